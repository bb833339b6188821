"""Points, weights and labels from a table or a mesh."""

import contextlib
import difflib
import io
import re
from collections.abc import Callable
from math import factorial
from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.hdf5 import bind_h5py
from tauchaos.common.limits import check_size
from tauchaos.inputs.geometry import Geometry, Mesh
from tauchaos.readers.columns import coordinate_names, is_coordinate
from tauchaos.readers.tables import column_name, read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", "")
WEIGHT_NAMES = ("weight", "weights", "area", "volume")
# Each kind of cell as simplices of its corners.
SIMPLICES = {
    "line": [[0, 1]],
    "triangle": [[0, 1, 2]],
    "quad": [[0, 1, 2], [0, 2, 3]],
    "tetra": [[0, 1, 2, 3]],
    "pyramid": [[0, 1, 2, 4], [0, 2, 3, 4]],
    "wedge": [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]],
    "hexahedron": [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]],
}


def read_geometry(path: str, at: str = "cells", limit: str = "outputs") -> Geometry:
    """`at` says whether a mesh gives its cell centres or its vertices."""
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist. Paths are relative to the file that names them.")
    size = Path(path).stat().st_size // 10**6
    check_size("file_mb", size, path, "Use a coarser set of points.")
    return _from_table(path, limit) if Path(path).suffix.lower() in TABLE_SUFFIXES else _from_mesh(path, at)


def _from_table(path: str, limit: str) -> Geometry:
    table = read_table(path, lambda name: name in WEIGHT_NAMES or is_coordinate(name), limit)
    points, named = (
        table.numbers(*coordinate_names(table, None)),
        [name for name in WEIGHT_NAMES if name in table.names],
    )
    if len(named) > 1 and named[0] != "weight":
        raise InputError(f"{path} has the columns {' and '.join(named)}. Rename the one to use to 'weight'.")
    close = [name for name in difflib.get_close_matches("weight", table.names, cutoff=0.8) if name != "height"]
    close += [
        name for name in table.names if re.search(r"(^|cell|[_ ])(weight|area|vol|volume)s?($|[_ ]\w?m\d?$)", name)
    ]
    if close and not named:
        raise InputError(
            f"{path} has a column {close[0]!r}. If it holds the weights, name it 'weight'; else rename it."
        )
    weights = table.numbers(named[0])[:, 0] if named else np.full(len(points), 1 / len(points))
    if (weights <= 0).any():
        line = table.rows[int(weights.argmin())][0]
        raise InputError(f"{path}, line {line}: the weight is {weights.min():g}. Use positive weights, such as areas.")
    return Geometry(
        points, weights, labels=lambda name: np.array(table.texts(name)), numbers=lambda name: table.numbers(name)[:, 0]
    )


def _centres_and_volumes(vertices: Array, kind: str, cells: Array) -> tuple[Array, Array]:
    corners = vertices[cells[:, SIMPLICES[kind]]]
    edges = corners[:, :, 1:] - corners[:, :, :1]
    volumes = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(2, 3)))) / factorial(edges.shape[2])
    totals = volumes.sum(axis=1)
    return np.einsum("cs,csx->cx", volumes, corners.mean(axis=2)) / np.maximum(totals, 1e-300)[:, None], totals


def _from_mesh(path: str, at: str) -> Geometry:
    import meshio

    bind_h5py()
    try:
        # meshio prints each format that it tries, and exits when none fits.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            source = meshio.read(path)
    except (Exception, SystemExit):
        raise InputError(
            f"{path} is not a mesh that meshio reads. Export it as Gmsh, VTK or XDMF, or use CSV."
        ) from None
    top = max((block.dim for block in source.cells), default=0)
    chosen = [index for index, block in enumerate(source.cells) if block.dim == top and len(block.data)]
    kinds = [re.sub(r"\d+$", "", source.cells[index].type) for index in chosen]
    if not kinds or not set(kinds) <= set(SIMPLICES):
        raise InputError(f"{path} has cells of kind {', '.join(kinds) or 'none'}. Use {', '.join(SIMPLICES)}.")
    blocks = [
        (kind, np.asarray(source.cells[index].data[:, : np.max(SIMPLICES[kind]) + 1], dtype=np.int64))
        for kind, index in zip(kinds, chosen, strict=True)
    ]
    vertices = np.asarray(source.points, dtype=float)
    while vertices.shape[1] > top and np.ptp(vertices[:, -1]) == 0:
        vertices = vertices[:, :-1]
    measured = [_centres_and_volumes(vertices, *block) for block in blocks]
    points, weights = (np.concatenate(arrays) for arrays in zip(*measured, strict=True))
    if not (weights > 0).all():
        raise InputError(f"{path}: cell {weights.argmin()} has no volume. Repair the mesh.")
    data = {name: np.concatenate([each[index] for index in chosen]) for name, each in source.cell_data.items()}
    if at == "vertices":
        points, data = vertices, source.point_data
        shares = [
            np.bincount(cells.ravel(), np.repeat(volumes / cells.shape[1], cells.shape[1]), len(vertices))
            for (_, cells), (_, volumes) in zip(blocks, measured, strict=True)
        ]
        weights = np.maximum(np.sum(shares, axis=0), 1e-12 * weights.min())
    labels = _mesh_labels(path, at, data)
    return Geometry(points, weights, Mesh(vertices, blocks, at), labels, numbers=labels)


def _mesh_labels(path: str, at: str, data: dict[str, Array]) -> Callable[[str], Array]:
    def labels(name: str) -> Array:
        for found, values in data.items():
            if column_name(found) == column_name(name) and np.size(values) == len(values):
                return np.ravel(values)
        raise InputError(f"{path} has no labels {name!r} on its {at}. It has: {', '.join(data) or 'none'}.")

    return labels
