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
from tauchaos.store.runs import DesignSpec, RunSpec
from tauchaos.store.segments import Store, node_keys
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.scheme import Scheme

ROUND_OFF = 1e-3


def _as_stored(spec: DesignSpec, run: RunSpec) -> DesignSpec:
    """A store that has a whole set of evenly spread held-out nodes keeps to those."""
    if spec.kind == "held-out":
        even = replace(spec, method="even")
        if (
            Store(run.store, run.model, may_rename=False).locate(node_keys(even.build().nodes(0, spec.size))) != ""
        ).all():
            return even
    return spec


def built(spec: DesignSpec, run: RunSpec) -> Any:
    return _as_stored(spec, run).build()


def design(design: str, spec: DesignSpec, run: RunSpec) -> None:
    work_files.write_design(design, _as_stored(spec, run), [])


def _as_first_drawn(design: BudgetDesign, earlier: Array) -> BudgetDesign:
    """Unknown lengths and measurements put the processor's round-off into the nodes, and the store would miss them."""
    nodes, count = design.coordinates, min(design.size, len(earlier))
    # Some stores have their centre at the next length. It is no sample of any case, so that one serves as well.
    if earlier.shape[1] == nodes.shape[1] and np.abs(earlier[1:count] - nodes[1:count]).max() < ROUND_OFF:
        nodes[:count] = earlier[:count]
    return design


def drawn(spec: DesignSpec, field: str | None, run: RunSpec) -> BudgetDesign:
    if field is None:
        return spec.build()
    found = work_files.read_field(field)
    if isinstance(found, NamedInputs):
        return _as_first_drawn(BudgetDesign.drawn(found, spec.size, spec.seed), Notes(run.folder).nodes(spec.seed))
    # Modes from landmarks are not the exact ones of that count, so their nodes must differ, or solves would be shared.
    is_approximate = spec.modes is None and len(found.points) > MOST_LANDMARKS
    return BudgetDesign.drawn(ScaledNormals(found.dim), spec.size, spec.seed + 2**64 * is_approximate)


def budget_design(field: str | None, design: str, spec: DesignSpec, run: RunSpec) -> None:
    found = drawn(spec, field, run)
    if field and work_files.read(field, ["inputs"]):
        Notes(run.folder).keep_nodes(spec.seed, found.coordinates)
    work_files.write(design, vars(found))


def adapted_design(bases: list[str], design: str, spec: DesignSpec, scheme: Scheme) -> None:
    patches = scheme.patches([AdaptedBasis(**work_files.read(path)) for path in bases])
    if spec.kind == "probes":
        spec, patches = replace(spec, size=scheme.probe_design(spec.dim, patches).size), []
    work_files.write_design(design, spec, patches)
