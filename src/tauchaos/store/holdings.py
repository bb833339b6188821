"""What the store holds of each run of a study, for the commands that work on it between runs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import UNREADABLE, Store, design_keys
from tauchaos.surrogate.failures import Failure


@dataclass(frozen=True)
class Holding:
    """A design's nodes: their `keys`, which of them are solved, and the failures among the others."""

    keys: Array
    is_solved: Array
    failures: list[Failure]

    @classmethod
    def of(cls, run: RunSpec, design: Any) -> "Holding":
        store, keys = Store(run.folder, may_rename=False), design_keys(design, 0, design.size)
        is_solved = store.locate_sound(keys) != ""
        return cls(keys, is_solved, [each for each in Notes(store.folder).failures(keys) if not is_solved[each.node]])

    @property
    def left(self) -> Array:
        """The numbers of the nodes that are neither solved nor failed."""
        return np.setdiff1d(np.flatnonzero(~self.is_solved), [each.node for each in self.failures]).astype(int)


def segments(folder: Path) -> Iterator[tuple[Array, Array]]:
    """The nodes and the values of each sound file of a model's folder."""
    store = Store(folder, may_rename=False)
    for path in sorted(folder.glob("[!.]*.npz")):
        with suppress(*UNREADABLE):
            found = store.segment(path.name)
            yield found["nodes"], found["values"]


def _segment_names(folder: Path) -> Iterator[str]:
    with suppress(OSError), os.scandir(folder) as entries:
        yield from (each.name for each in entries if each.name.endswith(".npz") and each.name[0] != ".")


def has_solves(folder: Path) -> bool:
    return any(_segment_names(folder))


def solve_count(folder: Path) -> int:
    """From the files' names."""
    counts = [name.split("-")[1:2] for name in _segment_names(folder)]
    return sum(int(each[0]) for each in counts if each and each[0].isdecimal())
