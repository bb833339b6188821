"""A fit whose open unknowns are random, each weighted by the likelihood of the measurements and the observations."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import Variables
from tauchaos.inputs.unknowns import Axis
from tauchaos.questions.distributions import Distribution
from tauchaos.questions.events import Event
from tauchaos.questions.mixtures import mixed
from tauchaos.questions.table import Spline
from tauchaos.questions.weighting import Weighted, interpolated, nodes_for
from tauchaos.surrogate.cases import Cases
from tauchaos.surrogate.fit import Counted, Estimate, Fit

# Questions that no spline can serve visit so many cases of equal weight.
TYPICAL = 16
# A fit works out so many cases at a time directly.
FEW_CASES = 32


@dataclass(frozen=True)
class Weights:
    """Of the open unknowns. In the unit cube of their `axes` they are uniform before the data."""

    cases: Cases
    likelihood: Callable[[Array], float]

    @cached_property
    def axes(self) -> list[Axis]:
        is_log = [name.partition("[")[0].endswith((".lengths", ".median")) for name in self.cases.open]
        return [Axis(*span, each) for span, each in zip(self.cases.open.values(), is_log, strict=True)]

    def values(self, points: Array) -> Array:
        return np.column_stack([axis.value(each) for axis, each in zip(self.axes, points.T, strict=True)])

    def at(self, points: Array) -> Array:
        return self.cases.of(self.values(points))

    @cached_property
    def log_density(self) -> Callable[[Array], Array]:
        return interpolated(lambda point: self.likelihood(self.at(point[None])[0]), len(self.axes))

    @cached_property
    def sample(self) -> Weighted:
        return Weighted.of(self.log_density, len(self.axes))

    @cached_property
    def nodes(self) -> Array:
        return self.sample.spread(nodes_for(len(self.axes)))

    def quantiles(self, shares: Any) -> dict[str, Array]:
        found = np.quantile(
            self.values(self.sample.points), shares, 0, weights=self.sample.weights(), method="inverted_cdf"
        )
        return dict(zip(self.cases.open, found.T, strict=True))


@dataclass(frozen=True)
class AveragedFit:
    """It has one case, whatever cases it is asked about. Only `__call__` and `coordinates` take theirs."""

    base: Fit
    weights: Weights

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "base":
            raise AttributeError(name)
        return getattr(self.base, name)

    def __call__(self, xi: Array, case: Array) -> Array:
        return self.base(xi, case)

    @cached_property
    def _spline(self) -> Spline:
        return Spline(self.weights.nodes)

    @cached_property
    def _statistics(self) -> list[Array]:
        """The mean, the deviation and their errors. The cases' errors come from one fit, and so add up."""
        base, cases, sample = self.base, self.weights.at(self.weights.nodes), self.weights.sample
        blocks = np.array_split(cases, -(-len(cases) // FEW_CASES))
        found = [[base.mean(each), np.sqrt(base.variance(each)), *base.errors(each)] for each in blocks]
        at_nodes = [np.concatenate(each) for each in zip(*found, strict=True)]
        shares, spline = sample.weights(), self._spline(sample.points)
        # Sums over the sample are quadratic forms in the nodes' values.
        totals, products = shares @ spline, spline.T * shares @ spline
        gaps, stds = at_nodes[0] - totals @ at_nodes[0], at_nodes[1]
        within, between = (np.maximum((each.conj() * (products @ each)).real.sum(axis=0), 0) for each in (stds, gaps))
        std, typical = np.sqrt(within + between), products.diagonal() / products.trace()
        mean_error, std_error = (typical @ each for each in at_nodes[2:])
        by_spline = [np.sqrt(typical @ np.abs(self._spline.misses(each)) ** 2 / len(cases)) for each in at_nodes[:2]]
        mean_error = np.sqrt(mean_error**2 + by_spline[0] ** 2 + between * sample.error**2)
        by_sample = np.sqrt(np.maximum(within - (totals @ stds) ** 2, 0)) * sample.error
        std_error = np.hypot(
            np.linalg.norm([std_error, by_spline[1], by_sample], axis=0), mean_error * np.sqrt(between) / (std + 1e-300)
        )
        return [totals @ at_nodes[0], std, mean_error, std_error]

    def survey(self, cases: Array, counts_itself: bool = True) -> list[Array]:
        return [np.tile(each, (len(cases), 1)) for each in self._statistics]

    def mean(self, cases: Array) -> Array:
        return self.survey(cases)[0]

    def variance(self, cases: Array) -> Array:
        return self.survey(cases)[1] ** 2

    def errors(self, cases: Array) -> tuple[Array, Array]:
        *_, mean, std = self.survey(cases)
        return mean, std

    def extremes(self, low: Array, high: Array, statistic: int, is_rough: bool = False) -> Estimate:
        return Estimate(*self.survey(np.array([low, high]))[statistic::2])

    def components(self, case: Array) -> list[tuple[Fit, Array]]:
        return [(self.base, each) for each in self.weights.at(self.weights.sample.typical(TYPICAL))]

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array:
        rng, cases = np.random.default_rng(seed), self.weights.at(self.weights.sample.typical(2 * TYPICAL))
        counts = rng.multinomial(count, np.full(len(cases), 1 / len(cases)))
        found = [self.base.samples(size, own, outputs, rng) for size, own in zip(counts, cases, strict=True) if size]
        return rng.permutation(np.concatenate(found))

    def distributions(
        self, cases: Array, outputs: Array, points: int, asked: Mapping[str, Array], with_errors: bool
    ) -> Iterator[tuple[int, int, Distribution]]:
        sample, nodes = self.weights.sample, self.weights.at(self.weights.nodes)
        for first in range(0, len(outputs), FEW_CASES):
            own = members(self.base, nodes, outputs[first : first + FEW_CASES], points, asked, with_errors)
            for column, each in enumerate(own, first):
                found = mixed(each, self._spline, sample.points, sample.weights())
                yield from ((row, column, found) for row in range(len(cases)))

    def sobol(self, case: Array, sets: list[slice] | None, with_errors: bool, work: float) -> Estimate:
        """What the unknowns add to the variance belongs to no input."""
        cases = np.array([each for _, each in self.components(case)])
        found = np.array([self.base.sobol(each, sets, with_errors, work / TYPICAL) for each in cases])
        shares = self.base.variance(cases) / (self._statistics[1] ** 2 + 1e-300) / len(cases)
        return Estimate(*np.einsum("cvkip,cp->vkip", np.nan_to_num(found), shares))

    def select(self, outputs: Array) -> "AveragedFit":
        found = replace(self, base=self.base.select(outputs))
        if "_statistics" in vars(self):
            vars(found)["_statistics"] = [each[outputs] for each in self._statistics]
        return found

    def counting_failures(self, event: Event) -> Counted | None:
        found = self.base.counting_failures(event)
        return found and found._replace(fit=replace(self, base=found.fit))

    def variables(self) -> Variables:
        return self.base.variables()


def members(
    fit: Fit, nodes: Array, outputs: Array, points: int, asked: Mapping[str, Array], with_errors: bool
) -> list[list[Distribution]]:
    """Each output's distribution at each node. The nodes share the work."""
    found: list[list[Any]] = [[None] * len(nodes) for _ in outputs]
    for row, column, each in fit.distributions(nodes, outputs, max(points // 4, 256), asked, with_errors):
        found[column][row] = each
    return found
