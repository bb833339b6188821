"""The surrogate: statistics for every value of the unknowns, with no further solves."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, input_rows, whole_number
from tauchaos.common.encoding import printable
from tauchaos.common.limits import check_doubles
from tauchaos.surrogate import over_unknowns
from tauchaos.surrogate.asking import Questions
from tauchaos.surrogate.errors import Errors
from tauchaos.surrogate.fit import MEAN, STD
from tauchaos.surrogate.outputs import spans
from tauchaos.surrogate.record import Record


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
        return Surrogate(replace(self._record, fixed=self._cases.fixing(values)))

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
        taus, chosen = self._cases.taus(tau, sigma), self._outputs(outputs)
        if taus.ndim:
            raise InputError("sample takes one value of tau or sigma. Call it once for each.")
        check_doubles(whole_number("n", n) * len(chosen), "The array of samples", "Pass `outputs`, or a smaller n.")
        return self._fit.samples(n, self._cases.of_taus(taus)[0], chosen, seed)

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
