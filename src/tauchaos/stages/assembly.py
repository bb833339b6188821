"""From a run's ranges to Hermite coefficients, or to a sample's moments."""

from typing import Any

import numpy as np

from tauchaos.chaos.monte_carlo import Moments
from tauchaos.chaos.projection import Sums
from tauchaos.stages import work_files
from tauchaos.stages.designs import nodes_of
from tauchaos.stages.ranges import merged_sums, stored_values
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate import steps
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.part import moments


def assemble_gpc(
    design: str | None,
    solves: list[str],
    coarse: str | None,
    probe_design: str | None,
    probe_solves: list[str],
    fit: str,
    recipe: Recipe,
    run: RunSpec,
    probe_run: RunSpec | None,
) -> None:
    grid = nodes_of(run, design, recipe)
    first, spent = work_files.read_parts(coarse) if coarse else ([], 0)
    sums = steps.project(grid, stored_values(run, grid, solves))
    parts = steps.assemble(grid, sums, first[0].local if first else None)
    if probe_design and probe_run:
        probes = nodes_of(probe_run, probe_design)
        parts, spent = steps.probe(parts, probes, stored_values(probe_run, probes, probe_solves)), spent + probes.size
    work_files.write(fit, work_files.parts_arrays(parts, spent + grid.size))


def _by_tau(run: RunSpec, rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {"taus": run.taus} | {name: np.array([each[name] for each in rows]) for name in rows[0]}


def assemble_reference(design: str | None, sums: list[str], fit: str, recipe: Recipe, run: RunSpec) -> None:
    grid, one = nodes_of(run, design, recipe), np.ones(1)
    fits = [steps.assemble(grid, each) for each in merged_sums(run, sums, Sums)]
    found = [{"mean": moments(parts, one, 0)[0], "variance": moments(parts, one, 1)[0]} for parts in fits]
    coefficients = work_files.sections({row: work_files.parts_arrays(each, grid.size) for row, each in enumerate(fits)})
    work_files.write(fit, _by_tau(run, found) | coefficients)


def merge_moments(sums: list[str], moments: str, run: RunSpec) -> None:
    statistics = run.design.build().statistics
    work_files.write(moments, _by_tau(run, list(map(statistics, merged_sums(run, sums, Moments)))))
