"""A random field as a modeller states it: points, a covariance, a mean, and perhaps measurements."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, count_or_share, finite_array, point_rows, positive_weights
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.inputs.covariance import Covariance
from tauchaos.inputs.measurements import Measurements, drift_rows, zone_rows
from tauchaos.inputs.trend import TRENDS, carried, trend_terms
from tauchaos.inputs.unknowns import Between, deviation, ends, positive

# In the longest correlation length.
FARTHEST = 5
# Without noise, a difference of so many deviations between nearly equal positions cannot be.
CONTRADICTION = 10


class LeftOutWarning(UserWarning):
    """Some measurements are not used."""


@dataclass(frozen=True)
class Link:
    """Between a field's values and its normal field: the identity, the logarithm, or with `bounds` the logit."""

    is_lognormal: bool
    bounds: Any

    def __call__(self, normal: Array) -> Array:
        if self.bounds:
            return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * (1 + np.tanh(normal / 2)) / 2
        return np.exp(normal) if self.is_lognormal else normal

    def normal(self, values: Array) -> Array:
        """It is not finite for a value that the field cannot take."""
        with np.errstate(invalid="ignore", divide="ignore"):
            if self.bounds:
                return np.log((values - self.bounds[0]) / (self.bounds[1] - values))
            return np.log(values) if self.is_lognormal else values


