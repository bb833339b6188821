"""The one reader of tables: centres, points, measurements and a solver's outputs."""

import gc
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.limits import check_size
from tauchaos.readers import workbooks
from tauchaos.readers.decimal_marks import decimal_mark
from tauchaos.readers.layouts import geoeas, without_frame
from tauchaos.readers.separators import Expected, Row, delimiter_of, expected_count, split
from tauchaos.readers.surveys import as_table
from tauchaos.readers.text import column_name, is_number, number, read_text, without_unit

# As a model's output_column, it says that a file has no header.
EVERY_NUMBER = "*"
# A spreadsheet's #N/A or #DIV/0! is a bad value, not a comment.
COMMENT = re.compile(r"\s*#(?!(N/[AD]|NV)\b|¡?[A-Z][A-Z/0]+[!?])")
# What programs print in place of a number, and Fortran's fields run together. On a first line, these are no header.
BAD_VALUE = re.compile(
    r"\*{3}.*|#?n/?a|#[a-z/0]+[!?]|null|none|[+-]?(nan[qs]?(\(\w*\))?|1\.#\w+)|([+-]?\d*+\.\d++([ed][+-]?\d++)?){2,}",
    re.IGNORECASE,
)
WITH_UNIT = re.compile(
    r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?((?:[kcmµμuMG]?(?:m|Pa|g|N|s|L|l)|ft|%|°|d)(?:[/²³23][\w²³]*)*)"
)
# A heading in quotes may run over a few lines.
WRAPPED = re.compile(r'(?:^|(?<=[,;\t]))"[^"]{0,200}"(?=[,;\t]|$)', re.MULTILINE)


def left_out_text(left_out: dict[str, list[int]]) -> str:
    def listed(lines: list[int]) -> str:
        rest = f" and {len(lines) - 6:,} more" if len(lines) > 6 else ""
        return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:6]))}{rest}"

    return "".join(f" Left out {listed(lines)}: {why}." for why, lines in left_out.items() if lines)


@dataclass(frozen=True)
class Table:
    """`names` is empty for a table with no header. `headings` keep their case, and `typed` their units.

    Each row has its line number.
    """

    path: str
    names: list[str]
    rows: list[Row]
    delimiter: str
    left_out: dict[str, list[int]] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)
    sheet: str = ""
    typed: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return self.path + f", sheet {self.sheet!r}" * bool(self.sheet)

    def index(self, name: str) -> int:
        name = column_name(name)
        if self.names.count(name) > 1:
            raise InputError(f"{self.path}: two columns are named {name!r}. Rename one.")
        if name not in self.names:
            found = f"its columns are {', '.join(self.names)}" if self.names else "it has no header"
            raise InputError(f"{self.path} has no column {name!r}; {found}. Name the columns in a line above the data.")
        return self.names.index(name)

    def heading(self, name: str) -> str:
        return self.typed[self.index(name)]

    def cells(self, name: str) -> list[str]:
        index = self.index(name)
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]

    def texts(self, name: str) -> list[str]:
        if "" in (cells := self.cells(name)):
            line = self.rows[cells.index("")][0]
            raise InputError(f"{self.path}, line {line}: {name} is missing. Fill it in, or delete the row.")
        return cells

    def _without_unit(self, name: str) -> list[str]:
        """A unit may follow each number, if it is the same throughout."""
        cells = self.texts(name)
        found = [None if each[-1].isdigit() and " " not in each else WITH_UNIT.fullmatch(each) for each in cells]
        if len(units := {each[2] for each in found if each}) > 1:
            raise InputError(
                f"{self.path}: {name} is in several units, {' and '.join(sorted(units))}. Convert it to one."
            )
        return [own[1] if own else cell for own, cell in zip(found, cells, strict=True)]

    def numbers(self, *names: str) -> Array:
        """Finite values, with shape (rows, len(names))."""
        cells = [text for name in names for text in self._without_unit(name)]
        return self._parse([line for line, _ in self.rows] * len(names), cells).reshape(len(names), -1).T.copy()

    @cached_property
    def all_numbers(self) -> Array:
        """Every cell, row by row."""
        lines = [line for line, cells in self.rows for _ in cells]
        return self._parse(lines, [cell for _, cells in self.rows for cell in cells])

    def _parse(self, lines: list[int], cells: list[str]) -> Array:
        whole_table = ((line, cell) for line, own in self.rows for cell in own)
        decimal = decimal_mark(self.path, self.delimiter, zip(lines, cells, strict=True), whole_table)
        if re.fullmatch(rf"[0-9eE+\n{decimal}-]*", plain := "\n".join(cells)):
            with suppress(ValueError):
                if np.isfinite(values := np.array(plain.replace(",", ".").split("\n"), dtype=float)).all():
                    return values
        values = np.empty(len(cells))
        for index, (line, cell) in enumerate(zip(lines, cells, strict=True)):
            value = number(cell, decimal)
            if value is None or not np.isfinite(value):
                mixed = value is None and is_number(cell)
                cause = "has another decimal mark than the rest. Use one kind." if mixed else "is not a finite number."
                fix = " Correct or remove it." * (not mixed)
                raise InputError(f"{self.path}, line {line}: {cell[:80]!r} {cause}{fix}")
            values[index] = value
        return values


