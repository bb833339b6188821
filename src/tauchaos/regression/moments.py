"""The moments of a fit from its values at weighted points, with control variates."""

from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.links import LARGEST_EXPONENT, Links

# From this likeness of their tails on, the control variate counts in full.
FULL_TRUST = 0.9


class FitMoments(NamedTuple):
    """Each is (positions, outputs). The last four say how those of v change with a shift of y, and with noise in it."""

    y_mean: Array
    y_variance: Array
    mean: Array
    variance: Array
    mean_by_shift: Array
    mean_by_noise: Array
    variance_by_shift: Array
    variance_by_noise: Array

    @classmethod
    def straight(cls, mean: Array, variance: Array) -> "FitMoments":
        """For a y that is v itself."""
        one, zero = np.ones(mean.shape), np.zeros(mean.shape)
        return cls(mean, variance, mean, variance, one, zero, zero, one)


def _mean_and_variance(values: Array, weights: Array) -> Array:
    mean = weights @ values
    centred = values - mean
    return np.array([mean, weights @ np.square(centred, out=centred)])


def _likeness(one: Array, other: Array, weights: Array) -> Array:
    """The squared cosine between columns; 0 for opposite ones."""
    product = np.maximum(weights @ (one * other), 0)
    return (product / (np.sqrt(weights @ one**2) * np.sqrt(weights @ other**2) + 1e-300)) ** 2


def _tail_corrected(
    standard: Array, links: Links, centre: Array, slopes: Array, normals: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The mean and the variance of v, and how far its tails are those of the link of a linear function.

    So far that is a control variate, since a rule in one variable gives its moments.
    """
    # The trapezoid rule, since a Gauss rule steps over a steep logit.
    masses = np.exp(-((nodes := np.linspace(-10, 10, 81)) ** 2) / 2)
    exact = links.unbent(links.clipped(centre + np.outer(nodes, np.linalg.norm(slopes, axis=0))))
    control = links.unbent(links.clipped(centre + normals @ slopes))
    known, seen = _mean_and_variance(exact, masses / masses.sum()), _mean_and_variance(control, weights)
    found = _mean_and_variance(standard, weights)
    one, other = (
        np.square(each - own[0]) / (own[1] + 1e-300) - 1 for each, own in ((standard, found), (control, seen))
    )
    trust = np.minimum((likeness := _likeness(one, other, weights)) / FULL_TRUST, 1)
    # The variance gets a factor, since a sample misses the same share of both tails.
    factor = np.where(seen[1] > 0, known[1] / (seen[1] + 1e-300), 1)
    variance = np.minimum(found[1] * factor**trust, np.exp(2 * LARGEST_EXPONENT))
    return found[0] + trust * (known[0] - seen[0]), variance, likeness


def unbent_moments(standard: Array, links: Links, weights: Array) -> Array:
    """The fields of `FitMoments` that belong to v."""
    mean, variance = _mean_and_variance(standard, weights)
    (slope, bend), centred = links.derivatives(standard), standard - mean
    changes = slope, bend / 2, 2 * centred * slope, slope**2 + centred * bend
    return np.array([mean, variance, *(weights @ each for each in changes)])


def weighted_moments(
    fitted: Array, links: Links, normals: Array, drivers: Array, weights: Array
) -> tuple[Array, Array]:
    """The fields of `FitMoments`, and how like the tails of the best linear function theirs are."""
    fitted = links.clipped(fitted)
    centre, spread = _mean_and_variance(fitted, weights)
    # Weighted points, unlike opposite pairs, leave the drivers a mean.
    drivers = drivers - (offset := weights @ drivers)
    weighted = drivers.T * weights
    slopes = np.linalg.solve(gram := weighted @ drivers, weighted @ fitted)
    centre = centre - offset @ slopes
    spread = np.maximum(spread + np.einsum("rp,rp->p", slopes, slopes - gram @ slopes), 0)
    result = np.array(FitMoments.straight(centre, spread))
    if not links.is_bent.any():
        return result, np.zeros(len(centre))
    result[2:] = unbent_moments(standard := links.unbent(fitted), links, weights)
    result[2], result[3], likeness = _tail_corrected(standard, links, centre, slopes, normals, weights)
    return result, likeness
