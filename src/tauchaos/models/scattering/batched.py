"""Many layouts near one mean layout, solved together.

Cylinders move along x. Each is a T-matrix T + ΔT about its mean centre, so all samples share the mean layout's
solution operator G, and what the cylinders receive solves y = y₀ + G·ΔT·y. The change y − y₀ is sought in a
subspace, where a GMRES step for a whole batch is two thin matrix products. The steps run in single precision;
the true residual decides when a sample is done.
"""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.lanes import LANES
from tauchaos.models.scattering import kernels
from tauchaos.models.scattering.mean_layout import MeanLayout, joined, real_form, split

BATCH = 512
STEPS = 32
CYCLES = {np.float32: 2, np.float64: 6}
# Single precision cannot cut a residual much further in one cycle.
CYCLE_GAIN = 2e-6
# Past this k·δ, no expansion about the mean centres is worth trying.
MAX_SHIFT = 3.0
# Where a loose residual will do, the steps leave out so many of the highest orders.
ORDERS_CUT = 3
SKETCH = 8
# The norm bound on the projection's error was at least 12 times too high for k from 0.5 to 10.
SKETCH_FACTOR = 0.08


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows), dtype=float)


class _Operator:
    """ΔT, and the maps into and out of the subspace, in one precision, and without the `cut` highest orders."""

    def __init__(self, layout: MeanLayout, basis: Array | None, dtype: type, negligible: float, cut: int = 0) -> None:
        system, count = replace(layout.system, order=layout.system.order - cut), layout.count
        kept = slice(cut * count, len(layout.green) - cut * count)
        self.dtype, self.negligible = np.dtype(dtype), negligible
        self._basis = None if basis is None else real_form(basis[:, kept], len(basis), count, dtype)
        green = layout.green if basis is None else layout.green[kept] @ basis.conj().T
        self.green, self._count = real_form(green, count, green.shape[1], dtype), count
        steps = system.orders - system.orders[:, None]
        ratios = system.scale / system.scale[:, None]
        self._growth = np.array([ratios[np.abs(steps) == step].max() for step in range(len(steps))])
        ratios *= (-1.0) ** np.minimum(steps, 0) / self._growth[np.abs(steps)]
        ratios[np.abs(ratios) < 1e-3 * negligible] = 0
        self._ratios: Array = np.array([ratios, ratios.T], dtype=dtype)
        self._response: Array = split(system.response[:, None], 1).astype(dtype)
        self._table: Array = np.zeros((BATCH, len(steps), count + -count % (2 * LANES)), dtype=dtype)
        self._bands = np.zeros(BATCH, dtype=np.int64)

    def move(self, shifts: Array) -> None:
        kernels.bessel_table[self.dtype](shifts, self._growth, self.negligible, self._table, self._bands)

    def expand(self, coordinates: Array) -> Array:
        if self._basis is not None:
            return coordinates @ self._basis
        by_order = coordinates.reshape(len(coordinates), 2, -1, self._count).swapaxes(1, 2)
        return np.array(by_order, order="C").reshape(len(coordinates), -1)

    def sources(self, received: Array, samples: Array) -> Array:
        """ΔT times each row of `received`, which it overwrites."""
        tables = self._table, self._bands, self._ratios, self._response
        kernels.perturbation[self.dtype](received, samples, *tables, received)
        return received


@dataclass(frozen=True)
class Solutions:
    """Cross sections, their estimated errors as shares of each one's maximum, and y − y₀ in the subspace."""

    sections: Array
    truncation: Array
    projection: Array
    coordinates: Array

    @property
    def errors(self) -> Array:
        return self.truncation + self.projection


