"""A study's model, checked against its files."""

from dataclasses import dataclass
from functools import cached_property

from tauchaos.common.digests import array_digest, digest
from tauchaos.inputs.geometry import Geometry
from tauchaos.models.kinds.base import Kind, ModelSpec
from tauchaos.store.generation import Generation

# For the memory of a job, where a model does not say how many outputs it has.
ASSUMED_OUTPUTS = 10_000


@dataclass(frozen=True)
class StudyModel:
    """`identity` names its folder in the store. Each `for_…` is the model as far as one stage depends on it."""

    name: str
    kind: Kind
    identity: str
    geometry: Geometry | None
    nodes_per_job: int
    generation: Generation

    @property
    def label(self) -> str:
        return self.kind.settings["kind"]

    @property
    def outputs(self) -> int:
        return ASSUMED_OUTPUTS if self.geometry is None else len(self.geometry.points)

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
        arrays = [] if self.geometry is None else [self.geometry.points]
        if self.geometry is not None and (mesh := self.geometry.mesh):
            arrays += [mesh.vertices, *(cells for _, cells in mesh.blocks)]
        used = [self.kind.described(), self.kind.sigma_max(), [array_digest(each) for each in arrays]]
        return ModelSpec(digest(used), self.kind.settings)
