"""What a job notes beside its log: the key that it ran under, its files, what it cost, and how far it has come."""

import json
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

from tauchaos.store.runs import RunSpec

ERROR_MARK = "tauchaos error: "
SECONDS_BETWEEN_NOTES = 0.5


def record_path(log: str | Path) -> Path:
    return Path(log).with_suffix(".json")


def read_record(log: str | Path) -> dict[str, Any]:
    """Empty if the job never finished."""
    with suppress(OSError, ValueError):
        return dict(json.loads(record_path(log).read_text(encoding="utf-8")))
    return {}


def progress_path(log: str) -> Path:
    return Path(log).with_suffix(".progress")


class Tally:
    """Counts a job's solves, in a file that the terminal's bar can read from another machine."""

    def __init__(self, log: str) -> None:
        self._path, self._noted = progress_path(log), monotonic()
        self.solved, self._seconds = 0, 0.0

    def add(self, solves: int, seconds: float) -> None:
        self.solved, self._seconds = self.solved + solves, self._seconds + seconds
        if monotonic() - self._noted > SECONDS_BETWEEN_NOTES:
            self._noted = monotonic()
            with suppress(OSError):
                self._path.write_text(str(self.solved))

    def closed(self, run: RunSpec, nodes: int) -> dict[str, Any]:
        """The entries for the job's record."""
        self._path.unlink(missing_ok=True)
        return {"run": run.key, "tau": run.tau, "nodes": nodes, "solved": self.solved, "solve_seconds": self._seconds}
