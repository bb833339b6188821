"""Stationary covariances σ²·ρ(r), where r = |L(x − y)|."""

from collections.abc import Sequence
from math import lgamma, log, log1p, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, positive_number
from tauchaos.inputs.unknowns import Between, ends, positive

Lengths = ArrayLike | Between | Sequence[float | Between]


def _checked_lengths(lengths: Any) -> list[float | Between]:
    each = np.atleast_1d(np.array(lengths, dtype=object))
    known = finite_array("lengths", [1 if isinstance(one, Between) else one for one in each.tolist()])
    if known.ndim != 1 or known.size == 0 or (known <= 0).any():
        raise InputError(f"lengths is {lengths}. Use one positive length or one per axis; L goes in `matrix`.")
    return [positive("lengths", one) if isinstance(one, Between) else float(one) for one in each]


class Covariance:
    """Give `lengths`, one or one per axis, for L = diag(1/lengths); or give the full `matrix` L.

    In space, two lengths are a horizontal and a vertical one. `angle` turns the first two axes of the lengths
    anticlockwise, in degrees. In a `Field`, σ and each length may be `Between`.
    """

    def __init__(
        self,
        sigma: float | Between,
        lengths: Lengths | None = None,
        *,
        matrix: ArrayLike | None = None,
        angle: float = 0,
    ) -> None:
        self.sigma: Any = positive("sigma", sigma, may_reach_zero=True)
        self._lengths, self._angle = (
            [] if lengths is None else _checked_lengths(lengths),
            float(finite_array("angle", angle)),
        )
        if (matrix is None) == (lengths is None):
            raise InputError("Give a covariance either `lengths` or `matrix`.")
        if self._angle and len(self._lengths) < 2:
            raise InputError("angle turns the axes of the lengths. Give a length for each axis, or leave angle out.")
        if matrix is not None:
            self._matrix = finite_array("matrix", matrix)
            if self._matrix.ndim != 2 or self._matrix.shape[0] != self._matrix.shape[1]:
                raise InputError(f"matrix has shape {self._matrix.shape}. Pass the square matrix L.")
        else:
            scales = np.array([ends(each)[1] for each in self._lengths])
            self._matrix = np.diag(1 / scales) if scales.size > 1 else np.array(1 / scales[0])
        if self._angle:
            cos, sin = np.cos(np.radians(self._angle)), np.sin(np.radians(self._angle))
            self._matrix[:2, :2] = self._matrix[:2, :2] @ [[cos, sin], [-sin, cos]]

    def _parameters(self) -> dict[str, float | Between]:
        """Those that may be unknown, by their names."""
        names = [f"lengths[{axis}]" for axis in range(len(self._lengths))] if len(self._lengths) != 1 else ["lengths"]
        return {"sigma": self.sigma, **dict(zip(names, self._lengths, strict=True))}

    def _spec(self) -> dict[str, Any]:
        """Plain JSON for `covariance_from`."""
        kind = next(name for name, each in COVARIANCES.items() if isinstance(self, each))
        shape = (
            {"lengths": list(map(ends, self._lengths)), "angle": self._angle}
            if self._lengths
            else {"matrix": self._matrix.tolist()}
        )
        return {"kind": kind, "sigma": ends(self.sigma)} | shape | ({"nu": self.nu} if isinstance(self, Matern) else {})

    def _at(self, sigma: float, lengths: list[float]) -> "Covariance":
        changes = {"sigma": ends(sigma)} | ({"lengths": list(map(ends, lengths))} if lengths else {})
        return covariance_from(self._spec() | changes)

    def _longest(self) -> "Covariance":
        return self._at(ends(self.sigma)[1], [ends(each)[1] for each in self._lengths])

    def _require_known(self) -> None:
        if any(isinstance(each, Between) for each in (self.sigma, *getattr(self, "_lengths", []))):
            raise InputError("This covariance has an unknown. Use it in a Field, among the inputs of fit.")

    def _scaled(self, points: Array) -> Array:
        """L·x for each point, so that r is a plain distance."""
        if self._matrix.ndim == 0:
            return points * self._matrix
        if len(self._lengths) == 2 and points.shape[1] == 3 and not self._angle:
            return points * self._matrix.diagonal()[[0, 0, 1]]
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

        self._require_known()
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
        self,
        sigma: float | Between,
        lengths: Lengths | None = None,
        *,
        nu: float = 1.5,
        matrix: ArrayLike | None = None,
        angle: float = 0,
    ) -> None:
        super().__init__(sigma, lengths, matrix=matrix, angle=angle)
        self.nu = positive_number("nu", nu)
        if self.nu > 30:
            raise InputError(f"nu is {nu}. Use 30 or less, or the squared-exponential covariance, its limit.")

    def _correlation(self, squared_distance: Array) -> Array:
        from scipy.special import kv

        z = np.sqrt(2 * self.nu * squared_distance)
        closed_forms = {0.5: (0, 0), 1.5: (0, 1), 2.5: (1 / 3, 1)}
        if self.nu in closed_forms:
            square, linear = closed_forms[self.nu]
            return (1 + (z * (linear + square * z) if square else linear * z)) * np.exp(-z)
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.exp((1 - self.nu) * log(2) - lgamma(self.nu)) * z**self.nu * kv(self.nu, z)
        return np.where(np.isfinite(values), values, 1.0)


COVARIANCES: dict[str, type[Covariance]] = {
    "squared_exponential": SquaredExponential,
    "exponential": Exponential,
    "matern": Matern,
}


def covariance_from(spec: dict[str, Any]) -> Covariance:
    def value(span: list[float]) -> float | Between:
        return span[0] if span[0] == span[1] else Between(*span)

    options = {name: each for name, each in spec.items() if name not in ("kind", "sigma", "lengths")}
    lengths = [value(each) for each in spec["lengths"]] if "lengths" in spec else None
    return COVARIANCES[spec["kind"]](value(spec["sigma"]), lengths, **options)


def lognormal_parameters(mean: float, std: float) -> tuple[float, float]:
    """The mean a₀ and deviation σ of the normal a, when exp(a) has this mean and deviation."""
    if (ratio := positive_number("std", std) / positive_number("mean", mean)) > 1e100:
        raise InputError(f"std is {std}, far beyond the mean of {mean}. Check both.")
    variance = log1p(ratio**2)
    return log(mean) - variance / 2, sqrt(variance)
