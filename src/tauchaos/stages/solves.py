"""Solving a range of a run's nodes."""

from collections.abc import Iterator
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, ModelError
from tauchaos.common.digests import digest
from tauchaos.models.kinds.base import ModelSpec, Setup
from tauchaos.stages import work_files
from tauchaos.stages.ranges import stamp
from tauchaos.stages.records import Tally
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import Store, node_keys
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.solving import Model, batch_size, call, node_name, require_finite

NODES_PER_BLOCK = 2048
# A slower call is saved at once. Quicker ones gather first, because every later job has to open each file.
SLOW_SECONDS = 0.5
SAVE_SECONDS = 5
SAVE_BYTES = 2**24


class _Solver:
    """Builds the model only when a node needs it, because a range is often in the store already."""

    def __init__(self, model: ModelSpec, field: str | None, operator: str | None, setup: Setup, tally: Tally) -> None:
        self._digest, self.kind, self._files, self._setup = model.digest, model.kind(), (field, operator), setup
        self._batch, self.outputs = self.kind.batch or 1, setup.outputs
        self.tally, self.is_slow = tally, False

    def check_sources(self) -> None:
        if digest(self.kind.sources()) != self._digest:
            raise InputError("The model's files changed after the run started. Run the same command again.")

    @cached_property
    def _model(self) -> Model:
        self.check_sources()
        field, operator = self._files
        return self.kind.model(
            self._setup,
            work_files.read_field(field) if field else None,
            work_files.read(operator) if operator else None,
        )

    def batches(self, nodes: Array, numbers: Array) -> Iterator[tuple[slice, Array]]:
        done = 0
        while done < len(nodes):
            rows, model, began = slice(done, done + self._batch), self._model, perf_counter()
            values = call(model, nodes[rows], numbers[rows], None)
            seconds = perf_counter() - began
            if values.shape[1] != (self.outputs or values.shape[1]):
                known, hint = "earlier nodes gave", ""
                if self._setup.outputs:
                    known, hint = (
                        "its outputs file lists",
                        " For values at a mesh's vertices, set outputs_at: vertices.",
                    )
                raise ModelError(
                    f"At {node_name(numbers[done], nodes[done])}, the model returned {values.shape[1]} outputs, "
                    f"but {known} {self.outputs}. Make them agree.{hint}"
                )
            self.outputs = values.shape[1]
            self.tally.add(len(values), seconds)
            if self.kind.batch is None and seconds < SLOW_SECONDS:
                self._batch = min(4 * self._batch, batch_size(values.shape[1]))
            done, self.is_slow = done + len(values), self.kind.precious or seconds >= SLOW_SECONDS
            yield rows, values


def _solve_into_store(solver: _Solver, store: Store, nodes: Array, numbers: Array) -> Array:
    """The name of the segment that got each node. Whatever ends the job, the finished solves are saved."""
    names, saved_at = np.full(len(nodes), "", dtype=object), perf_counter()
    pending: list[tuple[Array, Array]] = []

    def save() -> None:
        rows, values = (np.concatenate(arrays) for arrays in zip(*pending, strict=True))
        pending.clear()
        if len(rows):
            solver.check_sources()  # a model may read its files anew for each solve
            names[rows] = store.save(nodes[rows], values)

    try:
        held = 0
        for rows, values in solver.batches(nodes, numbers):
            finite = np.isfinite(values).all(axis=1)
            pending.append((rows.start + np.flatnonzero(finite), values[finite]))
            require_finite(values, nodes[rows], numbers[rows])
            held += values.nbytes
            if solver.is_slow or held >= SAVE_BYTES or perf_counter() - saved_at > SAVE_SECONDS:
                save()
                held, saved_at = 0, perf_counter()
    finally:
        if pending:
            save()
    return names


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
    model: ModelSpec,
    setup: Setup,
    start: int,
    stop: int,
    log: str,
) -> dict[str, Any]:
    """Solve what the store lacks, and write a receipt that says where each node's solve is."""
    solver = _Solver(model, field, operator, setup, Tally(log))
    points, store = work_files.read_design(design), Store(run.store, run.model)
    end = min(stop, points.size)
    keys = _keys(points, run.tau, start, end)
    distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    names = store.locate(distinct)
    for low, high in _blocks(start, end):
        lacking = np.flatnonzero((names == "") & (first >= low - start) & (first < high - start))
        if len(lacking):
            lacking = lacking[np.argsort(first[lacking])]
            numbers = start + first[lacking]
            names[lacking] = _solve_into_store(solver, store, run.tau * points.nodes(low, high)[numbers - low], numbers)
    segments, where = np.unique(names[inverse].astype(str), return_inverse=True)
    work_files.write(receipt, stamp(run, start, stop) | {"keys": keys, "segments": segments, "where": where})
    print(f"{solver.tally.solved:,} nodes solved; {len(keys) - solver.tally.solved:,} were in the store.")
    return solver.tally.closed(run, points.size)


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
    solver = _Solver(model, field, operator, setup, Tally(log))
    points, store = work_files.read_design(design, recipe), Store(run.store, run.model)
    end = min(stop, points.size)
    keys = _keys(points, run.tau, start, end) if recipe else np.ones(end - start, np.uint64)
    names = store.locate(keys) if recipe else np.full(len(keys), "", dtype=object)
    total: dict[int, Any] = {}
    for low, high in _blocks(start, end):
        nodes, here = run.tau * points.nodes(low, high), slice(low - start, high - start)
        stored = names[here] != ""
        lacking = np.flatnonzero(~stored)
        blocks = [values for _, values in solver.batches(nodes[lacking], low + lacking)]
        if stored.any():
            blocks.append(store.values(names[here][stored], keys[here][stored], nodes[stored]))
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        if stored.any():
            values = values[np.argsort(np.r_[lacking, np.flatnonzero(stored)])]
        require_finite(values, nodes, range(low, high))
        points.add(total, low, values)
    arrays = work_files.flattened({index: vars(each) for index, each in total.items()})
    work_files.write(sums, stamp(run, start, stop) | arrays)
    return solver.tally.closed(run, points.size)
