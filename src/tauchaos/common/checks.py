"""The package's errors, and checks of arguments that name the cause and the fix."""

import difflib
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


class InputError(ValueError):
    """An argument, setting or file is wrong."""


class ModelError(InputError):
    """A model failed, or returned something that is not a finite array of the right shape."""


class SampleError(ModelError):
    """A model refuses one row of a batch. Whoever made the batch knows which node that is."""

    def __init__(self, row: int, cause: str, log: str = "") -> None:
        super().__init__(row, cause, log)
        self.row, self.cause, self.log = row, cause, log

    def __str__(self) -> str:
        return f"At sample {self.row}: {self.cause}"


class ExtrapolationWarning(UserWarning):
    """A question reaches beyond σ_max, where nothing was solved."""


class PoorFitWarning(UserWarning):
    """The estimated error of some output is large."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), choices := list(choices), n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {', '.join(choices)}."


def whole_number(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Use a whole number of {least} or more.")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} is {value!r}. Use a finite number above 0.")
    return float(value)


def count_or_share(name: str, value: object) -> int | float:
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}. Use a whole number of 1 or more, or a share of variance such as 0.99.")
    return int(value)


def finite_array(name: str, value: ArrayLike) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a real number or a regular array of them.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity. Use finite numbers.")
    return array


def input_rows(xi: ArrayLike, dim: int) -> Array:
    rows = finite_array("xi", xi)
    if rows.ndim != 2 or rows.shape[1] != dim:
        raise InputError(f"xi has shape {rows.shape}. Pass one sample per row, with shape (samples, {dim}).")
    return rows


def point_rows(points: ArrayLike, name: str = "points") -> Array:
    rows = finite_array(name, points)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or len(rows) == 0 or not 1 <= rows.shape[1] <= 3:
        raise InputError(f"{name} has shape {rows.shape}. Pass one point per row, with 1 to 3 coordinates.")
    return rows


def positive_weights(weights: ArrayLike | None, count: int) -> Array:
    """One positive weight for each of `count` points; 1/count each by default."""
    if weights is None:
        return np.full(count, 1 / count)
    array = finite_array("weights", weights)
    if array.shape != (count,):
        raise InputError(f"weights has shape {array.shape}. Pass one weight for each of the {count} points.")
    if (array <= 0).any():
        raise InputError(f"weights[{array.argmin()}] is {array.min():g}. Use positive weights, such as cell areas.")
    return array
