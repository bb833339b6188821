"""An estimate of σ, with an exact confidence interval, from measurements of a field with known correlation."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from tauchaos.common.checks import Array, InputError
from tauchaos.common.limits import check_doubles
from tauchaos.inputs.covariance import Covariance


@dataclass(frozen=True)
class SigmaEstimate:
    mean: float
    sigma: float
    low: float
    high: float


def estimate_sigma(
    points: Array, values: Array, correlation: Covariance, nugget: float, confidence: float
) -> SigmaEstimate:
    """Generalised least squares for values ~ N(mean, σ²·(R + nugget·I)), where R is `correlation` at σ = 1.

    The whitened residuals' sum of squares is σ²·χ² with n − 1 degrees of freedom.
    """
    count = len(values)
    if count < 2 or np.ptp(values) == 0:
        raise InputError("σ cannot be estimated from fewer than two different measurements. Add more.")
    if not 0 < confidence < 1:
        raise InputError(f"The confidence is {confidence}. Use a number between 0 and 1, such as 0.95.")
    if not 0 <= nugget < np.inf:
        raise InputError(f"The nugget is {nugget}. Use 0 or more: it is the noise's variance as a share of σ².")
    check_doubles(count**2, "The measurements' correlation matrix", "Use a subset of the measurements.")
    eigenvalues, vectors = linalg.eigh(correlation(points, points) + nugget * np.eye(count))
    if eigenvalues[0] < 1e-10 * eigenvalues[-1]:
        raise InputError(
            "Some measurements are so close, for these lengths, that they would have to be equal. "
            "Allow for measurement noise with a nugget, such as --nugget 0.01."
        )
    ones, whitened = (vectors.T @ np.column_stack([np.ones(count), values])).T / np.sqrt(eigenvalues)
    mean = ones @ whitened / (ones @ ones)
    squares = np.sum((whitened - mean * ones) ** 2)
    low, high = np.sqrt(squares / stats.chi2.ppf([(1 + confidence) / 2, (1 - confidence) / 2], count - 1))
    return SigmaEstimate(float(mean), float(np.sqrt(squares / (count - 1))), float(low), float(high))
