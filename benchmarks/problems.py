"""Problems for judging a budget's accuracy, with reference moments from many direct solves."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals

TAUS = np.array([0.1, 0.3, 0.6, 1])
CACHE = Path(__file__).parents[1] / "results/benchmarks"


@dataclass(frozen=True)
class Problem:
    """Errors are shares of the largest deviation within each of the `kinds`, which are slices of the outputs."""

    model: Callable[[np.ndarray], np.ndarray]
    dim: int
    kinds: dict[str, slice]
    samples: int = 2**15
    profile: Callable[[np.ndarray], np.ndarray] | None = None


def darcy_solver(cells: tuple[int, int], size: tuple[float, float]) -> tuple[np.ndarray, Callable]:
    """The cells' centres, and a map from log conductivities to heads, the outflow and a travel time."""
    flow = tc.models.Diffusion(1, size=size, cells=cells, boundary_values=(1, 0), sink=0, assembler="scikit-fem")
    (nx, ny), (dx, dy) = cells, np.divide(size, cells)

    def solve(logs: np.ndarray) -> np.ndarray:
        k, heads = np.exp(logs), np.empty((len(logs), len(flow.points)))
        for start in range(0, len(k), 32):
            flow._solver(logs[start : start + 32], heads[start : start + 32])
        drops = -np.diff(heads.reshape(-1, ny + 1, nx + 1), axis=2)
        speeds = k.reshape(-1, ny, nx) * (drops[:, 1:] + drops[:, :-1]) / (2 * dx)
        middle = speeds[:, ny // 2 - 2 : ny // 2 + 2].mean(axis=1)
        return np.column_stack([heads, dy * speeds[:, :, -1].sum(axis=1), (dx / np.abs(middle)).sum(axis=1)])

    return flow._problem.centres, solve


DARCY_KINDS = {"heads": slice(-2), "outflow": slice(-2, -1), "travel time": slice(-1, None)}


def darcy(cells: tuple[int, int], size: tuple[float, float], covariance: tc.Exponential) -> Problem:
    points, solve = darcy_solver(cells, size)
    field = tc.karhunen_loeve(points, covariance, len(points))
    return Problem(lambda xi: solve(field(xi)), field.dim, DARCY_KINDS)


def diffusion(**changes: object) -> Problem:
    return Problem(tc.models.Diffusion(100, assembler="scikit-fem", **changes), 100, {"": slice(None)})


def scattering(wavenumber: float) -> Problem:
    centres = np.loadtxt(Path(__file__).parents[1] / "config/cylinders.csv", delimiter=",", skiprows=1)
    return Problem(
        tc.models.Scattering(centres, wavenumber, 25, angles=250, smooth=False), 25, {"": slice(None)}, 2**14
    )


def ridge(profile: Callable, dim: int, seed: int = 0) -> Problem:
    along = np.random.default_rng(seed).standard_normal(dim)
    along /= np.linalg.norm(along)
    return Problem(lambda xi: profile(xi @ along)[:, None], dim, {"": slice(None)}, profile=profile)


def formula(function: Callable, dim: int) -> Problem:
    return Problem(lambda xi: function(*xi.T)[:, None], dim, {"": slice(None)}, samples=0)


# The method's constants were chosen on TUNED. REPORTED was first run afterwards, but for the paper's diffusion.
TUNED = {
    "diffusion, longer lengths": lambda: diffusion(lengths=(30, 25), cells=(48, 12), std=3),
    "Darcy, square": lambda: darcy((24, 24), (1, 1), tc.Exponential(1, 0.3)),
    "scattering, k = 2": lambda: scattering(2),
    "exp, 3 inputs": lambda: ridge(lambda t: np.exp(0.3 * t), 3),
    "sine, 5 inputs": lambda: ridge(lambda t: np.sin(t + 0.4), 5),
    "product, 4 inputs": lambda: formula(lambda a, b, c, d: np.exp(0.2 * a) * np.cos(0.5 * b) + 0.3 * c * d + d, 4),
    "bump, 1 input": lambda: ridge(lambda t: 1 / (1 + t**2), 1),
    "tanh, 2 inputs": lambda: formula(lambda a, b: np.tanh(a + 0.5 * b) + 0.2 * b**2, 2),
    "norm, 3 inputs": lambda: formula(lambda a, b, c: np.sqrt(4 + (a - 1) ** 2 + b**2) * (1 + 0.1 * c), 3),
    "waves, 5 inputs": lambda: formula(
        lambda a, b, c, d, e: np.sin(0.5 * a + 0.3 * b) + np.cos(0.4 * c) * d + np.exp(0.3 * e), 5
    ),
    "rational, 2 inputs": lambda: formula(lambda a, b: (1 + 0.3 * a) / (2 + 0.1 * (a + b) ** 2), 2),
    "kink": lambda: ridge(lambda t: np.maximum(t, 0.1), 20),
    "fold": lambda: ridge(np.abs, 20),
    "jump": lambda: ridge(lambda t: 1.0 * (t > 0.05), 20),
    "slope and jump": lambda: ridge(lambda t: t + (t > 0.5), 20),
    "line and jump at 0": lambda: ridge(lambda t: t + (t > 0), 20, 5),
    "line and far jump": lambda: ridge(lambda t: 0.5 * t + (t > 1), 20, 6),
    "sign": lambda: ridge(np.sign, 20, 3),
    "step on a curve": lambda: ridge(lambda t: np.exp(0.3 * t) - 0.5 * (t > -0.2), 20, 4),
    "step on a wave": lambda: ridge(lambda t: np.cos(t) + 0.4 * (t > 0.15), 20, 8),
    "Darcy, strip": lambda: darcy((64, 16), (4, 1), tc.Exponential(1, [0.4, 0.33])),
    "Darcy, short length": lambda: darcy((32, 32), (1, 1), tc.Exponential(1, 0.1)),
}
REPORTED = {
    "diffusion": diffusion,
    "diffusion, other sink": lambda: diffusion(cells=(60, 20), sink_centre=(70, 20), lengths=(28, 16), sink=-0.5),
    "Darcy, 2 by 1": lambda: darcy((44, 22), (2, 1), tc.Exponential(1, 0.4)),
    "Darcy, layered": lambda: darcy((30, 30), (1, 1), tc.Exponential(1, [0.6, 0.15])),
    "scattering": lambda: scattering(2.5),
    "exp, 5 inputs": lambda: ridge(lambda t: np.exp(0.3 * t), 5, 1),
    "sum of exps, 5 inputs": lambda: formula(
        lambda *x: sum(np.exp(0.3 * (-1) ** i * each) for i, each in enumerate(x)), 5
    ),
    "softplus, 3 inputs": lambda: formula(lambda a, b, c: np.logaddexp(a, 0.6 * b) * np.cos(0.3 * c), 3),
    "cubic, 3 inputs": lambda: formula(lambda a, b, c: a + 0.5 * a * b + 0.1 * c**3, 3),
    "ramp": lambda: ridge(lambda t: np.maximum(t, 0), 20, 1),
    "bent line": lambda: ridge(lambda t: np.abs(t - 0.3), 20, 2),
    "switch": lambda: ridge(lambda t: np.where(t > -0.1, 2 + 0.3 * t, t), 20, 7),
    "drop in a bowl": lambda: ridge(lambda t: np.sqrt(1 + (t - 0.5) ** 2) - 0.6 * (t > 0.1), 20, 9),
}


@cache
def problem(name: str) -> Problem:
    return (TUNED | REPORTED)[name]()


def _rule(chosen: Problem) -> tuple[Callable, list[np.ndarray], np.ndarray]:
    if chosen.profile:
        points = np.linspace(-9, 9, 360_000)
        return lambda t: chosen.profile(t)[:, None], [points], stats.norm.pdf(points) / stats.norm.pdf(points).sum()
    if not chosen.samples:
        nodes, weights = np.polynomial.hermite_e.hermegauss(min(int(2e6 ** (1 / chosen.dim)), 100))
        picks = np.indices([len(nodes)] * chosen.dim).reshape(chosen.dim, -1).T
        return chosen.model, [nodes[picks]], weights[picks].prod(axis=1) / weights.sum() ** chosen.dim
    blocks = np.split(sobol_normals(12345, chosen.dim, 0, chosen.samples), 16)
    return chosen.model, blocks, np.full(len(blocks[0]), 1 / chosen.samples)


def truth(name: str) -> np.ndarray:
    """The mean and the deviation at TAUS. They are kept in results/, since they take far longer than the fits."""
    if not (path := CACHE / f"{name}.npy").exists():
        model, blocks, weights = _rule(problem(name))
        centre, sums = model(0 * blocks[0][:1]), 0
        for block in blocks:
            values = [model(tau * block) - centre for tau in TAUS]
            sums = sums + np.array([[weights @ each**power for each in values] for power in (1, 2)])
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, [centre + sums[0], np.sqrt(np.maximum(sums[1] - sums[0] ** 2, 0))])
    return np.load(path)


