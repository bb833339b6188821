"""Where the variance lies in rare peaks: wider errors, and the solves' own moments as a check on the fit's."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.peaks import kurtosis_of

# From the first kurtosis to the second, an estimate comes to double where it is the share UNSURE of the deviation.
HEAVY_KURTOSIS, UNSURE = (5, 15), 0.13
# By so much the solves' own deviation may differ from the fit's by chance.
CHANCE = 0.25
# Between these shares of the deviation that a fit misses, its moments give way to the solves' own, up to a factor.
USELESS, MOST_FACTOR = (0.4, 0.85), 30
# That holds in full where the deviation is at least this share of its root mean square at the solves.
WEIGHTY = 0.5


def missed_share(values: Array, predicted: Array) -> Array:
    return np.linalg.norm(values - predicted, axis=0) / (np.linalg.norm(values - values.mean(axis=0), axis=0) + 1e-150)


def widened(mean_error: Array, std_error: Array, variance: Array, values: Array) -> tuple[Array, Array]:
    """Where a few solves hold most of the variance, the unseen tail adds more, the less the deviation is known."""
    heaviness = np.interp(kurtosis := kurtosis_of(values), HEAVY_KURTOSIS, (0, 1))
    more = std_error * heaviness * np.minimum(std_error / (UNSURE * np.sqrt(variance) + 1e-150), np.sqrt(2)) ** 2
    return np.hypot(mean_error, more / np.sqrt(kurtosis + 1e-300)), std_error + more


def disagreement(values: Array, predicted: Array, mean: Array, variance: Array) -> Array:
    """The share by which the solves contradict the fit's deviation, as far as the fit fails to predict them.

    Each argument has a row for each solve.
    """
    seen = np.linalg.norm(values - mean, axis=0) + 1e-150
    ratio = seen / (np.sqrt(np.maximum(variance, 0).sum(axis=0)) + 1e-6 * seen)
    return np.maximum(np.abs(ratio - 1) - CHANCE, 0) * np.minimum(np.linalg.norm(values - predicted, axis=0) / seen, 1)


def towards_solves(values: Array, predicted: Array, mean: Array, variance: Array, wanted: Array) -> tuple[Array, Array]:
    """For a fit that hardly predicts its solves: a shift of its mean in deviations, and a factor on its deviation.

    The first arguments are those of `disagreement`. The results are for positions whose variance is `wanted`.
    """
    # Solves that are all equal have missed an event which only the fit, from those beyond the range, knows of.
    distrust = np.interp(missed_share(values, predicted), USELESS, (0, 1)) * (np.ptp(values, axis=0) > 0)
    deviation = np.sqrt(np.maximum(variance, 0))
    total = (deviation**2).sum(axis=0) + 1e-300
    shift = ((values - mean) * deviation).sum(axis=0) / total
    ratio = np.linalg.norm(values - mean - shift * deviation, axis=0) / np.sqrt(total)
    # These sums tell only of the positions that weigh in them, and nothing of those with a far smaller deviation.
    distrust = distrust * np.minimum(np.sqrt(wanted * len(values)) / (WEIGHTY * np.sqrt(total)), 1)
    return distrust * shift, np.clip(ratio, 1 / MOST_FACTOR, MOST_FACTOR) ** distrust
