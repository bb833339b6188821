"""What all of a user's models share in a study, and a Python function as one."""

import os
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import array_digest, digest, path_digest
from tauchaos.inputs.field import Link
from tauchaos.inputs.geometry import Geometry
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve, coordinates_of
from tauchaos.models.deck import Deck
from tauchaos.models.function import FunctionModel, check_defined
from tauchaos.models.importing import local_sources
from tauchaos.models.isolation import Isolated
from tauchaos.models.kinds.base import Kind, Resolver, Setup
from tauchaos.models.kinds.inputs import FieldSource, NamedSource, resolved_inputs
from tauchaos.models.results import Results
from tauchaos.models.watching import Watcher, named_files
from tauchaos.readers.geometry import read_geometry
from tauchaos.store.notes import Notes
from tauchaos.store.reads import Reads
from tauchaos.surrogate.outputs import spans
from tauchaos.surrogate.solving import described, samples_of

LAYOUT = "the inputs' names or points"


class UserKind(Kind):
    has_quick_field, is_repeated = False, True

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self._field = settings["field"] and FieldSource(settings["field"])
        self._by_name, self.has_field = isinstance(settings["inputs"], dict), bool(self._field and self._field.is_plain)
        named = (
            settings["inputs"]
            if self._by_name
            else self._field and not self.has_field and {"field": {"field": settings["field"]}}
        )
        self._named = NamedSource(named, settings["correlations"]) if named else None
        self.threads, self.memory_mb = settings["threads"], settings["memory_mb"]
        self.seconds_per_solve = settings["seconds_per_solve"]

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        outputs = settings["outputs"]
        if isinstance(outputs, dict):
            outputs = {name: path(("outputs", name), each) for name, each in outputs.items()}
        elif outputs:
            outputs = path(("outputs",), outputs)
        dependencies = sorted(path(("depends_on",), each) for each in settings["depends_on"])
        if whole := [each for each in dependencies if Path.cwd().is_relative_to(Path(each).resolve())]:
            raise InputError(f"depends_on names {whole[0]}, which holds the results too. List the model's own files.")
        ignores = [path(("ignores",), each) for each in settings["ignores"]]
        return (
            settings
            | resolved_inputs(settings, path)
            | {"outputs": outputs, "depends_on": dependencies, "ignores": ignores}
        )

    @property
    def named(self) -> dict[str, Any] | None:
        return self._named.inputs if self._named else None

    @property
    def correlations(self) -> dict[Any, Any]:
        return self._named.correlations if self._named else {}

    def field_identity(self) -> Any:
        return self._named.identity() if self._named else self._field.plain_identity()

    def identity(self) -> Any:
        inputs = self.field_identity() if self._field or self._named else self.settings["inputs"]
        return [self.sources(), inputs, *filter(None, [self.settings["version"]])]

    def solver_identity(self) -> Any:
        places = {name: array_digest(each.points) for name, each in self.field_geometries().items()}
        return [self.settings["kind"], self.sources(), self.settings["version"], list(self.sizes.items()), places]

    def parts(self) -> dict[str, str]:
        own = {
            key: digest(value)
            for key, value in self.described().items()
            if key not in ("field", "inputs", "correlations", "outputs")
        }
        names = {LAYOUT: digest(self.solver_identity()[-2:])}
        return {str(each): path_digest(Path(each)) for each in self._files()} | own | names

    def _files(self) -> list[Any]:
        return self.settings["depends_on"]

    @property
    def sizes(self) -> dict[str, int]:
        """How many values each input has."""
        counts = {name: len(each.points) for name, each in self.field_geometries().items()}
        names = self.settings["inputs"] if self._by_name else counts
        return {name: counts.get(name, 1) for name in names} or {"xi": self.settings["inputs"]}

    def columns(self) -> list[str]:
        """The headings of those values in a table."""
        return [f"{name}_{i + 1}" if self._is_array(name) else name for name, n in self.sizes.items() for i in range(n)]

    def _is_array(self, name: str) -> bool:
        return name in self._fields or not self._by_name

    def by_name(self, values: Array) -> dict[str, Array]:
        """From a row of all values for each sample to what the model gets."""
        found = {name: values[:, own if self._is_array(name) else own.start] for name, own in spans(self.sizes).items()}
        counted = [name for name, each in (self.named or {}).items() if hasattr(each, "pmf")]
        return found | {name: found[name].astype(int) for name in counted if not (found[name] % 1).any()}

    def coordinates_of(self, field: Any, values: Array) -> Array:
        """The inverse of `values`. A row is NaN if no coordinates give it."""
        if self._named:
            return self._named.with_distributions(field).coordinates_of(self.by_name(values))
        if field is None:
            return values
        normal = Link(self._field.is_lognormal, None).normal(values)
        return coordinates_of(np.sqrt(field.eigenvalues)[:, None] * field.modes, normal - field.mean)

    def described(self) -> dict[str, Any]:
        practical = (
            "threads",
            "seconds_per_solve",
            "memory_mb",
            "timeout",
            "retries",
            "files",
            "ranks",
            "launcher",
            "requests",
            "install",
            "ignores",
            "labels",
        )
        return {key: value for key, value in self.settings.items() if key not in practical}

    def _dependencies(self) -> list[str]:
        return [path_digest(Path(each)) for each in self.settings["depends_on"]]

    def most_modes(self) -> int:
        if self._named:
            return len(self._named.inputs) + sum(len(each.geometry.points) for each in self._named.fields.values())
        return len(self._field.geometry.points) if self.has_field else self.settings["inputs"]

    def field(self, modes: int | float | None) -> KarhunenLoeve:
        return self._field.expansion(modes)

    def geometry(self) -> Geometry | None:
        return self._geometries.get("")

    def geometries(self) -> dict[str, Geometry]:
        return self._geometries

    @cached_property
    def _geometries(self) -> dict[str, Geometry]:
        files = self.settings["outputs"] or {}
        files = files if isinstance(files, dict) else {"": files}
        return {
            name: read_geometry(file, self.settings["outputs_at"], keeps_plane=True) for name, file in files.items()
        }

    @property
    def _fields(self) -> dict[str, FieldSource]:
        return self._named.fields if self._named else {"field": self._field} if self._field else {}

    def field_geometries(self) -> dict[str, Geometry]:
        return {name: each.geometry for name, each in self._fields.items()}

    def readings(self) -> list[str]:
        geometries = [*self.field_geometries().values(), *self._geometries.values()]
        measured = [str(each.measured) for each in self._fields.values() if each.settings["given"]]
        notes = [f"{name}: {note}" for name, each in self._fields.items() for note in each.notes]
        return list(dict.fromkeys([each.reading for each in geometries] + measured + notes))

    def inputs_text(self, field: Any, node: Array) -> str:
        return described(samples_of(self.values(field)(node[None]))[0])

    def deck(self) -> Deck:
        return Deck("input.txt")

    def results(self, outputs: int | None, folder: Path) -> Results:
        return Results("output.txt", None, {}, Notes(folder), outputs)

    def sigma_max(self) -> float | None:
        return self._field.normal[1] if self.has_field else self.settings["sigma_max"]

    def solver(self, setup: Setup, field: Any) -> Callable[[dict[str, Array]], Any]:
        """It takes each input's values, with a row for each sample."""
        raise NotImplementedError

    def model(self, setup: Setup, field: Any, operator: dict[str, Array] | None) -> Callable[[Array], Any]:
        solver, values = self.solver(setup, field), self.values(field)
        return lambda x: solver(values(x))

    def values(self, field: Any) -> Callable[[Array], dict[str, Array]]:
        """From coordinates to each input's values, with a row for each sample."""
        if self._named:
            return self._named.with_distributions(field).values
        if field is None:
            return lambda xi: {"xi": xi}
        return lambda xi: {"field": np.exp(field(xi)) if self._field.is_lognormal else field(xi)}


