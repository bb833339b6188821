"""Wider error estimates for outputs whose variance lies in rare peaks. Other outputs keep theirs."""

import numpy as np

from tauchaos.common.checks import Array

HEAVY_KURTOSIS, WIDENING = 30, 8
# By so much the solves' own deviation may differ from the fit's by chance.
CHANCE = 0.25


def widened(std_error: Array, variance: Array, values: Array) -> Array:
    """Where a few solves hold most of the variance, the unseen tail adds more, the less the deviation is known."""
    squares = (values - values.mean(axis=0)) ** 2
    is_heavy = (squares**2).mean(axis=0) > HEAVY_KURTOSIS * squares.mean(axis=0) ** 2
    return std_error * (1 + WIDENING * is_heavy * np.minimum(std_error / (np.sqrt(variance) + 1e-150), 0.5))


def disagreement(values: Array, predicted: Array, mean: Array, variance: Array) -> Array:
    """The share by which the solves contradict the fit's deviation, as far as the fit fails to predict them.

    Each argument has a row for each solve.
    """
    seen = np.linalg.norm(values - mean, axis=0) + 1e-150
    ratio = seen / (np.sqrt(np.maximum(variance, 0).sum(axis=0)) + 1e-6 * seen)
    return np.maximum(np.abs(ratio - 1) - CHANCE, 0) * np.minimum(np.linalg.norm(values - predicted, axis=0) / seen, 1)
