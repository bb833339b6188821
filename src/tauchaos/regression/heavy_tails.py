"""The errors from tails that the solves have not reached, which are large where the variance lies in rare peaks."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.inner import CUT, EXTREME, MORE_EXTREME, OUTERMOST, Integrals
from tauchaos.regression.links import Links
from tauchaos.regression.peaks import kurtosis_of

# From the first kurtosis to the second, an estimate comes to double where it is the share UNSURE of the deviation.
HEAVY_KURTOSIS, UNSURE = (5, 15), 0.13
# So far from the mean lie an output's tails, and they move its deviation so many times more than its mean.
TAIL_DEVIATIONS = 2
# By so much the solves' own deviation may differ from the fit's by chance.
CHANCE = 0.25
# A fit that predicts the solves within this share of their deviation has found the model's own bound.
OWN_BOUND = 0.003
# Beyond the solves a fit is wrong by about the root of its error among them, times this.
EXTRAPOLATION = 0.7


def missed_share(values: Array, predicted: Array) -> Array:
    return np.linalg.norm(values - predicted, axis=0) / (np.linalg.norm(values - values.mean(axis=0), axis=0) + 1e-150)


def _nearness(values: Array, links: Links) -> Array:
    """How far the most extreme solve has come towards a bound on its side; 0 without one."""
    farthest = values[np.abs(values - values.mean(axis=0)).argmax(axis=0), np.arange(values.shape[1])]
    return np.maximum(links.above * farthest, -links.below * farthest)


def tail_errors(fit: Integrals, values: Array, missed: Array, links: Links) -> Array:
    """Of the mean and of the deviation, from the inner fits."""
    changes, deviation = np.abs(fit.changes), np.sqrt(fit.moments.variance)
    # The deviation that lies beyond the solves' values, over that within.
    odds = changes[CUT, 1] / np.maximum(deviation - changes[CUT, 1], 0.1 * deviation + 1e-150)
    # The inner fits share a bound's error, so they cannot show it.
    doubt = np.maximum(EXTRAPOLATION * np.sqrt(missed), (_nearness(values, links) > 0) * np.minimum(missed / OWN_BOUND, 1))
    beyond = changes[CUT] * (1 + odds) * np.minimum(doubt, 1) * np.minimum(5 * odds, 1)
    further = changes[MORE_EXTREME] * np.minimum(2 * odds, 1)
    errors = np.max([changes[OUTERMOST], changes[EXTREME], further, beyond], axis=0)
    # The two tails may cancel in one moment, but hardly in both.
    return np.hypot(errors, changes[OUTERMOST, ::-1] * np.array([1 / TAIL_DEVIATIONS, 1])[:, None, None])


def widened(std_error: Array, variance: Array, values: Array) -> Array:
    """Where a few solves hold most of the variance, the unseen tail adds more, the less the deviation is known."""
    heaviness = np.interp(kurtosis_of(values), HEAVY_KURTOSIS, (0, 1))
    return std_error * (1 + heaviness * np.minimum(std_error**2 / (UNSURE**2 * variance + 1e-300), 2))


def disagreement(values: Array, predicted: Array, mean: Array, variance: Array) -> Array:
    """The share by which the solves contradict the fit's deviation, as far as the fit fails to predict them.

    Each argument has a row for each solve.
    """
    seen = np.linalg.norm(values - mean, axis=0) + 1e-150
    ratio = seen / (np.sqrt(np.maximum(variance, 0).sum(axis=0)) + 1e-6 * seen)
    return np.maximum(np.abs(ratio - 1) - CHANCE, 0) * np.minimum(np.linalg.norm(values - predicted, axis=0) / seen, 1)
