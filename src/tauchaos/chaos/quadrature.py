"""Gauss–Hermite rules for the standard normal measure: Smolyak grids and tensor grids."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import chain, combinations
from math import comb, prod

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from tauchaos.common.checks import Array, InputError, whole_number
from tauchaos.common.limits import check_doubles, check_size

# The outermost weight of a longer rule is below 1e-160, and its square underflows.
MAX_LEVEL = 200


@cache
def gauss_hermite(points: int) -> tuple[Array, Array]:
    """Nodes and weights, exactly symmetric about 0."""
    nodes, weights = hermegauss(points)
    return nodes, weights / weights.sum()


def off_centre(points: int) -> tuple[Array, Array]:
    nodes, weights = gauss_hermite(points)
    return nodes[nodes != 0], weights[nodes != 0]


def centre_series(length: int, above: int = 0) -> Array:
    """Σ z^(l−1)·w_l(0) over the rules of l > `above` points, as `length` coefficients."""
    return np.array([gauss_hermite(k + 1)[1][k // 2] if k % 2 == 0 and k >= above else 0.0 for k in range(length)])


def series_product(first: Array, second: Array) -> Array:
    return np.convolve(first, second)[: len(first)]


def series_power(series: Array, exponent: int) -> Array:
    result = np.zeros_like(series)
    result[0] = 1
    for bit in bin(exponent)[2:]:
        result = series_product(result, result)
        if bit == "1":
            result = series_product(result, series)
    return result


def smolyak_series(dim: int, length: int) -> Array:
    """(1 − z)^(dim−1): entry j is the Smolyak coefficient of the tensor rules j levels below the top."""
    return np.array([(-1) ** j * comb(dim - 1, j) for j in range(length)], dtype=float)


def cartesian(axes: list[Array]) -> Array:
    if not axes:
        return np.zeros((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def tensor_product(factors: list[Array]) -> Array:
    return reduce(np.kron, factors, np.ones(1))


@dataclass(frozen=True)
class Family:
    """The nodes whose non-zero coordinates, in order, come from rules of these sizes.

    Gauss–Hermite rules share no node but 0, so families are disjoint and nothing is merged by rounding.
    A family repeats one pattern of nodes on each choice of axes, its supports.
    """

    dim: int
    rules: tuple[int, ...]
    spare_levels: int

    @property
    def pattern_size(self) -> int:
        return prod(points - points % 2 for points in self.rules)

    @property
    def size(self) -> int:
        return comb(self.dim, len(self.rules)) * self.pattern_size

    @cached_property
    def supports(self) -> Array:
        order = len(self.rules)
        flat = np.fromiter(chain.from_iterable(combinations(range(self.dim), order)), dtype=np.int32)
        return flat.reshape(comb(self.dim, order), order)

    @cached_property
    def pattern(self) -> Array:
        return cartesian([off_centre(points)[0] for points in self.rules])

    @cached_property
    def pattern_weights(self) -> Array:
        length = self.spare_levels + 1
        zeros = series_power(centre_series(length), self.dim - len(self.rules))
        factor = series_product(smolyak_series(self.dim, length), zeros)[-1]
        return factor * tensor_product([off_centre(points)[1] for points in self.rules])

    def block(self, start: int, stop: int) -> tuple[Array, Array]:
        support, member = np.divmod(np.arange(start, stop), self.pattern_size)
        nodes = np.zeros((stop - start, self.dim))
        np.put_along_axis(nodes, self.supports[support], self.pattern[member], axis=1)
        return nodes, self.pattern_weights[member]


class Rule:
    """A quadrature rule that builds any range of its nodes on demand."""

    dim: int
    level: int
    size: int

    def block(self, start: int, stop: int) -> tuple[Array, Array]:
        raise NotImplementedError

    @cached_property
    def nodes(self) -> Array:
        """Shape (Q, dim)."""
        check_doubles(self.size * self.dim, "The array of nodes", "Use fewer dimensions or a lower level.")
        return self.block(0, self.size)[0]

    @cached_property
    def weights(self) -> Array:
        """Shape (Q,); they sum to 1."""
        step = 4096
        return np.concatenate([self.block(at, min(at + step, self.size))[1] for at in range(0, self.size, step)])


class TensorGrid(Rule):
    def __init__(self, dim: int, level: int) -> None:
        self.dim, self.level, self.size = dim, level, level**dim

    def block(self, start: int, stop: int) -> tuple[Array, Array]:
        nodes, weights = gauss_hermite(self.level)
        digits = np.stack(np.unravel_index(np.arange(start, stop), (self.level,) * self.dim), axis=1)
        return nodes[digits], weights[digits].prod(axis=1)


class SparseGrid(Rule):
    def __init__(self, dim: int, level: int) -> None:
        self.dim, self.level, self.size = dim, level, checked_grid_size(dim, level)
        every = (Family(dim, rules, level - 1 - sum(rules) + len(rules)) for rules in _rule_sizes(dim, level - 1))
        # The centre and the axes come first, for the corrections at τ = 0.
        self.families = sorted(filter(_is_used, every), key=lambda family: len(family.rules))
        self._starts = np.cumsum([0] + [family.size for family in self.families]).tolist()

    def pieces(self, start: int, stop: int) -> Iterator[tuple[Family, int, int]]:
        """The families that nodes start…stop meet, each with the range inside it."""
        for family, first in zip(self.families, self._starts, strict=False):
            low, high = max(start - first, 0), min(stop - first, family.size)
            if low < high:
                yield family, low, high

    def block(self, start: int, stop: int) -> tuple[Array, Array]:
        blocks = [family.block(low, high) for family, low, high in self.pieces(start, stop)]
        return np.concatenate([nodes for nodes, _ in blocks]), np.concatenate([weights for _, weights in blocks])


def _rule_sizes(axes: int, spare_levels: int) -> Iterator[tuple[int, ...]]:
    yield ()
    if axes:
        for points in range(2, spare_levels + 2):
            for rest in _rule_sizes(axes - 1, spare_levels - points + 1):
                yield (points, *rest)


def _is_used(family: Family) -> bool:
    """Whether a tensor rule with a non-zero Smolyak coefficient holds the family."""
    has_zeros = len(family.rules) < family.dim
    return (family.spare_levels % 2 if has_zeros else family.spare_levels) < family.dim


def sparse_grid_size(dim: int, level: int) -> int:
    """The number of distinct nodes of `sparse_grid(dim, level)`, counted without building them."""
    dim, level = whole_number("dim", dim), whole_number("level", level)
    if level > MAX_LEVEL:
        raise InputError(f"level is {level}, but longer rules underflow. Use a level of {MAX_LEVEL} or less.")
    if dim == 1:
        return level
    non_zero = np.array([points - points % 2 for points in range(1, level + 1)], dtype=object)
    with_zero = np.array([1, *non_zero[1:]], dtype=object)
    unused = series_power(non_zero, dim)[: level - dim].sum() if level > dim else 0
    return int(series_power(with_zero, dim).sum() - unused)


def checked_grid_size(dim: int, level: int) -> int:
    size = sparse_grid_size(dim, level)
    cheaper = "Use subdomains with a small rank, fewer modes, or a lower degree."
    check_size("nodes", size, f"The sparse grid of level {level} in {dim} dimensions", cheaper)
    return size


def sparse_grid(dim: int, level: int) -> Rule:
    """The Smolyak sum of Gauss–Hermite rules of 1…level points, exact up to total degree 2·level − 1."""
    return SparseGrid(whole_number("dim", dim), whole_number("level", level))
