"""The surrogate: statistics for every value of the unknowns, with no further solves."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, input_rows, whole_number
from tauchaos.common.encoding import printable
from tauchaos.common.limits import check_doubles
from tauchaos.inputs.unknowns import deviation, ends
from tauchaos.questions.events import Event
from tauchaos.surrogate import ground, over_unknowns
from tauchaos.surrogate.aims import lone_column
from tauchaos.surrogate.asking import Questions
from tauchaos.surrogate.errors import Errors
from tauchaos.surrogate.fit import MEAN, STD
from tauchaos.surrogate.outputs import spans
from tauchaos.surrogate.posterior_fit import PosteriorFit
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.reliability import FailurePoint, likeliest_failure


class Surrogate(Questions):
    """Made by `fit` and `load`. `at` fixes unknowns, and `error_of` before a question gives its answer's error."""

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.dim, self.solves, self.held_out = record.fit.dim, record.solves, record.held_out
        self.sigma_max = record.sigma_max or self._cases.sigma_max
        self.points = record.place.points if record.place else None

    def __repr__(self) -> str:
        return f"<Surrogate: {self.dim} inputs, {self._fit.size:,} outputs, {self.solves:,} solves>"

    def __call__(self, xi: ArrayLike) -> Array:
        """The approximation of the model, from standard normal inputs (Q, dim) to (Q, P)."""
        return self._fit(input_rows(xi, self.dim), self._cases.of_taus(self._cases.taus(None, None))[0])

    @property
    def unknowns(self) -> dict[str, tuple[float, float]]:
        """The range of each unknown that is still open."""
        return self._cases.open

    def at(self, values: Mapping[str, Any]) -> "Surrogate":
        """The surrogate with some or all of the unknowns fixed."""
        if (base := self._record.unaveraged()) is not self._record:
            return Surrogate(base).at(values).averaged()
        return Surrogate(replace(self._record, fixed=self._cases.fixing(values)))

    def averaged(self) -> "Surrogate":
        """With no open unknown: each is weighted by the likelihood of the measurements and the observations."""
        return Surrogate(self._record.averaged())

    def learnt(self, q: ArrayLike = (0.025, 0.5, 0.975)) -> dict[str, Array]:
        """These quantiles of each unknown, under the weights that `averaged` gives it."""
        return self._record.weights.quantiles(finite_array("q", q)) if self._record.weights.axes else {}

    @property
    def prior(self) -> "Surrogate":
        """The same solves, without the observations."""
        if not isinstance((base := self._record.unaveraged()).fit, PosteriorFit):
            return self
        settings = {key: each for key, each in base.settings.items() if key != "observed"}
        found = replace(base, fit=base.fit.prior, settings=settings)
        return Surrogate(found if base is self._record else found.averaged())

    def observations(self, tau: float | None = None, *, sigma: float | None = None) -> ground.Met:
        """How well each observation is met."""
        return ground.met(self._record, self._case(tau, sigma))

    def likeliest_failure(self, event: Event, tau: float | None = None, *, sigma: float | None = None) -> FailurePoint:
        """The likeliest `.inputs` at which the event happens, and each input's part in that, as `.shares`."""
        return likeliest_failure(self._record, event, self._case(tau, sigma))

    def inputs(self, tau: float | None = None, *, sigma: float | None = None) -> dict[str, ground.Moments]:
        """Each input's `.mean` and `.std`, given the measurements and the observations."""
        return ground.input_moments(self._fit, self._case(tau, sigma), self._values)

    def sample_inputs(
        self,
        n: int,
        tau: float | None = None,
        seed: int | np.random.Generator | None = None,
        *,
        sigma: float | None = None,
    ) -> dict[str, Array]:
        """Random inputs as the model takes them, with a row for each, given the measurements and the observations."""
        check_doubles(whole_number("n", n) * self.dim, "The array of samples", "Pass a smaller n.")
        return self._values(
            ground.sampled_coordinates(self._fit, self._case(tau, sigma), n, np.random.default_rng(seed))
        )

    def worth(
        self, output: int | str, field: str, noise: float = 0, tau: float | None = None, *, sigma: float | None = None
    ) -> Array:
        """For each point of a field, the share of an output's variance that one measurement there would remove.

        Open unknowns are averaged, unless `tau` or `sigma` is given. `noise` is as in `Measurements`.
        """
        if self._cases.open and tau is None and sigma is None:
            return self.averaged().worth(output, field, noise)
        if not (inputs := self._record.inputs):
            raise InputError("worth needs a field among named inputs. Fit with inputs={...}.")
        lone = self._fit.select(np.array([lone_column(output, self._record.sizes, self._fit.size)]))
        return ground.worth(
            lone, self._case(tau, sigma), inputs.normal_field(field), ends(deviation("noise", noise))[1]
        )[0]

    def _values(self, x: Array) -> dict[str, Array]:
        return self._record.inputs.values(x) if self._record.inputs else {"xi": x}

    def _case(self, tau: float | None, sigma: float | None) -> Array:
        if (taus := self._cases.taus(tau, sigma)).ndim:
            raise InputError("This takes one value of tau or sigma. Call it once for each.")
        return self._cases.of_taus(taus)[0]

    @property
    def outputs(self) -> dict[str, slice]:
        """Where each named output lies among all. It is empty for a model that returns a plain array."""
        return spans(self._record.sizes)

    def output(self, name: str) -> "Surrogate":
        """The surrogate of one named output alone."""
        return Surrogate(self._record.output(str(name)))

    def derive(self, function: Callable[[Array], Any]) -> "Surrogate":
        """The surrogate of a function from the outputs (Q, P) to new ones, with no new solve."""
        from tauchaos.surrogate.deriving import derived
        from tauchaos.surrogate.summary import warn_if_poor

        return Surrogate(warn_if_poor(derived(self._record, function)))

    @property
    def error_of(self) -> Questions:
        """The same questions, answered by estimates of their absolute errors, as in `error_of.quantile(0.95)`."""
        if not self._fit.has_errors:
            raise InputError("This surrogate has no error estimates, because held_out was 0. Fit it with the default.")
        return Questions(self._record, of_errors=True)

    def error(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Errors:
        """Estimates of the absolute error in `mean` and `std`, against the model that was fitted."""
        return Errors(self.error_of.mean(tau, sigma=sigma), self.error_of.std(tau, sigma=sigma))

    def sample(
        self,
        n: int,
        tau: float | None = None,
        outputs: ArrayLike | None = None,
        seed: int | np.random.Generator | None = None,
        *,
        sigma: float | None = None,
    ) -> Array:
        """Random samples, with shape (n, len(outputs))."""
        case, chosen = self._case(tau, sigma), self._outputs(outputs)
        check_doubles(whole_number("n", n) * len(chosen), "The array of samples", "Pass `outputs`, or a smaller n.")
        return self._fit.samples(n, case, chosen, seed)

    def importance(self, of: str = "both") -> dict[str, Array]:
        """For each open unknown and output, the share by which the bounds would narrow, on average, if it were known.

        The bounds are those `of` the "mean", the "std", or "both".
        """
        choices = {"both": [MEAN, STD], "mean": [MEAN], "std": [STD]}
        if of not in choices:
            raise InputError(f"of is {of!r}. Choose from {', '.join(choices)}.")
        return over_unknowns.importance(self._fit, self._cases, choices[of])

    def summary(self) -> str:
        """A few lines on the cost and the accuracy, with warnings that name the setting to change."""
        from tauchaos.surrogate.summary import summary

        return printable(summary(self._record))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF-4 file that `load` and xarray read."""
        from tauchaos.surrogate.netcdf import write_record

        write_record(self._record, path)


def load(path: str | PathLike[str]) -> Surrogate:
    """Read a file written by `Surrogate.save` or by a study."""
    from tauchaos.surrogate.netcdf import read_record

    return Surrogate(read_record(path))
