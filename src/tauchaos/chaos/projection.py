"""Linear maps from a model's values at a rule's nodes to Hermite coefficients, applied a block at a time."""

from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.anchor import anchored, axis_node_count
from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.families import FamilyMap, pseudo_spectral_map, quadrature_map
from tauchaos.chaos.hermite import Basis, hermite_table, total_degree
from tauchaos.chaos.kernel import accumulate, compiled
from tauchaos.chaos.quadrature import Family, Rule, SparseGrid, TensorGrid, cartesian
from tauchaos.common.checks import Array

NODES_PER_BLOCK = 2048
# For fewer values than this, plain Python is done before Numba has loaded.
WORTH_COMPILING = 10_000


@dataclass
class Sums:
    """A map applied to some of the nodes. Sums over disjoint sets of nodes merge, in any order.

    The values are taken relative to `shift`, so that a large mean costs the variance no digits.
    The last column is the same map applied to the constant 1, which lets the shift be changed.
    """

    values: Array
    shift: Array

    def centred(self, values: Array) -> Array:
        return np.column_stack([values - self.shift, np.ones(len(values))])

    def merge(self, other: "Sums") -> None:
        self.values = self.values + other.values
        self.values[:, :-1] += np.outer(other.values[:, -1], other.shift - self.shift)


class Projector:
    """Sums have a row for each term of the basis, and perhaps some more."""

    def __init__(self, rule: Rule, basis: Basis, further_rows: int = 0) -> None:
        self.rule, self.basis, self._rows = rule, basis, basis.size + further_rows

    def _accumulate(self, sums: Sums, start: int, values: Array) -> None:
        raise NotImplementedError

    def _finished(self, sums: Array) -> Expansion:
        return Expansion(self.basis, sums)

    def add(self, sums: Sums | None, start: int, values: Array) -> Sums:
        """Take in the values, shape (nodes, outputs), at the nodes from `start` on."""
        sums = sums or Sums(np.zeros((self._rows, values.shape[1] + 1)), values[0].copy())
        dtype = np.result_type(sums.values, sums.shift, values)
        sums.values, sums.shift = sums.values.astype(dtype, copy=False), sums.shift.astype(dtype, copy=False)
        for at in range(0, len(values), NODES_PER_BLOCK):
            self._accumulate(sums, start + at, np.ascontiguousarray(values[at : at + NODES_PER_BLOCK], dtype=dtype))
        return sums

    def expansion(self, sums: Sums) -> Expansion:
        """The result, once `sums` covers every node."""
        result = self._finished(sums.values[:, :-1].copy())
        result.coefficients[0] += sums.shift
        return result


class TensorInterpolation(Projector):
    """Interpolation on the full Gauss grid, with degree level − 1 in each variable."""

    def __init__(self, dim: int, level: int) -> None:
        super().__init__(TensorGrid(dim, level), Basis(cartesian([np.arange(level)] * dim)))

    def _accumulate(self, sums: Sums, start: int, values: Array) -> None:
        for at in range(0, len(values), 512):
            block = values[at : at + 512]
            nodes, weights = self.rule.block(start + at, start + at + len(block))
            sums.values += (self.basis.evaluate(nodes) * weights) @ sums.centred(block)


class _OnSparseGrid(Projector):
    rule: SparseGrid

    def __init__(self, rule: SparseGrid, degree: int, further_rows: int = 0) -> None:
        super().__init__(rule, Basis(total_degree(rule.dim, degree)), further_rows)
        self._current: FamilyMap | None = None

    def _family_map(self, family: Family) -> FamilyMap:
        raise NotImplementedError

    def _accumulate(self, sums: Sums, start: int, values: Array) -> None:
        loop = compiled() if self.rule.size * values.shape[1] > WORTH_COMPILING else accumulate
        for family, low, high in self.rule.pieces(start, start + len(values)):
            if self._current is None or self._current.family is not family:
                self._current = self._family_map(family)
            piece, values = values[: high - low], values[high - low :]
            # The map is real, so a complex column is two real ones.
            plan = self._current.on_range(self.basis, low, high)
            loop(piece.view(float), sums.shift.view(float), *plan, sums.values.view(float))


class SparseQuadrature(_OnSparseGrid):
    """Plain quadrature of u·ψ_n, as in the paper.

    The sums are against products of φ_n = ψ_n − ψ_n(0), which vanish on every axis that a node does not use.
    """

    def __init__(self, dim: int, level: int, degree: int) -> None:
        super().__init__(SparseGrid(dim, level), degree)

    def _family_map(self, family: Family) -> FamilyMap:
        return quadrature_map(family, self.basis.degree)

    def _finished(self, sums: Array) -> Expansion:
        indices, at_zero = self.basis.indices, hermite_table(np.zeros(()), self.basis.degree)
        for axis, powers in enumerate(indices.T):
            terms = np.flatnonzero((powers > 0) & (powers % 2 == 0))
            without = indices[terms]
            without[:, axis] = 0
            sums[terms] += at_zero[powers[terms], None] * sums[self.basis.find(without)]
        return Expansion(self.basis, sums)


class PseudoSpectral(_OnSparseGrid):
    """The Smolyak sum of projections on each tensor rule, anchored at ξ = 0.

    Each tensor rule contributes only the terms that it integrates without aliasing, so level ℓ gives degree ℓ − 1.
    Rows past the basis keep the plain values at the centre and on the axes, for the anchor.
    """

    def __init__(self, dim: int, level: int) -> None:
        rule = SparseGrid(dim, level)
        self._kept = axis_node_count(rule)
        super().__init__(rule, level - 1, self._kept)

    def _family_map(self, family: Family) -> FamilyMap:
        return pseudo_spectral_map(family)

    def _accumulate(self, sums: Sums, start: int, values: Array) -> None:
        kept = values[: max(self._kept - start, 0)]
        sums.values[self.basis.size + start :][: len(kept)] += sums.centred(kept)
        super()._accumulate(sums, start, values)

    def _finished(self, sums: Array) -> Expansion:
        centred = Expansion(self.basis, sums[: self.basis.size])
        return anchored(centred, self.rule.block(0, self._kept)[0], sums[self.basis.size :])
