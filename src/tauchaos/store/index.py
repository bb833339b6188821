"""Which of a folder's segments may hold some keys, without opening each.

A segment's name gives its first key and its count. For those with several solves, a hidden file remembers the keys.
It is only a cache: any run may rewrite it, and nothing is lost with it.
"""

import os
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from tauchaos.common.atomic import read_arrays, write_arrays
from tauchaos.common.checks import Array

NAME = ".index.npz"
# So many segments are opened before the index is written anew.
MOST_UNLISTED = 64


class Index:
    def __init__(self, folder: Path) -> None:
        self._folder, self._unlisted = folder, list[str]()
        self._names, self._owners, self._keys = np.empty(0, str), np.empty(0, int), np.empty(0, np.uint64)
        with suppress(OSError, zipfile.BadZipFile, EOFError, KeyError, ValueError, NotImplementedError):
            found = read_arrays(folder / NAME)
            self._names, self._owners, self._keys = found["names"], found["owners"], found["keys"]

    def candidates(self, wanted: Array) -> list[str]:
        present = os.listdir(self._folder) if self._folder.is_dir() else []  # noqa: PTH208  # far quicker
        starts = {f"{key:016x}" for key in wanted.tolist()} if present else set()
        found = [name for name in present if name[16:19] != "-1-" or name[:16] in starts]
        listed = set(self._names.tolist())
        useless = listed - set(self._names[np.unique(self._owners[np.isin(self._keys, wanted)])].tolist())
        found = sorted(name for name in found if name not in useless and name.endswith(".npz") and name[0] != ".")
        self._unlisted = [name for name in found if name not in listed and name[16:19] != "-1-"]
        return found

    def learn(self, opened: dict[str, Array]) -> None:
        if len(new := [name for name in self._unlisted if len(opened[name])]) > MOST_UNLISTED:
            owners = len(self._names) + np.repeat(np.arange(len(new)), [len(opened[name]) for name in new])
            self._names, self._owners = np.r_[self._names, np.array(new)], np.r_[self._owners, owners]
            self._keys = np.concatenate([self._keys, *(opened[name] for name in new)])
            with suppress(OSError):
                write_arrays(self._folder / NAME, {"names": self._names, "owners": self._owners, "keys": self._keys})
