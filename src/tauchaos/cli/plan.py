"""The lines that open a run: how many solves and jobs it needs, and what was read."""

import re
import textwrap
from collections import Counter

from tauchaos.settings.runs import Run
from tauchaos.settings.study import Study
from tauchaos.stages.known import known_design
from tauchaos.store.forecast import Pending, forecast
from tauchaos.store.holdings import has_solves, solve_count
from tauchaos.store.notes import UNFINISHED, Notes


class Plan:
    """The rules tell it each range of nodes that the targets need. `solves` is how many of those are still to do."""

    def __init__(self, study: Study) -> None:
        self.study, self.solves = study, 0
        self._ranges: dict[tuple[str, int, int], Run] = {}

    def needs(self, run: Run, start: int, stop: int) -> None:
        self._ranges[run.name, start, stop] = run

    def opening(self, jobs: dict[str, int]) -> list[str]:
        """`jobs` has the count of each rule that will run."""
        ranges = {key: run for key, run in self._ranges.items() if jobs.get(run.rule)}
        runs = {run.name: run for run in ranges.values()}
        with self.study.limited():
            designs = {name: known_design(self.study, run) for name, run in runs.items() if run.kept}
            expected = forecast(
                [
                    Pending(run.spec, designs.get(name), start, min(stop, run.size), bool(run.failure_share))
                    for (name, start, stop), run in ranges.items()
                ]
            )
        # Snakemake tells only how many jobs of a reference it will run, not which.
        has_all = jobs.get("solve_and_reduce", 0) == sum(not run.kept for run in ranges.values())
        is_exact, self.solves = has_all and None not in designs.values(), expected.solves
        reused = f" {expected.stored:,} more come from the store." if expected.stored else ""
        notes = {name: model.kind.notes() for name, model in self.study.models.items()}
        return [
            f"Study {self.study.settings.name}. Solves to do: {'' if is_exact else 'at most '}{self.solves:,}.{reused}",
            *expected.refused,
            *(f"{name}: assembled by {found['assembler']}." for name, found in notes.items() if found),
            *(line for each in self.study.models.values() for line in each.changes()),
            *self._earlier(list(runs.values())),
            *(line for each in self.study.models.values() for line in each.kind.readings()),
            *dict.fromkeys(line for each in self.study.experiments.values() for line in each.readings),
        ]

    def _earlier(self, runs: list[Run]) -> list[str]:
        lines = []
        for model in {run.model.name: run.model for run in runs if run.spec.solver}.values():
            own = [run.design for run in runs if run.model is model]
            pools = any(each.kind == "budget" and not each.is_alone for each in own)
            if count := sum(map(solve_count, model.versions.alike())) * pools:
                lines.append(f"{model.name} has {count:,} solves for other ranges or from elsewhere, which count too.")
            is_finished = (count or has_solves(model.folder)) and not Notes(model.folder).read(UNFINISHED)
            if self.solves and is_finished and model.kind.is_repeated:
                lines.append(f"Before any new solve of {model.name}, one is repeated as a check, outside the budget.")
        return lines

    def listed(self, jobs: dict[str, int]) -> list[str]:
        counts: Counter[str] = Counter()
        for name, count in jobs.items():
            counts[re.sub(r"^(?:extra_\w+_)?(table|figure)\d*$", r"\1", name)] += count
        listed = ", ".join(f"{name}={count}" for name, count in counts.items())
        text = textwrap.fill(f"Jobs: {counts.total():,} ({listed}).", 100, subsequent_indent="  ")
        return [text.replace("=", " ") if jobs else "Nothing to be done."]
