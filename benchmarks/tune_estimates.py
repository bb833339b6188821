"""Prints the WEIGHTS and POWERS of `regression/doubts.py` that suit the tuning functions. It takes half an hour."""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from unittest import mock

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import numpy as np
from hard_functions import FIELD_TUNED, NORMAL_TUNED, TUNED, HardFunction, is_resolved
from scipy import optimize

from tauchaos.regression import doubts, statistics
from tauchaos.regression.table import Table

SEEDS, TINY_SEED, TINY_BUDGETS = range(20), 10, (24, 32, 48)
# The weights make the estimates as low as they can be while they cover this share of the errors.
COVERED, SOFTNESS = 0.98, 0.15
# Then all are scaled to this median ratio, which leaves a little over half within three times the error.
MEDIAN_RATIO = 2.6
# As a share of the deviation, the least estimate that is worth telling from 0.
NEGLIGIBLE = 1e-4
# The table's positions within about this distance of a case stand for it.
NEAR = 0.03


@dataclass(frozen=True)
class Sample:
    """Flat arrays over moments and cases. All but the `traits` are shares of the true deviation."""

    doubts: dict[str, np.ndarray]
    traits: dict[str, np.ndarray]
    error: np.ndarray
    unsure: np.ndarray


def functions() -> list[HardFunction]:
    """Every other function of normal inputs comes a second time, with an unknown."""
    found = []
    for seed in SEEDS:
        drawn = {family: HardFunction.drawn(family, seed) for family in TUNED}
        if seed == TINY_SEED:
            drawn = {name: replace(each, budget=TINY_BUDGETS[len(name) % 3]) for name, each in drawn.items()}
        twice = list(NORMAL_TUNED | FIELD_TUNED)[(seed + 1) % 2 :: 2]
        found += [*drawn.values(), *(drawn[family].with_unknown() for family in twice)]
    return found


def sample(function: HardFunction) -> Sample:
    warnings.filterwarnings("ignore", "The surrogate is poor")
    with mock.patch.object(statistics, "small_group_errors", wraps=doubts.small_group_errors) as judged:
        fit = (surrogate := function.fitted())._record.fit
    # A fit that runs away is judged several times, each with other links.
    evidence, strays, _ = next(
        call.args
        for call in judged.call_args_list[::-1]
        if np.array_equal([*vars(call.args[0].groups.links).values()], [*vars(fit.links).values()])
    )
    positions, (error, _, unsure) = Table(fit.law).positions, function.errors(surrogate)
    nearness = np.exp(-((fit.law.position(function.cases)[:, None] - positions) ** 2).sum(axis=2) / (2 * NEAR**2))

    def at_cases(values: np.ndarray) -> np.ndarray:
        squares = np.broadcast_to(values, (2, len(positions), 1))[..., 0] ** 2
        return np.sqrt(squares @ nearness.T / nearness.sum(axis=1))

    deviation = np.sqrt(evidence.variance) + 1e-150
    scale = np.sqrt(fit.moment(function.cases, 1)[:, 0]) / function.truth[0, 1]
    return Sample(
        {
            name: (scale * at_cases(each / deviation)).ravel()
            for name, each in doubts.doubts_of(evidence, strays).items()
        },
        {name: at_cases(each).ravel() for name, each in doubts.traits_of(evidence).items()},
        error.ravel(),
        unsure.ravel(),
    )


def tuned(samples: list[Sample]) -> tuple[dict[str, float], dict[str, float], np.ndarray]:
    """The weights, the powers, and the ratios of their estimates to the errors that the references resolve."""
    parts = {name: np.concatenate([each.doubts[name] for each in samples]) for name in doubts.WEIGHTS}
    traits = {name: np.concatenate([each.traits[name] for each in samples]) for name in doubts.POWERS}
    error, unsure = (np.concatenate([getattr(each, name) for each in samples]) for name in ("error", "unsure"))
    # The cases of one fit err together, so they do not count in full.
    masses = np.concatenate([np.full(len(each.error), len(each.error) ** -0.5) for each in samples])

    def constants(vector: np.ndarray) -> tuple[dict[str, float], dict[str, float]]:
        logs, powers = np.split(vector, [len(parts)])
        return dict(zip(parts, np.exp(logs), strict=True)), dict(zip(traits, powers, strict=True))

    def loss(vector: np.ndarray) -> float:
        """Of quantile regression in the logarithm, with a rounded corner."""
        logs = np.log(np.hypot(doubts.combined(parts, traits, *constants(vector)), np.maximum(unsure, NEGLIGIBLE)))
        excess = np.log(np.maximum(error - 2 * unsure, 1e-9)) - logs
        return np.average(logs + SOFTNESS * np.logaddexp(0, excess / SOFTNESS) / (1 - COVERED), weights=masses)

    weights, powers = constants(optimize.minimize(loss, np.zeros(len(parts) + len(traits)), method="L-BFGS-B").x)
    ratios = (doubts.combined(parts, traits, weights, powers) / (error + 1e-300))[is_resolved(error, unsure)]
    scale = MEDIAN_RATIO / np.median(ratios)
    return {name: scale * weight for name, weight in weights.items()}, powers, scale * ratios


def report(samples: list[Sample]) -> None:
    *found, ratios = tuned(samples)
    for label, own in zip(("WEIGHTS", "POWERS"), found, strict=True):
        print(label, "=", {name: float(f"{value:.2g}") for name, value in own.items()})
    low, high = (ratios < 1 / 3).sum(), (ratios > 3).sum()
    print(f"Of {len(ratios):,} estimates from {len(samples):,} fits, {low} are below 1/3 and {high:,} above 3 times.")


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        report(list(pool.map(sample, functions())))
