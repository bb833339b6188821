"""A program's outputs, picked from the files that it wrote."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import digest
from tauchaos.models.importing import import_model, local_sources
from tauchaos.readers.columns import TIME, is_coordinate
from tauchaos.readers.tables import BAD_VALUE, EVERY_NUMBER, Table, output_table, read_outputs
from tauchaos.readers.text import apart, column_name, is_number, number, read_text
from tauchaos.store.notes import Notes
from tauchaos.surrogate.solving import is_no_data, no_data_fault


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
    line = apart(line)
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


def _codes(values: Any) -> list[int]:
    try:
        return np.flatnonzero(is_no_data(np.asarray(values, dtype=float))).tolist()
    except (TypeError, ValueError):  # a user's function may return anything, and the caller names that
        return []


def _line_of(path: Path, code: float) -> str:
    for line, text in enumerate(read_text(path).split("\n"), 1):
        if any(number(cell) == code for cell in re.split(r"[\s,;=]+", text)):
            return f"{path.name}, line {line}"
    return path.name


class Results:
    """Reads a folder, and holds later ones to the first. Without `named` ones, all is in one `file`.

    The `notes` keep what the first folder showed. With `has_places`, each output must stay at its coordinates.
    """

    def __init__(
        self,
        file: str,
        column: str | None,
        named: dict[str, dict[str, Any]],
        notes: Notes,
        outputs: int | None = None,
        has_places: bool = False,
    ) -> None:
        plain = {"file": file, "column": column, "function": None}
        self._named, self._ways, self._notes, self._has_places = named, named or {"": plain}, notes, has_places
        self._sizes = {"": outputs} if outputs and not named else {}

    def __call__(self, folder: Path) -> Any:
        found = {}
        for name, how in self._ways.items():
            if not name and not (folder / how["file"]).exists():
                raise InputError(f"it wrote no {how['file']}.")
            count = self._sizes.get(name)
            found[name] = (
                picked(folder, how, count) if name else read_outputs(folder / how["file"], how["column"], count)
            )
            if self._sizes.setdefault(name, np.size(found[name])) != np.size(found[name]):
                raise InputError(
                    f"it wrote {np.size(found[name])} numbers{f' for {name}' * bool(name)}, "
                    f"but the outputs file or an earlier solve has {self._sizes[name]}."
                )
            if not how["function"]:
                self._check_codes(folder / how["file"], name, found[name])
                self._check_places(folder / how["file"], name, how["column"])
        return found if self._named else found[""]

    def _first(self, subject: list[str], found: Any) -> Any:
        if (known := self._notes.read(note := f"first/{digest(subject)}")) is None:
            self._notes.write(note, known := found)
        return known

    def _check_codes(self, path: Path, name: str, values: Array) -> None:
        codes = _codes(values)
        if odd := sorted({*codes} ^ {*self._first([name], codes)}):
            if odd[0] in codes:
                raise InputError(
                    f"{_line_of(path, values[odd[0]])}: {no_data_fault(f'{name}[{odd[0]}]', values[odd[0]])}"
                )
            raise InputError(f"{path.name}: {no_data_fault(f'{name}[{odd[0]}]', None)}")

    def _check_places(self, path: Path, name: str, column: str | None) -> None:
        if not column or column == EVERY_NUMBER or str(column).isdecimal():
            return
        table = output_table(path, column)
        for axis in table.names:
            if axis != column_name(column) and (TIME.fullmatch(axis) or (self._has_places and is_coordinate(axis))):
                places = np.array([number(each.replace(",", ".")) or 0 for each in table.cells(axis)])
                first = np.array(self._first([name, axis], places.tolist()))
                if len(first) == len(places) and (gaps := np.abs(places - first)).max() > 1e-4 * np.ptp(first):
                    row = gaps.argmax()
                    raise InputError(
                        f"{path.name}, line {table.rows[row][0]}: {axis} is {places[row]:g}, but an earlier solve has "
                        f"{first[row]:g} in that row, so the rows are not the same outputs. Have the solver write at "
                        f"fixed values of {axis}, or interpolate in a `function` under results."
                    )
