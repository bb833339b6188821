"""The stage that answers an experiment's questions, with no further solves."""

from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.atomic import write_json, write_text
from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import path_digest
from tauchaos.inputs.field import Field
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.questions.distributions import Distribution
from tauchaos.report.decisions import Decisions
from tauchaos.report.export import bounds, error_columns, levels, places, write_columns, write_moments
from tauchaos.report.findings import Findings
from tauchaos.report.wording import Names
from tauchaos.surrogate.aims import Aim, event_column
from tauchaos.surrogate.answers import distribution_answers, envelopes, mixed_moments, sobol_answers
from tauchaos.surrogate.cases import Cases
from tauchaos.surrogate.fit import MEAN, STD, Estimate
from tauchaos.surrogate.netcdf import read_record
from tauchaos.surrogate.outputs import columns_of, spans
from tauchaos.surrogate.over_unknowns import envelope_cases, importance
from tauchaos.surrogate.record import Record

# Each kind of question, with its file and the heading of its argument.
TABLES = {"quantile": ("quantiles", "probability"), "exceedance": ("exceedance", "threshold")}
# So many outputs get sentences, and advice on what to measure.
MOST_SAID, MOST_MAPPED = 6, 3


def typical_std(record: Record) -> Array:
    """Each output's largest deviation at a few cases."""
    cases = record.cases
    return record.fit.survey(cases.of(cases.box(None, None) if cases.scaled else cases.survey()))[STD].max(axis=0)


def chosen_outputs(record: Record, outputs: list[int | str], points: list[list[float]]) -> tuple[Array, bool]:
    """The outputs asked for by number, name or position; and whether there are any.

    An event's comes first. Without any, each name has the one that varies most, and the single numbers lead.
    """
    std, named = typical_std(record), spans(record.sizes)

    def liveliest(columns: Array) -> int:
        return int(columns[np.round(std[columns] / (std[columns].max() or 1), 9).argmax()])

    try:
        chosen = [liveliest(columns_of(record.sizes, each)) if isinstance(each, str) else each for each in outputs]
    except InputError as error:
        raise InputError(f"questions.outputs: {error}") from None
    if max(chosen, default=0) >= len(std):
        raise InputError(f"questions.outputs names {max(chosen)}. Use numbers from 0 to {len(std) - 1}.")
    for name, place in record.places.items():
        first = named[name].start if name else 0
        near = [point for point in points if len(point) == place.points.shape[1]]
        chosen += [first + int(np.linalg.norm(place.points - point, axis=1).argmin()) for point in near]
    if event := Aim.from_settings(record.settings).event:
        chosen.insert(0, event_column(event, record.sizes, len(std)))
    every = sorted(named.values(), key=lambda each: each.stop - each.start > 1) or [slice(None)]
    others = [liveliest(np.arange(len(std))[each]) for each in every]
    return np.array(list(dict.fromkeys(chosen)) or others), bool(chosen)


def _asked_values(cases: Cases, questions: dict[str, Any]) -> Array:
    """A row for each case. An unknown that a case leaves out is at the middle of its range."""
    low, high = cases.box(None, None)
    middle = dict(zip(cases.open, (low + high) / 2, strict=True))
    rows = np.array([list((middle | cases.fixing(each)).values()) for each in questions["at"]]).reshape(
        len(questions["at"]), len(low)
    )
    if cases.scaled:
        taus = np.r_[questions["taus"], np.minimum(np.r_[questions["sigmas"], rows[:, 0]] / high, 1)]
        return cases.values_at(np.unique(np.round(np.maximum(taus, low / high), 12)))
    # By default: the middle, and then each unknown in turn at its two ends.
    steps = np.vstack([0 * low, *(side * axis for axis in np.eye(len(low)) for side in (-1, 1))])
    return rows if len(rows) else (low + high) / 2 + steps * (high - low) / 2


def _uniform_mixture(record: Record, box: Array) -> dict[str, Array]:
    if box.shape[1] == 1:
        nodes, weights = np.polynomial.legendre.leggauss(40)
        shares, weights = (nodes[:, None] + 1) / 2, weights / 2
    else:
        shares, weights = lasting_sobol(0, box.shape[1], 512), np.full(512, 1 / 512)
    mixed = mixed_moments(record.fit, record.cases.of(box[0] + (box[1] - box[0]) * shares), weights)
    return _with_errors(record, {f"uniform_{name}": each for name, each in mixed.items()})


def _with_errors(record: Record, found: dict[str, Estimate]) -> dict[str, Array]:
    return {name: each.value for name, each in found.items()} | error_columns(record, found)


def _write_sobol(path: Path, record: Record, values: Array, outputs: Array) -> None:
    """Of each named input as a whole, or else of each ξ."""
    named, few, cases = record.inputs, record.fit.select(outputs), record.cases.of(values)
    sets = list(named.sets.values()) if named else None
    indices, errors = sobol_answers(few, cases, sets, with_errors=True)
    inputs = np.array(list(named.sets), dtype=str) if named else np.arange(1, few.dim + 1)
    columns = _with_errors(record, dict(zip(("first", "total"), map(Estimate, indices, errors), strict=True)))
    write_columns(path, levels(record, values, 2) | places(record, outputs) | {"input": inputs[:, None]} | columns)


