"""Graf's theorem is a convolution over the orders, so a Fourier transform applies it without the matrix."""

import math

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.compiling import kernel
from tauchaos.common.lanes import aligned, store, vectors_of
from tauchaos.models.scattering.mean_layout import real_form
from tauchaos.models.scattering.multipole import Multipoles

LANES = 4
load, _ = vectors_of(LANES)
MOST_SAMPLES, SPECTRUM_ENTRIES = 36, 2**22


def _shaped(room: Array, *shape: int) -> Array:
    return room[: math.prod(shape)].reshape(shape)


def _butterfly(pairs: Array) -> None:
    """The transforms of the even and of the odd orders become the two halves of a spectrum, or the reverse."""
    first, second = pairs[0], pairs[1]
    for i in range(len(first)):
        first[i], second[i] = first[i] + second[i], first[i] - second[i]


def _multiplied(spectra: Array, samples: Array, given: Array, result: Array) -> None:
    """Axes: half, row, cylinder or pair (i, j < i), real then imaginary parts. (j, i) swaps the halves."""
    _, rows, count, width = given.shape
    size, own_half, shared_half = width // 2, rows * count * width, spectra.size // 2
    for row in range(rows):
        result[:, row] = 0
        for half in range(2):
            pair = half * shared_half + samples[row] * spectra.shape[2] * width
            same, other = half * own_half + row * count * width, (1 - half) * own_half + row * count * width
            for i in range(0, count * width, width):
                for j in range(0, i, width):
                    for f in range(0, size, LANES):
                        a, b = load(spectra, pair + f), load(spectra, pair + size + f)
                        for to, source in ((same + i + f, same + j + f), (other + j + f, other + i + f)):
                            x, y = load(given, source), load(given, source + size)
                            store(result, to, load(result, to) + a * x - b * y)
                            store(result, to + size, load(result, to + size) + a * y + b * x)
                    pair += width


butterfly = kernel("void(f8[:, ::1])", _butterfly)
multiplied = kernel("void(f8[:, :, :, ::1], i8[::1], f8[:, :, :, ::1], f8[:, :, :, ::1])", _multiplied)


def _transform(values: Array, matrices: list[Array], result: Array) -> None:
    """From (rows, orders, items) to `result`, which has the axes of a spectrum."""
    for parity, matrix in enumerate(matrices):
        by_item = np.array(values[:, parity::2].swapaxes(1, 2), dtype=complex, order="C").view(float)
        np.matmul(by_item.reshape(-1, len(matrix)), matrix, result[parity].reshape(-1, matrix.shape[1]))
    butterfly(result.reshape(2, -1))


class Coupling:
    """What each cylinder receives from the others' answer to a wave, for up to `batch` layouts like `system`'s."""

    def __init__(self, system: Multipoles) -> None:
        self._system, self._pairs = system, np.tril_indices(len(system.centres), -1)
        half, top = LANES * (2 * system.order // LANES + 1), 2 * system.order
        waves = np.exp(-1j * np.pi / half * np.outer(np.arange(-top, top + 1), range(half)))
        turns = waves[system.order : 3 * system.order + 1].conj() / system.scale[:, None]
        # The factor keeps the small entries of high orders from counting as zero.
        factor = system.scale.max()
        forward, backward = factor * system.response[:, None] * turns, factor * turns.conj().T
        self._of_waves = [real_form(waves[parity::2], 1, half, float) for parity in (0, 1)]
        self._forward = [real_form(forward[parity::2], 1, half, float) / factor for parity in (0, 1)]
        self._backward = [real_form(backward[:, parity::2], half, 1, float) / (2 * half * factor) for parity in (0, 1)]
        self.batch = int(np.clip(SPECTRUM_ENTRIES // (2 * half * len(self._pairs[0]) + 1), 1, MOST_SAMPLES))
        self._width = 2 * half
        self._for_spectra = aligned(2 * self.batch * len(self._pairs[0]) * self._width)
        self._for_waves = aligned(4 * self.batch * len(system.centres) * self._width)

    def move(self, positions: Array) -> Array:
        """Takes a row of complex centres for each layout. Returns its round-off, for a wave of length 1."""
        waves = self._system.waves(positions[:, self._pairs[0]] - positions[:, self._pairs[1]])
        self._spectra = _shaped(self._for_spectra, 2, *waves.shape[1:], self._width)
        _transform(waves.swapaxes(0, 1), self._of_waves, self._spectra)
        # The transform mixes the huge waves of high order with the small ones.
        return np.finfo(float).eps * np.abs(waves[-1]).max(axis=1, initial=0) / self._system.scale.min() ** 2

    def __call__(self, received: Array, samples: Array) -> Array:
        rows, count = len(received), len(self._system.centres)
        given, product = _shaped(self._for_waves, 2, 2, rows, count, self._width)
        _transform(received.reshape(rows, -1, count), self._forward, given)
        multiplied(self._spectra, samples, given, product)
        butterfly(product.reshape(2, -1))
        result = np.empty((rows, len(self._system.orders), count), dtype=complex)
        for parity, matrix in enumerate(self._backward):
            by_cylinder = (product[parity].reshape(-1, self._width) @ matrix).view(complex)
            result[:, parity::2] = by_cylinder.reshape(rows, count, -1).swapaxes(1, 2)
        return result.reshape(rows, -1)
