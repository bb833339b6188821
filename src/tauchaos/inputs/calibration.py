"""σ, the correlation length, the noise and the mean of a field, from measurements of it.

The values are taken as N(mean, σ²·(R + η·I)), where R is the correlation and noise² = η·σ². Restricted maximum
likelihood gives the estimates, and the profile likelihood their ranges. One eigen-solve of R serves every η, and σ and
the mean then have closed forms, so only the length needs a search.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, suggestion
from tauchaos.inputs.covariance import COVARIANCES, Covariance
from tauchaos.inputs.field import Measurements

FEWEST = 8
NUGGETS = np.geomspace(1e-8, 1e3, 331)
LENGTHS_PER_ROUND, MOST_ROUNDS = 7, 3
# Lengths beyond this many times the measurements' extent cannot be told apart.
LONGEST = 3


@dataclass(frozen=True)
class Calibration:
    """`estimate` and `ranges` have sigma, lengths, noise and mean.

    `unbounded` says on which side the data leave a parameter open, so that its range ends where the search does.
    """

    estimate: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    unbounded: dict[str, str]


class UnboundedWarning(UserWarning):
    """The measurements cannot bound a parameter."""


def correlation(covariance: str, lengths: ArrayLike, nu: float | None) -> Covariance:
    name = str(covariance).strip().lower().replace("é", "e").replace(" ", "_")
    if name not in COVARIANCES:
        raise InputError(f"covariance is {covariance!r}. {suggestion(name, COVARIANCES)}")
    if nu is not None and name != "matern":
        raise InputError("nu belongs to the Matérn covariance. Choose the covariance matern, or leave nu out.")
    smoothness: dict = {} if nu is None else {"nu": nu}
    return COVARIANCES[name](1.0, lengths, **smoothness)


def _sums(data: Measurements, unit: Covariance, nuggets: Array) -> Array:
    """For each η: the deviance at the best σ, log σ², the mean, and the log of the mean's variance."""
    from scipy.linalg import eigh

    eigenvalues, vectors = eigh(unit(data.points, data.points), driver="evd", overwrite_a=True)
    ones, values = vectors.sum(axis=0), (data.values - data.values.mean()) @ vectors
    inverse, freedom = 1 / (np.maximum(eigenvalues, 0) + nuggets[:, None]), len(values) - 1
    information = inverse @ ones**2
    mean = inverse @ (ones * values) / information
    variance = np.log((inverse * (values - mean[:, None] * ones) ** 2).sum(axis=1) / freedom)
    deviance = freedom * variance - np.log(inverse).sum(axis=1) + np.log(information)
    return np.array([deviance, variance, mean + data.values.mean(), variance - np.log(information)])


def _length_limits(points: Array) -> Array:
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    if len(distinct) < FEWEST:
        raise InputError(
            f"There are {len(distinct)} measurements at distinct positions. A calibration needs {FEWEST} or more."
        )
    nearest = KDTree(distinct).query(distinct, 2)[0][:, 1]
    return np.log([np.quantile(nearest, 0.1) / 3, LONGEST * np.linalg.norm(np.ptp(points, axis=0))])


def _surface(data: Measurements, covariance: str, nu: float | None, allowed: float) -> tuple[Array, Array]:
    """Log lengths that cover all plausible ones finely, and the `_sums` there; (4, lengths, nuggets)."""
    from scipy.interpolate import CubicSpline

    low, high = _length_limits(data.points)
    count = LENGTHS_PER_ROUND if len(data.values) > 400 else 3 * LENGTHS_PER_ROUND
    found: dict[float, Array] = {}
    for _ in range(MOST_ROUNDS):
        for log in np.linspace(low, high, count):
            if all(abs(log - other) > (high - low) / count / 4 for other in found):
                found[log] = _sums(data, correlation(covariance, np.exp(log), nu), NUGGETS)
        logs = np.array(sorted(found))
        profile = np.array([found[log][0].min() for log in logs])
        plausible = np.flatnonzero(profile < profile.min() + allowed)
        low, high = logs[max(plausible[0] - 1, 0)], logs[min(plausible[-1] + 1, len(logs) - 1)]
        if np.diff(logs[(logs >= low) & (logs <= high)]).max() < 0.2:
            break
    logs, fine = logs[(logs >= low) & (logs <= high)], np.linspace(low, high, 200)
    return fine, CubicSpline(logs, np.stack([found[log] for log in logs], axis=1), axis=1)(fine)


