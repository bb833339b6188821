"""A small probability for every τ from one budget, beside direct references at a few."""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.models.kinds.base import ModelSpec, Setup
from tauchaos.paper.style import COLOURS, drawing
from tauchaos.questions.events import Event
from tauchaos.stages import work_files
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.surrogate import Surrogate

TAUS = np.linspace(0.6, 1, 9)


def _sampled(model: Any, event: Event, centre: Array, tau: float, count: int, seed: int) -> tuple[float, float]:
    """The probability and its standard error, by importance sampling. Any `centre` leaves it unbiased."""
    normals = np.random.default_rng(seed).standard_normal((count, len(centre)))
    values = np.concatenate(
        [model(centre + tau * block)[:, event.output] for block in np.array_split(normals, -(-count // 1024))]
    )
    terms = event.holds(values) * np.exp(-(normals @ centre) / tau - centre @ centre / (2 * tau**2))
    return terms.mean(), terms.std() / np.sqrt(count)


def small_probability(
    fit: str,
    field: str,
    operator: str | None,
    model: ModelSpec,
    event: dict[str, Any],
    samples: int,
    seed: int,
    **page: Any,
) -> None:
    (fitted, solves, _), low = work_files.read_fit(fit), Event(**event)
    surrogate, setup = Surrogate(Record(fitted, {}, solves)), Setup(False, "", "", None, False)
    solver = model.kind().model(setup, work_files.read_field(field), work_files.read(operator) if operator else None)
    found, centre = surrogate.probability(low, TAUS), surrogate.likeliest_failure(low).inputs
    direct, errors = np.transpose([_sampled(solver, low, centre, tau, samples, seed) for tau in TAUS[::2]])
    with drawing(**page, height=3, width=4.6) as figure:
        axes = figure.subplots()
        axes.fill_between(
            TAUS, found.low, found.high, color=COLOURS[0], alpha=0.25, linewidth=0, label="its 95% interval"
        )
        axes.semilogy(TAUS, found.value, color=COLOURS[0], label=f"{solves:,} solves for all τ")
        axes.errorbar(
            TAUS[::2], direct, 2 * errors, fmt="o", color=COLOURS[1], label=f"{samples:,} direct solves at each τ"
        )
        axes.set(xlabel="τ", ylabel=f"probability that $u(x^*)$ < {low.threshold:g}")
        axes.legend(loc="lower right")
