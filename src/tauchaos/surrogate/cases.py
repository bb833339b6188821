"""From a question's `tau` or `sigma`, and the unknowns fixed so far, to the cases that a fit takes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, ExtrapolationWarning, InputError, finite_array, suggestion
from tauchaos.questions.extremes import box_points
from tauchaos.surrogate.errors import KNOTS

Ranges = dict[str, tuple[float, float]]


def sigma_range(sigma_max: float | None) -> Ranges:
    """The one unknown of a model without named inputs."""
    return {"tau": (0.0, 1.0)} if sigma_max is None else {"sigma": (0.0, sigma_max)}


@dataclass(frozen=True)
class Cases:
    """`ranges` has all the unknowns, and `fixed` the values of some. With `by_tau` a case is [τ]; else all values.

    `is_named` is false where the one unknown is that of `sigma_range`.
    """

    ranges: Ranges
    fixed: dict[str, float]
    by_tau: bool
    is_named: bool

    @property
    def open(self) -> Ranges:
        return {name: span for name, span in self.ranges.items() if name not in self.fixed}

    @property
    def scaled(self) -> str | None:
        """The unknown that τ stands for: a field's σ, if it is the only open one."""
        names = list(self.open)
        return names[0] if len(names) == 1 and (names[0].endswith(".sigma") or not self.is_named) else None

    @property
    def sigma_max(self) -> float | None:
        return self.ranges[self.scaled][1] if self.scaled and self.scaled != "tau" else None

    def named(self, name: str) -> str:
        """An open unknown, for which "tau" may stand."""
        if (name := self.scaled if name == "tau" and self.scaled else name) not in self.open:
            fix = suggestion(str(name), self.open) if self.open else "Nothing is open here."
            raise InputError(f"There is no open unknown {name!r}. {fix}")
        return name

    def of(self, values: Array) -> Array:
        """The cases for rows of values of the open unknowns."""
        rows = np.tile([self.fixed.get(name, 0.0) for name in self.ranges], (len(values), 1))
        rows[:, [name not in self.fixed for name in self.ranges]] = values
        if not self.by_tau:
            return rows
        return rows / [high for _, high in self.ranges.values()] if self.ranges else np.ones((len(values), 1))

    def values_at(self, taus: Array) -> Array:
        return taus.reshape(-1, 1) * self.ranges[self.scaled][1] if self.scaled else np.empty((1, 0))

    def of_taus(self, taus: Array) -> Array:
        return taus.reshape(-1, 1) if self.by_tau and self.scaled else self.of(self.values_at(taus))

    def taus(self, tau: ArrayLike | None, sigma: ArrayLike | None) -> Array:
        """Checked values of τ. With nothing open they are a single 1."""
        if not self.scaled:
            self._require_none(tau, sigma)
            if self.open:
                example = ", ".join(f'"{name}": {(low + high) / 2:g}' for name, (low, high) in self.open.items())
                raise InputError(
                    f"This question needs {', '.join(self.open)}. Fix each first, as in at({{{example}}})."
                )
            return np.array(1.0)
        if sigma is None:
            name, taus = "tau", finite_array("tau", 1.0 if tau is None else tau)
        elif tau is not None:
            raise InputError("Give either tau or sigma, not both.")
        elif self.sigma_max is None:
            raise InputError("This surrogate does not know σ_max. Ask by tau, or pass sigma_max to fit.")
        else:
            name, taus = "sigma", finite_array("sigma", sigma) / self.sigma_max
        if taus.ndim > 1 or not taus.size:
            raise InputError(f"{name} has shape {taus.shape}. Pass one number, or a list of them.")
        if (taus < 0).any():
            raise InputError(f"{name} is negative. Use 0 or more; τ = σ/σ_max runs from 0 to 1.")
        if (taus > 1 + 1e-6).any():
            message = (
                f"τ = {taus.max():.4g} extrapolates beyond σ_max, where nothing was solved. Fit at a larger σ_max."
            )
            warnings.warn(message, ExtrapolationWarning, stacklevel=3)
        else:
            self._warn_outside(self.scaled, taus.min() * self.ranges[self.scaled][1])
        return taus

    def box(self, tau: ArrayLike | None, sigma: ArrayLike | None) -> Array:
        """The least and the greatest values of the open unknowns, as two rows."""
        if tau is None and sigma is None:
            return np.array(list(self.open.values())).reshape(-1, 2).T
        self._require_none(*((None, None) if self.scaled else (tau, sigma)))
        taus = self.taus(tau, sigma)
        if taus.shape != (2,) or taus[0] > taus[1]:
            raise InputError("An interval of tau or sigma is a pair (low, high), such as (0.2, 0.8).")
        return self.values_at(taus)

    def survey(self, inside: int = 16) -> Array:
        """Values of the open unknowns that stand for their whole ranges."""
        low, high = self.box(None, None)
        return low + (high - low) * (KNOTS[:, None] if len(low) == 1 else box_points(len(low), inside))

    def fixing(self, values: Mapping[str, Any]) -> dict[str, float]:
        if not isinstance(values, Mapping):
            raise InputError(f"at takes a dict by name. The open unknowns are: {', '.join(self.open) or 'none'}.")
        fixed = dict(self.fixed)
        for given, value in values.items():
            numbers = finite_array(str(given), value)
            if given == "tau" and self.scaled and given not in self.ranges:
                given, numbers = self.scaled, numbers * self.ranges[self.scaled][1]
            names = [name for name in self.ranges if name.partition("[")[0] == given or name == given]
            if not names:
                choices = f"The unknowns are {', '.join(self.ranges)}." if self.ranges else "Nothing is unknown here."
                guess = suggestion(str(given), self.ranges)
                raise InputError(
                    f"There is no unknown {given!r}. {guess if guess.endswith('?') else ''} {choices}".replace(
                        "  ", " "
                    )
                )
            if numbers.shape not in ((), (len(names),)):
                raise InputError(f"{given} has shape {numbers.shape}. Pass one number for each of {', '.join(names)}.")
            for name, number in zip(names, np.broadcast_to(numbers, len(names)).tolist(), strict=True):
                self._check_sign(name, number)
                self._warn_outside(name, number)
                fixed[name] = number
        return fixed

    def _check_sign(self, name: str, value: float) -> None:
        kind = name.partition(".")[2].partition("[")[0] if self.is_named else "sigma"
        if (kind in ("sigma", "nugget", "noise") and value < 0) or (kind in ("lengths", "median") and value <= 0):
            raise InputError(f"{name} is {value:g}. Use a positive value.")

    def _warn_outside(self, name: str, value: float) -> None:
        low, high = self.ranges[name]
        if not low - 1e-6 * (high - low) <= value <= high + 1e-6 * (high - low):
            message = f"{name} = {value:g} extrapolates: the solves cover {low:g} to {high:g}. Fit with a wider range."
            warnings.warn(message, ExtrapolationWarning, stacklevel=4)

    def _require_none(self, tau: ArrayLike | None, sigma: ArrayLike | None) -> None:
        if tau is not None or sigma is not None:
            fix = "Fix them with `at` (for `tauchaos stats`, --at NAME=VALUE)"
            state = (
                f"the open unknowns are {', '.join(self.open)}. {fix}"
                if self.open
                else "nothing is open. Leave both out"
            )
            raise InputError(f"tau and sigma need one field's σ as the only open unknown, but {state}.")
