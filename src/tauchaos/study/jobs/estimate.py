"""The job that estimates a fit's error from held-out solves, and writes the surrogate file."""

from typing import Any

import numpy as np

from tauchaos.checks import InputError
from tauchaos.fields.karhunen_loeve import truncated
from tauchaos.study import files
from tauchaos.study.chunks import stored_values
from tauchaos.study.kinds.base import kind_of
from tauchaos.study.runs import Run, read_design
from tauchaos.surrogate.netcdf import write_record
from tauchaos.surrogate.part import output_count
from tauchaos.surrogate.record import Record


def surrogate(
    output: str,
    settings: dict[str, Any],
    described: dict[str, Any],
    fit: str,
    field: str | None,
    held_out: dict[str, Any] | None,
) -> None:
    kind, (parts, solves) = kind_of(settings), files.read_parts(fit)
    geometry, errors, checked = kind.geometry(), None, 0
    if geometry is not None and len(geometry.points) != output_count(parts):
        raise InputError(
            f"The model has {output_count(parts)} outputs, but its file lists {len(geometry.points)}. Make them agree."
        )
    if held_out is not None:
        design = read_design(held_out["design"])
        values = np.concatenate([block for _, block in stored_values(Run(**held_out), design)])
        errors, checked = design.errors(parts, values), design.size
    captured = truncated(files.read_field(field), parts[0].dim).captured_variance if field else None
    points, mesh = (None, None) if geometry is None else (geometry.points, geometry.mesh)
    write_record(Record(parts, described, solves, checked, errors, kind.sigma_max(), points, captured, mesh), output)
