"""Where to solve. A grid's file holds what it takes to build any range of the nodes, not the nodes."""

from dataclasses import replace
from typing import Any

import numpy as np

from tauchaos.chaos.adaptation import AdaptedBasis
from tauchaos.common.checks import Array
from tauchaos.inputs.landmarks import MOST_LANDMARKS
from tauchaos.inputs.law import ScaledNormals
from tauchaos.inputs.named import NamedInputs
from tauchaos.stages import work_files
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, design_keys
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.scheme import Scheme

ROUND_OFF = 1e-3


def nodes_of(run: RunSpec, path: str | None, recipe: Recipe | None = None) -> Any:
    """A run's design. It has a file only if it depends on another job."""
    if path:
        return work_files.read_design(path, recipe)
    if run.design.kind == "held-out":
        # Some stores have a whole set of evenly spread ones.
        even = replace(run.design, method="even").build()
        if (Store(run.folder, may_rename=False).locate(design_keys(even, 0, even.size)) != "").all():
            return even
    return run.design.build(None, recipe)


def _as_first_drawn(design: BudgetDesign, earlier: Array) -> BudgetDesign:
    """Unknown lengths and measurements put the processor's round-off into the nodes, and the store would miss them."""
    nodes, count = design.coordinates, min(design.size, len(earlier))
    # Some stores have their centre at the next length. It is no sample of any case, so that one serves as well.
    if earlier.shape[1] == nodes.shape[1] and np.abs(earlier[1:count] - nodes[1:count]).max() < ROUND_OFF:
        nodes[:count] = earlier[:count]
    return design


def drawn(field: str | None, run: RunSpec) -> BudgetDesign:
    spec = run.design
    if field is None:
        return spec.build()
    found = work_files.read_field(field)
    if isinstance(found, NamedInputs):
        return _as_first_drawn(BudgetDesign.drawn(found, spec.size, spec.seed), Notes(run.folder).nodes(spec.seed))
    # Modes from landmarks are not the exact ones of that count, so their nodes must differ, or solves would be shared.
    is_approximate = spec.modes is None and len(found.points) > MOST_LANDMARKS
    return BudgetDesign.drawn(ScaledNormals(found.dim), spec.size, spec.seed + 2**64 * is_approximate)


def budget_design(field: str | None, design: str, run: RunSpec) -> None:
    found = drawn(field, run)
    if field and work_files.read(field, ["inputs"]):
        Notes(run.folder).keep_nodes(run.design.seed, found.coordinates)
    work_files.write(design, vars(found))


def adapted_design(bases: str, design: str, run: RunSpec, scheme: Scheme) -> None:
    found = work_files.numbered(work_files.read(bases)).values()
    spec, patches = run.design, scheme.patches([AdaptedBasis(**each) for each in found])
    if spec.kind == "probes":
        spec, patches = replace(spec, size=scheme.probe_design(spec.dim, patches).size), []
    work_files.write_design(design, spec, patches, run.key)
