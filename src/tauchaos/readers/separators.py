"""From a table's lines to its cells."""

import csv
import re
from collections.abc import Callable

from tauchaos.readers.text import apart, column_name, is_number, tidy

Row = tuple[int, list[str]]
Expected = Callable[[str], bool]


def split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """Each line by itself, so that a stray quote in a title cannot swallow the table."""
    rows = []
    for line, text in lines:
        text = apart(" ".join(text.split())) if delimiter == " " else text
        try:
            cells = list(map(tidy, next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])))
        except (csv.Error, ValueError):
            cells = [text]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
    return rows


def expected_count(cells: list[str], is_expected: Expected) -> int:
    return sum(is_expected(column_name(cell)) for cell in cells)


def delimiter_of(lines: list[tuple[int, str]], is_expected: Expected) -> str:
    """Judged by the header or by the last lines, because a title may hold anything."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1]):
        return declared[1]
    for delimiter in "\t;,|":
        if any(expected_count(cells, is_expected) > 1 for _, cells in split(lines[:50], delimiter)):
            return delimiter
    data = [text for _, text in lines[-1000:] if re.search(r"\d", text) and text[0] != "#"]
    data = [re.sub(r'"[^"]*"', '"', text).strip(" ") for text in data[len(data) // 2 :][-50:]]
    for delimiter in "\t;|":
        if 2 * sum(delimiter in text.strip() for text in data) > len(data):
            return delimiter
    spaced = all(re.search(r"[^,\s]\s+[^,\s]", text) and all(map(is_number, text.split())) for text in data)
    return "," if not spaced and any("," in text for text in data) else " "