@contextmanager
def uncollected() -> Iterator[None]:
    """Python's search for cycles would take half the time of reading a million rows."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _header(rows: list[Row], is_expected: Expected) -> int | None:
    """Of the rows with the most expected names, the first that has numbers before the next."""
    counts = [expected_count(cells, is_expected) for _, cells in rows[:50]]
    best = [index for index, count in enumerate(counts) if count == max(counts) > 0]
    for index, following in pairwise(best):
        cells, has_data = rows[index][1], any(_is_data(each) for _, each in rows[index + 1 : following])
        if _is_data(cells) or (has_data and len(cells) == len(rows[following][1])):
            return index
    return best[-1] if best else None


def _lines(path: str, is_expected: Expected, sheet: str | None) -> tuple[str, list[tuple[int, str]]]:
    """The sheet's name, if it is a workbook, and the lines that are not empty."""
    with suppress(OSError), Path(path).open("rb") as file:
        if file.read(4) in (workbooks.ZIP, workbooks.OLD_EXCEL):
            return workbooks.sheet_lines(
                path, sheet, lambda lines: any(expected_count(row[1], is_expected) for row in split(lines[:50], "\t"))
            )
    if sheet:
        raise InputError(f"{path} is no workbook, so it has no sheet {sheet!r}. Leave out sheet.")
    content = as_table(path, read_text(path))
    if '"' in content:
        content = WRAPPED.sub(lambda found: found[0].replace("\n", "\v"), content)
    texts = content.split("\n")
    lines = accumulate((1 + each.count("\v") for each in texts), initial=1)
    return "", [
        (line, text.replace("\v", " ")) for line, text in zip(lines, texts, strict=False) if text.strip(' \t;,"\u00a0')
    ]


@uncollected()
def read_table(
    path: str | Path,
    expected: tuple[str, ...] | Expected = (),
    limit: str = "outputs",
    sheet: str | None = None,
    is_kept: Callable[[dict[str, str]], bool] | None = None,
) -> Table:
    """The header is the line that holds an `expected` name, or else the one just above the numbers.

    `limit` names the limit on the rows, which is checked before the slow parsing. A row that `is_kept`, by its cells
    under their names, is data however it looks.
    """
    is_expected = expected if callable(expected) else expected.__contains__
    sheet, lines = _lines(path := str(path), is_expected, sheet)
    if not lines:
        raise InputError(f"{path} is empty. Fill in the table.")
    check_size(limit, sum(text[0] != "#" for _, text in lines[1:]), path, "Use fewer rows.")
    if layout := geoeas(lines):
        delimiter = delimiter_of(layout[1], is_expected)
        names, rows, is_headed, skipped = layout[0], split(layout[1], delimiter), False, dict[str, list[int]]()
    else:
        delimiter = "\t" if sheet else delimiter_of(lines, is_expected)
        names, rows, delimiter, is_headed, skipped = _under_header(path, lines, delimiter, is_expected)
    keys = list(map(column_name, names))
    sure = [row for row in rows if is_kept(dict(zip(keys, row[1], strict=False)))] if is_kept else []
    rows, left_out = without_frame(rows, len(names) if is_headed else 0)
    if sure:
        rows, left_out = sorted((dict(rows) | dict(sure)).items()), {}
    left_out |= skipped
    if not rows:
        raise InputError(f"{path} has no rows of numbers. Fill in the table.")
    # R heads every column but that of the rows' names.
    if names and all(len(cells) == len(names) + 1 for _, cells in rows[:50]) and _are_row_names(rows, dict(lines)):
        names = ["", *names]
    for line, cells in rows if names else []:
        if len(cells) > len(names):
            raise InputError(
                f"{path}, line {line} has {len(cells)} cells, but the header has {len(names)}. "
                "With decimal commas, separate the columns by semicolons."
            )
    headings = [without_unit(name) for name in names]
    return Table(path, [name.casefold() for name in headings], rows, delimiter, left_out, headings, sheet, names)


