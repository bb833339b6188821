"""Numbers and names as the report, the terminal and `tauchaos stats` say them. numbers.js spells numbers alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import floor, isfinite, log10

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.questions.events import TRIVIAL
from tauchaos.surrogate.outputs import labels
from tauchaos.surrogate.record import Record

MOST_DIGITS = 7
KINDS = {"sigma": "σ", "lengths": "length", "mean": "mean", "median": "median", "nugget": "nugget", "noise": "noise"}
ORDINALS = ("first ", "second ", "third ")
Labels = dict[str, dict[str, str | None]]


def number(value: float, digits: int = 3) -> str:
    if not value or not isfinite(value):
        return f"{value + 0:g}"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(power) < 6:
        return f"{float(f'{mantissa}e{power}'):.{max(digits - 1 - int(power), 0)}f}"
    return f"{mantissa}e{int(power)}"


def rounded(value: float, error: float) -> str:
    """To the digits that its error allows."""
    if not (value and isfinite(value) and error > 0 and isfinite(error)):
        return number(value, 4)
    digits = floor(log10(abs(value))) - floor(log10(error / 2.95)) + 1
    return number(value, min(digits, MOST_DIGITS)) if digits > 0 else "0"


def between(ends: Array, errors: Array) -> str:
    low, high = (rounded(each, errors.max()) for each in ends)
    return f"stays at {low}" if low == high else f"lies between {low} and {high}"


def with_error(value: float, error: float) -> str:
    if not error > 10.0**-MOST_DIGITS * abs(value):
        return number(value, MOST_DIGITS if error >= 0 else 4)
    return f"{rounded(value, error)} ± {rounded(error, error)}"


def chance(value: float, more: int = 0) -> str:
    """Near 1, the digits that count are those of what is left."""
    if 0 < value < TRIVIAL:
        return f"less than {TRIVIAL:g}"
    return number(value, min(more + (1 - floor(log10(1 - value)) if 0.9 < value < 1 else 2), MOST_DIGITS))


def chances(value: float, low: float, high: float) -> list[str]:
    """With the digits that tell an interval's ends apart."""
    more = next((each for each in range(3) if chance(low, each) != chance(high, each)), 0)
    return [chance(each, more) for each in (value, low, high)]


def listed(texts: Iterable[str]) -> str:
    *first, last = texts
    return f"{', '.join(first)} and {last}" if first else last


def opening(text: str) -> str:
    """A label may begin with its article. Any other first word is a name, and keeps its case."""
    return f"T{text[1:]}" if text.startswith("the ") else text


def place(point: Array) -> str:
    texts = [f"{each:.7g}" for each in np.round(point, 9)]
    return f"({', '.join(texts)})" if len(texts) > 1 else f"x = {texts[0]}"


@dataclass(frozen=True)
class Names:
    """`given` has the study's label and unit of some inputs and outputs."""

    record: Record
    given: Labels

    def label(self, name: str) -> str:
        return self.given.get(name, {}).get("label") or name

    def unit(self, name: str) -> str:
        """With a space before it."""
        return f" {unit}" if (unit := self.given.get(name, {}).get("unit")) else ""

    def _parts(self, column: int) -> tuple[str, str]:
        name, _, index = labels(self.record.sizes, np.array([column]))[0].partition("[")
        return (name, index[:-1]) if self.record.sizes else ("", name)

    def output(self, column: int) -> str:
        name, index = self._parts(column)
        if (where := self.record.places.get(name)) and index:
            return f"{self.label(name) or 'the output'} at {place(where.points[int(index)])}"
        return self.label(name) + f"[{index}]" * bool(index) if name else f"{self.label('') or 'output'} {index}"

    def output_unit(self, column: int) -> str:
        return self.unit(self._parts(column)[0])

    def unknown(self, name: str) -> str:
        if not self.record.cases.is_named:
            return {"tau": "τ", "sigma": "σ"}[name]
        owner, _, kind = name.partition(".")
        kind, _, axis = kind.removesuffix("]").partition("[")
        if self.label(owner) == owner or kind not in KINDS:
            return self.label(name)
        return f"the {ORDINALS[int(axis)] if axis else ''}{KINDS[kind]} of {self.label(owner)}"
