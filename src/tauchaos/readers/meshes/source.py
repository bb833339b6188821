"""What a mesh file holds, whatever its format."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError


@dataclass
class Source:
    """`blocks` has the cells of the highest dimension in the file's order, as (kind in nodes.txt, rows of `vertices`).

    `lower` counts the cells that were left out, such as a boundary's. `ids` has the file's own numbers for its "cells"
    and "vertices", where it has any. An entry of `cell_data` may be a function that gives the array.
    """

    vertices: Array
    blocks: list[tuple[str, Array]]
    lower: int = 0
    cell_data: dict[str, Any] = field(default_factory=dict)
    point_data: dict[str, Array] = field(default_factory=dict)
    ids: dict[str, Array] = field(default_factory=dict)


def rows_of(ids: Array, wanted: Array, path: str) -> Array:
    """Where each wanted node is among `ids`. Of a node that is defined twice, the last counts."""
    order = np.argsort(ids, kind="stable")
    found = order[np.searchsorted(ids[order], wanted, side="right") - 1] if len(ids) else None
    if found is None or (ids[found] != wanted).any():
        absent = wanted.ravel() if found is None else wanted[ids[found] != wanted]
        raise InputError(f"{path}: a cell uses node {absent[0]}, which the file does not define. Export it again.")
    return found


def whole(values: Array) -> Array:
    if not (np.abs(values) < 2**53).all() or (values != np.floor(values)).any():
        raise ValueError("a node's or a cell's number is not a whole number")
    return values.astype(np.int64)
