"""Steady flow in a confined aquifer, from a lake to a river, past a pumping well. Units are metres and days."""

import tempfile
from contextlib import suppress
from pathlib import Path

with suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  # the pip wheel's loader; conda's DOLFINx has none

import basix.ufl
import meshio
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

THICKNESS, LAKE, RIVER = 20.0, 35.0, 30.0
WELL, SCREEN, PUMPING = (550, 300), 30.0, 200.0

# All of this runs once in each job, not once in each solve.
source = meshio.read(Path(__file__).with_name("valley.msh"), "gmsh")
vertices, triangles = source.points[:, :2], source.cells_dict["triangle"].astype(np.int64)
domain = mesh.create_mesh(
    MPI.COMM_SELF, triangles, ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,))), vertices
)
nodal, cellwise = fem.functionspace(domain, ("P", 1)), fem.functionspace(domain, ("DG", 0))
# DOLFINx renumbers cells and vertices, while tauchaos keeps the order of the mesh file.
cell_of_dof = domain.topology.original_cell_index
dof_of_vertex = np.argsort(domain.geometry.input_global_indices)
well = np.linalg.norm(vertices - WELL, axis=1).argmin()

x = nodal.tabulate_dof_coordinates()[:, 0]
shores = [np.flatnonzero(np.isclose(x, at)).astype(np.int32) for at in (0, 1000)]
k, rain, river = fem.Function(cellwise), fem.Constant(domain, 0.0), fem.Function(nodal)
river.x.array[shores[1]] = 1
squared = (ufl.SpatialCoordinate(domain) - ufl.as_vector(WELL)) ** 2
supply = rain - PUMPING * ufl.exp(-squared / SCREEN**2) / (np.pi * SCREEN**2)
u, v, head = ufl.TrialFunction(nodal), ufl.TestFunction(nodal), fem.Function(nodal)
# Parallel jobs race in a shared form cache, so each job compiles in a folder of its own.
with tempfile.TemporaryDirectory() as cache:
    problem = LinearProblem(
        THICKNESS * k * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx,
        supply * v * ufl.dx,
        u=head,
        bcs=[
            fem.dirichletbc(np.float64(level), dofs, nodal) for level, dofs in zip((LAKE, RIVER), shores, strict=True)
        ],
        petsc_options={"ksp_type": "preonly", "pc_type": "cholesky", "ksp_error_if_not_converged": True},
        petsc_options_prefix="valley_",
        jit_options={"cache_dir": cache},
    )
    # The residual at the river's nodes is the flow through them.
    balance = (supply * river - THICKNESS * k * ufl.inner(ufl.grad(head), ufl.grad(river))) * ufl.dx
    outflow = fem.form(balance, jit_options={"cache_dir": cache})


def solve(conductivity: np.ndarray, recharge: float) -> dict:
    """`conductivity` is in m/day on each cell, and `recharge` in mm/year."""
    k.x.array[:], rain.value = conductivity[cell_of_dof], recharge / 1000 / 365
    heads = problem.solve().x.array[dof_of_vertex]
    return {"head": heads, "well_head": heads[well], "outflow": fem.assemble_scalar(outflow)}
