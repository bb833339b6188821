"""Reading a run's ranges back. One that is stale, foreign, truncated or not finite is refused by name."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.stages import work_files
from tauchaos.store.runs import RunSpec
from tauchaos.store.segments import MixedWidthsError, Store, UnusableFileError
from tauchaos.surrogate.solving import batch_size


def stamp(run: RunSpec, start: int, stop: int) -> dict[str, Any]:
    return {"model": run.model, "run": run.key, "start": start, "stop": stop}


def _read_range(path: str, run: RunSpec) -> dict[str, Any]:
    found = work_files.read(path)
    if found.get("model") != run.model:
        raise work_files.discarded(path, f"belongs to another model, {found.get('model')}")
    if found.get("run") != run.key:
        raise work_files.discarded(path, f"is stale: it was made for other settings, in run {found.get('run')}")
    if f"{found.get('start')}-{found.get('stop')}" != Path(path).stem:
        raise work_files.discarded(path, f"holds other nodes, {found.get('start')} to {found.get('stop')}")
    return found


def stored_values(run: RunSpec, design: Any, receipts: list[str]) -> Iterator[tuple[int, Array]]:
    """A kept run's values in order, as (first node, block). Every range is checked, so one rerun mends them all."""
    store, outputs = Store(run.store, run.model), 0
    faults: list[str] = []
    for path in receipts:
        try:
            receipt = _read_range(path, run)
            start, stop = int(receipt["start"]), int(receipt["stop"])
            if len(receipt["keys"]) != max(min(stop, design.size) - start, 0):
                raise work_files.discarded(path, "is truncated")
            names, low = receipt["segments"].astype(object)[receipt["where"]], 0
            while low < len(names):
                high = min(low + batch_size(outputs or 2**18), len(names))
                # A node that has failed is in no segment, and no block.
                high = low + int(np.argmax(np.r_[names[low:high] == "", True]))
                if high == low:
                    low += 1
                    continue
                try:
                    values = store.values(
                        names[low:high], receipt["keys"][low:high], run.tau * design.nodes(start + low, start + high)
                    )
                except UnusableFileError as error:
                    raise work_files.discarded(path, f"needs solves that are gone: {error}") from None
                if values.shape[1] != (outputs or values.shape[1]):
                    raise MixedWidthsError
                if not faults:
                    yield start + low, values
                low, outputs = high, values.shape[1]
        except UnusableFileError as error:
            faults.append(str(error))
        except MixedWidthsError:
            faults += _odd_widths(receipts, store)
            break
    _raise_any(faults)


def _odd_widths(receipts: list[str], store: Store) -> list[str]:
    odd = store.set_aside_odd_widths()
    for path in filter(os.path.exists, receipts):
        if odd.keys() & set(work_files.read(path)["segments"]):
            Path(path).unlink()
    return [
        *(f"{error}." for error in odd.values()),
        "The model must return the same number of outputs at every node. Run the same command again to redo those.",
    ]


def merged_sums(run: RunSpec, paths: list[str], kind: type) -> dict[int, Any]:
    """A reference run's sums over all its ranges; `kind` is Sums or Moments."""
    total: dict[int, Any] = {}
    faults = []
    for path in paths:
        try:
            items = work_files.numbered(_read_range(path, run))
            if not all(np.isfinite(values).all() for item in items.values() for values in item.values()):
                raise work_files.discarded(path, "holds values that are not finite")
        except UnusableFileError as error:
            faults.append(str(error))
            continue
        for index, item in items.items():
            if total.setdefault(index, sums := kind(**item)) is not sums:
                total[index].merge(sums)
    _raise_any(faults)
    return total


def _raise_any(faults: list[str]) -> None:
    if faults:
        rest = [f"… and {len(faults) - 5} more ranges."] if len(faults) > 5 else []
        raise UnusableFileError("\n".join(faults[:5] + rest))