class BatchedSolver:
    """`basis` has orthonormal rows that span the subspace; None is the whole space.

    `residual` bounds the error that the iteration leaves, as a share of the largest cross section.
    The bound is a product of norms, and some hundred times above the error itself.
    """

    def __init__(self, layout: MeanLayout, basis: Array | None, residual: float) -> None:
        self.layout, self.residual = layout, residual
        count, size = layout.count, len(layout.green)
        dtype = np.float64 if residual < 1e-5 else np.float32
        cut = ORDERS_CUT if basis is not None and dtype is np.float32 else 0
        self._inner = _Operator(layout, basis, np.float32, 1e-6, cut)
        self._outer = _Operator(layout, basis, dtype, residual / 10 if dtype is np.float64 else 1e-6)
        self._received = split(layout.received, count).astype(dtype)
        self._far = split(layout.far, len(layout.far)).astype(dtype)
        self._sensitivity = real_form(layout.sensitivity, count, len(layout.far), dtype)
        self._doubling = real_form(layout.doubling, len(layout.far), layout.doubling.shape[1], dtype)
        self._interpolation = layout.interpolation.astype(dtype)
        self._gain = 2 * np.linalg.norm(layout.sensitivity, axis=0).max() / np.abs(layout.far).max()

        self._tail = np.r_[: 4 * count, 2 * size - 4 * count : 2 * size]
        tail_sensitivity = np.abs(layout.sensitivity[np.r_[: 2 * count, size - 2 * count : size]]).max(axis=1)
        self._tail_weights = np.repeat(tail_sensitivity.reshape(4, count), 2, axis=0).ravel().astype(dtype)
        probes = np.random.default_rng(0).standard_normal((size, SKETCH)) / np.sqrt(SKETCH)
        outside = 0 * probes if basis is None else probes - basis.conj().T @ (basis @ probes)
        self._sketch = real_form(layout.green @ outside, count, SKETCH, dtype)

        self._space = np.empty((BATCH, STEPS, self._inner.green.shape[1]), dtype=np.float32)
        self._triangle = np.empty((BATCH, STEPS, STEPS), dtype=complex)
        self._rotations = np.empty((BATCH, STEPS, 2), dtype=complex)

    def __call__(self, displacements: Array) -> Solutions:
        """Solve for up to BATCH rows of displacements along x."""
        outer, shifts = self._outer, self.layout.system.wavenumber * displacements
        largest = np.abs(shifts).max(axis=1)
        shifts[largest > MAX_SHIFT] = 0
        for operator in {outer, self._inner}:
            operator.move(shifts)
        sources = outer.sources(np.tile(self._received, (len(shifts), 1)), np.arange(len(shifts)))
        residuals = sources @ outer.green
        coordinates, lengths = np.zeros_like(residuals), _lengths(residuals)
        first, amplification = lengths + 1e-300, np.ones(len(shifts))
        # A residual reaches the far field through ΔT, which is about k·δ.
        reach = self._gain * np.maximum(largest, 0.05)
        for _ in range(CYCLES[outer.dtype.type]):
            targets = self.residual / (reach * amplification)
            samples = np.flatnonzero(lengths > targets)
            if not len(samples):
                break
            rows = slice(None) if len(samples) == len(shifts) else samples
            coordinates[rows] += self._gmres(residuals, lengths, samples, targets)[rows]
            received = outer.expand(coordinates[rows])
            received += self._received
            sources[rows] = outer.sources(received, samples)
            residuals[rows] = sources[rows] @ outer.green - coordinates[rows]
            lengths[rows] = _lengths(residuals[rows])
            # Near a resonance the solution outgrows the right-hand side, and so does every error.
            amplification = np.maximum(1, _lengths(coordinates) / first)
        failed = (largest > MAX_SHIFT) | ~(lengths * reach * amplification <= self.residual)

        coarse = sources @ self._sensitivity + self._far
        far = np.square(coarse @ self._doubling)
        sections = np.maximum((far[:, : far.shape[1] // 2] + far[:, far.shape[1] // 2 :]) @ self._interpolation, 0)
        peak = np.sqrt(sections.max(axis=1), dtype=float)
        truncation = amplification * (np.abs(sources[:, self._tail]) @ self._tail_weights) / peak
        projection = SKETCH_FACTOR * amplification * reach * _lengths(sources @ self._sketch)
        return Solutions(sections, np.where(failed, np.inf, truncation), projection, coordinates)

    def _gmres(self, residuals: Array, lengths: Array, samples: Array, targets: Array) -> Array:
        inner, samples = self._inner, samples.copy()
        following = (residuals[samples] / lengths[samples, None]).astype(np.float32)
        self._space[samples, 0] = following
        rhs = np.zeros((len(residuals), STEPS + 1), dtype=complex)
        rhs[:, 0] = lengths
        solutions = np.zeros(residuals.shape, dtype=np.float32)
        goals = np.maximum(0.5 * targets, CYCLE_GAIN * lengths)
        state = self._space, self._triangle, self._rotations, rhs, solutions, following
        for step in range(STEPS):
            images = inner.sources(inner.expand(following[: len(samples)]), samples) @ inner.green
            samples = samples[: kernels.gmres_step(step, images, samples, goals, *state)]
            if not len(samples):
                break
        return solutions


def reduced_basis(layout: MeanLayout, displacements: Array, tolerance: float) -> Array | None:
    """The principal directions of y − y₀ over training samples, or None where a subspace would save nothing."""
    solver, size = BatchedSolver(layout, None, 5e-6), len(layout.green)
    batches = [solver(displacements[at : at + BATCH]) for at in range(0, len(displacements), BATCH)]
    changes = np.concatenate([joined(batch.coordinates, size)[np.isfinite(batch.errors)] for batch in batches])
    changes = changes.astype(complex) / np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1)
    squares, left = np.linalg.eigh(changes @ changes.conj().T)
    outside = np.sqrt(np.cumsum(np.maximum(squares, 0)) / max(len(changes), 1))
    rank = int(np.count_nonzero(outside > tolerance))
    rank += LANES - rank % LANES
    if rank > min(size, len(changes)) / 2:
        return None
    return np.linalg.qr((left[:, ::-1][:, :rank].conj().T @ changes).T)[0].T
