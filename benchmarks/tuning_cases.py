"""The fits on which the weights of the error estimate are chosen. No benchmark reports on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product

import numpy as np
from hard_functions import BUDGETS, NORMAL_TUNED, HardFunction
from hard_functions import TUNED as HARD_TUNED
from problems import TAUS, TUNED, problem, sampled_at, truth, unknown_darcy

import tauchaos as tc

# The error of a reference from direct solves, as a share of the deviation.
SAMPLED = 8e-4
SOLVERS = ("diffusion", "Darcy", "scattering")
FEW_SOLVES = (16, 24, 32, 48)


@dataclass(frozen=True)
class Judged:
    """`cases` has a row for each setting of the unknowns. `true` and `unsure` are (moment, cases, outputs)."""

    surrogate: tc.Surrogate
    cases: np.ndarray
    true: np.ndarray
    unsure: np.ndarray


def _hard(family: str, seed: int, budget: int | None = None, has_unknown: bool = False) -> Judged:
    drawn = HardFunction.drawn(family, seed)
    drawn = replace(drawn.with_unknown() if has_unknown else drawn, budget=budget or drawn.budget)
    return Judged(drawn.fitted(), drawn.cases, *drawn.truth[..., None])


def _some_outputs(deviations: np.ndarray, seed: int) -> np.ndarray:
    """The last two, which in Darcy flow are the outflow and the travel time; or up to eight of the larger others."""
    if len(deviations) == 1 or seed % 2:
        return np.arange(len(deviations))[-2:]
    rng, larger = np.random.default_rng(seed), np.flatnonzero(deviations[:-2] > np.median(deviations))
    return rng.choice(larger, rng.choice([1, 3, 8]), replace=False)


def _problem(name: str, seed: int, budget: int) -> Judged:
    chosen, true = problem(name), truth(name)
    true = true[..., picked := _some_outputs(true[1, -1], seed)]
    surrogate = tc.fit(lambda xi: chosen.model(xi)[:, picked], chosen.dim, budget=budget, seed=seed)
    return Judged(surrogate, TAUS[:, None], true, SAMPLED * name.startswith(SOLVERS) * true[[1, 1]])


@cache
def _square() -> tuple[Callable, dict, np.ndarray, np.ndarray]:
    solve, inputs, settings = unknown_darcy((16, 16), (1, 1))
    true = np.array([sampled_at(solve, inputs["logk"].points, each, 2**15, 1) for each in settings])
    return solve, inputs, settings, true.swapaxes(0, 1)


def _three_unknowns(seed: int, budget: int) -> Judged:
    solve, inputs, settings, true = _square()
    true = true[..., picked := _some_outputs(true[1, -1], seed)]
    surrogate = tc.fit(lambda logk: solve(logk[None])[0, picked], budget=budget, inputs=inputs, seed=seed)
    return Judged(surrogate, settings, true, SAMPLED * true[[1, 1]])


def tuning_cases() -> Iterator[tuple[str, Callable[[], Judged]]]:
    """Each with the name of its family."""
    for seed, family in product(range(100, 140), HARD_TUNED):
        yield family, partial(_hard, family, seed)
    for seed, family in product(range(140, 150), HARD_TUNED):
        yield family, partial(_hard, family, seed, FEW_SOLVES[seed % len(FEW_SOLVES)])
    for seed, family in product(range(150, 160), NORMAL_TUNED):
        yield family, partial(_hard, family, seed, has_unknown=True)
    for seed, name in product(range(12), TUNED):
        budgets = (32, 64, 128, 256) if name.startswith(SOLVERS) else BUDGETS
        if seed < 10 or name.startswith(SOLVERS):
            yield name, partial(_problem, name, seed, budgets[seed % 5 if budgets is BUDGETS else seed // 2 % 4])
    for seed in range(16):
        yield "three unknowns", partial(_three_unknowns, seed, (64, 128, 256, 512)[seed // 2 % 4])
