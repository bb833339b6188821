"""A fit's settings, checked before any solve, and the steps that `fit` and the workflow both take from them."""

from dataclasses import dataclass

from tauchaos.chaos.adaptation import AdaptedBasis
from tauchaos.chaos.quadrature import sparse_grid_size
from tauchaos.common.checks import InputError, count_or_share, whole_number
from tauchaos.surrogate.designs import Patch, Recipe
from tauchaos.surrogate.probes import Probes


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
