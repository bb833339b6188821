"""From a fit at τ = 1 to statistics at any τ, error estimates, and the surrogate file."""

from dataclasses import asdict

import numpy as np

from tauchaos.inputs.karhunen_loeve import truncated
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files
from tauchaos.stages.ranges import stored_values
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate import steps
from tauchaos.surrogate.labels import Subdomains
from tauchaos.surrogate.netcdf import write_record
from tauchaos.surrogate.part import moments, output_count
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.scheme import Scheme


def postprocess(fit: str, statistics: str, at: list[float]) -> None:
    (parts, solves), taus = work_files.read_parts(fit), np.array(at)
    found = {"mean": moments(parts, taus, 0), "variance": moments(parts, taus, 1)}
    work_files.write(statistics, found | {"taus": taus, "solves": solves})


def surrogate(
    fit: str,
    field: str | None,
    held_out_design: str | None,
    held_out_solves: list[str],
    surrogate: str,
    model: ModelSpec,
    scheme: Scheme,
    subdomains: Subdomains | None,
    held_out_run: RunSpec | None,
) -> None:
    kind, (parts, solves) = model.kind(), work_files.read_parts(fit)
    geometry, errors, checked = kind.geometry(), None, 0
    if geometry is not None:
        geometry.check_count(output_count(parts))
    if held_out_design and held_out_run:
        held_out = work_files.read_design(held_out_design)
        errors = steps.estimate_errors(parts, held_out, stored_values(held_out_run, held_out, held_out_solves))
        checked = held_out.size
    captured = truncated(work_files.read_field(field), parts[0].dim).captured_variance if field else None
    points, mesh = (None, None) if geometry is None else (geometry.points, geometry.mesh)
    settings = asdict(scheme) | {"subdomains": subdomains, "model": kind.described()}
    write_record(Record(parts, settings, solves, checked, errors, kind.sigma_max(), points, captured, mesh), surrogate)
