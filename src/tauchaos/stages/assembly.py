"""From a run's ranges to Hermite coefficients, to a regression, or to a sample's moments."""

from typing import Any

import numpy as np

from tauchaos.chaos.monte_carlo import Moments
from tauchaos.chaos.projection import Sums
from tauchaos.common.checks import Array
from tauchaos.inputs.law import ScaledNormals
from tauchaos.stages import work_files
from tauchaos.stages.designs import nodes_of
from tauchaos.stages.ranges import merged_sums, stored_values
from tauchaos.store.given import Given
from tauchaos.store.holdings import Holding
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store
from tauchaos.surrogate import steps
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.earlier import Earlier
from tauchaos.surrogate.failures import check_allowed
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


def _earlier_values(run: RunSpec, earlier: Given, design: str) -> Array:
    rows, blocks = [], []
    for name in dict.fromkeys(earlier.folders.tolist()):
        store, own = Store(run.folder.with_name(name)), np.flatnonzero(earlier.folders == name)
        if ((places := store.locate_sound(earlier.keys[own])) == "").any():
            raise work_files.discarded(design, f"needs solves that are gone from {store.folder}")
        rows.append(own)
        blocks.append(store.values(places, earlier.keys[own]))
    return np.concatenate(blocks)[np.argsort(np.concatenate(rows))] if rows else np.empty((0, 0))


def regress(
    design: str, solves: list[str], inputs: str | None, fit: str, run: RunSpec, failure_share: float
) -> dict[str, Any]:
    nodes, earlier = nodes_of(run, design), work_files.read_earlier(design)
    held = Holding.of(run, nodes)
    check_allowed(held.failures, failure_share, run.design.size)
    law: Any = work_files.read_field(inputs) if inputs else ScaledNormals(nodes.coordinates.shape[1])
    others = Earlier(earlier.values, earlier.numbers, _earlier_values(run, earlier, design))
    fitted = steps.regress(law, nodes, stored_values(run, nodes, solves), others)
    further = steps.about_failures(fitted, nodes, held.failures) | steps.about_earlier(fitted, others)
    work_files.write_regression(fit, fitted, nodes.size + len(earlier.keys), further)
    used = {name: earlier.keys[earlier.folders == name] for name in dict.fromkeys(earlier.folders.tolist())}
    used |= {run.model: held.keys[held.is_solved]}
    return {"rests_on": {name: [f"{key:016x}" for key in keys.tolist()] for name, keys in used.items() if len(keys)}}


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