def calibrate(
    points: ArrayLike,
    values: ArrayLike,
    covariance: str = "exponential",
    *,
    nu: float | None = None,
    confidence: float = 0.95,
) -> Calibration:
    """Estimate a normal field's σ, one length for all axes, its constant mean, and the measurements' noise."""
    from scipy.special import chdtri, lambertw

    data = Measurements(points, values)
    if not 0 < finite_array("confidence", confidence) < 1:
        raise InputError(f"The confidence is {confidence}. Use a number between 0 and 1, such as 0.95.")
    if not np.ptp(data.values):
        raise InputError("The measurements are all equal, so nothing can be estimated. Check the column of values.")
    allowed = chdtri(1, 1 - confidence)
    logs, (deviance, variance, mean, mean_variance) = _surface(data, covariance, nu, allowed)
    slack = allowed - (deviance - deviance.min())
    rows, columns = inside = np.nonzero(slack >= 0)
    slack, best, freedom = slack[inside], slack[inside].argmax(), len(data.values) - 1
    # σ² may be s times its best value while (n − 1)·(log s + 1/s − 1) stays within the slack.
    reach = np.array([-1 / lambertw(-np.exp(-1 - (slack + 1e-9) / freedom), branch).real for branch in (-1, 0)])
    sigma = np.exp(variance[inside] / 2) * np.vstack([np.ones(len(slack)), np.sqrt(reach)])
    away = np.sqrt(np.exp(mean_variance[inside]) * freedom * np.expm1(slack / freedom))
    candidates = {
        "sigma": sigma,
        "lengths": np.exp(logs[rows])[None],
        "noise": sigma * np.sqrt(NUGGETS[columns]) * (columns > 0),
        "mean": mean[inside] + np.outer([0, -1, 1], away),
    }
    shortest, longest = _length_limits(data.points)
    is_short = logs[rows].min() < shortest + 1e-9 or columns.max() == len(NUGGETS) - 1
    is_long = logs[rows].max() > longest - 1e-9
    sides = " and ".join(["below"] * bool(is_short) + ["above"] * bool(is_long))
    unbounded = dict.fromkeys(("lengths", "sigma"), sides) if sides else {}
    if unbounded:
        warnings.warn(open_ends(unbounded), UnboundedWarning, stacklevel=2)
    return Calibration(
        {name: float(each[0, best]) for name, each in candidates.items()},
        {name: (float(each.min()), float(each.max())) for name, each in candidates.items()},
        unbounded,
    )


def open_ends(unbounded: dict[str, str]) -> str:
    sides = unbounded["lengths"]
    causes = {"below": "they could be all noise", "above": "a longer length with a larger σ would fit as well"}
    why = ", and ".join(cause for side, cause in causes.items() if side in sides)
    return (
        f"The measurements cannot bound the length and σ from {sides}: {why}. "
        "Those ends of the ranges are the search's own. Narrow them by what else you know, or measure more."
    )


def misfit(
    points: Array, values: Array, covariance: str, nu: float | None, lengths: list[float], nugget: float
) -> float:
    """How much less likely these lengths and nugget are than the best multiple and nugget: a χ² of 2 degrees."""
    data = Measurements(correlation(covariance, lengths, nu)._scaled(points - points[0]), values)
    given = _sums(data, correlation(covariance, 1, nu), np.array([max(nugget, 1e-12)]))[0, 0]
    return float(given - _surface(data, covariance, nu, 1)[1][0].min())
