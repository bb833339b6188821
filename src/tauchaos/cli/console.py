"""What a run says: the plan, then progress, then the summary or the cause of a failure.

It follows Snakemake's log. Under `tauchaos run` it also stands in for that log, which still goes to .snakemake/log/.
"""

import json
import logging
import os
import re
import shutil
import sys
import textwrap
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from snakemake.logging import logger

from tauchaos.cli.failures import cause, is_afterword, shortened
from tauchaos.cli.progress import Progress
from tauchaos.cli.run import CALM_VARIABLE, TYPED_IN_VARIABLE
from tauchaos.cli.startup import plain_errors
from tauchaos.settings.runs import Runs
from tauchaos.settings.study import Study
from tauchaos.stages import designs, work_files
from tauchaos.store.forecast import Pending, forecast
from tauchaos.store.holdings import earlier_versions, has_solves, solve_count
from tauchaos.store.segments import UnusableFileError

SOLVE_RULES = ("solve", "solve_and_reduce")
NOTHING_TO_DO = "Nothing to be done"
MOST_CAUSES = 3


def say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr, flush=True)


def _event(record: logging.LogRecord) -> str:
    return str(getattr(getattr(record, "event", None), "name", ""))


class Console(logging.Handler):
    def __init__(self, workflow: Any, study: Study, runs: Runs) -> None:
        super().__init__()
        self._workflow, self._study, self._runs = workflow, study, runs
        self._is_calm = os.environ.get(CALM_VARIABLE) == str(os.getpid())
        self._is_executing = self._has_planned = self._has_ended = False
        self._progress: Progress | None = None
        self._logs: dict[int, str] = {}
        self._failures: dict[int, tuple[str, str]] = {}
        self._last_error = ""
        self._drawn, self._built = cache(designs.drawn), cache(designs.built)

    @classmethod
    def attached(cls, workflow: Any, study: Study, runs: Runs) -> "Console":
        console = cls(workflow, study, runs)
        if workflow.is_main_process:
            for handler in logger.handlers if console._is_calm else []:
                if handler.name == "DefaultStreamHandler":
                    handler.addFilter(console._is_worth_showing)
            logger.handlers.insert(0, console)
        return console

    def _is_worth_showing(self, record: logging.LogRecord) -> bool:
        """Until the plan stands, an error is Snakemake's to explain. So is all of a command such as --summary."""
        if self._is_executing:
            return record.levelno >= logging.ERROR and not self._has_planned
        return not record.getMessage().startswith(("Assuming unrestricted", "host: "))

    def emit(self, record: logging.LogRecord) -> None:
        event, details = _event(record), vars(record)
        self._is_executing |= event == "WORKFLOW_STARTED"
        if not self._has_planned and (event == "RUN_INFO" or str(record.msg).startswith(NOTHING_TO_DO)):
            self._has_planned = True
            with plain_errors():
                self._plan()
        elif event == "JOB_INFO" and self._progress:
            self._progress.started(self._logs.get(details["jobid"], ""))
        elif event == "JOB_FINISHED":
            self._failures.pop(details["job_id"], None)
            if self._progress:
                self._progress.finished(self._logs.get(details["job_id"], ""))
        elif event == "JOB_ERROR":
            logs = [self._logs.get(details["jobid"], ""), *details["log"], self._own_log()]
            self._failures[details["jobid"]] = cause(details["rule_name"], logs, self._last_error, details["rule_msg"])
            self._last_error = ""
        elif record.levelno >= logging.ERROR and self._has_planned and not is_afterword(record.getMessage()):
            self._last_error = record.getMessage().strip()

    def _pending(self, job: Any, jobs_to_come: set[str]) -> Pending:
        wildcards, design = job.wildcards_dict, None
        run = self._runs[f"{wildcards['run']}/tau-{wildcards['tau']}" if "tau" in wildcards else wildcards["run"]]
        if run.kept and run.bases is None and run.design.dim:
            design = self._built(run.design, run.spec)
        elif run.kept and job.input.design not in jobs_to_come:
            with suppress(UnusableFileError):
                design = work_files.read_design(job.input.design)
        elif run.kept and not run.design.dim and job.input.field not in jobs_to_come:
            with suppress(UnusableFileError):
                design = self._drawn(run.design, str(job.input.field), run.spec)
        return Pending(
            run.spec,
            run.kept,
            design,
            int(wildcards["start"]),
            min(int(wildcards["stop"]), run.design.size),
            bool(run.failure_share),
        )

    def _plan(self) -> None:
        dag = self._workflow.dag
        jobs = list(dag.needrun_jobs())
        solving, to_come = (
            [job for job in jobs if job.rule.name in SOLVE_RULES],
            {f for job in jobs for f in job.output},
        )
        self._logs = {dag.jobid(job): str(job.log[0]) for job in jobs if job.log}
        with self._study.limited():
            expected = forecast([self._pending(job, to_come) for job in solving], not self._workflow.dryrun)
        say(
            f"Study {self._study.settings.name}. {expected}",
            *self._assemblers(),
            *self._reusable(),
            *(line for each in self._study.models.values() for line in each.kind.readings()),
        )
        if not self._is_calm:
            return
        say(self._job_counts(jobs) if jobs else f"{NOTHING_TO_DO}.")
        if self._workflow.dryrun:
            say("This was a dry run. Add --verbose to see each job and its reason.")
        elif jobs:
            by_log = {str(job.log[0]): count for job, count in zip(solving, expected.solves, strict=True)}
            self._progress = Progress(by_log, len(jobs))
        else:
            self.succeeded()

    def _job_counts(self, jobs: list[Any]) -> str:
        order = {rule.name: place for place, rule in enumerate(self._workflow.rules)}
        names = sorted((job.rule.name for job in jobs), key=order.__getitem__)
        counts = Counter(re.sub(r"^(?:extra_\w+_)?(table|figure)\d*$", r"\1", name) for name in names)
        listed = ", ".join(f"{name}={count}" for name, count in counts.items())
        return textwrap.fill(f"Jobs: {len(jobs):,} ({listed}).", 100, subsequent_indent="  ").replace("=", " ")

    def _assemblers(self) -> list[str]:
        notes = {name: model.kind.notes() for name, model in self._study.models.items()}
        return [f"{name}: assembled by {found['assembler']}." for name, found in notes.items() if found]

    def _reusable(self) -> list[str]:
        fresh = [each for each in self._study.models.values() if not has_solves(each.folder)]
        return [
            f"{model.name} has changed. If its {solve_count(folder):,} earlier solves still hold, "
            "stop and use `tauchaos reuse`."
            for model in fresh
            for folder in earlier_versions(model.folder, model.made_for)[:1]
        ]

    def _own_log(self) -> str:
        return os.path.relpath(next(iter(self._workflow.logger_manager.get_logfile()), ".snakemake/log"))

    def _end(self) -> None:
        self._has_ended = True
        if self._progress:
            self._progress.close()

    def succeeded(self) -> None:
        self._end()
        root, rules = Path(self._study.root), {job.rule.name for job in self._workflow.dag.jobs}
        lines = []
        if done := self._progress:
            lines += [f"Done in {done.elapsed}, with {done.solved:,} solve{'s' * (done.solved != 1)}."]
        for experiment in self._study.reported if "page" in rules else []:
            with suppress(OSError):
                data = json.loads((root / "work" / experiment.name / "page.json").read_text(encoding="utf-8"))
                texts = data["description"] + [f"Warning: {text}" for text in data["warnings"]]
                lines += ["", experiment.name, *(f"  {text}" for text in texts)]
        lines += [""] if "page" in rules else []
        lines += [] if self._is_calm else self._assemblers()
        for rule in sorted(rules & {"publish", "verify"}):
            lines.append((root / "logs" / rule / f"{rule}.log").read_text(encoding="utf-8").strip())
        place = self._from_where_typed(root)
        say(*lines, f"The results are in {place}." + (f" Open {place}/report.html." if "page" in rules else ""))

    def failed(self) -> None:
        self._end()
        causes = dict(self._failures.values())
        if not causes and self._last_error:
            causes = {shortened(self._last_error): self._own_log()}
        for message, log in list(causes.items())[:MOST_CAUSES]:
            say(f"\nError: {message}\n(from {self._from_where_typed(log)})")
        if len(causes) > MOST_CAUSES:
            say(f"\n{len(causes) - MOST_CAUSES} more jobs failed; see {self._from_where_typed(self._own_log())}.")
        if shutil.disk_usage(".").free < 2**20:
            say("\nError: The disk is full. Free some space.")
        say("\nThe run stopped. Finished solves are kept, and the same command carries on.")

    def _from_where_typed(self, path: str | Path) -> str:
        typed_in = os.environ.get(TYPED_IN_VARIABLE, self._workflow.workdir_init)
        inside = Path(path).absolute().is_relative_to(typed_in)
        return os.path.relpath(path, typed_in) if inside else str(Path(path).absolute())

    def close(self) -> None:
        """Snakemake calls no hook when it fails by itself."""
        if self._is_calm and not self._has_ended and (self._progress or self._last_error):
            self.failed()
        super().close()
