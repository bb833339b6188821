"""Wider error estimates for outputs whose variance lies in rare peaks. Other outputs keep theirs."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.links import Links

HEAVY_KURTOSIS, WIDENING = 30, 8
# By so much the solves' own deviation may differ from the fit's by chance.
CHANCE = 0.25
# A fit that predicts the solves within this share of their deviation has found the model's own bound.
OWN_BOUND = 0.003


def kurtosis_of(values: Array) -> Array:
    squares = (values - values.mean(axis=0)) ** 2
    return ((squares / (squares.mean(axis=0) + 1e-300)) ** 2).mean(axis=0)


def widened(std_error: Array, variance: Array, values: Array) -> Array:
    """Where a few solves hold most of the variance, the unseen tail adds more, the less the deviation is known."""
    is_heavy = kurtosis_of(values) > HEAVY_KURTOSIS
    return std_error * (1 + WIDENING * is_heavy * np.minimum(std_error / (np.sqrt(variance) + 1e-150), 0.5))


def bound_errors(values: Array, predicted: Array, links: Links) -> tuple[Array, Array]:
    """The least errors of the mean and of the deviation, as shares of the deviation.

    A bound just past the end of a heavy tail rests on a solve or two, so there the fit knows no more than a sample.
    """
    squares, kurtosis = (values - values.mean(axis=0)) ** 2, kurtosis_of(values)
    farthest = values[squares.argmax(axis=0), np.arange(values.shape[1])]
    nearness = np.maximum(links.above * farthest, -links.below * farthest)
    missed = np.linalg.norm(values - predicted, axis=0) / (np.sqrt(squares.sum(axis=0)) + 1e-150)
    share = (kurtosis > HEAVY_KURTOSIS) * nearness * np.minimum(missed / OWN_BOUND, 1) / np.sqrt(len(values))
    return share, share * np.sqrt(kurtosis) / 2


def disagreement(values: Array, predicted: Array, mean: Array, variance: Array) -> Array:
    """The share by which the solves contradict the fit's deviation, as far as the fit fails to predict them.

    Each argument has a row for each solve.
    """
    seen = np.linalg.norm(values - mean, axis=0) + 1e-150
    ratio = seen / (np.sqrt(np.maximum(variance, 0).sum(axis=0)) + 1e-6 * seen)
    return np.maximum(np.abs(ratio - 1) - CHANCE, 0) * np.minimum(np.linalg.norm(values - predicted, axis=0) / seen, 1)
