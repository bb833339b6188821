"""Values that are known only to lie in an interval: on a floor, at a ceiling, or rounded to a whole number.

Expectation propagation (Minka, 2001) replaces each interval by a *site*: a value with a variance of its own, under
which the Gaussian process has the same mean and variance there. All else then treats the sites as ordinary data.
"""

from dataclasses import replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.truncated import truncated_moments
from tauchaos.emulator.cholesky import Cholesky
from tauchaos.emulator.kernel import Kernel
from tauchaos.emulator.training import TrainingData

MOST_SWEEPS, SETTLED = 30, 0.02


def with_intervals(data: TrainingData, intervals: Array) -> TrainingData:
    """With first sites, for one output whose deviation is about 1. Equal ends stand for an exact value."""
    low, high = intervals
    is_open, ends = np.isinf(high - low), np.where(np.isinf(intervals), [high - 1, low + 1], intervals)
    variances = np.where(is_open, 1, (ends[1] - ends[0]) ** 2 / 12)
    return replace(data, values=ends.mean(axis=0)[:, None], site_variances=variances, intervals=intervals)


def propagated(data: TrainingData, kernel: Kernel) -> TrainingData:
    """With the sites that suit this kernel."""
    if data.intervals is None:
        return data
    rows = np.flatnonzero(data.intervals[0] < data.intervals[1])
    values, variances = data.values[:, 0].copy(), data.site_variances.copy()
    prior = kernel.matrix(data.with_values(data.values))
    for _ in range(MOST_SWEEPS):
        factor = Cholesky(prior + np.diag(variances))
        totals, old = 1 / factor.inverse().diagonal()[rows], 1 / variances[rows]
        # The cavity is the prediction from all other rows.
        cavity = values[rows] - factor.solve(values)[rows] * totals
        width = np.sqrt(np.maximum(totals - variances[rows], 1e-9 * totals))
        move, share = truncated_moments(*(data.intervals[:, rows] - cavity) / width)
        new, target = (1 / share - 1) / width**2, cavity + width * move / (1 - share)
        now = 1 / (1 + old * width**2)
        misses = ((1 - now) * (values[rows] - cavity) / width - move) / np.sqrt(share), np.log(now / share) / 4
        # All sites move at once, so each goes half of the way. A site that has become idle is let go faster.
        kept = np.minimum(old, np.sqrt(old * new) + 1 / width**2)
        values[rows], variances[rows] = (kept * values[rows] + new * target) / (kept + new), 2 / (kept + new)
        if np.abs(misses).max() < SETTLED:
            break
    return replace(data, values=values[:, None], site_variances=variances)
