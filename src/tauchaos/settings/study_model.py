"""A study's model, checked against its files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tauchaos.common.digests import array_digest, digest
from tauchaos.inputs.geometry import Geometry
from tauchaos.models.kinds.base import Kind, ModelSpec

# For the memory of a job, where a model does not say how many outputs it has.
ASSUMED_OUTPUTS = 10_000
MODES_LABEL = r"full|d[1-9]\d*|share[\d.]+(?:e-\d+)?"


def modes_label(modes: int | float | None) -> str:
    """In a path: a count, a share of the variance, or all that matter."""
    return "full" if modes is None else f"d{modes}" if isinstance(modes, int) else f"share{modes}"


def labelled_modes(label: str) -> int | float | None:
    return None if label == "full" else int(label[1:]) if label[0] == "d" else float(label.removeprefix("share"))


@dataclass(frozen=True)
class StudyModel:
    """`identity` names its folder in the store. Each `for_…` is the model as far as one stage depends on it."""

    name: str
    kind: Kind
    identity: str
    geometry: Geometry | None
    nodes_per_job: int
    budget_nodes_per_job: int
    store: str

    @property
    def folder(self) -> Path:
        return Path(self.store, self.identity)

    @property
    def marker(self) -> Path:
        """It goes with the solves if they are deleted, and is renewed if some are replaced."""
        return self.folder / ".since"

    @property
    def made_for(self) -> dict[str, str]:
        """Versions of a model that agree in this get the same values at a node."""
        inputs = self.kind.field_identity() if self.kind.has_field or self.kind.named else self.kind.most_modes()
        return {"name": self.name, "inputs": digest(inputs)}

    @property
    def listed_outputs(self) -> int | None:
        return None if self.geometry is None else len(self.geometry.points)

    @property
    def label(self) -> str:
        return self.kind.settings["kind"]

    @property
    def outputs(self) -> int:
        return ASSUMED_OUTPUTS if self.geometry is None else len(self.geometry.points)

    def field_name(self, modes: int | float | None) -> str | None:
        """The file under work/ that turns coordinates into the model's inputs, if it needs one."""
        if self.kind.named is not None:
            return f"{self.name}/inputs.npz"
        stored = self.kind.stored_modes(modes) if isinstance(modes, int) else modes
        return f"{self.name}/field-{modes_label(stored)}.npz" if self.kind.has_field else None

    @cached_property
    def for_field(self) -> ModelSpec:
        return ModelSpec(digest(self.kind.field_identity()), self.kind.settings)

    @cached_property
    def for_operator(self) -> ModelSpec:
        return ModelSpec(digest(self.kind.operator_identity()), self.kind.settings)

    @cached_property
    def for_solves(self) -> ModelSpec:
        return ModelSpec(digest(self.kind.sources()), self.kind.settings)

    @cached_property
    def for_surrogate(self) -> ModelSpec:
        arrays = []
        for each in self.kind.geometries().values():
            arrays += [
                each.points,
                *([each.mesh.vertices, *(cells for _, cells in each.mesh.blocks)] if each.mesh else []),
            ]
        used = [self.kind.described(), self.kind.sigma_max(), [array_digest(each) for each in arrays]]
        return ModelSpec(digest(used), self.kind.settings)
