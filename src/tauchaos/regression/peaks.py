"""Importance sampling of a fit whose variance lies in a peak that plain samples seldom meet."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import logsumexp

from tauchaos.common.checks import Array

PEAKED_KURTOSIS = 10
ROUNDS = 4
# Outputs beyond so many make do with the peaks of the others.
MOST_PEAKS = 16
# At least so many samples place each peak, or it would follow the noise of the largest.
FEWEST_LEADERS = 32
WIDTHS = (0.3, 1.2)


def _peaks(normals: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """The centre and the widths of the region that holds each output's variance; each (outputs, dim)."""
    shares = weights[:, None] * (values - weights @ values) ** 2 + 1e-300
    leaders = min(max(FEWEST_LEADERS, 2 * normals.shape[1]), len(shares))
    shares = np.minimum(shares, np.partition(shares, -leaders, axis=0)[-leaders])
    shares /= shares.sum(axis=0)
    centres = shares.T @ normals
    return centres, np.sqrt(np.clip(shares.T @ normals**2 - centres**2, *np.square(WIDTHS)))


def towards_peaks(
    function: Callable[[Array], Array], normals: Array, values: Array, fresh: Iterator[Array]
) -> tuple[Array, Array]:
    """Values and weights of the plain `normals` and as many `fresh` ones, moved by the cross-entropy method.

    The plain half keeps the weights bounded, wherever the peaks are placed.
    """
    guides = np.unique(np.linspace(0, values.shape[1] - 1, MOST_PEAKS).astype(int))
    points, found, weights = normals, values, np.full(len(normals), 1 / len(normals))
    # Sobol points in a row are evenly spread, so each peak gets a run of them.
    owner = np.arange(len(normals)) * len(guides) // len(normals)
    for _ in range(ROUNDS):
        centres, widths = _peaks(points, found[:, guides], weights)
        moved = centres[owner] + widths[owner] * next(fresh)
        points, found = np.vstack([normals, moved]), np.vstack([values, function(moved)])
        log_ratios = [
            (points**2 - ((points - centre) / width) ** 2).sum(axis=1) / 2 - np.log(width).sum()
            for centre, width in zip(centres, widths, strict=True)
        ]
        shares = np.bincount(owner, minlength=len(guides))[:, None] / len(owner)
        weights = np.exp(-np.logaddexp(0, logsumexp(log_ratios, axis=0, b=shares)))
        weights /= weights.sum()
    return found, weights
