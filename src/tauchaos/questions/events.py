"""An event, such as a failure, and its probability."""

from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.emulator.warps import Warp

# No sample resolves a smaller probability, and no decision needs it.
TRIVIAL = 1e-12


@dataclass(frozen=True)
class Event:
    """That an output of one number, by its name or its index, lies `below` or `above` a threshold.

    If it `includes_failures`, so does every input at which the solver fails, as one may when a slope collapses.
    """

    output: int | str = 0
    _: KW_ONLY
    below: float | None = None
    above: float | None = None
    includes_failures: bool = False

    def __post_init__(self) -> None:
        if (self.below is None) == (self.above is None):
            raise InputError("An event needs either below or above. For a band, let the model return the margin.")
        name, value = ("above", self.above) if self.below is None else ("below", self.below)
        if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"The event's {name} is {value!r:.60}. Use one finite number.")
        if isinstance(self.output, bool) or not isinstance(self.output, str | Integral):
            raise InputError(f"The event's output is {self.output!r:.60}. Use one output's name, or its index.")
        object.__setattr__(self, name, float(value))
        object.__setattr__(self, "output", self.output if isinstance(self.output, str) else int(self.output))

    def __str__(self) -> str:
        name = self.output if isinstance(self.output, str) else f"output {self.output}"
        return f"{name} {'<>'[self.side > 0]} {self.threshold:g}" + ", or the solver fails" * self.includes_failures

    @property
    def side(self) -> int:
        return 1 if self.below is None else -1

    @property
    def threshold(self) -> float:
        return next(each for each in (self.below, self.above) if each is not None)

    def holds(self, values: Array) -> Array:
        return self.side * values > self.side * self.threshold

    def limit(self, warp: Warp) -> Array:
        """The value whose exceedance is the event, or its opposite. One that equals the threshold is no event."""
        just_under = np.nextafter(self.threshold - 1e-9 * warp.step, -np.inf)
        return just_under if self.side < 0 else np.array([self.threshold])


def censored(values: Array, event: Event, failures: int) -> tuple[Array, Event]:
    """A column of the `values` and of so many failures, in which all that is in the event rests on one bound.

    The event that comes with it is to be on that bound. If the solves end sooner, so does it.
    """
    margins, is_whole = event.side * values, (values == np.round(values)).all()
    level = margins[~event.holds(values)].max(initial=margins.min() - 1)
    level = event.side * event.threshold if event.holds(values).any() and not is_whole else level
    bound = level + (1 if is_whole else 1e-9 * (np.ptp(margins) or abs(level)))
    found = event.side * np.r_[np.where(event.holds(values), bound, margins), np.full(failures, bound)]
    return found[:, None], Event(above=level) if event.side > 0 else Event(below=-level)


@dataclass(frozen=True)
class Probability:
    """`low` and `high` are a 95% interval, and `beta` is the reliability index −Φ⁻¹(value)."""

    value: Any
    low: Any
    high: Any

    @property
    def beta(self) -> Any:
        from scipy.special import ndtri

        return -ndtri(self.value) if np.ndim(self.value) else -float(ndtri(self.value))

    def __str__(self) -> str:
        each = np.broadcast_arrays(*map(np.atleast_1d, (self.value, self.low, self.high, self.beta)))
        return "\n".join(f"{p:.3g} (95%: {a:.3g} to {b:.3g}), β = {beta:.2f}" for p, a, b, beta in np.transpose(each))
