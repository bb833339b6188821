"""From a run's ranges to Hermite coefficients, to a regression, or to a sample's moments."""

from typing import Any

import numpy as np

from tauchaos.chaos.monte_carlo import Moments
from tauchaos.chaos.projection import Sums
from tauchaos.inputs.law import ScaledNormals
from tauchaos.stages import work_files
from tauchaos.stages.ranges import merged_sums, stored_values
from tauchaos.store.holdings import Holding
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate import steps
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.failures import check_allowed
from tauchaos.surrogate.part import moments


def assemble_gpc(
    design: str,
    solves: list[str],
    coarse: str | None,
    probe_design: str | None,
    probe_solves: list[str],
    fit: str,
    recipe: Recipe,
    run: RunSpec,
    probe_run: RunSpec | None,
) -> None:
    grid = work_files.read_design(design, recipe)
    first, spent = work_files.read_parts(coarse) if coarse else ([], 0)
    sums = steps.project(grid, stored_values(run, grid, solves))
    parts = steps.assemble(grid, sums, first[0].local if first else None)
    if probe_design and probe_run:
        probes = work_files.read_design(probe_design)
        parts, spent = steps.probe(parts, probes, stored_values(probe_run, probes, probe_solves)), spent + probes.size
    work_files.write_parts(fit, parts, spent + grid.size)


def regress(design: str, solves: list[str], inputs: str | None, fit: str, run: RunSpec, failure_share: float) -> None:
    nodes = work_files.read_design(design)
    failures = Holding.of(run, nodes).failures
    check_allowed(failures, failure_share, nodes.size)
    law: Any = work_files.read_field(inputs) if inputs else ScaledNormals(nodes.coordinates.shape[1])
    fitted = steps.regress(law, nodes, stored_values(run, nodes, solves))
    work_files.write_regression(fit, fitted, nodes.size, steps.about_failures(fitted, nodes, failures))


def assemble_reference(design: str, sums: list[str], fit: str, recipe: Recipe, run: RunSpec) -> None:
    grid, one = work_files.read_design(design, recipe), np.ones(1)
    parts = steps.assemble(grid, merged_sums(run, sums, Sums))
    work_files.write_parts(fit, parts, grid.size, mean=moments(parts, one, 0)[0], variance=moments(parts, one, 1)[0])


def merge_moments(design: str, sums: list[str], moments: str, run: RunSpec) -> None:
    work_files.write(moments, work_files.read_design(design).statistics(merged_sums(run, sums, Moments)))
