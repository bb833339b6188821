"""From a mesh file to points and weights."""

import codecs
from collections import Counter
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.limits import check_size
from tauchaos.inputs.geometry import Geometry, Mesh, spans_text
from tauchaos.readers.meshes import gmsh
from tauchaos.readers.meshes.abaqus import read_abaqus
from tauchaos.readers.meshes.by_meshio import only_piece, read_by_meshio, read_nastran, read_vtk, read_vtu
from tauchaos.readers.meshes.cells import kinds, measured
from tauchaos.readers.meshes.source import Source
from tauchaos.readers.meshes.xdmf import read_xdmf
from tauchaos.readers.text import column_name, read_text

# As a share of the extent. It covers coordinates in single precision.
FLAT = 1e-6


def _source(path: str) -> Source:
    if (suffix := Path(path).suffix.lower()) == ".inp":
        return read_abaqus(path)
    if suffix in (".vtk", ".bdf", ".nas", ".fem"):
        return (read_vtk if suffix == ".vtk" else read_nastran)(path, Path(path).read_bytes())
    if suffix not in (".msh", ".msh2", ".msh4", ".vtu", ".pvtu", ".pvd", ".xdmf", ".xmf"):
        return read_by_meshio(path)
    content = Path(path).read_bytes()
    if suffix in (".pvtu", ".pvd"):
        return _source(only_piece(path, content))
    if suffix == ".vtu":
        return read_vtu(path, content)
    if suffix in (".xdmf", ".xmf"):
        return read_xdmf(path, content)
    content = read_text(path).encode() if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else content
    return (
        gmsh.read_gmsh(path, content) if gmsh.version(content) in ("2", "2.1", "2.2", "4.1") else read_by_meshio(path)
    )


def _checked_source(path: str) -> Source:
    try:
        source = _source(path)
    except InputError:
        raise
    except (ValueError, LookupError, SyntaxError, OSError, TypeError, OverflowError, AttributeError) as error:
        raise InputError(f"{path} is damaged or cut short: {error!s:.200}. Export the mesh again.") from None
    vertices = source.vertices
    if not source.blocks:
        raise InputError(f"{path} has no cells. Mesh the model before you save it, or give points as a table.")
    if vertices.ndim != 2 or not kinds()[source.blocks[0][0]].dimension <= vertices.shape[1] <= 3:
        raise InputError(f"{path} has vertices of the shape {vertices.shape}, which do not fit its cells.")
    if not (np.abs(vertices) < 1e50).all():
        raise InputError(f"{path} has a coordinate that is not a finite number. Repair the mesh.")
    if any(cells.min() < 0 or cells.max() >= len(vertices) for _, cells in source.blocks):
        raise InputError(f"{path}: a cell uses a vertex that the file does not define. Export the mesh again.")
    return source


def _axes(used: Array, dimension: int, only_last: bool) -> list[int]:
    """Those along which the mesh is not flat."""
    axes, extent = list(range(used.shape[1])), np.ptp(used, axis=0)
    for axis in reversed(range(used.shape[1])):
        if len(axes) > dimension and extent[axis] <= FLAT * extent.max() and (axis == axes[-1] or not only_last):
            axes.remove(axis)
    return axes


def _labels(path: str, at: str, data: dict[str, Any], count: int) -> Callable[[str], Array]:
    def labels(name: str) -> Array:
        for found, values in data.items():
            if (
                column_name(found) == column_name(name)
                and np.size(values := values() if callable(values) else values) == count
            ):
                return np.ravel(values)
        raise InputError(f"{path} has no labels {name!r} on its {at}. It has: {', '.join(data) or 'none'}.")

    return labels


def _reading(path: str, source: Source, mesh: Mesh, volume: float, spans: str) -> str:
    counts: Counter[str] = Counter()
    for name, cells in source.blocks:
        counts[f"{cells.shape[1]}-node {kinds()[name].shape}"] += len(cells)
    size = ("length", "area", "volume")[kinds()[source.blocks[0][0]].dimension - 1]
    return (
        f"{path}: {counts.total():,} cells ({', '.join(counts)}) and {len(mesh.vertices):,} vertices, "
        f"dimension {mesh.vertices.shape[1]}, {size} {volume:.6g}; {spans}."
        + f" Left out {source.lower:,} cells of a lower dimension."
        * bool(source.lower)
    )


def read_mesh(path: str, at: str, limit: str, keeps_plane: bool) -> Geometry:
    source = _checked_source(path)
    names = np.repeat([name for name, _ in source.blocks], [len(cells) for _, cells in source.blocks])
    check_size(limit, len(names if at == "cells" else source.vertices), path, "Use a coarser mesh.")
    by_kind = {name: np.concatenate([c for n, c in source.blocks if n == name]) for name in dict(source.blocks)}
    is_used = np.zeros(len(source.vertices), dtype=bool)
    for cells in by_kind.values():
        is_used[cells] = True
    axes = _axes(source.vertices[is_used], kinds()[names[0]].dimension, keeps_plane)
    vertices = np.ascontiguousarray(source.vertices[:, axes])
    points, volumes = np.empty((len(names), len(axes))), np.empty(len(names))
    for name, cells in by_kind.items():
        points[names == name], volumes[names == name] = measured(vertices, kinds()[name], cells)
    if not (volumes > 0).all():
        cell = source.ids["cells"][volumes.argmin()] if source.ids else volumes.argmin()
        raise InputError(f"{path}: cell {cell} has no volume, or its nodes are in a tangled order. Repair the mesh.")
    corners = [(kinds()[name].shape, cells[:, : kinds()[name].corners]) for name, cells in source.blocks]
    blocks = [(shape, np.concatenate([cells for _, cells in run])) for shape, run in groupby(corners, lambda b: b[0])]
    mesh, weights, data = Mesh(vertices, blocks, at), volumes, source.cell_data
    if at == "vertices":
        counts = np.repeat([cells.shape[1] for _, cells in blocks], [len(cells) for _, cells in blocks])
        owners = np.concatenate([cells.ravel() for _, cells in blocks])
        shares = np.bincount(owners, np.repeat(volumes / counts, counts), len(vertices))
        points, weights, data = vertices, np.maximum(shares, 1e-12 * volumes.min()), source.point_data
    reading = _reading(path, source, mesh, volumes.sum(), spans_text(["xyz"[axis] for axis in axes], vertices[is_used]))
    labels = _labels(path, at, data, len(points))
    return Geometry(points, weights, mesh, labels, numbers=labels, reading=reading, ids=source.ids.get(at))
