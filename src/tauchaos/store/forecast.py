"""How many solves some ranges of nodes still need."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, design_keys


@dataclass(frozen=True)
class Pending:
    """`design` is None for a reference, and where the nodes depend on a job that is still to come."""

    run: RunSpec
    design: Any
    start: int
    stop: int
    may_fail: bool


@dataclass(frozen=True)
class Forecast:
    """A node that several ranges want counts once."""

    solves: int
    stored: int
    refused: list[str]


def forecast(ranges: list[Pending]) -> Forecast:
    solves, stored, refused = sum(each.stop - each.start for each in ranges if each.design is None), 0, list[str]()
    known = [each for each in ranges if each.design is not None]
    for folder in dict.fromkeys(each.run.folder for each in known):
        own, store = [each for each in known if each.run.folder == folder], Store(folder, may_rename=False)
        keys = np.unique(np.concatenate([design_keys(each.design, each.start, each.stop) for each in own]))
        lacking = store.locate_sound(keys) == ""
        if any(each.may_fail for each in own):
            lacking[[each.node for each in Notes(folder).failures(keys)]] = False
        solves, stored, refused = solves + int(lacking.sum()), stored + int((~lacking).sum()), refused + store.refused
    return Forecast(solves, stored, refused)
