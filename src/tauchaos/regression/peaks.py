"""Importance sampling of a fit whose variance lies in a peak that plain samples seldom meet."""

from collections.abc import Callable, Iterator

import numpy as np

from tauchaos.common.checks import Array

# A sample that has missed the tail shows a low kurtosis, so a few bent outputs get the lower limit.
PEAKED_KURTOSIS = (4.5, 10)
# The rounds end early once no centre or width moves by SETTLED.
MOST_ROUNDS, SETTLED = 6, 0.15
# Outputs beyond so many make do with the peaks of the others.
MOST_PEAKS = 16
# At least so many samples place each peak, or it would follow the noise of the largest.
FEWEST_LEADERS = 32
WIDTHS = (0.3, 2.5)


def kurtosis_of(values: Array) -> Array:
    squares = (values - values.mean(axis=0)) ** 2
    return ((squares / (squares.mean(axis=0) + 1e-300)) ** 2).mean(axis=0)


def _peaks(normals: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """The centre and the widths of the region that holds each output's variance; each (outputs, dim)."""
    shares = weights[:, None] * (values - weights @ values) ** 2 + 1e-300
    leaders = min(max(FEWEST_LEADERS, 2 * normals.shape[1]), len(shares))
    shares = np.minimum(shares, np.partition(shares, -leaders, axis=0)[-leaders])
    shares /= shares.sum(axis=0)
    centres, noise = shares.T @ normals, (shares**2).sum(axis=0)[:, None]
    growth = shares.T @ normals**2 - centres**2 - 1
    # What chance alone could give is dropped, or many idle axes would scatter the weights.
    centres, growth = (x * np.maximum(1 - 4 * noise * k / (x**2 + 1e-300), 0) for x, k in ((centres, 1), (growth, 2)))
    # The samples fall short of a tail that widens, and too narrow a proposal does more harm than too wide a one.
    return centres, np.sqrt(np.clip((1 + growth) * np.clip(1 + growth, 1, 2.2), *np.square(WIDTHS)))


def towards_peaks(
    fit: Callable[[Array], Array],
    guides: Callable[[Array], Array],
    normals: Array,
    fitted: Array,
    fresh: Iterator[Array],
) -> tuple[Array, Array, Array]:
    """The plain `normals` and as many `fresh` ones, moved by the cross-entropy method; the fit there; their weights.

    `guides` takes the fit to the values whose peaks are sought. The plain half keeps the weights bounded.
    """
    from scipy.special import logsumexp

    points, found, weights, last = normals, fitted, np.full(len(normals), 1 / len(normals)), np.array(np.inf)
    for _ in range(MOST_ROUNDS):
        centres, widths = peaks = np.array(_peaks(points, guides(found), weights))
        if np.abs(peaks - last).max() < SETTLED:
            break
        # Sobol points in a row are evenly spread, so each peak gets a run of them.
        owner, last = np.arange(len(normals)) * len(centres) // len(normals), peaks
        moved = centres[owner] + widths[owner] * next(fresh)
        points, found = np.vstack([normals, moved]), np.vstack([fitted, fit(moved)])
        log_ratios = [
            (points**2 - ((points - centre) / width) ** 2).sum(axis=1) / 2 - np.log(width).sum()
            for centre, width in zip(centres, widths, strict=True)
        ]
        shares = np.bincount(owner, minlength=len(centres))[:, None] / len(owner)
        weights = np.exp(-np.logaddexp(0, logsumexp(log_ratios, axis=0, b=shares)))
        weights /= weights.sum()
    return points, found, weights
