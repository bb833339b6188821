"""What every sample shares: the mean layout's solution operator, and the far field of extra sources in it."""

import numpy as np
from scipy import linalg

from tauchaos.common.checks import Array
from tauchaos.models.scattering.multipole import Multipoles


def _interpolation(circle: Array, angles: Array) -> Array:
    modes = np.arange(len(circle)) - len(circle) // 2
    return np.exp(-1j * np.outer(circle, modes)) @ np.exp(1j * np.outer(modes, angles)) / len(modes)


class MeanLayout:
    """With extra sources z, the cylinders receive `received + z @ green`.

    The far field has few Fourier modes. It is `far + z @ sensitivity` on a coarse circle. `doubling` takes it
    to a circle that resolves its squared modulus, and `interpolation` takes that to the angles.
    """

    def __init__(self, system: Multipoles, incident: float, angles: Array) -> None:
        self.system, self.count = system, len(system.centres)
        coupling, response = system.coupling(), np.repeat(system.response, self.count)
        factors = linalg.lu_factor(np.eye(len(coupling)) - coupling * response, check_finite=False)
        self.green = linalg.lu_solve(factors, coupling, check_finite=False).T
        self.received = linalg.lu_solve(factors, system.incoming(np.array([incident]))[:, 0])

        reach = system.wavenumber * (np.linalg.norm(system.centres, axis=1).max() + system.radius)
        top = int(reach + 5 * reach ** (1 / 3)) + 4
        circle, finer = (2 * np.pi * np.arange(count) / count for count in (2 * top + 1, 4 * top + 1))
        self.doubling, self.interpolation = _interpolation(circle, finer), _interpolation(finer, angles).real
        radiation = system.far_constant * system.incoming(circle).conj()
        self.sensitivity = radiation + self.green @ (response[:, None] * radiation)
        self.far = (response * self.received) @ radiation


def split(values: Array, group: int) -> Array:
    """Complex rows as real ones: each `group` of real parts is followed by its imaginary parts."""
    groups = values.reshape(*values.shape[:-1], -1, 1, group)
    return np.concatenate([groups.real, groups.imag], axis=-2).reshape(*values.shape[:-1], -1)


def joined(values: Array, group: int) -> Array:
    """The inverse of `split`."""
    groups = values.reshape(len(values), -1, 2, group)
    return (groups[:, :, 0] + 1j * groups[:, :, 1]).reshape(len(values), -1)


def real_form(matrix: Array, row_group: int, column_group: int, dtype: type) -> Array:
    """M with split(x, row_group) @ M = split(x @ matrix, column_group)."""
    parts = [split(factor * matrix, column_group).reshape(len(matrix) // row_group, 1, -1) for factor in (1, 1j)]
    result = np.concatenate(parts, axis=1).reshape(2 * len(matrix), -1)
    return np.where(np.abs(result) > 1e-18, result, 0).astype(dtype)
