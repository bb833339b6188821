"""The nodes of a budget's rounds. They follow from a fit, and so are kept: a second fit would round them otherwise."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from tauchaos.common.atomic import read_arrays, write_arrays
from tauchaos.common.checks import Array
from tauchaos.store.segments import UNREADABLE


@dataclass(frozen=True)
class Rounds:
    """An experiment's. `name` stands for its `aim` (as JSON), its `budget`, its seed and its `modes`.

    The rounds of the `others` belong to experiments beside it, and all further ones count towards its budget.
    So do the even solves beyond its first design, if it `takes_even` ones.
    """

    name: str
    aim: str
    budget: int
    modes: str
    others: list[str]
    takes_even: bool


def keep_round(folder: Path, name: str, arrays: dict[str, Array]) -> None:
    write_arrays(folder / f"rounds/{name}.npz", arrays, durable=True)


def kept_rounds(folder: Path, pattern: str = "*") -> Iterator[tuple[str, dict[str, Array]]]:
    """Each with the name of the rounds that it is one of."""
    for path in sorted(folder.glob(f"rounds/{pattern}.npz")):
        with suppress(OSError, *UNREADABLE):
            yield path.stem.rpartition("-")[2], read_arrays(path)
