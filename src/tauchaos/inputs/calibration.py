"""A field's mean, σ, lengths and nugget from measurements of it, in the simplest form that they support.

Likelihood-ratio tests choose the trend and the anisotropy. Restricted maximum likelihood then gives the estimates,
and the profile likelihood their ranges.
"""

import warnings
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, suggestion
from tauchaos.common.limits import check_doubles
from tauchaos.inputs.covariance import COVARIANCES, Covariance
from tauchaos.inputs.likelihood import Fit, Likelihood, Profile
from tauchaos.inputs.measurements import Measurements, sites
from tauchaos.inputs.trend import TRENDS, trend_terms

FEWEST = 8
SHAPES = {
    "none": "one length",
    "layered": "a horizontal and a vertical length",
    "full": "a length for each axis, and an angle",
}
# Of each test. There are three, and with few correlated values the one for a trend rejects more often than it says.
LEVEL = 0.01
# Lengths beyond this many times the measurements' extent cannot be told apart.
LONGEST = 3
# The search goes by log(η + this), where η·σ² is the variance of the nugget and the noise together.
SMALL_NUGGET, LARGEST_NUGGET = 1e-3, 1e3
ROUNDS_FOR_LIMITS = 4


@dataclass(frozen=True)
class Calibration:
    """`estimate` and `ranges` have sigma, the lengths, nugget, noise, and the mean with its slopes.

    `unbounded` says on which side the data leave a parameter open, so that its range ends where the search does.
    `reasons` say why this `trend` and `anisotropy` were chosen. `residuals` are the values less the fitted mean.
    """

    estimate: dict[str, float]
    ranges: dict[str, tuple[float, float]]
    unbounded: dict[str, str]
    trend: str
    anisotropy: str
    reasons: list[str]
    residuals: Array = field(repr=False)


class UnboundedWarning(UserWarning):
    """The measurements cannot bound a parameter."""


def correlation(covariance: str, lengths: ArrayLike, nu: float | None, angle: float = 0) -> Covariance:
    name = str(covariance).strip().lower().replace("é", "e").replace(" ", "_")
    if name not in COVARIANCES:
        raise InputError(f"covariance is {covariance!r}. {suggestion(name, COVARIANCES)}")
    if nu is not None and name != "matern":
        raise InputError("nu belongs to the Matérn covariance. Choose the covariance matern, or leave nu out.")
    smoothness: dict = {} if nu is None else {"nu": nu}
    return COVARIANCES[name](1.0, lengths, angle=angle, **smoothness)


def _length_limits(points: Array) -> Array:
    from scipy.spatial import KDTree

    distinct = np.unique(points, axis=0)
    nearest = KDTree(distinct).query(distinct, 2)[0][:, 1]
    return np.log([np.quantile(nearest, 0.1) / 3, LONGEST * np.linalg.norm(np.ptp(points, axis=0))])


