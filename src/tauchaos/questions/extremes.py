"""The least and the greatest value of each output's statistic over a box of positions."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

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


def extremes(function: Callable[[Array], Array], low: Array, high: Array, is_rough: bool) -> tuple[Array, Array]:
    """The values, (2, outputs), and their positions. `function` takes positions as `Table.at` does.

    A scan finds where to start, and a compass search for all outputs at once goes on from there.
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
    return best * [[-1], [1]], places


def polynomial_extremes(function: Callable[[Array], Array], degree: int, low: float, high: float) -> Array:
    """The least and greatest values on [low, high] of real polynomials in τ², one for each output.

    A scan much finer than the degree brackets each extreme, and Newton's method polishes it.
    """

    def at(x: Array) -> Array:
        return function(np.sqrt(low**2 + (high**2 - low**2) * (x + 1) / 2))

    nodes, scan = chebyshev.chebpts1(degree + 1), chebyshev.chebpts2(32 * degree + 2)
    series = np.linalg.solve(chebyshev.chebvander(nodes, degree), at(nodes))
    slope, bend = chebyshev.chebder(series), chebyshev.chebder(series, 2)
    values, results = at(scan), []
    for sign in (-1, 1):
        best = (sign * values).argmax(axis=0)
        x, left, right = scan[best], scan[np.maximum(best - 1, 0)], scan[np.minimum(best + 1, len(scan) - 1)]
        for _ in range(5):
            curvature = chebyshev.chebval(x, bend, tensor=False)
            step = chebyshev.chebval(x, slope, tensor=False) / np.where(sign * curvature < 0, curvature, np.inf)
            x = np.clip(x - step, left, right)
        polished = np.where(np.abs(x) < 1, sign * chebyshev.chebval(x, series, tensor=False), -np.inf)
        results.append(sign * np.maximum((sign * values).max(axis=0), polished))
    return np.array(results)
