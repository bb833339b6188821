"""From a fit at τ = 1 to statistics at any τ, error estimates, and the surrogate file."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from tauchaos.inputs.karhunen_loeve import KarhunenLoeve, truncated
from tauchaos.inputs.named import NamedInputs
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files
from tauchaos.stages.designs import nodes_of
from tauchaos.stages.ranges import stored_values
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate import steps
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.netcdf import write_record
from tauchaos.surrogate.outputs import Place, placed
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.surrogate import Surrogate


def postprocess(fit: str, statistics: str, at: list[float]) -> None:
    (fitted, solves, inputs), taus = work_files.read_fit(fit), np.array(at)
    found = Surrogate(Record(fitted, {}, solves, inputs=inputs))
    work_files.write(
        statistics, {"mean": found.mean(taus), "variance": found.variance(taus), "taus": taus, "solves": solves}
    )


def surrogate(
    fit: str,
    field: str | None,
    held_out_solves: list[str],
    surrogate: str,
    model: ModelSpec,
    settings: dict[str, Any],
    run: RunSpec,
    held_out_run: RunSpec | None,
) -> None:
    kind, (fitted, solves, _), checked = model.kind(), work_files.read_fit(fit), 0
    sizes, further = Notes(run.folder).sizes, work_files.read(fit, ["further"]).get("further", "{}")
    places = placed(
        sizes, fitted.size, {name: Place(each.points, each.mesh) for name, each in kind.geometries().items()}
    )
    if isinstance(fitted, ChaosFit):
        fitted = replace(fitted, level=settings["level"])
        if held_out_run:
            held_out = nodes_of(held_out_run, None)
            values = stored_values(held_out_run, held_out, held_out_solves)
            fitted, checked = (
                replace(fitted, estimates=steps.estimate_errors(fitted.parts, held_out, values)),
                held_out.size,
            )
    found = work_files.read_field(field) if field else None
    found = truncated(found, fitted.dim) if isinstance(found, KarhunenLoeve) else found
    settings = settings | json.loads(str(further))
    found = found.in_scores() if isinstance(found, NamedInputs) and "observed" in settings else found
    record = Record(
        fitted,
        settings | {"model": kind.described()},
        solves,
        checked,
        kind.sigma_max(),
        found.captured_variance if found else None,
        sizes,
        places,
        found if isinstance(found, NamedInputs) else None,
    )
    write_record(record, surrogate)