@dataclass(frozen=True)
class _Model:
    """Its parameters u are log σ, log(η + SMALL_NUGGET), the log lengths, and an angle in radians if it has one."""

    data: Likelihood
    kind: tuple[str, float | None]
    shape: str
    terms: Array

    @property
    def lengths(self) -> int:
        return {"none": 1, "layered": 2, "full": self.data.points.shape[1]}[self.shape]

    def box(self, angle: float = 0) -> Array:
        points, spread = self.data.points, np.log(self.data.values.std())
        groups = [points] * self.lengths
        if self.shape == "layered" or self.lengths == 3:
            groups = [points[:, :-1]] * (self.lengths - 1) + [points[:, -1:]]
        # Along one axis, scattered points lie far closer than any two of them do.
        nearest = _length_limits(points)[0]
        limits = [np.maximum(_length_limits(each), [nearest - np.log(10), -np.inf]) for each in groups]
        turning = [[angle - np.pi / 2, angle + np.pi / 2]] * (self.shape == "full")
        return np.array([[spread - 6, spread + 6], np.log([SMALL_NUGGET, LARGEST_NUGGET]), *limits, *turning]).T

    def unit(self, u: Array) -> Covariance:
        angle = np.degrees(u[-1]) if self.shape == "full" else 0
        return correlation(self.kind[0], np.exp(u[2 : 2 + self.lengths]), self.kind[1], angle)

    def fit(self, u: Array, is_restricted: bool) -> Fit:
        nugget = max(np.exp(u[1]) - SMALL_NUGGET, 0)
        return self.data.fit(self.unit(u), np.exp(u[0]), nugget, self.terms, is_restricted)

    def best(self, starts: list[Array], is_restricted: bool) -> tuple[Array, float]:
        """The `starts` lack σ, which has a closed form unless some values are only limits."""

        @cache
        def scaled(*v: float) -> tuple[Array, float]:
            found = self.fit(u := np.r_[np.log(self.data.values.std()), v], is_restricted)
            gain = found.freedom * (np.log(found.mean_square) + 1 - found.mean_square)
            return u + np.eye(len(u))[0] * np.log(found.mean_square) / 2, found.deviance + gain

        box = self.box(np.pi / 2) * np.r_[np.ones(self.lengths + 2), [2] * (self.shape == "full")]
        box[0, self.lengths + 2 :] = -np.pi
        u, deviance = scaled(*Profile(lambda v: scaled(*v)[1], box[:, 1:], 0).least(starts))
        if not self.data.variances.any():
            return u, deviance
        profile = Profile(lambda u: self.fit(u, is_restricted).deviance, box, 0)
        return (u := profile.least([u])), profile(u)

    def starts(self, plainer: Array | None) -> list[Array]:
        """Around the best parameters of the next plainer shape."""
        if plainer is None:
            low, high = self.box()[:, 2]
            return [np.array([np.log(n), each]) for each in np.linspace(low, high, 9)[1:] for n in (0.03, 0.5)]
        if self.shape == "layered":
            return [
                plainer[[1, 2, 2]] + [0, a, b] for a, b in ((0, 0), (1, -1), (-1, 1), (2, 0), (4, 0), (0, -2), (0, -4))
            ]
        # A vertical length stays. In a plane, the two lengths may be the first two axes already.
        flat, vertical = (plainer[2], plainer[3:]) if self.lengths == 3 else (plainer[2:].mean(), [])
        turned = [np.r_[plainer[1], flat + 0.5, flat - 0.5, vertical, angle] for angle in np.arange(6) * np.pi / 6]
        return [
            *turned,
            np.r_[plainer[[1, 2]], plainer[2 : 2 + self.lengths - 1] if self.lengths == 3 else plainer[3], 0],
        ]

    def settled(self, given: Measurements, u: Array, is_restricted: bool) -> Array:
        """Fits the stand-ins for the detection limits and the parameters in turn."""
        for _ in range(ROUNDS_FOR_LIMITS if given.sides.any() else 0):
            points, nugget = self.data.points, max(np.exp(u[1]) - SMALL_NUGGET, 0)
            covariance = np.exp(2 * u[0]) * (self.unit(u)(points, points) + nugget * np.eye(len(points)))
            self.data.values, self.data.variances = sites(covariance, self.terms, given.values, given.sides)
            u = self.best([u[1:]], is_restricted)[0]
        return u


def _terms(given: Measurements, trend: str) -> tuple[Array, list[str], Array]:
    axes = given.points.shape[1] * (trend == "linear")
    names = [*(f"slope[{axis}]" for axis in range(axes)), *(f"drift[{each}]" for each in range(given.drift.shape[1]))]
    return trend_terms(np.c_[given.points[:, :axes], given.drift], given.zones, slice(None), names)


def _candidates(given: Measurements, trend: str | None, anisotropy: str | None) -> tuple[list[str], list[str]]:
    for name, value, choices in (("trend", trend, TRENDS), ("anisotropy", anisotropy, SHAPES)):
        if value not in (None, *choices):
            raise InputError(f"{name} is {value!r}. Choose from {', '.join(choices)}, or leave it to the data.")
    points = given.points - given.points.mean(axis=0)
    rank, spans = (
        np.linalg.matrix_rank(np.c_[points, given.drift - given.drift.mean(axis=0)]),
        np.ptp(points, axis=0) > 0,
    )
    is_spanned = rank == spans.sum() + given.drift.shape[1]
    shapes = list(SHAPES)[: 1 if len(spans) == 1 or not (spans[-1] and spans[:-1].any()) else 2 + int(spans.all())]
    if anisotropy and anisotropy not in shapes:
        raise InputError(
            f"The measurements' positions do not span the axes for {SHAPES[anisotropy]}. Use anisotropy none."
        )
    trends = list(TRENDS[: 1 + int(is_spanned and len(points) >= 2 * FEWEST)])
    return [trend] if trend else trends, shapes[: shapes.index(anisotropy) + 1] if anisotropy else shapes


