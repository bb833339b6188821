"""Wider error estimates for outputs whose variance lies in rare peaks. Other outputs keep theirs."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.links import Links

HEAVY_KURTOSIS, WIDENING = 30, 8
# By so much the solves' own deviation may differ from the fit's by chance.
CHANCE = 0.25


def widened(mean_error: Array, std_error: Array, std: Array, values: Array, links: Links) -> tuple[Array, Array]:
    """Where a few solves hold most of the variance, the unseen tail adds more, the less the deviation is known."""
    squares = (values - values.mean(axis=0)) ** 2
    kurtosis = (squares**2).mean(axis=0) / (squares.mean(axis=0) ** 2 + 1e-300)
    is_heavy = kurtosis > HEAVY_KURTOSIS
    # A bound just past the farthest solve rests on that solve alone, so there the fit knows no more than a sample.
    farthest = values[squares.argmax(axis=0), np.arange(values.shape[1])]
    nearness = np.maximum(links.above * farthest, -links.below * farthest)
    sampling_error = is_heavy * nearness * std / np.sqrt(len(values))
    std_error = np.maximum(std_error, sampling_error * np.sqrt(kurtosis) / 2)
    widening = 1 + WIDENING * is_heavy * np.minimum(std_error / (std + 1e-150), 0.5)
    return np.maximum(mean_error, sampling_error), std_error * widening


def disagreement(values: Array, predicted: Array, mean: Array, variance: Array) -> Array:
    """The share by which the solves contradict the fit's deviation, as far as the fit fails to predict them.

    Each argument has a row for each solve.
    """
    seen = np.linalg.norm(values - mean, axis=0) + 1e-150
    ratio = seen / (np.sqrt(np.maximum(variance, 0).sum(axis=0)) + 1e-6 * seen)
    return np.maximum(np.abs(ratio - 1) - CHANCE, 0) * np.minimum(np.linalg.norm(values - predicted, axis=0) / seen, 1)
