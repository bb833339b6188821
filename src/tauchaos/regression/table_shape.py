"""Which unknowns get the high powers of a table. One that shifts a pulse needs far more than a field's σ does."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.table import Table

COSTS = (1, 2, 3, 4, 6)
WITNESSES = 32
# Another shape must cut the misfit to this share, or it may only follow the samples' noise.
CLEAR_GAIN = 0.8
ROUNDS = 2


def shaped(table: Table, mean: Array, variance: Array) -> Table:
    """The table that suits these moments at its positions best, by a search along one cost at a time."""
    if len(table.costs) < 2 or not len(varying := np.flatnonzero(variance.any(axis=0))):
        return table
    own = varying[:: -(-len(varying) // WITNESSES)]
    deviation = np.sqrt(variance[:, own])
    columns = np.hstack([mean[:, own], deviation]) / np.tile(deviation.max(axis=0), 2)

    best = table.with_costs(2 * table.costs)
    least = best.misfit(columns)
    for axis in np.tile(np.arange(len(table.costs)), ROUNDS):
        for cost in COSTS:
            tried = table.with_costs(np.where(np.arange(len(table.costs)) == axis, cost, best.costs))
            if (found := tried.misfit(columns)) < least:
                best, least = tried, found
    return best if least < CLEAR_GAIN * table.misfit(columns) else table
