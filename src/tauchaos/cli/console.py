"""What a run says: the plan, then progress, then the summary or the cause of a failure.

Snakemake's events come through our logger plugin, in a thread of their own. A calm console stands in for Snakemake's
log, which still goes to .snakemake/log/.
"""

import logging
import shutil
import sys
import threading
from typing import Any, ClassVar

from snakemake_interface_logger_plugins.common import LogEvent

from tauchaos.cli import closing
from tauchaos.cli.failures import OWN_LOG, cause, shortened
from tauchaos.cli.plan import Plan
from tauchaos.cli.progress import Progress
from tauchaos.cli.startup import finish, plain_errors
from tauchaos.store.segments import REDO

MOST_CAUSES = 3


def say(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr, flush=True)


class Console:
    current: ClassVar["Console | None"] = None

    def __init__(self, is_calm: bool) -> None:
        self._is_calm, self._planned = is_calm, threading.Event()
        self._plan: Plan | None = None
        self._progress: Progress | None = None
        self._is_executing = self._has_begun = self._has_succeeded = self._is_closed = self.is_on_cluster = False
        self._jobs: dict[str, int] = {}
        self._logs: dict[int, str] = {}
        self._failures: dict[int, tuple[str, str]] = {}
        self._errors: list[str] = []
        self._remarks: list[str] = []

    @classmethod
    def opened(cls, is_calm: bool) -> "Console":
        cls.current = cls(is_calm)
        return cls.current

    @classmethod
    def following(cls, plan: Plan) -> "Console":
        """For the Snakefile. A cluster's job has no plugin, and its console stays silent."""
        console = cls.current or cls(is_calm=False)
        console._plan = plan
        return console

    @property
    def has_found_damage(self) -> bool:
        """Whether jobs failed only for damaged files, which the next run makes again."""
        return bool(self._failures) and all(REDO in message for message, _ in self._failures.values())

    def hear(self, record: logging.LogRecord) -> None:
        details: dict[str, Any] = vars(record)
        match details.get("event"):
            case LogEvent.WORKFLOW_STARTED:
                self._is_executing = True
            case LogEvent.RESOURCES_INFO:
                self.is_on_cluster |= "nodes" in details
            case LogEvent.RUN_INFO if not self._planned.is_set():
                self._jobs = {rule: count for rule, count in details["stats"].items() if rule != "total"}
                try:
                    self._announce()
                finally:
                    self._planned.set()
            case LogEvent.JOB_INFO if self._progress:
                self._logs[details["jobid"]] = next(iter(details["log"]), "")
                self._progress.started(self._logs[details["jobid"]])
            case LogEvent.JOB_FINISHED:
                self._failures.pop(details["job_id"], None)
                if self._progress:
                    self._progress.finished(self._logs.get(details["job_id"], ""))
            case LogEvent.JOB_ERROR:
                self._failures[details["jobid"]] = cause(details, "".join(self._errors[-1:]))
                self._errors.clear()
            case _ if record.levelno >= logging.ERROR:
                self._errors.append(record.getMessage().strip())
            case None if record.levelno >= logging.WARNING and self._is_calm:
                say(record.getMessage().strip())
            case None if not self._is_executing:
                self._remarks.append(record.getMessage())

    def _announce(self) -> None:
        if self._plan:
            with plain_errors():
                say(*self._plan.opening(self._jobs), *self._plan.listed(self._jobs) * self._is_calm)

    def begin(self) -> None:
        """No job may change the store before the plan has counted its solves."""
        if self is Console.current and self._plan:
            self._planned.wait()
            self._has_begun = True
            if self._is_calm:
                self._progress = Progress(self._plan.solves, sum(self._jobs.values()))

    def succeed(self) -> None:
        self._has_succeeded = True
        if self._plan and "surrogate" in self._jobs:
            finish(self._plan.study)

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        if self._progress:
            self._progress.close()
        if self._has_succeeded and self._plan:
            done = [self._progress.outcome] if self._progress else []
            say(*done, *closing.summary(self._plan.study, self._jobs))
        elif self._has_begun:
            self._failed()
        elif self._is_calm and (self._errors or not self._is_executing):
            # Before a run Snakemake explains its own errors, and all of a command such as --report.
            say(*self._errors or self._remarks)
        elif self._is_calm and self._jobs:
            say("This was a dry run. Add --verbose to see each job and its reason.")
        elif self._plan and self._is_executing and not self._jobs and not self._errors:
            self._announce()
            say(*closing.summary(self._plan.study, {}))

    def _failed(self) -> None:
        causes = dict(self._failures.values()) or {shortened(each): OWN_LOG for each in self._errors[:1]}
        for message, log in list(causes.items())[:MOST_CAUSES]:
            say(f"\nError: {message}\n(from {closing.from_where_typed(log)})")
        if len(causes) > MOST_CAUSES:
            say(f"\n{len(causes) - MOST_CAUSES} more jobs failed; see {closing.from_where_typed(OWN_LOG)}.")
        if shutil.disk_usage(".").free < 2**20:
            say("\nError: The disk is full. Free some space.")
        say("\nThe run stopped. Finished solves are kept, and the same command carries on.")
