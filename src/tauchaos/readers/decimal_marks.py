"""Whether a table's commas mark decimals or thousands."""

from collections import Counter
from collections.abc import Iterable
from itertools import islice

from tauchaos.common.checks import InputError
from tauchaos.readers.text import is_number, number

Cell = tuple[int, str]
# Enough to decide. A later cell with the other mark is refused when it is read.
VOTERS = 5000


def _marked(cells: Iterable[Cell]) -> list[Cell]:
    return list(islice((cell for cell in cells if ("." in cell[1] or "," in cell[1]) and is_number(cell[1])), VOTERS))


def decimal_mark(path: str, delimiter: str, wanted: Iterable[Cell], whole_table: Iterable[Cell]) -> str:
    """If all the `wanted` cells that have a mark are like 1.250, only the other columns can explain them."""
    cells = _marked(wanted)
    if cells and all(number(cell) is not None and number(cell, ",") is not None for _, cell in cells):
        cells = _marked(whole_table)
    commas = [(line, cell) for line, cell in cells if "," in cell]
    if not commas:
        return "."
    votes = Counter((number(cell) is None, number(cell, ",") is None) for _, cell in cells)
    if votes[True, False] or votes[False, True]:
        if votes[True, False] >= votes[False, True]:
            return ","
        if delimiter != ";" or any(number(cell) is None for _, cell in commas):
            return "."
    elif delimiter == ";" and not any("." in cell for _, cell in cells):
        return ","
    line, cell = commas[0]
    if number(cell) is None or number(cell, ",") is None:
        return "."
    raise InputError(
        f"{path}, line {line}: the comma in {cell!r} could mark decimals or thousands. "
        "Write the numbers with a decimal point and no grouping."
    )
