"""Forecasts given observed outputs, against long Markov chains on the true model, and beside ES-MDA."""

import warnings
from collections.abc import Callable, Iterator
from functools import cache
from time import perf_counter

import numpy as np
from physical import physical
from problems import CACHE, darcy_solver
from timing import Row

import tauchaos as tc

warnings.filterwarnings("ignore", "The surrogate is poor")
BUDGET, CHAINS, GROUPS = 512, 400, 20
# A problem, the number of observations, the seed of the data, and τ. The method was chosen on the first of these.
CHOSEN_ON = (
    ("aquifer", 8, 0, 1),
    ("aquifer", 8, 2, 1),
    ("aquifer", 8, 3, 0.6),
    ("aquifer", 16, 4, 1),
    ("aquifer", 30, 1, 1),
    ("aquifer", 30, 5, 0.8),
    ("aquifer", 100, 10, 1),
    ("clay", 3, 6, 1),
    ("clay", 3, 9, 1),
)
REPORTED_ON = (
    ("aquifer", 8, 11, 1),
    ("aquifer", 8, 12, 0.6),
    ("aquifer", 16, 13, 1),
    ("aquifer", 30, 14, 0.8),
    ("clay", 3, 15, 1),
)
MANY = (("aquifer", 100, 7, 1), ("aquifer", 300, 8, 1))


@cache
def problem(name: str, count: int, seed: int, tau: float) -> tuple[Callable, int, np.ndarray, float]:
    """A model whose first outputs are observed, its number of inputs, the data and their noise."""
    rng = np.random.default_rng(seed)
    if name == "clay":
        (model, dim), noise = physical("consolidation"), 0.005
    else:
        points, solve = darcy_solver((32, 16), (2, 1))
        field, forecasts = (
            tc.karhunen_loeve(points, tc.Exponential(1, 0.35), 512),
            [33 * 4 + 8, 33 * 8 + 16, 33 * 13 + 25],
        )
        inner = np.setdiff1d([each for each in range(33 * 17) if 0 < each % 33 < 32], forecasts)
        outputs, dim, noise = np.r_[rng.choice(inner, count, replace=False), forecasts, -2, -1], 512, 0.02

        def model(xi: np.ndarray) -> np.ndarray:
            return solve(field(xi))[:, outputs]

    return model, dim, model(tau * rng.standard_normal((1, dim)))[0, :count] + noise * rng.standard_normal(count), noise


def _chains(model: Callable, dim: int, data: np.ndarray, noise: float) -> np.ndarray:
    """Crank–Nicolson moves about the prior, and then about a normal fit to the chains so far."""
    rng, mean, axes, scales, step = np.random.default_rng(0), np.zeros(dim), np.empty((dim, 0)), np.empty(0), 0.3
    xi = rng.standard_normal((CHAINS, dim))
    for steps, is_tempered in ((200, True), (100, False), (400, False)):
        white, values, kept = xi - mean + ((xi - mean) @ axes * (1 / scales - 1)) @ axes.T, model(xi), []
        for number in range(steps):
            moved = np.sqrt(1 - step**2) * white + step * rng.standard_normal(xi.shape)
            found = model(tried := mean + moved + (moved @ axes * (scales - 1)) @ axes.T)
            power = min(1.04 ** (number - 150), 1) if is_tempered else 1
            new, old = (
                power * (((y[:, : len(data)] - data) / noise) ** 2).sum(axis=1) + (x**2 - w**2).sum(axis=1)
                for y, x, w in ((found, tried, moved), (values, xi, white))
            )
            rows = np.log(rng.random(CHAINS)) < (old - new) / 2
            white[rows], xi[rows], values[rows] = moved[rows], tried[rows], found[rows]
            step = min(step * np.exp((rows.mean() - 0.3) * (number < 80 or is_tempered)), 1)
            kept += [np.c_[xi, values]] * (number > steps // 4 and number % 4 == 0)
        xs, ys = np.hsplit(np.vstack(kept), [dim])
        slopes = np.linalg.lstsq(xs - (mean := xs.mean(axis=0)), (ys - ys.mean(axis=0))[:, : len(data)] / noise)[0]
        axes = np.linalg.svd(slopes, full_matrices=False)[0][:, :30]
        scales = np.minimum((xs @ axes).std(axis=0), 1)
    # The chains are independent, so groups of them show the reference's own error.
    groups = ys.reshape(-1, GROUPS, CHAINS // GROUPS, ys.shape[1])
    scatter = np.std([groups.mean(axis=(0, 2)), groups.std(axis=(0, 2))], axis=1, ddof=1) / np.sqrt(GROUPS)
    return np.array([[ys.mean(axis=0), ys.std(axis=0)], scatter])[..., len(data) :]


def truth(*case) -> np.ndarray:
    """The forecasts' means and deviations, and their standard errors, which are kept in results/."""
    if not (path := CACHE / f"chains {case}.npy").exists():
        model, dim, data, noise = problem(*case)
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, _chains(lambda xi: model(case[3] * xi), dim, data, noise))
    return np.load(path)


def _smoothed(case: tuple, steps: int, seed: int) -> np.ndarray:
    from iterative_ensemble_smoother import ESMDA

    model, dim, data, noise = problem(*case)
    xi = np.random.default_rng(seed).standard_normal((dim, BUDGET // (steps + 1)))
    smoother = ESMDA(np.full(len(data), noise**2), data, alpha=steps, seed=seed)
    for _ in range(steps):
        smoother.prepare_assimilation(Y=model(case[3] * xi.T)[:, : len(data)].T)
        xi = smoother.assimilate_batch(X=xi)
    forecasts = model(case[3] * xi.T)[:, len(data) :]
    return np.array([forecasts.mean(axis=0), forecasts.std(axis=0, ddof=1)])


def _compared(cases: tuple) -> Iterator[Row]:
    covered = []
    for case in cases:
        (model, dim, data, noise), (true, scatter), began = problem(*case), truth(*case), perf_counter()
        found = tc.fit(model, dim, budget=BUDGET, observed=tc.Observed(range(len(data)), data, noise))
        ours, said = (
            np.array([each.mean(case[3]), each.std(case[3])])[:, len(data) :] for each in (found, found.error_of)
        )
        title = f"{case[0]}, {case[1]} observations, τ = {case[3]}, {perf_counter() - began:.0f} s"
        covered += (np.abs(ours - true) < 2 * np.hypot(said, scatter)).ravel().tolist()
        peers = np.array([[_smoothed(case, steps, seed) for seed in range(4)] for steps in (1, 2, 3, 5)])
        peer = np.sqrt(((np.abs(peers - true) / true[1]).max(axis=-1) ** 2).mean(axis=1)).min(axis=0)
        errors = (np.abs(ours - true) / true[1]).max(axis=1)
        for row, moment in enumerate(("mean", "deviation")):
            work = f"{title}: {moment}, estimated {(said / true[1]).max(axis=1)[row]:.0%}"
            yield Row(work, "ES-MDA at its best", 100 * errors[row], 100 * peer[row], 1, at_most=True, unit="%")
    yield Row("Twice the estimate covers the error", "the aim", 85, 100 * np.mean(covered), 1, unit="%")


def observed() -> Iterator[Row]:
    yield from _compared(REPORTED_ON)


def observed_chosen_on() -> Iterator[Row]:
    yield from _compared(CHOSEN_ON)


def many_observed() -> Iterator[Row]:
    yield from _compared(MANY)
