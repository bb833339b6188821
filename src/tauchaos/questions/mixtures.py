"""An output's distribution when the unknowns are random too."""

from dataclasses import replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.questions.distributions import SCORES, Distribution, rising
from tauchaos.questions.replicates import CHANCES
from tauchaos.questions.sample import resampled
from tauchaos.questions.table import Spline

LEVELS = 768
# The replicates are mixed over so many cases only, which is enough for their changes.
SOME_CASES = 48


def _mixture(curves: Array, weights: Array) -> Array:
    from scipy.special import ndtr, ndtri

    curves = rising(curves)
    levels = np.unique(np.sort(curves, axis=None)[np.linspace(0, curves.size - 1, LEVELS).astype(int)])
    scores = np.array([np.interp(levels, each, SCORES) for each in curves])
    # Each tail is summed from its own end, which keeps its digits.
    below, above = (weights @ ndtr(side * scores) for side in (1, -1))
    found = np.clip(np.where(below < 0.5, ndtri(below), -ndtri(above)), SCORES[0], SCORES[-1])
    return np.interp(SCORES, np.maximum.accumulate(found), levels)


def mixed(members: list[Distribution], spline: Spline, points: Array, weights: Array) -> Distribution:
    """The `members` are at the nodes of the `spline`, which carries their curves to the weighted `points`."""
    curves, rng = np.array([each.curve for each in members]), np.random.default_rng(0)
    kept = weights > 1e-6 * weights.max()
    found = replace(members[0], curve=_mixture(spline(points[kept]) @ curves, weights[kept] / weights[kept].sum()))
    if not members[0].replicates.size:
        return found
    shares, even = spline(points[resampled(weights, SOME_CASES, rng)]), np.full(SOME_CASES, 1 / SOME_CASES)
    # Each replicate also has the spline's own error, by a wild bootstrap of what it misses of left-out nodes.
    misses = spline.misses(curves) / 2
    replicates = np.array([each.replicates for each in members]).swapaxes(0, 1)
    replicates = replicates + rng.choice([-1, 1], (len(replicates), len(curves), 1)) * misses
    changes = [_mixture(shares @ each, even) for each in replicates] - _mixture(shares @ curves, even)
    by_sample = np.std(shares @ curves[:, len(SCORES) // 2]) * np.linalg.norm(weights) ** 1.5 * CHANCES[4, :, None]
    return replace(found, replicates=rising(found.curve + changes + by_sample))
