"""The surrogate: statistics for every value of the unknowns, with no further solves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, input_rows, whole_number
from tauchaos.common.encoding import printable
from tauchaos.common.limits import check_doubles
from tauchaos.surrogate import over_unknowns, questions
from tauchaos.surrogate.errors import Errors
from tauchaos.surrogate.outputs import columns_of, spans
from tauchaos.surrogate.record import Record


@dataclass(frozen=True)
class Range:
    low: Array
    high: Array


@dataclass(frozen=True)
class Bounds:
    mean: Range
    std: Range


@dataclass(frozen=True)
class Mixture:
    """Moments when τ is random: variance = aleatoric + epistemic = E[Var(u | τ)] + Var(E[u | τ])."""

    mean: Array
    variance: Array
    aleatoric: Array
    epistemic: Array


@dataclass(frozen=True)
class Sobol:
    """`by_name` has the indices of each named input as a whole."""

    first: Array
    total: Array
    by_name: dict[str, "Sobol"] = field(default_factory=dict)


class Surrogate:
    """Made by `fit` and `load`.

    `at` fixes unknowns. Where one field's σ is the only open one, a question takes `tau` or `sigma` in its place.
    The default is then τ = 1, and a list adds a first axis.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._fit, self._cases = record, record.fit, record.cases
        self.dim, self.solves, self.held_out = record.fit.dim, record.solves, record.held_out
        self.sigma_max, self.points = (
            record.sigma_max or self._cases.sigma_max,
            record.place.points if record.place else None,
        )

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
        record, columns = self._record, columns_of(self._record.sizes, str(name))
        places = {name: record.places[name]} if name in record.places else {}
        return Surrogate(replace(record, fit=self._fit.select(columns), sizes={name: len(columns)}, places=places))

    def derive(self, function: Callable[[Array], Any]) -> "Surrogate":
        """The surrogate of a function from the outputs (Q, P) to new ones, with no new solve."""
        from tauchaos.surrogate.deriving import derived
        from tauchaos.surrogate.summary import warn_if_poor

        return Surrogate(warn_if_poor(derived(self._record, function)))

    def mean(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        return self._moment(self._cases.taus(tau, sigma), 0)

    def variance(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        return self._moment(self._cases.taus(tau, sigma), 1)

    def std(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        return np.sqrt(self._moment(self._cases.taus(tau, sigma), 1))

    def error(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Errors:
        """Estimates of the absolute error in `mean` and `std`, against the model that was fitted."""
        taus = self._cases.taus(tau, sigma)
        if not self._fit.has_errors:
            raise InputError("This surrogate has no error estimates, because held_out was 0. Fit it with the default.")
        return Errors(*(each.reshape(*taus.shape, -1) for each in self._fit.errors(self._cases.of_taus(taus))))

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

    def sobol(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Sobol:
        """First-order and total indices of the inputs ξ, each (dim, P); NaN where an output does not vary."""
        taus, sets = self._cases.taus(tau, sigma), self._record.inputs.sets if self._record.inputs else {}
        each = self._indices(self._cases.of_taus(taus), None).reshape(2, *taus.shape, self.dim, self._fit.size)
        if len(sets) < self.dim and sets:
            grouped = self._indices(self._cases.of_taus(taus), list(sets.values())).reshape(
                2, *taus.shape, len(sets), -1
            )
        else:
            grouped = each
        return Sobol(each[0], each[1], {name: Sobol(*grouped[..., index, :]) for index, name in enumerate(sets)})

    def bounds(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Bounds:
        """The least and greatest mean and deviation over the open unknowns, or over an interval (low, high) of τ.

        A complex mean is bounded in its real and imaginary parts.
        """
        mean, std = over_unknowns.extremes(self._fit, self._cases, self._cases.box(tau, sigma))
        return Bounds(Range(*mean), Range(*std))

    def importance(self, of: str = "both") -> dict[str, Array]:
        """For each open unknown and output, the share by which the bounds would narrow, on average, if it were known.

        The bounds are those `of` the "mean", the "std", or "both".
        """
        choices = {"both": [0, 1], "mean": [0], "std": [1]}
        if of not in choices:
            raise InputError(f"of is {of!r}. Choose from {', '.join(choices)}.")
        return over_unknowns.importance(self._fit, self._cases, choices[of])

    def mixture(self, tau: Any = None, weights: ArrayLike | None = None, *, sigma: Any = None) -> Mixture:
        """Moments when τ is itself uncertain: a continuous SciPy distribution, or values with `weights`."""
        if (tau is None) == (sigma is None):
            raise InputError("Give a distribution or a list of values, for either tau or sigma.")
        values, shares = questions.tau_rule(tau if sigma is None else sigma, weights)
        taus = self._cases.taus(*((values, None) if sigma is None else (None, values)))
        return self._mixture(self._cases.of_taus(taus), shares)

    def quantile(
        self,
        q: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        samples: int | None = None,
    ) -> Array:
        """The values below which shares `q` lie; shape ([τ], [q], outputs)."""
        return self._distribution("quantile", q, self._cases.taus(tau, sigma), outputs, samples)

    def density(
        self,
        at: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        samples: int | None = None,
    ) -> Array:
        """The probability density at the values `at`; shape ([τ], [at], outputs)."""
        return self._distribution("density", at, self._cases.taus(tau, sigma), outputs, samples)

    def exceedance(
        self,
        threshold: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        samples: int | None = None,
    ) -> Array:
        """The probability of a value above `threshold`; shape ([τ], [threshold], outputs)."""
        return self._distribution("exceedance", threshold, self._cases.taus(tau, sigma), outputs, samples)

    def probability_box(
        self,
        at: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        of: str = "cdf",
        samples: int | None = None,
    ) -> Range:
        """The envelope of the "cdf", "exceedance", "quantile" or "density" over the same range as `bounds`."""
        if of not in questions.DISTRIBUTIONS:
            raise InputError(f"of is {of!r}. Choose from {', '.join(questions.DISTRIBUTIONS)}.")
        chosen = self._outputs(outputs)
        cases = over_unknowns.envelope_cases(self._fit, self._cases, self._cases.box(tau, sigma), chosen)
        values = self._distributions({of: at}, cases, chosen, samples)[of]
        return Range(values.min(axis=0), values.max(axis=0))

    def summary(self) -> str:
        """A few lines on the cost and the accuracy, with warnings that name the setting to change."""
        from tauchaos.surrogate.summary import summary

        return printable(summary(self._record))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF-4 file that `load` and xarray read."""
        from tauchaos.surrogate.netcdf import write_record

        write_record(self._record, path)

    def _moment(self, taus: Array, which: int) -> Array:
        return self._fit.moment(self._cases.of_taus(taus), which).reshape(*taus.shape, -1)

    def _selected(self, outputs: Array) -> "Surrogate":
        return Surrogate(replace(self._record, fit=self._fit.select(outputs), sizes={}, places={}))

    def _mixture(self, cases: Array, shares: Array) -> Mixture:
        means, aleatoric = self._fit.moment(cases, 0), shares @ self._fit.moment(cases, 1)
        epistemic = shares @ np.abs(means - shares @ means) ** 2
        return Mixture(shares @ means, aleatoric + epistemic, aleatoric, epistemic)

    def _indices(self, cases: Array, sets: list[slice] | None) -> Array:
        """First-order and total indices, with shape (2, cases, inputs or sets, outputs)."""
        partial = np.stack([self._fit.partial_variances(case, sets) for case in cases], axis=1)
        variance = self._fit.moment(cases, 1)
        varies = np.sqrt(variance) > 1e-13 * np.abs(self._fit.moment(cases, 0))
        return np.clip(partial / np.where(varies, variance, np.nan)[:, None], 0, 1)

    def _distribution(
        self, kind: str, at: ArrayLike, taus: Array, outputs: ArrayLike | None, count: int | None
    ) -> Array:
        values = self._distributions({kind: at}, self._cases.of_taus(taus), self._outputs(outputs), count)[kind]
        return values if taus.ndim else values[0]

    def _distributions(
        self, asked: Mapping[str, ArrayLike], cases: Array, outputs: Array, count: int | None
    ) -> dict[str, Array]:
        """Each kind of question at its points, with shape (cases, [points], outputs), all from one set of samples."""
        if self._fit.is_complex:
            raise InputError("Complex outputs have no order. Fit their real part or modulus, or use `sample`.")
        at = {kind: finite_array(f"The argument of {kind}", points) for kind, points in asked.items()}
        if "quantile" in at and ((at["quantile"] < 0) | (at["quantile"] > 1)).any():
            raise InputError(f"A quantile is {asked['quantile']}. Use shares from 0 to 1, such as 0.95.")
        count = self._fit.default_samples if count is None else whole_number("samples", count, least=2)
        check_doubles(count * len(cases), "The array of samples", "Use fewer samples.")
        found = {kind: np.empty((len(cases), *points.shape, len(outputs))) for kind, points in at.items()}
        for column, rows in enumerate(self._fit.sorted_samples(cases, outputs, count)):
            for kind, points in at.items():
                found[kind][..., column] = [
                    questions.DISTRIBUTIONS[kind](row, points.ravel()).reshape(points.shape) for row in rows
                ]
        return found

    def _outputs(self, outputs: ArrayLike | None) -> Array:
        size = self._fit.size
        chosen = np.arange(size) if outputs is None else np.atleast_1d(outputs)
        if chosen.dtype.kind == "U" and chosen.ndim == 1:
            chosen = np.concatenate([columns_of(self._record.sizes, str(name)) for name in chosen])
        if chosen.ndim > 1 or chosen.dtype.kind not in "iu" or ((chosen < -size) | (chosen >= size)).any():
            raise InputError(f"outputs is {outputs}. Pass a list of whole numbers from 0 to {size - 1}.")
        return chosen % size


def load(path: str | PathLike[str]) -> Surrogate:
    """Read a file written by `Surrogate.save` or by a study."""
    from tauchaos.surrogate.netcdf import read_record

    return Surrogate(read_record(path))