def _under_header(
    path: str, lines: list[tuple[int, str]], delimiter: str, is_expected: Expected
) -> tuple[list[str], list[Row], str, bool, dict[str, list[int]]]:
    """The names, the rows, the delimiter, whether the header has an expected name, and lines that were skipped."""
    rows, text_of = split(lines, delimiter), dict(lines)
    header = _header(rows, is_expected)
    start = next((i for i, row in enumerate(rows) if _is_data(row[1])), len(rows)) if header is None else header + 1
    names = rows[start - 1][1] if 0 < start < len(rows) else []
    if delimiter == " " and any("(" in name or "[" in name for name in names):
        names = re.sub(r"\s?[(\[][^()\[\]]*[)\]]", "", " ".join(names)).split()
    if delimiter == " " and names[:1] == ["#"]:
        names = names[1:]
    comments = {line for line, text in lines if "#" in text and COMMENT.match(text)}
    heading, rows = rows[start - 1][1] if header is not None else None, rows[start:]
    numbered = (
        [line for line, cells in rows if line in comments and re.fullmatch(r"#\d+", cells[0])] if comments else []
    )
    # Where every row starts so, #1 is a name.
    comments -= set(numbered) if all(line in comments for line, _ in rows) else set()
    skipped = {"a comment": [line for line in numbered if line in comments]}
    skipped["the header again"] = [line for line, cells in rows if cells == heading and not _is_data(cells)]
    comments.update(skipped["the header again"])
    rows = [row for row in rows if row[0] not in comments]
    one_number = re.compile(r"\s*[+-]?\d+(,\d+([eEdD][+-]?\d+)?)?\s*")
    if rows and delimiter == "," and all(one_number.fullmatch(text_of[line]) for line, _ in rows):
        if len(names) == 1:
            rows, delimiter = [(line, [text_of[line].strip()]) for line, _ in rows], ";"
        elif not names:
            raise InputError(
                f"{path}, line {rows[0][0]}: the commas could mark decimals or separate columns. "
                "Add a header line, or write the numbers with a decimal point."
            )
    is_title = header is None and rows and len(names) != len(rows[0][1])
    return [] if is_title else names, rows, delimiter, header is not None, skipped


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


def _may_be_pandas_header(table: Table) -> bool:
    """pandas numbers the columns that have no name, and writes a mark or an exponent in every real number."""
    first = table.rows[0][1]
    skipped = int(first[0] == "")
    if table.names or len(table.rows) < 2 or first[skipped:] != list(map(str, range(len(first) - skipped))):
        return False
    return bool(skipped) or not any(cell.lstrip("+-").isdecimal() for _, cells in table.rows[1:] for cell in cells)


def output_table(path: Path, column: str) -> Table:
    name = column_name(column)
    # A solver's row named max or total is an output like any other.
    table = read_table(path, (name,), is_kept=lambda row: _is_data([row.get(name, "")]))
    for line, cells in table.rows if table.delimiter == " " and table.index(name) else []:
        if len(cells) < len(table.names) and len(cells) < max(len(each) for _, each in table.rows):
            raise InputError(
                f"{path.name}, line {line} has {len(cells)} of {len(table.names)} entries, so its {name} is unclear. "
                "Numbers may touch there: have the solver write wider fields, or use a pattern."
            )
    return table


def read_outputs(path: Path, column: str | None, count: int | None = None) -> Array:
    """`count` is how many there should be, if that is known."""
    if column and column != EVERY_NUMBER:
        return output_table(path, column).numbers(column)[:, 0]
    table = read_table(path)
    if not column and len(table.names) > 1 and len(table.rows) > 1:
        raise InputError(f"{path} has the columns {', '.join(table.names)}. Name one in the model's output_column.")
    if not column and _may_be_pandas_header(table) and count != sum(len(cells) for _, cells in table.rows):
        line, cells = table.rows[0]
        raise InputError(
            f"{path}, line {line}: {table.delimiter.join(cells):.40} could be a header, as pandas writes it, or an "
            f'output. Set output_column: "0" if it is a header, or output_column: "{EVERY_NUMBER}" if it is not.'
        )
    return table.all_numbers
