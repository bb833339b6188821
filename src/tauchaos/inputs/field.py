"""A random field as a modeller states it: points, a covariance, a mean, and perhaps measurements."""

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, count_or_share, finite_array, point_rows, positive_weights
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.inputs.covariance import Covariance
from tauchaos.inputs.unknowns import Between, ends, positive

# In the longest correlation length.
FARTHEST = 5
# Without noise, a difference of so many deviations between nearly equal positions cannot be.
CONTRADICTION = 10


class Measurements:
    """`values` of a field at `points`, with a normal error of deviation `noise`.

    For a log-normal field the values are the positive ones, and `noise` is that of their logarithm.
    """

    def __init__(self, points: ArrayLike, values: ArrayLike, noise: float = 0.0) -> None:
        self.points, self.values = point_rows(points), finite_array("values", values)
        if self.values.shape != (len(self.points),):
            raise InputError(
                f"values has shape {self.values.shape}. Pass one for each of the {len(self.points)} points."
            )
        if finite_array("noise", noise).ndim or noise < 0:
            raise InputError(f"noise is {noise}. Use one deviation of 0 or more.")
        check_doubles(8 * len(self.values) ** 2, "The measurements' covariance", "Use fewer measurements.")
        self.noise = float(noise)


class Field:
    """A normal field with this `mean`, or with `median` a log-normal one, whose logarithm has the covariance.

    Each is a number, a value for each point, or `Between`. `modes` is a count or a share of the variance.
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
    ) -> None:
        self.points, self.covariance, self.given = point_rows(points), covariance, given
        size = len(self.points)
        check_size("points", size, "The field", "Use a coarser set of points, and interpolate in the model.")
        self.weights, self.modes = (
            positive_weights(weights, size),
            modes if modes is None else count_or_share("modes", modes),
        )
        if not isinstance(covariance, Covariance):
            raise InputError(f"covariance is {covariance!r}. Pass one such as Matern(sigma=1, lengths=10).")
        covariance._longest()(self.points[:1], self.points[:1])
        if (self.modes or 0) > size:
            raise InputError(f"modes is {modes}, but there are only {size} points. Use {size} modes or fewer.")
        if mean is not None and median is not None:
            raise InputError("Give either the mean of a normal field, or the median of a log-normal one.")
        self._is_lognormal, self._name = median is not None, "mean" if median is None else "median"
        centre = next(each for each in (median, mean, 0.0) if each is not None)
        # An unknown mean is a level above a base of 0.
        self._level = centre if isinstance(centre, Between) else None
        self._base = np.zeros(size) if isinstance(centre, Between) else self._normal_mean(centre)
        if self._level and self._is_lognormal:
            positive("median", self._level)
        if given is not None:
            self._check_measurements(given)

    def _normal(self, name: str, values: Array) -> Array:
        if self._is_lognormal and (values <= 0).any():
            raise InputError(f"{name} holds {values.min():g}, but a log-normal field is positive. Pass no logarithms.")
        return np.log(values) if self._is_lognormal else values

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
        from scipy.interpolate import RBFInterpolator

        values = self._normal("given", self.given.values)
        if not np.ptp(self._base):
            return values - self._base[0]
        points, first = np.unique(self.points, axis=0, return_index=True)
        varies = np.ptp(points, axis=0) > 0
        try:
            base = RBFInterpolator(points[:, varies], self._base[first], neighbors=24, kernel="linear", degree=1)
            return values - base(self.given.points[:, varies])
        except (ValueError, np.linalg.LinAlgError):  # the nearest points lie in one line
            return values - RBFInterpolator(points, self._base[first], neighbors=24, kernel="linear")(self.given.points)

    def _check_measurements(self, given: Measurements) -> None:
        if not isinstance(given, Measurements):
            raise InputError(f"given is {given!r:.60}. Pass Measurements(points, values, noise).")
        if given.points.shape[1] != self.points.shape[1]:
            raise InputError(
                f"given has points with {given.points.shape[1]} coordinates, but the field's have "
                f"{self.points.shape[1]}. Make them agree."
            )
        covariance, low, high = self.covariance._longest(), self.points.min(axis=0), self.points.max(axis=0)
        outside = given.points - np.clip(given.points, low, high)
        distances = np.linalg.norm(outside, axis=1)
        is_far = np.linalg.norm(covariance._scaled(outside), axis=1) > FARTHEST
        if is_far.any():
            raise InputError(
                f"given has {is_far.sum()} of {len(is_far)} measurements far outside the field's points, such as the "
                f"one at {given.points[distances.argmax()].tolist()}; the points lie between {low.tolist()} and "
                f"{high.tolist()}. Check the units and the origin, or leave those out."
            )
        departures, sigma = self._departures(), ends(self.covariance.sigma)[1]
        correlation = covariance(given.points, given.points) / sigma**2
        allowed = np.sqrt(sigma**2 * np.maximum(2 - 2 * correlation, 1e-12) + 2 * given.noise**2)
        surprise = np.abs(departures[:, None] - departures) / allowed * (correlation > 0.9)
        if surprise.max() > CONTRADICTION:
            first, second = np.unravel_index(surprise.argmax(), surprise.shape)
            raise InputError(
                f"given has measurements that contradict each other: {given.values[first]:g} at "
                f"{given.points[first].tolist()} and {given.values[second]:g} at {given.points[second].tolist()}. "
                f"With a noise of {given.noise:g} the field cannot change so fast. Raise noise, or leave one out."
            )
