"""Many layouts near one mean layout, solved together.

Cylinders move along x. Each is a T-matrix T + ΔT about its mean centre, so all samples share the mean layout's
solution operator G, and what the cylinders receive solves y = y₀ + G·ΔT·y. The change y − y₀ is sought in a
subspace, where a GMRES step for a whole batch is two thin matrix products. The steps run in single precision;
the true residual decides when a sample is done.
"""

from dataclasses import replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.lanes import aligned
from tauchaos.models.scattering import kernels
from tauchaos.models.scattering.first_guess import FirstGuess, first_guess
from tauchaos.models.scattering.gmres import Gmres, lengths_of
from tauchaos.models.scattering.kernels import LANES
from tauchaos.models.scattering.mean_layout import MeanLayout, Solutions, joined, real_form, split

BATCH = 512
STEPS = 32
CYCLES = {np.float32: 2, np.float64: 6}
AIMS = {np.float32: 0.5, np.float64: 0.3}
# Past this k·δ, no expansion about the mean centres is worth trying.
MAX_SHIFT = 3.0
SMALL_SHIFT = 0.01
# Where a loose residual will do, or the first guess is good, the steps leave out so many of the highest orders.
ORDERS_CUT = {np.float32: 3, np.float64: 5}
# The error of a change to the sources that is worked out in single precision, with a margin.
SINGLE_ERROR = 2e-5
SKETCH = 8
# The norm bound on the projection's error was at least 12 times too high for k from 0.5 to 10.
SKETCH_FACTOR = 0.08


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
        padded = count + -count % (2 * LANES)
        self._table = aligned(BATCH * len(steps) * padded, dtype).reshape(BATCH, -1, padded)
        self._table[:] = 0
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


