"""A sum of Matérn 3/2 kernels in one input each. It resolves a bend in one input with all the solves at once.

Its `terms` have a column for each direction, with an amplitude and an inverse length.
"""

import numpy as np

from tauchaos.common.checks import Array

# In inverse deviations of an input. At so long a length the fit is nearly a cubic spline.
RATE = 0.4
# In lengths. Further out the kernel is 0, and its factors would overflow.
FARTHEST = 300


def matern(left: Array, right: Array) -> Array:
    distances = np.abs(left[:, None] - right)
    return (1 + distances) * np.exp(-distances)


def additive(left: Array, right: Array, terms: Array) -> Array:
    total = np.zeros((len(left), len(right)))
    for (amplitude, rate), one, other in zip(terms.T, left.T, right.T, strict=True):
        total += amplitude * matern(rate * one, rate * other)
    return total


def _from_below(points: Array, centres: Array, dual: Array, counts: Array) -> Array:
    """The sum over the first `counts` of the rising `centres`. On one side the kernel splits into factors."""
    weighted = np.vstack([np.zeros(dual.shape[1]), np.exp(centres)[:, None] * dual])
    plain, moments = np.cumsum(weighted, axis=0), np.cumsum(np.r_[0, centres][:, None] * weighted, axis=0)
    return np.exp(-points)[:, None] * ((1 + points)[:, None] * plain[counts] - moments[counts])


def additive_times(left: Array, right: Array, terms: Array, dual: Array) -> Array:
    """`additive`(left, right, terms)·dual, by running sums and with no matrix."""
    total = np.zeros((len(left), dual.shape[1]))
    for (amplitude, rate), one, other in zip(terms.T, left.T, right.T, strict=True):
        points, order = np.clip(rate * one, -FARTHEST, FARTHEST), np.argsort(other)
        centres, own = rate * other[order], amplitude * dual[order]
        below = np.searchsorted(centres, points)
        total += _from_below(points, centres, own, below)
        total += _from_below(-points, -centres[::-1], own[::-1], len(centres) - below)
    return total
