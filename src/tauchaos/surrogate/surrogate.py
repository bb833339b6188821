"""The surrogate: statistics for every σ = τ·σ_max, with no further solves."""

import warnings
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, ExtrapolationWarning, InputError, finite_array, input_rows, whole_number
from tauchaos.common.encoding import printable
from tauchaos.common.limits import check_doubles
from tauchaos.surrogate import questions
from tauchaos.surrogate.errors import Errors
from tauchaos.surrogate.part import evaluate, moments, output_count
from tauchaos.surrogate.record import Record

SAMPLES = 2**16
BOX_TAUS = 33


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
    first: Array
    total: Array


class Surrogate:
    """Made by `fit` and `load`.

    Each question takes `tau`, or `sigma` where σ_max is known. The default is τ = 1, and a list adds a first axis.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._parts = record, record.parts
        self.dim, self._size = record.parts[0].dim, output_count(record.parts)
        self.solves, self.held_out = record.solves, record.held_out
        self.sigma_max, self.points = record.sigma_max, record.points

    def __repr__(self) -> str:
        return f"<Surrogate: {self.dim} inputs, {self._size:,} outputs, {self.solves:,} solves>"

    def __call__(self, xi: ArrayLike) -> Array:
        """The approximation of the model: (Q, dim) → (Q, P)."""
        return evaluate(self._parts, input_rows(xi, self.dim))

    def mean(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        return self._moment(self._taus(tau, sigma), 0)

    def variance(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        return self._moment(self._taus(tau, sigma), 1)

    def std(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        return np.sqrt(self._moment(self._taus(tau, sigma), 1))

    def error(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Errors:
        """Estimates of the absolute error in `mean` and `std`, against the model that was fitted."""
        taus, errors, knots = self._taus(tau, sigma), self._record.errors, self._record.error_taus
        if errors is None:
            raise InputError("This surrogate has no error estimates, because held_out was 0. Fit it with the default.")
        left = np.clip(np.searchsorted(knots, taus) - 1, 0, len(knots) - 2)
        share = np.minimum((taus - knots[left]) / np.diff(knots)[left], 1)[..., None]
        # Past σ_max nothing was solved, so the best guess is the growth of the first missing degree.
        growth = np.maximum(taus, 1)[..., None] ** (self._record.settings["level"] + 1)
        return Errors(*(growth * ((1 - share) * at[left] + share * at[left + 1]) for at in (errors.mean, errors.std)))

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
        taus, chosen = self._taus(tau, sigma), self._outputs(outputs)
        if taus.ndim:
            raise InputError("sample takes one value of tau or sigma. Call it once for each.")
        check_doubles(whole_number("n", n) * len(chosen), "The array of samples", "Pass `outputs`, or a smaller n.")
        return questions.samples(self._parts, n, float(taus), chosen, seed)

    def sobol(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Sobol:
        """First-order and total indices of the inputs ξ, each (dim, P); NaN where an output does not vary."""
        taus = self._taus(tau, sigma)
        partial = np.empty((2, taus.size, self.dim, self._size))
        for index, value in enumerate(taus.flat):
            for part in self._parts:
                partial[:, index][..., part.outputs] = part.partial_variances(value)
        variance = moments(self._parts, taus.ravel(), 1)
        varies = np.sqrt(variance) > 1e-13 * np.abs(moments(self._parts, taus.ravel(), 0))
        shares = np.clip(partial / np.where(varies, variance, np.nan)[:, None], 0, 1)
        return Sobol(*shares.reshape(2, *taus.shape, self.dim, self._size))

    def bounds(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Bounds:
        """The least and greatest mean and deviation over an interval (low, high), which is (0, 1) by default.

        A complex mean is bounded in its real and imaginary parts.
        """
        interval = self._interval(self._taus((0, 1) if tau is None and sigma is None else tau, sigma))
        degree = max(k + j for part in self._parts for each in part.polynomials for k, j in each)
        mean = np.array(questions.extremes(lambda taus: self._moment(taus, 0).real, degree, *interval))
        if self._is_complex:
            mean = mean + 1j * np.array(questions.extremes(lambda taus: self._moment(taus, 0).imag, degree, *interval))
        variance = questions.extremes(lambda taus: self._moment(taus, 1), degree, *interval)
        return Bounds(Range(*mean), Range(*np.sqrt(np.maximum(variance, 0))))

    def mixture(self, tau: Any = None, weights: ArrayLike | None = None, *, sigma: Any = None) -> Mixture:
        """Moments when τ is itself uncertain: a continuous SciPy distribution, or values with `weights`."""
        if (tau is None) == (sigma is None):
            raise InputError("Give a distribution or a list of values, for either tau or sigma.")
        values, shares = questions.tau_rule(tau if sigma is None else sigma, weights)
        taus = self._taus(*((values, None) if sigma is None else (None, values)))
        means, aleatoric = self._moment(taus, 0), shares @ self._moment(taus, 1)
        epistemic = shares @ np.abs(means - shares @ means) ** 2
        return Mixture(shares @ means, aleatoric + epistemic, aleatoric, epistemic)

    def quantile(
        self,
        q: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        samples: int = SAMPLES,
    ) -> Array:
        """The values below which shares `q` lie; shape ([τ], [q], outputs)."""
        return self._distribution("quantile", q, self._taus(tau, sigma), outputs, samples)

    def density(
        self,
        at: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        samples: int = SAMPLES,
    ) -> Array:
        """The probability density at the values `at`; shape ([τ], [at], outputs)."""
        return self._distribution("density", at, self._taus(tau, sigma), outputs, samples)

    def exceedance(
        self,
        threshold: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        samples: int = SAMPLES,
    ) -> Array:
        """The probability of a value above `threshold`; shape ([τ], [threshold], outputs)."""
        return self._distribution("exceedance", threshold, self._taus(tau, sigma), outputs, samples)

    def probability_box(
        self,
        at: ArrayLike,
        tau: ArrayLike | None = None,
        outputs: ArrayLike | None = None,
        *,
        sigma: ArrayLike | None = None,
        of: str = "cdf",
        samples: int = SAMPLES,
    ) -> Range:
        """The envelope of the "cdf", "exceedance", "quantile" or "density" over τ, from 0 to 1 by default."""
        if of not in questions.DISTRIBUTIONS:
            raise InputError(f"of is {of!r}. Choose from {', '.join(questions.DISTRIBUTIONS)}.")
        interval = self._interval(self._taus((0, 1) if tau is None and sigma is None else tau, sigma))
        values = self._distribution(of, at, np.linspace(*interval, BOX_TAUS), outputs, samples)
        return Range(values.min(axis=0), values.max(axis=0))

    def summary(self) -> str:
        """A few lines on the cost and the accuracy, with warnings that name the setting to change."""
        from tauchaos.surrogate.summary import summary

        return printable(summary(self._record))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF-4 file that `load` and xarray read."""
        from tauchaos.surrogate.netcdf import write_record

        write_record(self._record, path)

    @property
    def _is_complex(self) -> bool:
        return any(np.iscomplexobj(part.local.coefficients) for part in self._parts)

    def _moment(self, taus: Array, which: int) -> Array:
        return moments(self._parts, taus.ravel(), which).reshape(*taus.shape, self._size)

    def _distribution(self, kind: str, at: ArrayLike, taus: Array, outputs: ArrayLike | None, count: int) -> Array:
        if self._is_complex:
            raise InputError("Complex outputs have no order. Fit their real part or modulus, or use `sample`.")
        points, chosen = finite_array(f"The argument of {kind}", at), self._outputs(outputs)
        if kind == "quantile" and ((points < 0) | (points > 1)).any():
            raise InputError(f"A quantile is {at}. Use shares from 0 to 1, such as 0.95.")
        check_doubles(whole_number("samples", count, least=2) * taus.size, "The array of samples", "Use fewer samples.")
        answers = [
            [questions.DISTRIBUTIONS[kind](row, points.ravel()) for row in ordered]
            for ordered in questions.sorted_samples(self._parts, taus.ravel(), chosen, count, seed=0)
        ]
        return np.moveaxis(np.array(answers), 0, -1).reshape(*taus.shape, *points.shape, len(chosen))

    def _taus(self, tau: ArrayLike | None, sigma: ArrayLike | None) -> Array:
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
        return taus

    @staticmethod
    def _interval(taus: Array) -> tuple[float, float]:
        if taus.shape != (2,) or taus[0] > taus[1]:
            raise InputError("An interval of tau or sigma is a pair (low, high), such as (0.2, 0.8).")
        return float(taus[0]), float(taus[1])

    def _outputs(self, outputs: ArrayLike | None) -> Array:
        chosen = np.arange(self._size) if outputs is None else np.atleast_1d(outputs)
        if chosen.ndim > 1 or chosen.dtype.kind not in "iu" or ((chosen < -self._size) | (chosen >= self._size)).any():
            raise InputError(f"outputs is {outputs}. Pass a list of whole numbers from 0 to {self._size - 1}.")
        return chosen % self._size


def load(path: str | PathLike[str]) -> Surrogate:
    """Read a file written by `Surrogate.save` or by a study."""
    from tauchaos.surrogate.netcdf import read_record

    return Surrogate(read_record(path))
