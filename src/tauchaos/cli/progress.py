"""How far a run has come: a bar on a terminal, and a few lines in a log."""

import sys
import threading
from time import monotonic

from tqdm import tqdm

from tauchaos.stages.records import progress_path, read_note, read_record

BAR = "{percentage:3.0f}%|{bar}| {n:,} of {total:,} {unit}{desc}"
SECONDS_BETWEEN_LOOKS = 0.5
LINES_IN_A_LOG = 4
# A long run also shows that it lives, at pauses that double from this one.
FIRST_HEARTBEAT = 300


class Progress:
    """`expected` has the solves of each solve job, by the path of its log."""

    def __init__(self, expected: dict[str, int], jobs: int) -> None:
        self._expected, self._jobs = dict(expected), jobs
        self._running: dict[str, int] = {}
        self.solved = self.jobs_done = self._lines = 0
        self._began, self._heartbeat = monotonic(), FIRST_HEARTBEAT
        self._lock, self._ended = threading.Lock(), threading.Event()
        self._bar = (
            tqdm(total=max(sum(expected.values()), 1), unit="solves", bar_format=BAR, dynamic_ncols=True, leave=False)
            if sys.stderr.isatty()
            else None
        )
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def elapsed(self) -> str:
        return duration(monotonic() - self._began)

    def started(self, log: str) -> None:
        if log in self._expected:
            with self._lock:
                self._running[log] = 0

    def finished(self, log: str) -> None:
        with self._lock:
            self.jobs_done += 1
            if self._running.pop(log, None) is not None:
                self._expected[log] = read_record(log).get("solved", 0)
                self.solved += self._expected[log]
        self._show()

    def close(self) -> None:
        with self._lock:
            self._ended.set()
            if self._bar is not None:
                self._bar.close()

    def _watch(self) -> None:
        while not self._ended.wait(SECONDS_BETWEEN_LOOKS):
            with self._lock:
                for log in self._running:
                    self._running[log] = read_note(progress_path(log)).get("solved", 0)
            self._show()

    def _show(self) -> None:
        with self._lock:
            if self._ended.is_set():
                return
            done, total, unit = self.solved + sum(self._running.values()), sum(self._expected.values()), "solves"
            detail = f", {self.jobs_done} of {self._jobs} jobs"
            if not total:
                done, total, unit, detail = self.jobs_done, self._jobs, "jobs", ""
            total, seconds = max(total, done), monotonic() - self._began
            if 0 < done < total:
                detail += f", about {duration(seconds * (total - done) / done)} left"
            if self._bar is not None:
                self._bar.n, self._bar.total, self._bar.unit = done, total, unit
                self._bar.set_description_str(detail)
            elif LINES_IN_A_LOG * done // total > self._lines or seconds > self._heartbeat:
                self._lines = max(self._lines, LINES_IN_A_LOG * done // total)
                self._heartbeat *= 2 if seconds > self._heartbeat else 1
                print(f"{done:,} of {total:,} {unit}{detail}.", file=sys.stderr, flush=True)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
