"""The tables that a decision rests on: of an event, of the observations, and of where to measure next."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.unknowns import ends
from tauchaos.questions.events import Event, Probability
from tauchaos.report.export import levels, places, write_columns
from tauchaos.report.findings import Findings
from tauchaos.report.wording import listed, opening, place
from tauchaos.surrogate import ground, reliability
from tauchaos.surrogate.summary import percent
from tauchaos.surrogate.surrogate import Surrogate

SAMPLES = 100
# The best places to measure lie at least this share of a field's extent apart.
BEST_PLACES, APART = 3, 0.15
# As a share of a variance.
NEGLIGIBLE = 0.005
# A map that varies by less than this share of the field's deviation would show only the sample's noise.
FLAT = 0.1


def _best_places(points: Array, shares: Array) -> list[int]:
    found, left, reach = list[int](), shares.copy(), APART * np.linalg.norm(np.ptp(points, axis=0))
    while len(found) < BEST_PLACES and left.max() > max(shares.max() / 4, NEGLIGIBLE):
        found.append(int(left.argmax()))
        left[np.linalg.norm(points - points[found[-1]], axis=1) <= reach] = 0
    return found


@dataclass
class Decisions:
    """Each method writes its tables to the `folder`, and adds to what the page has `shown`. `fields` are by name."""

    findings: Findings
    folder: Path
    fields: dict[str, Any]
    shown: dict[str, Any] = field(default_factory=lambda: {"answers": [], "next": [], "failure": [], "maps": []})

    def _map(self, section: str, name: str, title: str, values: Array, best: list[int] | None = None) -> None:
        self.shown["maps"].append(
            {"section": section, "field": name, "title": opening(title), "values": values.tolist(), "best": best or []}
        )

    def _write_by_point(self, file: str, parts: list[tuple[str, dict[str, Any]]]) -> None:
        """Each part has some columns for one input, with a row for each of its points."""
        axes, blocks = max((each.points.shape[1] for each in self.fields.values()), default=0), []
        for name, columns in parts:
            count = max(map(np.size, columns.values()))
            points = self.fields[name].points if name in self.fields else np.empty((count, 0))
            where = dict(
                zip(
                    "xyz", np.pad(points, [(0, 0), (0, axes - points.shape[1])], constant_values=np.nan).T, strict=False
                )
            )
            own: dict[str, Any] = {"input": name, "point": np.arange(count)} | where | columns
            blocks.append({key: np.broadcast_to(each, count) for key, each in own.items()})
        write_columns(self.folder / file, {key: np.concatenate([each[key] for each in blocks]) for key in blocks[0]})

    def event(self, event: Event, values: Array) -> None:
        record, found = self.findings.whole, self.findings
        at_cases = reliability.probabilities(record, event, record.cases.of(values))
        labels = [f"case {row + 1}" for row in range(len(values))] + ["answer", "least", "greatest"]
        rows = Probability(
            *map(
                np.hstack,
                zip(*(vars(each).values() for each in (at_cases, found.probability, found.extremes)), strict=True),
            )
        )
        unknowns = levels(record, np.pad(values, [(0, 3), (0, 0)], constant_values=np.nan))
        columns = {"probability": rows.value, "low": rows.low, "high": rows.high, "beta": rows.beta}
        write_columns(self.folder / "event.csv", {"of": np.array(labels)} | unknowns | columns)
        self.shown["event"] = np.transpose(list(vars(at_cases).values())).tolist()
        with suppress(reliability.NotReachedError):
            self._failure(reliability.likeliest_failure(found.central, event, found.case[0]))

    def _failure(self, point: reliability.FailurePoint) -> None:
        names = self.findings.names
        if not isinstance(point.shares, dict):
            self._write_by_point("failure.csv", [("xi", {"value": point.inputs, "share": point.shares})])
            return
        groups = {name: share for group, share in point.shares.items() for name in group.split("+")}
        self._write_by_point(
            "failure.csv",
            [(name, {"value": each, "share": groups.get(name, 0.0)}) for name, each in point.inputs.items()],
        )
        blamed = [
            f"{listed(map(names.label, group.split('+')))} {percent(share)}" for group, share in point.shares.items()
        ]
        numbers = [
            f"{names.label(name)} is {each:.4g}{names.unit(name)}"
            for name, each in point.inputs.items()
            if not np.ndim(each)
        ]
        self.shown["failure"] = [f"The inputs' shares in the likeliest failure are: {'; '.join(blamed)}."]
        self.shown["failure"] += [f"There, {listed(numbers)}."] if numbers else []
        for name in self.fields:
            self._map("failure", name, f"{names.label(name)} in the likeliest failure", point.inputs[name])

    def critical(self, event: Event, asked: list[dict[str, Any]]) -> None:
        from scipy.special import ndtr

        cases, rows, curves = self.findings.whole.cases, [], dict[str, Any]()
        for each in asked:
            name, target = cases.named(each["unknown"]), each["probability"] or float(ndtr(-each["beta"]))
            if name not in curves:
                curves[name] = (own := self.findings.varying(name)), reliability.against(own.ranging, name, event)
            try:
                own, curve = curves[name]
                found = reliability.critical(own.ranging, name, curve, target)
                self.shown["answers"].append(own.about_critical(name, target, found))
            except reliability.NotReachedError as error:
                found = np.full(3, np.nan)
                self.shown["answers"].append(str(error))
            rows.append((name, target, *found))
        headings = ("unknown", "probability", "value", "low", "high")
        write_columns(
            self.folder / "critical.csv", dict(zip(headings, map(np.array, zip(*rows, strict=True)), strict=True))
        )

    def observations(self) -> None:
        met, surrogate = ground.met(self.findings.central, self.findings.case[0]), Surrogate(self.findings.central)
        columns = {
            "label": np.array(met.labels),
            "observed": met.value,
            "noise": met.noise,
            "mean": met.mean,
            "std": met.std,
        }
        write_columns(
            self.folder / "observations.csv", columns := columns | {"misfit": met.misfit, "used": 1 * met.is_used}
        )
        self.shown["observations"] = {name: each.tolist() for name, each in columns.items()}
        samples: dict[str, Array] = {}
        for name, each in surrogate.sample_inputs(SAMPLES, seed=0).items():
            samples |= {name: each} if each.ndim == 1 else {f"{name}_{i}": own for i, own in enumerate(each.T, 1)}
        write_columns(self.folder / "input_samples.csv", samples)

    def inputs(self) -> None:
        found = Surrogate(self.findings.central).inputs()
        self._write_by_point(
            "inputs.csv", [(name, vars(each)) for name, each in found.items() if name in self.fields or not self.fields]
        )
        for name in self.fields:
            for moment, title in (("mean", "mean"), ("std", "deviation")):
                if np.ptp(values := getattr(found[name], moment)) > FLAT * found[name].std.max():
                    self._map("assumed", name, f"{self.findings.names.label(name)}: {title}", values)

    def unknowns(self) -> None:
        found = self.findings.central.weights.quantiles([0.025, 0.5, 0.975])
        columns = dict(zip(("low", "median", "high"), np.transpose(list(found.values())), strict=True))
        write_columns(self.folder / "unknowns.csv", {"unknown": np.array(list(found))} | columns)

    def worth(self, outputs: Array) -> None:
        """Of a measurement with the noise of those so far."""
        record, names, parts = self.findings.central, self.findings.names, []
        assert record.inputs is not None
        counts, fields = (
            [len(each.points) for each in self.fields.values()],
            list(map(record.inputs.normal_field, self.fields)),
        )
        noise = np.repeat([ends(each.given.noise)[1] if each.given else 0 for each in self.fields.values()], counts)
        every = ground.worth(
            record.fit.select(outputs), self.findings.case[0], lambda x: np.hstack([each(x) for each in fields]), noise
        )
        for (name, own), found in zip(self.fields.items(), np.hsplit(every, np.cumsum(counts)[:-1]), strict=True):
            for index, (column, shares) in enumerate(zip(outputs, found, strict=True)):
                known = places(record, column[None])
                parts.append(
                    (name, {key: known[key] for key in ("output", "name") if key in known} | {"share": shares})
                )
                best = _best_places(own.points, shares)
                said = "; or at ".join(f"{place(own.points[each])}, for {percent(shares[each])}" for each in best)
                self.shown["next"].append(
                    f"One more measurement of {names.label(name)} would remove the largest share of the variance of "
                    f"{names.output(column)} at {said}."
                    if best
                    else f"One more measurement of {names.label(name)} would hardly narrow {names.output(column)}."
                )
                if best and not index:
                    title = f"Share of the variance of {names.output(column)} removed by measuring {names.label(name)}"
                    self._map("next", name, title, shares, best)
        self._write_by_point("worth.csv", parts)
