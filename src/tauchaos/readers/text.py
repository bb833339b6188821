"""Bytes to text, and text to numbers."""

import re
from math import inf
from pathlib import Path

from tauchaos.common.checks import InputError

LONGEST_NAME = 300
NARROW, WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be"]
# Fortran writes D for E, and drops the letter before a three-digit exponent.
_NUMBER = re.compile(r"([+-]?(?:\d++\.?+\d*+|\.\d++))(?:[eEdD]([+-]?\d++)|(?<=\d)([+-]\d{3}))?", re.ASCII)
_TOUCHING = re.compile(r"(?<!\S)[+-]?[\d.]++(?:[eEdD][+-]?\d++)?+(?:-\d*+\.\d++(?:[eEdD][+-]?\d++)?+)++(?!\S)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([ '’.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None})


def read_text(path: str | Path) -> str:
    """The file's text with plain line ends."""
    from charset_normalizer import from_bytes

    try:
        content = Path(path).read_bytes().rstrip(b"\x1a")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive. Save it as plain text, such as CSV.")
    # The library's own ranking is made for prose, and misreads one small table of numbers in twenty.
    found = from_bytes(content, cp_isolation=WIDE if b"\0" in content.rstrip(b"\0") else NARROW, threshold=inf)
    best = max(found, key=lambda each: (each.encoding == "utf_8", sum(map(str.isascii, str(each)[:400]))), default=None)
    if best is None or "\0" in (text := str(best).rstrip("\0")):
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or the Western Windows code page. Save it as UTF-8.")
    return re.sub(r"\r\r?\n|\r", "\n", text).replace("\ufeff", "")


def apart(text: str) -> str:
    """In fixed-width output a negative number may fill its field, and touch the one before it."""
    return _TOUCHING.sub(lambda found: re.sub(r"(?<=[\d.])(?=-\d*\.\d)", " ", found[0]), text) if "-" in text else text


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def without_unit(cell: str) -> str:
    return re.sub(r"\s*[(\[（].*[)\]）]$|(?<=[^\W\d]), +[^\s,]+$", "", tidy(cell[:LONGEST_NAME]).lstrip("#").strip())


def column_name(cell: str) -> str:
    """A header without its case or unit: "X (m)" is "x"."""
    return without_unit(cell).casefold()


def number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell whose decimal mark is `decimal`; None if it is no number. NaN and infinity count."""
    cell = tidy(cell)
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != decimal:
        cell = cell.replace(grouped[1], "")
    if ("," if decimal == "." else ".") in cell:
        return None
    if match := _NUMBER.fullmatch(cell.replace(",", ".")):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return float(cell) if re.fullmatch(r"[+-]?(nan|inf|infinity)", cell, re.IGNORECASE | re.ASCII) else None


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.replace(",", "."))) or number(cell) is not None or number(cell, ",") is not None
