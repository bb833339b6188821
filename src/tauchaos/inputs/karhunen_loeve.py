"""The truncated Karhunen–Loève expansion of a Gaussian field on weighted points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import (
    Array,
    InputError,
    count_or_share,
    finite_array,
    input_rows,
    point_rows,
    positive_weights,
)
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.inputs.covariance import Covariance
from tauchaos.inputs.eigen import DENSE_FALLBACK_POINTS, leading_eigenpairs

# Enough further modes to complete a group of equal eigenvalues on a cube.
SPARE_MODES = 12
# As a share of the variance. What the modes miss of a given field acts as noise in a fit.
MOST_MISSED = 1e-3


@dataclass(frozen=True)
class KarhunenLoeve:
    """a(x, ξ) = mean(x) + Σ √λᵢ·modes[i](x)·ξᵢ, with modes orthonormal under the weights."""

    points: Array
    weights: Array
    mean: Array
    sigma: float
    eigenvalues: Array
    modes: Array

    @property
    def dim(self) -> int:
        return len(self.eigenvalues)

    @property
    def captured_variance(self) -> float:
        """The share of the field's variance that the modes hold."""
        return min(1.0, float(self.eigenvalues.sum() / (self.sigma**2 * self.weights.sum())))

    def __call__(self, xi: ArrayLike) -> Array:
        """Samples of the field: (Q, modes) → (Q, P)."""
        values = (input_rows(xi, self.dim) * np.sqrt(self.eigenvalues)) @ self.modes
        values += self.mean
        return values


def coordinates_of(shapes: Array, departures: Array) -> Array:
    """The x with x·shapes = departures, by least squares. It is NaN where the shapes miss too much of a row."""
    norms = np.linalg.norm(shapes, axis=1) + 1e-300
    units, is_finite = shapes / norms[:, None], np.isfinite(departures).all(axis=1, keepdims=True)
    departures = np.where(is_finite, departures, 0)
    along = np.linalg.solve(units @ units.T + 1e-14 * np.eye(len(units)), units @ departures.T).T
    missed = ((departures - along @ units) ** 2).sum(axis=1, keepdims=True)
    return np.where(is_finite & (missed <= MOST_MISSED * (norms**2).sum()), along / norms, np.nan)


def truncated(field: KarhunenLoeve, dim: int) -> KarhunenLoeve:
    return KarhunenLoeve(
        field.points, field.weights, field.mean, field.sigma, field.eigenvalues[:dim], field.modes[:dim]
    )


def karhunen_loeve(
    points: ArrayLike,
    covariance: Covariance,
    modes: int | float,
    weights: ArrayLike | None = None,
    mean: ArrayLike = 0.0,
) -> KarhunenLoeve:
    """Expand a field on `points` (P, 1 to 3) with quadrature `weights`, 1/P each by default.

    `modes` is a count, or the share of the variance to keep, such as 0.99. Modes and signs are the same on every run.
    """
    points, modes = point_rows(points), count_or_share("modes", modes)
    size = len(points)
    check_size("points", size, "The field", "Use a coarser set of points, and interpolate in the model.")
    weights, mean = positive_weights(weights, size), finite_array("mean", mean)
    if not isinstance(covariance, Covariance):
        raise InputError(f"covariance is {covariance!r}. Pass one such as SquaredExponential(sigma=1, lengths=10).")
    covariance._require_known()
    if mean.shape not in ((), (size,)):
        raise InputError(f"mean has shape {mean.shape}. Pass one number, or one for each of the {size} points.")
    if modes > size:
        raise InputError(f"modes is {modes}, but there are only {size} points. Use {size} modes or fewer.")

    count = modes if isinstance(modes, int) else min(size, 64)
    while True:
        check_doubles(count * size, f"A field of {count:,} modes", "Use fewer modes or fewer points.")
        values, vectors = leading_eigenpairs(points, weights, covariance, min(size, count + SPARE_MODES))
        values = np.where(values > 1e-14 * values[0], values, 0.0)
        if isinstance(modes, int):
            break
        needed = int(np.searchsorted(np.cumsum(values), modes * covariance.sigma**2 * weights.sum())) + 1
        if needed <= count or count == size or values[-1] == 0:
            count = min(needed, int(np.count_nonzero(values)))
            break
        # A dense solve costs about the same for all modes as for a few hundred.
        count = size if size <= DENSE_FALLBACK_POINTS and count > 64 else min(size, 3 * count)
    shapes = _canonical(points, values, vectors)[:, :count].T / np.sqrt(weights)
    return KarhunenLoeve(
        points, weights, mean + np.zeros(size), covariance.sigma, values[:count], np.ascontiguousarray(shapes)
    )


def _canonical(points: Array, values: Array, vectors: Array) -> Array:
    """Fix signs, and rotations among equal eigenvalues, against irregular functions of position.

    The result depends neither on the eigen-solver nor on the order of the points.
    """
    extent = np.ptp(points, axis=0)
    unit = (points - points.min(axis=0)) / (extent.max() or 1)
    phase = (unit + 0.37) ** 2 @ np.sqrt([20011, 30011, 50021])[: points.shape[1]]
    gaps = -np.diff(values) > 1e-9 * values[1:] + 1e-14 * values[0]
    groups = np.split(np.arange(len(values)), np.flatnonzero(gaps) + 1)
    probes = np.sin(np.outer(phase, np.sqrt(np.arange(1, max(map(len, groups)) + 1))))
    overlaps = vectors.T @ probes
    result = vectors * np.where(overlaps[:, 0] < 0, -1, 1)
    for group in groups:
        if len(group) > 1:
            rotation, triangle = np.linalg.qr(overlaps[group, : len(group)])
            result[:, group] = vectors[:, group] @ (rotation * np.where(np.diag(triangle) < 0, -1, 1))
    return result
