"""A run is a model evaluated on a design, scaled by τ. These are the two as a job gets them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tauchaos.chaos.monte_carlo import PlainSobol, Samples
from tauchaos.inputs.law import ScaledNormals
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.designs import Patch, Quadrature, Recipe
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.probes import Probes

SAMPLED = ("monte-carlo", "sobol", "plain-sobol")


@dataclass(frozen=True)
class DesignSpec:
    """What it takes to build any range of a design's nodes. Until the ranks are known, `size` is an upper bound.

    A budget whose `dim` is 0 takes it from the field, which has a share of `modes` or all that matter. One that
    `is_alone` ignores the solves that were made for other inputs. One of its later rounds has a name as its `round`.
    """

    kind: str
    dim: int
    size: int
    level: int = 0
    method: str = "paper"
    seed: int = 0
    modes: float | None = None
    is_alone: bool = False
    round: str = ""

    def build(self, patches: list[Patch] | None = None, recipe: Recipe | None = None) -> Any:
        """Without a `recipe`, a quadrature is good for its nodes alone."""
        if self.kind == "held-out":
            return HeldOut(self.dim, self.size, is_even=self.method == "even")
        if self.kind == "probes":
            return Probes(self.dim, self.size)
        if self.kind == "budget":
            return BudgetDesign.drawn(ScaledNormals(self.dim), self.size, self.seed)
        if self.kind == "plain-sobol":
            return PlainSobol(self.dim, self.size, self.seed)
        if self.kind in SAMPLED:
            return Samples(self.dim, self.size, self.seed, quasi=self.kind == "sobol")
        return Quadrature(recipe or Recipe(self.method, 0, self.level, local=bool(patches)), self.dim, patches or None)


@dataclass(frozen=True)
class RunSpec:
    """`key` stands for all that the values depend on. `model` names a folder in the `store`, and
    other folders of the same `solver` may hold solves that count too.

    A reference solves its design at each of several `taus` in turn, and its ranges count through all of them.
    """

    key: str
    design: DesignSpec
    model: str = field(compare=False)
    store: str = field(compare=False)
    solver: str = field(compare=False)
    taus: tuple[float, ...] = (1.0,)

    @property
    def folder(self) -> Path:
        return Path(self.store, self.model)