class FunctionKind(UserKind):
    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.batch, self.is_batched_by_user = None if settings["batched"] else 1, settings["batched"]

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        file = path(("file",), settings["file"])
        check_defined(Path(file), settings["function"])
        return super().resolved(settings, path) | {"file": file}

    def sources(self) -> Any:
        files = [path_digest(each) for each in local_sources(Path(self.settings["file"]))]
        # A function that was wrongly called in batches must not leave its solves to the corrected study.
        calling = ["batched"] if self.settings["batched"] else []
        return [self.settings["function"], files[0], files[1:], self._dependencies(), *calling]

    def _files(self) -> list[Any]:
        return [os.path.relpath(each) for each in local_sources(Path(self.settings["file"]))] + super()._files()

    def used_files(self) -> dict[str, bool]:
        return dict.fromkeys(named_files(local_sources(Path(self.settings["file"]))), True)

    def solver(self, setup: Setup, field: Any) -> Callable[[dict[str, Array]], Any]:
        file, name, batched = (self.settings[key] for key in ("file", "function", "batched"))
        points = field.points if self.has_field else self._field.geometry.points if self._field else None
        names = list(self.settings["inputs"]) if self._by_name else None

        def built() -> FunctionModel:
            ours = [Path(setup.folder).parent, Path(setup.scratch).parent, *local_sources(Path(file))]
            Watcher(Reads(Path(setup.folder), self.ignores), ours)
            return FunctionModel(Path(file), name, batched, points, names)

        return Isolated(built, self.settings["timeout"]) if setup.goes_on or self.settings["timeout"] else built()
