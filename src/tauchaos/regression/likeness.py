"""Which outputs are alike, by the correlation of their solves."""

import numpy as np

from tauchaos.common.checks import Array

MOST_GROUPS = 6
# An output with no such correlation to any other gets a group of its own.
ALIKE = 0.85
# A chain of like outputs grows from at most so many at a time.
MOST_TIPS = 128


def clusters(values: Array, count: int) -> Array:
    """A label for each column, by k-means on the size of the correlation, from seeds that lie far apart."""
    unit = _unit(values)
    seeds = unit[:, [np.abs(unit.T @ unit.sum(axis=1)).round(9).argmax()]]
    while seeds.shape[1] < count and (likeness := np.abs(unit.T @ seeds).max(axis=1).round(9)).min() < 1:
        seeds = np.column_stack([seeds, unit[:, likeness.argmin()]])
    for _ in range(15):
        likeness = unit.T @ seeds
        labels = np.abs(likeness).round(9).argmax(axis=1)
        seeds = unit @ (likeness * (labels[:, None] == np.arange(seeds.shape[1])))
        seeds /= np.linalg.norm(seeds, axis=0) + 1e-150
    return labels


def _unit(values: Array) -> Array:
    centred = values - values.mean(axis=0)
    return centred / (np.linalg.norm(centred, axis=0) + 1e-150)


def chained(values: Array, tips: Array) -> Array:
    """A mask of the columns to which a chain of like ones leads from the `tips`."""
    unit, is_reached = _unit(values), np.isin(np.arange(values.shape[1]), tips)
    while len(tips):
        is_like = np.abs(unit.T @ unit[:, tips[:: -(-len(tips) // MOST_TIPS)]]).max(axis=1) >= ALIKE
        tips = np.flatnonzero(is_like & ~is_reached)
        is_reached[tips] = True
    return is_reached


def lone_outputs(values: Array) -> Array:
    """A few outputs that are unlike all the others, such as a flux among many heads; none if there are many."""
    unit = _unit(values)
    if unit.shape[1] <= MOST_GROUPS:
        return np.arange(unit.shape[1])
    suspects = np.arange(unit.shape[1])
    for step, kept in ((-(-len(suspects) // 512), 256), (1, MOST_GROUPS)):
        likeness = np.abs(unit[:, suspects].T @ unit[:, ::step])
        likeness[suspects[:, None] == np.arange(unit.shape[1])[::step]] = 0
        order = np.argsort(likeness.max(axis=1), kind="stable")[:kept]
        suspects, nearest = suspects[order], likeness.max(axis=1)[order]
    return np.sort(suspects[nearest < ALIKE]) if nearest[-1] >= ALIKE else suspects[:0]
