"""What a surrogate asks of its fit, whether a grid's chaos or a budget's emulator.

A *case* has a value for each unknown, or on a grid just τ. Results have shape (cases, outputs).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import Variables
from tauchaos.questions.distributions import Responding

MEAN, STD, MEAN_ERROR, STD_ERROR = range(4)


class Estimate(NamedTuple):
    """`error` is absolute. It is NaN where it is unknown, or was not asked for."""

    value: Array
    error: Array


class Fit(Protocol):
    @property
    def dim(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def is_complex(self) -> bool: ...

    @property
    def is_grid(self) -> bool: ...

    @property
    def has_errors(self) -> bool: ...

    @property
    def default_samples(self) -> int: ...

    def __call__(self, xi: Array, case: Array) -> Array: ...

    def mean(self, cases: Array) -> Array: ...

    def variance(self, cases: Array) -> Array: ...

    def errors(self, cases: Array) -> tuple[Array, Array]:
        """Of the mean and of the deviation."""

    def survey(self, cases: Array, counts_itself: bool = True) -> list[Array]:
        """The mean, the deviation and their errors, quickly and so perhaps less exactly. The errors may count that."""

    def extremes(self, low: Array, high: Array, statistic: int, is_rough: bool = False) -> Estimate:
        """The least and the greatest MEAN or STD over a box of cases, as two rows."""

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array: ...

    def responses(self, cases: Array, outputs: Array, points: int) -> Iterator[tuple[Responding, Array, Array]]:
        """Each comes with its columns' places among the cases and among the outputs, and suits so many points."""

    def sobol(self, case: Array, sets: list[slice] | None, with_errors: bool, work: float) -> Estimate:
        """First-order and total indices of each input or set, for a share of the usual `work`; (2, inputs, outputs)."""

    def select(self, outputs: Array) -> "Fit": ...

    def method(self, settings: dict[str, Any]) -> str:
        """A few words on it, to follow the method's name."""

    def remedy(self, settings: dict[str, Any], shares: Array) -> str:
        """What would cut the errors, which are these shares of the outputs' deviations."""

    def variables(self) -> Variables:
        """All that its file must hold."""