class BatchedSolver:
    """`basis` has orthonormal rows that span the subspace; None is the whole space.

    `residual` bounds the error that the iteration leaves, as a share of the largest cross section.
    The bound is a product of norms, and some hundred times above the error itself.
    """

    batch = BATCH

    def __init__(self, layout: MeanLayout, basis: Array | None, guess: FirstGuess | None, residual: float) -> None:
        self.layout, self.residual, self._guess = layout, residual, guess
        count, size = layout.count, len(layout.green)
        dtype = np.float64 if residual < 1e-5 else np.float32
        cut = ORDERS_CUT[dtype] if basis is not None and (guess or dtype is np.float32) else 0
        self._inner = _Operator(layout, basis, np.float32, 1e-6, cut)
        self._outer = _Operator(layout, basis, dtype, residual / 10 if dtype is np.float64 else 1e-6)
        self._single = self._outer if dtype is np.float32 else _Operator(layout, basis, np.float32, 1e-6)
        self._received = split(layout.received, count).astype(dtype)
        self._far = split(layout.far @ layout.to_modes, 1).astype(dtype)
        self._gain = 2 * np.linalg.norm(layout.sensitivity, axis=0).max() / np.abs(layout.far).max()

        self._tail = np.r_[: 4 * count, 2 * size - 4 * count : 2 * size]
        tail_sensitivity = np.abs(layout.sensitivity[np.r_[: 2 * count, size - 2 * count : size]]).max(axis=1)
        self._tail_weights = np.repeat(tail_sensitivity.reshape(4, count), 2, axis=0).ravel().astype(dtype)
        probes = np.random.default_rng(0).standard_normal((size, SKETCH)) / np.sqrt(SKETCH)
        outside = 0 * probes if basis is None else probes - basis.conj().T @ (basis @ probes)
        effects = np.hstack([layout.sensitivity @ layout.to_modes, layout.green @ outside])
        self._effects = real_form(effects, count, 1, dtype)

        # The right-hand side to first order in the shifts, whose length only serves as a yardstick.
        self._slopes = np.vstack([self._slope(rows) for rows in np.array_split(np.eye(count), -(-count // BATCH))])
        self._gmres = Gmres(self._step, BATCH, STEPS, self._inner.green.shape[1], AIMS[dtype])

    def _slope(self, directions: Array) -> Array:
        self._single.move(SMALL_SHIFT * directions)
        zeros = np.zeros((len(directions), self._single.green.shape[1]), dtype=np.float32)
        return self._residuals(self._single, zeros, np.arange(len(directions)))[1] / SMALL_SHIFT

    def _step(self, vectors: Array, samples: Array) -> Array:
        return self._inner.sources(self._inner.expand(vectors), samples) @ self._inner.green

    def _residuals(self, operator: _Operator, coordinates: Array, samples: Array) -> tuple[Array, Array]:
        """The extra sources, and the residuals."""
        received = operator.expand(coordinates)
        received += self._received.astype(received.dtype)
        sources = operator.sources(received, samples)
        return sources, sources @ operator.green - coordinates

    def __call__(self, displacements: Array) -> Solutions:
        """Solve for up to `batch` rows of displacements along x."""
        outer, shifts = self._outer, self.layout.system.wavenumber * displacements
        largest, everyone = np.abs(shifts).max(axis=1), np.arange(len(shifts))
        shifts[largest > MAX_SHIFT] = 0
        for operator in {outer, self._single, self._inner}:
            operator.move(shifts)
        start = self._guess(shifts) if self._guess else np.zeros((len(shifts), outer.green.shape[1]), dtype=np.float32)
        coordinates, yardstick = start.astype(outer.dtype), lengths_of(shifts @ self._slopes) + 1e-300
        sources, residuals = self._residuals(outer, coordinates, everyone)
        # A residual reaches the far field through ΔT, which is about k·δ.
        reach = self._gain * np.maximum(largest, 0.05)
        for cycles_left in range(CYCLES[outer.dtype.type], -1, -1):
            # Near a resonance the solution outgrows the right-hand side, and so does every error.
            amplification = np.maximum(1, lengths_of(coordinates) / yardstick)
            lengths, targets = lengths_of(residuals), self.residual / (reach * amplification)
            is_stale = lengths > targets
            if not is_stale.any() or not cycles_left:
                break
            coordinates += (change := self._gmres(residuals, lengths, targets))
            is_small = SINGLE_ERROR * lengths_of(change) < targets
            if (is_stale & is_small).mean() > 0.5:
                sources += (more := self._single.sources(self._single.expand(change), everyone))
                residuals += more @ self._single.green - change
                is_stale &= ~is_small
            if is_stale.all():
                sources, residuals = self._residuals(outer, coordinates, everyone)
            elif len(samples := np.flatnonzero(is_stale)):
                sources[samples], residuals[samples] = self._residuals(outer, coordinates[samples], samples)
        failed = (largest > MAX_SHIFT) | ~(lengths <= targets)

        modes, sketch = np.hsplit(sources @ self._effects, [len(self._far)])
        modes = modes + self._far
        sections = self.layout.sections(modes.view(np.result_type(modes, np.complex64)))
        peak = np.sqrt(sections.max(axis=1), dtype=float)
        truncation = amplification * (np.abs(sources[:, self._tail]) @ self._tail_weights) / peak
        projection = SKETCH_FACTOR * amplification * reach * lengths_of(sketch)
        return Solutions(sections, np.where(failed, np.inf, truncation + projection), coordinates)


def trained_solver(layout: MeanLayout, displacements: Array, tolerance: float, residual: float) -> BatchedSolver:
    """With the subspace and the first guess that these training samples give."""
    whole = BatchedSolver(layout, None, None, 5e-6)(displacements)
    is_solved = np.isfinite(whole.errors)
    changes = joined(whole.coordinates[is_solved], len(layout.green))
    basis = _reduced_basis(changes, tolerance)
    coordinates = changes if basis is None else changes @ basis.conj().T
    guess = first_guess(layout.system.wavenumber * displacements[is_solved], split(coordinates, coordinates.shape[1]))
    return BatchedSolver(layout, basis, guess, residual)


def _reduced_basis(changes: Array, tolerance: float) -> Array | None:
    """The principal directions of y − y₀, or None where a subspace would save nothing."""
    changes = changes.astype(complex) / np.maximum(np.linalg.norm(changes, axis=1, keepdims=True), 1)
    squares, left = np.linalg.eigh(changes @ changes.conj().T)
    outside = np.sqrt(np.cumsum(np.maximum(squares, 0)) / max(len(changes), 1))
    rank = int(np.count_nonzero(outside > tolerance))
    rank += LANES - rank % LANES
    if rank > min(changes.shape) / 2:
        return None
    return np.linalg.qr((left[:, ::-1][:, :rank].conj().T @ changes).T)[0].T
