"""A regression: the fit, its statistics for every case of the unknowns, and the solves that it came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression import sampling, sensitivity
from tauchaos.regression.design import BudgetDesign
from tauchaos.regression.extremes import extremes
from tauchaos.regression.guide import Guide
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.statistics import Statistics
from tauchaos.regression.variance_table import std_change

# Beyond the unit cube a statistic follows its slope over a stretch as long, up to this.
LAST_STRETCH = 0.1


@dataclass(frozen=True)
class Regression:
    """All arrays are real, with a column for each output. If `is_complex`, the imaginary parts follow the real ones.

    `values` are the solves, `residuals` those of y, and an output's error falls like the budget to the power −`rate`.
    """

    law: Law
    design: BudgetDesign
    values: Array
    is_complex: bool
    links: Links
    parts: list[KernelPart]
    statistics: Statistics
    residuals: Array
    rate: Array

    has_errors, default_samples = True, 2**13

    @property
    def dim(self) -> int:
        return self.law.latent

    @property
    def size(self) -> int:
        return self.values.shape[1] // (1 + self.is_complex)

    @property
    def solves(self) -> Array:
        return self._joined(self.values)

    @cached_property
    def _centre(self) -> Array:
        """The solve at x = 0, or if that one failed the fit there."""
        if not self.design.numbers[0]:
            return self.values[0]
        return self.links.back(self.fitted(np.zeros((1, self.law.dim)), np.zeros(1)))[0]

    def __call__(self, xi: Array, case: Array) -> Array:
        """Where only the product τ·ξ matters, ξ may stand for it, and its own size then gives the spread."""
        positions = np.repeat(self.law.position(case[None]), len(xi), axis=0)
        x = self.law.coordinates(positions, xi)
        return self._joined(
            self.links.back(self.fitted(x, (x**2).mean(axis=1) if self.law.is_anchored else self.law.spread(positions)))
        )

    def fitted(self, x: Array, spread: Array) -> Array:
        values, x = np.zeros((len(x), self.values.shape[1])), self.law.features(x)
        for part in self.parts:
            values[:, part.outputs] = part(x, spread)
        return values

    def moment(self, cases: Array, which: int) -> Array:
        """The mean (which = 0) or the variance (which = 1), with shape (cases, outputs)."""
        values = self.column_moment(self.law.position(cases), which)
        return self._summed(values) if which else self._joined(values)

    @cached_property
    def _guides(self) -> list[Guide]:
        return [Guide.of(self.law, self.links, self.parts, each) for each in self.statistics.is_guided]

    def tabulated(self, positions: Array, which: int) -> Array:
        """Within the unit cube, the mean of v, or its variance over the law's envelope."""
        values = self.statistics.at(("mean", "variance")[which], positions)
        if not self._guides[which].parts:
            return values
        level, slope = self._guides[which].at(positions)
        return slope**2 * values if which else level + slope * values

    def column_moment(self, positions: Array, which: int) -> Array:
        values = self._extended(lambda inside: self.tabulated(inside, which), positions)
        if which:
            return np.maximum(values, 0) * self._per_row(self.law.envelope(positions)) * self.links.scale**2
        values = self.links.centre + self.links.scale * values
        return self._centre + (values - self._centre) * self._pull(positions) if self.law.is_anchored else values

    def errors(self, cases: Array) -> tuple[Array, Array]:
        positions = self.law.position(cases)
        inside = np.clip(positions, 0, 1)
        growth = (1 + 3 * np.abs(positions - inside).sum(axis=1))[:, None] ** 3
        if self.law.is_anchored:
            growth = np.where(positions < 0, np.sqrt(self._pull(positions)), growth)
        mean, std = (growth * self.statistics.at(name, inside) for name in ("mean_error", "std_error"))
        if (positions != inside).any():
            change = std_change(np.maximum(self.tabulated(inside, 1), 0), self._extension_error(positions, 1))
            mean = np.hypot(mean, self._extension_error(positions, 0))
            std = np.hypot(std, change * np.sqrt(self.law.envelope(positions))[:, None])
        mean, std = self.links.scale * mean, self.links.scale * std
        return (np.hypot(*np.hsplit(mean, 2)), np.hypot(*np.hsplit(std, 2))) if self.is_complex else (mean, std)

    def extremes(self, low: Array, high: Array, which: int, is_rough: bool = False) -> Array:
        """The least and the greatest mean or variance over a box of cases; (2, outputs)."""
        box = self.law.position(np.array([low, high]))
        if not which:
            return self._joined(extremes(lambda at: self.column_moment(at, 0), box[0], box[1], is_rough))

        def variance(at: Array) -> Array:
            return self._summed(self.column_moment(np.tile(at, (1, 1 + self.is_complex, 1)) if at.ndim == 3 else at, 1))

        return extremes(variance, box[0], box[1], is_rough)

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array:
        return self._joined(sampling.random(self.select(outputs), self.law.position(case[None])[0], count, seed))

    def sorted_samples(self, cases: Array, outputs: Array, count: int) -> Iterator[Array]:
        step = max(1, sampling.SAMPLES_PER_GROUP // (count * len(cases)))
        for first in range(0, len(outputs), step):
            yield from sampling.ordered(self.select(outputs[first : first + step]), self.law.position(cases), count)

    def partial_variances(self, case: Array, sets: list[slice] | None) -> Array:
        """The variance due to each input or set of inputs alone, and that which involves it; (2, inputs, outputs)."""
        return self._summed(sensitivity.partial_variances(self, self.law.position(case[None])[0], sets))

    def select(self, outputs: Array) -> "Regression":
        columns = np.r_[outputs, outputs + self.size] if self.is_complex else outputs
        parts = []
        for part in self.parts:
            if len(wanted := np.flatnonzero(np.isin(columns, part.outputs))):
                order = np.argsort(part.outputs)
                parts.append(part.select(order[np.searchsorted(part.outputs, columns[wanted], sorter=order)], wanted))
        arrays = {name: getattr(self, name)[..., columns] for name in ("values", "residuals", "rate")}
        links, table = self.links.select(columns), self.statistics.select(columns)
        return replace(self, links=links, parts=parts, statistics=table, **arrays)

    def _joined(self, columns: Array) -> Array:
        real, *imaginary = np.split(columns, 1 + self.is_complex, axis=-1)
        return real + 1j * imaginary[0] if imaginary else real

    def _summed(self, columns: Array) -> Array:
        return np.add(*np.split(columns, 2, axis=-1)) if self.is_complex else columns

    @staticmethod
    def _per_row(values: Array) -> Array:
        """One value for each position, shaped to multiply what `Statistics.at` returns for those positions."""
        return values[0] if values.ndim == 2 else values[:, None]

    def _pull(self, positions: Array) -> Array:
        """Below the table, the mean goes to the solve at the centre with τ²."""
        return self._per_row(self.law.spread(positions) / self.law.spread(np.maximum(positions, 0)))

    def _extended(self, function: Callable[[Array], Array], positions: Array) -> Array:
        inside, step, steps = self._stepped_back(positions)
        values = function(inside)
        return values + (values - function(inside - step)) * steps if steps.any() else values

    def _extension_error(self, positions: Array, which: int) -> Array:
        """What `_extended` would add to a tabulated moment if it followed the curvature too."""
        inside, step, steps = self._stepped_back(positions)
        edge, behind, further = (self.tabulated(inside - count * step, which) for count in range(3))
        return np.abs(edge - 2 * behind + further) * steps * (steps + 1) / 2

    def _stepped_back(self, positions: Array) -> tuple[Array, Array, Array]:
        """The nearest position within the unit cube, a step outwards from there, and how many of those lie between."""
        inside = np.clip(positions, 0, 1)
        beyond = np.maximum(positions - inside, 0) if self.law.is_anchored else positions - inside
        stretch = np.clip(distance := np.linalg.norm(beyond, axis=-1), 1e-12, LAST_STRETCH)
        return inside, beyond * (stretch / (distance + 1e-300))[..., None], self._per_row(distance / stretch)
