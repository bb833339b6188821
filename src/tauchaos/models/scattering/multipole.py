"""The multipole equations for equal sound-soft cylinders, and their plain direct solution.

Cylinder j radiates Σ aₙ·Hₙ(kr)·e^(inθ) and receives Σ yₙ·Jₙ(kr)·e^(inθ), with aₙ = −Jₙ(ka)/Hₙ(ka)·yₙ.
The unknowns are aₙ·|Hₙ(ka)| and yₙ/|Hₙ(ka)|, which keeps the system well conditioned.
They are ordered by n = −order…order, then by cylinder.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from tauchaos.common.checks import Array, ModelError

MAX_ORDER = 80


@dataclass(frozen=True)
class Multipoles:
    centres: Array
    radius: float
    wavenumber: float
    order: int

    @property
    def orders(self) -> Array:
        return np.arange(-self.order, self.order + 1)

    @cached_property
    def scale(self) -> Array:
        return np.abs(special.hankel1(self.orders, self.wavenumber * self.radius))

    @cached_property
    def response(self) -> Array:
        """One cylinder's T-matrix, which is diagonal, in the scaled unknowns."""
        size = self.wavenumber * self.radius
        return -special.jv(self.orders, size) * special.hankel2(self.orders, size)

    def waves(self, offsets: Array) -> Array:
        """Hₗ(kr)·e^(ilθ) at complex `offsets`, with a first axis for |l| up to twice the order."""
        top, distance = 2 * self.order, self.wavenumber * np.abs(offsets)
        waves = np.empty((2 * top + 1, *offsets.shape), dtype=complex)
        hankel, following = (
            j(distance) + 1j * y(distance) for j, y in ((special.j0, special.y0), (special.j1, special.y1))
        )
        direction, turn, inverse = offsets / np.abs(offsets), np.ones_like(offsets), 2 / distance
        for n in range(top + 1):
            waves[top + n], waves[top - n] = hankel * turn, (-1) ** n * hankel * turn.conj()
            hankel, following, turn = following, (n + 1) * inverse * following - hankel, turn * direction
        return waves

    def coupling(self) -> Array:
        """Graf's addition theorem: what each cylinder receives from what the others radiate."""
        count, top, positions = len(self.centres), 2 * self.order, self.centres @ [1, 1j]
        waves = (self.waves(positions[:, None] - positions + np.eye(count)) * (1 - np.eye(count))).transpose(1, 0, 2)
        matrix = np.empty((top + 1, count, top + 1, count), dtype=complex)
        for row in range(top + 1):
            scales = self.scale[row] * self.scale[:, None]
            np.multiply(waves[:, top - row : 2 * top + 1 - row], 1 / scales, out=matrix[row])
        return matrix.reshape((top + 1) * count, -1)

    def _plane_waves(self, angles: Array) -> tuple[Array, Array]:
        """The factors, by order and by cylinder, of what plane waves along `angles` bring."""
        by_order = np.exp(1j * np.outer(self.orders, np.pi / 2 - angles)) / self.scale[:, None]
        return by_order, np.exp(1j * self.wavenumber * self.centres @ [np.cos(angles), np.sin(angles)])

    def incoming(self, angles: Array) -> Array:
        """What plane waves along `angles` bring to each cylinder; shape (unknowns, angles)."""
        by_order, by_cylinder = self._plane_waves(angles)
        return (by_order[:, None] * by_cylinder).reshape(-1, len(angles))

    @property
    def far_constant(self) -> complex:
        return np.sqrt(2 / (np.pi * self.wavenumber)) * np.exp(-0.25j * np.pi)

    def far_field(self, outgoing: Array, angles: Array, along_x: Array | None = None) -> Array:
        """For one row of coefficients or for many. The cylinders of each may be moved `along_x`."""
        by_order, by_cylinder = self._plane_waves(angles)
        each = outgoing.reshape(*outgoing.shape[:-1], len(by_order), -1).swapaxes(-1, -2) @ by_order.conj()
        if along_x is not None:
            each *= np.exp(np.multiply.outer(along_x, -1j * self.wavenumber * np.cos(angles)))
        return self.far_constant * (each * by_cylinder.conj()).sum(axis=-2)

    def solve(self, incident: float) -> Array:
        """The outgoing coefficients, by one dense LU factorisation."""
        response = np.repeat(self.response, len(self.centres))
        matrix = self.coupling()
        matrix *= -response[:, None]
        matrix[np.diag_indices_from(matrix)] += 1
        factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
        return linalg.lu_solve(factors, response * self.incoming(np.array([incident]))[:, 0], trans=1)


def closest_pair(centres: Array) -> tuple[int, int, float]:
    distances = np.linalg.norm(centres[:, None] - centres, axis=2) + np.diag(np.full(len(centres), np.inf))
    first, second = divmod(int(distances.argmin()), len(centres))
    return first, second, float(distances[first, second])


def gap_decay(distance: float, radius: float) -> float:
    """The factor by which one more order cuts the far field's error, for two cylinders this far apart.

    The field's singularities gather at the bipolar foci, and reciprocity squares their effect.
    """
    half = distance / (2 * radius)
    return float(np.exp(-2 * np.arccosh(half)))


def converged_far_field(
    centres: Array, radius: float, wavenumber: float, incident: float, angles: Array, tolerance: float
) -> tuple[Array, int]:
    """The far field from direct solves of rising order, and the lowest order that met the tolerance.

    `tolerance` is a share of the largest cross section. The rate at which the gaps let the series converge
    turns the change from one order to the next into an estimate of all that is left.
    """
    size, decay = wavenumber * radius, gap_decay(closest_pair(centres)[2], radius)
    before = np.full(len(angles), np.inf)
    order, step = int(size + 2 * size ** (1 / 3)) + 1, 1
    while order <= MAX_ORDER:
        system = Multipoles(centres, radius, wavenumber, order)
        with np.errstate(over="ignore", invalid="ignore"):
            far = system.far_field(system.solve(incident), angles)
        section = np.abs(far) ** 2
        if np.abs(section - before).max() <= tolerance * (1 - max(decay, 0.3) ** step) * section.max():
            return far, order - step
        step = 1 + order // 20
        before, order = section, order + step
    raise ModelError(
        f"The multipole series has not converged at order {MAX_ORDER}. "
        "Widen the smallest gap, lower the wavenumber, or raise the tolerance."
    )
