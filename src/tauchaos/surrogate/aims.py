"""What a budget's later rounds of solves aim at: an event, observed outputs, or both."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.questions.events import Event
from tauchaos.questions.observations import Observed
from tauchaos.surrogate.budget_design import SMALLEST_BUDGET
from tauchaos.surrogate.failures import MOST_SHARE
from tauchaos.surrogate.outputs import Sizes, columns_of

# The share of a budget that covers all the inputs evenly, and the rounds that share the rest.
FIRST_SHARE, ROUNDS_FOR_EVENTS, ROUNDS_FOR_OBSERVATIONS, SMALLEST_ROUND = 3 / 8, 4, 3, 8


def output_columns(output: int | str, sizes: Sizes, count: int) -> Array:
    if isinstance(output, str):
        return columns_of(sizes, output)
    if not -count <= output < count:
        raise InputError(f"There is no output {output}. Use a number from 0 to {count - 1}.")
    return np.array([output % count])


def lone_column(output: int | str, sizes: Sizes, count: int) -> int:
    if len(columns := output_columns(output, sizes, count)) > 1:
        raise InputError(
            f"{output} has {len(columns):,} numbers, and this needs one. Name one, such as {output}[0], or let the "
            "model return the extreme that matters as an output of its own."
        )
    return int(columns[0])


def _refuse_complex(is_complex: bool) -> None:
    if is_complex:
        raise InputError("Complex outputs have no order, and no normal error. Return their real part or modulus.")


def event_column(event: Event, sizes: Sizes, count: int, is_complex: bool = False) -> int:
    _refuse_complex(is_complex)
    return lone_column(event.output, sizes, count)


@dataclass(frozen=True)
class Aim:
    event: Event | None = None
    observed: Observed | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.event, Event | None) or not isinstance(self.observed, Observed | None):
            raise InputError('Pass event=Event("safety", below=1), and observed=Observed(outputs, values, noise).')

    def __bool__(self) -> bool:
        return bool(self.event or self.observed)

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Aim":
        event, observed = settings.get("event"), settings.get("observed")
        return cls(event and Event(**event), observed and Observed(**observed))

    @property
    def settings(self) -> dict[str, Any]:
        """As plain JSON."""
        seen = self.observed and {name: np.array(each, "O").tolist() for name, each in vars(self.observed).items()}
        return {name: each for name, each in (("event", self.event and asdict(self.event)), ("observed", seen)) if each}

    def failure_share(self, share: float) -> float:
        """Of the first design. If that may lose any solves, the rounds may lose all, since they seek out trouble."""
        return MOST_SHARE if self.event and self.event.includes_failures else share

    def rounds(self, budget: int) -> list[int]:
        """The size of the first design, and then the most in each round."""
        first = max(int(FIRST_SHARE * budget), SMALLEST_BUDGET) if self else budget
        most = ROUNDS_FOR_EVENTS if self.event else ROUNDS_FOR_OBSERVATIONS
        count = min(most, -(-(budget - first) // SMALLEST_ROUND))
        return [first, *((budget - first + index) // count for index in range(count))]

    def columns(self, sizes: Sizes, count: int, is_complex: bool = False) -> tuple[list[int], list[int]]:
        """Of the event's output, and of the observed ones."""
        _refuse_complex(is_complex and bool(self))
        listed = self.observed.outputs if self.observed else []
        observed = [int(column) for each in listed for column in output_columns(each, sizes, count)]
        if self.observed and len(observed) != len(self.observed.values):
            raise InputError(
                f"There are {len(self.observed.values):,} observed values for {len(observed):,} outputs. Match them."
            )
        return [event_column(self.event, sizes, count)] if self.event else [], observed
