"""Solving a range of a run's nodes."""

import traceback
from collections.abc import Iterator
from time import perf_counter
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, ModelError, SampleError
from tauchaos.models.kinds.base import ModelSpec, Setup
from tauchaos.stages import work_files
from tauchaos.stages.ranges import stamp
from tauchaos.stages.solver import Solver
from tauchaos.store.claims import claimed
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, node_keys
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.failures import Failure, check_allowed
from tauchaos.surrogate.solving import node_name, raise_first

NODES_PER_BLOCK = 2048
SAVE_SECONDS = 5
SAVE_BYTES = 2**24


class _Range:
    """Solves nodes into the store. Whatever ends the job, the finished solves are saved.

    With a `share` of the `design` that may fail, a failure is recorded. Else it ends the job: at once, or if the job
    `goes_on`, after the other nodes.
    """

    def __init__(self, solver: Solver, store: Store, design: Any, share: float, goes_on: bool, log: str) -> None:
        self._solver, self._store, self._design, self._share, self._goes_on = solver, store, design, share, goes_on
        self._notes, self._log, self.faults = Notes(store.folder), log, list[str]()
        self._pending: list[tuple[Array, Array]] = []

    def fill(self, nodes: Array, numbers: Array) -> None:
        keys = node_keys(nodes)
        while len(keys):
            with claimed(self._store.folder, keys) as ours:
                # Another job may have finished some of these since the last look.
                wanted = ours & (self._store.locate(keys) == "")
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
        self._notes.record(int(node_keys(node[None])[0]), Failure(number, inputs, error.cause, error.log or self._log))
        if not self._goes_on:
            raise_first({0: error}, node[None], [number])
        print(text := f"At {node_name(number, node)}, {error.cause}")
        if error.__cause__:
            traceback.print_exception(error.__cause__)
        if self._share:
            check_allowed(
                self._notes.failures(_keys(self._design, 1, 0, self._design.size)), self._share, self._design.size
            )
        else:
            self.faults.append(text.partition("\n")[0])


def _blocks(start: int, stop: int) -> Iterator[tuple[int, int]]:
    return ((low, min(low + NODES_PER_BLOCK, stop)) for low in range(start, stop, NODES_PER_BLOCK))


def _keys(design: Any, tau: float, start: int, stop: int) -> Array:
    return np.concatenate(
        [np.empty(0, np.uint64), *(node_keys(tau * design.nodes(*each)) for each in _blocks(start, stop))]
    )


def solve(
    design: str,
    field: str | None,
    operator: str | None,
    receipt: str,
    run: RunSpec,
    failure_share: float,
    model: ModelSpec,
    setup: Setup,
    start: int,
    stop: int,
    log: str,
) -> dict[str, Any]:
    """Solve what the store lacks, and write a receipt that says where each node's solve is; nowhere if it failed."""
    solver = Solver(model, (field, operator), setup, run, log)
    points, store = work_files.read_design(design), Store(run.store, run.model)
    end, job = min(stop, points.size), _Range(solver, store, points, failure_share, setup.goes_on, log)
    keys = _keys(points, run.tau, start, end)
    distinct, first = np.unique(keys, return_index=True)
    lacking = start + np.sort(first[store.locate(distinct) == ""])
    for low, high in _blocks(start, end):
        if len(numbers := lacking[(lacking >= low) & (lacking < high)]):
            job.fill(run.tau * points.nodes(low, high)[numbers - low], numbers)
    if job.faults:
        rest = [f"… and {len(job.faults) - 5:,} more; `tauchaos status` lists all."] if len(job.faults) > 5 else []
        raise ModelError("\n".join(job.faults[:5] + rest))
    segments, where = np.unique(store.locate(keys).astype(str), return_inverse=True)
    work_files.write(receipt, stamp(run, start, stop) | {"keys": keys, "segments": segments, "where": where})
    print(
        *store.refused,
        f"{solver.tally.solved:,} nodes solved; {len(keys) - solver.tally.solved:,} were in the store.",
        sep="\n",
    )
    return solver.tally.closed(points.size)


def solve_and_reduce(
    design: str,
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
    solver = Solver(model, (field, operator), setup, run, log)
    points, store = work_files.read_design(design, recipe), Store(run.store, run.model)
    end = min(stop, points.size)
    keys = _keys(points, run.tau, start, end) if recipe else np.ones(end - start, np.uint64)
    names = store.locate(keys) if recipe else np.full(len(keys), "", dtype=object)
    total: dict[int, Any] = {}
    for low, high in _blocks(start, end):
        nodes, here = run.tau * points.nodes(low, high), slice(low - start, high - start)
        stored = names[here] != ""
        lacking = np.flatnonzero(~stored)
        blocks = []
        for rows, found in solver.batches(nodes[lacking], low + lacking):
            if found.failures:
                raise_first(found.failures, nodes[lacking[rows]], low + lacking[rows])
            blocks.append(found.values)
        if stored.any():
            blocks.append(store.values(names[here][stored], keys[here][stored], nodes[stored]))
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        if stored.any():
            values = values[np.argsort(np.r_[lacking, np.flatnonzero(stored)])]
        points.add(total, low, values)
    arrays = work_files.flattened({index: vars(each) for index, each in total.items()})
    work_files.write(sums, stamp(run, start, stop) | arrays)
    return solver.tally.closed(points.size)
