"""Nested dissection of a rectangular lattice, with the cuts that make its factorisation cheapest.

A block's `sides` say which of its two ends along x, and along y, touch nodes that come later.
"""

from functools import cache

import numpy as np

from tauchaos.common.checks import Array

# Two rows of a panel this wide fit the 16 vector registers of AVX2.
WIDEST = 6
# A block with a longer side is simply halved, since the search would take longer than it saves.
LONGEST_SEARCHED = 128
Shape = tuple[int, int]
Sides = tuple[bool, ...]


def _work(nodes: int, later: int) -> float:
    """About the operations that eliminate so many `nodes`, which touch so many `later` ones."""
    total = 0.0
    for panels in range(-(-nodes // WIDEST), 0, -1):
        nodes -= (width := -(-nodes // panels))
        rows = nodes + later
        total += (width + 1.5) * rows * (rows + 1) / 2 + (width * (width + 5) + 25) * rows / 2 + 3 * width**2 + 80
    return total


def _halves(shape: Shape, sides: Sides, axis: int, place: int) -> list[tuple[Shape, Sides]]:
    halves = []
    for length, new_side in ((place, 2 * axis + 1), (shape[axis] - 1 - place, 2 * axis)):
        own = (shape[0], length) if axis else (length, shape[1])
        halves.append((own, (*sides[:new_side], True, *sides[new_side + 1 :])))
    return halves


def _cuts(shape: Shape) -> list[tuple[int, int]]:
    if (longest := max(shape)) > LONGEST_SEARCHED:
        return [(shape.index(longest), (longest - 1) // 2)]
    axes = [axis for axis in (0, 1) if 2 * shape[axis] > longest]
    return [(axis, place) for axis in axes for place in sorted({shape[axis] * share // 10 for share in range(3, 8)})]


@cache
def _best(shape: Shape, sides: Sides) -> tuple[float, tuple[int, int] | None]:
    """The work, and the axis and the place of the first cut. A small block has none."""
    across, along = sum(sides[:2]), sum(sides[2:])
    later = across * shape[1] + along * shape[0] + across * along + 1
    if shape[0] * shape[1] <= WIDEST:
        return _work(shape[0] * shape[1], later), None
    return min(
        (_work(shape[1 - cut[0]], later) + sum(_best(*half)[0] for half in _halves(shape, sides, *cut)), cut)
        for cut in _cuts(shape)
    )


def dissected(points: Array, nodes: Array, sides: Sides = (False,) * 4) -> list[Array]:
    """Groups of `nodes`, in the order of elimination. Their whole-numbered `points` fill a rectangle."""
    if not len(nodes):
        return []
    offsets = points[nodes] - points[nodes].min(axis=0)
    shape = tuple((offsets.max(axis=0) + 1).tolist())
    if (cut := _best(shape, sides)[1]) is None:
        return [nodes]
    beyond, ((_, low), (_, high)) = offsets[:, cut[0]] - cut[1], _halves(shape, sides, *cut)
    groups = dissected(points, nodes[beyond < 0], low) + dissected(points, nodes[beyond > 0], high)
    return groups + np.array_split(line := nodes[beyond == 0], -(-len(line) // WIDEST))
