"""Which outputs share a kernel, by the correlation of their values."""

import numpy as np

from tauchaos.common.checks import Array

MOST_GROUPS = 6
# An output with no such correlation to any other gets a group of its own.
ALIKE = 0.85
# Outputs are told apart by the share of their deviation that a first fit leaves: exact, smooth or rough.
ROUGHNESS = (0.003, 0.45)


def _unit(values: Array) -> Array:
    centred = values - values.mean(axis=0)
    return centred / (np.linalg.norm(centred, axis=0) + 1e-150)


def lone_outputs(values: Array) -> Array:
    """A mask of the few outputs that are unlike all others, such as a flux among heads; none if there are many."""
    unit, suspects = _unit(values), np.arange(values.shape[1])
    if len(suspects) <= MOST_GROUPS:
        return suspects >= 0
    # A first pass against some of the outputs spares the product of all with all.
    for step, kept in ((-(-len(suspects) // 512), 256), (1, MOST_GROUPS)):
        likeness = np.abs(unit[:, suspects].T @ unit[:, ::step])
        likeness[suspects[:, None] == np.arange(unit.shape[1])[::step]] = 0
        order = np.argsort(likeness.max(axis=1), kind="stable")[:kept]
        suspects, nearest = suspects[order], likeness.max(axis=1)[order]
    return np.isin(np.arange(unit.shape[1]), suspects[nearest < ALIKE]) & (nearest[-1] >= ALIKE)


def _k_means(values: Array, count: int) -> Array:
    """A label for each column, by the size of the correlation, from seeds that lie far apart."""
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


def clusters(values: Array, unexplained: Array, most: int) -> list[Array]:
    """Groups of columns by roughness, and then by correlation until there are `most`."""
    kinds = np.digitize(unexplained, ROUGHNESS)
    members = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
    sizes, counts = np.array([len(each) for each in members]), np.ones(len(members), dtype=int)
    while counts.sum() < min(most, len(kinds)):
        counts[((sizes - counts) / counts).argmax()] += 1
    labelled = [(each, _k_means(values[:, each], count)) for each, count in zip(members, counts, strict=True)]
    return [each[labels == label] for each, labels in labelled for label in np.unique(labels)]
