"""A study's own questions, each answered in a sentence."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.questions.distributions import Distribution
from tauchaos.questions.events import Event, Probability
from tauchaos.report.wording import Names, chance, listed, number, rounded, with_error
from tauchaos.surrogate import reliability
from tauchaos.surrogate.aims import Aim, event_column
from tauchaos.surrogate.fit import MEAN, Estimate
from tauchaos.surrogate.record import Record

# A probability whose interval spans a higher ratio gets advice.
WIDE = 4
# A threshold that an output exceeds less often, or more often than all but this, was meant for another output.
TRIVIAL = 1e-12
# Data that move an unknown's quantiles by less than this share of its range have taught little.
LITTLE = 0.05


@dataclass(frozen=True)
class Findings:
    """`whole` has all its unknowns open, and the user has `chosen` some. A model without names is answered at `tau`."""

    whole: Record
    names: Names
    chosen: dict[str, float]
    tau: float

    @cached_property
    def ranging(self) -> Record:
        return replace(self.whole, fixed=self.whole.cases.fixing(self.chosen)) if self.chosen else self.whole

    @cached_property
    def central(self) -> Record:
        """With no open unknown: averaged, or else at `tau`."""
        record = self.ranging
        if record.cases.is_named or not record.cases.open:
            return record.averaged()
        return replace(record, fixed=record.cases.fixing({"tau": self.tau}))

    @property
    def case(self) -> Array:
        return self.central.cases.of(np.empty((1, 0)))

    @property
    def is_averaged(self) -> bool:
        return self.central.unaveraged() is not self.central

    @property
    def has_data(self) -> bool:
        pieces = self.whole.inputs.pieces.values() if self.whole.inputs else []
        return "observed" in self.whole.settings or any(len(each.arrays.get("places", [])) for each in pieces)

    @property
    def basis(self) -> str:
        fixed = self.central.unaveraged().fixed.items()
        said = [f"with {self.names.unknown(name)} at {value:g}{self.names.unit(name)}" for name, value in fixed]
        said += [
            "with the unknowns weighted by the data" if self.has_data else "averaged evenly over the unknowns"
        ] * self.is_averaged
        return f", {listed(said)}" if said else ""

    @cached_property
    def event(self) -> Event | None:
        return Aim.from_settings(self.whole.settings).event

    @cached_property
    def probability(self) -> Probability:
        assert self.event is not None
        return Probability(
            *(float(each[0]) for each in vars(reliability.probabilities(self.central, self.event, self.case)).values())
        )

    @cached_property
    def extremes(self) -> Probability:
        assert self.event is not None
        return reliability.extremes(self.ranging, self.event, self.ranging.cases.box(None, None))[0]

    def _chance_of(self, column: int, event: Event, found: Probability, ends: Array) -> str:
        text = f"{self.names.output(column)} is {'above' if event.side > 0 else 'below'} {event.threshold:g}"
        text += self.names.output_unit(column) + ", or that the solver fails," * event.includes_failures
        odds = f", or 1 in {float(f'{1 / found.value:.2g}'):,.0f}" if 1e-9 < found.value < 0.1 else ""
        index = f"; reliability index {found.beta:.2f}" if 0 < found.value < 0.1 else ""
        interval = f" (95% interval: {chance(found.low)} to {chance(found.high)}{index})" * self.whole.fit.has_errors
        low, high = (chance(each) if each >= TRIVIAL or not each else f"less than {TRIVIAL:g}" for each in ends)
        span = f" Over the ranges of the unknowns it runs from {low} to {high}."
        span *= bool(self.ranging.cases.open)
        return f"The probability that {text} is {chance(found.value)}{odds}{interval}{self.basis}.{span}"

    def about_event(self) -> list[str]:
        if not self.event:
            return []
        column = event_column(self.event, self.whole.sizes, self.whole.fit.size)
        return [self._chance_of(column, self.event, self.probability, self.extremes.value)]

    def advice(self) -> list[str]:
        if not self.event or (found := self.probability).high <= WIDE * found.low or found.high < 1e-8:
            return []
        if self.whole.failures:
            return [
                "Failed solves widen the event's interval. Mend them, or set includes_failures if they are the event."
            ]
        return [
            "The event's interval is wide. Raise the budget: the solves so far are kept, and new ones go to the event."
        ]

    def about_critical(self, name: str, target: float, found: Array) -> str:
        from scipy.special import ndtri

        value, low, high = (rounded(each, max(np.ptp(found) / 4, 1e-4 * abs(each))) for each in found)
        others = ", with the other unknowns " + ("weighted by the data" if self.has_data else "averaged evenly")
        where = f"{self.names.unknown(name)} is {value}{self.names.unit(name)} (95% interval: {low} to {high})"
        where += others * (len(self.whole.cases.open) > 1)
        return f"That probability is {chance(target)} (reliability index {-ndtri(target):.2f}) where {where}."

    def about_outputs(
        self, columns: Array, found: list[Distribution], asked: dict[str, Array], ends: dict[str, Estimate]
    ) -> tuple[list[str], list[str]]:
        """The probabilities; and the moments and quantiles. `ends` are the answers' extremes over the unknowns."""
        few, (low, high) = self.central.fit.select(columns), self.ranging.cases.of(self.ranging.cases.box(None, None))
        statistics = np.real([few.mean(self.case), np.sqrt(few.variance(self.case)), *few.errors(self.case)])[:, 0]
        means, chances, others = np.real(self.ranging.fit.select(columns).extremes(low, high, MEAN)), list[Any](), []
        for index, column in enumerate(columns):
            unit, (mean, std, *errors) = self.names.output_unit(column), statistics[:, index]
            text = f"The mean of {self.names.output(column)} is {with_error(mean, errors[0])}{unit}"
            text += (
                " in its real part" * few.is_complex
                + f" and its deviation {with_error(std, errors[1])}{unit}{self.basis}."
            )
            spans = [f"the mean lies between {listed(map(rounded, *means[..., index]))}"]
            if found and len(shares := asked["quantile"]):
                own = found[index]
                values = map(
                    with_error,
                    own.answer("quantile", shares),
                    own.error("quantile", shares) if few.has_errors else shares * np.nan,
                )
                text += f" Its quantile{'s' * (len(shares) > 1)} at {listed(f'{100 * each:g}%' for each in shares)}"
                text += f" {'are' if len(shares) > 1 else 'is'} {listed(values)}{unit}."
                spans.append(
                    f"the last quantile between {listed(map(rounded, *np.array(ends['quantile'])[:, :, -1, index]))}"
                )
            others.append(
                text + f" Over the ranges of the unknowns, {', and '.join(spans)}." * bool(self.ranging.cases.open)
            )
            for row, threshold in enumerate(asked["exceedance"] if found else []):
                event, span = Event(above=threshold), ends["exceedance"].value[:, row, index]
                said = self._chance_of(column, event, Probability(*reliability.interval(found[index], event)), span)
                chances.append((span[1] > TRIVIAL and span[0] < 1 - TRIVIAL, said))
        return [said for matters, said in chances if matters or not any(each for each, _ in chances)], others

    def learnt(self) -> list[str]:
        if not (self.is_averaged and self.has_data):
            return []
        weights, said, silent = self.central.weights, [], []
        for axis, (name, found) in zip(weights.axes, weights.quantiles([0.025, 0.5, 0.975]).items(), strict=True):
            low, middle, high = map(number, found)
            if np.abs(axis.position(found) - [0.025, 0.5, 0.975]).max() < LITTLE:
                silent.append(self.names.unknown(name))
            else:
                said.append(f"{self.names.unknown(name)} near {middle} (95%: {low} to {high})")
        return [
            f"The data {verb} {listed(each)}." for verb, each in (("put", said), ("say little about", silent)) if each
        ]
