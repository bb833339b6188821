"""Layouts far from the mean one, each expanded about its own centres.

GMRES is preconditioned by the mean layout, and the true residual decides when a sample is done.
"""

from dataclasses import replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.models.scattering.convolution import Coupling
from tauchaos.models.scattering.gmres import Gmres, lengths_of
from tauchaos.models.scattering.mean_layout import MeanLayout, Solutions, joined, split
from tauchaos.models.scattering.multipole import closest_pair, gap_decay

STEPS, CYCLES = 64, 4


class MovedSolver:
    """`residual` bounds the error that the iteration leaves, as a share of the largest cross section."""

    def __init__(self, layout: MeanLayout, residual: float) -> None:
        self.layout, self.residual = layout, residual
        system, count = layout.system, layout.count
        self._coupled = Coupling(system)
        self.batch = self._coupled.batch
        # Orders well past k·radius scatter too little to matter to the preconditioner.
        cut, size = max(system.order - int(system.wavenumber * system.radius) - 2, 0) * count, len(layout.green)
        self._kept, response = slice(cut, size - cut), np.repeat(system.response, count)[:, None]
        self._green = (response * layout.green)[self._kept, self._kept].astype(np.complex64)
        self._effects = 2 * np.abs(response * layout.sensitivity).max(axis=1)
        self._gain = 2 * np.linalg.norm(response * layout.sensitivity, axis=0).max() / np.abs(layout.far).max()
        self._gmres = Gmres(self._step, self.batch, STEPS, 2 * size)

    def _preconditioned(self, vectors: Array) -> Array:
        values = joined(vectors, vectors.shape[1] // 2)
        values[:, self._kept] += values[:, self._kept] @ self._green
        return values

    def _step(self, vectors: Array, samples: Array) -> Array:
        values = self._preconditioned(vectors)
        return (vectors + split(self._coupled(values, samples) - values, values.shape[1])).astype(np.float32)

    def __call__(self, displacements: Array) -> Solutions:
        """Solve for up to `batch` rows of displacements along x."""
        layout, mean, everyone = self.layout, self.layout.system, np.arange(len(displacements))
        systems = [replace(mean, centres=mean.centres + np.outer(each, [1, 0])) for each in displacements]
        round_off = self._coupled.move(mean.centres @ [1, 1j] + displacements)
        incoming = np.array([system.incoming(np.array([layout.incident]))[:, 0] for system in systems])
        received, size = np.zeros_like(incoming), incoming.shape[1]
        residuals, targets = split(incoming, size), np.full(len(systems), self.residual / self._gain)
        for _ in range(CYCLES):
            if (lengths_of(residuals) <= targets).all():
                break
            received += self._preconditioned(self._gmres(residuals, lengths_of(residuals), targets))
            residuals = split(incoming - received + self._coupled(received, everyone), size)
            # Near a resonance the solution outgrows the mean layout's, and so does every error.
            amplification = np.maximum(1, np.linalg.norm(received, axis=1) / np.linalg.norm(layout.received))
            targets = self.residual / (self._gain * amplification)
        outgoing = received * np.repeat(mean.response, layout.count)
        far = mean.far_field(outgoing, layout.circle, displacements)
        sections = layout.sections(far @ layout.to_modes)
        # The highest order's whole effect, continued as a geometric series, stands for all that are left out.
        last = np.r_[: layout.count, size - layout.count : size]
        decay = np.array([max(gap_decay(closest_pair(each.centres)[2], mean.radius), 0.3) for each in systems])
        tail = np.abs(received[:, last]) @ self._effects[last] / np.sqrt(sections.max(axis=1)) * decay / (1 - decay)
        errors = amplification * (tail + round_off * self._gain)
        return Solutions(sections, np.where(lengths_of(residuals) <= targets, errors, np.inf), received)
