"""Observed outputs, and which of them a model cannot meet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array
from tauchaos.emulator.emulator import Emulator

# An observation is unmet if it strays further than so many deviations, and than all but this share of simulated ones.
FEWEST_DEVIATIONS, FALSE_ALARMS = 4, 0.002
# Where two contradict each other, one must be so much likelier to be wrong (in twice the logarithm), or both go.
CLEARLY = 4


class Observed:
    """The `values` of some `outputs`, by index or name, each with a normal error of deviation `noise`.

    A name such as "head" stands for all its numbers, and "head[3]" for one. `labels` name the observations in messages.
    """

    def __init__(
        self, outputs: ArrayLike, values: ArrayLike, noise: ArrayLike, *, labels: Sequence[str] | None = None
    ) -> None:
        listed = list(outputs) if np.ndim(outputs) == 1 else [outputs]  # type: ignore[arg-type]
        if not listed or not all(isinstance(each, str | int | np.integer) and each is not True for each in listed):
            raise InputError(f"The observed outputs are {outputs!r:.60}. List their indices or their names.")
        self.outputs = [str(each) if isinstance(each, str) else int(each) for each in listed]  # type: ignore[arg-type]
        self.values, deviations = np.atleast_1d(finite_array("values", values)), finite_array("noise", noise)
        if self.values.ndim > 1 or deviations.shape not in ((), self.values.shape) or (deviations <= 0).any():
            raise InputError("Observed takes a flat list of values, and one noise above 0, or one for each value.")
        self.noise, self.labels = deviations + 0 * self.values, list(labels or [])
        if len(self.labels) not in (0, len(self.values)):
            raise InputError(f"There are {len(self.labels)} labels for {len(self.values)} values. Give one for each.")

    def __repr__(self) -> str:
        return f"<Observed: {len(self.values):,} values>"


@dataclass(frozen=True)
class Observations:
    """The `emulator` has an output for each of the `values`. Only those that are `used` count."""

    emulator: Emulator
    values: Array
    noise: Array
    used: Array

    @classmethod
    def screened(cls, emulator: Emulator, values: Array, noise: Array, x: Array) -> "Observations":
        """Compares each with what the others predict of it, if the inputs are like `x`, over all the unknowns."""
        rng = np.random.default_rng(0)
        simulated = emulator.sample(x, rng, is_random=True) + noise * rng.standard_normal((len(x), len(values)))
        scores, used = _normal_scores(simulated, values), np.ones(len(values), dtype=bool)
        while used.any():
            precision = np.linalg.inv(np.atleast_2d(np.cov(scores[1:, used].T)) + 1e-6 * np.eye(used.sum()))
            strays = np.abs(scores[:, used] @ precision) / np.sqrt(precision.diagonal())
            if strays[0].max() < max(FEWEST_DEVIATIONS, np.quantile(strays[1:].max(axis=1), 1 - FALSE_ALARMS)):
                break
            used[used] = strays[0] ** 2 < strays[0].max() ** 2 - CLEARLY
        return cls(emulator, values, noise, used)

    def predicted(self, x: Array) -> tuple[Array, Array]:
        """All outputs at x; and their residuals, as loadings on a normal number for each solve."""
        found = np.tile(self.emulator.constants, (len(x), 1))
        loadings = np.zeros((len(self.emulator.groups[0].noise.residuals) if self.emulator.groups else 0, len(found.T)))
        for group in self.emulator.groups:
            z, size = group.predict(group.features(x))
            found[:, group.outputs], spread = group.warp(z), (group.warp(z + size) - group.warp(z - size)) / 2
            loadings[:, group.outputs] = group.noise.residuals * np.sqrt((spread**2).mean(axis=0))
        return found, loadings


def _normal_scores(sample: Array, values: Array) -> Array:
    """Of the `values`, and then of the sample's rows. In the sparse tails they go on in a straight line."""
    from scipy.special import ndtr

    knots, rows = np.linspace(-2.5, 2.5, 6), np.vstack([values, sample])
    found = np.empty(rows.shape)
    for column, quantiles in enumerate(np.quantile(sample, ndtr(knots), axis=0).T):
        own, steps = rows[:, column], np.diff(quantiles) + 1e-300
        beyond = np.minimum(own - quantiles[0], 0) / steps[0] + np.maximum(own - quantiles[-1], 0) / steps[-1]
        found[:, column] = np.interp(own, quantiles, knots) + np.clip(beyond, -1e6, 1e6)
    return found