def _write_distributions(
    folder: Path, findings: Findings, values: Array, box: Array, outputs: Array, asked: Any
) -> Any:
    """It returns the answers at the cases, and their sentences."""
    record, central = findings.whole, findings.central.fit
    fit, cases, found = record.fit, record.cases.of(values), list[Distribution]()
    at = {kind: np.array([] if fit.is_complex else each, dtype=float) for kind, each in zip(TABLES, asked, strict=True)}
    here = ends = near = dict.fromkeys(at, Estimate(*np.empty((2, 2, 0, len(outputs)))))
    if any(map(len, at.values())):
        here = distribution_answers(fit, at, cases, outputs, None, fit.has_errors)
        ends = near = envelopes(fit, at, envelope_cases(fit, record.cases, box, outputs), outputs, None, fit.has_errors)
        own = {
            column: each
            for _, column, each in central.distributions(
                findings.case, outputs, fit.default_samples, at, fit.has_errors
            )
        }
        found = [own[column] for column in range(len(outputs))]
        if findings.chosen:
            scanned = envelope_cases(fit, findings.ranging.cases, findings.box, outputs)
            near = envelopes(fit, at, scanned, outputs, None, fit.has_errors)
    for kind, (file, argument) in TABLES.items():
        low, high = map(Estimate, *ends[kind])
        named = {kind: here[kind] if at[kind].size else low, "interval_low": low, "interval_high": high}
        if findings.is_averaged and at[kind].size:
            errors = [each.error(kind, at[kind]) if fit.has_errors else at[kind] for each in found]
            named["averaged"] = Estimate(
                np.transpose([each.answer(kind, at[kind]) for each in found]), np.transpose(errors)
            )
        columns = {argument: at[kind][:, None]} | _with_errors(record, named)
        write_columns(folder / f"{file}.csv", levels(record, values, 2) | places(record, outputs) | columns)
    exact = {kind: {"at": at[kind].tolist(), "found": np.nan_to_num(here[kind]).tolist()} for kind in at}
    return exact, findings.about_outputs(outputs[:MOST_SAID], found, at, near)


def _decisions(
    findings: Findings, folder: Path, kind: Any, values: Array, outputs: Array, critical: Any
) -> dict[str, Any]:
    named = (kind and kind.named) or {}
    decisions = Decisions(findings, folder, {name: each for name, each in named.items() if isinstance(each, Field)})
    folder.mkdir(exist_ok=True)
    if findings.event:
        decisions.event(findings.event, values)
    if findings.event and critical:
        decisions.critical(findings.event, critical)
    if "observed" in findings.whole.settings:
        decisions.observations()
    if findings.is_averaged and findings.has_data:
        decisions.unknowns()
    if findings.whole.inputs and not findings.whole.inputs.has_values:
        return decisions.shown
    if decisions.fields or "observed" in findings.whole.settings:
        decisions.inputs()
    if decisions.fields:
        decisions.worth(outputs[:MOST_MAPPED])
    return decisions.shown


def _importance(findings: Findings, outputs: Array) -> list[str]:
    """Of the unknowns that are not the user's to choose."""
    record, names, said = findings.ranging, findings.names, list[str]()
    if len(record.cases.open) < 2:
        return said
    shares = importance(record.fit.select(outputs), record.cases, [MEAN, STD])
    for index, column in enumerate(outputs):
        order = sorted(((each[index], name) for name, each in shares.items()), reverse=True)
        ranked = ", ".join(f"{names.unknown(name)} {share:.0%}" for share, name in order)
        said.append(f"Knowing one unknown would narrow the bounds of {names.output(column)} by: {ranked}.")
    return said


def summary_mark(surrogate: str | Path) -> str:
    """The last line of summary.txt, which ties it to its surrogate."""
    return f"From the surrogate {path_digest(Path(surrogate))}."


def answer(
    surrogate: str, answers: list[str], decisions: str, found: str, questions: dict[str, Any], model: ModelSpec | None
) -> None:
    record, target, kind = read_record(surrogate), Path(answers[0]).parent, model and model.kind()
    cases, names = record.cases, Names(record, model.settings.get("labels", {}) if model else {})
    values, box = _asked_values(cases, questions), cases.box(None, None)
    interval = tuple(np.maximum(questions["interval"], box[0] / box[1])) if cases.scaled else None
    tau = float(values[-1, 0] / box[1, 0]) if cases.scaled else 1
    findings = Findings(record, names, questions["chosen"], tau, interval)
    outputs, is_asked = chosen_outputs(record, questions["outputs"], questions["points"])
    write_moments(target / "moments.csv", record, values)

    box, table = cases.box(interval, None), places(record, np.arange(record.fit.size)) | bounds(record, interval)
    if findings.is_averaged:
        mean, std, *errors = (each[0] for each in findings.central.fit.survey(findings.case))
        table |= _with_errors(
            record, {"averaged_mean": Estimate(mean, errors[0]), "averaged_std": Estimate(std, errors[1])}
        )
    write_columns(target / "interval.csv", table | _uniform_mixture(record, box))
    _write_sobol(target / "sobol.csv", record, values, outputs)
    asked = questions["quantiles"], questions["thresholds"]
    exact, (chances, others) = _write_distributions(target, findings, values, box, outputs, asked)
    shown = _decisions(findings, Path(decisions), kind, values, outputs, questions["critical"])
    shown["answers"] = [*findings.about_observations(), *findings.about_event(), *shown["answers"], *chances, *others]
    shown["next"] = [*findings.advice(), *_importance(findings, outputs[:MOST_MAPPED]), *shown["next"]]
    write_text(target / "summary.txt", "".join(f"{each}\n" for each in (*shown["answers"], summary_mark(surrogate))))
    known = {
        "cases": values.tolist(),
        "outputs": outputs.tolist(),
        "isAsked": is_asked,
        "chosen": findings.ranging.fixed,
        "exact": exact,
    }
    write_json(Path(found), shown | known | {"learnt": findings.learnt()})
