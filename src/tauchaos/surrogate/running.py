"""The solves of `fit`: in one process, in growing batches, with a progress bar."""

from collections.abc import Callable, Iterator
from time import perf_counter
from typing import Any

import numpy as np

from tauchaos.common import progress
from tauchaos.common.checks import Array, InputError, SampleError
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.failures import Failure, check_allowed
from tauchaos.surrogate.solving import Caller, Model, batch_size

SECONDS_PER_BATCH = 1.0


class Runner:
    """`per_output` has the arguments that need an entry for each output."""

    def __init__(self, model: Model, per_output: dict[str, Array | None], aim: Aim | None = None) -> None:
        self._model, self._per_output, self._aim, self.caller = model, per_output, aim, Caller()
        # Batches start small, so that a fault shows before many solves are spent, and a slow model's bar moves.
        self.solves, self._batch = 0, 1

    def blocks(self, design: Any, label: str) -> Iterator[tuple[int, Array]]:
        with progress.bar(design.size, label, "solves") as bar:
            start = 0
            while start < design.size:
                # Fixed groups keep the sums, and so the result, independent of timing.
                nodes = design.nodes(start, min(design.size, start + batch_size(self.caller.outputs or 2**13)))
                blocks, done = [], 0
                while done < len(nodes):
                    blocks.append(self._solve(nodes[done : done + self._batch], start + done))
                    bar.update(len(blocks[-1]))
                    done += len(blocks[-1])
                yield start, np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
                start += len(nodes)

    def despite_failures(
        self, design: BudgetDesign, share: float, describe: Callable[[Array], str], failures: list[Failure]
    ) -> Iterator[tuple[int, Array]]:
        """One node at a time, so that a failure costs no other. They are added to `failures`."""

        def guarded(x: Array) -> Any:
            try:
                return self._model(x)
            except Exception as error:
                raise SampleError(0, f"the model raised {type(error).__name__}: {error}") from error

        with progress.bar(design.size, "solves", "solves") as bar:
            for number, node in enumerate(design.coordinates):
                found = self.caller.answers(guarded, node[None], [number])
                bar.update()
                if found.failures:
                    failures.append(Failure(number, describe(node), found.failures[0].cause))
                    check_allowed(failures, share, design.size)
                else:
                    yield number, self._accepted(found.values)

    def _solve(self, nodes: Array, first: int) -> Array:
        began, values = perf_counter(), self.caller(self._model, nodes, range(first, first + len(nodes)))
        if perf_counter() - began < SECONDS_PER_BATCH:
            self._batch = min(4 * self._batch, 4096)
        return self._accepted(values)

    def _accepted(self, values: Array) -> Array:
        if self._aim and not self.solves:
            self._aim.columns(self.caller.sizes, values.shape[1], np.iscomplexobj(values))
        self.solves += len(values)
        for name, given in self._per_output.items():
            if given is not None and len(given) not in (values.shape[1], *self.caller.sizes.values()):
                raise InputError(
                    f"{name} has {len(given)} entries, but the model has {values.shape[1]} outputs. Pass one each."
                )
        # A model may reuse its buffer.
        return values.copy()