def _chosen(
    first: _Model, given: Measurements, trend: str | None, anisotropy: str | None
) -> tuple[_Model, Array, str, list[str]]:
    """Each further set of parameters must gain its test's critical value."""
    from scipy.special import chdtrc, chdtri

    trends, shapes = _candidates(given, trend, anisotropy)
    found: dict[tuple[str, str], tuple[_Model, Array, float]] = {}
    for (own, terms), shape in product(((each, _terms(given, each)[0]) for each in trends), shapes):
        model, plainer = replace(first, shape=shape, terms=terms), found.get((own, shapes[shapes.index(shape) - 1]))
        u, deviance = model.best(model.starts(plainer and plainer[1]), False)  # type: ignore[arg-type]
        if not found and given.sides.any():
            u, deviance = model.best([model.settled(given, u, False)[1:]], False)
        found[own, shape] = model, u, deviance

    def further(key: tuple[str, str]) -> list[int]:
        model, u, _ = found[key]
        return [model.terms.shape[1] - found[trends[0], key[1]][0].terms.shape[1], len(u) - 3]

    def penalty(key: tuple[str, str]) -> float:
        """A shape must beat each plainer one in turn."""
        counts = [further((key[0], each))[1] for each in shapes[: shapes.index(key[1]) + 1]]
        return sum(chdtri(each, LEVEL) for each in (further(key)[0], *np.diff(counts)) if each)

    keys = [key for key in found if anisotropy in (None, key[1])]
    best = min(keys, key=lambda key: found[key][2] + penalty(key))
    reasons = []
    for other in (key for key in keys if (key[0] == best[0]) != (key[1] == best[1])):
        plain, rich = sorted((best, other), key=lambda key: sum(further(key)))
        gain, count = max(found[plain][2] - found[rich][2], 0), sum(further(rich)) - sum(further(plain))
        names = [SHAPES[key[1]] if other[0] == best[0] else f"a {key[0]} mean" for key in (best, other)]
        verdict = "fits better than" if rich == best else "is enough, beside"
        reasons.append(
            f"{names[0].capitalize()} {verdict} {names[1]} (χ² = {gain:.1f}, p = {chdtrc(count, gain):.1g})."
        )
    return *found[best][:2], best[0], reasons


def _split(total: Array, noise: float | None, nugget: float | None) -> dict[str, Array]:
    """The data give only the two together. As a nugget it stays in the field, and so understates no spread."""
    known = {"nugget": nugget} if nugget is not None else {"noise": noise or 0.0}
    ((name, value),) = known.items()
    both = {
        name: value + 0 * total,
        "noise" if name == "nugget" else "nugget": np.sqrt(np.maximum(total**2 - value**2, 0)),
    }
    return {key: both[key] for key in ("nugget", "noise")}


def _ranged(
    model: _Model, u: Array, allowed: float, names: tuple[list[str], Array]
) -> tuple[dict[str, Array], dict[str, str]]:
    """For each parameter: its best value, and then others that are allowed. And which of the lengths are open."""
    fits: dict[bytes, Fit] = {}
    profile = Profile(
        lambda v: fits.setdefault(v.tobytes(), model.fit(v, True)).deviance, box := model.box(u[-1]), allowed
    )
    axes = np.eye(len(u))
    # Near no nugget the deviance is flat, and a search would not find that a large one can stand in for σ.
    for share, longer in product((0.3, 1, 3), (0, 0.5, 1)):
        sigma = u[0] + np.log((1 + np.exp(u[1])) / (1 + share)) / 2
        profile(np.r_[sigma, np.log(share), u[2:] + longer * (np.arange(len(u) - 2) < model.lengths)])
    profile.explore(u, np.vstack([axes[0], axes[0] + axes[1] / 2, axes[2:]]))
    points, slack = profile.inside()
    lengths = ["lengths"] if model.lengths == 1 else [f"lengths[{axis}]" for axis in range(model.lengths)]
    found = {"sigma": np.exp(points[:, 0])} | dict(zip(lengths, np.exp(points.T[2:]), strict=False))
    if model.shape == "full":
        found["angle"] = np.degrees(points[:, -1]) - 180 * np.round(u[-1] / np.pi)
    found["nugget"] = found["sigma"] * np.sqrt(np.maximum(np.exp(points[:, 1]) - SMALL_NUGGET * (1 + 1e-6), 0))
    own = [fits[each.tobytes()] for each in points]
    centres, widths = (
        np.array([each.coefficients for each in own]),
        np.sqrt([each.covariance.diagonal() for each in own] * slack[:, None]),
    )
    centres += model.data.values.mean() * np.char.startswith(names[0], "mean")
    found |= dict(zip(names[0], (np.vstack([centres, centres - widths, centres + widths]) / names[1]).T, strict=True))
    is_noise, unbounded = points[:, 1].max() > box[1, 1] - 0.5, {}
    for name, logs, (low, high) in zip(lengths, points.T[2:], box.T[2:], strict=False):
        if sides := ["below"] * bool(is_noise or logs.min() < low + 0.01) + ["above"] * bool(logs.max() > high - 0.01):
            unbounded[name] = " and ".join(sides)
    return found, unbounded


