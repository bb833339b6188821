"""The scattering model: cylinders displaced along one direction by a Gaussian field."""

from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import (
    Array,
    InputError,
    ModelError,
    SampleError,
    finite_array,
    input_rows,
    positive_number,
    whole_number,
)
from tauchaos.inputs.covariance import SquaredExponential
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve, karhunen_loeve, truncated

if TYPE_CHECKING:
    from tauchaos.models.scattering.batched import BatchedSolver
    from tauchaos.models.scattering.mean_layout import MeanLayout
    from tauchaos.models.scattering.moved import MovedSolver

TRAINING_SAMPLES = 384
MAX_BATCHED_UNKNOWNS = 3000
# Past this k·σ, expansions about the mean centres lose to those about the true ones, unless the system is small.
LARGE_SHIFT, SMALL_SYSTEM = 0.25, 500


def _unit(name: str, vector: ArrayLike) -> Array:
    array = finite_array(name, vector)
    if array.shape != (2,) or not array.any():
        raise InputError(f"{name} is {vector}. Use two numbers, not both zero, such as [0, 1].")
    return array / np.linalg.norm(array)


class Scattering:
    """The cross section |v∞|² of sound-soft cylinders, at equally spaced angles from 0.

    Cylinder j sits at centres[j] + a(centres[j], ξ)·displacement. `tolerance` bounds the error as a share of the
    largest cross section. Sparse-grid weights magnify a solver's noise, so the iteration goes well past it;
    `smooth=False` stops there, which is faster and enough for Monte Carlo.
    """

    def __init__(
        self,
        centres: ArrayLike,
        wavenumber: float = np.pi,
        modes: int | float | None = None,
        *,
        radius: float = 1.0,
        incident: ArrayLike = (0, 1),
        displacement: ArrayLike = (1, 1),
        sigma_max: float = 0.05,
        length: float = 10.0,
        angles: int = 1000,
        tolerance: float = 1e-5,
        smooth: bool = True,
    ) -> None:
        self.centres = finite_array("centres", centres)
        if self.centres.ndim != 2 or self.centres.shape[1] != 2 or not len(self.centres):
            raise InputError(f"centres has shape {self.centres.shape}. Pass one row (x, y) for each cylinder.")
        self.wavenumber, self.radius = positive_number("wavenumber", wavenumber), positive_number("radius", radius)
        self.sigma_max, self._smooth = positive_number("sigma_max", sigma_max), smooth
        self._tolerance = positive_number("tolerance", tolerance)
        if not 1e-11 <= self._tolerance <= 1e-2:
            raise InputError(f"tolerance is {tolerance}. Use a number from 1e-11 to 1e-2.")
        self._incident = float(np.angle(_unit("incident", incident) @ [1, 1j]))
        self._direction = _unit("displacement", displacement)
        self.angles = 2 * np.pi * np.arange(whole_number("angles", angles)) / angles
        try:
            self._check_gaps(np.zeros((1, len(self.centres))))
        except SampleError as error:
            raise InputError(f"In the mean layout, {error.cause}") from None
        self._covariance = SquaredExponential(sigma_max, positive_number("length", length))
        self._whole_field = karhunen_loeve(self.centres, self._covariance, len(self.centres))
        modes = min(10, len(self.centres)) if modes is None else modes
        self.dim = karhunen_loeve(self.centres, self._covariance, modes).dim
        self._paths: Counter[str] = Counter()

    @property
    def field(self) -> KarhunenLoeve:
        return truncated(self._whole_field, self.dim)

    def centres_at(self, xi: ArrayLike) -> Array:
        """The displaced centres, with shape (Q, cylinders, 2)."""
        return self.centres + self.field(xi)[:, :, None] * self._direction

    def direct(self, xi: ArrayLike) -> Array:
        """The same result as a call, from plain dense solves of each sample."""
        shifts = self.field(xi)
        self._check_gaps(shifts)
        return np.reshape([self._direct(row, shift) for row, shift in enumerate(shifts)], (-1, len(self.angles)))

    def __call__(self, xi: ArrayLike) -> Array:
        return self._solve(self.field(input_rows(xi, self.dim)))

    def _solve(self, shifts: Array) -> Array:
        self._check_gaps(shifts)
        # A common shift only changes the far field's phase.
        relative = shifts - shifts.mean(axis=1, keepdims=True)
        sections, left = np.empty((len(shifts), len(self.angles))), np.arange(len(shifts))
        for path in ("_reduced", "_moved", "_whole"):
            if not len(left) or (solver := getattr(self, path)) is None:
                continue
            passed = np.empty(len(left), dtype=bool)
            for at in range(0, len(left), solver.batch):
                solutions = solver(relative[rows := left[at : at + solver.batch]])
                sections[rows] = solutions.sections
                passed[at : at + solver.batch] = solutions.errors <= 0.8 * self._tolerance
            self._paths[path] += int(passed.sum())
            left = left[~passed]
        for row in left:
            sections[row] = self._direct(int(row), shifts[row])
        return sections

    def _direct(self, row: int, shift: Array) -> Array:
        self._paths["_direct"] += 1
        try:
            return np.abs(self._converged(self.centres + np.outer(shift, self._direction), self._tolerance / 5)[0]) ** 2
        except ModelError as error:
            raise SampleError(row, str(error)) from None

    def _converged(self, centres: Array, tolerance: float) -> tuple[Array, int]:
        from tauchaos.models.scattering.multipole import converged_far_field

        return converged_far_field(centres, self.radius, self.wavenumber, self._incident, self.angles, tolerance)

    def _check_gaps(self, shifts: Array) -> None:
        first, second = np.triu_indices(len(self.centres), 1)
        offsets = self.centres[first] - self.centres[second]
        near = np.linalg.norm(offsets, axis=1) <= 2 * (self.radius + np.abs(shifts).max(initial=0))
        first, second, offsets = first[near], second[near], offsets[near]
        along = offsets @ self._direction + shifts[:, first] - shifts[:, second]
        squares = along**2 + (offsets @ (self._direction[::-1] * [1, -1])) ** 2
        if (overlaps := squares <= 4 * self.radius**2).any():
            row, pair = np.argwhere(overlaps)[0]
            raise SampleError(
                int(row),
                f"cylinders {first[pair] + 1} and {second[pair] + 1} (counting from 1) overlap: their centres are "
                f"{np.sqrt(squares[row, pair]):.4g} apart, and the radius is {self.radius:g}. "
                "Move them apart, or lower the radius or sigma_max.",
            )

    @cached_property
    def _order(self) -> int:
        return self._converged(self.centres, self._tolerance)[1]

    @property
    def _extra_orders(self) -> int:
        """An expansion about the mean centre needs more orders than one about the true centre."""
        return int(np.clip(16 * self.wavenumber * self.sigma_max + 2, 5, 12))

    def _layout(self, order: int) -> "MeanLayout | None":
        """The mean layout, centred and turned so that the cylinders move along x."""
        from tauchaos.models.scattering.mean_layout import MeanLayout
        from tauchaos.models.scattering.multipole import Multipoles

        if (2 * order + 1) * len(self.centres) > MAX_BATCHED_UNKNOWNS:
            return None
        turn = float(np.angle(self._direction @ [1, 1j]))
        turned = (self.centres - self.centres.mean(axis=0)) @ [1, 1j] * np.exp(-1j * turn)
        system = Multipoles(np.column_stack([turned.real, turned.imag]), self.radius, self.wavenumber, order)
        return MeanLayout(system, self._incident - turn, self.angles - turn)

    @cached_property
    def _training(self) -> Array:
        """Relative shifts from the untruncated field, which serve for any number of modes."""
        shifts = self._whole_field(np.random.default_rng(0).standard_normal((TRAINING_SAMPLES, len(self.centres))))
        return shifts - shifts.mean(axis=1, keepdims=True)

    @cached_property
    def _reduced(self) -> "BatchedSolver | None":
        from tauchaos.models.scattering.batched import trained_solver

        order = self._order + self._extra_orders
        if self.wavenumber * self.sigma_max > LARGE_SHIFT and (2 * order + 1) * len(self.centres) > SMALL_SYSTEM:
            return None
        if (layout := self._layout(order)) is None:
            return None
        residual = self._tolerance * (0.1 if self._smooth else 10)
        # Wide samples, so that the basis covers the outer nodes.
        return trained_solver(layout, 1.3 * self._training, self._tolerance, residual)

    @cached_property
    def _moved(self) -> "MovedSolver | None":
        from tauchaos.models.scattering.moved import MovedSolver

        layout = self._layout(self._order + min(2 + int(self.wavenumber * self.radius / 3), 4))
        residual = self._tolerance / (20 if self._smooth else 2)
        return None if layout is None else MovedSolver(layout, self._training, residual)

    @cached_property
    def _whole(self) -> "BatchedSolver | None":
        """Near a resonance the moved solver's round-off is too large. This one has no subspace, and more orders."""
        from tauchaos.models.scattering.batched import BatchedSolver

        layout = self._layout(self._order + 2 * self._extra_orders) if self._reduced else None
        residual = self._tolerance / (20 if self._smooth else 2)
        return None if layout is None else BatchedSolver(layout, None, None, residual)
