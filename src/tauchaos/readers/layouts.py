"""Rows that frame a table's data, and layouts other than a header line above the columns."""

import re
from collections import Counter

from tauchaos.readers.separators import Row
from tauchaos.readers.text import is_number, number

SUMMARY = re.compile(
    r"(?:grand |sub-?)?(?:totals?|sums?|summe|gesamt|means?|average|avg|median|min(?:imum)?|max(?:imum)?"
    r"|std\.?(?: ?dev\.?)?|stdev|sd|standard deviation|variance|count|σ|∑)\s*:?",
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


def _adds_up(rows: list[Row]) -> bool:
    """Whether the last row holds the sums of the others in two or more columns, and in all that it fills."""
    *others, (_, last) = rows
    sums = 0
    for index, cell in enumerate(last):
        if (total := number(cell.replace(",", "."))) is None:
            continue
        cells = [cells[index] if index < len(cells) else "" for _, cells in others]
        values = [value for each in cells if (value := number(each.replace(",", ".")))]
        if not total or len(values) < 4 or not abs(sum(values) - total) <= 1e-3 * abs(total):
            return False
        sums += abs(total) > 1.5 * max(map(abs, values))
    return sums > 1


def _summaries(rows: list[Row]) -> set[int]:
    """The lines with a word such as Total: as their first entry, or anywhere in the last rows.

    A word that comes again, as SD or min may, names a place or a class. Only totals are expected to repeat.
    """
    labels = [(line, next(filter(None, cells))) for line, cells in rows if not cells[0][-1:].isdigit()]
    labels += [(line, cell) for line, cells in rows[-LAST_ROWS:] for cell in cells]
    found = {(line, word.casefold()) for line, word in labels if SUMMARY.fullmatch(word)}
    counts = Counter(cell.casefold() for _, cells in rows for cell in cells) if found else Counter()
    return {line for line, word in found if counts[word] == 1 or re.search("total|sum|gesamt", word)}


def without_frame(rows: list[Row], width: int) -> tuple[list[Row], dict[str, list[int]]]:
    """The rows of data under a header of this `width`, and the lines of the others by what they are."""
    left_out: dict[str, list[int]] = {}
    if width < 2:
        return rows, left_out
    kept, summaries = list[Row](), _summaries(rows)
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
