"""The job that solves a range of a run's nodes."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from tauchaos.checks import Array, InputError, ModelError
from tauchaos.study import files
from tauchaos.study.digests import digest
from tauchaos.study.kinds.base import Setup, kind_of
from tauchaos.study.runs import Run, read_design
from tauchaos.study.samples import Samples
from tauchaos.study.store import FORMAT_VERSION, Store, node_keys
from tauchaos.surrogate.solving import Model, batch_size, call, node_name, require_finite

NODES_PER_BLOCK = 2048
# A slower call is saved at once. Quicker ones gather first, because every later job has to open each file.
SLOW_SECONDS = 0.5
SAVE_SECONDS = 5
SAVE_BYTES = 2**24


class _Solver:
    """Builds the model only when a node needs it, because a chunk is often in the store already."""

    def __init__(self, model: dict[str, Any], smooth: bool) -> None:
        self._spec, self._smooth, self.kind = model, smooth, kind_of(model["settings"])
        self._batch, self.outputs = self.kind.batch or 1, model["outputs"]
        self.solved, self.seconds, self.is_slow = 0, 0.0, False

    def check_sources(self) -> None:
        if digest(self.kind.sources()) != self._spec["sources"]:
            raise InputError("The model's files changed after the run started. Run the same command again.")

    @cached_property
    def _model(self) -> Model:
        self.check_sources()
        field, operator = self._spec["field"], self._spec["operator"]
        setup = Setup(
            field and files.read_field(field),
            operator and files.read(operator),
            self._smooth,
            Path(self._spec["scratch"]),
            self._spec["outputs"],
        )
        return self.kind.model(setup)

    def batches(self, nodes: Array, numbers: Array) -> Iterator[tuple[slice, Array]]:
        done = 0
        while done < len(nodes):
            rows, model, began = slice(done, done + self._batch), self._model, perf_counter()
            values = call(model, nodes[rows], numbers[rows], None)
            seconds = perf_counter() - began
            if values.shape[1] != (self.outputs or values.shape[1]):
                known = "its outputs file lists" if self._spec["outputs"] else "earlier nodes gave"
                raise ModelError(
                    f"At {node_name(numbers[done], nodes[done])}, the model returned {values.shape[1]} outputs, "
                    f"but {known} {self.outputs}. Make them agree."
                    + " For values at a mesh's vertices, set outputs_at: vertices."
                    * bool(self._spec["outputs"])
                )
            self.outputs, self.solved, self.seconds = values.shape[1], self.solved + len(values), self.seconds + seconds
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


def _stamp(run: Run, start: int, stop: int) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "model": run.model, "run": run.key, "start": start, "stop": stop}


def keep(output: str, run: dict[str, Any], model: dict[str, Any], start: int, stop: int) -> dict[str, Any]:
    """Solve what the store lacks, and write a receipt that says where each node's solve is."""
    plan, solver = Run(**run), _Solver(model, smooth=True)
    design, store = read_design(plan.design), Store(plan.store, plan.model)
    end = min(stop, design.size)
    keys = _keys(design, plan.tau, start, end)
    distinct, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    names = store.locate(distinct)
    for low, high in _blocks(start, end):
        lacking = np.flatnonzero((names == "") & (first >= low - start) & (first < high - start))
        if len(lacking):
            lacking = lacking[np.argsort(first[lacking])]
            numbers = start + first[lacking]
            names[lacking] = _solve_into_store(
                solver, store, plan.tau * design.nodes(low, high)[numbers - low], numbers
            )
    segments, where = np.unique(names[inverse].astype(str), return_inverse=True)
    files.write(output, _stamp(plan, start, stop) | {"keys": keys, "segments": segments, "where": where})
    print(f"{solver.solved:,} nodes solved; {len(keys) - solver.solved:,} were in the store.")
    return {"solved": solver.solved, "solve_seconds": solver.seconds}


def reduce(output: str, run: dict[str, Any], model: dict[str, Any], start: int, stop: int) -> dict[str, Any]:
    """Solve a range of a reference run, and keep only sums that merge."""
    plan = Run(**run)
    design, store = read_design(plan.design, plan.recipe), Store(plan.store, plan.model)
    solver, end = _Solver(model, smooth=not isinstance(design, Samples)), min(stop, design.size)
    keys = np.ones(end - start, np.uint64) if isinstance(design, Samples) else _keys(design, plan.tau, start, end)
    names = np.full(len(keys), "", dtype=object) if isinstance(design, Samples) else store.locate(keys)
    sums: dict[int, Any] = {}
    for low, high in _blocks(start, end):
        nodes, here = plan.tau * design.nodes(low, high), slice(low - start, high - start)
        stored = names[here] != ""
        lacking = np.flatnonzero(~stored)
        blocks = [values for _, values in solver.batches(nodes[lacking], low + lacking)]
        if stored.any():
            blocks.append(store.values(names[here][stored], keys[here][stored], nodes[stored]))
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        if stored.any():
            values = values[np.argsort(np.r_[lacking, np.flatnonzero(stored)])]
        require_finite(values, nodes, range(low, high))
        design.add(sums, low, values)
    files.write(
        output, _stamp(plan, start, stop) | files.flattened({index: vars(each) for index, each in sums.items()})
    )
    return {"solved": solver.solved, "solve_seconds": solver.seconds}
