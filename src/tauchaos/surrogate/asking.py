"""The questions that a surrogate answers. The same calls give either the answers or their errors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError
from tauchaos.questions.distributions import KINDS
from tauchaos.questions.events import Event, Probability
from tauchaos.surrogate import answers, over_unknowns, reliability
from tauchaos.surrogate.fit import MEAN, STD
from tauchaos.surrogate.outputs import columns_of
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


def _half_width(value: Any, low: Any, high: Any) -> Any:
    """Of the wider side of a 95% interval."""
    return np.maximum(high - value, value - low) / 2


class Questions:
    """Where one field's σ is the only open unknown, a question takes `tau` or `sigma` in its place.

    The default is then τ = 1, and a list adds a first axis.
    """

    def __init__(self, record: Record, of_errors: bool = False) -> None:
        self._record, self._fit, self._cases, self._errors = record, record.fit, record.cases, of_errors

    def mean(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        cases = self._cases.of_taus(taus := self._cases.taus(tau, sigma))
        return (self._fit.errors(cases)[MEAN] if self._errors else self._fit.mean(cases)).reshape(*taus.shape, -1)

    def variance(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        found = self._fit.variance(cases := self._cases.of_taus(taus := self._cases.taus(tau, sigma)))
        if self._errors:
            found = (error := self._fit.errors(cases)[STD]) * (2 * np.sqrt(found) + error)
        return found.reshape(*taus.shape, -1)

    def std(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Array:
        cases = self._cases.of_taus(taus := self._cases.taus(tau, sigma))
        found = self._fit.errors(cases)[STD] if self._errors else np.sqrt(self._fit.variance(cases))
        return found.reshape(*taus.shape, -1)

    def sobol(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Sobol:
        """First-order and total indices of the inputs ξ, each (dim, P); NaN where an output does not vary."""
        fit, taus = self._fit, self._cases.taus(tau, sigma)
        sets = self._record.inputs.sets if self._record.inputs else {}

        def of(chosen: list[slice] | None, count: int) -> Array:
            found = answers.sobol_answers(fit, self._cases.of_taus(taus), chosen, self._errors)[self._errors]
            return found.reshape(2, *taus.shape, count, fit.size)

        each = of(None, fit.dim)
        grouped = of(list(sets.values()), len(sets)) if 0 < len(sets) < fit.dim else each
        return Sobol(each[0], each[1], {name: Sobol(*grouped[..., index, :]) for index, name in enumerate(sets)})

    def bounds(self, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Bounds:
        """The least and greatest mean and deviation over the open unknowns, or over an interval (low, high) of τ.

        A complex mean is bounded in its real and imaginary parts.
        """
        low, high = self._cases.of(self._cases.box(tau, sigma))
        return Bounds(*(Range(*self._fit.extremes(low, high, each)[self._errors]) for each in (MEAN, STD)))

    def mixture(self, tau: Any = None, weights: ArrayLike | None = None, *, sigma: Any = None) -> Mixture:
        """Moments when τ is itself uncertain: a continuous SciPy distribution, or values with `weights`."""
        if (tau is None) == (sigma is None):
            raise InputError("Give a distribution or a list of values, for either tau or sigma.")
        values, shares = over_unknowns.tau_rule(tau if sigma is None else sigma, weights)
        taus = self._cases.taus(*((values, None) if sigma is None else (None, values)))
        found = answers.mixed_moments(self._fit, self._cases.of_taus(taus), shares)
        return Mixture(**{name: each[self._errors] for name, each in found.items()})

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
        if of not in KINDS:
            raise InputError(f"of is {of!r}. Choose from {', '.join(KINDS)}.")
        chosen = self._outputs(outputs)
        cases = over_unknowns.envelope_cases(self._fit, self._cases, self._cases.box(tau, sigma), chosen)
        return Range(*answers.envelopes(self._fit, {of: at}, cases, chosen, samples, self._errors)[of][self._errors])

    def probability(self, event: Event, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None) -> Any:
        """With `.value`, a 95% interval from `.low` to `.high`, and the reliability index `.beta`."""
        taus = self._cases.taus(tau, sigma)
        found = vars(reliability.probabilities(self._record, event, self._cases.of_taus(taus))).values()
        ends = [each if taus.ndim else float(each[0]) for each in found]
        return _half_width(*ends) if self._errors else Probability(*ends)

    def probability_bounds(
        self, event: Event, tau: ArrayLike | None = None, *, sigma: ArrayLike | None = None
    ) -> Range:
        """The least and the greatest probability over the same range as `bounds`."""
        found = reliability.extremes(self._record, event, self._cases.box(tau, sigma))[0]
        return Range(*(_half_width(*vars(found).values()) if self._errors else found.value).tolist())

    def critical(self, unknown: str, event: Event, probability: float) -> float:
        """The value of an open unknown at which the event has this probability. The other open ones are averaged."""
        record, name = self._record, self._cases.named(unknown)
        found = reliability.critical(record, name, reliability.against(record, name, event), probability)
        found = found / (self._cases.ranges[name][1] if unknown == "tau" and name != unknown else 1)
        return float(_half_width(*found) if self._errors else found[0])

    def _distribution(
        self, kind: str, at: ArrayLike, taus: Array, outputs: ArrayLike | None, samples: int | None
    ) -> Array:
        cases, chosen = self._cases.of_taus(taus), self._outputs(outputs)
        found = answers.distribution_answers(self._fit, {kind: at}, cases, chosen, samples, self._errors)
        return found[kind][self._errors] if taus.ndim else found[kind][self._errors][0]

    def _outputs(self, outputs: ArrayLike | None) -> Array:
        size = self._fit.size
        chosen = np.arange(size) if outputs is None else np.atleast_1d(outputs)
        if chosen.dtype.kind == "U" and chosen.ndim == 1:
            chosen = np.concatenate([columns_of(self._record.sizes, str(name)) for name in chosen])
        if chosen.ndim > 1 or chosen.dtype.kind not in "iu" or ((chosen < -size) | (chosen >= size)).any():
            raise InputError(f"outputs is {outputs}. Pass a list of whole numbers from 0 to {size - 1}.")
        return chosen % size
