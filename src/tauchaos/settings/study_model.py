"""A study's model, checked against its files."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tauchaos.common.digests import array_digest, digest
from tauchaos.inputs.geometry import Geometry
from tauchaos.models.kinds.base import Kind, ModelSpec
from tauchaos.store.holdings import has_solves, solve_count
from tauchaos.store.markers import MARKER
from tauchaos.store.notes import Notes
from tauchaos.store.reads import Reads
from tauchaos.store.versions import Versions, current_folder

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
    """Each `for_…` is the model as far as one stage depends on it."""

    name: str
    kind: Kind
    geometry: Geometry | None
    nodes_per_job: int
    budget_nodes_per_job: int
    store: str

    @property
    def _own(self) -> list[str]:
        """Nothing but its name tells one external model from another."""
        return [self.name] if self.label == "external" else []

    @cached_property
    def first_identity(self) -> str:
        """Before any edit of a file that the model was seen to read."""
        nameless = f"{self.label}-{digest(self.kind.identity())}"
        # An external model that has solves under the nameless digest keeps them.
        if not self._own or (Notes(Path(self.store, nameless)).read("made-for") or {}).get("name") == self.name:
            return nameless
        return f"{self.label}-{digest([nameless, self._own])}"

    @cached_property
    def identity(self) -> str:
        """The name of its folder in the store."""
        return current_folder(self.store, self.first_identity, self.kind.ignores)

    @cached_property
    def solver(self) -> str:
        return digest([found, self._own]) if (found := self.kind.solver_identity()) else ""

    @property
    def versions(self) -> Versions:
        return Versions(self.folder, self.solver, self.kind.ignores)

    @property
    def brought(self) -> Path:
        """The folder of the runs that a user had already."""
        return Path(self.store, current_folder(self.store, f"{self.label}-{digest([self.solver])}", self.kind.ignores))

    def describe(self, folder: Path) -> None:
        """Notes what the folder's solves are made by and for."""
        Notes(folder).write("made-for", self.made_for | ({} if folder == self.folder else {"inputs": "any"}))
        if self.solver:
            Notes(folder).write("solver", {"digest": self.solver, "parts": self.kind.parts()})
        for name, is_guess in self.kind.used_files().items():
            Reads(folder, self.kind.ignores).add(name, is_guess)

    def changes(self) -> list[str]:
        """A line, if the model has no solves but an earlier version has."""
        if has_solves(self.folder) or any(map(has_solves, self.versions.alike())):
            return []
        lines = []
        for folder in self.versions.earlier(self.name)[:1]:
            named = ", ".join(self.versions.changes(folder, self.kind.parts())[:5])
            lines.append(
                f"{self.name} has changed{f': {named}' * bool(named)}. If its {solve_count(folder):,} earlier solves "
                "still hold, stop and use `tauchaos reuse`."
            )
        return lines

    @property
    def folder(self) -> Path:
        return Path(self.store, self.identity)

    @property
    def marker(self) -> Path:
        return self.folder / MARKER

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
    def for_answers(self) -> ModelSpec:
        """The surrogate holds all else that they say of the model."""
        return ModelSpec(digest(self.kind.settings.get("labels")), self.kind.settings)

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
