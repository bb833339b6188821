"""What a table's other columns say about its measurements: which rows belong together, and which are only limits."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.readers.columns import IDENTIFIER
from tauchaos.readers.tables import Table
from tauchaos.readers.text import is_number

UNIT = re.compile(r"(?:.*[_ ])?(?:units?|uom|einheit|unité)(?:[_ ]?(?:code|name))?")
SUBSTANCE = re.compile(
    r"(?:parameter|param|substance|analyte|determinand|compound|chemical|constituent|characteristic|species|variable"
    r"|property|quantity)(?:[_ ]?(?:code|name|id))?"
)
SIDES = dict.fromkeys(["<", "<=", "≤", "nd", "bdl", "u", "<lod", "<loq", "<dl"], -1) | dict.fromkeys(
    [">", ">=", "≥"], 1
)
MOST_KINDS = 50


def check_one_quantity(table: Table, used: list[str], positions: list[tuple[str, ...]]) -> None:
    """A column tells quantities apart if its name says so, or if most positions have rows with several labels."""
    for name in dict.fromkeys(
        each for each in table.names if each and each not in used and table.names.count(each) == 1
    ):
        cells = table.cells(name)
        if not 1 < len(kinds := {each.casefold().replace("μ", "u"): each for each in cells if each}) <= MOST_KINDS:
            continue
        listed, option = ", ".join(list(kinds.values())[:6]), f"--where {name}={next(iter(kinds.values()))}"
        if UNIT.fullmatch(name):
            raise InputError(
                f"{table.title} has several units in its column {name!r}: {listed}. Convert the values to one unit, "
                f"or choose rows with {option} (in a study, `where`)."
            )
        seen = defaultdict(set)
        for position, cell in zip(positions, cells, strict=True):
            seen[position].add(cell)
        is_label = not IDENTIFIER.fullmatch(name) and not any(each[0].isdigit() or is_number(each) for each in kinds)
        is_repeated = (
            is_label and not set(kinds) & set(SIDES) and 2 * sum(len(own) > 1 for own in seen.values()) > len(seen)
        )
        if SUBSTANCE.fullmatch(name) or is_repeated:
            raise InputError(
                f"{table.title} holds several quantities, by its column {name!r}: {listed}. "
                f"Choose one with {option} (in a study, `where`), or list all that belong together."
            )


def limit_sides(table: Table, column: str, used: list[str]) -> tuple[Array, list[str]]:
    """−1 for a value that is an upper limit, 1 for a lower one, else 0; and the values without their marks."""
    marks = [re.match(r"([<>]=?|[≤≥])?\s*(.*)", each, re.DOTALL).groups("") for each in table.cells(column)]  # type: ignore[union-attr]
    sides = np.array([SIDES.get(mark, 0) for mark, _ in marks])
    for name in (each for each in table.names if each and each not in used and table.names.count(each) == 1):
        cells = [each.casefold() for each in table.cells(name)]
        # A lone letter may be a class, so it counts only in a column that is mostly empty or says what it is.
        is_flag = re.search("flag|qual|remark|sign|censor|detect|operator", name) or set(cells) <= {"", "=", *SIDES}
        if is_flag or {"<", ">"} & set(cells):
            sides = np.where(sides, sides, [SIDES.get(each, 0) for each in cells])
    return sides, [rest for _, rest in marks]


def refuse_unknown_limits(table: Table, column: str, missing: set[Any]) -> None:
    for (line, _), cell in zip(table.rows, table.cells(column), strict=True):
        if (
            cell == "ND" or re.fullmatch(r"bdl|< ?(lo[dq]|m?dl|rl)", cell, re.IGNORECASE)
        ) and cell.casefold() not in missing:
            raise InputError(
                f"{table.path}, line {line}: {cell!r} is below a detection limit that it does not give. Write the "
                "limit, as in <0.02, and it is used as a bound. Leaving such rows out would bias the field."
            )
