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


class RandomNumber:
    """Of a bounded one the fit sees the standardised value, in which a model is smoother than in the score."""

    dim = latent = 1
    is_random = True

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array], distribution: Any = None) -> None:
        self.spec, self.arrays, self.distribution = spec, arrays, distribution
        self.is_bounded = bool(len(arrays["standard"]))
        self.ranges: dict[str, tuple[float, float]] = {}
        self.axes: dict[str, Axis] = {}

    @classmethod
    def of(cls, name: str, distribution: Any) -> "RandomNumber":
        if hasattr(distribution, "ppf") and hasattr(distribution, "pmf"):
            raise InputError(f"{name} has a discrete distribution. Use a continuous one, and round it in the model.")
        try:
            values, support = _quantiles(distribution, SCORES), distribution.support()
        except (TypeError, ValueError, AttributeError):
            values = support = np.array(np.nan)
        if values.shape != SCORES.shape or not np.isfinite(values).all() or not np.ptp(values):
            raise InputError(
                f"{name} is no valid distribution of one number. Check its parameters; a scale must be above 0."
            )
        weights = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
        centred = values - weights @ values
        standard = centred / np.sqrt(weights @ centred**2) if np.isfinite(support).all() else np.empty(0)
        return cls({"kind": "random"}, {"standard": standard}, distribution)

    def standardised(self, scores: Array) -> Array:
        """Beyond the scores it goes on in deviations, for solves that were made for a wider range."""
        return np.interp(scores, SCORES, self.arrays["standard"]) + scores - np.clip(scores, SCORES[0], SCORES[-1])

    def coordinates_of(self, values: Array) -> Array:
        from scipy.special import ndtri

        if self.is_bounded:
            known, standard = _quantiles(self.distribution, SCORES), self.arrays["standard"]
            beyond = values - np.clip(values, known[0], known[-1])
            return np.interp(values, known, SCORES) + beyond * np.ptp(standard) / np.ptp(known)
        lower, upper = self.distribution.cdf(values), getattr(self.distribution, "sf", None) or self.distribution.ccdf
        return np.where(lower < 0.5, ndtri(lower), -ndtri(upper(values)))

    def values(self, x: Array) -> Array:
        return _quantiles(self.distribution, x[:, 0])

    def coordinates(self, positions: Array, normals: Array) -> Array:
        return normals

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda position: (np.zeros(matrix.shape[1]), matrix)


class FixedNumber:
    """A known number has no coordinate."""

    latent = 0
    is_random = is_bounded = False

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
