"""A standard normal number that is known to lie in an interval."""

import numpy as np

from tauchaos.common.checks import Array


def log_mass(low: Array, high: Array) -> Array:
    """log(Φ(high) − Φ(low)), with its digits in both tails."""
    from scipy.special import log_ndtr

    upper, lower = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
    return upper + np.log(-np.expm1(np.minimum(lower - upper, -1e-300)))


def truncated_moments(low: Array, high: Array) -> tuple[Array, Array]:
    """The mean and the variance of a standard normal number between these ends."""
    # Far out, round-off would swamp the variance, so such an interval is drawn in.
    shift = np.maximum(low - 30, 0) + np.minimum(high + 30, 0)
    ends = np.clip([low - shift, high - shift], -40, 40)
    densities = np.exp(-(ends**2 + np.log(2 * np.pi)) / 2 - log_mass(*ends))
    mean = densities[0] - densities[1]
    return mean + shift, np.clip(1 + ends[0] * densities[0] - ends[1] * densities[1] - mean**2, 1e-9, 1 - 1e-6)
