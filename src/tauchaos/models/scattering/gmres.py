"""GMRES for a batch of systems (I − K)·c = b, in single precision. A row has real parts, then imaginary ones."""

from collections.abc import Callable

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.models.scattering import kernels

# Single precision cannot cut a residual much further in one cycle.
CYCLE_GAIN = 2e-6


def lengths_of(rows: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", rows, rows), dtype=float)


class Gmres:
    """`apply` takes vectors and the numbers of their samples, and returns K times each.

    A cycle stops at the share `aim` of a residual's target.
    """

    def __init__(
        self, apply: Callable[[Array, Array], Array], batch: int, steps: int, size: int, aim: float = 0.5
    ) -> None:
        self._apply, self._aim = apply, aim
        self._space = np.empty((batch, steps, size), dtype=np.float32)
        self._triangle = np.empty((batch, steps, steps), dtype=complex)
        self._rotations = np.empty((batch, steps, 2), dtype=complex)

    def __call__(self, residuals: Array, lengths: Array, targets: Array) -> Array:
        """One cycle's corrections. They are 0 where a residual's length meets its target already."""
        samples, steps = np.flatnonzero(lengths > targets), self._space.shape[1]
        following = (residuals[samples] / lengths[samples, None]).astype(np.float32)
        self._space[samples, 0] = following
        rhs = np.zeros((len(residuals), steps + 1), dtype=complex)
        rhs[:, 0] = lengths
        solutions = np.zeros(residuals.shape, dtype=np.float32)
        goals = np.maximum(self._aim * targets, CYCLE_GAIN * lengths)
        state = self._space, self._triangle, self._rotations, rhs, solutions, following
        for step in range(steps):
            if not len(samples):
                break
            images = self._apply(following[: len(samples)], samples)
            samples = samples[: kernels.gmres_step(step, images, samples, goals, *state)]
        return solutions
