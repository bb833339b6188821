"""A study's own questions, each answered in a sentence."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.questions.distributions import Distribution
from tauchaos.questions.events import TRIVIAL, Event, Probability
from tauchaos.report.wording import Names, between, chance, chances, listed, number, rounded, with_error
from tauchaos.surrogate import reliability
from tauchaos.surrogate.aims import Aim, event_column
from tauchaos.surrogate.fit import MEAN, Estimate
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.summary import used_observations

# A probability whose interval spans a higher ratio gets advice.
WIDE = 4
# Data that move an unknown's quantiles by less than this share of its range have taught little.
LITTLE = 0.05


@dataclass(frozen=True)
class Findings:
    """`whole` has all its unknowns open, and the user has `chosen` some. A model without names is answered at `tau`.

    Where σ is the only unknown, ranges are over an `interval` of τ.
    """

    whole: Record
    names: Names
    chosen: dict[str, float]
    tau: float
    interval: tuple[float, float] | None = None

    @cached_property
    def ranging(self) -> Record:
        return replace(self.whole, fixed=self.whole.cases.fixing(self.chosen)) if self.chosen else self.whole

    def varying(self, name: str) -> "Findings":
        """With this unknown open, even if it is chosen."""
        others = {key: value for key, value in self.chosen.items() if self.whole.cases.named(key) != name}
        return self if others == self.chosen else replace(self, chosen=others)

    @cached_property
    def central(self) -> Record:
        """With no open unknown: averaged, or else at `tau`."""
        record = self.ranging
        if record.cases.is_named or not record.cases.open:
            return record.averaged()
        return replace(record, fixed=record.cases.fixing({"tau": self.tau}))

    @property
    def box(self) -> Array:
        return self.ranging.cases.box(None if self.chosen else self.interval, None)

    @property
    def _over(self) -> str:
        if self.chosen or not self.interval or np.allclose(self.box, self.whole.cases.box(None, None)):
            return " Over the ranges of the unknowns"
        (name,) = self.whole.cases.open
        return f" For {self.names.unknown(name)} from {self.box[0, 0]:g} to {self.box[1, 0]:g}"

    @property
    def case(self) -> Array:
        return self.central.cases.of(np.empty((1, 0)))

    @property
    def is_averaged(self) -> bool:
        return self.central.unaveraged() is not self.central

    @property
    def has_data(self) -> bool:
        pieces = self.whole.inputs.pieces.values() if self.whole.inputs else []
        return any(used_observations(self.whole)) or any(len(each.arrays.get("places", [])) for each in pieces)

    @property
    def basis(self) -> str:
        return self._basis(self.central.unaveraged().fixed, "unknowns" * self.is_averaged)

    def _basis(self, fixed: dict[str, float], averaged: str) -> str:
        said = [f"{self.names.unknown(name)} at {value:g}{self.names.unit(name)}" for name, value in fixed.items()]
        said += [f"the {averaged} {'weighted by the data' if self.has_data else 'averaged evenly'}"] * bool(averaged)
        return f", with {listed(said)}" if said else ""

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
        return reliability.extremes(self.ranging, self.event, self.box)[0]

    def _chance_of(self, column: int, event: Event, found: Probability, ends: Array) -> str:
        text = f"{self.names.output(column)} is {'above' if event.side > 0 else 'below'} {event.threshold:g}"
        text += self.names.output_unit(column) + ", or that the solver fails," * event.includes_failures
        odds = f", or 1 in {float(f'{1 / found.value:.2g}'):,.0f}" if 1e-9 < found.value < 0.1 else ""
        index = f"; reliability index {found.beta:.2f}" if TRIVIAL < found.value < 0.1 else ""
        has_interval = self.whole.fit.has_errors and bool(found.high > TRIVIAL)
        (value, low, high), (least, most) = chances(found.value, found.low, found.high), map(chance, ends)
        interval = f" (95% interval: {low} to {high}{index})" * has_interval
        span = f"stays {least}" if least == most else f"runs from {least} to {most}"
        span = f"{self._over} it {span}." * bool(self.ranging.cases.open)
        return f"The probability that {text} is {value}{odds}{interval}{self.basis}.{span}"

    def about_event(self) -> list[str]:
        if not self.event:
            return []
        column = event_column(self.event, self.whole.sizes, self.whole.fit.size)
        return [self._chance_of(column, self.event, self.probability, self.extremes.value)]

    def about_observations(self) -> list[str]:
        if all(used := used_observations(self.whole)):
            return []
        return [
            f"These answers leave out {used.count(False)} of {len(used)} observations, which the model cannot meet."
        ]

    def advice(self) -> list[str]:
        if self.event and (self.extremes.high[1] < TRIVIAL or self.extremes.low[0] > 1 - TRIVIAL):
            return ["No input comes near the event's threshold. Check its value, its unit and its side."]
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
        where = f"{self.names.unknown(name)} is {value}{self.names.unit(name)} (95% interval: {low} to {high})"
        where += self._basis(self.ranging.fixed, "other unknowns" * (len(self.ranging.cases.open) > 1))
        return f"That probability is {chance(target)} (reliability index {-ndtri(target):.2f}) where {where}."

    def about_outputs(
        self, columns: Array, found: list[Distribution], asked: dict[str, Array], ends: dict[str, Estimate]
    ) -> tuple[list[str], list[str]]:
        """The probabilities; and the moments and quantiles. `ends` are the answers' extremes over the unknowns."""
        few, (low, high) = self.central.fit.select(columns), self.ranging.cases.of(self.box)
        statistics = np.real([few.mean(self.case), np.sqrt(few.variance(self.case)), *few.errors(self.case)])[:, 0]
        means, odds, others = np.real(self.ranging.fit.select(columns).extremes(low, high, MEAN)), list[Any](), []
        for index, column in enumerate(columns):
            unit, (mean, std, *errors) = self.names.output_unit(column), statistics[:, index]
            text = f"The mean of {self.names.output(column)} is {with_error(mean, errors[0])}{unit}"
            text += (
                " in its real part" * few.is_complex
                + f" and its deviation {with_error(std, errors[1])}{unit}{self.basis}."
            )
            spans = [f"the mean {between(*means[..., index])}"]
            if found and len(shares := asked["quantile"]):
                own = found[index]
                values = map(
                    with_error,
                    own.answer("quantile", shares),
                    own.error("quantile", shares) if few.has_errors else shares * np.nan,
                )
                text += f" Its quantile{'s' * (len(shares) > 1)} at {listed(f'{100 * each:g}%' for each in shares)}"
                text += f" {'are' if len(shares) > 1 else 'is'} {listed(values)}{unit}."
                spans.append(f"the last quantile {between(*np.array(ends['quantile'])[:, :, -1, index])}")
            others.append(text + f"{self._over}, {', and '.join(spans)}." * bool(self.ranging.cases.open))
            for row, threshold in enumerate(asked["exceedance"] if found else []):
                event, span = Event(above=threshold), ends["exceedance"].value[:, row, index]
                said = self._chance_of(column, event, Probability(*reliability.interval(found[index], event)), span)
                # A threshold that is as good as certain was meant for another output.
                odds.append((span[1] > TRIVIAL and span[0] < 1 - TRIVIAL, said))
        return [said for matters, said in odds if matters or not any(each for each, _ in odds)], others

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
