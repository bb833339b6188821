"""A user's function or program in a study."""

import os
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import path_digest
from tauchaos.inputs.geometry import Geometry
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve
from tauchaos.models.function import FunctionModel, check_defined, local_sources
from tauchaos.models.kinds.base import Kind, Resolver, Setup
from tauchaos.models.kinds.inputs import FieldSource, NamedSource, resolved_inputs
from tauchaos.models.program import ProgramModel
from tauchaos.readers.geometry import read_geometry


class _UserKind(Kind):
    has_quick_field = False

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self._field = settings["field"] and FieldSource(settings["field"])
        self._by_name, self.has_field = isinstance(settings["inputs"], dict), bool(self._field and self._field.is_plain)
        named = (
            settings["inputs"]
            if self._by_name
            else self._field and not self.has_field and {"field": {"field": settings["field"]}}
        )
        self._named = NamedSource(named) if named else None
        self.threads, self.memory_mb = settings["threads"], settings["memory_mb"]
        self.seconds_per_solve = settings["seconds_per_solve"]

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        outputs = settings["outputs"] and path(("outputs",), settings["outputs"])
        dependencies = sorted(path(("depends_on",), each) for each in settings["depends_on"])
        if whole := [each for each in dependencies if Path.cwd().is_relative_to(Path(each).resolve())]:
            raise InputError(f"depends_on names {whole[0]}, which holds the results too. List the model's own files.")
        return settings | resolved_inputs(settings, path) | {"outputs": outputs, "depends_on": dependencies}

    @property
    def named(self) -> dict[str, Any] | None:
        return self._named.inputs if self._named else None

    def field_identity(self) -> Any:
        return self._named.identity() if self._named else self._field.plain_identity()

    def identity(self) -> Any:
        return [self.sources(), self.field_identity() if self._field or self._named else self.settings["inputs"]]

    def described(self) -> dict[str, Any]:
        practical = ("threads", "seconds_per_solve", "memory_mb", "timeout", "retries", "files")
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
        return self.settings["outputs"] and read_geometry(self.settings["outputs"], self.settings["outputs_at"])

    def sigma_max(self) -> float | None:
        return self._field.normal[1] if self.has_field else self.settings["sigma_max"]

    def _values(self, field: Any) -> Callable[[Array], dict[str, Array]]:
        """From coordinates to each input's values, with a row for each sample."""
        if self._named:
            return self._named.with_distributions(field).values
        if field is None:
            return lambda xi: {"xi": xi}
        return lambda xi: {"field": np.exp(field(xi)) if self._field.is_lognormal else field(xi)}


class FunctionKind(_UserKind):
    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.batch = None if settings["batched"] else 1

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

    def model(self, setup: Setup, field: Any, operator: dict[str, Array] | None) -> Callable[[Array], Any]:
        file, name, batched = (self.settings[key] for key in ("file", "function", "batched"))
        points = field.points if self.has_field else self._field.geometry.points if self._field else None
        names = list(self.settings["inputs"]) if self._by_name else None
        solver, values = FunctionModel(Path(file), name, batched, points, names), self._values(field)
        return lambda x: solver(values(x))


def _first_bytes(path: str) -> bytes:
    with suppress(OSError), Path(path).open("rb") as file:
        return file.read(200)
    return b""


class ProgramKind(_UserKind):
    batch, precious = 1, True

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        """The program runs in a folder of its own, so arguments that name the study's files are found for it."""
        command, own = settings["command"], (settings["input_file"], settings["output_file"])
        candidates = [path(("command",), each) if each and each not in own else "" for each in command]
        files = [each if os.path.isfile(each) else None for each in candidates]  # noqa: PTH113  # no error on long text
        if files[0] and not os.access(files[0], os.X_OK):
            raise InputError(
                f"command starts with {files[0]}, which is not executable. Use chmod +x, or put its interpreter first."
            )
        if files[0] and re.match(rb"#![^\n]*\r\n", _first_bytes(files[0])):
            raise InputError(f"command starts with {files[0]}, a script with Windows line ends. Save it with LF ends.")
        for each in command:
            if each in ("<", ">", ">>", "2>", "|", "&&"):
                raise InputError(f"command has {each!r}, but no shell reads it. Put the redirection in a script.")
            if re.fullmatch(r"\{(in|out)\w*\}", each, re.IGNORECASE) and each not in ("{input}", "{output}"):
                raise InputError(f"command has {each}. The two files are written {{input}} and {{output}}.")
        # A cluster's login node may lack a program that is on the nodes' PATH, so only a path must exist here.
        if not files[0] and "/" in command[0]:
            raise InputError(f"command starts with {command[0]}, which does not exist. Check the path.")
        return super().resolved(settings, path) | {"files": files}

    def sources(self) -> Any:
        # A program given by an absolute path is installed software; an upgrade of it must not discard solves unasked.
        arguments = [
            path_digest(Path(file)) if file and not (index == 0 and Path(text).is_absolute()) else text
            for index, (text, file) in enumerate(zip(self.settings["command"], self.settings["files"], strict=True))
        ]
        scripts = [Path(file) for file in self.settings["files"] if file and file.endswith(".py")]
        imported = [path_digest(each) for script in scripts for each in local_sources(script)[1:]]
        exchange = [self.settings[key] for key in ("input_file", "output_file", "output_column")]
        return [arguments, imported, exchange, self._dependencies()]

    def model(self, setup: Setup, field: Any, operator: dict[str, Array] | None) -> Callable[[Array], Any]:
        command = [
            str(Path(file).absolute()) if file else sys.executable if text == "{python}" else text
            for text, file in zip(self.settings["command"], self.settings["files"], strict=True)
        ]
        if not shutil.which(command[0]):
            raise InputError(
                f"The program {command[0]} is not on the PATH. Install it, or give its path in the command."
            )
        options = [self.settings[key] for key in ("input_file", "output_file", "output_column", "timeout", "retries")]
        options.append(setup.outputs)
        solver, values = ProgramModel(command, Path(setup.scratch), *options), self._values(field)
        return lambda x: solver(np.column_stack(list(values(x).values())))
