"""A fixed number of which only a range is known."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from tauchaos.common.checks import Array, InputError, positive_number


@dataclass(frozen=True)
class Between:
    """An unknown between `low` and `high`. A plain number in its place is known."""

    low: float
    high: float

    def __post_init__(self) -> None:
        for name, end in list(vars(self).items()):
            if isinstance(end, bool) or not isinstance(end, Real) or not np.isfinite(float(end)):
                raise InputError(f"A range ends at {end!r}. Use two finite numbers.")
            object.__setattr__(self, name, float(end))
        if self.low > self.high:
            raise InputError(f"The range from {self.low:g} to {self.high:g} is reversed. Write the lower end first.")
        if self.low == self.high:
            raise InputError(f"The range from {self.low:g} to {self.high:g} is one value. Write the plain number.")


def ends(value: float | Between) -> tuple[float, float]:
    return (value.low, value.high) if isinstance(value, Between) else (value, value)


def positive(name: str, value: object, may_reach_zero: bool = False) -> float | Between:
    if not isinstance(value, Between):
        return positive_number(name, value)
    if value.low < 0 or (value.low == 0 and not may_reach_zero):
        raise InputError(f"{name} reaches down to {value.low:g}. Use a range above 0.")
    return value


def deviation(name: str, value: object) -> float | Between:
    if isinstance(value, Between):
        return positive(name, value, may_reach_zero=True)
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} is {value}. Use one deviation of 0 or more.")
    return float(value)


@dataclass(frozen=True)
class Axis:
    """From an unknown's values to positions from 0 at `low` to 1 at `high`, evenly or by their logarithm."""

    low: float
    high: float
    is_log: bool = False

    def position(self, values: Array) -> Array:
        if self.is_log:
            return np.log(np.maximum(values, 1e-300) / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)

    def value(self, positions: Array) -> Array:
        if self.is_log:
            return self.low * (self.high / self.low) ** positions
        return self.low + (self.high - self.low) * positions
