"""What a job notes beside its log: its files, what it cost, and how far it has come."""

import json
from contextlib import suppress
from pathlib import Path
from time import monotonic, time_ns
from typing import Any

from tauchaos.common.atomic import write_json
from tauchaos.store.runs import RunSpec

ERROR_MARK = "tauchaos error: "
SECONDS_BETWEEN_NOTES = 0.5


class Stopped(KeyboardInterrupt):
    """The scheduler ended the job. As an exception it lets the job save its finished solves."""


def record_path(log: str | Path) -> Path:
    return Path(log).with_suffix(".json")


def read_note(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_text(encoding="utf-8")))
    return {}


def read_record(log: str | Path) -> dict[str, Any]:
    """Empty if the job never finished."""
    return read_note(record_path(log))


def progress_path(log: str) -> Path:
    return Path(log).with_suffix(".progress")


def unfinished(folder: Path) -> list[dict[str, Any]]:
    """What the jobs with logs in this folder had solved when they failed or were killed."""
    paths = [*folder.glob("*.progress"), *folder.glob("*.unfinished")]
    return [found for path in paths if (found := read_note(path))]


class Tally:
    """Counts a job's solves, in a file that outlasts a kill, and that the bar can read from another machine."""

    def __init__(self, log: str, run: RunSpec) -> None:
        self._path, self._run = progress_path(log), run
        self._began = self._noted = monotonic()
        self.solved, self._seconds = 0, 0.0
        with suppress(OSError):
            self._path.rename(self._path.with_suffix(f".{time_ns()}.unfinished"))

    @property
    def _counts(self) -> dict[str, Any]:
        return {"run": self._run.key, "solved": self.solved, "solve_seconds": self._seconds}

    @property
    def stops(self) -> list[dict[str, Any]]:
        """The notes of this job's earlier tries that were stopped."""
        notes = map(read_note, self._path.parent.glob(f"{self._path.stem}.*.unfinished"))
        return [each for each in notes if "stopped_after" in each and each["run"] == self._run.key]

    def add(self, solves: int, seconds: float) -> None:
        self.solved, self._seconds = self.solved + solves, self._seconds + seconds
        if monotonic() - self._noted > SECONDS_BETWEEN_NOTES:
            self.note()

    def note(self, is_stopped: bool = False) -> None:
        self._noted = monotonic()
        with suppress(OSError):
            write_json(self._path, self._counts | ({"stopped_after": self._noted - self._began} if is_stopped else {}))

    def closed(self, nodes: int) -> dict[str, Any]:
        """The entries for the job's record."""
        self._path.unlink(missing_ok=True)
        return self._counts | {"taus": self._run.taus, "nodes": nodes * len(self._run.taus)}