class Field:
    """A normal field with this `mean`, or with `median` a log-normal one, whose logarithm has the covariance.

    Each is a number, a value for each point, or `Between`. With `bounds` the field is low + (high − low)·expit of the
    normal one. The `nugget` is a deviation at each point by itself. `modes` is a count or a share of the variance.

    With a `trend` ("constant" or "linear"), `drift` (columns at the points) or `zones` (a label for each point), the
    measurements estimate the mean, and its uncertainty is part of the field.
    """

    def __init__(
        self,
        points: ArrayLike,
        covariance: Covariance,
        mean: ArrayLike | Between | None = None,
        weights: ArrayLike | None = None,
        given: Measurements | None = None,
        *,
        median: ArrayLike | Between | None = None,
        modes: int | float | None = None,
        nugget: float | Between = 0.0,
        bounds: tuple[float, float] | None = None,
        trend: str | None = None,
        drift: ArrayLike | None = None,
        zones: ArrayLike | None = None,
    ) -> None:
        self.points, self.covariance, self.given = point_rows(points), covariance, given
        size, self.nugget = len(self.points), deviation("nugget", nugget)
        check_size("points", size, "The field", "Use a coarser set of points, and interpolate in the model.")
        self.weights = positive_weights(weights, size)
        self.modes = modes if modes is None else count_or_share("modes", modes)
        if not isinstance(covariance, Covariance):
            raise InputError(f"covariance is {covariance!r}. Pass one such as Matern(sigma=1, lengths=10).")
        covariance._longest()(self.points[:1], self.points[:1])
        if (self.modes or 0) > size:
            raise InputError(f"modes is {modes}, but there are only {size} points. Use {size} modes or fewer.")
        if mean is not None and median is not None:
            raise InputError("Give either the mean of a normal field, or the median of a log-normal one.")
        if bounds is not None and (median is None or np.shape(bounds) != (2,)):
            raise InputError("A field between bounds needs its median, and bounds=(low, high).")
        self._link = Link(median is not None, None if bounds is None else ends(Between(*bounds)))
        self._name = "mean" if median is None else "median"
        centre = next(each for each in (median, mean, 0.0) if each is not None)
        # An unknown mean is a level above a base of 0.
        self._level = centre if isinstance(centre, Between) else None
        self._base = np.zeros(size) if isinstance(centre, Between) else self._normal_mean(centre)
        if self._level:
            self._normal(
                self._name, np.array(ends(positive("median", self._level) if self._is_positive else self._level))
            )
        is_estimated = any(each is not None for each in (trend, drift, zones))
        if given is not None:
            self.given = self._near(given, keeps_all=is_estimated)
            self._check_contradictions(self.given)
        # The trend's terms at the points, and then at the measurements.
        self._terms = np.empty((size + (len(self.given.values) if self.given else 0), 0))
        if is_estimated:
            self._terms = self._trend_terms(trend, drift_rows(drift, size), zone_rows(zones, size))

    @property
    def _is_positive(self) -> bool:
        return self._link.is_lognormal and not self._link.bounds

    @property
    def _is_simple(self) -> bool:
        """Whether it has no nugget, bounds, estimated mean, unknown noise or detection limit."""
        is_exact = not self.given or not (isinstance(self.given.noise, Between) or self.given.sides.any())
        return is_exact and not (self.nugget or self._link.bounds or self._terms.size)

    def _parameters(self) -> dict[str, Any]:
        """Those that may be unknown, by their names."""
        own = {self._name: self._level, "nugget": self.nugget, "noise": self.given.noise if self.given else 0.0}
        return self.covariance._parameters() | own

    def _normal(self, name: str, values: Array) -> Array:
        if not (is_inside := np.isfinite(normal := self._link.normal(values))).all():
            rule = f"the field lies between {self._link.bounds}. Widen the bounds" if self._link.bounds else ""
            raise InputError(
                f"{name} holds {values[~is_inside].min():g}, but "
                f"{rule or 'a log-normal field is positive. Pass no logarithms'}."
            )
        return normal

    def _normal_mean(self, centre: ArrayLike) -> Array:
        values, size = finite_array(self._name, centre), len(self.points)
        if values.shape not in ((), (size,)):
            raise InputError(
                f"{self._name} has shape {values.shape}. Pass one number, or one for each of the {size} points."
            )
        return self._normal(self._name, values) + np.zeros(size)

    def _departures(self) -> Array:
        """The measurements of the normal field, less the base of its mean where they lie."""
        assert self.given is not None
        if np.isfinite(self.given.centres).all():
            base = self._normal(self._name, self.given.centres)
        else:
            base = carried(self.points, self._base, self.given.points) if np.ptp(self._base) else self._base[0]
        return self._normal("given", self.given.values) - base

    def _trend_terms(self, trend: str | None, drift: Array, zones: Array) -> Array:
        if trend not in (None, *TRENDS):
            raise InputError(f"trend is {trend!r}. Choose {' or '.join(TRENDS)}; a known mean goes in {self._name}.")
        if not (given := self.given) or self._level:
            raise InputError(
                f"Measurements estimate a trend, drift or zones. Pass `given`, and no range for the {self._name}."
            )
        if drift.shape[1] != given.drift.shape[1] or (zones == "").all() != (given.zones == "").all():
            raise InputError(
                "The field and its measurements must both have the same drift and zones. Add them to each."
            )
        axes = self.points.shape[1] * (trend == "linear")
        columns = np.r_[np.c_[self.points[:, :axes], drift], np.c_[given.points[:, :axes], given.drift]]
        names = [*"xyz"[:axes], *(f"drift {index}" for index in range(drift.shape[1]))]
        return trend_terms(columns, np.r_[zones, given.zones], slice(len(self.points), None), names)[0]

    def _near(self, given: Measurements, keeps_all: bool) -> Measurements:
        """Those that say something about the points. Far ones still tell of a mean that is estimated."""
        if not isinstance(given, Measurements):
            raise InputError(f"given is {given!r:.60}. Pass Measurements(points, values, noise).")
        if given.points.shape[1] != self.points.shape[1]:
            raise InputError(
                f"given has points with {given.points.shape[1]} coordinates, but the field's have "
                f"{self.points.shape[1]}. Make them agree."
            )
        low, high, spans = self.points.min(axis=0), self.points.max(axis=0), np.ptp(given.points, axis=0)
        outside = given.points - np.clip(given.points, low, high)
        is_far = np.linalg.norm(self.covariance._longest()._scaled(outside), axis=1) > FARTHEST
        extents = (
            f"they lie between {given.points.min(axis=0).tolist()} and {given.points.max(axis=0).tolist()}, and the "
            f"points between {low.tolist()} and {high.tolist()}. Check the units and the origin."
        )
        if is_far.all():
            raise InputError(f"given has only measurements far outside the field's points: {extents}")
        if len(np.unique(given.points[:, 0])) > 2 and 1 / 5 < 1000 * spans[0] / (high[0] - low[0] + 1e-300) < 2:
            raise InputError(f"given seems to be in kilometres, and the points in metres: {extents}")
        if is_far.any() and not keeps_all:
            text = f"{is_far.sum()} of {len(is_far)} measurements lie over {FARTHEST} lengths from the field's points"
            warnings.warn(f"{text}, and are left out.", LeftOutWarning, stacklevel=3)
            given = given.only(~is_far)
        check_doubles(
            8 * len(given.values) ** 2, "The measurements' covariance", "Use fewer; in a study, set given.most."
        )
        return given

    def _check_contradictions(self, given: Measurements) -> None:
        departures, sigma = self._departures(), ends(self.covariance.sigma)[1]
        correlation = self.covariance._longest()(given.points, given.points) / sigma**2
        noise = np.hypot(ends(given.noise)[1], ends(self.nugget)[1])
        allowed = np.sqrt(sigma**2 * np.maximum(2 - 2 * correlation, 1e-12) + 2 * noise**2)
        is_compared = (correlation > 0.9) & (given.zones[:, None] == given.zones) & np.outer(*[given.sides == 0] * 2)
        surprise = np.abs(departures[:, None] - departures) / allowed * is_compared
        if surprise.max() > CONTRADICTION:
            first, second = np.unravel_index(surprise.argmax(), surprise.shape)
            raise InputError(
                f"given has measurements that contradict each other: {given.values[first]:g} at "
                f"{given.points[first].tolist()} and {given.values[second]:g} at {given.points[second].tolist()}. "
                f"With a noise of {noise:g} the field cannot change so fast. Raise noise, or leave one out."
            )
