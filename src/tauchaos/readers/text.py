"""Bytes to text, and text to numbers."""

import codecs
import re
from pathlib import Path

from tauchaos.common.checks import InputError

LONGEST_NAME = 300
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Fortran writes D for E, and drops the letter before a three-digit exponent.
_NUMBER = re.compile(r"([+-]?(?:\d++\.?+\d*+|\.\d++))(?:[eEdD]([+-]?\d++)|(?<=\d)([+-]\d{3}))?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([ '’.,])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None})


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: str | Path) -> str:
    """The file's text with plain line ends. What is not Unicode is read as the Western Windows code page."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path} is a workbook or an archive. Save it as plain text, such as CSV.")
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    text = re.sub(r"(?<!\r)\r{2,}+\n", "\n", text) if "\r\r\n" in text else text
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"{path}, line {text[: text.index(chr(0))].count(chr(10)) + 1}: this is not text. Save it as UTF-8."
        )
    return text


def tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()


def without_unit(cell: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", tidy(cell[:LONGEST_NAME]).lstrip("#").strip())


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
