"""The least and the greatest value of each output's statistic over a box of positions."""

from collections.abc import Callable

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array

MOST_CORNERS = 256
VALUES_PER_BLOCK = 2**22
STEPS = 0.2 * 0.5 ** np.arange(13)
ROUGH_STEPS = (0.08, 0.03)


def box_points(free: int, inside: int) -> Array:
    """The corners of the unit cube, or some of them, and then points that fill it."""
    if free <= 1:
        return np.linspace(0, 1, inside + 2)[:, None] if free else np.empty((1, 0))
    corners = np.unique(lasting_sobol(0, free, min(4 * 2**free, MOST_CORNERS)).round(), axis=0)
    return np.vstack([corners, np.sin(np.pi / 2 * lasting_sobol(0, free, inside)) ** 2])


def extremes(function: Callable[[Array], Array], low: Array, high: Array, is_rough: bool = False) -> Array:
    """A scan finds where to start, and a compass search for all outputs at once goes on from there; (2, outputs).

    `function` takes positions as `Statistics.at` does.
    """
    free = np.flatnonzero(high > low)
    axes = np.diag(high - low)[free]
    scan = low + box_points(len(free), min(64 * len(free) ** 2, 1024)) @ axes
    width = function(scan[:1]).shape[1]
    best, places = np.full((2, width), -np.inf), np.empty((2, width, len(low)))
    for block in np.array_split(scan, min(len(scan), 1 + len(scan) * width // VALUES_PER_BLOCK)):
        values = function(block) * np.array([-1, 1])[:, None, None]
        better = values.max(axis=1) > best
        best[better], places[better] = values.max(axis=1)[better], block[values.argmax(axis=1)[better]]
    for sign, value, place in zip((-1, 1), best, places, strict=True):
        for move in (
            step * side * axis for step in (ROUGH_STEPS if is_rough else STEPS) for axis in axes for side in (-1, 1)
        ):
            tried = np.clip(place + move, low, high)
            better = (found := sign * function(tried[None])) > value
            value[better], place[better] = found[better], tried[better]
    return best * [[-1], [1]]
