"""A model in a solve job."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any, cast

import numpy as np

from tauchaos.common.checks import Array, InputError, ModelError
from tauchaos.common.digests import digest
from tauchaos.models.kinds.base import ModelSpec, Setup
from tauchaos.stages import work_files
from tauchaos.stages.records import Tally
from tauchaos.store.notes import Notes
from tauchaos.store.reads import Reads
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate.solving import Answers, Caller, Model, batch_size, node_name

# A slower call is saved at once. Quicker ones gather first, because every later job has to open each file.
SLOW_SECONDS = 0.5
# As a share of what the rows of a batch differ by. An iterative solver may depend a little on its batch.
APART = 1e-3


class Solver:
    """Builds the model only when a node needs it, because a range is often in the store already."""

    def __init__(
        self, model: ModelSpec, files: tuple[str | None, str | None], setup: Setup, run: RunSpec, log: str
    ) -> None:
        self._digest, self.kind, self._files, self._setup = model.digest, model.kind(), files, setup
        self._notes, self.tally, self.is_slow = Notes(run.folder), Tally(log, run), False
        self._caller = Caller(self._notes.sizes, self._notes.read("codes"))
        self._reads, self._has_solved = Reads(run.folder, self.kind.ignores), False
        self.run, self._is_noted = run, False
        # A failure in a batch would cost its other nodes.
        self._fixed_batch = self.kind.batch or int(setup.goes_on and self.kind.is_batched_by_user)
        self._batch = self._fixed_batch or 1
        self._is_unchecked = (
            self.kind.is_batched_by_user and not self._fixed_batch and not self._notes.read("rows-apart")
        )
        self._alone: tuple[Array, int, Array] | None = None

    def check_sources(self) -> None:
        if digest(self.kind.sources()) != self._digest:
            raise InputError("The model's files changed after the run started. Run the same command again.")
        if changed := self._reads.changed(with_guesses=self._has_solved):
            raise InputError(
                f"The model's files changed after the run started: {', '.join(changed[:5])}. "
                "Run the same command again. If the solves do not depend on one, list it under the model's `ignores`."
            )

    def _prepare(self) -> None:
        for name, is_guess in self.kind.used_files().items():
            self._reads.add(name, is_guess)
        self.check_sources()

    def _learn_written(self) -> None:
        """A file that the source only names, and that the job's first solve has changed, is one of its results."""
        for name in [] if self._has_solved else set(self._reads.changed()) - set(self._reads.changed(False)):
            self._reads.add_written(name)
        self._has_solved = True

    def by_values(self) -> Callable[[dict[str, Array]], Any]:
        """A user's model, for input values that need not be any node's."""
        self._prepare()
        solver = cast(Any, self.kind).solver(self._setup, self.field)

        def call(inputs: dict[str, Array]) -> Any:
            found = solver(inputs)
            self._learn_written()
            return found

        return call

    @cached_property
    def field(self) -> Any:
        return work_files.read_field(self._files[0]) if self._files[0] else None

    @cached_property
    def _model(self) -> Model:
        self._prepare()
        return self.kind.model(self._setup, self.field, work_files.read(self._files[1]) if self._files[1] else None)

    def batches(self, nodes: Array, numbers: Array) -> Iterator[tuple[slice, Answers]]:
        done = 0
        while done < len(nodes):
            rows, model, began = slice(done, min(done + self._batch, len(nodes))), self._model, perf_counter()
            found = self._answers(model, nodes[rows], numbers[rows])
            seconds = perf_counter() - began
            self._learn_written()
            if len(found.values):
                self._check_outputs(nodes[done], numbers[done])
            self.tally.add(rows.stop - done, seconds)
            if not self._fixed_batch and not self._is_unchecked and seconds < SLOW_SECONDS:
                self._batch = min(4 * self._batch, batch_size(found.values.shape[1]))
            done, self.is_slow = rows.stop, self.kind.precious or seconds >= SLOW_SECONDS
            # A user's function may reuse its buffer.
            yield rows, replace(found, values=found.values.copy()) if self.kind.is_batched_by_user else found

    def _answers(self, model: Model, nodes: Array, numbers: Array) -> Answers:
        """Once for each model, a node that was solved alone goes in again beside the next, and must give the same.

        A larger batch would not do, since a grid's nodes often sum to 0.
        """
        if self._alone is None:
            found = self._caller.answers(model, nodes, numbers)
            if self._is_unchecked and nodes.any() and len(found.values):
                self._alone = nodes[0], numbers[0], found.values[0].copy()
            return found
        (node, number, alone), self._alone = self._alone, None
        found = self._caller.answers(model, np.vstack([nodes, node]), np.r_[numbers, number])
        allowed = (
            APART * np.ptp(np.abs(found.values - alone), axis=0).max() + 1e-9 * np.abs(alone)
            if len(found.values)
            else 0
        )
        if len(nodes) in found.failures or (np.abs(found.values[-1] - alone) > allowed).any():
            raise ModelError(
                f"At {node_name(number, node)}, the model gave one result alone and another in a batch, so it mixes "
                "its rows. Look for a sum or a mean over the first axis, or set batched: false."
            )
        self._notes.write("rows-apart", True)
        self._is_unchecked = False
        return Answers(found.values[:-1], found.failures)

    def _check_outputs(self, node: Array, number: int) -> None:
        sizes, listed = self._caller.sizes, self._setup.outputs
        if listed and listed not in (sizes.values() if sizes else [self._caller.outputs]):
            raise ModelError(
                f"At {node_name(number, node)}, the model returned {sizes or self._caller.outputs} outputs, but its "
                f"outputs file lists {listed}. Make them agree. "
                "For values at a mesh's vertices, set outputs_at: vertices."
            )
        if sizes and list(self._notes.sizes or sizes) != list(sizes):
            raise ModelError(
                "The model names its outputs in another order from job to job. Run the same command again."
            )
        if not self._is_noted:
            self._notes.write("codes", self._caller.codes)
            if sizes:
                self._notes.write("outputs", sizes)
            self._is_noted = True
