"""Before new solves join those of a finished study, one of those is made again. No file shows every change."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.models.kinds.base import ModelSpec, Setup
from tauchaos.stages import work_files
from tauchaos.stages.designs import nodes_of
from tauchaos.stages.solver import Solver
from tauchaos.store.claims import claimed
from tauchaos.store.given import solved_given
from tauchaos.store.holdings import Holding, segments
from tauchaos.store.notes import UNFINISHED, Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store
from tauchaos.surrogate.earlier import BROUGHT
from tauchaos.surrogate.solving import Caller

# As shares of the stored solves' deviation, and of the value.
NEGLIGIBLE, ROUND_OFF = 1e-3, 1e-9
# A model whose repeats differ among themselves gets so many, and may stray by so many of their deviations.
NOISY_REPEATS, MOST_DEVIATIONS = 5, 10
COMPARED = 16


def _stored(solver: Solver, run: RunSpec, points: Any, design: str | None) -> tuple[dict[str, Array], Array] | None:
    """The inputs of a stored solve that the fit will use; then its outputs, and those of some others."""
    kind: Any = solver.kind
    held = Holding.of(run, points)
    if len(rows := np.flatnonzero(held.is_solved)[::-1][:COMPARED]):
        store, nodes = Store(run.folder), np.vstack([points.nodes(row, row + 1) for row in rows])
        return kind.values(solver.field)(nodes[:1]), store.values(store.locate(held.keys[rows]), held.keys[rows], nodes)
    if design and run.design.kind == "budget":
        folders = [run.folder.with_name(each) for each in set(work_files.read_earlier(design).folders.tolist())]
        if (given := solved_given(folders, run.design.seed, run.design.size)) and (given.numbers != BROUGHT).any():
            last = given.only(np.flatnonzero(given.numbers != BROUGHT)[-1:])
            own = given.only(np.flatnonzero(given.folders == last.folders[0])[::-1][:COMPARED])
            store = Store(run.folder.with_name(last.folders[0]))
            return kind.by_name(last.values), store.values(store.locate(own.keys), own.keys)
    for nodes, values in segments(run.folder):
        if nodes.shape[1] == points.nodes(0, 1).shape[1]:
            return kind.values(solver.field)(nodes[-1:]), values[::-1][:COMPARED]
    return None


def _difference(solve: Callable[[], Array], stored: Array) -> tuple[int, float | None]:
    """The number of repeats, and their largest difference from the first stored row if no noise explains it."""
    repeats, allowed = [solve()], NEGLIGIBLE * stored.std(axis=0) + ROUND_OFF * np.abs(stored[0]) + 1e-300
    if (np.abs(repeats[0] - stored[0]) <= allowed).all():
        return 1, None
    repeats.append(solve())
    if (np.abs(repeats[1] - repeats[0]) > allowed).any():
        repeats += [solve() for _ in range(NOISY_REPEATS - 2)]
    gaps, noise = np.abs(np.mean(repeats, axis=0) - stored[0]), np.std(repeats, axis=0, ddof=1)
    is_noise = np.linalg.norm(gaps / (noise + allowed)) <= MOST_DEVIATIONS * np.sqrt(np.count_nonzero(noise > allowed))
    return len(repeats), None if is_noise else float(gaps.max())


def repeat_solve(
    design: str | None,
    field: str | None,
    repeated: str,
    run: RunSpec,
    failure_share: float,
    model: ModelSpec,
    setup: Setup,
    log: str,
) -> dict[str, int]:
    solver, points, notes, count = (
        Solver(model, (field, None), setup, run, log),
        nodes_of(run, design),
        Notes(run.folder),
        0,
    )
    held = Holding.of(run, points)
    # Another run of this model may be making the same check.
    with claimed(run.folder, np.zeros(1, np.uint64)):
        if (len(held.left) or (held.failures and not failure_share)) and not notes.read(UNFINISHED):
            if found := _stored(solver, run, points, design):
                count, gap = _difference(_again(solver, found[0], notes), found[1])
                if gap is not None:
                    notes.write("differs", gap)
                    raise InputError(_WAYS_ON.format(gap=gap))
            notes.write(UNFINISHED, True)
    Path(repeated).write_text(f"{count}\n")
    return {"repeated": count}


def _again(solver: Solver, inputs: dict[str, Array], notes: Notes) -> Callable[[], Array]:
    caller, call = Caller(notes.sizes), solver.by_values()
    return lambda: caller(lambda _: call(inputs), np.empty((1, 0)), [0])[0].copy()


_WAYS_ON = (
    "A stored solve was made again, and now differs by {gap:.3g}. So the model has changed in a way that its files do "
    "not show, such as an installed package or a server. No new solve was made.\n"
    "To solve afresh and keep the old solves aside, give the model a new `version`, such as version: 2.\n"
    "If the old solves are still good enough, say so with `tauchaos reuse`."
)
