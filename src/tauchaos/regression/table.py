"""Statistics as polynomials in the position of the unknowns."""

from copy import copy
from itertools import count
from math import comb

import numpy as np
from numpy.polynomial import chebyshev

from tauchaos.chaos.hermite import total_degree
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.extremes import box_points

HIGHEST_DEGREE = 20
MOST_TERMS = 130
NODES_PER_TERM, SPARE_NODES = 1.6, 14


def polynomial_indices(unknowns: int, terms: int, highest: int) -> Array:
    """The multi-indices of the highest total degree that has at most so many terms, but of degree 2 or more."""
    if not unknowns:
        return np.zeros((1, 0), dtype=np.int16)
    return total_degree(unknowns, next(n for n in count(2) if n == highest or comb(unknowns + n + 1, unknowns) > terms))


def _cheapest(costs: Array, highest: Array, most: int) -> Array:
    """The multi-indices up to the highest degree that has at most so many terms, by rising degree."""
    found = np.zeros((1, 0), dtype=np.int16)
    for axis, top in enumerate(highest):
        powers = np.tile(np.arange(top + 1, dtype=np.int16), len(found))
        found = np.column_stack([found.repeat(top + 1, axis=0), powers])
        found = found[np.argsort(found @ costs[: axis + 1], kind="stable")[: most + 1]]
    return found if len(found) <= most else found[found @ costs < found[-1] @ costs]


def chebyshev_terms(positions: Array, indices: Array) -> Array:
    """Products of Chebyshev polynomials on the unit cube; (positions, terms)."""
    values = np.ones((len(indices), len(positions)))
    for table, degrees in zip(
        chebyshev.chebvander(2 * positions.T - 1, indices.max(initial=0)), indices.T, strict=True
    ):
        values *= table.T[degrees]
    return values.T


def _local_variance(orthogonal: Array, values: Array, kept: Array) -> Array:
    """Of a fit by so many `kept` columns, from the misses near each position. Sampling is noisiest in heavy tails."""
    variance = np.empty(values.shape)
    for used in np.unique(kept):
        hat, own = orthogonal[:, :used] @ orthogonal[:, :used].T, values[:, kept == used]
        variance[:, kept == used] = hat**2 @ ((own - hat @ own) ** 2 / np.maximum(1 - hat.diagonal(), 0.05)[:, None])
    return variance


class Table:
    """The `positions` at which to work a statistic out, and the polynomial through the results.

    A term's degree counts each unknown's power so many times as its `costs` say.
    """

    def __init__(self, law: Law) -> None:
        indices = polynomial_indices(law.unknowns, MOST_TERMS, HIGHEST_DEGREE)
        size = int(NODES_PER_TERM * len(indices)) + SPARE_NODES
        if law.unknowns < 2:
            positions = np.sin(np.linspace(0, np.pi / 2, size))[:, None][:, : law.unknowns] ** 2
        else:
            positions = box_points(law.unknowns, size)[-size - 32 :]
        self.positions = law.snapped(positions)
        self._highest = np.array([min(len(np.unique(column)) - 2, HIGHEST_DEGREE) for column in self.positions.T])
        self._use(indices[(indices <= self._highest).all(axis=1)], np.ones(law.unknowns, dtype=int))

    def _use(self, indices: Array, costs: Array) -> None:
        self.indices, self.costs, self.terms = indices, costs, chebyshev_terms(self.positions, indices)

    def with_costs(self, costs: Array) -> "Table":
        most = min(int((len(self.positions) - SPARE_NODES) / NODES_PER_TERM), MOST_TERMS)
        (other := copy(self))._use(_cheapest(costs, self._highest, most), costs)
        return other

    def _best_degrees(self, orthogonal: Array, values: Array) -> tuple[Array, Array]:
        """How many terms predict each column best, and the mean square of their misses."""
        degrees, projections, misses = self.indices @ self.costs, orthogonal.T @ values, values.copy()
        kept, best = np.zeros(values.shape[1], dtype=int), np.full(values.shape[1], np.inf)
        for degree in np.unique(degrees):
            misses -= orthogonal[:, degrees == degree] @ projections[degrees == degree]
            used = (degrees <= degree).sum()
            # Generalised cross-validation, with a margin against fitting the noise.
            score = (misses**2).mean(axis=0) / max(1 - 1.3 * used / len(values), 0.05) ** 2
            kept, best = np.where(score < best, used, kept), np.minimum(score, best)
        return kept, best

    def misfit(self, values: Array) -> float:
        """Of all columns together, with their noise."""
        return float(np.sqrt(self._best_degrees(np.linalg.qr(self.terms)[0], values)[1].sum()))

    def smoothed(self, values: Array, sizes: Array | None = None) -> tuple[Array, Array]:
        """Coefficients, and the error at each position. Each column gets the degree that predicts it best.

        The values' noise is taken to be in proportion to `sizes`.
        """
        sizes = np.ones((len(values), 1)) if sizes is None else sizes
        orthogonal, triangle = np.linalg.qr(self.terms / sizes)
        scaled, degrees = values / sizes, self.indices @ self.costs
        projections, (kept, best) = orthogonal.T @ scaled, self._best_degrees(orthogonal, scaled)
        coefficients = np.linalg.solve(triangle, projections * (np.arange(len(degrees))[:, None] < kept))
        errors = 0.3 * best * kept / len(values) + _local_variance(orthogonal, scaled, kept)
        # The next two degrees were too faint to keep, but may be real.
        gaps = degrees[:, None] - degrees[kept - 1]
        following = (gaps > 0) & (gaps <= 1 + self.costs.max(initial=1))
        return coefficients, sizes * np.sqrt(errors + (orthogonal @ (projections * following)) ** 2)