def by_sampling(name: str, budget: int, seed: int) -> np.ndarray:
    """The peer: the whole budget at each τ."""
    chosen = problem(name)
    values = np.array([chosen.model(tau * sobol_normals(seed, chosen.dim, 0, budget)) for tau in TAUS])
    return np.array([values.mean(axis=1), values.std(axis=1, ddof=1)])


def worst(errors: np.ndarray, name: str, kind: slice) -> np.ndarray:
    """From (seeds, 2, τ, outputs) to (2, τ): the worst share of the largest deviation, as an RMS over seeds."""
    shares = np.abs(errors)[..., kind].max(axis=-1) / truth(name)[1][:, kind].max(axis=1)
    return np.sqrt((shares**2).mean(axis=0))


def unknown_darcy(cells: tuple[int, int], size: tuple[float, float]) -> tuple[Callable, dict, np.ndarray]:
    """The solver of many log conductivities, the inputs of a fit, and settings to judge it at: four are corners."""
    points, solve = darcy_solver(cells, size)
    covariance = tc.Matern(tc.Between(0.3, 1), tc.Between(0.15 * size[0], 0.5 * size[0]), nu=1.5)
    shares = [
        [0, 0, 0],
        [1, 0, 1],
        [1, 1, 0],
        [0, 1, 1],
        [0.5, 0.5, 0.5],
        [0.8, 0.2, 0.3],
        [0.2, 0.7, 0.9],
        [0.65, 0.9, 0.1],
    ]
    settings = [0.3, 0.15 * size[0], -0.3] + np.array(shares) * [0.7, 0.35 * size[0], 0.6]
    return solve, {"logk": tc.Field(points, covariance, mean=tc.Between(-0.3, 0.3))}, settings


def sampled_at(solve: Callable, points: np.ndarray, setting: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The mean and the deviation from direct solves at one σ, length and mean."""
    field = tc.karhunen_loeve(points, tc.Matern(setting[0], setting[1], nu=1.5), len(points), mean=setting[2])
    values = solve(field(sobol_normals(seed, field.dim, 0, count)))
    return np.array([values.mean(axis=0), values.std(axis=0, ddof=1)])
