"""The least factor of safety of a dry cut, 8 m deep at 1 in 1.5, by Bishop's simplified method."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

UNIT_WEIGHT, SLICES = 19.0, 30
CELLS = KDTree(np.loadtxt(Path(__file__).with_name("cells.csv"), delimiter=",", skiprows=1) / [4, 1])


def ground(x: np.ndarray) -> np.ndarray:
    return np.interp(x, [0, 12], [0, 8])


def circle(left: float, right: float, bulge: float) -> tuple[np.ndarray, ...]:
    """The slices above an arc between two points of the ground: middles, widths, heights, base angles and cells."""
    ends = np.array([[left, right], ground(np.array([left, right]))]).T
    chord = ends[1] - ends[0]
    centre = ends.mean(axis=0) + np.array([-chord[1], chord[0]]) / (2 * np.tan(bulge))
    radius, x = np.linalg.norm(ends[0] - centre), left + (right - left) * (np.arange(SLICES) + 0.5) / SLICES
    angle = np.arcsin((x - centre[0]) / radius)
    base = centre[1] - radius * np.cos(angle)
    width = (right - left) / SLICES * (base < ground(x))
    return x, width, ground(x) - base, angle, CELLS.query(np.c_[x / 4, base])[1]


ARCS = product([-3, 0, 1.5, 3], [12, 13, 14, 16, 19], [0.3, 0.45, 0.6, 0.75])
X, WIDTH, HEIGHT, ANGLE, CELL = map(np.array, zip(*(circle(*each) for each in ARCS), strict=True))


def solve(friction: np.ndarray, cohesion: np.ndarray, surcharge: float) -> dict[str, float]:
    weight, tangent = WIDTH * (UNIT_WEIGHT * HEIGHT + surcharge * (X > 12)), np.tan(np.radians(friction))[CELL]
    safety = np.full((len(X), 1), 1.5)
    for _ in range(12):
        resisting = (cohesion[CELL] * WIDTH + weight * tangent) / (np.cos(ANGLE) + np.sin(ANGLE) * tangent / safety)
        safety = (resisting.sum(axis=1) / (weight * np.sin(ANGLE)).sum(axis=1))[:, None]
    return {"safety": safety.min()}
