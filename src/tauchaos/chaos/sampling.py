"""Seeded points for the standard normal measure."""

import numpy as np

from tauchaos.common.checks import Array

# Fixed, so that every release asks for the same nodes and finds them in the store.
SEEDS = {"probes": 0, "held_out": 1}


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


def antithetic(points: Array, start: int, stop: int) -> Array:
    """Nodes start…stop of the sequence p₀, −p₀, p₁, −p₁, …, where `points` begins with pair start // 2."""
    pair, side = np.divmod(np.arange(start, stop), 2)
    return points[pair - start // 2] * (1 - 2 * side)[:, None]
