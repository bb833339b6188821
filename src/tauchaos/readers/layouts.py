"""Rows that frame a table's data, and layouts other than a header line above the columns."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.readers.separators import Row
from tauchaos.readers.text import is_number, number

TOTAL = re.compile(r"(?:grand |sub-?)?(?:totals?|sums?|summe|gesamt|∑)(?:\W.*)?", re.IGNORECASE)
STATISTIC = re.compile(
    r"(?:means?|average|avg|mittel(?:wert)?|moyenne|median?|min(?:imum)?|max(?:imum)?"
    r"|st(?:d|dev|andard deviation)|sd|variance|count|σ)(?:\W.*)?",
    re.IGNORECASE,
)
LAST_ROWS = 10


def geoeas(lines: list[tuple[int, str]]) -> tuple[list[str], list[tuple[int, str]]] | None:
    """The names and the lines of data, if there is a title, the number of columns, and then a name on each line."""
    for place in (1, 0):
        count = re.fullmatch(r"\s*(\d{1,4})(?:\s+[\d.eE+-]+)*[\s,;]*", lines[place][1]) if len(lines) > place else None
        end = place + 1 + int(count[1]) if count else 0
        if place + 1 < end < len(lines):
            names, first = (
                [text.strip(" \t,;") for _, text in lines[place + 1 : end]],
                re.split(r"[\s;]+|,(?![^,]*\s)|,(?=\s)\s*", lines[end][1].strip(" \t,;")),
            )
            if (
                not any(is_number((name.split() or [""])[0]) for name in names)
                and len(first) == len(names)
                and is_number(first[0])
            ):
                return names, lines[end:]
    return None


def _has_number(cells: list[str]) -> bool:
    return any(map(is_number, cells))


def _columns(row: list[str], others: list[Row]) -> Iterator[tuple[float, float, Array]]:
    """For each number in the row: its value, the unit of its last digit, and the others in its column."""
    for index, cell in enumerate(row):
        if (value := number(cell := cell.replace(",", "."))) is not None:
            own = [number(cells[index].replace(",", ".")) for _, cells in others if index < len(cells)]
            digits = len(cell.partition(".")[2]) if "e" not in cell.lower() else 15
            yield value, 10.0**-digits, np.array([each for each in own if each is not None and abs(each) < 1e150])


def _adds_up(rows: list[Row]) -> bool:
    """Whether the last row holds the sums of the others in two or more columns, and in all that it fills."""
    sums = 0
    for total, unit, values in _columns(rows[-1][1], rows[:-1]):
        rounding = (0.5 if unit == 1 else unit * np.sqrt(len(values))) + 1e-9 * abs(total)
        if not total or np.count_nonzero(values) < 4 or not abs(values.sum() - total) <= rounding:
            return False
        sums += abs(total) > 1.5 * np.abs(values).max()
    return sums > 1


def _sums_up(row: list[str], others: list[Row]) -> bool:
    """Whether each of the row's numbers is some statistic of its column."""
    for value, unit, values in _columns(row, others):
        takes: list = [
            np.mean,
            np.median,
            np.min,
            np.max,
            np.std,
            np.var,
            len,
            *(partial(f, ddof=1) for f in (np.std, np.var)),
        ]
        if len(values) < 2 or min(abs(take(values) - value) for take in takes) > unit / 2 + 0.01 * values.std():
            return False
    return True


def _summaries(rows: list[Row], width: int) -> set[int]:
    """The lines with a word such as Total: as their first entry, or anywhere in the last rows.

    SD or min may well name a place or a class, so a full row with such a word must bear it out.
    """
    labels = [(line, next(filter(None, cells))) for line, cells in rows if not cells[0][-1:].isdigit()]
    labels += [(line, cell) for line, cells in rows[-LAST_ROWS:] for cell in cells]
    totals, named = ({line for line, word in labels if each.fullmatch(word)} for each in (TOTAL, STATISTIC))
    found = set() if 2 * len(totals) > len(rows) else totals
    for line, cells in [row for row in rows if row[0] in named][-LAST_ROWS:]:
        others = [row for row in rows if row[0] not in found and (row[0] < line or row[0] not in named)]
        if sum(map(bool, cells)) < width - 1 or _sums_up(cells, others):
            found.add(line)
    return found


def without_frame(rows: list[Row], width: int) -> tuple[list[Row], dict[str, list[int]]]:
    """The rows of data under a header of this `width`, and the lines of the others by what they are."""
    left_out: dict[str, list[int]] = {}
    if width < 2:
        return rows, left_out
    kept, summaries = list[Row](), _summaries(rows, width)
    for row in rows:
        (line, cells), why = row, None
        if line in summaries:
            why = "a summary"
        elif not is_number(cells[0]):
            first = next(filter(None, cells))
            if not kept and not _has_number([cell for cell in cells if cell != "1"]) and sum(map(bool, cells)) > 1:
                why = "units"
            elif (sum(map(bool, cells)) == 1 and re.search(r"\w\w[\s:]+\S", first)) or (
                len(cells) > width and not _has_number(cells[:1]) and 2 * sum(map(is_number, cells)) < len(cells)
            ):
                why = "a note"
        if why:
            left_out.setdefault(why, []).append(line)
        else:
            kept.append(row)
    if len(kept) > 4 and _adds_up(kept):
        left_out.setdefault("the sums of the columns", []).append(kept.pop()[0])
    return kept, left_out
