import sys

import meshio
import numpy as np
import pytest
from helpers import INPUTS, command, needs_dolfinx, write_study
from hypothesis import given, settings
from hypothesis import strategies as st

import tauchaos as tc
from tauchaos.common.checks import InputError
from tauchaos.readers.geometry import read_geometry
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study

CUBE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], dtype=float)


@pytest.mark.parametrize("suffix", ["msh", "vtk", "vtu", "xdmf"])
def test_cell_centres_and_areas_from_each_format(tmp_path, suffix):
    cells = [("line", [[0, 1]]), ("triangle", [[0, 1, 2], [0, 2, 3]])]
    tags = {"gmsh:physical": [[9], [1, 2]], "gmsh:geometrical": [[9], [1, 2]]}
    meshio.Mesh(3 * CUBE[:4], cells, cell_data=tags).write(
        path := f"{tmp_path}/mesh.{suffix}", "gmsh22" if suffix == "msh" else None
    )
    geometry = read_geometry(path)
    assert geometry.points == pytest.approx(np.array([[2, 1], [1, 2]]))
    assert geometry.weights == pytest.approx([4.5, 4.5])
    assert geometry.labels("gmsh:physical").tolist() == [1, 2]
    assert read_geometry(path, "vertices").weights == pytest.approx([3, 1.5, 3, 1.5])


