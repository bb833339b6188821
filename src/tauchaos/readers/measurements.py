"""A table of measurements: positions and one value, without the rows that hold none."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, suggestion
from tauchaos.readers.columns import HEIGHT, IDENTIFIER, coordinate_names, is_coordinate, names_of
from tauchaos.readers.pooling import check_one_quantity, limit_sides, refuse_unknown_limits
from tauchaos.readers.tables import BAD_VALUE, Table, left_out_text, read_table, uncollected
from tauchaos.readers.text import column_name, is_number, number

VALUE_NAMES = ("value", "values", "val", "measurement", "measured", "observed", "obs")
MISSING_WORD = re.compile(
    r"|[-.?*/_]+|n\.?[/ ]?[adm]\.?|<na>|missing|miss|no[ _]?data|no value"
    r"|not (?:measured|available|determined|sampled)|unknown|nil|k\.?a\.?",
    re.IGNORECASE,
)
# Such a number is a code only where it lies far from all the other values.
MISSING_CODE = re.compile(r"-?9{3,}(?:\.9+|\.25)?|-99(?:\.9+)?|-3276[78]|-[78]{4,}")
HUGE = 1e20


@dataclass(frozen=True)
class MeasurementTable:
    """`lines` are those of the rows used, and `left_out` has the other lines by their reason.

    `sides` says which values are only limits, as in `Measurements`. `rows` has the other columns of the same rows.
    """

    path: str
    coordinates: list[str]
    column: str
    points: Array
    values: Array
    lines: list[int]
    left_out: dict[str, list[int]]
    sides: Array
    rows: Table

    @property
    def headings(self) -> list[str]:
        return list(map(self.rows.heading, self.coordinates))

    def further(self, drift: list[str], zones: str | None) -> dict[str, Any]:
        """The further arguments of `Measurements`."""
        found = {"drift": self.rows.numbers(*drift) if drift else None, "zones": zones and self.rows.texts(zones)}
        return found | {"below": self.sides < 0, "above": self.sides > 0}

    def __str__(self) -> str:
        axes = ", ".join(self.coordinates)
        read = f"{self.path}: {len(self.values):,} measurements from the column {self.column!r}, at {axes}."
        limits = (
            f" {np.count_nonzero(self.sides):,} are beyond a detection limit, and count as bounds."
            * self.sides.any().item()
        )
        return read + limits + left_out_text(self.left_out)

    def logged(self) -> Array:
        if (self.values <= 0).any():
            line = self.lines[int(self.values.argmin())]
            raise InputError(
                f"{self.path}, line {line}: {self.values.min():g} has no logarithm. Correct it, or leave out --log."
            )
        return np.log(self.values)


def _is_numeric(table: Table, name: str) -> bool:
    cells = table.cells(name)[:200]
    return (
        2 * sum(is_number(cell.lstrip("<>≤≥= ")) for cell in cells)
        >= sum(not MISSING_WORD.fullmatch(cell) for cell in cells)
        > 0
    )


def _counts_rows(table: Table, name: str) -> bool:
    cells = table.cells(name)
    return len(cells) > 3 and cells[0] in "01" and cells == [str(int(cells[0] or 0) + i) for i in range(len(cells))]


def _value_column(table: Table, coordinates: list[str] | None, taken: tuple[str, ...]) -> str:
    free = [
        name for name in table.names if not (name in names_of(*coordinates) if coordinates else is_coordinate(name))
    ]
    free = [name for name in free if name not in taken]
    if named := [name for name in VALUE_NAMES if name in free]:
        return named[0]
    found = [
        name
        for name in free
        if not IDENTIFIER.fullmatch(name) and _is_numeric(table, name) and not _counts_rows(table, name)
    ]
    if len(found) > 1 and not coordinates:
        found = [name for name in found if not HEIGHT.fullmatch(name)] or found
    if len(found) == 1:
        return found[0]
    last = coordinate_names(table, coordinates)[-1]
    cause = (
        f"could have its values in {' or '.join(found)}"
        if found
        else f"has only coordinates, unless {last} is the value"
    )
    raise InputError(f"{table.path} {cause}. Name the column of values with --column, or in a study with `column`.")


def _is_missing(cell: str) -> bool:
    return bool(MISSING_WORD.fullmatch(cell) or BAD_VALUE.fullmatch(cell))


def _check_aligned(table: Table, last_used: int) -> None:
    """Between spaces, a blank cell shifts the later ones."""
    short = [line for line, cells in table.rows if last_used < len(cells) < len(table.names)]
    if (
        short
        and table.delimiter == " "
        and table.names.count(table.names[-1]) == 1
        and _is_numeric(table, table.names[-1])
    ):
        raise InputError(f"{table.path}, line {short[0]} lacks a cell, and spaces do not show which. Write NA in it.")


def _coded(values: Array, least: float) -> Array:
    """Whether each value is one of the usual codes for a missing one."""
    suspects = [each for each in np.unique(values[np.abs(values) >= least]) if MISSING_CODE.fullmatch(f"{each:.12g}")]
    is_code = np.abs(values) >= HUGE if np.abs(values).min() < HUGE / 1e6 else np.zeros(len(values), dtype=bool)
    others = values[~is_code & ~np.isin(values, suspects)]
    for code in suspects if len(others) else []:
        low, high = others.min(), others.max()
        # A positive quantity may well span decades, so a high code must be far in ratio too.
        is_far = (
            code < low - (high - low) / 2
            or code < 0 <= low
            or code > max(high + 2 * (high - low), 5 * high if low > 0 else 0)
            or (code > high + (high - low) and (values == code).sum() > 1)
        )
        is_code |= is_far & (values == code)
    return is_code


@uncollected()
def read_measurements(
    path: str,
    column: str | None = None,
    coordinates: list[str] | None = None,
    missing: list[str] | None = None,
    sheet: str | None = None,
    where: dict[str, list[str]] | None = None,
    further: list[str] | None = None,
) -> MeasurementTable:
    """`missing` lists the codes for a missing value, in place of the usual numeric ones.

    Only rows count that have one of the entries which `where` lists for a column. `further` columns have another use.
    """
    expected = names_of(column, *(coordinates or []))
    table = read_table(path, lambda name: name in expected + VALUE_NAMES or is_coordinate(name), sheet=sheet)
    taken = names_of(*further or [], *where or {})
    if not table.names:
        coordinate_names(table, coordinates)
    column = table.names[table.index(column)] if column else _value_column(table, coordinates, taken)
    axes = coordinate_names(table, coordinates, [column_name(column)], with_height=True)
    _check_aligned(table, max(map(table.index, (column, *axes))))
    left_out: dict[str, list[int]] = defaultdict(list, table.left_out)
    codes = {number(each) if is_number(each) else each.casefold() for each in missing or []}

    def without(is_out: Array, why: str) -> Table:
        if not is_out.any():
            return table
        left_out[why] += [line for (line, _), out in zip(table.rows, is_out, strict=True) if out]
        if is_out.all():
            raise InputError(f"{path} has no row with a position and a value in {column!r}. Check the columns.")
        return replace(table, rows=[row for row, out in zip(table.rows, is_out, strict=True) if not out])

    for name, wanted in (where or {}).items():
        is_other = ~np.isin([each.casefold() for each in table.cells(name)], [each.casefold() for each in wanted])
        if is_other.all():
            raise InputError(
                f"{path} has no row whose {name} is {wanted[0]!r}. {suggestion(wanted[0], set(table.cells(name)))}"
            )
        table = without(is_other, f"another {name}")
    first = {tuple(cells): line for line, cells in reversed(table.rows)}
    table = without(np.array([first[tuple(cells)] != line for line, cells in table.rows]), "the same as an earlier row")
    refuse_unknown_limits(table, column, codes)
    for name in (column, *axes):
        why = "the value is missing" if name == column else "the position is missing"
        cells = table.cells(name)
        words = {cell for cell in cells if not cell[-1:].isdigit() or not cell[0].isdigit()}
        absent = {cell for cell in words if _is_missing(cell)} | {cell for cell in words if cell.casefold() in codes}
        table = without(np.array([cell in absent for cell in cells]), why)
    used, place = [column, *axes, *taken], table.index(column)
    check_one_quantity(table, used, list(zip(*map(table.cells, axes), strict=True)))
    sides, values = limit_sides(table, column, used)
    if sides.any():
        table = replace(
            table,
            rows=[
                (line, [*cells[:place], own, *cells[place + 1 :]])
                for (line, cells), own in zip(table.rows, values, strict=True)
            ],
        )
    found = table.numbers(*axes, column)
    # A position may well be 0 or −99.
    is_code = np.column_stack([*(_coded(each, 999) for each in found.T[:-1]), _coded(found[:, -1], 99)])
    if missing:
        is_code[:, -1] = np.isin(found[:, -1], [each for each in codes if isinstance(each, float)])
    table = without(
        is_code.any(axis=1), f"{', '.join(f'{each:g}' for each in np.unique(found[is_code]))} marks a missing value"
    )
    found, lines = found[~is_code.any(axis=1)], [line for line, _ in table.rows]
    return MeasurementTable(
        table.title,
        axes,
        column,
        found[:, :-1],
        found[:, -1],
        lines,
        {why: each for why, each in left_out.items() if each},
        sides[~is_code.any(axis=1)],
        table,
    )
