"""Projection on one family of a sparse grid's nodes. The map is the same on each of the family's supports."""

from math import prod

import numpy as np

from tauchaos.chaos.hermite import Basis, hermite_table, total_degree
from tauchaos.chaos.quadrature import (
    Family,
    cartesian,
    centre_series,
    off_centre,
    series_power,
    series_product,
    smolyak_series,
)
from tauchaos.common.checks import Array


def _mirror_pairs(shape: list[int]) -> Array:
    """The nodes of a pattern that are mirror images along the first axis, then along the second, and so on."""
    numbers, pairs = np.arange(prod(shape)).reshape(shape), [np.empty((0, 2), dtype=int)]
    for axis, length in enumerate(shape):
        along = np.moveaxis(numbers, axis, 0)
        pairs.append(np.column_stack([along[: length // 2].ravel(), along[::-1][: length // 2].ravel()]))
    return np.concatenate(pairs)


class FamilyMap:
    """Term t gets Σ factors[t]·Π_a tables[a][n_a, node_a]·u(node), where n = indices[t] has the support's axes first.

    Each table's row is even or odd. So once the values are split by parity, a term needs only a few of them.
    """

    def __init__(self, family: Family, indices: Array, factors: Array, tables: list[Array]) -> None:
        self.family, self._indices = family, indices.astype(np.int16)
        self._pairs = _mirror_pairs([table.shape[1] for table in tables])
        self._entries, self._places = factors[:, None].copy(), np.zeros((len(indices), 1), dtype=int)
        for table, powers in zip(tables, indices.T.astype(int), strict=False):
            half = table.shape[1] // 2
            places = np.where(powers[:, None] % 2, half + np.arange(half), half - 1 - np.arange(half))
            self._entries = (self._entries[:, :, None] * table[powers, None, half:]).reshape(len(indices), -1)
            self._places = (2 * half * self._places[:, :, None] + places[:, None]).reshape(len(indices), -1)

    def on_range(self, basis: Basis, start: int, stop: int) -> tuple[int, Array, Array, Array, Array]:
        """The kernel's arguments for these nodes of the family."""
        size = self.family.pattern_size
        supports = self.family.supports[start // size : -(-stop // size)]
        on_support = np.zeros((len(supports), basis.dim), dtype=bool)
        np.put_along_axis(on_support, supports, True, axis=1)
        position_of_axis = np.argsort(np.argsort(~on_support, axis=1, kind="stable"), axis=1)
        rows = basis.find(self._indices[:, position_of_axis].reshape(-1, basis.dim)).reshape(-1, len(supports))
        return start % size, self._pairs, self._entries, self._places, rows.T.copy()


def _zero_factor(family: Family, powers: Array) -> float:
    """What the axes with coordinate 0 contribute, summed over the tensor rules that resolve `powers`."""
    length = family.spare_levels + 1
    at_zero, series = hermite_table(np.zeros(()), length), smolyak_series(family.dim, length)
    for power, count in zip(*np.unique(powers, return_counts=True), strict=True):
        series = series_product(series, series_power(at_zero[power] * centre_series(length, power), count))
    return float(series[-1])


def quadrature_map(family: Family, degree: int) -> FamilyMap:
    """The rule's weights times products of φ_n = ψ_n − ψ_n(0), with φ_0 = 1."""
    zeros, indices = family.dim - len(family.rules), total_degree(len(family.rules), degree)
    at_zero = hermite_table(np.zeros(1), degree) * (np.arange(degree + 1) > 0)[:, None]
    tables = [(hermite_table(x, degree) - at_zero) * w for x, w in map(off_centre, family.rules)]
    factors = np.full(len(indices), _zero_factor(family, np.zeros(zeros, dtype=int)))
    return FamilyMap(family, np.pad(indices, [(0, 0), (0, zeros)]), factors, tables)


def pseudo_spectral_map(family: Family) -> FamilyMap:
    on_support = cartesian([np.arange(points) for points in family.rules])
    tables = [hermite_table(off_centre(points)[0], points - 1) * off_centre(points)[1] for points in family.rules]
    # Odd polynomials vanish at 0, and degree n on an axis takes n of the spare levels.
    elsewhere = 2 * total_degree(family.dim - len(family.rules), family.spare_levels // 2)
    shapes, shape_of = np.unique(np.sort(elsewhere, axis=1), axis=0, return_inverse=True)
    factors = np.array([_zero_factor(family, powers) for powers in shapes])[shape_of.ravel()]
    indices = np.hstack([np.tile(on_support, (len(elsewhere), 1)), np.repeat(elsewhere, len(on_support), axis=0)])
    return FamilyMap(family, indices, np.repeat(factors, len(on_support)), tables)
