"""The one reader of tables: centres, points, measurements and a solver's outputs."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.limits import check_size
from tauchaos.readers.layouts import Row, geoeas, without_frame
from tauchaos.readers.text import is_number, number, read_text, tidy

Expected = Callable[[str], bool]
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
COMMENT = re.compile(r"\s*#(?!(N/[AD]|NV)\b|¡?[A-Z][A-Z/0]+[!?])")
# What programs print in place of a number, and Fortran's fields run together. On a first line, these are no header.
BAD_VALUE = re.compile(
    r"\*{3}.*|#?n/?a|#[a-z/0]+[!?]|null|none|[+-]?(nan[qs]?(\(\w*\))?|1\.#\w+)|([+-]?\d*\.\d+([ed][+-]?\d+)?){2,}",
    re.IGNORECASE,
)


def _without_unit(cell: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", tidy(cell).lstrip("#").strip())


def column_name(cell: str) -> str:
    """A header without its case or unit: "X (m)" is "x"."""
    return _without_unit(cell).casefold()


@dataclass(frozen=True)
class Table:
    """`names` is empty for a table with no header. `headings` keep their case. Each row has its line number."""

    path: str
    names: list[str]
    rows: list[Row]
    delimiter: str
    left_out: dict[str, list[int]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)

    def index(self, name: str) -> int:
        name = column_name(name)
        if self.names.count(name) > 1:
            raise InputError(f"{self.path}: two columns are named {name!r}. Rename one.")
        if name not in self.names:
            found = f"its columns are {', '.join(self.names)}" if self.names else "it has no header"
            raise InputError(f"{self.path} has no column {name!r}; {found}. Name the columns in a line above the data.")
        return self.names.index(name)

    def cells(self, name: str) -> list[str]:
        index = self.index(name)
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def texts(self, name: str) -> list[str]:
        index = self.index(name)
        for line, cells in self.rows:
            if index >= len(cells) or not cells[index]:
                raise InputError(f"{self.path}, line {line}: {name} is missing. Fill it in, or delete the row.")
        return [cells[index] for _, cells in self.rows]

    def numbers(self, *names: str) -> Array:
        """Finite values, with shape (rows, len(names))."""
        cells = [(line, text) for name in names for (line, _), text in zip(self.rows, self.texts(name), strict=True)]
        return self._parse(cells).reshape(len(names), -1).T.copy()

    @cached_property
    def all_numbers(self) -> Array:
        """Every cell, row by row."""
        return self._parse([(line, cell) for line, cells in self.rows for cell in cells])

    def _parse(self, cells: list[tuple[int, str]]) -> Array:
        decimal = self._decimal_mark(cells if self._show_their_mark(cells) else self._numeric_cells)
        values = np.empty(len(cells))
        for index, (line, cell) in enumerate(cells):
            value = number(cell, decimal)
            if value is None or not np.isfinite(value):
                mixed = value is None and is_number(cell)
                cause = "has another decimal mark than the rest. Use one kind." if mixed else "is not a finite number."
                raise InputError(f"{self.path}, line {line}: {cell!r} {cause}" + " Correct or remove it." * (not mixed))
            values[index] = value
        return values

    @cached_property
    def _numeric_cells(self) -> list[tuple[int, str]]:
        return [(line, cell) for line, cells in self.rows for cell in cells if is_number(cell)]

    @staticmethod
    def _show_their_mark(cells: list[tuple[int, str]]) -> bool:
        """False if all that have a mark are like 1.250, which only the other columns can explain."""
        marked = [cell for _, cell in cells if "." in cell or "," in cell]
        return not marked or any(number(cell) is None or number(cell, ",") is None for cell in marked)

    def _decimal_mark(self, cells: list[tuple[int, str]]) -> str:
        commas = [(line, cell) for line, cell in cells if "," in cell]
        if not commas:
            return "."
        votes = Counter((number(cell) is None, number(cell, ",") is None) for _, cell in cells)
        if votes[True, False] or votes[False, True]:
            if votes[True, False] >= votes[False, True]:
                return ","
            if self.delimiter != ";" or any(number(cell) is None for _, cell in commas):
                return "."
        elif self.delimiter == ";" and not any("." in cell for _, cell in cells):
            return ","
        line, cell = commas[0]
        if number(cell) is None or number(cell, ",") is None:
            return "."
        raise InputError(
            f"{self.path}, line {line}: the comma in {cell!r} could mark decimals or thousands. "
            "Write the numbers with a decimal point and no grouping."
        )


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for line, text in lines:
        text = " ".join(text.split()) if delimiter == " " else text
        try:
            cells = [tidy(cell) for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]
        except csv.Error:
            cells = [text]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
    return rows


def _delimiter(lines: list[tuple[int, str]], is_expected: Expected) -> str:
    """Judged by the header or by the last lines, because a title may hold anything."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1]):
        return declared[1]
    for delimiter in "\t;,|":
        if any(sum(is_expected(column_name(cell)) for cell in cells) > 1 for _, cells in _split(lines[:50], delimiter)):
            return delimiter
    data = [re.sub(r'"[^"]*"', '"', text).strip(" ") for _, text in lines if re.search(r"\d", text) and text[0] != "#"]
    data = data[len(data) // 2 :][-50:]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in text.strip() for text in data) > len(data):
            return delimiter
    spaced = all(re.search(r"[^,\s]\s+[^,\s]", text) and all(map(is_number, text.split())) for text in data)
    return "," if not spaced and any("," in text for text in data) else " "


def read_table(path: str | Path, expected: tuple[str, ...] | Expected = (), limit: str = "outputs") -> Table:
    """The header is the line that holds an `expected` name, or else the one just above the numbers.

    `limit` names the limit on the rows, which is checked before the slow parsing.
    """
    lines = [(line, text) for line, text in enumerate(read_text(path).split("\n"), 1) if text.strip(' \t;,"\u00a0')]
    if not lines:
        raise InputError(f"{path} is empty. Fill in the table.")
    check_size(limit, sum(text[0] != "#" for _, text in lines[1:]), str(path), "Use fewer rows.")
    is_expected = expected if callable(expected) else expected.__contains__
    if layout := geoeas(lines):
        delimiter = _delimiter(layout[1], is_expected)
        return Table(str(path), [column_name(name) for name in layout[0]], _split(layout[1], delimiter), delimiter)
    delimiter = _delimiter(lines, is_expected)
    rows = _split(lines, delimiter)
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), len(rows))
    headers = [i for i, (_, cells) in enumerate(rows[:50]) if any(is_expected(column_name(cell)) for cell in cells)]
    if headers:
        header = max(headers, key=lambda i: (sum(is_expected(column_name(cell)) for cell in rows[i][1]), i))
        start = header + 1
    text_of = dict(lines)
    names = rows[start - 1][1] if 0 < start < len(rows) else []
    if delimiter == " " and names:
        names = re.sub(r"\s*[(\[].*?[)\]]", "", " ".join(names)).removeprefix("#").split()
    rows = [(line, cells) for line, cells in rows[start:] if not COMMENT.match(text_of[line])]
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Fill in the table.")
    if delimiter == "," and all(
        re.fullmatch(r"\s*[+-]?\d+(,\d+([eEdD][+-]?\d+)?)?\s*", text_of[line]) for line, _ in rows
    ):
        if len(names) == 1:
            rows, delimiter = [(line, [text_of[line].strip()]) for line, _ in rows], ";"
        elif not names:
            raise InputError(
                f"{path}, line {rows[0][0]}: the commas could mark decimals or separate columns. "
                "Add a header line, or write the numbers with a decimal point."
            )
    if not headers and len(names) != len(rows[0][1]):
        names = []
    rows, left_out = without_frame(rows, len(names) if headers else 0)
    # R heads every column but that of the rows' names.
    if names and rows and all(len(cells) == len(names) + 1 for _, cells in rows[:50]) and _are_row_names(rows, text_of):
        names = ["", *names]
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Fill in the table.")
    for line, cells in rows:
        if names and len(cells) > len(names):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells, but the header has {len(names)}. "
                "With decimal commas, separate the columns by semicolons."
            )
    return Table(
        str(path),
        [column_name(name) for name in names],
        rows,
        delimiter,
        left_out,
        [_without_unit(name) for name in names],
    )


def _are_row_names(rows: list[Row], text_of: dict[int, str]) -> bool:
    firsts = [cells[0] for _, cells in rows]
    is_quoted = all(text_of[line].lstrip().startswith('"') for line, _ in rows)
    counts = len(rows) > 2 and firsts in ([str(i + start) for i in range(len(rows))] for start in (0, 1))
    return len(set(firsts)) == len(firsts) and (is_quoted or counts or not any(map(is_number, firsts)))


def _is_data(cells: list[str]) -> bool:
    return (
        is_number(cells[0])
        or bool(BAD_VALUE.fullmatch(cells[0]))
        or (len(cells) > 1 and all(map(is_number, cells[1:])))
    )


def read_outputs(path: Path, column: str | None) -> Array:
    table = read_table(path, (column_name(column),) if column else ())
    if column:
        return table.numbers(column)[:, 0]
    if len(table.names) > 1 and len(table.rows) > 1:
        raise InputError(f"{path} has the columns {', '.join(table.names)}. Name one in the model's output_column.")
    return table.all_numbers
