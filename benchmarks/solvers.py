"""The two models, from ξ to the outputs, beside the plain way to solve them."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import Row, best_of, gap

import tauchaos as tc
from tauchaos.models.scattering.multipole import Multipoles

OWN = {"pc_factor_mat_solver_type": "petsc"}
PETSC_SOLVERS = {
    "LU": OWN | {"ksp_type": "preonly", "pc_type": "lu"},
    "Cholesky (nd)": OWN | {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"},
    "Cholesky (rcm)": OWN | {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_ordering_type": "rcm"},
    "MUMPS": {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
    "CG with ICC": OWN | {"ksp_type": "cg", "pc_type": "icc", "pc_factor_levels": 2, "ksp_rtol": 1e-11},
    "CG with GAMG": {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-11},
}


def diffusion() -> Iterator[Row]:
    from tauchaos.models.diffusion.with_dolfinx import PetscSolver

    for cells, count, target in (((96, 24), 2048, 18), ((304, 76), 128, 1)):
        model, xi = tc.models.Diffusion(cells=cells), np.random.default_rng(0).standard_normal((count, 10))
        ours, solutions = best_of(partial(model, xi))
        peers, few = {}, count // 32
        for name, options in PETSC_SOLVERS.items():
            peer = tc.models.Diffusion(cells=cells)
            peer._solver = PetscSolver(peer._problem, options)
            peers[name] = best_of(partial(peer, xi[:few]))
        name = min(peers, key=lambda each: peers[each][0])
        work, difference = f"Diffusion solve, {cells[0] * cells[1]:,} cells", gap(solutions[:few], peers[name][1])
        yield Row(work, f"DOLFINx, PETSc {name}", ours / count, peers[name][0] / few, target, difference, 1e-8)


def _scattering(wavenumber: float, count: int, few: int, targets: dict[str, float]) -> Iterator[Row]:
    centres = np.loadtxt(Path(__file__).parents[1] / "config/cylinders.csv", delimiter=",", skiprows=1)
    xi, model = np.random.default_rng(0).standard_normal((count, 25)), tc.models.Scattering(centres, wavenumber, 25)

    def dense(order: int) -> np.ndarray:
        systems = (Multipoles(moved, 1, wavenumber, order) for moved in model.centres_at(xi[:few]))
        return np.abs([system.far_field(system.solve(np.pi / 2), model.angles) for system in systems]) ** 2

    # Equal accuracy: the lowest order that keeps these samples within the tolerance.
    exact = dense(int(wavenumber) + 12)
    order = next(order for order in range(int(wavenumber) + 3, 40) if gap(dense(order), exact) < 1e-5)
    peer = best_of(partial(dense, order), 2)[0] / few
    for use, target in targets.items():
        solver = tc.models.Scattering(centres, wavenumber, 25, smooth=use == "grid nodes")
        ours, sections = best_of(partial(solver, xi), 2)
        work, difference = f"Scattering solve, k = {wavenumber:g}, {use}", gap(sections[:few], exact)
        yield Row(work, f"SciPy LU, order {order}", ours / count, peer, target, difference, 1e-5)


def scattering() -> Iterator[Row]:
    yield from _scattering(2.5, 4096, 60, {"grid nodes": 75, "Monte Carlo": 75})
    yield from _scattering(10, 512, 8, {"Monte Carlo": 10})
