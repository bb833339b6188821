"""Measurements of a field, some of which may be known only to lie beyond a detection limit."""

from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, point_rows
from tauchaos.common.truncated import truncated_moments
from tauchaos.inputs.unknowns import Between, deviation

SWEEPS = 25


def _rows(name: str, given: ArrayLike | None, count: int, otherwise: Array) -> Array:
    if given is not None and np.shape(given)[:1] != (count,):
        raise InputError(f"{name} has shape {np.shape(given)}. Pass an entry for each of the {count} points.")
    return otherwise if given is None else np.asarray(given)


def drift_rows(drift: ArrayLike | None, count: int) -> Array:
    return finite_array(
        "drift", _rows("drift", drift, count, np.empty((count, 0))).reshape(count, -1 if drift is not None else 0)
    )


def zone_rows(zones: ArrayLike | None, count: int) -> Array:
    """As text, in which 2.0 is 2."""
    labels = _rows("zones", zones, count, np.full(count, ""))
    return np.array([f"{each:g}" if isinstance(each, float) else str(each) for each in labels.tolist()])


class Measurements:
    """`values` of a field at `points`, with a normal error of deviation `noise`, which may be `Between`.

    For a log-normal field the values are the positive ones, and `noise` is that of their logarithm. Where the mask
    `below` or `above` is true, the value is only a limit. `drift` and `zones` are as the field's, at these points.
    """

    def __init__(
        self,
        points: ArrayLike,
        values: ArrayLike,
        noise: float | Between = 0.0,
        *,
        below: ArrayLike | None = None,
        above: ArrayLike | None = None,
        drift: ArrayLike | None = None,
        zones: ArrayLike | None = None,
    ) -> None:
        self.points, self.values = point_rows(points), finite_array("values", values)
        if self.values.shape != (count := len(self.points),):
            raise InputError(f"values has shape {self.values.shape}. Pass one for each of the {count} points.")
        self.noise = deviation("noise", noise)
        low, high = (
            _rows(name, mask, count, np.zeros(count)) != 0 for name, mask in (("below", below), ("above", above))
        )
        # 0 for an exact value; else the side of it on which the true one lies.
        self.sides: Array = high.astype(int) - low
        if self.sides.all():
            raise InputError("Every measurement is only a limit. At least one must be a value.")
        self.drift, self.zones = drift_rows(drift, count), zone_rows(zones, count)
        # The field's mean or median at these points, where a table gives it.
        self.centres: Array = np.full(count, np.nan)

    def only(self, rows: Array) -> "Measurements":
        some = copy(self)
        vars(some).update({name: each[rows] for name, each in vars(self).items() if name != "noise"})
        return some


def spread_out(points: Array, count: int) -> Array:
    """So many rows, each as far as can be from the earlier ones."""
    rows, distances = [0], np.full(len(points), np.inf)
    while len(rows) < min(count, len(points)):
        distances = np.minimum(distances, ((points - points[rows[-1]]) ** 2).sum(axis=1))
        # Round-off must not choose among equal distances.
        rows.append(int(np.argmax(distances >= distances.max() * (1 - 1e-9))))
    return np.unique(rows)


def sites(covariance: Array, terms: Array, values: Array, sides: Array) -> tuple[Array, Array]:
    """Values and further variances that stand in for the limits, by expectation propagation.

    The mean is a combination of the `terms`, about which nothing is known.
    """
    rows, scale = np.flatnonzero(sides), covariance.diagonal().mean()
    found, variances = values.copy(), np.zeros(len(values))
    if not len(rows):
        return found, variances
    precision = np.linalg.inv(covariance + 1e-9 * scale * np.eye(len(values)))
    precision -= precision @ terms @ np.linalg.solve(terms.T @ precision @ terms, terms.T @ precision)
    # The limits' own distribution, given the exact values.
    inner, pull = precision[np.ix_(rows, rows)], -precision[rows] @ np.where(sides, 0, values)
    weights, sums, limits = np.full(len(rows), 1 / scale), values[rows] / scale, values[rows]
    for _ in range(SWEEPS):
        spread = np.linalg.inv(inner + np.diag(weights))
        own = 1 / np.maximum(1 / spread.diagonal() - weights, 1e-9 / scale)
        cavity = own * (spread @ (pull + sums) / spread.diagonal() - sums)
        ends = np.sort([(limits - cavity) / np.sqrt(own), sides[rows] * np.inf], axis=0)
        move, share = truncated_moments(*ends)
        # All sites move at once, so each goes half of the way.
        new = (1 / share - 1) / own
        weights, sums = (weights + new) / 2, (sums + new * (cavity + np.sqrt(own) * move / (1 - share))) / 2
    found[rows], variances[rows] = sums / weights, 1 / weights
    return found, variances


def log_likelihood(covariance: Array, departures: Array, terms: Array) -> float:
    """Up to a constant. Nothing is known of the coefficients of the mean's `terms`, so it is the restricted one."""
    from scipy.linalg import solve_triangular

    lower = np.linalg.cholesky(covariance)
    triangle = np.linalg.qr(solve_triangular(lower, np.c_[terms, departures], lower=True), mode="r")
    volume = np.log(lower.diagonal()).sum() + np.log(np.abs(triangle.diagonal()[: terms.shape[1]])).sum()
    return float(-volume - (triangle[terms.shape[1] :, -1] ** 2).sum() / 2)
