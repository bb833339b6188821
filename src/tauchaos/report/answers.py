"""The stage that answers an experiment's questions, with no further solves."""

from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array, InputError
from tauchaos.report.export import bounds, levels, places, write_columns, write_moments
from tauchaos.surrogate.cases import Cases
from tauchaos.surrogate.outputs import columns_of
from tauchaos.surrogate.over_unknowns import envelope_cases
from tauchaos.surrogate.surrogate import Surrogate, load


def typical_std(surrogate: Surrogate) -> Array:
    """Each output's largest deviation at a few cases."""
    cases = surrogate._cases
    return np.sqrt(
        surrogate._fit.moment(cases.of(cases.box(None, None) if cases.scaled else cases.survey()), 1).max(axis=0)
    )


def chosen_outputs(surrogate: Surrogate, outputs: list[int | str], points: list[list[float]]) -> Array:
    """The outputs asked for by number, name or position; or else of each name the one that varies most."""
    std, record = typical_std(surrogate), surrogate._record

    def liveliest(columns: Array) -> int:
        return int(columns[np.round(std[columns] / (std[columns].max() or 1), 9).argmax()])

    try:
        chosen = [liveliest(columns_of(record.sizes, each)) if isinstance(each, str) else each for each in outputs]
    except InputError as error:
        raise InputError(f"questions.outputs: {error}") from None
    if max(chosen, default=0) >= len(std):
        raise InputError(f"questions.outputs names {max(chosen)}. Use numbers from 0 to {len(std) - 1}.")
    for name, place in record.places.items():
        first = surrogate.outputs[name].start if name else 0
        near = [point for point in points if len(point) == place.points.shape[1]]
        chosen += [first + int(np.linalg.norm(place.points - point, axis=1).argmin()) for point in near]
    spans = list(surrogate.outputs.values()) or [slice(None)]
    return np.array(list(dict.fromkeys(chosen)) or [liveliest(np.arange(len(std))[each]) for each in spans])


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


def _uniform_mixture(surrogate: Surrogate, box: Array) -> dict[str, Array]:
    if box.shape[1] == 1:
        nodes, weights = np.polynomial.legendre.leggauss(40)
        shares, weights = (nodes[:, None] + 1) / 2, weights / 2
    else:
        shares, weights = lasting_sobol(0, box.shape[1], 512), np.full(512, 1 / 512)
    found = surrogate._mixture(surrogate._cases.of(box[0] + (box[1] - box[0]) * shares), weights)
    return {f"uniform_{name}": values for name, values in vars(found).items()}


def _write_sobol(path: Path, surrogate: Surrogate, values: Array, outputs: Array) -> None:
    """Of each named input as a whole, or else of each ξ."""
    named = surrogate._record.inputs
    few = surrogate._selected(outputs)
    indices = few._indices(few._cases.of(values), list(named.sets.values()) if named else None)
    inputs = np.array(list(named.sets), dtype=str) if named else np.arange(1, surrogate.dim + 1)
    columns = {"input": inputs[:, None], "first": indices[0], "total": indices[1]}
    write_columns(path, levels(surrogate, values, 2) | places(surrogate, outputs) | columns)


def answer(surrogate: str, answers: list[str], questions: dict[str, Any]) -> None:
    fitted, target = load(surrogate), Path(answers[0]).parent
    cases, outputs = fitted._cases, chosen_outputs(fitted, questions["outputs"], questions["points"])
    values, box = _asked_values(cases, questions), cases.box(None, None)
    write_moments(target / "moments.csv", fitted, values)

    interval = tuple(np.maximum(questions["interval"], box[0] / box[1])) if cases.scaled else None
    box = cases.box(interval, None)
    everywhere = places(fitted, np.arange(fitted._fit.size))
    write_columns(target / "interval.csv", everywhere | bounds(fitted, interval) | _uniform_mixture(fitted, box))
    _write_sobol(target / "sobol.csv", fitted, values, outputs)

    asked = {"quantile": questions["quantiles"], "exceedance": questions["thresholds"]}
    at = {kind: np.array([] if fitted._fit.is_complex else each, dtype=float) for kind, each in asked.items()}
    visited = np.vstack([cases.of(values), envelope_cases(fitted._fit, cases, box, outputs)])
    found = {kind: np.empty((len(visited), 0, len(outputs))) for kind in at}
    if any(map(len, at.values())):
        found = fitted._distributions(at, visited, outputs, None)
    for kind, file, argument in (("quantile", "quantiles", "probability"), ("exceedance", "exceedance", "threshold")):
        here, envelope = np.split(found[kind], [len(values)])
        columns = {
            argument: at[kind][:, None],
            kind: here,
            "interval_low": envelope.min(0),
            "interval_high": envelope.max(0),
        }
        write_columns(target / f"{file}.csv", levels(fitted, values, 2) | places(fitted, outputs) | columns)
