"""−∇·(κ∇u) = f on a rectangle, with u given on the left and right sides and no flux through the others.

The elements are bilinear, and κ is constant on each cell. Nodes and cells are numbered along x first.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauchaos.common.checks import Array


def _lattice(x: Array, y: Array) -> Array:
    return np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])


@dataclass(frozen=True)
class Problem:
    size: tuple[float, ...]
    cells: tuple[int, ...]
    boundary_values: tuple[float, ...]
    source: Array  # f on each cell

    @property
    def spacing(self) -> Array:
        return np.divide(self.size, self.cells)

    @cached_property
    def nodes(self) -> Array:
        return _lattice(*(np.linspace(0, side, count + 1) for side, count in zip(self.size, self.cells, strict=True)))

    @cached_property
    def centres(self) -> Array:
        return cell_centres(self.size, self.cells)

    @property
    def node_areas(self) -> Array:
        on_edge = (self.nodes == 0) | (self.nodes == self.size)
        return self.spacing.prod() * np.where(on_edge, 0.5, 1).prod(axis=1)

    @property
    def fixed(self) -> Array:
        """Whether each node is on a Dirichlet side."""
        return (self.nodes[:, 0] == 0) | (self.nodes[:, 0] == self.size[0])

    @property
    def lifting(self) -> Array:
        """The boundary values, and 0 at the other nodes."""
        return np.where(self.nodes[:, 0] == 0, *self.boundary_values) * self.fixed

    def node_at(self, points: Array) -> Array:
        return np.rint(points[..., :2] / self.spacing).astype(int) @ [1, self.cells[0] + 1]

    def cell_at(self, points: Array) -> Array:
        return np.floor(points[..., :2] / self.spacing).astype(int) @ [1, self.cells[0]]


def cell_centres(size: tuple[float, ...], cells: tuple[int, ...]) -> Array:
    return _lattice(*((np.arange(count) + 0.5) * side / count for side, count in zip(size, cells, strict=True)))


def box_share(size: tuple[float, ...], cells: tuple[int, ...], centre: Array, sides: Array) -> Array:
    """The share of each cell that a box covers, so that a sink keeps its strength on any mesh."""
    centres, spacing = cell_centres(size, cells), np.divide(size, cells)
    high, low = (
        np.minimum(centres + spacing / 2, centre + sides / 2),
        np.maximum(centres - spacing / 2, centre - sides / 2),
    )
    return (np.maximum(high - low, 0) / spacing).prod(axis=1)


@dataclass(frozen=True)
class Elements:
    """What an assembler finds: each cell's nodes (cells, 4), its matrix for κ = 1 (cells, 4, 4), and the load."""

    nodes: Array
    matrices: Array
    load: Array
