"""DOLFINx as the assembler, and as a plain PETSc solver of each sample."""

import atexit
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

with suppress(ModuleNotFoundError):
    import dolfinx_solver  # noqa: F401  # the pip wheel's loader; conda's DOLFINx has none

import ufl
from dolfinx import fem, mesh
from mpi4py import MPI

from tauchaos.common.checks import Array, ModelError
from tauchaos.common.hdf5 import bind_h5py
from tauchaos.models.diffusion.problem import Elements, Problem

# So that xarray still opens files after this model has run.
bind_h5py()

CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}


@cache
def _jit_options() -> dict[str, Any]:
    """A form cache for this process alone: a shared one races, and a kill leaves it blocked."""
    folder = tempfile.mkdtemp(prefix="tauchaos-forms-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return {"cache_dir": folder}


class _Spaces:
    def __init__(self, problem: Problem) -> None:
        corners = [np.zeros(2), np.array(problem.size, dtype=float)]
        self.mesh = mesh.create_rectangle(MPI.COMM_SELF, corners, problem.cells, mesh.CellType.quadrilateral)
        self.nodal, self.cellwise = (fem.functionspace(self.mesh, kind) for kind in (("Lagrange", 1), ("DG", 0)))
        self.node_of_dof = problem.node_at(self.nodal.tabulate_dof_coordinates())
        self.cell_of_dof = problem.cell_at(self.cellwise.tabulate_dof_coordinates())
        source = fem.Function(self.cellwise)
        source.x.array[:] = problem.source[self.cell_of_dof]
        self.load = source * ufl.TestFunction(self.nodal) * ufl.dx


def _gradients(space: Any) -> Any:
    return ufl.inner(ufl.grad(ufl.TrialFunction(space)), ufl.grad(ufl.TestFunction(space)))


def assemble(problem: Problem) -> Elements:
    spaces = _Spaces(problem)
    # With the same basis but no continuity, the assembled matrix keeps each cell's block apart.
    broken = fem.functionspace(spaces.mesh, ("DG", 1))
    blocks = fem.assemble_matrix(fem.form(_gradients(broken) * ufl.dx, jit_options=_jit_options())).to_scipy()
    dofs, coordinates = np.asarray(broken.dofmap.list), broken.tabulate_dof_coordinates()
    dofs = dofs[np.argsort(problem.cell_at(coordinates[dofs].mean(axis=1)))]
    matrices = np.asarray(blocks[np.repeat(dofs, 4, axis=1).ravel(), np.tile(dofs, 4).ravel()]).reshape(-1, 4, 4)
    load = np.empty(len(problem.nodes))
    load[spaces.node_of_dof] = fem.assemble_vector(fem.form(spaces.load, jit_options=_jit_options())).array
    return Elements(problem.node_at(coordinates[dofs]), matrices, load)


class PetscSolver:
    """One reused `LinearProblem`: (Q, cells) coefficients → (Q, nodes) solutions."""

    def __init__(self, problem: Problem, options: dict[str, Any] = CHOLESKY) -> None:
        from dolfinx.fem.petsc import LinearProblem

        self._spaces = spaces = _Spaces(problem)
        self._coefficient, lifting = fem.Function(spaces.cellwise), fem.Function(spaces.nodal)
        lifting.x.array[:] = problem.lifting[spaces.node_of_dof]
        sides = fem.dirichletbc(lifting, np.flatnonzero(problem.fixed[spaces.node_of_dof]).astype(np.int32))
        self._problem = LinearProblem(
            self._coefficient * _gradients(spaces.nodal) * ufl.dx,
            spaces.load,
            bcs=[sides],
            petsc_options=options,
            petsc_options_prefix=f"tauchaos_{id(self)}_",
            jit_options=_jit_options(),
        )

    def __call__(self, logs: Array, solutions: Array) -> None:
        for row, values in enumerate(np.exp(logs)):
            self._coefficient.x.array[:] = values[self._spaces.cell_of_dof]
            solution: Any = self._problem.solve()
            solutions[row, self._spaces.node_of_dof] = solution.x.array
            if (reason := self._problem.solver.getConvergedReason()) <= 0:  # type: ignore[operator]
                raise ModelError(f"PETSc failed with convergence reason {reason}. Lower the field's deviation.")
