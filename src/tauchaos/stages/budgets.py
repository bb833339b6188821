"""From the solves that a budget has so far to its next round, or to its fit."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.inputs.named import NamedInputs
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files
from tauchaos.stages.designs import drawn, nodes_of, stamp
from tauchaos.stages.ranges import stored_values
from tauchaos.store.given import Given
from tauchaos.store.holdings import Holding
from tauchaos.store.notes import Notes
from tauchaos.store.rounds import Rounds, keep_round, kept_rounds
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, node_keys
from tauchaos.store.versions import Versions
from tauchaos.surrogate import steps
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.earlier import Coverage, Earlier
from tauchaos.surrogate.failures import check_allowed
from tauchaos.surrogate.solved import AIMED, Solved


def _stored(run: RunSpec, given: Given, design: str) -> Array:
    rows, blocks = [], []
    for name in dict.fromkeys(given.folders.tolist()):
        store, own = Store(run.folder.with_name(name)), np.flatnonzero(given.folders == name)
        if ((places := store.locate_sound(given.keys[own])) == "").any():
            raise work_files.discarded(design, f"needs solves that are gone from {store.folder}")
        rows.append(own)
        blocks.append(store.values(places, given.keys[own]))
    return np.concatenate(blocks)[np.argsort(np.concatenate(rows))] if rows else np.empty((0, 0))


def _further(field: Any, law: Law, first: RunSpec, rounds: Rounds, model: ModelSpec) -> list[Given]:
    """Nodes of other rounds, and even ones past the first design, with their coordinates as their values."""
    kind, found = model.kind(), list[Given]()

    def add(folder: Path, keys: Array, numbers: Array, x: Array) -> None:
        found.append(Given(np.full(len(keys), folder.name), keys, numbers, x).only(Coverage(law).usable(x)))

    if rounds.takes_even:
        whole, _, earlier = drawn(field, replace(first, design=replace(first.design, size=rounds.budget)), model)
        rest = whole.only(whole.numbers >= first.design.size)
        add(first.folder, node_keys(rest.coordinates), rest.numbers, rest.coordinates)
        found.append(earlier.only(earlier.numbers >= first.design.size))
    for folder in [first.folder, *(Versions(first.folder, first.solver, kind.ignores).alike() if first.solver else [])]:
        for name, each in kept_rounds(folder):
            is_same = folder == first.folder and str(each["modes"]) == rounds.modes
            if name not in (*rounds.others, rounds.name * is_same) and (is_same or first.solver):
                x = each["coordinates"] if is_same else kind.coordinates_of(field, each["values"])  # type: ignore[attr-defined]
                add(folder, each["keys"], np.full(len(x), AIMED), x)
    return found


@dataclass(frozen=True)
class _Gathered:
    """`used` has the keys of the solves, by their folder."""

    law: Law
    field: Any
    first: BudgetDesign
    solved: Solved
    used: dict[str, list[str]]

    @classmethod
    def of(
        cls,
        designs: list[str],
        solves: list[str],
        path: str | None,
        runs: list[RunSpec],
        rounds: Rounds | None,
        model: ModelSpec,
    ) -> "_Gathered":
        field, first, used = (
            work_files.read_field(path) if path else None,
            nodes_of(runs[0], designs[0]),
            dict[str, list[str]](),
        )
        law = field if isinstance(field, NamedInputs) else ScaledNormals(first.coordinates.shape[1])

        def use(folders: Array, keys: Array) -> None:
            for folder, key in np.broadcast(folders, keys):
                used.setdefault(str(folder), []).append(f"{key:016x}")

        use((earlier := work_files.read_earlier(designs[0])).folders, earlier.keys)
        solved = Solved.of(Earlier(earlier.values, earlier.numbers, _stored(runs[0], earlier, designs[0])))
        for index, (run, design) in enumerate(zip(runs, designs, strict=True)):
            held = Holding.of(run, nodes := nodes_of(run, design))
            receipts = [each for each in solves if Path(each).parents[1] == Path(design).parent]
            solved = solved.plus(nodes, stored_values(run, nodes, receipts), held.failures)
            use(np.array(run.model), held.keys[held.is_solved])
            for given in (
                _further(field, law, run, rounds, model) if rounds and not (index or run.design.is_alone) else []
            ):
                # `tauchaos reuse` copies solves.
                given = given.only(
                    ~np.isin(node_keys(given.values), node_keys(np.r_[solved.coordinates, solved.failed]))
                )
                for name in dict.fromkeys(given.folders.tolist()):
                    own, folder = given.only(given.folders == name), run.folder.with_name(name)
                    rows = np.flatnonzero(Store(folder, may_rename=False).locate_sound(own.keys) != "")
                    failures = [each for each in Notes(folder).failures(own.keys) if each.node not in rows]
                    blocks = zip(rows.tolist(), _stored(run, own.only(rows), design)[:, None], strict=True)
                    solved = solved.plus(BudgetDesign(own.values, own.values[:, :0], own.numbers), blocks, failures)
                    solved = replace(solved, earlier=solved.earlier + len(rows))
                    use(np.array(name), own.keys[rows])
        return cls(law, field, first, solved, used)


def kept_design(run: RunSpec) -> BudgetDesign | None:
    for _, each in kept_rounds(run.folder, run.design.round):
        return BudgetDesign(each["coordinates"], each["positions"], np.full(len(each["keys"]), AIMED))
    return None


def round_design(
    designs: list[str],
    solves: list[str],
    field: str | None,
    design: str,
    runs: list[RunSpec],
    run: RunSpec,
    rounds: Rounds,
    model: ModelSpec,
) -> None:
    found, aim = _Gathered.of(designs, solves, field, runs, rounds, model), Aim.from_settings(json.loads(rounds.aim))
    count = found.solved.next_size(rounds.budget, aim.rounds(rounds.budget)[len(runs) :])
    if nodes := kept_design(run):
        # Other rounds may have spent the budget since these were drawn.
        nodes = nodes.only(np.setdiff1d(np.arange(nodes.size), Holding.of(run, nodes).left[max(count, 0) :]))
    else:
        nodes = steps.next_round(found.law, found.solved, aim, Notes(run.folder).sizes, count, run.design.seed)
        arrays = vars(nodes) | {"keys": node_keys(nodes.coordinates), "modes": np.array(rounds.modes)}
        if nodes.size:
            kind: Any = model.kind()
            values = kind.values(found.field)(nodes.coordinates).values() if run.solver else [nodes.numbers]
            keep_round(run.folder, run.design.round, arrays | {"values": np.column_stack(list(values))})
    work_files.write_budget(design, nodes, work_files.read_earlier(designs[0]), stamp(run))


def regress(
    designs: list[str],
    solves: list[str],
    field: str | None,
    fit: str,
    runs: list[RunSpec],
    rounds: Rounds | None,
    aim: str,
    model: ModelSpec,
    failure_share: float,
) -> dict[str, Any]:
    check_allowed(Holding.of(runs[0], nodes_of(runs[0], designs[0])).failures, failure_share, runs[0].design.size)
    found, sizes = _Gathered.of(designs, solves, field, runs, rounds, model), Notes(runs[0].folder).sizes
    fitted = steps.regress(found.law, found.solved, own := Aim.from_settings(json.loads(aim)), sizes)
    further = steps.about(fitted, found.first, found.solved, own, sizes)
    work_files.write_regression(fit, fitted, found.solved.count, further)
    return {"rests_on": found.used}
