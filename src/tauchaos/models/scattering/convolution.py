"""Graf's theorem is a convolution over the orders, so a Fourier transform applies it without the matrix."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.compiling import kernel
from tauchaos.common.lanes import store, vectors_of
from tauchaos.models.scattering.mean_layout import real_form
from tauchaos.models.scattering.multipole import Multipoles

LANES = 4
load, _ = vectors_of(LANES)
MOST_SAMPLES, SPECTRUM_ENTRIES = 16, 2**22


def _multiplied(spectra: Array, samples: Array, given: Array, result: Array) -> None:
    """A spectrum has real parts, then imaginary ones. That of a pair (i, j < i) serves (j, i) too, shifted by half."""
    count, width = given.shape[1:]
    size, half = width // 2, width // 4
    for row in range(len(samples)):
        result[row] = 0
        pair = samples[row] * spectra.shape[1] * width
        for i in range(count):
            for j in range(i):
                for to, source, shift in ((i, j, 0), (j, i, half)):
                    for start, own in ((0, shift), (half, half - shift)):
                        here, there = (row * count + to) * width + start, (row * count + source) * width + start
                        for f in range(0, half, LANES):
                            a, b = load(spectra, pair + own + f), load(spectra, pair + own + size + f)
                            x, y = load(given, there + f), load(given, there + size + f)
                            store(result, here + f, load(result, here + f) + a * x - b * y)
                            store(result, here + size + f, load(result, here + size + f) + a * y + b * x)
                pair += width


multiplied = kernel("void(f8[:, :, ::1], i8[::1], f8[:, :, ::1], f8[:, :, ::1])", _multiplied)


class Coupling:
    """What each cylinder receives from the others' answer to a wave, for up to `batch` layouts like `system`'s."""

    def __init__(self, system: Multipoles) -> None:
        self._system, self._pairs = system, np.tril_indices(len(system.centres), -1)
        size = 2 * LANES * (4 * system.order // (2 * LANES) + 1)
        waves = np.exp(-2j * np.pi / size * np.outer(np.arange(-2 * system.order, 2 * system.order + 1), range(size)))
        turns = waves[system.order : 3 * system.order + 1].conj() / system.scale[:, None]
        self._of_waves = real_form(waves, 1, size, np.float64)
        # The factor keeps the small entries of high orders from counting as zero.
        factor = system.scale.max()
        self._forward = real_form(factor * system.response[:, None] * turns, 1, size, np.float64) / factor
        self._backward = real_form(factor * turns.conj().T, size, 1, np.float64) / (factor * size)
        self.batch = int(np.clip(SPECTRUM_ENTRIES // (size * len(self._pairs[0]) + 1), 1, MOST_SAMPLES))
        self._spectra = np.empty((self.batch, len(self._pairs[0]), 2 * size))

    def move(self, positions: Array) -> Array:
        """Takes a row of complex centres for each layout. Returns its round-off, for a wave of length 1."""
        waves = self._system.waves(positions[:, self._pairs[0]] - positions[:, self._pairs[1]])
        for sample, spectrum in enumerate(self._spectra[: len(positions)]):
            np.matmul(waves[:, sample].T.copy().view(float), self._of_waves, spectrum)
        # The transform mixes the huge waves of high order with the small ones.
        return np.finfo(float).eps * np.abs(waves[-1]).max(axis=1, initial=0) / self._system.scale.min() ** 2

    def __call__(self, received: Array, samples: Array) -> Array:
        rows, count, orders = len(received), len(self._system.centres), len(self._system.orders)
        by_cylinder = np.array(received.reshape(rows, orders, count).swapaxes(1, 2), dtype=complex, order="C")
        given = (by_cylinder.view(float).reshape(rows * count, -1) @ self._forward).reshape(rows, count, -1)
        multiplied(self._spectra, samples, given, result := np.empty_like(given))
        by_cylinder = (result.reshape(rows * count, -1) @ self._backward).view(complex)
        return by_cylinder.reshape(rows, count, orders).swapaxes(1, 2).reshape(rows, -1)
