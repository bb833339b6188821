"""What a model's folder holds beside its solves: the outputs' names, failures, designs, and what it was made for."""

import json
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.atomic import read_arrays, write_arrays, write_json
from tauchaos.common.checks import Array
from tauchaos.store.segments import UNREADABLE
from tauchaos.surrogate.failures import Failure
from tauchaos.surrogate.outputs import Sizes

# A note that is there from a run's first solve until the study has its surrogates.
UNFINISHED = "unfinished"


class Notes:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, name: str) -> Any:
        """None if there is no such note."""
        with suppress(OSError, ValueError):
            return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))
        return None

    def write(self, name: str, content: Any) -> None:
        if self.read(name) != content:
            write_json(self.folder / f"{name}.json", content)

    def remove(self, name: str) -> None:
        (self.folder / f"{name}.json").unlink(missing_ok=True)

    @property
    def sizes(self) -> Sizes:
        return self.read("outputs") or {}

    def nodes(self, seed: int) -> Array:
        """A budget's, as they were first drawn."""
        with suppress(OSError, *UNREADABLE):
            return read_arrays(self.folder / f"designs/seed-{seed}.npz")["nodes"]
        return np.empty((0, 0))

    def keep_nodes(self, seed: int, nodes: Array) -> None:
        if not np.array_equal(self.nodes(seed)[: len(nodes)], nodes):
            write_arrays(self.folder / f"designs/seed-{seed}.npz", {"nodes": nodes})

    def record(self, key: int, failure: Failure) -> None:
        self.write(f"failures/{key:016x}", asdict(failure))

    def failures(self, keys: Array, first: int = 0) -> list[Failure]:
        """Those among these nodes, which are numbered from `first`."""
        recorded = {path.stem for path in self.folder.glob("failures/[!.]*.json")}
        places = [place for place, key in enumerate(keys.tolist()) if f"{key:016x}" in recorded] if recorded else []
        found = {first + place: self.read(f"failures/{int(keys[place]):016x}") for place in places}
        return [Failure(**each | {"node": node}) for node, each in found.items() if each]

    def forget_failures(self) -> int:
        paths = list(self.folder.glob("failures/[!.]*.json"))
        for path in paths:
            path.unlink(missing_ok=True)
        return len(paths)
