"""The diffusion model: the pressure at every mesh node, for a log-normal coefficient exp(a)."""

from collections.abc import Callable
from functools import cached_property
from importlib.util import find_spec

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, count_or_share, finite_array, input_rows, whole_number
from tauchaos.common.limits import check_size
from tauchaos.inputs.covariance import SquaredExponential, lognormal_parameters
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve, karhunen_loeve
from tauchaos.models.diffusion.problem import Problem, box_share
from tauchaos.models.diffusion.system_map import SystemMap, build_map

# Few enough that the coefficients stay in the processor's cache.
BATCH = 32


def chosen_assembler(assembler: str, solver: str) -> str:
    if assembler not in ("auto", "dolfinx", "scikit-fem"):
        raise InputError(f"assembler is {assembler!r}. Choose auto, dolfinx or scikit-fem.")
    if solver not in ("map", "petsc"):
        raise InputError(f"solver is {solver!r}. Choose map or petsc.")
    installed = find_spec("dolfinx") is not None
    if not installed and (assembler == "dolfinx" or solver == "petsc"):
        raise InputError("DOLFINx is not installed. Install it, or use assembler auto with solver map.")
    return "dolfinx" if solver == "petsc" or (installed and assembler != "scikit-fem") else "scikit-fem"


def _pair(name: str, value: ArrayLike, positive: bool = True) -> Array:
    pair = finite_array(name, value)
    if pair.shape != (2,) or (positive and (pair <= 0).any()):
        raise InputError(f"{name} is {value}. Use two{' positive' if positive else ''} numbers.")
    return pair


class Diffusion:
    """−∇·(exp(a)∇u) = f on [0, size[0]] × [0, size[1]]; the defaults are the paper's.

    `mean` and `std` belong to exp(a) at σ_max. `boundary_values` are u on the left and right sides. f is `sink` on a
    box of `sink_size` around `sink_centre`, the domain's centre by default. With `solver="petsc"`, DOLFINx solves each
    sample; with "map", `assembler` assembles once and a compiled Cholesky solves.
    """

    def __init__(
        self,
        modes: int | float = 10,
        *,
        size: ArrayLike = (240, 60),
        cells: tuple[int, int] = (96, 24),
        mean: float = 5.0,
        std: float = 2.5,
        lengths: ArrayLike = (24, 20),
        boundary_values: ArrayLike = (50, 25),
        sink: float = -1.0,
        sink_size: ArrayLike = (5, 5),
        sink_centre: ArrayLike | None = None,
        assembler: str = "auto",
        solver: str = "map",
    ) -> None:
        sides = _pair("size", size)
        _pair("cells", cells)
        counts = whole_number("cells[0]", cells[0], least=2), whole_number("cells[1]", cells[1])
        check_size("points", counts[0] * counts[1], "The mesh", "Use fewer cells.")
        centre = sides / 2 if sink_centre is None else _pair("sink_centre", sink_centre, positive=False)
        if ((centre < 0) | (centre > sides)).any():
            raise InputError(f"sink_centre is {sink_centre}, outside the domain. Move it inside, or set sink to 0.")
        source = finite_array("sink", sink) * box_share(tuple(sides), counts, centre, _pair("sink_size", sink_size))
        ends = _pair("boundary_values", boundary_values, positive=False)
        self._problem = Problem(tuple(sides), counts, tuple(ends), source)
        self._log_mean, self.sigma_max = lognormal_parameters(mean, std)
        self._covariance, self._modes = SquaredExponential(self.sigma_max, lengths), count_or_share("modes", modes)
        self.assembler, self._solver_name = chosen_assembler(assembler, solver), solver
        self.points, self.weights = self._problem.nodes, self._problem.node_areas
        if self._modes > len(source):
            raise InputError(
                f"modes is {modes}, but the mesh has {len(source)} cells. Use {len(source)} modes or fewer."
            )

    @cached_property
    def field(self) -> KarhunenLoeve:
        """The expansion of a, on the cell centres."""
        areas = np.full(len(self._problem.centres), self._problem.spacing.prod())
        return karhunen_loeve(self._problem.centres, self._covariance, self._modes, areas, self._log_mean)

    @property
    def dim(self) -> int:
        return self.field.dim

    @cached_property
    def _map(self) -> SystemMap:
        if self.assembler == "dolfinx":
            from tauchaos.models.diffusion.with_dolfinx import assemble
        else:
            from tauchaos.models.diffusion.with_skfem import assemble
        return build_map(self._problem, assemble(self._problem))

    @cached_property
    def _solver(self) -> Callable[[Array, Array], None]:
        if self._solver_name == "petsc":
            from tauchaos.models.diffusion.with_dolfinx import PetscSolver

            return PetscSolver(self._problem)
        from tauchaos.models.diffusion.cholesky import Cholesky

        return Cholesky(self._map)

    def __call__(self, xi: ArrayLike) -> Array:
        xi = input_rows(xi, self.dim)
        solutions = np.empty((len(xi), len(self.points)))
        for start in range(0, len(xi), BATCH):
            self._solver(self.field(xi[start : start + BATCH]), solutions[start : start + BATCH])
        return solutions
