"""The input values that a model got in a budget's solves. With them, a solve outlasts the ranges it was drawn for."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tauchaos.common.atomic import read_arrays, write_arrays
from tauchaos.common.checks import Array
from tauchaos.store.segments import UNREADABLE, Store
from tauchaos.surrogate.earlier import BROUGHT

# The label of the values that users brought, in place of a seed.
ANY_SEED = "brought"


@dataclass(frozen=True)
class Given:
    """A row for each solve: its folder's name, its key there, its number in its design, and all its input values."""

    folders: Array
    keys: Array
    numbers: Array
    values: Array

    def only(self, rows: Array) -> "Given":
        return Given(*(each[rows] for each in vars(self).values()))


def keep_given(folder: Path, seed: int | str, keys: Array, values: Array) -> None:
    """A design is known by its second node, since the first is the centre. A longer one replaces it."""
    path = folder / "given" / f"seed-{seed}-{keys[min(1, len(keys) - 1)]:016x}.npz"
    with suppress(OSError, *UNREADABLE):
        if np.isin(keys, read_arrays(path, ["keys"])["keys"]).all():
            return
    write_arrays(path, {"keys": keys, "values": values}, durable=True)


def solved_given(folders: list[Path], seed: int, budget: int) -> Given | None:
    """Those solved among the first `budget` nodes of each design with this seed, and all that were brought."""
    found = []
    for folder in folders:
        for path in sorted([*folder.glob(f"given/seed-{seed}-*.npz"), *folder.glob(f"given/seed-{ANY_SEED}-*.npz")]):
            with suppress(OSError, *UNREADABLE):
                keys, values = (each := read_arrays(path))["keys"], each["values"]
                numbers = np.full(len(keys), BROUGHT) if ANY_SEED in path.name else np.arange(len(keys))
                is_solved = Store(folder, may_rename=False).locate_sound(keys) != ""
                own = Given(np.full(len(keys), folder.name), keys, numbers, values)
                found.append(own.only(is_solved & (numbers < budget)))
    if not found:
        return None
    every = Given(*(np.concatenate(each) for each in zip(*(vars(each).values() for each in found), strict=True)))
    # `tauchaos reuse` copies solves, and two designs may share their centre.
    return every.only(np.sort(np.unique(every.values, axis=0, return_index=True)[1]))
