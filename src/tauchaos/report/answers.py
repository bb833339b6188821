"""The stage that answers an experiment's questions, with no further solves."""

from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array, InputError
from tauchaos.report.export import bounds, error_columns, levels, places, write_columns, write_moments
from tauchaos.surrogate.answers import distribution_answers, envelopes, mixed_moments, sobol_answers
from tauchaos.surrogate.cases import Cases
from tauchaos.surrogate.fit import STD, Estimate
from tauchaos.surrogate.netcdf import read_record
from tauchaos.surrogate.outputs import columns_of, spans
from tauchaos.surrogate.over_unknowns import envelope_cases
from tauchaos.surrogate.record import Record

# Each kind of question, with its file and the heading of its argument.
TABLES = {"quantile": ("quantiles", "probability"), "exceedance": ("exceedance", "threshold")}


def typical_std(record: Record) -> Array:
    """Each output's largest deviation at a few cases."""
    cases = record.cases
    return record.fit.survey(cases.of(cases.box(None, None) if cases.scaled else cases.survey()))[STD].max(axis=0)


def chosen_outputs(record: Record, outputs: list[int | str], points: list[list[float]]) -> Array:
    """The outputs asked for by number, name or position; or else of each name the one that varies most."""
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
    every = list(named.values()) or [slice(None)]
    return np.array(list(dict.fromkeys(chosen)) or [liveliest(np.arange(len(std))[each]) for each in every])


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


def _write_distributions(folder: Path, record: Record, values: Array, box: Array, outputs: Array, asked: Any) -> None:
    fit, cases = record.fit, record.cases.of(values)
    at = {kind: np.array([] if fit.is_complex else each, dtype=float) for kind, each in zip(TABLES, asked, strict=True)}
    here = ends = dict.fromkeys(at, Estimate(*np.empty((2, 2, 0, len(outputs)))))
    if any(map(len, at.values())):
        here = distribution_answers(fit, at, cases, outputs, None, fit.has_errors)
        ends = envelopes(fit, at, envelope_cases(fit, record.cases, box, outputs), outputs, None, fit.has_errors)
    for kind, (file, argument) in TABLES.items():
        low, high = map(Estimate, *ends[kind])
        found = {kind: here[kind] if at[kind].size else low, "interval_low": low, "interval_high": high}
        columns = {argument: at[kind][:, None]} | _with_errors(record, found)
        write_columns(folder / f"{file}.csv", levels(record, values, 2) | places(record, outputs) | columns)


def answer(surrogate: str, answers: list[str], questions: dict[str, Any]) -> None:
    record, target = read_record(surrogate), Path(answers[0]).parent
    cases, outputs = record.cases, chosen_outputs(record, questions["outputs"], questions["points"])
    values, box = _asked_values(cases, questions), cases.box(None, None)
    write_moments(target / "moments.csv", record, values)

    interval = tuple(np.maximum(questions["interval"], box[0] / box[1])) if cases.scaled else None
    box, everywhere = cases.box(interval, None), places(record, np.arange(record.fit.size))
    write_columns(target / "interval.csv", everywhere | bounds(record, interval) | _uniform_mixture(record, box))
    _write_sobol(target / "sobol.csv", record, values, outputs)
    _write_distributions(target, record, values, box, outputs, (questions["quantiles"], questions["thresholds"]))
