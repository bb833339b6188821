"""What every sample shares: the mean layout's solution operator, and the far field of extra sources in it."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from tauchaos.common.checks import Array
from tauchaos.models.scattering.multipole import Multipoles

ROWS_IN_CACHE = 16


@dataclass(frozen=True)
class Solutions:
    """Cross sections, their estimated errors as shares of each one's maximum, and the solver's own unknowns."""

    sections: Array
    errors: Array
    coordinates: Array


class MeanLayout:
    """With extra sources z, the cylinders receive `received + z @ green`.

    The far field has few Fourier modes. It is `far + z @ sensitivity` on a coarse `circle`, and `to_modes` takes
    that to its modes. The `angles` are equally spaced.
    """

    def __init__(self, system: Multipoles, incident: float, angles: Array) -> None:
        self.system, self.incident, self.count = system, incident, len(system.centres)
        coupling, response = system.coupling(), np.repeat(system.response, self.count)
        factors = linalg.lu_factor(np.eye(len(coupling)) - coupling * response, check_finite=False)
        self.green = linalg.lu_solve(factors, coupling, check_finite=False).T
        self.received = linalg.lu_solve(factors, system.incoming(np.array([incident]))[:, 0])

        reach = system.wavenumber * (np.linalg.norm(system.centres, axis=1).max() + system.radius)
        top = int(reach + 5 * reach ** (1 / 3)) + 4
        self.circle, self._angles = 2 * np.pi * np.arange(2 * top + 1) / (2 * top + 1), len(angles)
        self.to_modes = np.exp(1j * np.outer(angles[0] - self.circle, np.arange(-top, top + 1))) / len(self.circle)
        radiation = system.far_constant * system.incoming(self.circle).conj()
        self.sensitivity = radiation + self.green @ (response[:, None] * radiation)
        self.far = (response * self.received) @ radiation

    def sections(self, modes: Array) -> Array:
        """|v∞|² at the angles. Numbering the modes from 0 changes only the phase."""
        if (count := modes.shape[1]) > self._angles:
            modes = (
                np.pad(modes, [(0, 0), (0, -count % self._angles)]).reshape(len(modes), -1, self._angles).sum(axis=1)
            )
        sections = np.empty((len(modes), self._angles), dtype=modes.real.dtype)
        # Single precision would lose the small values this way.
        if is_halved := modes.dtype == complex and 4 * count <= self._angles:
            # The square has few modes too, and a real transform takes half the time.
            coarse = fft.ifft(modes, fft.next_fast_len(2 * count - 1, real=True), norm="forward")
            modes = fft.rfft(coarse.real**2 + coarse.imag**2, norm="forward")[:, :count]
        for start in range(0, len(modes), ROWS_IN_CACHE):
            block, own = modes[start : start + ROWS_IN_CACHE], sections[start : start + ROWS_IN_CACHE]
            if is_halved:
                np.maximum(fft.irfft(block, self._angles, norm="forward"), 0, out=own)
            else:
                parts = fft.ifft(block, self._angles, norm="forward").view(sections.dtype)
                np.square(parts, out=parts)
                np.add(parts[:, ::2], parts[:, 1::2], out=own)
        return sections


def split(values: Array, group: int) -> Array:
    """Complex rows as real ones: each `group` of real parts is followed by its imaginary parts."""
    groups = values.reshape(*values.shape[:-1], -1, 1, group)
    return np.concatenate([groups.real, groups.imag], axis=-2).reshape(*values.shape[:-1], -1)


def joined(values: Array, group: int) -> Array:
    """The inverse of `split`."""
    groups = values.reshape(len(values), -1, 2, group)
    result = np.empty(groups[:, :, 0].shape, dtype=np.result_type(values, 1j))
    result.real, result.imag = groups[:, :, 0], groups[:, :, 1]
    return result.reshape(len(values), -1)


def real_form(matrix: Array, row_group: int, column_group: int, dtype: type) -> Array:
    """M with split(x, row_group) @ M = split(x @ matrix, column_group)."""
    parts = [split(factor * matrix, column_group).reshape(len(matrix) // row_group, 1, -1) for factor in (1, 1j)]
    result = np.concatenate(parts, axis=1).reshape(2 * len(matrix), -1)
    return np.where(np.abs(result) > 1e-18, result, 0).astype(dtype)
