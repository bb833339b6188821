"""Meshes that the real Gmsh writes, against its own quadrature."""

import os
from contextlib import contextmanager

import numpy as np
import pytest

import tauchaos as tc

try:
    import gmsh
except (ImportError, OSError):
    if os.environ.get("CI"):
        raise
    pytest.skip("Gmsh or its system libraries are not installed", allow_module_level=True)


def disc(shapes):
    shapes.addDisk(0, 0, 0, 2, 1)


def rod(shapes):
    shapes.extrude([(2, shapes.addDisk(0, 0, 0, 2, 1))], 0, 0, 1, numElements=[2], recombine=True)


def ball(shapes):
    shapes.addSphere(5e5, 0, 0, 1)


def capped(shapes):
    """Tetrahedra above quadrilaterals need pyramids."""
    top = shapes.extrude([(2, shapes.addDisk(0, 0, 0, 2, 1))], 0, 0, 1)[0]
    shapes.synchronize()
    gmsh.model.mesh.setRecombine(*top)


@contextmanager
def meshed(build, order, **options):
    gmsh.initialize(interruptible=False)
    try:
        for name, value in ({"General.Terminal": 0, "Mesh.MeshSizeMax": 0.7} | options).items():
            gmsh.option.setNumber(name if "." in name else f"Mesh.{name}", value)
        build(gmsh.model.occ)
        gmsh.model.occ.synchronize()
        dimension = 2 if build is disc else 3
        for group in (4, 9):
            gmsh.model.addPhysicalGroup(dimension, [1], group)
        gmsh.model.addPhysicalGroup(dimension - 1, [1], 2)
        gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.setOrder(order)
        yield own_quadrature(dimension)
    finally:
        gmsh.finalize()


def own_quadrature(dimension):
    volumes, centres = [], []
    for kind in gmsh.model.mesh.getElementTypes(dimension):
        points, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss14")
        _, determinants, x = gmsh.model.mesh.getJacobians(kind, points)
        shares = np.abs(determinants).reshape(-1, len(weights)) * weights
        volumes.append(shares.sum(axis=1))
        centres.append(np.einsum("cq,cqx->cx", shares, x.reshape(*shares.shape, 3)) / volumes[-1][:, None])
    return np.concatenate(volumes), np.concatenate(centres)[:, :dimension]


def written(path, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return tc.read_points(path)


@pytest.mark.parametrize("quads", [0, 1])
@pytest.mark.parametrize(("order", "incomplete"), [(1, 0), (2, 0), (2, 1), (3, 0)])
@pytest.mark.parametrize("build", [disc, rod, ball, capped])
def test_each_cell_has_gmshs_volume_and_centre_in_every_format(tmp_path, build, order, incomplete, quads):
    options = {"RecombineAll": quads and build in (disc, rod), "SecondOrderIncomplete": incomplete, "SaveAll": quads}
    if order == 3 and build is rod and not quads:
        pytest.skip("Gmsh cannot integrate cubic prisms")
    with meshed(build, order, **options) as (volumes, centres):
        if order == 3 and build is capped:
            with pytest.raises(ValueError, match=r"Gmsh's type \d+"):
                written(tmp_path / "a.msh")
            return
        meshes = [written(tmp_path / "a.msh", MshFileVersion=v, Binary=b) for v in (2.2, 4.1) for b in (1, 0)]
        assert (meshes[-1].labels("gmsh:physical") == 4).all()
        if (order == 1 or incomplete) and build is not capped:
            meshes.append(written(tmp_path / "a.inp"))
            if build is rod and order == 2 and not quads:
                with pytest.raises(ValueError, match=r"wedge15.*Export it as Gmsh"):
                    written(tmp_path / "a.vtk")
            else:
                meshes.append(written(tmp_path / "a.vtk"))
        for mesh in meshes:
            assert mesh.weights == pytest.approx(volumes, rel=2e-5)
            assert mesh.points == pytest.approx(centres, abs=2e-5)


def test_a_view_gives_values_on_the_cells_and_a_curved_shell_its_area(tmp_path):
    with meshed(ball, 3) as (volumes, _):
        view, cells = gmsh.view.add("Trend"), gmsh.model.mesh.getElementsByType(29)[0]
        gmsh.view.addModelData(view, 0, "", "ElementData", cells, volumes[:, None])
        gmsh.view.write(view, str(tmp_path / "a.msh"))
        assert tc.read_points(tmp_path / "a.msh").numbers("trend") == pytest.approx(volumes)
        gmsh.model.mesh.clear([(3, 1)])
        assert written(tmp_path / "b.msh").weights.sum() == pytest.approx(4 * np.pi, rel=1e-3)
