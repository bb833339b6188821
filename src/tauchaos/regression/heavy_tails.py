"""The errors from tails that the solves have not reached, which are large where the variance lies in rare peaks."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.inner import CUT, EXTREME, MORE_EXTREME, OUTERMOST
from tauchaos.regression.links import Links
from tauchaos.regression.peaks import kurtosis_of

# From the first kurtosis to the second, an estimate comes to double where it is the share UNSURE of the deviation.
HEAVY_KURTOSIS, UNSURE = (5, 15), 0.13
# By so much the solves' own deviation may differ from the fit's by chance.
CHANCE = 0.25
# A fit that predicts the solves within this share of their deviation has found the model's own bound.
OWN_BOUND = 0.003
CROWD, BOUNDED_KURTOSIS = 4, (10, 25)
# Beyond the solves a fit is wrong by about the root of its error among them, times this.
EXTRAPOLATION = 0.7
# Three of the doubts grow until these shares of the deviation lie beyond the solves, and then have these weights.
FULL_ODDS, FULL_WEIGHTS = (0.5, 0.2, 1 / 30), (0.3, 0.5, 1)
# What rests on many extreme solves also counts by the root of the fit's error, times this, up to that error.
EXTREME_DOUBT, MOST_MISSED = 0.85, 0.3


def missed_share(values: Array, predicted: Array) -> Array:
    return np.linalg.norm(values - predicted, axis=0) / (np.linalg.norm(values - values.mean(axis=0), axis=0) + 1e-150)


def _nearness(values: Array, links: Links) -> Array:
    """How far the most extreme solve, and the last of a CROWD, have come towards a bound on their side; 0 with none."""
    side = np.sign(values[np.abs(values - values.mean(axis=0)).argmax(axis=0), np.arange(values.shape[1])])
    shares = values * np.where(side > 0, links.above, -links.below)
    return np.maximum(np.sort(shares, axis=0)[[-1, -CROWD]], 0)


def tail_doubts(changes: Array, deviation: Array, values: Array, predicted: Array, links: Links) -> tuple[Array, Array]:
    """The largest doubt about the tails, and that about what lies beyond the solves' values.

    `changes` are the sizes of those by each kind of inner fit.
    """
    missed = missed_share(values, predicted)
    # The deviation that lies beyond the solves' values, over that within.
    odds = changes[CUT, 1] / np.maximum(deviation - changes[CUT, 1], 0.1 * deviation + 1e-150)
    further, beyond, capped = (
        most * np.minimum(odds / full, 1) for full, most in zip(FULL_ODDS, FULL_WEIGHTS, strict=True)
    )
    further = np.maximum(further, EXTREME_DOUBT * np.sqrt(np.minimum(missed, MOST_MISSED)))
    (nearness, crowding), unproven = _nearness(values, links), np.minimum(missed / OWN_BOUND, 1)
    beyond *= (1 + odds) * np.minimum(np.maximum(EXTRAPOLATION * np.sqrt(missed), (nearness > 0) * unproven), 1)
    # The inner fits share a bound's error, so they cannot show it. Only a crowd of solves vouches for a bound.
    heaviness = np.interp(kurtosis := kurtosis_of(values), BOUNDED_KURTOSIS, (0, 1))
    capped *= deviation * heaviness * unproven * nearness * (1 - crowding) ** 2
    by_bound = np.array([capped / np.sqrt(kurtosis + 1e-300), capped])
    by_fits = [changes[OUTERMOST], changes[EXTREME], further * changes[MORE_EXTREME], beyond * changes[CUT]]
    extrapolated = changes[CUT] * np.minimum(odds / FULL_ODDS[1], 1) * (1 + odds) * np.sqrt(np.minimum(missed, 1))
    return np.max([*by_fits, by_bound], axis=0), extrapolated


def widened(mean_error: Array, std_error: Array, variance: Array, values: Array) -> tuple[Array, Array]:
    """Where a few solves hold most of the variance, the unseen tail adds more, the less the deviation is known."""
    heaviness = np.interp(kurtosis := kurtosis_of(values), HEAVY_KURTOSIS, (0, 1))
    more = std_error * heaviness * np.minimum(std_error**2 / (UNSURE**2 * variance + 1e-300), 2)
    return np.hypot(mean_error, more / np.sqrt(kurtosis + 1e-300)), std_error + more


def disagreement(values: Array, predicted: Array, mean: Array, variance: Array) -> Array:
    """The share by which the solves contradict the fit's deviation, as far as the fit fails to predict them.

    Each argument has a row for each solve.
    """
    seen = np.linalg.norm(values - mean, axis=0) + 1e-150
    ratio = seen / (np.sqrt(np.maximum(variance, 0).sum(axis=0)) + 1e-6 * seen)
    return np.maximum(np.abs(ratio - 1) - CHANCE, 0) * np.minimum(np.linalg.norm(values - predicted, axis=0) / seen, 1)
