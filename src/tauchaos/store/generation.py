"""Deleting a model's solves must outdate all that was made from them, although no setting changed."""

from contextlib import suppress
from pathlib import Path

from tauchaos.common.atomic import write_text
from tauchaos.common.digests import digest


class Generation:
    """`number` counts how often a result folder has found the model's solves gone, or its failures forgotten."""

    def __init__(self, root: str, store: str, model: str) -> None:
        self._note, self.solves = Path(root, "work", "generations", digest([store, model])), Path(store, model)
        self.number = 0
        with suppress(OSError, ValueError):
            self.number = int(self._note.read_text()) + (not self.solves.is_dir())

    def outdate(self) -> None:
        write_text(self._note, str(self.number + 1))

    def begin(self) -> None:
        write_text(self._note, str(self.number))
        self.solves.mkdir(parents=True, exist_ok=True)
