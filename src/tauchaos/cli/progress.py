"""How far a run has come: a bar on a terminal, and a few lines in a log."""

import sys
import threading
from time import monotonic

from tqdm import tqdm

from tauchaos.stages.records import progress_path, read_note, read_record

LINE = "{n:,} of {total:,} {unit} ({remaining} left){desc}"
SECONDS_BETWEEN_LOOKS = 0.5
LINES_IN_A_LOG = 4
# A long run also shows that it lives, at pauses that double from this one.
FIRST_HEARTBEAT = 300


class Progress:
    """It counts solves, or jobs if there are no solves. A job is known by the path of its log."""

    def __init__(self, solves: int, jobs: int) -> None:
        self._solves, self._jobs, self._began, self._heartbeat = solves, jobs, monotonic(), FIRST_HEARTBEAT
        self._running: dict[str, int] = {}
        self._solved = self._jobs_done = self._lines = 0
        self._lock, self._ended, self._unit = threading.Lock(), threading.Event(), "solves" if solves else "jobs"
        shape = "{percentage:3.0f}%|{bar}| " + LINE
        self._bar = tqdm(
            total=solves or jobs, unit=self._unit, bar_format=shape, dynamic_ncols=True, leave=False, disable=None
        )
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def outcome(self) -> str:
        elapsed = tqdm.format_interval(monotonic() - self._began)
        return f"Done in {elapsed}, with {self._solved:,} solve{'s' * (self._solved != 1)}."

    def started(self, log: str) -> None:
        with self._lock:
            self._running |= {log: 0} if log else {}

    def finished(self, log: str) -> None:
        with self._lock:
            self._jobs_done += 1
            if self._running.pop(log, None) is not None:
                self._solved += read_record(log).get("solved", 0)
            self._show()

    def close(self) -> None:
        with self._lock:
            self._ended.set()
            self._bar.close()

    def _watch(self) -> None:
        while not self._ended.wait(SECONDS_BETWEEN_LOOKS):
            with self._lock:
                self._running = {log: read_note(progress_path(log)).get("solved", 0) for log in self._running}
                self._show()

    def _show(self) -> None:
        done = self._solved + sum(self._running.values()) if self._solves else self._jobs_done
        total, seconds = max(self._solves or self._jobs, done), monotonic() - self._began
        detail = f", {self._jobs_done} of {self._jobs} jobs" if self._solves else ""
        if not self._bar.disable:
            self._bar.n, self._bar.total = done, total
            self._bar.set_description_str(detail)
        elif LINES_IN_A_LOG > LINES_IN_A_LOG * done // total > self._lines or seconds > self._heartbeat:
            self._lines = max(self._lines, LINES_IN_A_LOG * done // total)
            self._heartbeat *= 2 if seconds > self._heartbeat else 1
            line = tqdm.format_meter(done, total, seconds, prefix=detail, unit=self._unit, bar_format=LINE)
            print(f"{line}.", file=sys.stderr, flush=True)
