"""Stationary covariances σ²·ρ(r), where r = |L(x − y)|."""

from math import lgamma, log, log1p, sqrt

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, positive_number


class Covariance:
    """Give `lengths`, one or one per axis, for L = diag(1/lengths); or give the full `matrix` L."""

    def __init__(self, sigma: float, lengths: ArrayLike | None = None, *, matrix: ArrayLike | None = None) -> None:
        self.sigma = positive_number("sigma", sigma)
        if matrix is not None and lengths is None:
            self._matrix = finite_array("matrix", matrix)
            if self._matrix.ndim != 2 or self._matrix.shape[0] != self._matrix.shape[1]:
                raise InputError(f"matrix has shape {self._matrix.shape}. Pass the square matrix L.")
        elif lengths is not None and matrix is None:
            scales = np.atleast_1d(finite_array("lengths", lengths))
            if scales.ndim != 1 or scales.size == 0 or (scales <= 0).any():
                raise InputError(f"lengths is {lengths}. Use one positive length or one per axis; L goes in `matrix`.")
            self._matrix = np.diag(1 / scales) if scales.size > 1 else np.array(1 / scales[0])
        else:
            raise InputError("Give a covariance either `lengths` or `matrix`.")

    def _scaled(self, points: Array) -> Array:
        """L·x for each point, so that r is a plain distance."""
        if self._matrix.ndim == 0:
            return points * self._matrix
        if len(self._matrix) != points.shape[1]:
            raise InputError(
                f"The covariance is for {len(self._matrix)} axes, but the points have {points.shape[1]} coordinates. "
                "Give one length, or one per coordinate."
            )
        return points @ self._matrix.T

    def _correlation(self, squared_distance: Array) -> Array:
        raise NotImplementedError

    def __call__(self, x: Array, y: Array) -> Array:
        """The covariance between two arrays of points, with shape (len(x), len(y))."""
        from scipy.spatial.distance import cdist

        # Map coordinates such as 5e6 would lose digits if they were scaled first.
        distances = cdist(self._scaled(x - x[0]), self._scaled(y - x[0]), "sqeuclidean")
        return self.sigma**2 * self._correlation(distances)


class SquaredExponential(Covariance):
    """σ²·exp(−r²): the paper's covariance, which has no factor ½."""

    def _correlation(self, squared_distance: Array) -> Array:
        return np.exp(-squared_distance)


class Exponential(Covariance):
    """σ²·exp(−r)."""

    def _correlation(self, squared_distance: Array) -> Array:
        return np.exp(-np.sqrt(squared_distance))


class Matern(Covariance):
    """σ²·2^(1−ν)/Γ(ν)·zᵛ·K_ν(z) with z = √(2ν)·r; ν = ½ is the exponential covariance."""

    def __init__(
        self, sigma: float, lengths: ArrayLike | None = None, *, nu: float = 1.5, matrix: ArrayLike | None = None
    ) -> None:
        super().__init__(sigma, lengths, matrix=matrix)
        self.nu = positive_number("nu", nu)
        if self.nu > 30:
            raise InputError(f"nu is {nu}. Use 30 or less, or the squared-exponential covariance, its limit.")

    def _correlation(self, squared_distance: Array) -> Array:
        from scipy.special import kv

        z = np.sqrt(2 * self.nu * squared_distance)
        closed_forms = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}
        if self.nu in closed_forms:
            return np.polyval(closed_forms[self.nu], z) * np.exp(-z)
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.exp((1 - self.nu) * log(2) - lgamma(self.nu)) * z**self.nu * kv(self.nu, z)
        return np.where(np.isfinite(values), values, 1.0)


COVARIANCES: dict[str, type[Covariance]] = {
    "squared_exponential": SquaredExponential,
    "exponential": Exponential,
    "matern": Matern,
}


def lognormal_parameters(mean: float, std: float) -> tuple[float, float]:
    """The mean a₀ and deviation σ of the normal a, when exp(a) has this mean and deviation."""
    if (ratio := positive_number("std", std) / positive_number("mean", mean)) > 1e100:
        raise InputError(f"std is {std}, far beyond the mean of {mean}. Check both.")
    variance = log1p(ratio**2)
    return log(mean) - variance / 2, sqrt(variance)
