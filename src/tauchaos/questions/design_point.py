"""The likeliest standard normal numbers at which a margin is used up."""

from collections.abc import Callable

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.questions.sample import balanced_normals

STARTS, MOST_STEPS, STEP = 3, 30, 1e-4
SHARES = 0.5 ** np.arange(8)[:, None]


def _slope(margin: Callable[[Array], Array], point: Array) -> tuple[float, Array]:
    values = margin(point + STEP * np.eye(len(point) + 1, len(point), -1))
    return values[0], (values[1:] - values[0]) / STEP


def _descended(margin: Callable[[Array], Array], point: Array) -> Array:
    """By the steps of Hasofer, Lind, Rackwitz and Fiessler, shortened until they lower a merit function."""
    for _ in range(MOST_STEPS):
        value, slope = _slope(margin, point)
        aim = (slope @ point - value) * slope / (size := np.linalg.norm(slope) + 1e-30) ** 2
        tried = point + SHARES * (aim - point)
        penalty = 2 * max(np.linalg.norm(point), np.linalg.norm(aim)) / size
        last, point = point, tried[np.argmin((tried**2).sum(axis=1) / 2 + penalty * np.abs(margin(tried)))]
        if np.linalg.norm(point - last) < 1e-3:
            break
    return point


def design_point(margin: Callable[[Array], Array], dim: int) -> tuple[Array, Array] | None:
    """The point, and each number's share of the margin's variance there. None if no search reaches a margin of 0."""
    values = margin(sample := balanced_normals(dim, 256))
    if margin(point := np.zeros((1, dim)))[0] > 0:
        found = np.array([_descended(margin, each) for each in sample[np.argsort(values)[:STARTS]]])
        if not len(found := found[margin(found) < 0.05 * values.std()]):
            return None
        point = found[[np.argmin((found**2).sum(axis=1))]]
    squares = _slope(margin, point[0])[1] ** 2
    return point[0], squares / (squares.sum() + 1e-300)