@pytest.mark.parametrize(
    ("kind", "corners", "volume", "centre"),
    [
        ("hexahedron", range(8), 1, [1 / 2] * 3),
        ("tetra", [0, 1, 3, 4], 1 / 6, [1 / 4] * 3),
        ("wedge", [0, 1, 3, 4, 5, 7], 1 / 2, [1 / 3, 1 / 3, 1 / 2]),
        ("pyramid", range(5), 1 / 3, [3 / 8, 3 / 8, 1 / 4]),
    ],
)
def test_volumes_of_solid_cells(tmp_path, kind, corners, volume, centre):
    meshio.Mesh(CUBE, [(kind, [list(corners)])]).write(path := f"{tmp_path}/mesh.vtu")
    assert read_geometry(path).weights == pytest.approx([volume])
    assert read_geometry(path).points[0] == pytest.approx(centre)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", "hello", "not a mesh"),
        ("a.csv", "x,weight\n1,2\n2,0", "line 3: the weight is 0"),
        ("a.csv", "x,wieght\n1,2", "name it 'weight'"),
    ],
)
def test_bad_points_are_refused(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read_geometry(str(tmp_path / name))


SAVED = {
    "two_parts.inp": (8, 5, [2.05, 0.65]),
    "cpe4.inp": (6, 4.5, [1.5, 0.75]),
    "cps8r.inp": (4, 2, [1.25, 0.4]),
    "two_groups.msh": (12, 3, [1.5, 0.5]),
    "save_all.msh": (6, 2.5, [1, 0.625]),
    "curved_triangles.msh": (46, 3.141329, [0, 0]),
    "prism15.msh": (4, 1.5, [1, 0.5, 0.375]),
    "flat_with_noise.msh": (14, 1.5, [0.75, 0.5]),
    "dolfinx_tags.xdmf": (16, 3.5, [1, 0.875]),
    "dolfinx.vtu": (12, 0.75, [0.75, 0.25]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_mesh_as_programs_save_it(name):
    mesh, (cells, volume, centroid) = tc.read_points(INPUTS / name), SAVED[name]
    assert mesh.points.shape == (cells, len(centroid))
    assert mesh.weights.sum() == pytest.approx(volume, abs=1e-6)
    assert mesh.weights @ mesh.points / volume == pytest.approx(centroid, abs=1e-6)
    assert f"{cells} cells" in mesh.reading and f"dimension {len(centroid)}" in mesh.reading


@settings(max_examples=400)
@given(st.sampled_from(list(SAVED)), st.data())
def test_a_damaged_mesh_gives_sound_cells_or_our_own_error(tmp_path_factory, name, data):
    content, folder = (INPUTS / name).read_bytes(), tmp_path_factory.getbasetemp()
    (folder / "dolfinx_tags.h5").write_bytes((INPUTS / "dolfinx_tags.h5").read_bytes())
    words = st.sampled_from([b"-1", b"0", b"99999999999", b"1e400", b"nan", b"\n", b",", b"*", b"$", b"*Node\n"])
    for _ in range(data.draw(st.integers(1, 3))):
        at, cut = data.draw(st.integers(0, len(content))), data.draw(st.sampled_from([0, 1, 2, 40, 10**6]))
        content = content[:at] + data.draw(words | st.binary(max_size=3)) + content[at + cut :]
    (folder / name).write_bytes(content)
    try:
        mesh = tc.read_points(folder / name)
    except InputError as error:
        assert name in str(error)
    else:
        assert np.isfinite(mesh.points).all() and (mesh.weights > 0).all()


BLOCK = """*Heading
 a block, twice
*PART, name="A b"
*Include, input=mesh\\nodes.inp
*element, TYPE=c3d8r,
  elset=core
7, 11, 12, 13, 14,
   15, 16, 17, 18
*Elset, elset=Rim, generate
5, 9, 2
*Element, type=MASS
9, 11
*End Part
*Assembly
*Instance, name=plain, part="a B"
*End Instance
*Instance, name=turned, part="A b"
 10., 0., 0.
 0., 0., 0., 0., 0., 2., 90.
*End Instance
*End Assembly
*Node Output
U
"""


def write_block(folder, text=BLOCK):
    (folder / "mesh").mkdir()
    nodes = "".join(f"{11 + i}, {2 * x}D0,{y or ''}, {z}\r\n" for i, (x, y, z) in enumerate(CUBE))
    (folder / "mesh/nodes.inp").write_text(f"** nodes\n*Node, nset=all\n{nodes}")
    (folder / "block.INP").write_text(text)
    return folder / "block.INP"


def test_an_instance_is_moved_and_then_turned(tmp_path):
    mesh = tc.read_points(write_block(tmp_path))
    assert mesh.points == pytest.approx(np.array([[1, 0.5, 0.5], [-0.5, 11, 0.5]]))
    assert mesh.weights == pytest.approx([2, 2])
    assert (mesh.ids.tolist(), mesh.labels("instance").tolist()) == ([7, 7], ["plain", "turned"])
    assert mesh.labels("elset").tolist() == ["Rim", "Rim"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("c3d8r", "U17", "line 5: elements of type 'U17'"),
        ("c3d8r", "C3D6", "line 5: not every C3D6 has 6 nodes"),
        ("*End Part", "*Elgen\n7, 2\n*End Part", r"line 13: \*ELGEN"),
        ("nodes.inp", "gone.inp", "line 4 includes 'mesh/gone.inp'"),
        ("mesh\\nodes.inp", "block.INP", "in a circle"),
        ("17, 18", "17, 19", "node 19"),
        ("17, 18", "18, 17", "cell 7 has no volume, or its nodes are in a tangled order"),
        ('part="a B"', "part=c", "no part 'c'"),
        ("10., 0.", "<shift>, 0.", "<shift> is no number"),
    ],
)
def test_what_an_input_file_hides_is_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        tc.read_points(write_block(tmp_path, BLOCK.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</Piece>", "</Piece><Piece NumberOfPoints='0' NumberOfCells='0'></Piece>", "several pieces"),
        ("69 69", "69 6", "VTK's type 6"),
    ],
)
def test_a_vtu_file_is_never_read_in_part(tmp_path, old, new, message):
    (tmp_path / "a.vtu").write_text((INPUTS / "dolfinx.vtu").read_text().replace(old, new, 1))
    with pytest.raises(ValueError, match=message):
        tc.read_points(tmp_path / "a.vtu")


BY_DOLFINX = """
import contextlib
with contextlib.suppress(ImportError): import dolfinx_solver
import basix.ufl, numpy as np, ufl
from dolfinx import fem, io, mesh
from mpi4py import MPI
for cell, order in (("triangle", 3), ("quadrilateral", 2), ("tetrahedron", 2), ("hexahedron", 2)):
    shape, variant = (2 + ("hedron" in cell),), basix.LagrangeVariant.equispaced
    element = basix.ufl.element("P", cell, order, shape=shape, lagrange_variant=variant)
    x = np.array(element.basix_element.points)
    x[:, 0] *= 1 + x[:, 1] * x[:, 0] ** (order - 2) * (1 + x[:, 1] * (cell in ("quadrilateral", "hexahedron")))
    domain = mesh.create_mesh(MPI.COMM_SELF, np.arange(len(x))[None], ufl.Mesh(element), x)
    with io.VTKFile(domain.comm, f"{cell}.pvd", "w") as file:
        file.write_mesh(domain)
    with io.XDMFFile(domain.comm, f"{cell}.xdmf", "w") as file:
        file.write_mesh(domain)
        tags = mesh.meshtags(domain, x.shape[1], np.array([0], dtype=np.int32), np.array([7], dtype=np.int32))
        tags.name = "zone"
        file.write_meshtags(tags, domain.geometry)
"""


@needs_dolfinx
def test_curved_cells_from_dolfinx(tmp_path):
    command([sys.executable, "-c", BY_DOLFINX], tmp_path)
    # The integrals of ∂X/∂x over each reference cell.
    exact = {"triangle": 1 / 2 + 1 / 12, "quadrilateral": 11 / 6, "tetrahedron": 1 / 6 + 1 / 24, "hexahedron": 11 / 6}
    for cell, volume in exact.items():
        assert tc.read_points(tmp_path / f"{cell}.pvd").weights == pytest.approx([volume])
        assert (mesh := tc.read_points(tmp_path / f"{cell}.xdmf")).weights == pytest.approx([volume])
        assert mesh.labels("zone").tolist() == [7]


def test_a_section_has_two_coordinates_unless_a_study_gives_it_three(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshio.Mesh(CUBE[[0, 1, 5, 4]] + 1e-17 * CUBE[:4], [("quad", [[0, 1, 2, 3]])]).write("wall.vtu")
    assert tc.read_points("wall.vtu").points == pytest.approx(np.array([[0.5, 0.5]]))
    for lengths in ([1, 2], [1, 2, 3]):
        field = {"points": "wall.vtu", "lengths": lengths, "sigma_max": 1}
        models = {"own": {"kind": "function", "file": "model.py", "field": field}}
        write_study(tmp_path, base={"models": models, "experiments": {"main": {"modes": 1}}})
        kind = Study(read_document(["study.yaml"], {}, None)).model("own").kind
        assert kind.field(1).points.shape == (1, len(lengths))
        assert f"1 cells (4-node quad) and 4 vertices, dimension {len(lengths)}, area 1; x from" in kind.readings()[0]


@pytest.mark.parametrize("name", ["local_axes.bdf", "bricks.bdf"])
def test_a_nastran_deck_that_meshio_would_misread_is_refused_with_a_way_on(name):
    with pytest.raises(InputError, match=r"Nastran.*Convert it"):
        tc.read_points(INPUTS / name)


def test_a_regular_grid_in_the_newest_legacy_vtk():
    found = tc.read_points(INPUTS / "image.vtk")
    assert [*found.points.mean(axis=0), found.weights.sum()] == pytest.approx([13, 1, 0.25, 6])


def test_a_line_of_cells_in_xdmf(tmp_path):
    meshio.write_points_cells(tmp_path / "a.xdmf", [[0.0, 0], [1, 0], [3, 0]], [("line", [[0, 1], [1, 2]])])
    (tmp_path / "a.xdmf").write_text((tmp_path / "a.xdmf").read_text().replace("Polyline", "PolyLine"))
    assert tc.read_points(tmp_path / "a.xdmf").weights == pytest.approx([1, 2])
