import meshio
import numpy as np
import pytest

from tauchaos.common.checks import InputError
from tauchaos.readers.geometry import read_geometry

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
