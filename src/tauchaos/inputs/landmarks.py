"""Nearly all the modes of a field, for a budget, at a cost that grows only in proportion to its points.

The eigenproblem is solved on a fixed choice of landmarks among the points, and kriging carries the modes to the rest.
"""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.limits import check_doubles
from tauchaos.inputs.covariance import Covariance
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve, karhunen_loeve

MOST_LANDMARKS = 2560
# What is dropped moves a deviation by about half its own share, far less than a budget's error.
ENOUGH_VARIANCE = 0.9999


def on_landmarks(
    points: Array, weights: Array, covariance: Covariance, modes: int | float
) -> tuple[KarhunenLoeve, Array]:
    """The expansion on the landmarks, and its modes times their √λ at all the points."""
    count = max(MOST_LANDMARKS, int(modes))
    if len(points) <= count:
        field = karhunen_loeve(points, covariance, modes, weights)
        return field, np.sqrt(field.eigenvalues)[:, None] * field.modes
    # Raw bits stay the same in every release, and no round-off can tip the choice.
    chosen = np.sort(np.argsort(np.random.PCG64(0).random_raw(len(points)), kind="stable")[:count])
    field = karhunen_loeve(points[chosen], covariance, modes, weights[chosen] * weights.sum() / weights[chosen].sum())
    check_doubles(field.dim * len(points), f"A field of {field.dim:,} modes", "Use fewer modes or fewer points.")
    shapes, projection = np.empty((field.dim, len(points))), to_coordinates(field)
    for start in range(0, len(points), 2048):
        shapes[:, start : start + 2048] = projection.T @ covariance(field.points, points[start : start + 2048])
    return field, shapes


def to_coordinates(field: KarhunenLoeve) -> Array:
    """The matrix from a field's values to its coordinates ξ; (points, modes)."""
    return (field.modes * field.weights).T / np.sqrt(np.where(field.eigenvalues > 0, field.eigenvalues, np.inf))


def full_expansion(points: Array, weights: Array, covariance: Covariance, mean: float) -> KarhunenLoeve:
    field, shapes = on_landmarks(points, weights, covariance, ENOUGH_VARIANCE)
    eigenvalues = np.einsum("mp,mp,p->m", shapes, shapes, weights)
    shapes /= np.sqrt(eigenvalues)[:, None]
    return KarhunenLoeve(points, weights, np.full(len(points), mean), field.sigma, eigenvalues, shapes)
