"""Models that vary along one direction, whose moments are integrals in one dimension."""

import numpy as np
from scipy import stats

TAUS = np.array([0.1, 0.3, 0.6, 1])


def ridge(profile, dim):
    """A function along one direction, and its mean and deviation at TAUS."""
    along, points = np.cos(np.arange(1, dim + 1) ** 2), np.linspace(-9, 9, 90_000)
    weights, values = stats.norm.pdf(points) / stats.norm.pdf(points).sum(), profile(TAUS[:, None] * points)
    mean = values @ weights
    return (
        lambda xi: profile(xi @ along / np.linalg.norm(along)),
        mean,
        np.sqrt((values - mean[:, None]) ** 2 @ weights),
    )
