"""Damped Newton steps within bounds. Unlike a quasi-Newton search they keep no history, so round-off dies out."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from tauchaos.common import progress
from tauchaos.common.checks import Array

# A slope below FLAT hardly moves its parameter, and a step that gains less than SETTLED is the last.
FLAT, SETTLED = 2e-5, 1e-3
LEAST_CAUTION = 0.4


class Point(Protocol):
    value: float

    def slopes(self) -> tuple[Array, Array]:
        """The gradient, and a curvature with no negative eigenvalue."""


def _step(gradient: Array, curvature: Array, free: Array, strides: Array) -> Array:
    # Along a logarithm the curvature vanishes faster than the slope, so the slope itself damps the step.
    damped = curvature + np.diag((np.abs(gradient) + FLAT) / strides)
    step = np.zeros(len(gradient))
    step[free] = -np.linalg.solve(damped[np.ix_(free, free)], gradient[free])
    return step / max(np.abs(step / strides).max() / 2, 1)


def minimum(
    objective: Callable[[Array], Point], at: Array, bounds: Array, strides: Array, steps: int
) -> tuple[float, Array]:
    """The least value found in so many `steps`, and where. `strides` are long steps along each axis."""
    point, caution, slopes = objective(at), 1.0, None
    for _ in range(steps):
        progress.beat()
        gradient, curvature = slopes = slopes or point.slopes()
        step = _step(gradient, curvature, np.where(gradient > 0, at > bounds[0], at < bounds[1]), strides / caution)
        tried = objective(moved := np.clip(at + step, *bounds))
        gain, promised = point.value - tried.value, -gradient @ step - step @ curvature @ step / 2
        if gain > 0:
            at, point, slopes = moved, tried, None
        if max(gain, promised) < SETTLED:
            break
        caution = max(caution * float(np.interp(gain / promised, [0, 0.3, 0.7], [4, 1.5, 0.4])), LEAST_CAUTION)
    return point.value, at
