"""Single numbers as inputs. Each has one coordinate: a random number's normal score, or an unknown one's position."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.unknowns import Axis, Between

SCORES = np.linspace(-6, 6, 4801)
# A positive range with a higher ratio of its ends is covered evenly in the logarithm.
WIDE = 5


def _quantiles(distribution: Any, scores: Array) -> Array:
    """Each tail by its own function, which keeps its digits."""
    from scipy.special import ndtr

    lower, upper = (
        (distribution.ppf, distribution.isf)
        if hasattr(distribution, "ppf")
        else (distribution.icdf, distribution.iccdf)
    )
    tails = ndtr(-np.abs(scores))
    return np.where(scores <= 0, lower(tails), upper(tails))


def is_discrete(distribution: Any) -> bool:
    """SciPy's newer classes all have a pmf, which is 0 for a continuous one."""
    return hasattr(distribution, "pmf") and (
        hasattr(distribution, "ppf") or bool(distribution.pmf(distribution.median()))
    )


def check_distribution(name: str, distribution: Any) -> None:
    """At a few scores only, since SciPy finds some distributions' quantiles by a slow search."""
    try:
        values = _quantiles(distribution, SCORES[[400, 2400, -401]])
    except (TypeError, ValueError, AttributeError):
        values = np.array(np.nan)
    if values.shape != (3,) or not np.isfinite(values).all() or not np.ptp(values):
        raise InputError(
            f"{name} is no valid distribution of one number. Check its parameters; a scale must be above 0."
        )


def _snapped(scores: Array) -> Array:
    """To the nearest of SCORES, so that a discrete value and what the fit sees of it step together."""
    return SCORES[np.clip(np.rint((scores - SCORES[0]) / (SCORES[1] - SCORES[0])), 0, len(SCORES) - 1).astype(int)]


def tabulated(distribution: Any) -> Array:
    """What a file keeps of it: the quantiles at SCORES, between which a continuous one is smooth."""
    from scipy.interpolate import PchipInterpolator

    if is_discrete(distribution):
        return _quantiles(distribution, SCORES)
    return PchipInterpolator(SCORES[::40], _quantiles(distribution, SCORES[::40]))(SCORES)


def values_at(distribution: Any, scores: Array) -> Array:
    """Of a SciPy distribution, or a `tabulated` one. Whole numbers come as integers, so that a model can count."""
    if isinstance(distribution, np.ndarray):
        has_steps = len(np.unique(distribution)) < len(distribution) / 2
        values = np.interp(_snapped(scores) if has_steps else scores, SCORES, distribution)
    else:
        values = _quantiles(distribution, _snapped(scores) if (has_steps := is_discrete(distribution)) else scores)
    return values.astype(int) if has_steps and (values == np.round(values)).all() else values


def scores_of(distribution: Any, values: Array) -> Array:
    """The inverse. A discrete value gets the middle of its share, and one that cannot occur gets no finite score."""
    from scipy.special import ndtri

    lower, upper = distribution.cdf(values), (getattr(distribution, "sf", None) or distribution.ccdf)(values)
    if is_discrete(distribution):
        mass = np.where(distribution.pmf(values) > 0, distribution.pmf(values), np.nan)
        lower, upper = lower - mass / 2, upper + mass / 2
    return np.where(lower < 0.5, ndtri(lower), -ndtri(upper))


class RandomNumber:
    """Of a bounded or discrete one the fit sees the standardised value, in which a model is smoother."""

    dim = latent = 1
    is_random, is_joint = True, False

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array], distribution: Any = None) -> None:
        self.spec, self.arrays = spec, arrays
        self.distribution = arrays.get("quantiles") if distribution is None else distribution
        self.is_bounded = bool(len(arrays["standard"]))
        self.ranges: dict[str, tuple[float, float]] = {}
        self.axes: dict[str, Axis] = {}

    @classmethod
    def of(cls, distribution: Any) -> "RandomNumber":
        standard, spec = np.empty(0), {"kind": "random", "is_discrete": is_discrete(distribution)}
        if spec["is_discrete"] or np.isfinite(distribution.support()).all():
            values, weights = (
                _quantiles(distribution, SCORES),
                np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum(),
            )
            standard = (centred := values - weights @ values) / np.sqrt(weights @ centred**2)
        return cls(spec, {"standard": standard, "quantiles": tabulated(distribution)}, distribution)

    def standardised(self, scores: Array) -> Array:
        """Beyond the scores it goes on in deviations, for solves that were made for a wider range."""
        inside = _snapped(scores) if self.spec.get("is_discrete") else scores
        return np.interp(inside, SCORES, self.arrays["standard"]) + scores - np.clip(scores, SCORES[0], SCORES[-1])

    def coordinates_of(self, values: Array) -> Array:
        if not self.is_bounded:
            return scores_of(self.distribution, values)
        known, standard = _quantiles(self.distribution, SCORES), self.arrays["standard"]
        beyond = (values - np.clip(values, known[0], known[-1])) * np.ptp(standard) / np.ptp(known)
        if self.spec.get("is_discrete"):
            return np.where(beyond, np.sign(beyond) * SCORES[-1] + beyond, scores_of(self.distribution, values))
        return np.interp(values, known, SCORES) + beyond

    def values(self, x: Array) -> Array:
        return values_at(self.distribution, x[:, 0])

    def coordinates(self, positions: Array, normals: Array) -> Array:
        return normals

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda position: (np.zeros(matrix.shape[1]), matrix)


class FixedNumber:
    """A known number has no coordinate."""

    latent = 0
    is_random = is_bounded = is_joint = False

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.spec, self.arrays = spec, arrays
        low, high = spec["ends"]
        self.dim = int(low < high)
        self.ranges = {"": (low, high)} if self.dim else {}
        self.axes = {"": Axis(low, high, 0 < WIDE * low <= high)} if self.dim else {}

    @classmethod
    def of(cls, value: float | Between) -> "FixedNumber":
        return cls(
            {"kind": "fixed", "ends": [value.low, value.high] if isinstance(value, Between) else [value, value]}, {}
        )

    def values(self, x: Array) -> Array:
        low, high = self.spec["ends"]
        return np.clip(self.axes[""].value(x[:, 0] / 3 + 0.5), low, high) if self.dim else np.full(len(x), low)

    def coordinates_of(self, values: Array) -> Array:
        """A known number has one column all the same, which is NaN for any other value."""
        if self.dim:
            return 3 * (self.axes[""].position(values) - 0.5)
        return np.where(np.isclose(values, self.spec["ends"][0], rtol=1e-9, atol=0), 0, np.nan)

    def coordinates(self, positions: Array, normals: Array) -> Array:
        return 3 * (positions - 0.5)

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda position: (3 * (position - 0.5) @ matrix, matrix[:0])
