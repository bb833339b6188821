"""Samples of a regression: the fit plus normal noise for what it leaves, set to the tabulated mean and deviation."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from tauchaos.chaos.sampling import sobol_normals
from tauchaos.common.checks import Array
from tauchaos.regression.reduced import drivers_of, reducer

if TYPE_CHECKING:
    from tauchaos.regression.fit import Regression

SAMPLES_PER_GROUP = 2**24
VALUES_PER_BLOCK = 2**21


def _noise(fit: "Regression", position: Array) -> Array:
    return np.sqrt(fit.statistics.at("noise", np.clip(position, 0, 1)[None])[0] * fit.law.envelope(position[None]))


def _marginals(fit: "Regression", positions: Array, count: int) -> Iterator[Array]:
    """Quasi-random samples of (u − centre)/scale at each position, from the same points; (count, outputs)."""
    dim = len(fit.law.bounded) + max((part.directions.shape[1] for part in fit.parts), default=0) + 2
    normals, reducers = sobol_normals(0, dim, 0, count), [reducer(fit.law, part) for part in fit.parts]
    drivers = drivers_of(fit.law, normals)
    for position in positions:
        fitted = normals[:, -1:] * _noise(fit, position)
        for part, reduced_at in zip(fit.parts, reducers, strict=True):
            fitted[:, part.outputs] += reduced_at(position)(drivers)
        yield fit.links.unbent(fit.links.clipped(fitted))


def _matched(fit: "Regression", position: Array, values: Array, reference: Array) -> Array:
    """`values` in the outputs' units, moved so that the `reference` sample would have the tabulated moments."""
    mean, variance = (fit.column_moment(position[None], which)[0] for which in (0, 1))
    spread = reference.std(axis=0)
    moved = mean + (values - reference.mean(axis=0)) * (np.sqrt(variance) / np.where(spread > 1e-14, spread, np.inf))
    return np.clip(moved, *fit.links.limits)


def ordered(fit: "Regression", positions: Array, count: int) -> Array:
    """Sorted samples, with shape (outputs, positions, count)."""
    samples = zip(positions, _marginals(fit, positions, count), strict=True)
    return np.sort(np.stack([_matched(fit, at, each, each).T for at, each in samples], axis=1), axis=2)


def random(fit: "Regression", position: Array, count: int, seed: Any) -> Array:
    """The outputs' noise has the correlation of their residuals."""
    rng, law = np.random.default_rng(seed), fit.law
    pattern = fit.residuals * (_noise(fit, position) / (np.linalg.norm(fit.residuals, axis=0) + 1e-300))
    values = np.empty((count, pattern.shape[1]))
    step = max(1, VALUES_PER_BLOCK // max(law.latent, *pattern.shape))
    for start in range(0, count, step):
        positions = np.repeat(position[None], min(step, count - start), axis=0)
        normals = rng.standard_normal((len(positions), law.latent + len(pattern)))
        fitted = fit.fitted(law.coordinates(positions, normals[:, : law.latent]), law.spread(positions))
        values[start : start + step] = fit.links.unbent(fit.links.clipped(fitted + normals[:, law.latent :] @ pattern))
    reference = next(_marginals(fit, position[None], 2**13 if pattern.shape[1] < 1000 else 2**11))
    return _matched(fit, position, values, reference)
