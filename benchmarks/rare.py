"""Problems with a small probability of failure, and its value from long runs of the true model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from physical import physical, slip_circles
from problems import CACHE
from scipy import special

import tauchaos as tc

CHAINS, STEPS, RUNS = 5000, 10, 4


def subset_simulation(margin: Callable[[np.ndarray], np.ndarray], dim: int, target: float, seed: int) -> float:
    """P(margin < 0), to about 5%. With a `target`, the margin's quantile at that probability."""
    rng, probability, step = np.random.default_rng(seed), 1.0, 0.6
    blocks = [rng.standard_normal((CHAINS, dim), np.float32) for _ in range(STEPS)]
    values = np.concatenate(list(map(margin, blocks)))
    while (level := np.quantile(values, 1 / STEPS)) > 0 if not target else probability / STEPS > 1.01 * target:
        level = np.quantile(values, 1 / STEPS)
        seeds = np.argsort(values)[:CHAINS]
        blocks, found, probability = [np.vstack(blocks)[seeds]], [values[seeds]], probability / STEPS
        for _ in range(STEPS):
            tried = np.sqrt(1 - step**2) * blocks[-1] + step * rng.standard_normal((CHAINS, dim), np.float32)
            is_kept = (own := margin(tried)) <= level
            blocks.append(np.where(is_kept[:, None], tried, blocks[-1]).astype(np.float32))
            found.append(np.where(is_kept, own, found[-1]))
            step = min(step * np.exp(is_kept.mean() - 0.4), 0.99)
        blocks, values = blocks[1:], np.concatenate(found[1:])
    return float(np.quantile(values, target / probability) if target else probability * (values < 0).mean())


@dataclass(frozen=True)
class Rare:
    """`direct` gives the true model at a case, from standard normal inputs. Failure is on the `side` of a threshold,
    which is the quantile at the first case's `probability`.
    """

    fit: dict[str, Any]
    direct: Callable[[dict[str, float]], tuple[Callable, int]]
    cases: list[dict[str, float]]
    side: int
    probability: float


def _by_tau(name: str, output: int, side: int, probability: float) -> Rare:
    solve, dim = physical(name)
    taus = {1e-2: (1, 0.7, 0.52), 1e-3: (1, 0.82, 0.68), 1e-4: (1, 0.8)}[probability]
    return Rare(
        {"model": lambda xi: solve(xi)[:, [output]], "dim": dim},
        lambda case: (lambda xi: solve(case["tau"] * xi.astype(float))[:, output], dim),
        [{"tau": tau} for tau in taus],
        side,
        probability,
    )


def _with_lengths(points: np.ndarray, solve: Callable, covariance: Callable, ranges: list, side: int) -> Rare:
    def direct(case: dict[str, float]) -> tuple[Callable, int]:
        root = np.linalg.cholesky(covariance(*case.values())(points, points))
        return lambda xi: solve(np.exp(xi @ root.T)), len(points)

    field = tc.Field(points, covariance(*(tc.Between(*each) for each in ranges)), median=1)
    low, high = np.transpose(ranges)
    names = ["k.sigma", "k.lengths" + "[0]" * (points.shape[1] > 1)]
    shares = np.array([[1, 1], [1, 0.2], [0.5, 0.9], [0.75, 0.5]])
    cases = [dict(zip(names, each, strict=True)) for each in low + (high - low) * shares]
    return Rare({"model": lambda k: solve(k[None]), "inputs": {"k": field}}, direct, cases, side, 1e-3)


def _rough_bar() -> Rare:
    x = (np.arange(500)[:, None] + 0.5) / 500
    return _with_lengths(x, lambda k: ((1 - x.T) / k).mean(axis=1), tc.Exponential, [(0.3, 0.5), (0.04, 0.12)], 1)


def _layered_slope() -> Rare:
    points, rows = slip_circles()
    return _with_lengths(
        points,
        lambda k: (k @ rows.T).min(axis=1),
        lambda sigma, length: tc.Exponential(sigma, [length, 2]),
        [(0.2, 0.35), (5, 25)],
        -1,
    )


def _truss() -> Rare:
    """The most stressed of ten bars, each with a random area, under loads that they share."""
    shares = np.abs(np.cos(np.arange(10)[:, None] * np.arange(1, 11) / 7)) * np.linspace(1, 0.7, 10)

    def direct(case: dict[str, float]) -> tuple[Callable, int]:
        def solve(xi: np.ndarray) -> np.ndarray:
            x = case["tau"] * xi.astype(float)
            return ((1 - 0.3 * np.log(-special.log_ndtr(x[:, :10]))) @ shares / np.exp(0.1 * x[:, 10:])).max(axis=1)

        return solve, 20

    return Rare({"model": direct({"tau": 1})[0], "dim": 20}, direct, [{"tau": t} for t in (1, 0.82, 0.68)], 1, 1e-3)


def _weakest_link() -> Rare:
    """The least strength along a chain of 48 links."""
    field = tc.karhunen_loeve(x := np.linspace(0, 1, 48), tc.Exponential(0.2, 0.08), 48, mean=0.1 * np.cos(5 * x))

    def direct(case: dict[str, float]) -> tuple[Callable, int]:
        return lambda xi: np.exp(field(case["tau"] * xi)).min(axis=1), 48

    return Rare({"model": direct({"tau": 1})[0], "dim": 48}, direct, [{"tau": t} for t in (1, 0.82, 0.68)], -1, 1e-3)


# The method was chosen on the first of these. The others only report on it.
CHOSEN_ON = {
    "slope": lambda: _by_tau("slope", 0, -1, 1e-3),
    "amplification": lambda: _by_tau("amplification", 14, 1, 1e-4),
    "beam's curvature": lambda: _by_tau("beam", 2, 1, 1e-4),
    "consolidation": lambda: _by_tau("consolidation", 2, 1, 1e-2),
    "bar, unknown length": _rough_bar,
    "weakest link": _weakest_link,
}
REPORTED_ON = {
    "truss": _truss,
    "building's drift": lambda: _by_tau("frame", 3, 1, 1e-3),
    "pile": lambda: _by_tau("pile", 0, 1, 1e-2),
    "fin": lambda: _by_tau("fin", 0, -1, 1e-4),
    "aquifer's outflow": lambda: _by_tau("aquifer", 12, 1, 1e-4),
    "slope, unknown length": _layered_slope,
}


@cache
def rare(name: str) -> tuple[Rare, float, np.ndarray]:
    """With its threshold, and the true probability at each case. Those are kept in results/."""
    found = (CHOSEN_ON | REPORTED_ON)[name]()

    def run(case: dict[str, float], threshold: float, target: float = 0) -> float:
        solve, dim = found.direct(case)
        runs = [subset_simulation(lambda xi: found.side * (threshold - solve(xi)), dim, target, k) for k in range(RUNS)]
        return float(np.mean(runs))

    if not (path := CACHE / f"rare {name}.npy").exists():
        threshold = -found.side * run(found.cases[0], 0, found.probability)
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, [threshold, found.probability, *(run(case, threshold) for case in found.cases[1:])])
    return found, float(np.load(path)[0]), np.load(path)[1:]
