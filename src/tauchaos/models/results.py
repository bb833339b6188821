"""A program's outputs, picked from the files that it wrote."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.models.importing import import_model, local_sources
from tauchaos.readers.tables import read_outputs
from tauchaos.readers.text import number, read_text


def _numbers(cells: list[str], path: Path) -> Array:
    values = [number(each) if number(each) is not None else number(each, ",") for each in cells]
    if None in values:
        raise InputError(f"{path.name} has {cells[values.index(None)]!r} where a number should be.")
    return np.array(values)


def _by_pattern(path: Path, pattern: str) -> Array:
    """Every group of every match."""
    matches = list(re.finditer(pattern, read_text(path), re.MULTILINE))
    if not matches:
        raise InputError(f"nothing in {path.name} matches the pattern {pattern!r}.")
    return _numbers([each for match in matches for each in match.groups() if each is not None], path)


def _by_position(path: Path, column: int, after: str | None) -> Array:
    """A column of the block of numbers that follows the last line with the text `after`, or of the first block."""
    text = read_text(path)
    if after and after not in text:
        raise InputError(f"{path.name} has no line with {after!r}.")
    rows: list[list[str]] = []
    for line in text.rpartition(after)[2].split("\n")[1:] if after else text.split("\n"):
        cells = re.split(r"\s*[;,]\s*|\s+", line.strip()) if "." in line or ";" not in line else line.split(";")
        if len(cells) >= column and number(cells[0], "," if ";" in line and "." not in line else ".") is not None:
            rows.append(cells)
        elif rows and line.strip():
            break
    if not rows:
        raise InputError(
            f"{path.name} has no rows of {column} or more numbers" + f" after {after!r}" * bool(after) + "."
        )
    return _numbers([cells[column - 1] for cells in rows], path)


@cache
def _function(file: str, name: str) -> Callable[[Path], Any]:
    return getattr(import_model(Path(file), local_sources(Path(file))[1:]), name)


def picked(folder: Path, how: dict[str, Any], count: int | None) -> Any:
    """One output, by the settings of one of `results`."""
    if how["function"]:
        try:
            return _function(*how["function"])(folder)
        except Exception as error:
            raise InputError(
                f"{how['function'][1]} in {how['function'][0]} raised {type(error).__name__}: {error}."
            ) from error
    if not (path := folder / how["file"]).exists():
        raise InputError(f"it wrote no {how['file']}.")
    if how["pattern"]:
        return _by_pattern(path, how["pattern"])
    if str(how["column"]).isdecimal():
        return _by_position(path, int(how["column"]), how["after"])
    return read_outputs(path, how["column"], count)


class Results:
    """Reads a folder, and holds later ones to the sizes of the first. Without `named` ones, all is in one `file`."""

    def __init__(
        self, file: str, column: str | None, named: dict[str, dict[str, Any]], outputs: int | None = None
    ) -> None:
        self._file, self._column, self._named = file, column, named
        self._sizes = {"": outputs} if outputs and not named else {}

    def __call__(self, folder: Path) -> Any:
        found = {name: picked(folder, how, self._sizes.get(name)) for name, how in self._named.items()}
        if not self._named and not (folder / self._file).exists():
            raise InputError(f"it wrote no {self._file}.")
        found = found or {"": read_outputs(folder / self._file, self._column, self._sizes.get(""))}
        for name, values in found.items():
            if self._sizes.setdefault(name, np.size(values)) != np.size(values):
                raise InputError(
                    f"it wrote {np.size(values)} numbers{f' for {name}' * bool(name)}, "
                    f"but the outputs file or an earlier solve has {self._sizes[name]}."
                )
        return found if self._named else found[""]
