"""The linear map from cell coefficients to the matrix, laid out for a supernodal Cholesky factorisation.

Nested dissection orders the free nodes into groups. A group's panel has a row for each of its own nodes, one for
each later node that it touches, and a last one for the right-hand side, which makes forward substitution free.
"""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.models.diffusion.dissection import dissected
from tauchaos.models.diffusion.problem import Elements, Problem


@dataclass(frozen=True)
class SystemMap:
    """Term k adds weights[k]·κ[cells[k]] to the panels at places[k]; the cell past the last has κ = 1."""

    order: Array  # the mesh node of each unknown
    lifting: Array
    first: Array  # each group's first unknown
    rows: Array  # the panels' rows, as unknowns
    row_starts: Array
    panel_starts: Array
    # The product of the lower rows i ≥ j is subtracted at targets[runs[j] + i] + columns[j].
    targets: Array
    runs: Array
    columns: Array
    openers: Array  # the group before which each of the `opened` panels must be ready
    opened: Array
    term_starts: Array  # each panel's first term
    places: Array
    cells: Array
    weights: Array


def _starts(sizes: Array | list[int]) -> Array:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def _panel_rows(rows: Array, columns: Array, first: Array) -> list[Array]:
    """A group touches what its nodes touch, and what the groups eliminated into it touched."""
    inherited: list[list[Array]] = [[] for _ in first]
    panels, order = [], np.argsort(columns)
    touched = np.split(rows[order], np.searchsorted(columns[order], first[1:]))
    for group in range(len(first) - 1):
        start, stop = first[group : group + 2]
        panels.append(np.unique(np.concatenate([touched[group], [first[-1]], *inherited[group]])))
        lower = panels[-1][stop - start :]
        inherited[np.searchsorted(first, lower[0], side="right") - 1].append(lower)
    return panels


def build_map(problem: Problem, elements: Elements) -> SystemMap:
    groups = dissected(np.rint(problem.nodes / problem.spacing).astype(int), np.flatnonzero(~problem.fixed))
    order, widths = np.concatenate(groups), np.array([len(group) for group in groups])
    size, first, cell_count = len(order), _starts(widths), len(elements.nodes)
    unknown = np.full(len(problem.nodes), size)
    unknown[order] = np.arange(size)

    # A fixed node's row is the right-hand side's, so its entries move there with the boundary value.
    row_nodes, column_nodes = np.repeat(elements.nodes, 4, axis=1).ravel(), np.tile(elements.nodes, 4).ravel()
    weights = elements.matrices.ravel() * np.where(problem.fixed, -problem.lifting, 1)[row_nodes]
    rows, columns = np.r_[unknown[row_nodes], np.full(size, size)], np.r_[unknown[column_nodes], np.arange(size)]
    cells = np.r_[np.repeat(np.arange(cell_count), 16), np.full(size, cell_count)]
    weights = np.r_[weights, elements.load[order]]
    lower = (rows >= columns) & (columns < size) & (weights != 0)
    rows, columns, cells, weights = rows[lower], columns[lower], cells[lower], weights[lower]

    # A last panel of one entry takes the product of the right-hand side with itself, which nothing needs.
    panels, widths = [*_panel_rows(rows, columns, first), np.array([size])], np.r_[widths, 1]
    heights = np.array([len(panel) for panel in panels])
    row_starts, panel_starts, panel_rows = _starts(heights), _starts(heights * widths), np.concatenate(panels)
    keys = np.repeat(np.arange(len(panels)), heights) * (size + 1) + panel_rows
    group_of = np.repeat(np.arange(len(panels)), widths)

    def position(row: Array, column: Array) -> Array:
        group = group_of[column]
        place = np.searchsorted(keys, group * (size + 1) + row) - row_starts[group]
        return panel_starts[group] + place * widths[group] + column - first[group]

    targets, runs, done = [], np.zeros(len(panel_rows), dtype=np.int64), 0
    openers = np.arange(len(panels))
    for group in range(len(groups)):
        own = slice(row_starts[group] + widths[group], row_starts[group + 1])
        touched, heads, which = np.unique(group_of[panel_rows[own]], return_index=True, return_inverse=True)
        target, row = np.nonzero(np.arange(len(which)) >= heads[:, None])
        targets.append(position(panel_rows[own][row], first[touched[target]]).astype(np.uint32))
        runs[own] = (done + np.cumsum(len(which) - heads) - own.stop)[which]
        openers[touched], done = np.minimum(openers[touched], group), done + len(row)
    places = position(rows, columns)
    # Within a panel the terms go by cell, so that none waits for the one before.
    by_panel = np.lexsort([cells, group_of[columns]])
    opened, term_starts = (
        np.argsort(openers, kind="stable"),
        _starts(np.bincount(group_of[columns], minlength=len(panels))),
    )
    return SystemMap(
        order, problem.lifting, first, panel_rows.astype(np.int64), row_starts, panel_starts,
        np.concatenate(targets), runs, panel_rows - first[group_of[panel_rows]], openers[opened], opened, term_starts,
        places[by_panel].astype(np.uint32), cells[by_panel].astype(np.uint32), weights[by_panel],
    )  # fmt: skip
