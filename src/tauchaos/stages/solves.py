"""Solving a range of a run's nodes."""

import traceback
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, ModelError, SampleError
from tauchaos.models.kinds.base import ModelSpec, Setup
from tauchaos.stages import work_files
from tauchaos.stages.designs import nodes_of
from tauchaos.stages.records import Stopped, Tally
from tauchaos.stages.solver import Solver
from tauchaos.store.claims import claimed
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import NODES_PER_BLOCK, Store, design_keys, node_keys
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.failures import Failure, check_allowed
from tauchaos.surrogate.solving import node_name, raise_first

SAVE_SECONDS = 1
SAVE_BYTES = 2**24
SET_TIME = "Set the model's seconds_per_solve, which sizes the jobs and the time that they ask for."


class _Range:
    """Solves nodes into the store. Whatever ends the job, the finished solves are saved.

    With a `share` of the `design` that may fail, a failure is recorded. Else it ends the job: at once, or if the job
    `goes_on`, after the other nodes.
    """

    def __init__(self, solver: Solver, store: Store, design: Any, share: float, goes_on: bool, log: str) -> None:
        self._solver, self._store, self._design, self._share, self._goes_on = solver, store, design, share, goes_on
        self._budget = solver.run.design.size
        self._notes, self._log, self.faults = Notes(store.folder), log, list[str]()
        self._pending: list[tuple[Array, Array]] = []

    def fill(self, nodes: Array, numbers: Array) -> None:
        keys = node_keys(nodes)
        while len(keys):
            with claimed(self._store.folder, keys) as ours:
                # Another job may have finished some of these since the last look.
                wanted = ours & (self._store.locate_sound(keys) == "")
                wanted[[each.node for each in self._notes.failures(keys)] if self._share else []] = False
                self._solve(nodes[wanted], numbers[wanted])
            nodes, numbers, keys = nodes[~ours], numbers[~ours], keys[~ours]

    def _solve(self, nodes: Array, numbers: Array) -> None:
        held, saved_at = 0, perf_counter()
        try:
            for rows, found in self._solver.batches(nodes, numbers):
                self._pending += [(nodes[rows][found.rows], found.values)] if len(found.values) else []
                for row, error in found.failures.items():
                    self._failed(nodes[rows][row], int(numbers[rows][row]), error)
                held += found.values.nbytes
                if self._solver.is_slow or held >= SAVE_BYTES or perf_counter() - saved_at > SAVE_SECONDS:
                    self._save()
                    held, saved_at = 0, perf_counter()
        finally:
            self._save()

    def _save(self) -> None:
        pending, self._pending = self._pending, []
        self._solver.tally.note()
        if pending:
            self._solver.check_sources()  # a model may read its files anew for each solve
            self._store.save(*(np.concatenate(arrays) for arrays in zip(*pending, strict=True)))

    def _failed(self, node: Array, number: int, error: SampleError) -> None:
        inputs = self._solver.kind.inputs_text(self._solver.field, node)
        # The cause goes into the report, which should not show where the study lay.
        cause = error.cause.replace(f"{Path.cwd()}/", "")
        self._notes.record(int(node_keys(node[None])[0]), Failure(number, inputs, cause, error.log or self._log))
        if not self._goes_on:
            raise_first({0: error}, node[None], [number])
        print(text := f"At {node_name(number, node)}, {error.cause}")
        if error.__cause__:
            traceback.print_exception(error.__cause__)
        if self._share:
            check_allowed(
                self._notes.failures(design_keys(self._design, 0, self._design.size)), self._share, self._budget
            )
        else:
            self.faults.append(text.partition("\n")[0])


