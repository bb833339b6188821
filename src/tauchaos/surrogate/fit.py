"""What a surrogate asks of its fit, whether a grid's chaos or a budget's emulator.

A *case* has a value for each unknown, or on a grid just τ. Results have shape (cases, outputs).
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import Variables
from tauchaos.emulator.warps import Warp
from tauchaos.questions.distributions import Distribution
from tauchaos.questions.events import Event
from tauchaos.questions.sample import balanced_normals

MEAN, STD, MEAN_ERROR, STD_ERROR = range(4)
POINTS, MOST_NUMBERS = 4096, 2**21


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

    def distributions(
        self, cases: Array, outputs: Array, points: int, asked: Mapping[str, Array], with_errors: bool
    ) -> Iterator[tuple[int, int, Distribution]]:
        """Each comes with its place among the cases and among the outputs, and is resolved where it is `asked`."""

    def warp(self) -> Warp:
        """Of a lone output."""

    def latent(self, xi: Array, case: Array) -> Array:
        """A lone output on its warp's scale, where it has a slope even if it rests on a floor."""

    def coordinates(self, xi: Array, case: Array) -> Array:
        """The model's, which are linear in ξ."""

    def mean_slopes(self, case: Array) -> Array:
        """The outputs' covariance with each ξ; (dim, outputs)."""

    def weighted_coordinates(self, case: Array, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        """A sample and its weights. It is the same each time, unless there is an `rng`."""

    def components(self, case: Array) -> list[tuple["Fit", Array]]:
        """The fits and cases of which it is an even mixture."""

    def log_likelihood(self, case: Array) -> float:
        """Of the measurements and the observations, up to a constant."""

    def counting_failures(self, event: Event) -> "Counted | None":
        """Of a lone output, if any solve has failed."""

    def sobol(self, case: Array, sets: list[slice] | None, with_errors: bool, work: float) -> Estimate:
        """First-order and total indices of each input or set, for a share of the usual `work`; (2, inputs, outputs)."""

    def select(self, outputs: Array) -> "Fit": ...

    def method(self, settings: dict[str, Any]) -> str:
        """A few words on it, to follow the method's name."""

    def remedy(self, settings: dict[str, Any], shares: Array) -> str:
        """What would cut the errors, which are these shares of the outputs' deviations."""

    def variables(self) -> Variables:
        """All that its file must hold."""


class Counted(NamedTuple):
    """A `fit` in which all `failures` are in the `event`, and the `share` of the event's solves that failed."""

    fit: Fit
    event: Event
    share: float
    failures: int


def evenly_weighted(fit: Fit, case: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
    xi = (
        rng.standard_normal((min(POINTS, 1 + MOST_NUMBERS // max(fit.dim, 1)), fit.dim))
        if rng
        else balanced_normals(fit.dim, POINTS)
    )
    return fit.coordinates(xi, case), np.full(len(xi), 1 / len(xi))
