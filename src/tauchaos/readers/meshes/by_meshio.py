"""The formats that meshio reads, with guards where it would read a part in silence."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import InputError
from tauchaos.common.hdf5 import bind_h5py
from tauchaos.readers.meshes.cells import kinds
from tauchaos.readers.meshes.source import Source, whole

LAGRANGE = {"CURVE": "line", "TRIANGLE": "triangle", "QUADRILATERAL": "quad", "TETRAHEDRON": "tetra"}
IN_ONE_PIECE = "Write the mesh from one process, or as XDMF."


def _read(path: str, shown: str) -> Any:
    import meshio

    bind_h5py()
    said = io.StringIO()
    try:
        # meshio prints each format that it tries, and exits when none fits.
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            mesh = meshio.read(path)
    except (Exception, SystemExit) as error:
        if isinstance(error, ImportError):
            raise InputError(f"meshio needs the package {error.name} to read {shown}. Install it with pip.") from None
        if isinstance(error, KeyError) and error.args[0] in ("wedge15", "pyramid13"):
            raise InputError(
                f"{shown} has cells of kind {error.args[0]}, which meshio cannot read. Export it as Gmsh or Abaqus."
            ) from None
        raise InputError(
            f"{shown} is damaged, or not a mesh that meshio reads. Export it as Gmsh, Abaqus, VTU or XDMF, or use CSV."
        ) from None
    if skipped := re.search(r"cannot\s+handle\s+\(type\s+(\d+)", said.getvalue()):
        raise InputError(f"{shown} has cells of VTK's type {skipped[1]}, which cannot be read. Use finite elements.")
    return mesh


def _kind(block: Any, path: str) -> str:
    name = block.type.removeprefix("VTK_LAGRANGE_")
    shape = LAGRANGE.get(name, re.sub(r"\d+$", "", name.lower()))
    # Of a higher order, only VTK's own cells have their nodes in a known order.
    kind = kinds().get(key := f"{shape}{len(block.data[0])}")
    if kind is None or (name == block.type and kind.order > 2):
        raise InputError(
            f"{path} has cells of kind {block.type}, which cannot be read. "
            "Use finite elements of order 1 or 2, or give their centres as a table."
        )
    return key


def read_by_meshio(path: str, shown: str | None = None) -> Source:
    mesh = _read(path, shown := shown or path)
    top = max((block.dim for block in mesh.cells if len(block.data)), default=0)
    chosen = [index for index, block in enumerate(mesh.cells) if block.dim == top > 0 and len(block.data)]
    blocks = [(_kind(mesh.cells[index], shown), whole(np.asarray(mesh.cells[index].data))) for index in chosen]
    lower = sum(len(block.data) for block in mesh.cells if 0 < block.dim < top)
    data = {name: np.concatenate([each[index] for index in chosen]) for name, each in mesh.cell_data.items() if chosen}
    if np.any(data.get("vtkGhostType", 0)):
        raise InputError(f"{shown} has ghost cells, so it is one process's share of a mesh. {IN_ONE_PIECE}")
    return Source(np.asarray(mesh.points, dtype=float), blocks, lower, data, dict(mesh.point_data))


def _with_version(path: str, content: bytes, version: re.Match[bytes], other: bytes) -> Source:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, f"mesh{Path(path).suffix}")).write_bytes(
            content[: version.start(1)] + other + content[version.end(1) :]
        )
        return read_by_meshio(str(copy), path)


def read_vtk(path: str, content: bytes) -> Source:
    # Version 5.1 changed only how cells are listed, and a regular grid lists none.
    version = re.match(rb"# vtk DataFile Version (5\.1)", content)
    if version and re.search(rb"DATASET\s+(STRUCTURED_|RECTILINEAR_)", content[:1000]):
        return _with_version(path, content, version, b"3.0")
    try:
        return read_by_meshio(path)
    except InputError:
        if re.search(rb"Created by Gmsh.*\sBINARY", content[:1000], re.DOTALL):
            raise InputError(
                f"{path} is Gmsh's binary VTK, which meshio cannot read. Save it as .msh, or as text."
            ) from None
        raise


def read_nastran(path: str, content: bytes) -> Source:
    convert = "Convert it with Gmsh or your pre-processor, to Gmsh's .msh or Abaqus' .inp in global coordinates."
    if re.search(rb"^CORD[12]", content, re.MULTILINE | re.IGNORECASE):
        raise InputError(f"{path} has Nastran coordinate systems, which meshio would ignore. {convert}")
    try:
        return read_by_meshio(path)
    except InputError:
        raise InputError(
            f"{path} is a Nastran deck that meshio cannot read, as with unmarked continuation lines. {convert}"
        ) from None


def read_vtu(path: str, content: bytes) -> Source:
    if len(re.findall(rb"<Piece\s", content.partition(b"<AppendedData")[0])) > 1:
        raise InputError(f"{path} has several pieces, which cannot be read. {IN_ONE_PIECE}")
    version = re.search(rb"<VTKFile\s[^>]{0,500}?version=[\"'](2\.\d)", content[:2000])
    if version is None:
        return read_by_meshio(path)
    # meshio refuses version 2. That changed only the order of a curved hexahedron's nodes; the old one is tangled here.
    return _with_version(path, content, version, b"1.0")


def only_piece(path: str, content: bytes) -> str:
    """The file that a .pvd or a .pvtu points to; of a time series, the first."""
    pieces = re.findall(rb"<Piece\s[^>]{0,500}?Source=\"([^\"]+)\"", content)
    sets = [
        dict(re.findall(rb"(\w{1,20})=\"([^\"]*)\"", each)) for each in re.findall(rb"<DataSet\s[^>]{0,500}", content)
    ]
    pieces += [each.get(b"file", b"") for each in sets if each.get(b"timestep") == sets[0].get(b"timestep")]
    if len(pieces) != 1:
        raise InputError(f"{path} has {len(pieces)} pieces, and only one can be read. {IN_ONE_PIECE}")
    found = Path(path).parent / pieces[0].decode()
    if found.suffix.lower() not in (".vtu", ".pvtu") or found.suffix.lower() == Path(path).suffix.lower():
        raise InputError(f"{path} points to {found.name}, which is no .vtu file. Name the mesh's own file.")
    return str(found)