def _blocks(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((low, min(low + NODES_PER_BLOCK, stop)) for low in range(start, stop, NODES_PER_BLOCK))


def _check_time(tally: Tally, lacking: int, resources: dict[str, Any]) -> None:
    """After a try that ran out of time, give up at once if this try and the next one, twice as long, will too."""
    attempt, allowed = resources["attempt"] or 1, 60 * (resources["runtime"] or 0)
    for stop in tally.stops if attempt > 1 else []:
        seconds = stop["stopped_after"] / (stop["solved"] + 1)
        if stop["stopped_after"] > allowed / 2**attempt and lacking * seconds > 3 * allowed:
            raise InputError(f"A solve takes {seconds:,.0f} s or more, so this job cannot finish in time. {SET_TIME}")


def solve(
    design: str | None,
    field: str | None,
    operator: str | None,
    receipt: str,
    run: RunSpec,
    failure_share: float,
    model: ModelSpec,
    setup: Setup,
    start: int,
    stop: int,
    resources: dict[str, Any],
    log: str,
) -> dict[str, Any]:
    """Solve what the store lacks. The receipt only says that each node is now solved, or has failed."""
    solver, points, store = Solver(model, (field, operator), setup, run, log), nodes_of(run, design), Store(run.folder)
    job, keys = _Range(solver, store, points, failure_share, setup.goes_on, log), design_keys(points, start, stop)
    distinct, first = np.unique(keys, return_index=True)
    lacking = start + np.sort(first[store.locate_sound(distinct) == ""])
    _check_time(solver.tally, len(lacking), resources)
    try:
        for low, high in _blocks(start, start + len(keys)):
            if len(numbers := lacking[(lacking >= low) & (lacking < high)]):
                job.fill(points.nodes(low, high)[numbers - low], numbers)
    except Stopped:
        solver.tally.note(is_stopped=True)
        raise Stopped(f"It had made {solver.tally.solved:,} of {len(lacking):,} solves. {SET_TIME}") from None
    if job.faults:
        rest = [f"… and {len(job.faults) - 5:,} more; `tauchaos status` lists all."] if len(job.faults) > 5 else []
        raise ModelError("\n".join(job.faults[:5] + rest))
    work_files.write(receipt, {"keys": keys})
    solved = solver.tally.solved
    print(*store.refused, f"{solved:,} nodes solved; {len(keys) - solved:,} were in the store.", sep="\n")
    return solver.tally.closed(points.size)


def _reduced(solver: Solver, store: Store | None, points: Any, tau: float, start: int, stop: int) -> dict[int, Any]:
    """Nodes that the `store` has are not solved again."""
    total: dict[int, Any] = {}
    for low, high in _blocks(start, stop):
        nodes, blocks = tau * points.nodes(low, high), []
        names = store.locate_sound(keys := node_keys(nodes)) if store else np.full(len(nodes), "")
        lacking, stored = np.flatnonzero(names == ""), np.flatnonzero(names != "")
        for rows, found in solver.batches(nodes[lacking], low + lacking):
            raise_first(found.failures, nodes[lacking[rows]], low + lacking[rows])
            blocks.append(found.values)
        if store and len(stored):
            blocks.append(store.values(names[stored], keys[stored], nodes[stored]))
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        points.add(total, low, values[np.argsort(np.r_[lacking, stored])] if len(stored) else values)
    return total


def solve_and_reduce(
    design: str | None,
    field: str | None,
    operator: str | None,
    sums: str,
    run: RunSpec,
    recipe: Recipe | None,
    model: ModelSpec,
    setup: Setup,
    start: int,
    stop: int,
    log: str,
) -> dict[str, Any]:
    """Solve a range of a reference run, and keep only sums that merge. A sample has no `recipe`."""
    solver, points, found = Solver(model, (field, operator), setup, run, log), nodes_of(run, design, recipe), {}
    for row, tau in enumerate(run.taus):
        low, high = (int(np.clip(each - row * run.design.size, 0, points.size)) for each in (start, stop))
        total = _reduced(solver, Store(run.folder) if recipe and tau == 1 else None, points, tau, low, high)
        found[row] = work_files.flattened({index: vars(each) for index, each in total.items()})
    work_files.write(sums, work_files.sections(found))
    return solver.tally.closed(points.size)
