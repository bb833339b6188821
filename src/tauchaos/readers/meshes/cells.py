"""The volumes and centres of cells of any order, by Basix's elements and quadrature."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from math import factorial
from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array

# Each shape as simplices of its corners, and Basix's name for it.
SHAPES = {
    "line": ([[0, 1]], "interval"),
    "triangle": ([[0, 1, 2]], "triangle"),
    "quad": ([[0, 1, 2], [0, 2, 3]], "quadrilateral"),
    "tetra": ([[0, 1, 2, 3]], "tetrahedron"),
    "pyramid": ([[0, 1, 2, 4], [0, 2, 3, 4]], "pyramid"),
    "wedge": ([[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]], "prism"),
    "hexahedron": ([[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]], "hexahedron"),
}
VALUES_PER_CHUNK = 2**20
# A concave corner turns a little of a cell inside out. Nodes in a wrong order turn much of it.
TANGLED = 1.2


@dataclass(frozen=True, eq=False)
class Kind:
    shape: str
    order: int
    nodes: Array

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def corners(self) -> int:
        return int(np.max(SHAPES[self.shape][0])) + 1


@cache
def kinds() -> dict[str, Kind]:
    found = {}
    for line in Path(__file__).with_name("nodes.txt").read_text().splitlines():
        if not line.startswith("#"):
            name, shape, *nodes = line.split()
            steps = np.array([list(map(int, node)) for node in nodes])
            found[name] = Kind(shape, int(steps.max()), steps / steps.max())
    return found


def _with_face_centres(kind: Kind, faces: list[Array]) -> Array:
    """From the nodes of a 15-node wedge or a 13-node pyramid to those of the complete cell with the same faces."""

    def at(point: Array) -> Array:
        return np.isclose(kind.nodes, point).all(axis=1)

    centres = [
        sum(at((a + b) / 2) for a, b in combinations(face, 2)) / 2 - sum(map(at, face)) / 4
        for face in faces
        if len(face) == 4
    ]
    return np.vstack([np.eye(len(kind.nodes)), np.array(centres)])


@cache
def _rule(kind: Kind, is_embedded: bool) -> tuple[Array, Array]:
    """The nodal functions and their derivatives at Q points, (1 + dimension, Q, nodes), and the points' weights."""
    import basix

    cell, completion = basix.CellType[SHAPES[kind.shape][1]], np.eye(len(kind.nodes))
    element = basix.create_element(basix.ElementFamily.P, cell, kind.order, basix.LagrangeVariant.equispaced)
    if element.dim > len(kind.nodes) and kind.shape in ("quad", "hexahedron"):
        variants = basix.LagrangeVariant.legendre, basix.DPCVariant.legendre
        element = basix.create_element(basix.ElementFamily.serendipity, cell, kind.order, *variants)
    elif element.dim > len(kind.nodes):
        completion = _with_face_centres(kind, [basix.geometry(cell)[face] for face in basix.topology(cell)[2]])
    # Exact for x·det J. A curve or a surface in space has a square root in its place.
    points, weights = basix.make_quadrature(cell, (kind.dimension + 1) * kind.order - 1 + 6 * is_embedded)
    at_nodes = np.asarray(element.tabulate(0, completion @ kind.nodes))[0, :, :, 0]
    at_points = np.asarray(element.tabulate(1, np.asarray(points)))[..., 0]
    return at_points @ np.linalg.solve(at_nodes, completion), np.asarray(weights)


def _density(tangents: Array) -> Array:
    """det J from (dimension, Q, coordinates, cells). It has no sign where there are more coordinates."""
    a, b = tangents[0], tangents[:2][-1]
    if len(tangents) == 1:
        return a[:, 0] if a.shape[1] == 1 else np.linalg.norm(a, axis=1)
    if a.shape[1] == 2:
        return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    normal = np.cross(a, b, axis=1)
    return np.linalg.norm(normal, axis=1) if len(tangents) == 2 else (normal * tangents[2]).sum(axis=1)


def by_quadrature(vertices: Array, kind: Kind, cells: Array) -> tuple[Array, Array]:
    """The centres and the volumes. A tangled cell gets the volume 0."""
    table, weights = _rule(kind, vertices.shape[1] > kind.dimension)
    centres, volumes = np.empty((len(cells), vertices.shape[1])), np.empty(len(cells))
    for start in range(0, len(cells), step := max(1, VALUES_PER_CHUNK // (12 * len(weights)))):
        rows = slice(start, start + step)
        # Map coordinates such as 5e6 would lose digits.
        nodes = (vertices[cells[rows]] - (origin := vertices[cells[rows, 0]])[:, None]).transpose(1, 2, 0)
        mapped = np.tensordot(table, nodes, axes=1)
        shares = weights[:, None] * (density := _density(mapped[1:]))
        signed = shares.sum(axis=0)
        centres[rows] = origin + (np.einsum("qc,qxc->xc", shares, mapped[0]) / np.where(signed, signed, 1)).T
        volumes[rows] = np.abs(signed) * (weights @ np.abs(density) <= TANGLED * np.abs(signed))
    return centres, volumes


def by_simplices(vertices: Array, kind: Kind, cells: Array) -> tuple[Array, Array]:
    """The same from the corners alone, which is exact for convex cells with plane faces."""
    centres, totals = np.empty((len(cells), vertices.shape[1])), np.empty(len(cells))
    for start in range(0, len(cells), step := VALUES_PER_CHUNK // 64):
        rows = slice(start, start + step)
        corners = vertices[cells[rows][:, SHAPES[kind.shape][0]]]
        edges = corners[:, :, 1:] - corners[:, :, :1]
        volumes = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(2, 3)))) / factorial(edges.shape[2])
        totals[rows] = volumes.sum(axis=1)
        moments = np.einsum("cs,csx->cx", volumes, corners.mean(axis=2))
        centres[rows] = moments / np.maximum(totals[rows], 1e-300)[:, None]
    return centres, totals


def measured(vertices: Array, kind: Kind, cells: Array) -> tuple[Array, Array]:
    """Where the corners tell all, their very bits are kept, because the names of stored solves come from them."""
    centres, volumes = by_simplices(vertices, kind, cells)
    if cells.shape[1] == kind.dimension + 1:
        return centres, volumes
    true_centres, true_volumes = by_quadrature(vertices, kind, cells)
    sizes = np.ptp(vertices[cells[:, : kind.corners]], axis=1).max(axis=1, keepdims=True)
    agree = (
        np.allclose(volumes, true_volumes, rtol=1e-6, atol=0) and (abs(centres - true_centres) <= 1e-6 * sizes).all()
    )
    return (centres, volumes) if agree else (true_centres, true_volumes)