def calibrate(
    points: ArrayLike,
    values: ArrayLike,
    covariance: str = "exponential",
    *,
    nu: float | None = None,
    confidence: float = 0.95,
    trend: str | None = None,
    anisotropy: str | None = None,
    noise: float | None = None,
    nugget: float | None = None,
    **further: Any,
) -> Calibration:
    """Estimate a normal field's mean, σ, lengths and nugget.

    The data choose the `trend` ("constant" or "linear") and the `anisotropy` ("none", "layered" or "full"), unless
    these are given. Give the measurements' `noise` or the `nugget` if one is known; else all counts as a nugget.
    `below`, `above`, `drift` and `zones` are those of `Measurements`.
    """
    from scipy.special import chdtri

    given = Measurements(points, values, **further)
    if not 0 < finite_array("confidence", confidence) < 1:
        raise InputError(f"The confidence is {confidence}. Use a number between 0 and 1, such as 0.95.")
    if None not in (noise, nugget) or min(noise or 0, nugget or 0) < 0:
        raise InputError("Give at most one of noise and nugget, as a deviation of 0 or more. The data give the other.")
    if (count := len(np.unique(given.points[given.sides == 0], axis=0))) < FEWEST:
        raise InputError(f"There are {count} measurements at distinct positions. A calibration needs {FEWEST} or more.")
    if not np.ptp(given.values):
        raise InputError("The measurements are all equal, so nothing can be estimated. Check the column of values.")
    check_doubles(
        8 * len(given.values) ** 2 * int(given.sides.any()), "With detection limits, the covariance", "Use fewer."
    )
    first = _Model(Likelihood(given.points, given.values), (covariance, nu), "none", np.empty(0))
    model, u, trend, reasons = _chosen(first, given, trend, anisotropy)
    u = model.settled(given, model.best([u[1:]], True)[0], True)
    if model.shape == "full" and u[2] < u[3]:
        u = np.r_[u[[0, 1, 3, 2]], u[4:-1], u[-1] + np.pi / 2]
    terms, *names = _terms(given, trend)
    found, unbounded = _ranged(model, u, chdtri(1, 1 - confidence), (names[0], names[1]))  # type: ignore[arg-type]
    found = {
        name: each
        for key, own in found.items()
        for name, each in (_split(own, noise, nugget) if key == "nugget" else {key: own}).items()
    }
    if unbounded:
        unbounded["sigma"] = " and ".join(side for side in ("below", "above") if side in " ".join(unbounded.values()))
        warnings.warn(_open_ends(unbounded["sigma"]), UnboundedWarning, stacklevel=2)
    residuals = given.values - model.data.values.mean() - terms @ model.fit(u, True).coefficients
    ranges = {name: (float(each.min()), float(each.max())) for name, each in found.items()}
    estimate = {name: float(each[0]) for name, each in found.items()}
    return Calibration(estimate, ranges, unbounded, trend, model.shape, reasons, residuals)


def _open_ends(sides: str) -> str:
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
    data = Likelihood(correlation(covariance, lengths, nu)._scaled(points - points[0]), values)
    model = _Model(data, (covariance, nu), "none", np.ones((len(values), 1)))
    given = data.fit(correlation(covariance, 1, nu), 1, nugget, model.terms, True)
    at_best_sigma = given.deviance + given.freedom * (np.log(given.mean_square) + 1 - given.mean_square)
    return float(at_best_sigma - model.best(model.starts(None), True)[1])
