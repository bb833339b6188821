"""Linear maps from a model's values at a rule's nodes to Hermite coefficients, applied a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from tauchaos.chaos.anchor import anchored, axis_node_count
from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.hermite import Basis, checked_term_count, hermite_table, total_degree
from tauchaos.chaos.quadrature import (
    Family,
    Rule,
    SparseGrid,
    TensorGrid,
    cartesian,
    centre_series,
    off_centre,
    series_power,
    series_product,
    smolyak_series,
)
from tauchaos.checks import Array

# Few enough that a block meets only a few axes, so most terms vanish on it; enough for fast matrix products.
NODES_PER_BLOCK = 128


@dataclass
class Sums:
    """A map applied to some of the nodes. Sums over disjoint sets of nodes merge, in any order.

    The values are taken relative to `shift`, so that a large mean costs the variance no digits.
    `mass` is the same map applied to the constant 1.
    """

    values: Array
    mass: Array
    shift: Array

    def merge(self, other: "Sums") -> None:
        self.values = self.values + other.values + np.outer(other.mass, other.shift - self.shift)
        self.mass = self.mass + other.mass


class Projector:
    """Plain quadrature of u·ψ_n, as in the paper."""

    def __init__(self, rule: Rule, basis: Basis) -> None:
        self.rule, self.basis = rule, basis
        self.rows = basis.size

    @classmethod
    def of_degree(cls, dim: int, level: int, degree: int) -> "Projector":
        rule = SparseGrid(dim, level)
        checked_term_count(dim, degree)
        return cls(rule, Basis(total_degree(dim, degree)))

    def blocks(self, start: int, stop: int) -> Iterator[tuple[Array, int, Array]]:
        """The map's columns start…stop, as dense blocks: (rows, first node, matrix)."""
        all_nodes, all_weights = self.rule.block(start, stop)
        for at in range(0, stop - start, NODES_PER_BLOCK):
            nodes, weights = all_nodes[at : at + NODES_PER_BLOCK], all_weights[at : at + NODES_PER_BLOCK]
            terms = self.basis.not_vanishing(nodes)
            yield terms, start + at, self.basis.evaluate(nodes, terms) * weights

    def add(self, sums: Sums | None, start: int, values: Array) -> Sums:
        """Take in the values, shape (nodes, outputs), at the nodes from `start` on."""
        if sums is None:
            sums = Sums(np.zeros((self.rows, values.shape[1]), values.dtype), np.zeros(self.rows), values[0].copy())
        sums.values = sums.values.astype(np.result_type(sums.values, values), copy=False)
        for rows, first, matrix in self.blocks(start, start + len(values)):
            sums.values[rows] += matrix @ (values[first - start : first - start + matrix.shape[1]] - sums.shift)
            sums.mass[rows] += matrix.sum(axis=1)
        return sums

    def expansion(self, sums: Sums) -> Expansion:
        """The result, once `sums` covers every node."""
        coefficients = sums.values[: self.basis.size].copy()
        coefficients[0] += sums.shift
        return Expansion(self.basis, coefficients)


def tensor_projector(dim: int, level: int) -> Projector:
    """Interpolation on the full Gauss grid, with degree level − 1 in each variable."""
    return Projector(TensorGrid(dim, level), Basis(cartesian([np.arange(level)] * dim)))


class PseudoSpectral(Projector):
    """The Smolyak sum of projections on each tensor rule, anchored at ξ = 0.

    Each tensor rule contributes only the terms that it integrates without aliasing, so level ℓ gives degree ℓ − 1.
    Rows past the basis keep the plain values at the centre and on the axes, for the anchor.
    """

    rule: SparseGrid

    def __init__(self, dim: int, level: int) -> None:
        rule = SparseGrid(dim, level)
        checked_term_count(dim, level - 1)
        super().__init__(rule, Basis(total_degree(dim, level - 1)))
        self._kept = axis_node_count(rule)
        self.rows += self._kept
        self._maps: dict[Family, _FamilyMap] = {}

    def blocks(self, start: int, stop: int) -> Iterator[tuple[Array, int, Array]]:
        for at in range(start, min(stop, self._kept), NODES_PER_BLOCK):
            kept = np.arange(at, min(at + NODES_PER_BLOCK, stop, self._kept))
            yield self.basis.size + kept, at, np.eye(len(kept))
        for family, low, high in self.rule.pieces(start, stop):
            family_map = self._maps.setdefault(family, _FamilyMap(family))
            for at in range(low, high, NODES_PER_BLOCK):
                rows, matrix = family_map.block(self.basis, at, min(at + NODES_PER_BLOCK, high))
                yield rows, start + at - low, matrix
            start += high - low

    def expansion(self, sums: Sums) -> Expansion:
        centred = Expansion(self.basis, sums.values[: self.basis.size].copy())
        result = anchored(centred, self.rule.block(0, self._kept)[0], sums.values[self.basis.size :])
        result.coefficients[0] += sums.shift
        return result


class _FamilyMap:
    """The pseudo-spectral map on one family, which is the same on each of its supports."""

    def __init__(self, family: Family) -> None:
        self.family = family

    @cached_property
    def _template(self) -> tuple[Array, Array]:
        """Multi-indices, with the support's axes first, and the matrix from the pattern's values to their terms."""
        family = self.family
        on_support = cartesian([np.arange(points) for points in family.rules])
        rules = [(points, *off_centre(points)) for points in family.rules]
        matrix = reduce(np.kron, [hermite_table(x, points - 1) * w for points, x, w in rules], np.ones((1, 1)))
        # Odd polynomials vanish at 0, and degree n on an axis takes n of the spare levels.
        elsewhere = 2 * total_degree(family.dim - len(family.rules), family.spare_levels // 2)
        shapes, shape_of = np.unique(np.sort(elsewhere, axis=1), axis=0, return_inverse=True)
        factors = np.array([self._zero_factor(powers) for powers in shapes])[shape_of.ravel()]
        indices = np.hstack([np.tile(on_support, (len(elsewhere), 1)), np.repeat(elsewhere, len(on_support), axis=0)])
        return indices.astype(np.int16), np.kron(factors[:, None], matrix)

    def _zero_factor(self, powers: Array) -> float:
        """What the axes with coordinate 0 contribute, summed over the tensor rules that resolve `powers`."""
        length = self.family.spare_levels + 1
        at_zero = hermite_table(np.zeros(()), length)
        series = smolyak_series(self.family.dim, length)
        for power, count in zip(*np.unique(powers, return_counts=True), strict=True):
            series = series_product(series, series_power(at_zero[power] * centre_series(length, power), count))
        return float(series[-1])

    def block(self, basis: Basis, start: int, stop: int) -> tuple[Array, Array]:
        indices, template = self._template
        support, member = np.divmod(np.arange(start, stop), self.family.pattern_size)
        supports = self.family.supports[support[0] : support[-1] + 1]
        on_support = np.zeros((len(supports), basis.dim), dtype=bool)
        np.put_along_axis(on_support, supports, True, axis=1)
        position_of_axis = np.argsort(np.argsort(~on_support, axis=1, kind="stable"), axis=1)
        terms = basis.find(indices[:, position_of_axis].reshape(-1, basis.dim))
        rows, row_of = np.unique(terms, return_inverse=True)
        matrix = np.zeros((len(rows), stop - start))
        columns = np.arange(stop - start)
        matrix[row_of.reshape(len(indices), -1)[:, support - support[0]], columns] = template[:, member]
        return rows, matrix
