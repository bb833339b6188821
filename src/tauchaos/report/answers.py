"""The stage that answers an experiment's questions, with no further solves."""

from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.report.export import levels, places, write_columns, write_moments
from tauchaos.surrogate.part import selected
from tauchaos.surrogate.questions import DISTRIBUTIONS, sorted_samples
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.surrogate import BOX_TAUS, SAMPLES, Surrogate, load


def chosen_outputs(surrogate: Surrogate, outputs: list[int], points: list[list[float]]) -> Array:
    """The outputs asked for by number or by position, or else the one that varies most."""
    std, chosen = surrogate.std(), list(outputs)
    if max(chosen, default=0) >= len(std):
        raise InputError(f"questions.outputs names {max(chosen)}. Use numbers from 0 to {len(std) - 1}.")
    if surrogate.points is not None:
        chosen += [int(np.linalg.norm(surrogate.points - point, axis=1).argmin()) for point in points]
    return np.array(list(dict.fromkeys(chosen)) or [int(np.round(std / (std.max() or 1), 9).argmax())])


def _distributions(surrogate: Surrogate, at: dict[str, Array], taus: Array, outputs: Array) -> dict[str, Array]:
    """Each kind of question at its points, with shape (τ, points, outputs), all from one set of samples."""
    found = {kind: np.empty((len(taus), len(points), len(outputs))) for kind, points in at.items()}
    if any(map(len, at.values())):
        for column, rows in enumerate(sorted_samples(surrogate._parts, taus, outputs, SAMPLES, seed=0)):
            for kind, points in at.items():
                found[kind][..., column] = [DISTRIBUTIONS[kind](row, points) for row in rows]
    return found


def answer(surrogate: str, answers: list[str], questions: dict[str, Any]) -> None:
    fitted, target = load(surrogate), Path(answers[0]).parent
    from_sigmas = np.minimum(np.divide(questions["sigmas"], fitted.sigma_max or 1), 1)
    taus = np.unique(np.round(np.r_[questions["taus"], from_sigmas], 12))
    outputs = chosen_outputs(fitted, questions["outputs"], questions["points"])
    write_moments(target / "moments.csv", fitted, taus)

    low, high = questions["interval"]
    nodes, weights = np.polynomial.legendre.leggauss(40)
    bounds, mixture = fitted.bounds((low, high)), fitted.mixture(low + (high - low) * (nodes + 1) / 2, weights)
    write_columns(
        target / "interval.csv",
        places(fitted, np.arange(len(mixture.mean)))
        | {f"{name}_{end}": values for name, span in vars(bounds).items() for end, values in vars(span).items()}
        | {f"uniform_{name}": values for name, values in vars(mixture).items()},
    )

    few = Surrogate(Record(selected(fitted._parts, outputs), fitted._record.settings, fitted.solves))
    sobol, inputs = few.sobol(taus), {"input": np.arange(1, fitted.dim + 1)[:, None]}
    write_columns(
        target / "sobol.csv", levels(fitted, taus[:, None, None]) | places(fitted, outputs) | inputs | vars(sobol)
    )
    asked = {"quantile": questions["quantiles"], "exceedance": questions["thresholds"]}
    at = {kind: np.array([] if fitted._is_complex else values, dtype=float) for kind, values in asked.items()}
    found = _distributions(fitted, at, np.r_[taus, np.linspace(low, high, BOX_TAUS)], outputs)
    for kind, file, argument in (("quantile", "quantiles", "probability"), ("exceedance", "exceedance", "threshold")):
        values, box = np.split(found[kind], [len(taus)])
        write_columns(
            target / f"{file}.csv",
            levels(fitted, taus[:, None, None])
            | places(fitted, outputs)
            | {argument: at[kind][:, None], kind: values, "interval_low": box.min(0), "interval_high": box.max(0)},
        )
