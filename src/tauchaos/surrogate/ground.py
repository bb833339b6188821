"""What the data say about the inputs themselves, and what one more measurement of a field would bring."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.questions.sample import resampled
from tauchaos.surrogate.averaged_fit import AveragedFit
from tauchaos.surrogate.fit import Fit
from tauchaos.surrogate.posterior_fit import PosteriorFit
from tauchaos.surrogate.record import Record

ROWS_PER_BLOCK = 256
# From coordinates to each input's values, with a row for each sample.
Values = Callable[[Array], dict[str, Array]]


@dataclass(frozen=True)
class Moments:
    mean: Array
    std: Array


@dataclass(frozen=True)
class Met:
    """For each observation: its `value` and `noise`, the output's `mean` and `std` given all, and if it `is_used`."""

    labels: list[str]
    value: Array
    noise: Array
    mean: Array
    std: Array
    is_used: Array

    @property
    def misfit(self) -> Array:
        """In units of the noise."""
        return (self.value - self.mean) / self.noise


def met(record: Record, case: Array) -> Met:
    if not isinstance(base := record.unaveraged().fit, PosteriorFit):
        raise InputError("This surrogate has no observations. Fit it with observed=Observed(...).")
    fit: Any = base.of_observed if base is record.fit else AveragedFit(base.of_observed, record.weights)
    mean, std, seen = fit.mean(case[None])[0], np.sqrt(fit.variance(case[None])[0]), base.observations
    return Met(record.settings["observed"]["labels"], seen.values, seen.noise, mean, std, seen.used)


def input_moments(fit: Fit, case: Array, values: Values) -> dict[str, Moments]:
    sums: dict[str, Array] = {}
    parts, centre = fit.components(case), values(fit.coordinates(np.zeros((1, fit.dim)), case))
    # Several components need no balanced sample each, but must not share their chance errors.
    rng = np.random.default_rng(0) if len(parts) > 1 else None
    for x, weights in (own.weighted_coordinates(each, rng) for own, each in parts):
        for rows in np.array_split(np.arange(len(x)), -(-len(x) // ROWS_PER_BLOCK)):
            for name, each in values(x[rows]).items():
                found = np.array([weights[rows] @ (each - centre[name]) ** power for power in (1, 2)])
                sums[name] = sums.get(name, 0) + found / len(parts)
    return {name: Moments(centre[name][0] + a, np.sqrt(np.maximum(b - a**2, 0))) for name, (a, b) in sums.items()}


def sampled_coordinates(fit: Fit, case: Array, count: int, rng: np.random.Generator) -> Array:
    parts, found = fit.components(case), []
    for (own, each), wanted in zip(parts, rng.multinomial(count, np.full(len(parts), 1 / len(parts))), strict=True):
        while wanted:
            x, weights = own.weighted_coordinates(each, rng)
            # So few that no point comes twice.
            found.append(x[resampled(weights, min(wanted, int(1 / weights.max())), rng)])
            wanted -= len(found[-1])
    return rng.permutation(np.concatenate(found))


def worth(fit: Fit, case: Array, normal: Callable[[Array], Array], noise: float | Array) -> Array:
    """The squared correlation of each output with a noisy measurement at each point of the `normal` field."""

    def of_component(own: Fit, case: Array) -> tuple[Array, ...]:
        slopes, centre = own.mean_slopes(case), normal(own.coordinates(np.zeros((1, fit.dim)), case))[0]
        products, squares = np.zeros((fit.size, len(centre)), slopes.dtype), 0 * centre
        for start in range(0, fit.dim, ROWS_PER_BLOCK):
            units = np.eye(min(ROWS_PER_BLOCK, fit.dim - start), fit.dim, start)
            loadings = normal(own.coordinates(units, case)) - centre
            products += slopes[start : start + ROWS_PER_BLOCK].T @ loadings
            squares += (loadings**2).sum(axis=0)
        return centre, products, squares, own.mean(case[None])[0]

    found = [of_component(*each) for each in fit.components(case)]
    centres, products, squares, means = map(np.array, zip(*found, strict=True))
    covariance = products.mean(axis=0) + (means - means.mean(axis=0)).T @ centres / len(found)
    variance = squares.mean(axis=0) + centres.var(axis=0) + noise**2
    return np.minimum(np.abs(covariance) ** 2 / (variance * fit.variance(case[None]).T + 1e-300), 1)
