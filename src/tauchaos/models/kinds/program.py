"""A user's program in a study, and a solver that runs elsewhere."""

import os
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from glob import glob
from pathlib import Path
from typing import Any

from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import path_digest
from tauchaos.models.deck import Deck, check_template, filled_name, included
from tauchaos.models.function import check_defined
from tauchaos.models.importing import local_sources
from tauchaos.models.kinds.base import Resolver, Setup
from tauchaos.models.kinds.user import UserKind
from tauchaos.models.program import LOG, ProgramModel
from tauchaos.models.results import Results
from tauchaos.models.watching import named_files
from tauchaos.readers.tables import EVERY_NUMBER
from tauchaos.store.notes import Notes
from tauchaos.store.reads import PROGRAM


def _matching(pattern: str) -> list[str]:
    return [pattern] if Path(pattern).exists() else sorted(glob(pattern)) or [pattern]  # noqa: PTH207


def _first_bytes(path: str) -> bytes:
    with suppress(OSError), Path(path).open("rb") as file:
        return file.read(200)
    return b""


class ExternalKind(UserKind):
    """Its solves come in by `tauchaos import`. It has a program's files, but no command."""

    batch, precious, is_repeated = 1, True, False

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        given = settings["templates"]
        templates = given if isinstance(given, dict) else {filled_name(each): each for each in given}
        found: dict[str, Any] = {
            key: [file for each in settings[key] for file in _matching(path((key,), each))]
            for key in ("copies", "links")
        }
        names = [
            *templates,
            *(Path(each).name for each in found["copies"] + found["links"]),
            settings["input_file"],
            LOG,
        ]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two files would be named {twice[0]} in a solve's folder. Rename one, or leave it out.")
        found["templates"] = {name: path(("templates",), each) for name, each in templates.items()}
        for each in found["templates"].values():
            check_template(
                each,
                list(settings["inputs"])
                if isinstance(settings["inputs"], dict)
                else ["field" if settings["field"] else "xi"],
            )
        found["results"] = {name: dict(how) for name, how in settings["results"].items()}
        for name, how in found["results"].items():
            if how["function"]:
                file, _, function = how["function"].rpartition(":")
                how["function"] = [path(("results", name, "function"), file), function]
                check_defined(Path(how["function"][0]), function)
        return super().resolved(settings, path) | found

    def sources(self) -> Any:
        own, results = self.settings, []
        for name, how in own["results"].items():
            code = how["function"] and [how["function"][1], *map(path_digest, local_sources(Path(how["function"][0])))]
            results.append([name, how | {"function": code}])
        files = {Path(each).name: each for each in own["copies"] + own["links"]} | own["templates"]
        files |= {f"included {Path(each).name}": each for file in own["templates"].values() for each in included(file)}
        # Absent parts are left out, so that a plain program's solves keep their name.
        later = [each for each in ({name: path_digest(Path(each)) for name, each in files.items()}, results) if each]
        column = None if own["output_column"] == EVERY_NUMBER else own["output_column"]
        return [[own["input_file"], own["output_file"], column], self._dependencies(), *later]

    def _files(self) -> list[Any]:
        own = self.settings
        readers = [how["function"][0] for how in own["results"].values() if how["function"]]
        return [*own["copies"], *own["links"], *own["templates"].values(), *readers, *super()._files()]

    def deck(self) -> Deck:
        own = self.settings
        return Deck(own["input_file"], own["templates"], own["copies"], own["links"], self.field_geometries())

    def results(self, outputs: int | None, folder: Path) -> Results:
        own = [self.settings[key] for key in ("output_file", "output_column", "results")]
        return Results(own[0], own[1], own[2], Notes(folder), outputs, bool(self.settings["outputs"]))

    def solver(self, setup: Setup, field: Any) -> Callable[[dict[str, Array]], Any]:
        raise InputError(
            "This model is solved elsewhere, and some solves are still to come. "
            "`tauchaos export` writes the samples, and `tauchaos import` reads their results."
        )


class ProgramKind(ExternalKind):
    is_repeated = True

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self.ranks = settings["ranks"]

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        """The program runs in a folder of its own, so arguments that name the study's files are found for it."""
        found, command = super().resolved(settings, path), settings["command"]
        own = [settings["input_file"], settings["output_file"], *found["templates"]]
        own += [Path(each).name for each in found["copies"] + found["links"]]
        candidates = [
            path(("command",), each) if each and (each not in own or not index) else ""
            for index, each in enumerate(command)
        ]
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
        return found | {"files": files}

    def sources(self) -> Any:
        # A program given by an absolute path is among the `used_files`.
        arguments = [
            path_digest(Path(file)) if file and not (index == 0 and Path(text).is_absolute()) else text
            for index, (text, file) in enumerate(zip(self.settings["command"], self.settings["files"], strict=True))
        ]
        scripts = [Path(file) for file in self.settings["files"] if file and file.endswith(".py")]
        imported = [path_digest(each) for script in scripts for each in local_sources(script)[1:]]
        return [arguments, imported, *super().sources()]

    def _files(self) -> list[Any]:
        return [*filter(None, self.settings["files"]), *super()._files()]

    def used_files(self) -> dict[str, bool]:
        first, file = self.settings["command"][0], self.settings["files"][0]
        scripts = [
            each
            for file in self.settings["files"]
            if file and file.endswith(".py")
            for each in local_sources(Path(file))
        ]
        program = (
            {} if first == "{python}" or (file and not Path(first).is_absolute()) else {file or PROGRAM + first: False}
        )
        # It runs in a folder of its own, so only a full path can name one of the user's files.
        return program | dict.fromkeys(named_files(scripts, only_absolute=True), True)

    def solver(self, setup: Setup, field: Any) -> Callable[[dict[str, Array]], Any]:
        own = self.settings
        command = [
            str(Path(file).absolute())
            if file
            else sys.executable
            if text == "{python}"
            else text.replace("{input}", own["input_file"]).replace("{output}", own["output_file"])
            for text, file in zip(own["command"], own["files"], strict=True)
        ]
        launcher = [each.replace("{ranks}", str(self.ranks)) for each in own["launcher"]] if self.ranks > 1 else []
        for program in [*launcher[:1], command[0]]:
            if not shutil.which(program):
                hint = f" {own['install']}" if own["install"] else ""
                raise InputError(f"The program {program} is not on the PATH. Install it, or give its path.{hint}")
        parts = Path(setup.scratch), self.deck(), self.results(setup.outputs, Path(setup.folder))
        return ProgramModel(launcher + command, *parts, own["timeout"], own["retries"], self.threads)
