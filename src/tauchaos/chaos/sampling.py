"""Seeded points for the standard normal measure."""

import numpy as np

from tauchaos.common.checks import Array

# Fixed, so that every release asks for the same nodes and finds them in the store.
SEEDS = {"probes": 0, "held_out": 1, "budget": 2}
SCRAMBLED_BITS = 14


def lasting_normals(seed: list[int], rows: int, dim: int) -> Array:
    """Normal draws whose leading rows do not depend on `rows`.

    NumPy keeps only its raw bits the same across releases, and stored solves at these points should stay useful.
    """
    bits = np.random.PCG64(seed).random_raw((rows, dim, 2))
    uniform = ((bits >> 12) + 0.5) / 2**52
    return np.sqrt(-2 * np.log(uniform[..., 0])) * np.cos(2 * np.pi * uniform[..., 1])


def directions(seed: int, rows: int, dim: int) -> Array:
    """Unit vectors, uniform on the sphere."""
    normals = lasting_normals([seed], rows, dim)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def sobol_normals(seed: int | list[int], dim: int, start: int, stop: int) -> Array:
    """Points start…stop of a scrambled Sobol sequence."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    sequence = qmc.Sobol(dim, rng=np.random.default_rng(seed))
    # SciPy warns about a first draw whose size is no power of 2, which says nothing of a range within a longer run.
    points = sequence.fast_forward(start).random(1) if start else sequence.random(1)
    return ndtri(np.concatenate([points, sequence.random(stop - start - 1)]) + 2.0**-31)


def mixed(words: Array) -> Array:
    """SplitMix64's hash of each word."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words


def lasting_sobol(seed: int, dim: int, count: int) -> Array:
    """The first points of a Sobol sequence in (0, 1) with Owen's scrambling. A column does not depend on `dim`.

    SciPy's own scrambling may change between releases, and stored solves at these points should stay useful.
    Columns past the last that SciPy has are independent.
    """
    from scipy.stats import qmc

    if not dim:
        return np.empty((count, 0))
    keys = np.random.PCG64([seed, SEEDS["budget"]]).random_raw(dim)
    points = ((mixed(mixed(np.arange(count, dtype=np.uint64))[:, None] ^ keys) >> np.uint64(26)) + 0.5) / 2**38
    plain = qmc.Sobol(min(dim, qmc.Sobol.MAXDIM), scramble=False).random_base2((count - 1).bit_length())[:count]
    digits = (plain * 2**SCRAMBLED_BITS).astype(np.uint64)
    flips, even = np.zeros_like(digits), slice(digits.shape[1])
    # Each digit flips or not, by a hash of the digits before it.
    for bit in map(np.uint64, range(SCRAMBLED_BITS)):
        before = (digits + np.uint64(2**SCRAMBLED_BITS)) >> (bit + np.uint64(1))
        flips |= (mixed(before ^ keys[even]) & np.uint64(1)) << bit
    points[:, even] = ((digits ^ flips) + points[:, even]) / 2**SCRAMBLED_BITS
    return points


def antithetic(points: Array, start: int, stop: int) -> Array:
    """Nodes start…stop of the sequence p₀, −p₀, p₁, −p₁, …, where `points` begins with pair start // 2."""
    pair, side = np.divmod(np.arange(start, stop), 2)
    return points[pair - start // 2] * (1 - 2 * side)[:, None]
