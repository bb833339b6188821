"""The likeliest standard normal numbers at which a margin is used up."""

from collections.abc import Callable

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.questions.sample import balanced_normals

STARTS, MOST_STEPS, STEP = 3, 30, 1e-4
SHARES, SCORES = 0.5 ** np.arange(8)[:, None], np.linspace(-6, 6, 241)
Margin = Callable[[Array], Array]


def _slope(margin: Margin, point: Array) -> tuple[float, Array]:
    values = margin(point + STEP * np.eye(len(point) + 1, len(point), -1))
    return values[0], (values[1:] - values[0]) / STEP


def _jumped(margin: Margin, point: Array, is_discrete: Array) -> Array:
    """A discrete number has no slope. Each takes the score that costs least with the way that is left to the others."""
    for index in np.flatnonzero(is_discrete):
        slope = _slope(margin, point)[1] * ~is_discrete
        tried = np.where(np.arange(len(point)) == index, SCORES[:, None], point)
        left = np.maximum(margin(tried) - slope @ point, 0) / (np.linalg.norm(slope) + 1e-9)
        point = tried[np.argmin(SCORES**2 + left**2)]
    return point


def _descended(margin: Margin, point: Array, is_discrete: Array) -> Array:
    """By the steps of Hasofer, Lind, Rackwitz and Fiessler, shortened until they lower a merit function."""
    for _ in range(MOST_STEPS):
        last, point = point, _jumped(margin, point, is_discrete)
        value, slope = _slope(margin, point)
        size = np.linalg.norm(slope := slope * ~is_discrete) + 1e-30
        aim = np.where(is_discrete, point, min(slope @ point - value, 0) * slope / size**2)
        tried = point + SHARES * (aim - point)
        penalty = 2 * max(np.linalg.norm(point), np.linalg.norm(aim)) / size
        point = tried[np.argmin((tried**2).sum(axis=1) / 2 + penalty * np.maximum(margin(tried), 0))]
        if np.linalg.norm(point - last) < 1e-3:
            break
    return point


def design_point(margin: Margin, is_discrete: Array) -> tuple[Array, Array] | None:
    """The point, and each number's share of its squared length. None if no search reaches a margin of 0.

    If the margin is used up at 0 already, the shares are those of its variance there.
    """
    values = margin(sample := balanced_normals(dim := len(is_discrete), 256))
    if margin(point := np.zeros((1, dim)))[0] > 0:
        found = np.array([_descended(margin, each, is_discrete) for each in sample[np.argsort(values)[:STARTS]]])
        if not len(found := found[margin(found) < 0.05 * values.std()]):
            return None
        point = found[[np.argmin((found**2).sum(axis=1))]]
    squares = point[0] ** 2 if point.any() else (margin(np.eye(dim)) - margin(-np.eye(dim))) ** 2
    return point[0], squares / (squares.sum() + 1e-300)
