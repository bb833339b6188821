"""The store of solves: one folder for each model, with files that are written once and never changed.

A solve is found by its node alone, so any run, job size or machine can reuse it, and many jobs can write at once.
"""

import secrets
import zipfile
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.chaos.sampling import mixed
from tauchaos.common.atomic import read_arrays, write_arrays
from tauchaos.common.checks import Array, InputError
from tauchaos.store.index import Index

FORMAT_VERSION = 1
NODES_PER_BLOCK = 2048
REDO = "The next run makes just that again."
UNREADABLE = (zipfile.BadZipFile, EOFError, KeyError, ValueError, NotImplementedError)


class UnusableFileError(InputError):
    """Stored results cannot be used, and have to be computed again."""


class MixedWidthsError(InputError):
    """The model did not return the same number of outputs at every node."""


class NewerFormatError(InputError):
    """Stored solves come from a later release."""


def node_keys(nodes: Array) -> Array:
    """A 64-bit hash of each node. It is blind to round-off, and to trailing zeros: unused modes are not part of it."""
    steps = np.rint(nodes * 2.0**32).astype(np.int64).view(np.uint64)
    places = np.arange(1, nodes.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return np.where(steps == 0, np.uint64(0), mixed(steps + places)).sum(axis=1, dtype=np.uint64)


def design_keys(design: Any, start: int, stop: int) -> Array:
    stop = min(stop, design.size)
    spans = [(low, min(low + NODES_PER_BLOCK, stop)) for low in range(start, stop, NODES_PER_BLOCK)]
    return np.concatenate([np.empty(0, np.uint64), *(node_keys(design.nodes(*span)) for span in spans)])


def positions(keys: Array, wanted: Array) -> Array:
    """Where each wanted key is in `keys`, or −1."""
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


class Store:
    """`refused` says which damaged files it has met. With `may_rename` they are set aside too."""

    def __init__(self, folder: Path, may_rename: bool = True) -> None:
        self.folder, self.model = folder, folder.name
        self.segment, self._may_rename = lru_cache(maxsize=6)(self._read), may_rename
        self.refused: list[str] = []
        self._known: dict[str, Array] = {}
        self._sound = {""}

    @cached_property
    def _index(self) -> Index:
        return Index(self.folder)

    def save(self, nodes: Array, values: Array) -> str:
        """Write a new segment, and return its name."""
        keys = node_keys(nodes)
        name = f"{keys[0]:016x}-{len(keys)}-{secrets.token_hex(4)}.npz"
        content = {
            "format_version": FORMAT_VERSION,
            "model": self.model,
            "keys": keys,
            "nodes": nodes,
            "values": values,
        }
        write_arrays(self.folder / name, content, durable=True)
        self._known[name] = keys
        self._sound.add(name)
        return name

    def locate(self, wanted: Array) -> Array:
        """For each key, the name of a segment that holds it, or an empty text."""
        distinct, inverse = np.unique(wanted, return_inverse=True)
        names = np.full(len(distinct), "", dtype=object)

        def look_in(candidates: Iterable[str]) -> None:
            for name in candidates:
                keys = self._known[name] if name in self._known else self._known.setdefault(name, self._keys(name))
                at = np.minimum(np.searchsorted(distinct, keys), len(distinct) - 1)
                names[at[distinct[at] == keys]] = name

        look_in(sorted(self._known) if len(wanted) else [])
        if (names == "").any():
            look_in(self._index.candidates(distinct[names == ""]))
            if self._may_rename:
                self._index.learn(self._known)
        return names[inverse]

    def locate_sound(self, wanted: Array) -> Array:
        """The same, after reading those segments whole, since only that shows a flipped bit."""
        while unread := set(names := self.locate(wanted)) - self._sound:
            for name in sorted(unread):
                try:
                    self.segment(name)
                    self._sound.add(name)
                except UnusableFileError as error:
                    self._known[name] = np.empty(0, np.uint64)
                    self.refused.append(f"Warning: {error}. Its nodes count as unsolved.")
        return names

    def width(self) -> int | None:
        """The number of outputs of some solve."""
        for path in self.folder.glob("[!.]*.npz"):
            with suppress(UnusableFileError):
                return self.segment(path.name)["values"].shape[1]
        return None

    def _keys(self, name: str) -> Array:
        try:
            with (self.folder / name).open("rb") as file, np.load(file) as segment:
                self._check_version(name, segment["format_version"])
                if segment["model"] == self.model:
                    return segment["keys"]
                fault = f"belongs to another model, {segment['model']}"
        except NewerFormatError:
            raise
        except FileNotFoundError:
            return np.empty(0, np.uint64)
        except UNREADABLE:
            fault = "is truncated or damaged"
        self.refused.append(f"Warning: {self._set_aside(self.folder / name, fault)}. Its nodes count as unsolved.")
        return np.empty(0, np.uint64)

    def _check_version(self, name: str, version: Array) -> None:
        if version > FORMAT_VERSION:
            raise NewerFormatError(f"{self.folder / name} has format version {version}. Upgrade tauchaos to read it.")

    def _read(self, name: str) -> dict[str, Array]:
        path = self.folder / name
        try:
            segment = read_arrays(path)
            self._check_version(name, segment["format_version"])
            if segment["model"] != self.model:
                fault = f"belongs to another model, {segment['model']}"
            elif not len(segment["keys"]) == len(segment["nodes"]) == len(segment["values"]):
                fault = "is truncated"
            elif not np.isfinite(segment["values"]).all():
                fault = "holds values that are not finite"
            else:
                return segment
        except FileNotFoundError:
            raise UnusableFileError(f"{path} is missing") from None
        except NewerFormatError:
            raise
        except UNREADABLE:
            fault = "is truncated or damaged"
        raise self._set_aside(path, fault)

    def _set_aside(self, path: Path, fault: str) -> UnusableFileError:
        self._known.pop(path.name, None)
        if not self._may_rename:
            return UnusableFileError(f"{path} {fault}")
        with suppress(FileNotFoundError):
            path.replace(path.with_suffix(".refused"))
        return UnusableFileError(f"{path} {fault}, and was renamed to {path.with_suffix('.refused').name}")

    def set_aside_odd_widths(self) -> dict[str, UnusableFileError]:
        """Refuse each segment that has another number of outputs than most solves."""
        shapes = {}
        for path in sorted(self.folder.glob("[!.]*.npz")):
            with suppress(UnusableFileError):
                shapes[path.name] = self.segment(path.name)["values"].shape
        solves: Counter[int] = Counter()
        for count, width in shapes.values():
            solves[width] += count
        usual = max(solves, key=lambda width: (solves[width], width))
        return {
            name: self._set_aside(self.folder / name, f"has {width} outputs where most solves have {usual}")
            for name, (_, width) in shapes.items()
            if width != usual
        }

    def withdraw(self, keys: Array) -> None:
        """Takes these solves out. Their files stay under another suffix."""
        while names := set(self.locate(keys)) - {""}:
            for name in names:
                segment = self.segment(name)
                if (is_kept := ~np.isin(segment["keys"], keys)).any():
                    self.save(segment["nodes"][is_kept], segment["values"][is_kept])
                (self.folder / name).replace((self.folder / name).with_suffix(".replaced"))
                self._known[name] = np.empty(0, np.uint64)

    def values(self, names: Array, keys: Array, nodes: Array | None = None) -> Array:
        """The solves with these keys, each from the segment named for it. They must lie at the `nodes`, if given."""
        rows, blocks = [], []
        for name in dict.fromkeys(names):
            segment, here = self.segment(name), np.flatnonzero(names == name)
            found = positions(segment["keys"], keys[here])
            pair = segment["nodes"][found], segment["nodes"][found] if nodes is None else nodes[here]
            stored, asked = (np.pad(x, [(0, 0), (0, max(each.shape[1] for each in pair) - x.shape[1])]) for x in pair)
            if (found < 0).any() or not np.abs(stored - asked).max() < 1e-8:
                if not np.array_equal(node_keys(segment["nodes"]), segment["keys"]):
                    raise self._set_aside(self.folder / name, "holds other nodes than its keys say")
                raise UnusableFileError(f"{self.folder / name} holds other nodes than this run has")
            rows.append(here)
            blocks.append(segment["values"][found])
        if len({block.shape[1] for block in blocks}) > 1:
            raise MixedWidthsError(f"The solves in {self.folder} differ in their number of outputs.")
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)[np.argsort(np.concatenate(rows))]
