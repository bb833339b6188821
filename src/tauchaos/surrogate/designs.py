"""Where a fit solves the model, and how the values become expansions. `fit` and the workflow share these."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

import numpy as np

from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.hermite import checked_term_count
from tauchaos.chaos.projection import Projector, PseudoSpectral, SparseQuadrature, Sums, TensorInterpolation
from tauchaos.chaos.quadrature import checked_grid_size, sparse_grid_size
from tauchaos.common.checks import Array, InputError, whole_number
from tauchaos.common.limits import check_doubles, check_size

METHODS = ("refined", "paper")


@dataclass(frozen=True)
class Recipe:
    """How to expand a function of any number of variables. `local` is for a subdomain's few variables."""

    method: str
    degree: int
    level: int
    local: bool = False

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"method is {self.method!r}. Choose 'refined' or 'paper'.")
        if whole_number("level", self.level) <= whole_number("degree", self.degree, least=0):
            raise InputError(
                f"level is {self.level}, too low for degree {self.degree}: the terms would alias. "
                f"Use a level of {self.degree + 1} or more, or a lower degree."
            )

    def is_tensor(self, dim: int) -> bool:
        """In a few variables the full Gauss grid is smaller than the sparse one, and more accurate."""
        return self.method == "refined" and self.local and self.level**dim <= sparse_grid_size(dim, self.level)

    def size(self, dim: int) -> int:
        """The number of nodes. Refuses a request past the limits."""
        size = checked_grid_size(dim, self.level)
        if self.is_tensor(dim):
            return self.level**dim
        checked_term_count(dim, self.degree if self.method == "paper" else self.level - 1)
        check_size("terms", self.terms(dim), "The refined expansion", "Use subdomains, or a lower degree.")
        return size

    def terms(self, dim: int) -> int:
        if self.method == "paper":
            return comb(dim + self.degree, dim)
        if self.is_tensor(dim):
            return self.level**dim + comb(dim + self.level, dim)
        if self.level <= 2:
            return 1 + 2 * dim
        even, odd = (self.level + 1) // 2, self.level // 2
        return comb(dim + self.level - 1, dim) + comb(dim + even - 1, even) + dim * comb(dim + odd - 1, odd)

    def projector(self, dim: int) -> Projector:
        if self.method == "paper":
            return SparseQuadrature(dim, self.level, self.degree)
        return TensorInterpolation(dim, self.level) if self.is_tensor(dim) else PseudoSpectral(dim, self.level)


@dataclass(frozen=True)
class Patch:
    """A subdomain's outputs and its leading directions (dim, rank)."""

    outputs: Array
    directions: Array


class Quadrature:
    """One grid in all the inputs, or a rotated grid for each patch, one after another."""

    def __init__(self, recipe: Recipe, dim: int, patches: list[Patch] | None = None) -> None:
        self.recipe, self.dim, self.patches = recipe, dim, patches
        ranks = [dim] if patches is None else [patch.directions.shape[1] for patch in patches]
        self._starts = np.cumsum([0] + [recipe.size(rank) for rank in ranks]).tolist()
        self.size: int = self._starts[-1]
        check_size("nodes", self.size, "The design", "Use fewer subdomains, a lower rank, or a lower degree.")
        projectors = {rank: recipe.projector(rank) for rank in set(ranks)}
        self.projectors = [projectors[rank] for rank in ranks]

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        for index, first in enumerate(self._starts[:-1]):
            low, high = max(start, first), min(stop, self._starts[index + 1])
            if low < high:
                yield index, low - first, high - first

    def nodes(self, start: int, stop: int) -> Array:
        blocks = [np.empty((0, self.dim))]
        for index, low, high in self._pieces(start, stop):
            block = self.projectors[index].rule.block(low, high)[0]
            blocks.append(block if self.patches is None else block @ self.patches[index].directions.T)
        return np.concatenate(blocks)

    def add(self, sums: dict[int, Sums], start: int, values: Array) -> None:
        """Take in the model's values at the nodes from `start` on."""
        for index, low, high in self._pieces(start, start + len(values)):
            block = values[self._starts[index] + low - start :][: high - low]
            block = block if self.patches is None else block[:, self.patches[index].outputs]
            if index not in sums:
                terms = self.recipe.terms(self.projectors[index].rule.dim)
                check_doubles(terms * block.shape[1], "The table of coefficients", "Use subdomains or fewer outputs.")
            sums[index] = self.projectors[index].add(sums.get(index), low, block)

    def expansions(self, sums: dict[int, Sums]) -> list[Expansion]:
        return [projector.expansion(sums[index]) for index, projector in enumerate(self.projectors)]
