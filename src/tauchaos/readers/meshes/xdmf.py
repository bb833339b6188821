"""XDMF with several grids, as DOLFINx writes a mesh with its tags and functions. meshio reads only one grid."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.hdf5 import bind_h5py
from tauchaos.common.limits import check_doubles
from tauchaos.readers.meshes.by_meshio import read_by_meshio
from tauchaos.readers.meshes.cells import kinds
from tauchaos.readers.meshes.source import Source, whole

SHAPES = {"polyline": "line", "edge": "line", "quadrilateral": "quad", "tetrahedron": "tetra", "tet": "tetra"}


def _data_file(item: Element, path: str) -> tuple[Path, str]:
    name, _, inside = (item.text or "").strip().rpartition(":")
    if not (file := Path(path).parent / name).is_file():
        raise InputError(f"{path} keeps its data in {name:.200}, which is not there. Copy the two files together.")
    return file, inside


def _values(parent: Element, path: str) -> Array:
    (item,) = parent.findall("DataItem")
    if item.get("Format") != "HDF":
        return np.array((item.text or "").split(), dtype=float).reshape(*map(int, item.attrib["Dimensions"].split()))
    bind_h5py()
    import h5py

    file, inside = _data_file(item, path)
    with h5py.File(file, locking=False) as data:
        check_doubles(data[inside].size, str(file), "Use a coarser mesh.")
        return data[inside][()]


def _cells(topology: Element, path: str) -> tuple[str, Array]:
    name, cells = topology.get("TopologyType") or topology.get("Type", ""), whole(_values(topology, path))
    shape = re.sub(r"_\d+$", "", name.lower())
    return f"{SHAPES.get(shape, shape)}{cells.shape[-1]}", cells


def _tags(cells: Array, tagged: Array, values: Array) -> Array:
    """Tags list their cells anew. A cell with no tag gets 0."""
    rows = np.sort(np.vstack([cells, tagged]), axis=1)
    _, same = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)
    found = np.zeros(len(rows), dtype=values.dtype)
    found[same[len(cells) :]] = values.ravel()
    return found[same[: len(cells)]]


def read_xdmf(path: str, content: bytes) -> Source:
    root = fromstring(content)
    for item in root.iterfind(".//DataItem[@Format='HDF']"):
        _data_file(item, path)
    grids = list(root.iter("Grid"))
    # meshio does not know DOLFINx's spelling of a line.
    if len(grids) == 1 and root.find(".//Topology[@TopologyType='PolyLine']") is None:
        return read_by_meshio(path)
    meshes = [grid for grid in grids if grid.find("Geometry/DataItem") is not None]
    if len({grid.findtext("Geometry/DataItem", "").strip() for grid in meshes}) != 1:
        names = ", ".join(grid.get("Name", "?") for grid in meshes[:5]) or "none"
        raise InputError(f"{path} must hold one mesh, and it has: {names}. Write the mesh to a file of its own.")
    (geometry,), (topology,) = meshes[0].findall("Geometry"), meshes[0].findall("Topology")
    kind, cells = _cells(topology, path)
    if kind not in kinds() or cells.ndim != 2:
        raise InputError(
            f"{path} has cells of kind {topology.get('TopologyType')}, which cannot be read among several grids. "
            "Write the mesh to a file of its own."
        )
    source = Source(np.asarray(_values(geometry, path), dtype=float), [(kind, cells)])
    for grid in reversed(grids):
        own = [_cells(each, path) for each in grid.findall("Topology") if grid is not meshes[0]]
        if own and own[0][0] != kind:
            continue
        for attribute in grid.findall("Attribute"):
            name, is_of_cells = attribute.get("Name", ""), attribute.get("Center") == "Cell"
            if (grid.find("Time") is None or grid is grids[-1]) and attribute.get(
                "AttributeType", "Scalar"
            ) == "Scalar":
                values = _values(attribute, path)
                data = source.cell_data if is_of_cells else source.point_data
                data[name] = _tags(cells, own[0][1], values) if own and is_of_cells else values
    return source
