"""A fit's settings, checked before any solve, and the steps that `fit` and the workflow both take from them."""

from dataclasses import dataclass
from typing import Any

from tauchaos.chaos.adaptation import AdaptedBasis
from tauchaos.chaos.quadrature import sparse_grid_size
from tauchaos.common.checks import InputError, count_or_share, whole_number
from tauchaos.surrogate.designs import Patch, Recipe
from tauchaos.surrogate.probes import Probes

GRID_SETTINGS = ("degree", "level", "subdomains", "rank", "max_rank", "coarse_level", "probes", "held_out")


def check_method(budget: object, given: dict[str, Any]) -> None:
    """`given` has the settings that the user has set."""
    if budget is None and given.get("method") == "regression":
        raise InputError("method regression needs a budget of solves. Give one, such as 256.")
    if budget is not None and given.get("method", "regression") != "regression":
        raise InputError(f"method is {given['method']!r}, which takes no budget. Leave out one of the two.")
    if budget is not None and (found := [name for name in GRID_SETTINGS if name in given]):
        raise InputError(
            f"{found[0]} belongs to the sparse grids. With a budget there is nothing to tune; leave it out."
        )


def budget_settings(budget: int, seed: int) -> dict[str, Any]:
    return {"method": "regression", "budget": budget, "seed": seed}


@dataclass(frozen=True)
class Scheme:
    """`rank` is None for a full expansion. `probes` is None for as many as the paper's budget leaves."""

    method: str
    degree: int
    level: int
    rank: int | float | None = None
    max_rank: int | None = None
    coarse_level: int = 2
    probes: int | None = None

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.method, self.degree, self.level, local=self.rank is not None)

    @property
    def coarse_recipe(self) -> Recipe:
        return Recipe(self.method, 1, self.coarse_level)

    def highest_rank(self, dim: int) -> int:
        return self.rank if isinstance(self.rank, int) else min(dim, self.max_rank or dim)

    def check(self, dim: int) -> None:
        recipe = self.recipe
        if self.probes and (self.rank is None or self.method == "paper"):
            raise InputError("probes improve the refined method's subdomains. Leave them out here.")
        if self.rank is None:
            recipe.size(dim)
            return
        if count_or_share("rank", self.rank) > dim:
            raise InputError(f"rank is {self.rank}, but there are {dim} inputs. Use a rank of {dim} or less.")
        whole_number("coarse_level", self.coarse_level, least=2)
        whole_number("degree", self.degree)
        self.coarse_recipe.size(dim)
        if isinstance(self.rank, int) or self.max_rank:
            recipe.size(self.highest_rank(dim))

    def patches(self, bases: list[AdaptedBasis]) -> list[Patch]:
        assert self.rank is not None
        return [
            Patch(
                basis.outputs,
                basis.directions[:, : min(basis.rank_for(self.rank), self.highest_rank(len(basis.directions)))],
            )
            for basis in bases
            if len(basis.outputs)
        ]

    def probe_design(self, dim: int, patches: list[Patch]) -> Probes:
        return Probes(dim, self.probe_solves(dim, [patch.directions.shape[1] for patch in patches]))

    def probe_solves(self, dim: int, ranks: list[int]) -> int:
        if self.method == "paper" or min(ranks) == dim:
            return 0
        if self.probes is not None:
            return self.probes
        return sum(sparse_grid_size(rank, self.level) - self.recipe.size(rank) for rank in ranks if rank < dim)
