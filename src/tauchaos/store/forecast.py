"""How many solves some ranges of nodes still need."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, node_keys

NODES_PER_BLOCK = 8192


@dataclass(frozen=True)
class Pending:
    """`design` is None for a reference, and where the nodes depend on a coarse run that is still to come."""

    run: RunSpec
    kept: bool
    design: Any
    start: int
    stop: int
    may_fail: bool = False

    def keys(self) -> Array:
        stop = min(self.stop, self.design.size)
        spans = [(low, min(low + NODES_PER_BLOCK, stop)) for low in range(self.start, stop, NODES_PER_BLOCK)]
        return np.concatenate([np.empty(0, np.uint64), *(node_keys(self.design.nodes(*span)) for span in spans)])


@dataclass(frozen=True)
class Forecast:
    """`solves` has a count for each range. A node that several want counts for the first."""

    solves: list[int]
    stored: int
    is_exact: bool
    refused: list[str]

    def __str__(self) -> str:
        reused = f" {self.stored:,} more come from the store." if self.stored else ""
        count = f"Solves to do: {'' if self.is_exact else 'at most '}{sum(self.solves):,}.{reused}"
        return "\n".join([count, *self.refused])


def forecast(ranges: list[Pending], may_rename: bool) -> Forecast:
    solves, stored, seen = np.zeros(len(ranges), dtype=int), 0, set()
    refused: list[str] = []
    known: dict[tuple[str, str], list[int]] = {}
    for index, each in enumerate(ranges):
        if each.design is not None:
            known.setdefault((each.run.store, each.run.model), []).append(index)
        elif not each.kept or (each.run, each.start) not in seen:
            solves[index] = each.stop - each.start
            seen.add((each.run, each.start))
    for place, indices in known.items():
        keys = [ranges[index].keys() for index in indices]
        distinct, first = np.unique(np.concatenate(keys), return_index=True)
        lacking = (store := Store(*place, may_rename)).locate(distinct) == ""
        refused += store.refused
        if any(ranges[index].may_fail for index in indices):
            lacking[[each.node for each in Notes(store.folder).failures(distinct)]] = False
        np.add.at(solves, np.repeat(indices, [len(each) for each in keys])[first[lacking]], 1)
        stored += int((~lacking).sum())
    return Forecast(solves.tolist(), stored, all(each.design is not None for each in ranges if each.kept), refused)
