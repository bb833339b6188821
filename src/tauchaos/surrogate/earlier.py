"""Solves that were made for other inputs: which of them can train a fit, and which new ones it still needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.training import band_weights
from tauchaos.inputs.law import Law
from tauchaos.inputs.named import NamedInputs
from tauchaos.surrogate.budget_design import BudgetDesign

# The number of a solve that a user brought, which has no place in a budget's sequence.
BROUGHT = -1
# A solve so many times further out than any new one would cost the fit more than it tells.
FARTHEST = 10
# As a share of the solves' span, how far a fit reaches beyond them with no loss.
MARGIN = 0.02
# How often solves from the right distribution are taken to leave a gap.
FALSE_ALARMS = 0.01
REFERENCE_NODES = 1024
UNUSABLE = (
    "cannot be used: they lie far outside the ranges, differ in a known number, or have a field that its modes miss."
)


class Earlier(NamedTuple):
    """A row for each solve. `numbers` are their places in their own designs."""

    coordinates: Array
    numbers: Array
    values: Array


@dataclass(frozen=True)
class Coverage:
    """Compares solves with the law's own nodes, in each coordinate and in the size of each band of modes."""

    law: Law

    @cached_property
    def _reference(self) -> Array:
        return BudgetDesign.drawn(self.law, REFERENCE_NODES, 2**32).coordinates

    @cached_property
    def _bands(self) -> Array:
        bands = band_weights(self._reference, self.law.runs)
        return bands[:, (bands > 0).sum(axis=0) > 1]

    def _traits(self, x: Array) -> Array:
        return np.hstack([features := self.law.features(x), np.sqrt(features**2 @ self._bands)])

    def usable(self, x: Array) -> Array:
        """A mask. A solve that the law cannot express has NaN."""
        own, sizes = (
            np.array([np.linalg.norm(self.law.features(each)[:, run], axis=1) for run in self.law.runs])
            for each in (self._reference, np.nan_to_num(x))
        )
        return np.isfinite(x).all(axis=1) & (sizes <= FARTHEST * own.max(axis=1, keepdims=True)).all(axis=0)

    def beyond(self, solved: Array, x: Array) -> Array:
        """Where each row of x lies beyond the `solved` ones, on a side where chance cannot explain it; (rows, traits).

        By chance, more than the share t lies beyond n solves with the probability (1 − t)ⁿ.
        """
        seen = self._traits(solved)
        ends = np.array([-seen.min(axis=0), seen.max(axis=0)]) + MARGIN * np.ptp(seen, axis=0)
        shares, outside = (np.array([-each, each]) > ends[:, None] for each in map(self._traits, (self._reference, x)))
        is_gap = shares.mean(axis=1) > 1 - (FALSE_ALARMS / ends.size) ** (1 / len(solved))
        return (outside & is_gap[:, None]).any(axis=0)

    def gaps(self, solved: Array) -> str | None:
        """In words, if there are any."""
        if not (outside := self.beyond(solved, self._reference)).any():
            return None
        is_open = outside.any(axis=0)
        columns = is_open[: self.law.dim] | (self._bands[:, is_open[self.law.dim :]] > 0).any(axis=1)
        owners = self.law.columns if isinstance(self.law, NamedInputs) else {"the inputs": slice(None)}
        names, share = ", ".join(name for name, own in owners.items() if columns[own].any()), outside.any(axis=1).mean()
        return f"The solves do not cover the range of {names}: {share:.0%} of a fresh design would lie beyond them."


def still_wanted(coverage: Coverage, design: BudgetDesign, earlier: Array, numbers: Array) -> Array:
    """A mask of the design's nodes, given the coordinates of usable `earlier` solves and their `numbers`.

    An earlier solve stands in for the node of its number, unless that lies beyond them all. Brought ones stand in
    for the first of the other nodes, and the budget is not exceeded for their sake.
    """
    if not len(earlier):
        return np.ones(design.size, dtype=bool)
    is_beyond = coverage.beyond(earlier, design.coordinates).any(axis=1)
    is_wanted = ~np.isin(design.numbers, numbers) | is_beyond
    spared = np.flatnonzero(is_wanted)[np.argsort(is_beyond[is_wanted], kind="stable")]
    is_wanted[spared[: (numbers == BROUGHT).sum()]] = False
    return is_wanted
