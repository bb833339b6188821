"""Where to solve. A grid's file holds what it takes to build any range of the nodes, not the nodes."""

from dataclasses import replace
from typing import Any

import numpy as np

from tauchaos.chaos.adaptation import AdaptedBasis
from tauchaos.common.checks import Array
from tauchaos.common.digests import digest
from tauchaos.inputs.landmarks import MOST_LANDMARKS
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.inputs.named import NamedInputs
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files
from tauchaos.store.given import Given, keep_given, solved_given
from tauchaos.store.holdings import Holding
from tauchaos.store.markers import MARKER
from tauchaos.store.notes import Notes
from tauchaos.store.reads import Reads
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, design_keys, node_keys
from tauchaos.store.versions import Versions
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.earlier import Coverage, still_wanted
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


def stamp(run: RunSpec) -> str:
    """All that a design's file was made from."""
    marker = run.folder / MARKER
    return digest([run, marker.read_text() if marker.exists() else ""])


def law_of(field: Any, run: RunSpec) -> Law:
    return field if isinstance(field, NamedInputs) else ScaledNormals(run.design.dim or field.dim)


def _whole(field: Any, run: RunSpec) -> BudgetDesign:
    spec = run.design
    if isinstance(field, NamedInputs):
        return _as_first_drawn(BudgetDesign.drawn(field, spec.size, spec.seed), Notes(run.folder).nodes(spec.seed))
    # Modes from landmarks are not the exact ones of that count, so their nodes must differ, or solves would be shared.
    is_approximate = not spec.dim and spec.modes is None and len(field.points) > MOST_LANDMARKS
    return BudgetDesign.drawn(law_of(field, run), spec.size, spec.seed + 2**64 * is_approximate)


def _earlier(law: Law, field: Any, run: RunSpec, kind: Any) -> tuple[Given | None, Coverage]:
    """The usable solves that were made for other inputs, with their coordinates in place of their values."""
    coverage = Coverage(law)
    if not run.solver or run.design.is_alone:
        return None, coverage
    folders = Versions(run.folder, run.solver, kind.ignores).alike()
    if not (given := solved_given(folders, run.design.seed, run.design.size)):
        return None, coverage
    x = kind.coordinates_of(field, given.values)
    return replace(given, values=x).only(coverage.usable(x)), coverage


def drawn(field: Any, run: RunSpec, model: ModelSpec) -> tuple[BudgetDesign, Array, Given]:
    """A budget's nodes, a mask of those that its fit needs, and the earlier solves that stand in for the rest."""
    law, whole = law_of(field, run), _whole(field, run)
    earlier, coverage = _earlier(law, field, run, model.kind())
    if earlier is None:
        none = Given(np.empty(0, str), np.empty(0, np.uint64), np.empty(0, int), np.empty((0, law.dim)))
        return whole, np.ones(whole.size, dtype=bool), none
    is_solved = Holding.of(run, whole).is_solved
    # Solves that `tauchaos reuse` has copied are here already.
    earlier = earlier.only(~np.isin(node_keys(earlier.values), node_keys(whole.coordinates[is_solved])))
    return whole, is_solved | still_wanted(coverage, whole, earlier.values, earlier.numbers), earlier


def budget_design(field: str | None, design: str, run: RunSpec, model: ModelSpec) -> None:
    inputs, notes = work_files.read_field(field) if field else None, Notes(run.folder)
    kind: Any = model.kind()
    whole, is_wanted, earlier = drawn(inputs, run, model)
    if isinstance(inputs, NamedInputs):
        notes.keep_nodes(run.design.seed, whole.coordinates)
    if run.solver:
        values = np.column_stack(list(kind.values(inputs)(whole.coordinates).values()))
        keep_given(run.folder, run.design.seed, node_keys(whole.coordinates), values)
    for folder in map(run.folder.with_name, set(earlier.folders.tolist())):
        Reads(run.folder, kind.ignores).take_over(folder)
        if sizes := notes.sizes or Notes(folder).sizes:
            notes.write("outputs", sizes)
    work_files.write_budget(design, whole.only(is_wanted), earlier, stamp(run))


def adapted_design(bases: str, design: str, run: RunSpec, scheme: Scheme) -> None:
    found = work_files.numbered(work_files.read(bases)).values()
    spec, patches = run.design, scheme.patches([AdaptedBasis(**each) for each in found])
    if spec.kind == "probes":
        spec, patches = replace(spec, size=scheme.probe_design(spec.dim, patches).size), []
    work_files.write_design(design, spec, patches, stamp(run))
