"""The numerics behind a surrogate's questions: extremes over τ, distributions, and averages over τ."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from tauchaos.chaos.adaptation import adapt_basis
from tauchaos.chaos.expansion import VALUES_PER_BLOCK
from tauchaos.chaos.sampling import sobol_normals
from tauchaos.common.checks import Array, InputError, finite_array
from tauchaos.surrogate.part import Part, evaluate, selected

INPUTS_PER_BLOCK = 2**20
SAMPLES_PER_GROUP = 2**24
# In bandwidths of a density. These cells narrow its kernel by less than 0.02%.
REACH, CELLS_PER_WIDTH = 6, 16


def extremes(function: Callable[[Array], Array], degree: int, low: float, high: float) -> tuple[Array, Array]:
    """The least and greatest values on [low, high] of real polynomials in τ², one for each output.

    A scan much finer than the degree brackets each extreme, and Newton's method polishes it.
    """

    def at(x: Array) -> Array:
        return function(np.sqrt(low**2 + (high**2 - low**2) * (x + 1) / 2))

    nodes, scan = chebyshev.chebpts1(degree + 1), chebyshev.chebpts2(32 * degree + 2)
    series = np.linalg.solve(chebyshev.chebvander(nodes, degree), at(nodes))
    slope, bend = chebyshev.chebder(series), chebyshev.chebder(series, 2)
    values, results = at(scan), []
    for sign in (-1, 1):
        best = (sign * values).argmax(axis=0)
        x, left, right = scan[best], scan[np.maximum(best - 1, 0)], scan[np.minimum(best + 1, len(scan) - 1)]
        for _ in range(5):
            curvature = chebyshev.chebval(x, bend, tensor=False)
            step = chebyshev.chebval(x, slope, tensor=False) / np.where(sign * curvature < 0, curvature, np.inf)
            x = np.clip(x - step, left, right)
        polished = np.where(np.abs(x) < 1, sign * chebyshev.chebval(x, series, tensor=False), -np.inf)
        results.append(sign * np.maximum((sign * values).max(axis=0), polished))
    return results[0], results[1]


def tau_rule(tau: Any, weights: Any) -> tuple[Array, Array]:
    """Values of τ and their probabilities, from a list or from a SciPy distribution."""
    if hasattr(tau, "ppf") or hasattr(tau, "icdf"):
        if weights is not None:
            raise InputError("weights go with a list of values. Leave them out for a distribution.")
        if hasattr(tau, "ppf") and hasattr(tau, "pmf"):
            raise InputError("For a discrete distribution, pass its values as a list, with `weights`.")
        nodes, weights = legendre.leggauss(200)
        # The substitution tames the quantile function's steep ends.
        shares = np.sin(np.pi / 4 * (nodes + 1)) ** 2
        tau, weights = (getattr(tau, "ppf", None) or tau.icdf)(shares), weights * np.cos(np.pi / 2 * nodes)
    values = np.atleast_1d(finite_array("tau", tau))
    weights = np.ones(values.shape) if weights is None else finite_array("weights", weights)
    if weights.shape != values.shape or (weights < 0).any() or not weights.sum() > 0:
        raise InputError("weights must hold a probability of 0 or more for each value, and not all 0.")
    return values, weights / weights.sum()


def _rotation(part: Part) -> Array:
    gradient = part.gradient
    lengths = np.linalg.norm(gradient, axis=0)
    unit = gradient / np.where(lengths > 1e-10 * lengths.max(), lengths, np.inf)
    return adapt_basis(unit, np.ones(len(lengths)), np.arange(len(lengths))).directions


def sorted_samples(parts: list[Part], taus: Array, outputs: Array, count: int, seed: int) -> Iterator[Array]:
    """For one output after another, quasi-random samples at each τ, sorted; shape (τ, count).

    Every τ gets the same inputs, so answers vary smoothly with it. A Sobol sequence is most even in its first
    coordinates, so those are turned along each part's leading directions.
    """
    dim, group = parts[0].dim, max(1, SAMPLES_PER_GROUP // (count * len(taus)))
    step = max(1024, INPUTS_PER_BLOCK // dim)
    for first in range(0, len(outputs), group):
        chosen = outputs[first : first + group]
        turned = [(each.at_each(taus), _rotation(part)) for part in parts for each in selected([part], chosen)]
        values = np.empty((len(chosen), len(taus), count))
        for start in range(0, count, step):
            points = sobol_normals(seed, dim, start, min(start + step, count))
            # A block that stays in the cache is quick to transpose.
            for low in range(0, len(points), rows := max(1024, VALUES_PER_BLOCK // (len(chosen) * len(taus)))):
                block = points[low : low + rows]
                for part, rotation in turned:
                    found = part(block @ rotation.T).reshape(len(block), len(taus), -1)
                    values[part.outputs, :, start + low : start + low + len(block)] = found.T
        values.sort(axis=2)
        yield from values


def samples(parts: list[Part], count: int, tau: float, outputs: Array, seed: Any) -> Array:
    parts, rng = selected(parts, outputs), np.random.default_rng(seed)
    dim = parts[0].dim
    values = np.empty((count, len(outputs)), dtype=np.result_type(*(part.local.coefficients for part in parts)))
    step = max(1, INPUTS_PER_BLOCK // max(dim, len(outputs)))
    for start in range(0, count, step):
        values[start : start + step] = evaluate(parts, tau * rng.standard_normal((min(step, count - start), dim)))
    return values


def _cdf(ordered: Array, at: Array) -> Array:
    return np.searchsorted(ordered, at, side="right") / len(ordered)


def _quantile(ordered: Array, at: Array) -> Array:
    return np.interp(at * len(ordered) - 0.5, np.arange(len(ordered)), ordered)


def _kernel_sums(ordered: Array, at: Array) -> Array:
    """Σ exp(−(sample − x)²/2) at each x. The samples in one small cell count as at their mean."""
    starts = np.flatnonzero(np.diff(np.floor(ordered * CELLS_PER_WIDTH), prepend=-np.inf))
    counts = np.diff(starts, append=len(ordered))
    centres, window = np.add.reduceat(ordered, starts) / counts, np.arange(2 * REACH * CELLS_PER_WIDTH + 1)
    sums = []
    for block in np.array_split(at, 1 + len(at) * len(window) // VALUES_PER_BLOCK):
        first, last = np.searchsorted(centres, [block - REACH, block + REACH])[..., None]
        cells = np.minimum(first + window, len(centres) - 1)
        distances = np.clip(centres[cells] - block[:, None], -REACH, REACH)
        sums.append((counts[cells] * np.exp(-(distances**2) / 2)).sum(axis=1, where=first + window < last))
    return np.concatenate(sums)


def density(ordered: Array, at: Array, smoothing: float = 0.7) -> Array:
    """A Gaussian kernel estimate. Quasi-random samples are even enough for less than Silverman's bandwidth."""
    # From the least, since the sum of a vast constant overflows.
    quartiles, above = _quantile(ordered, np.array([0.25, 0.75])), ordered - ordered[0]
    mean, std = ordered[0] + above.mean(), above.std()
    width = smoothing * min(std, (quartiles[1] - quartiles[0]) / 1.34) * len(ordered) ** -0.2
    if width <= 1e-15 * abs(quartiles[0]):
        return np.where((at >= ordered[0]) & (at <= ordered[-1]), np.inf, 0.0)
    # Drawing the samples in leaves room for the kernel's own variance.
    scores = (ordered - mean) * (np.sqrt(1 - (width / std) ** 2) / width)
    return _kernel_sums(scores, (at - mean) / width) / (len(ordered) * width * np.sqrt(2 * np.pi))


DISTRIBUTIONS: dict[str, Callable[[Array, Array], Array]] = {
    "cdf": _cdf,
    "exceedance": lambda ordered, at: 1 - _cdf(ordered, at),
    "quantile": _quantile,
    "density": density,
}
