"""Reading a run's ranges back. What is missing or damaged is named, and its range is made again by the next run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.stages import work_files
from tauchaos.store.notes import Notes
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import REDO, MixedWidthsError, Store, UnusableFileError, design_keys
from tauchaos.surrogate.solving import batch_size

MOST_NAMED = 5


def _span(path: str) -> slice:
    return slice(*map(int, Path(path).stem.split("-")))


def _lacking(run: RunSpec, keys: Array, names: Array) -> Array:
    """A budget does without the nodes that have failed."""
    lacking = names == ""
    if run.design.kind == "budget":
        lacking[[each.node for each in Notes(run.folder).failures(keys)]] = False
    return lacking


def _discarded(run: RunSpec, keys: Array, receipts: list[str], faults: list[str]) -> UnusableFileError:
    """Removes the receipt of every range that lacks a sound solve, so that one rerun mends them all."""
    store = Store(run.folder)
    lacking = _lacking(run, keys, store.locate_sound(keys))
    for path in (gone := [path for path in receipts if lacking[_span(path)].any()]):
        Path(path).unlink(missing_ok=True)
    lines = [*faults, *store.refused, *(f"{path} needs solves that are gone." for path in gone)]
    rest = [f"… and {len(lines) - MOST_NAMED} more."] if len(lines) > MOST_NAMED else []
    return UnusableFileError("\n".join([*lines[:MOST_NAMED], *rest, REDO]))


def stored_values(run: RunSpec, design: Any, receipts: list[str]) -> Iterator[tuple[int, Array]]:
    """A kept run's values in order, as (first node, block)."""
    store, keys, low, outputs = Store(run.folder), design_keys(design, 0, design.size), 0, 0
    if _lacking(run, keys, names := store.locate(keys)).any():
        raise _discarded(run, keys, receipts, store.refused)
    try:
        while low < len(names):
            # A node that has failed is in no segment, and no block.
            high = low + int(np.argmax(np.r_[names[low : low + batch_size(outputs or 2**18)] == "", True]))
            if high > low:
                values = store.values(names[low:high], keys[low:high], design.nodes(low, high))
                if values.shape[1] != (outputs := outputs or values.shape[1]):
                    raise MixedWidthsError
                yield low, values
            low = max(high, low + 1)
    except UnusableFileError as error:
        raise _discarded(run, keys, receipts, [f"{error}."]) from None
    except MixedWidthsError:
        faults = [f"{error}." for error in store.set_aside_odd_widths().values()]
        advice = "The model must return the same number of outputs at every node."
        raise _discarded(run, keys, receipts, [advice, *faults]) from None


def merged_sums(run: RunSpec, paths: list[str], kind: type) -> Iterator[dict[int, Any]]:
    """A reference's sums over all its ranges, for each τ in turn; `kind` is Sums or Moments."""
    for row in range(len(run.taus)):
        total: dict[int, Any] = {}
        first, last = row * run.design.size, (row + 1) * run.design.size
        for path in (each for each in paths if _span(each).start < last and _span(each).stop > first):
            for index, item in work_files.numbered(work_files.section(work_files.read(path), row)).items():
                if total.setdefault(index, sums := kind(**item)) is not sums:
                    total[index].merge(sums)
        yield total
