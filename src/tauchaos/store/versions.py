"""A model's folders in the store. Each holds the solves of one version of its solver, for one set of inputs."""

import json
import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from tauchaos.common.digests import digest
from tauchaos.store.holdings import has_solves
from tauchaos.store.notes import Notes
from tauchaos.store.reads import Reads

# A run's jobs keep to the folders that it began with, whatever they see of the files.
FOLDERS_VARIABLE = "TAUCHAOS_FOLDERS"


def current_folder(store: str, first: str, ignores: list[str]) -> str:
    """The first of a model's folders in which no file that it read has changed. So an edit can be undone."""
    if pinned := json.loads(os.environ.get(FOLDERS_VARIABLE, "{}")).get(first):
        return pinned
    names = (f"{first.partition('-')[0]}-{digest([first, number])}" if number else first for number in count())
    return next(name for name in names if not Reads(Path(store, name), ignores).changed())


@dataclass(frozen=True)
class Versions:
    """`solver` is a digest of all that a solve depends on, except the inputs' distributions and the files it read."""

    folder: Path
    solver: str
    ignores: list[str]

    def _others(self) -> list[Path]:
        """Newest first."""
        others = [each for each in self.folder.parent.glob("*-*") if each != self.folder and each.is_dir()]
        return sorted(others, key=lambda each: -each.stat().st_mtime)

    def alike(self) -> list[Path]:
        """The other folders whose solves hold for today's solver: as far as was seen, or as a user declared."""
        found = [each for each in self._others() if (Notes(each).read("solver") or {}).get("digest") == self.solver]
        found = [each for each in found if not Reads(each, self.ignores).changed()]
        declared = {name for each in (self.folder, *found) for name in Notes(each).read("also") or []}
        return sorted({*found, *(self.folder.with_name(name) for name in declared)} - {self.folder})

    def earlier(self, name: str) -> list[Path]:
        """The folders with solves of another version of the model of this name."""
        alike = self.alike()
        named = [each for each in self._others() if (Notes(each).read("made-for") or {}).get("name") == name]
        return [each for each in named if each not in alike and has_solves(each)]

    def changes(self, other: Path, parts: dict[str, str]) -> list[str]:
        """What differs from an earlier version. `parts` has today's digest of each file and setting."""
        then = (Notes(other).read("solver") or {}).get("parts", parts)
        edited = [name for name in parts | then if parts.get(name) != then.get(name)]
        return list(dict.fromkeys(edited + Reads(other, self.ignores).changed()))
