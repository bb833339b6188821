"""The part of the plan that spends solves: runs, their chunks, and the order that lets them share nodes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.checks import Array
from tauchaos.study.digests import code_digest, digest
from tauchaos.study.runs import Run, build_design, read_design
from tauchaos.study.store import BadChunkError, Store, node_keys
from tauchaos.study.tasks import Task

SOLVE = "tauchaos.study.jobs.solve"


@dataclass(frozen=True)
class PlannedRun:
    """Kept runs of one `family` may share nodes, so they go one after another, the smallest first."""

    run: Run
    spec: dict[str, Any]
    model: dict[str, Any]
    family: str
    doubles: float
    seconds_per_solve: float
    threads: int


class Solves:
    def __init__(self, root: str) -> None:
        self._root = root
        self.runs: dict[str, PlannedRun] = {}
        self.consumers: dict[str, str] = {}

    def key(self, label: str, *dependencies: Any) -> str:
        return f"{label}-{digest([code_digest(SOLVE), *dependencies])[:12]}"

    def barrier(self, key: str) -> str:
        return f"{self._root}/work/solved/{key}"

    def _before(self, planned: PlannedRun) -> PlannedRun | None:
        """The run to wait for: the next smaller of its family, or else the smallest grid, which has the centre."""
        if planned.spec["kind"] == "samples":
            return None
        kept = [each for each in self.runs.values() if each.run.kept and each.run.model == planned.run.model]
        kept.sort(key=lambda each: (each.run.size, each.run.key))
        family = [each for each in kept if each.family == planned.family]
        if planned.run.kept and planned is not family[0]:
            return family[family.index(planned) - 1]
        grids = [each for each in kept if each.family == "grid"]
        if not planned.run.kept and planned.run.tau == 1:
            return grids[-1] if grids else None
        return grids[0] if grids and grids[0] is not planned else None

    def task(self, name: str) -> Task:
        """The job for `<run>/<start>-<stop>`."""
        key, _, span = name.partition("/")
        planned, (start, stop) = self.runs[key], map(int, span.split("-"))
        run, before = planned.run, self._before(planned)
        rule, function = ("solve", "keep") if run.kept else ("solve_and_reduce", "reduce")
        output = run.chunk(start, stop)
        return Task(
            rule,
            key,
            f"{self._root}/logs/{rule}/{name}.json",
            f"{SOLVE}:{function}",
            {"output": output, "run": run, "model": planned.model, "start": start, "stop": stop},
            [path for path in (run.design, planned.model["field"], planned.model["operator"]) if path],
            # A finished chunk has nothing to wait for, and a new run must not make it run again.
            [self.barrier(before.run.key)] if before and not Path(output).exists() else [],
            planned.doubles,
            planned.seconds_per_solve * (stop - start),
            planned.threads,
        )

    def forecast(self) -> str:
        """How many solves the whole study still needs."""
        exact = at_most = 0
        wanted: dict[tuple[str, str], list[Array]] = {}
        for planned in self.runs.values():
            run = planned.run
            if run.key in self.consumers and Path(self.consumers[run.key]).exists() and not run.kept:
                continue
            undone = [span for span in run.ranges if not Path(run.chunk(*span)).exists()]
            if not run.kept:
                exact += sum(stop - start for start, stop in undone)
            elif undone and (design := self._design(planned)) is None:
                at_most += run.size
            elif undone:
                spans = [(low, min(low + 8192, design.size)) for low in range(0, design.size, 8192)]
                wanted.setdefault((run.store, run.model), [np.empty(0, np.uint64)])
                wanted[run.store, run.model] += [node_keys(design.nodes(*span)) for span in spans]
        stored = 0
        for place, keys in wanted.items():
            found = Store(*place).locate(np.unique(np.concatenate(keys))) != ""
            exact, stored = exact + int((~found).sum()), stored + int(found.sum())
        reused = f" {stored:,} more come from the store." * bool(stored)
        return f"Solves to do: {'at most ' * bool(at_most)}{exact + at_most:,}.{reused}"

    @staticmethod
    def _design(planned: PlannedRun) -> Any:
        """None where the nodes depend on a coarse run that is still to come."""
        if planned.spec["kind"] in ("grid", "held_out"):
            return build_design(planned.spec)
        try:
            return read_design(planned.run.design)
        except BadChunkError:
            return None
