"""The files and programs that a model was seen to use, noted beside its solves with a digest of each."""

import shutil
from pathlib import Path
from typing import Any

from tauchaos.common.checks import InputError
from tauchaos.common.digests import digest, path_digest
from tauchaos.store.notes import Notes

# It marks a name that is looked up on the PATH.
PROGRAM = "the program "


def state(name: str) -> str | None:
    """None for a file that is missing."""
    path = shutil.which(name.removeprefix(PROGRAM)) if name.startswith(PROGRAM) else name
    try:
        return path_digest(Path(path)) if path and Path(path).is_file() else None
    except (InputError, OSError):
        return None


class Reads:
    """Each file has a note of its own, so that many jobs can add to them. Those in `ignores` do not count."""

    def __init__(self, folder: Path, ignores: list[str]) -> None:
        self._notes, self._ignores = Notes(folder), ignores

    def all(self) -> dict[str, dict[str, Any]]:
        notes = (self._notes.read(f"reads/{path.stem}") for path in self._notes.folder.glob("reads/[!.]*.json"))
        return {each["name"]: each for each in notes if each and not self._is_ignored(each["name"])}

    def _is_ignored(self, name: str) -> bool:
        path = Path(name.removeprefix(PROGRAM))
        return any(path.match(each) or path.absolute().is_relative_to(Path(each).absolute()) for each in self._ignores)

    def has(self, name: str) -> bool:
        """Whether it was seen for certain."""
        return not (self._notes.read(f"reads/{digest(name)}") or {"is_guess": True})["is_guess"]

    def add(self, name: str, is_guess: bool = False) -> None:
        """A guess is a file that the model's source names. It may turn out to be one that the model writes."""
        if self._is_ignored(name) or self._notes.read(f"writes/{digest(name)}"):
            return
        known = self._notes.read(note := f"reads/{digest(name)}") or {
            "name": name,
            "state": state(name),
            "is_guess": True,
        }
        if known["state"] or not name.startswith(PROGRAM):
            self._notes.write(note, known | {"is_guess": known["is_guess"] and is_guess})

    def add_written(self, name: str) -> None:
        self._notes.write(f"writes/{digest(name)}", name)
        (self._notes.folder / f"reads/{digest(name)}.json").unlink(missing_ok=True)

    def take_over(self, other: Path) -> None:
        """Solves of that folder now count here, so its files do too, as they are today."""
        for name, each in Reads(other, self._ignores).all().items():
            self.add(name, each["is_guess"])

    def changed(self, with_guesses: bool = True) -> list[str]:
        """A login node may lack a program that the cluster's other nodes have."""
        known = {name: each["state"] for name, each in self.all().items() if with_guesses or not each["is_guess"]}
        return sorted(
            name
            for name, then in known.items()
            if (now := state(name)) != then and (now or not name.startswith(PROGRAM))
        )
