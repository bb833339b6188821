"""Steady flow away from a well, on an unstructured mesh of a ring: u = 1 at the well and 0 on the rim."""

from contextlib import suppress
from pathlib import Path

with suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  # the pip wheel's loader; conda's DOLFINx has none

import tempfile

import basix.ufl
import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI
from scipy.spatial import KDTree

# All of this runs once in each job, not once in each solve.
source = meshio.read(Path(__file__).with_name("ring.vtk"))
vertices, triangles = source.points[:, :2].astype(float), source.cells_dict["triangle"].astype(np.int64)
shape = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
domain = mesh.create_mesh(MPI.COMM_SELF, triangles, shape, vertices)
nodal, cellwise = fem.functionspace(domain, ("Lagrange", 1)), fem.functionspace(domain, ("DG", 0))

# DOLFINx renumbers cells and vertices, while tauchaos keeps the order of the mesh file.
cell_of_dof = KDTree(vertices[triangles].mean(axis=1)).query(cellwise.tabulate_dof_coordinates()[:, :2])[1]
dof_of_vertex = KDTree(nodal.tabulate_dof_coordinates()[:, :2]).query(vertices)[1]

radius = np.linalg.norm(nodal.tabulate_dof_coordinates(), axis=1)
sides = [
    fem.dirichletbc(value, np.flatnonzero(np.isclose(radius, at)).astype(np.int32), nodal)
    for value, at in ((np.float64(1), 0.25), (np.float64(0), 1.0))
]
conductivity, u, v = fem.Function(cellwise), ufl.TrialFunction(nodal), ufl.TestFunction(nodal)
# Parallel jobs race in a shared form cache, so each job compiles in a folder of its own.
with tempfile.TemporaryDirectory() as cache:
    problem = LinearProblem(
        conductivity * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
        fem.Constant(domain, 0.0) * v * ufl.dx,
        bcs=sides,
        petsc_options={"ksp_type": "preonly", "pc_type": "cholesky", "ksp_error_if_not_converged": True},
        petsc_options_prefix="ring_",
        jit_options={"cache_dir": cache},
    )


def solve(field: np.ndarray) -> np.ndarray:
    conductivity.x.array[:] = field[cell_of_dof]
    return problem.solve().x.array[dof_of_vertex]
