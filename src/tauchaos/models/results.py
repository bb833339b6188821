"""A program's outputs, picked from the files that it wrote."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.models.importing import import_model, local_sources
from tauchaos.readers.tables import BAD_VALUE, Table, read_outputs
from tauchaos.readers.text import is_number, read_text


def _by_pattern(path: Path, pattern: str) -> Array:
    """Every group of every match."""
    text, rows, line, at = read_text(path), [], 1, 0
    for match in re.finditer(pattern, text, re.MULTILINE):
        line, at = line + text.count("\n", at, match.start()), match.start()
        rows.append((line, [each.strip() for each in match.groups() if each is not None]))
    if not rows:
        raise InputError(f"nothing in {path.name} matches the pattern {pattern!r}.")
    return Table(path.name, [], rows, " ").all_numbers


def _cells(line: str) -> list[str]:
    if ";" in line:
        return [each.strip() for each in line.split(";")]
    is_spaced = len(words := line.split()) > 1 and all(map(is_number, words))
    return words if is_spaced else re.split(r"\s*,\s*|\s+", line.strip())


def _by_position(path: Path, column: int, after: str | None) -> Array:
    """A column of the block of numbers that follows the last line with the text `after`, or of the first block."""
    text, rows = read_text(path), list[tuple[int, list[str]]]()
    if after and after not in text:
        raise InputError(f"{path.name} has no line with {after!r}.")
    first = text.count("\n", 0, text.rindex(after) + len(after)) + 1 if after else 0
    for line, own in enumerate(text.split("\n")[first:], first + 1):
        cells = _cells(own)
        if not (is_number(cells[0]) or BAD_VALUE.fullmatch(cells[0])) or (not rows and len(cells) < column):
            if rows:
                break
        elif len(cells) < column or any(map(BAD_VALUE.fullmatch, cells[: column - 1])):
            raise InputError(f"{path.name}, line {line} has no clear column {column}. Use a pattern or a function.")
        elif column == 1 and re.fullmatch(r"\s*[+-]?\d+,\d+\s*", own):
            raise InputError(f"{path.name}, line {line}: the comma could mark decimals or separate columns.")
        else:
            rows.append((line, [cells[column - 1]]))
    if not rows:
        raise InputError(
            f"{path.name} has no rows of {column} or more numbers" + f" after {after!r}" * bool(after) + "."
        )
    return Table(path.name, [], rows, ";" if ";" in text else " ").all_numbers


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
