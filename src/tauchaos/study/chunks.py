"""Reading a run's chunks back. One that is stale, foreign, truncated or not finite is refused by name."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.checks import Array
from tauchaos.study import files
from tauchaos.study.runs import Run
from tauchaos.study.store import FORMAT_VERSION, BadChunkError, MixedWidthsError, Store
from tauchaos.surrogate.solving import batch_size


def _chunk(run: Run, start: int, stop: int) -> dict[str, Array]:
    path = run.chunk(start, stop)
    chunk = files.read(path)
    if chunk.get("model") != run.model:
        raise files.discarded(path, f"belongs to another model, {chunk.get('model')}")
    if chunk.get("run") != run.key or chunk.get("format_version") != FORMAT_VERSION:
        raise files.discarded(path, f"is stale: it was made for other settings, in run {chunk.get('run')}")
    if (chunk.get("start"), chunk.get("stop")) != (start, stop):
        raise files.discarded(path, f"holds other nodes, {chunk.get('start')} to {chunk.get('stop')}")
    return chunk


def stored_values(run: Run, design: Any) -> Iterator[tuple[int, Array]]:
    """A kept run's values in order, as (first node, block). Every chunk is checked, so one rerun mends them all."""
    store, outputs = Store(run.store, run.model), 0
    faults: list[str] = []
    for start, stop in run.ranges:
        try:
            receipt = _chunk(run, start, stop)
            if len(receipt["keys"]) != max(min(stop, design.size) - start, 0):
                raise files.discarded(run.chunk(start, stop), "is truncated")
            names, low = receipt["segments"].astype(object)[receipt["where"]], 0
            while low < len(names):
                high = min(low + batch_size(outputs or 2**18), len(names))
                try:
                    values = store.values(
                        names[low:high], receipt["keys"][low:high], run.tau * design.nodes(start + low, start + high)
                    )
                except BadChunkError as error:
                    raise files.discarded(run.chunk(start, stop), f"needs solves that are gone: {error}") from None
                if values.shape[1] != (outputs or values.shape[1]):
                    raise MixedWidthsError
                if not faults:
                    yield start + low, values
                low, outputs = high, values.shape[1]
        except BadChunkError as error:
            faults.append(str(error))
        except MixedWidthsError:
            faults += _odd_widths(run, store)
            break
    _raise_any(faults)


def _odd_widths(run: Run, store: Store) -> list[str]:
    odd = store.set_aside_odd_widths()
    for path in filter(os.path.exists, run.chunks):
        if odd.keys() & set(files.read(path)["segments"]):
            Path(path).unlink()
    return [
        *(f"{error}." for error in odd.values()),
        "The model must return the same number of outputs at every node. Run the same command again to redo those.",
    ]


def merged_sums(run: Run, kind: type) -> dict[int, Any]:
    """A reference run's sums over all its chunks; `kind` is Sums or Moments."""
    total: dict[int, Any] = {}
    faults = []
    for start, stop in run.ranges:
        try:
            items = files.numbered(_chunk(run, start, stop))
            if not all(np.isfinite(values).all() for item in items.values() for values in item.values()):
                raise files.discarded(run.chunk(start, stop), "holds values that are not finite")
        except BadChunkError as error:
            faults.append(str(error))
            continue
        for index, item in items.items():
            if total.setdefault(index, sums := kind(**item)) is not sums:
                total[index].merge(sums)
    _raise_any(faults)
    return total


def _raise_any(faults: list[str]) -> None:
    if faults:
        raise BadChunkError("\n".join(faults[:5]) + f"\n… and {len(faults) - 5} more chunks." * (len(faults) > 5))
