"""A workbook's sheet as lines of text, so that it goes the way of every other table."""

import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tauchaos.common.checks import InputError, suggestion
from tauchaos.common.limits import check_size

Lines = list[tuple[int, str]]
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MOST_CELLS = 50_000_000
BLOCK = 2**22


def _cell_count(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    """Of the rectangle up to a sheet's last cell, all of which its reader allocates. Reading also checks the size."""
    rows, columns, tail = 1, 26, b""
    with archive.open(member) as file:
        while block := file.read(BLOCK):
            block, tail = tail + block, block[-40:]
            rows = max([rows, *map(int, re.findall(rb'row r="(\d{1,9})"', block))])
            for letters in set(re.findall(rb'c r="([A-Z]{2,3})\d', block)):
                columns = max(columns, sum((each - 64) * 26**place for place, each in enumerate(letters[::-1])))
    return rows * columns


def _check_unpacked(path: str) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(each.file_size for each in archive.infolist()) // 10**6
        check_size("file_mb", size, f"{path}, unpacked,", "Save the table alone, in a new workbook or as CSV.")
        if any(_cell_count(archive, each) > MOST_CELLS for each in archive.infolist()):
            raise InputError(f"{path} has a cell far from the table. Delete it, or save the table as CSV.")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).replace('"', "").split())


def _sheets(path: str, wanted: str | None) -> dict[str, Lines]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with Path(path).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    names = [name for name in book.sheet_names if wanted and name.strip().casefold() == wanted.strip().casefold()]
    if wanted and not names:
        raise InputError(f"{path} has no sheet {wanted!r}. {suggestion(wanted, book.sheet_names)}")
    shown = [
        each.name
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
    ]
    found = {}
    for name in names or shown:
        sheet = book.get_sheet_by_name(name)
        rows = enumerate(sheet.to_python(), (sheet.start or (0, 0))[0] + 1)
        found[name] = [(line, text) for line, row in rows if (text := "\t".join(map(_text, row))).strip()]
    return found


def sheet_lines(path: str, wanted: str | None, has_table: Callable[[Lines], bool]) -> tuple[str, Lines]:
    """The `wanted` sheet, or else the only one that `has_table`: its name, and its rows with tabs between cells."""
    try:
        if zipfile.is_zipfile(path):
            _check_unpacked(path)
        sheets = {name: lines for name, lines in _sheets(path, wanted).items() if lines}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic of the compiled reader is no Exception
        cause = "it is damaged" if isinstance(error, zipfile.BadZipFile | zlib.error) else f"{error!s:.100}"
        raise InputError(f"{path} cannot be read as a workbook ({cause}). Save it again, or as CSV.") from None
    names = [name for name, lines in sheets.items() if has_table(lines)] or list(sheets)
    if len(names) > 1:
        raise InputError(
            f"{path} could have the table in the sheets {', '.join(map(repr, names))}. "
            "Name one with `sheet` (on the command line, --sheet)."
        )
    return (names[0], sheets[names[0]]) if names else ("", [])
