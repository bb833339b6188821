"""Layouts far from the mean one, each expanded about its own centres.

GMRES is preconditioned by the nearest of a few typical layouts, and the true residual decides when a sample is done.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import linalg

from tauchaos.common.checks import Array
from tauchaos.models.scattering.convolution import Coupling
from tauchaos.models.scattering.gmres import Gmres, lengths_of
from tauchaos.models.scattering.mean_layout import MeanLayout, Solutions, joined, split
from tauchaos.models.scattering.multipole import gap_decay

STEPS, CYCLES, AIM = 64, 4, 0.85
# Typical layouts lie at the mean, and on a ring of this radius in the two leading modes of the displacements.
RING, RING_RADIUS = 7, 1.4


def _typical(displacements: Array) -> Array:
    _, sizes, axes = np.linalg.svd(displacements / np.sqrt(len(displacements)), full_matrices=False)
    turns, leading = 2 * np.pi * np.arange(RING) / RING, (sizes[:, None] * axes)[:2]
    ring = np.column_stack([np.cos(turns), np.sin(turns)])[:, : len(leading)] @ leading
    return np.vstack([0 * ring[0], RING_RADIUS * ring])


class MovedSolver:
    """`residual` bounds the error that the iteration leaves, as a share of the largest cross section."""

    batch = 1024

    def __init__(self, layout: MeanLayout, training: Array, residual: float) -> None:
        self.layout, self.residual, self._typical = layout, residual, _typical(training)
        system, count, size = layout.system, layout.count, len(layout.green)
        self._coupled, self._inverse_at = Coupling(system), cache(self._inverse)
        # Orders well past k·radius scatter too little to matter to the preconditioner.
        self._coarse = replace(system, order=min(system.order, int(system.wavenumber * system.radius) + 2))
        cut, response = (system.order - self._coarse.order) * count, np.repeat(system.response, count)[:, None]
        self._kept, self._nearest = slice(cut, size - cut), 0
        self._effects = 2 * np.abs(response * layout.sensitivity).max(axis=1)
        self._gain = 2 * np.linalg.norm(response * layout.sensitivity, axis=0).max() / np.abs(layout.far).max()
        self._gmres = Gmres(self._step, self._coupled.batch, STEPS, 2 * size, AIM)

    def _inverse(self, number: int) -> Array:
        system = replace(self._coarse, centres=self._coarse.centres + np.outer(self._typical[number], [1, 0]))
        answer = system.coupling() * np.repeat(system.response, self.layout.count)
        return linalg.inv(np.eye(len(answer)) - answer, check_finite=False).T.astype(np.complex64)

    def _preconditioned(self, vectors: Array) -> Array:
        values = joined(vectors, vectors.shape[1] // 2)
        values[:, self._kept] = values[:, self._kept] @ self._inverse_at(self._nearest)
        return values

    def _step(self, vectors: Array, samples: Array) -> Array:
        values = self._preconditioned(vectors)
        images = self._coupled(values, samples).astype(np.complex64)
        images -= values
        return vectors + np.hstack([images.real, images.imag])

    def __call__(self, displacements: Array) -> Solutions:
        """Solve for rows of displacements along x."""
        nearest = np.linalg.norm(displacements[:, None] - self._typical, axis=2).argmin(axis=1)
        blocks = []
        for number in np.unique(nearest):
            self._nearest, rows = number, np.flatnonzero(nearest == number)
            for block in np.array_split(rows, -(-len(rows) // self._coupled.batch)):
                blocks.append(vars(self._solve(displacements[block])).values())
        order = np.argsort(np.argsort(nearest, kind="stable"))
        return Solutions(*(np.concatenate(parts)[order] for parts in zip(*blocks, strict=True)))

    def _solve(self, displacements: Array) -> Solutions:
        layout, mean, everyone = self.layout, self.layout.system, np.arange(len(displacements))
        round_off = self._coupled.move(positions := mean.centres @ [1, 1j] + displacements)
        delays = np.exp(1j * mean.wavenumber * np.cos(layout.incident) * displacements)
        incoming = mean.incoming(np.array([layout.incident]))[:, 0] * np.tile(delays, len(mean.orders))
        received, size = np.zeros_like(incoming), incoming.shape[1]
        residuals, targets = split(incoming, size), np.full(len(positions), self.residual / self._gain)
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
        first, second = np.triu_indices(layout.count, 1)
        closest = np.abs(positions[:, first] - positions[:, second]).min(axis=1, initial=np.inf)
        decay = np.array([max(gap_decay(each, mean.radius), 0.3) for each in closest])
        tail = np.abs(received[:, last]) @ self._effects[last] / np.sqrt(sections.max(axis=1)) * decay / (1 - decay)
        errors = amplification * (tail + round_off * self._gain)
        return Solutions(sections, np.where(lengths_of(residuals) <= targets, errors, np.inf), received)
