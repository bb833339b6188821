"""Small physical problems with rough random fields. Each maps standard normal inputs (Q, dim) to outputs (Q, P)."""

from collections.abc import Callable
from functools import cache

import numpy as np
from problems import darcy_solver
from scipy import special

import tauchaos as tc

Model = tuple[Callable[[np.ndarray], np.ndarray], int]


def _line(count: int, sigma: float, length: float) -> tuple[np.ndarray, Callable]:
    """The centres of so many cells on (0, 1), and a field with an exponential covariance on them."""
    x = (np.arange(count) + 0.5) / count
    return x, tc.karhunen_loeve(x, tc.Exponential(sigma, length), count)


def _tridiagonal(coupling: np.ndarray, diagonal: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solves symmetric systems, one in each column, whose entries beside the diagonal are −coupling."""
    diagonal, right = diagonal.copy(), right.copy()
    for i in range(1, len(right)):
        diagonal[i] -= coupling[i - 1] ** 2 / diagonal[i - 1]
        right[i] += coupling[i - 1] / diagonal[i - 1] * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(len(right) - 2, -1, -1):
        right[i] = (right[i] + coupling[i] * right[i + 1]) / diagonal[i]
    return right


def _sums_of_neighbours(coupling: np.ndarray) -> np.ndarray:
    return np.pad(coupling, [(1, 0), (0, 0)]) + np.pad(coupling, [(0, 1), (0, 0)])


def slip_circles() -> tuple[np.ndarray, np.ndarray]:
    """The cells of an undrained slope, and the matrix from their strengths to each of 150 circles' factor of safety."""
    points = np.stack(np.meshgrid(np.arange(30) + 0.5, np.arange(10) + 0.5), axis=-1).reshape(-1, 2)
    rows = []
    for x0 in np.linspace(12, 18, 5):
        for y0 in np.linspace(11, 16, 5):
            for bottom in np.linspace(0.3, 4.5, 6):
                angles, radius = np.linspace(-1.5, 1.5, 600), y0 - bottom
                x, y = x0 + radius * np.sin(angles), y0 - radius * np.cos(angles)
                depth = np.interp(x, [10, 20], [10, 5]) - y
                inside = (depth > 0) & (x > 0) & (x < 30)
                moment = 20 * (depth * (x0 - x) * np.cos(angles))[inside].sum()
                cells = 30 * y[inside].astype(int) + x[inside].astype(int)
                rows.append(25 * radius * np.bincount(cells, minlength=300) / moment)
    return points, np.array(rows)


def slope() -> Model:
    """The least factor of safety."""
    points, rows = slip_circles()
    field = tc.karhunen_loeve(points, tc.Exponential(0.3, [15, 2]), 300)
    return lambda xi: (np.exp(field(xi)) @ rows.T).min(axis=1, keepdims=True), 300


def amplification() -> Model:
    """Of shear waves by 30 m of damped soil on rock, at 24 frequencies."""
    x, field = _line(40, 0.2, 0.2)
    omega = 2 * np.pi * np.linspace(0.5, 8, 24)

    def solve(xi: np.ndarray) -> np.ndarray:
        motion, stress = np.ones((len(xi), 24), complex), 0
        for speed in ((180 + 150 * x) * np.exp(field(xi)) * (1 + 0.06j)).T[:, :, None]:
            cos, sin = np.cos(0.75 * omega / speed), np.sin(0.75 * omega / speed)
            motion, stress = motion * cos + stress * sin / speed, stress * cos - motion * sin * speed
        return 1 / np.abs(motion - 1j * stress / 1000)

    return solve, 40


def beam() -> Model:
    """A propped cantilever under a random load: its largest deflection, its end moment and its largest curvature."""
    x, field = _line(64, 0.3, 0.15)

    def solve(xi: np.ndarray) -> np.ndarray:
        compliance, load, arm = np.exp(-field(xi[:, 1:])), np.exp(0.15 * xi[:, :1]), 1 - x
        prop = (compliance @ arm**3 / 2 / (compliance @ arm**2))[:, None]
        curvature = load * (arm**2 / 2 - prop * arm) * compliance
        deflection = curvature.cumsum(axis=1).cumsum(axis=1) / 64**2
        return np.c_[deflection.max(axis=1), load * (0.5 - prop), np.abs(curvature).max(axis=1)]

    return solve, 65


def consolidation() -> Model:
    """The settlement of a clay layer that drains upwards, at six times."""
    (_, first), (_, second) = _line(32, 0.8, 0.25), _line(32, 0.3, 0.25)

    def solve(xi: np.ndarray) -> np.ndarray:
        k, storage = np.exp(first(xi[:, :32])).T * 32**2, np.exp(second(xi[:, 32:])).T
        coupling, pressure, settled = 2 / (1 / k[1:] + 1 / k[:-1]), np.ones(k.shape), []
        stiffness = _sums_of_neighbours(coupling)
        stiffness[0] += 2 * k[0]
        for step in np.diff(np.geomspace(0.004, 2, 18), prepend=0):
            pressure = _tridiagonal(coupling, stiffness + storage / step, storage / step * pressure)
            settled.append((storage * (1 - pressure)).mean(axis=0))
        return np.transpose(settled[2::3])

    return solve, 64


def aquifer() -> Model:
    """Twelve heads and the outflow of steady Darcy flow."""
    points, solve = darcy_solver((24, 12), (2, 1))
    field = tc.karhunen_loeve(points, tc.Exponential(1, 0.35), len(points))
    picked = [25 * row + column for row in (2, 6, 10) for column in (4, 9, 15, 20)] + [-2]
    return lambda xi: solve(field(xi))[:, picked], field.dim


def plume() -> Model:
    """The concentration that a well draws from 48 layers, at eight times after a spill."""
    _, field = _line(48, 0.6, 0.2)
    times = np.geomspace(0.4, 3, 8)[:, None, None]

    def solve(xi: np.ndarray) -> np.ndarray:
        speed = np.exp(field(xi))
        width = 0.16 * speed * times
        layers = np.exp(-((1 - speed * times) ** 2) / width - 0.2 * times) / np.sqrt(width)
        return ((layers * speed).sum(axis=2) / speed.sum(axis=1)).T

    return solve, 48


def front() -> Model:
    """A Fisher–KPP front in a medium with a random rate, at 24 places."""
    x, field = _line(72, 0.5, 0.15)

    def solve(xi: np.ndarray) -> np.ndarray:
        growth = np.exp(0.1 * np.exp(field(xi))).T
        u = np.tile(special.expit((0.08 - x) * 80)[:, None], len(xi))
        for _ in range(120):
            flux = 0.4 * np.diff(u, axis=0)
            u[:-1] += flux
            u[1:] -= flux
            u *= growth / (1 + u * (growth - 1))
        return u[13:61:2].T

    return solve, 72


def reservoir() -> Model:
    """A year's spill, which is often 0, and the lowest and the last storage."""
    x, field = _line(52, 0.5, 0.1)

    def solve(xi: np.ndarray) -> np.ndarray:
        storage, spill = np.full(len(xi), 14.0), 0
        lowest = storage + 10
        for inflow in ((1 + 0.5 * np.sin(2 * np.pi * x)) * np.exp(field(xi))).T:
            storage = storage + inflow - 1.3 * np.tanh(storage / 12)
            spill, storage = spill + np.maximum(storage - 22, 0), np.minimum(storage, 22)
            lowest = np.minimum(lowest, storage)
        return np.c_[spill, lowest, storage]

    return solve, 52


def fin() -> Model:
    """A radiating fin with random conductivity and cooling: the heat that it sheds, and three temperatures."""
    (_, first), (_, second) = _line(40, 0.5, 0.2), _line(40, 0.6, 0.1)

    def solve(xi: np.ndarray) -> np.ndarray:
        k, cooling = np.exp(first(xi[:, :40])).T * 40**2, 3 * np.exp(second(xi[:, 40:])).T
        coupling, heated = 2 / (1 / k[1:] + 1 / k[:-1]), 2 * k * (np.arange(40) == 0)[:, None]
        stiffness, u = _sums_of_neighbours(coupling) + heated + cooling, np.full(k.shape, 0.5)
        for _ in range(7):
            u = _tridiagonal(coupling, stiffness + 16 * u**3, heated + 12 * u**4)
        return np.c_[heated[0] * (1 - u[0]) / 40, u[[8, 20, 39]].T]

    return solve, 80


def frame() -> Model:
    """A shear building of 30 random storeys: its first three frequencies, and its largest drift under wind."""
    x, field = _line(30, 0.25, 0.1)

    def solve(xi: np.ndarray) -> np.ndarray:
        stiffness, mass = (1.5 - x) * np.exp(field(xi[:, :30])), np.exp(0.1 * xi[:, 30:])
        flexibility = (1 / stiffness).cumsum(axis=1)[:, np.minimum.outer(range(30), range(30))]
        periods = np.linalg.eigvalsh(flexibility * np.sqrt(mass[:, None] * mass[:, :, None]))[:, :-4:-1]
        return np.c_[periods**-0.5, ((1 - x**1.3) / stiffness).max(axis=1)]

    return solve, 60


def breakthrough() -> Model:
    """A plume that sorbs and decays on its way to a well: the concentration there, at eight times."""
    (_, first), (_, second) = _line(40, 0.4, 0.2), _line(40, 0.5, 0.1)
    times = np.linspace(0.6, 2, 8)

    def solve(xi: np.ndarray) -> np.ndarray:
        retardation, rate = np.exp(first(xi[:, :40])), 0.8 * np.exp(second(xi[:, 40:]))
        arrival, spread = retardation.mean(axis=1, keepdims=True), 0.3 * np.sqrt((retardation**2).mean(axis=1))[:, None]
        passed = special.ndtr((times - arrival) / spread) - special.ndtr((times - 1 - arrival) / spread)
        return passed * np.exp(-(rate * retardation).mean(axis=1, keepdims=True))

    return solve, 80


def pile() -> Model:
    """A loaded pile in soil that softens as it slips: the settlement of its head, and the force at half its depth."""
    x, field = _line(50, 0.5, 0.12)

    def solve(xi: np.ndarray) -> np.ndarray:
        strength, coupling = ((1 + 3 * x) * np.exp(field(xi[:, 1:]))).T / 50, np.full((49, len(xi)), 20.0)
        load, u = np.outer(x == x[0], np.exp(0.1 * xi[:, 0])), np.zeros(strength.shape)
        for _ in range(25):
            u = _tridiagonal(coupling, _sums_of_neighbours(coupling) + 2 * strength / (1 + u), load)
        return np.c_[u[0], 20 * (u[24] - u[25])]

    return solve, 51


# The method was chosen on the first of these. The others only report on it.
CHOSEN_ON = ("slope", "amplification", "consolidation", "plume", "front", "reservoir", "fin")
REPORTED_ON = ("beam", "aquifer", "breakthrough", "frame", "pile")


@cache
def physical(name: str) -> Model:
    makers = (
        slope,
        amplification,
        consolidation,
        front,
        reservoir,
        beam,
        aquifer,
        plume,
        fin,
        frame,
        breakthrough,
        pile,
    )
    return {each.__name__: each for each in makers}[name]()
