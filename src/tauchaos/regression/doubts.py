"""The error estimates of a budget's mean and deviation: a root sum of squares of everything that is in doubt."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.groups import Groups
from tauchaos.regression.heavy_tails import disagreement, missed_share, widened
from tauchaos.regression.inner import CUT, EXTREME, OUTERMOST, Integrals
from tauchaos.regression.part import KernelPart
from tauchaos.regression.posterior import Strays
from tauchaos.regression.residuals import Predictions

# For a large group: estimates of the mean's error and of the deviation's, in standard errors.
STANDARD_ERRORS = np.array([1.1, 1.3])[:, None, None]
# So far from the mean lie an output's tails, and they move its deviation so many times more than its mean.
TAIL_DEVIATIONS = 2
# A small group tunes about so many weights to its own solves, which flatters their residuals.
TUNED_WEIGHTS = 64
# For a small group, the weight of each doubt and the power of each trait, from benchmarks/tune_estimates.py.
# Its cases hardly fix the last two weights, which it may print as several times larger or smaller.
WEIGHTS = {
    "integration": 1.2,
    "jump": 1.9,
    "fit": 1.7,
    "outermost": 0.73,
    "extreme": 1.3,
    "beyond": 2.6,
    "unresolved": 2.0,
    "bound": 1.1,
    "few solves": 0.2,
    "step": 0.69,
}
POWERS = {"deviation": 0.34, "solves": -0.14, "inputs": 0.16, "spread": 0.23}
# Several outputs tune one prior better than a lone one does, so the estimate falls with this power of their count.
SHARING = 0.24
# The residuals are a sample of what the fit misses, so this share of their standard error limits a correction's doubt.
SAMPLED_SHARE = 0.5
# The unresolved variance is unsure by this share for each multiple of σ up to the largest.
SHRINKING_DOUBT = 0.05
# Of the deviation, no larger share counts as lying beyond the solves' values.
MOST_BEYOND = 0.9
# Past so many deviations a doubt says only that the fit has failed, so the estimate grows with its logarithm.
# That deviation is at least this share of the solves'.
VAST, LEAST_DEVIATION = 2, 1e-3


@dataclass(frozen=True)
class Evidence:
    """`variance` and `unfitted`, the residuals' share of it, are (positions, outputs).

    The standard errors `by_residuals` and `by_integration` are (mean or deviation, positions, outputs).
    `expected` has the mean and the variance at each solve, and `sizes` the inputs' deviation at each position.
    """

    groups: Groups
    found: Predictions
    fit: Integrals
    mean: Array
    variance: Array
    unfitted: Array
    by_residuals: Array
    by_integration: Array
    expected: tuple[Array, Array]
    sizes: Array


def plain_errors(evidence: Evidence, least_share: float) -> Array:
    """From the residuals and one inner fit. The deviation's error is at least that share of it."""
    outermost, values = evidence.fit.outermost, evidence.found.values
    # The two tails may cancel in one moment, but hardly in both.
    others = outermost[::-1] * np.array([1 / TAIL_DEVIATIONS, 1])[:, None, None]
    squares = evidence.by_residuals**2 + evidence.by_integration**2 + outermost**2 + others**2
    of_mean, of_std = STANDARD_ERRORS * np.sqrt(squares)
    of_std = np.maximum(of_std, least_share * np.sqrt(evidence.variance))
    disputed = disagreement(values, evidence.found.predicted, *evidence.expected) * np.sqrt(evidence.variance)
    return np.hypot(
        widened(of_mean, of_std, evidence.variance, values), np.multiply.outer([len(values) ** -0.5, 1], disputed)
    )


def _hidden_step(evidence: Evidence) -> Array:
    """At a small σ the solves may all lie on one side of a step, and then only the others tell of it."""
    found, sizes = evidence.found, evidence.sizes
    missed = np.minimum(missed_share(found.fitted, found.fitted - found.residuals), 1)
    doubt = np.minimum(SHRINKING_DOUBT * (sizes.max() / sizes - 1), 1)
    return doubt * np.maximum(np.minimum(evidence.unfitted, 1), missed**2 / 2) * np.sqrt(evidence.variance)


def _beyond(evidence: Evidence) -> Array:
    """What lies beyond the solves' values counts the more, the larger its share and the poorer the fit among them."""
    found, own, changes = evidence.found, evidence.fit.small, np.abs(evidence.fit.changes[CUT])
    share = np.minimum(changes[1] / (np.sqrt(evidence.variance[:, own]) + 1e-150), MOST_BEYOND)
    return changes * share / (1 - share) * np.sqrt(np.minimum(missed_share(found.values, found.predicted)[own], 1))


def _of_own_part(evidence: Evidence, measure: Callable[[KernelPart], float]) -> Array:
    """For each output in a small group."""
    found = np.zeros(len(evidence.groups.gain))
    for part in evidence.groups.parts:
        found[part.outputs] = measure(part)
    return found[evidence.fit.small]


def doubts_of(evidence: Evidence, strays: Strays) -> dict[str, Array]:
    """For the outputs in small groups. Each broadcasts to (mean or deviation, positions, outputs)."""
    fit, own, deviation = evidence.fit, evidence.fit.small, np.sqrt(evidence.variance)
    corrections = np.array([evidence.mean - fit.moments.mean, deviation - np.sqrt(fit.moments.variance)])
    of_all = {
        "integration": evidence.by_integration,
        "unresolved": np.minimum(np.abs(corrections), SAMPLED_SHARE * evidence.by_residuals),
        "few solves": evidence.by_residuals * (TUNED_WEIGHTS / len(evidence.found.values)) ** 2,
        "step": _hidden_step(evidence),
    }
    # The strays are shares of the fit's own deviation, which lacks what it leaves unresolved.
    resolved = np.minimum(fit.moments.variance / (evidence.variance + 1e-300), 1)
    units = (deviation * np.array([np.sqrt(resolved), resolved]))[..., own]
    return {name: doubt[..., own] for name, doubt in of_all.items()} | {
        # The posterior takes the model to be equally rough everywhere, and the jackknife is noisy.
        "fit": np.sqrt(strays.posterior * strays.jackknife) * units,
        "bound": strays.by_bound * units,
        "outermost": fit.changes[OUTERMOST],
        "extreme": fit.changes[EXTREME],
        "beyond": _beyond(evidence),
        # That inner fit also moves a jump, which may leave one moment as it was, but hardly both.
        "jump": np.hypot(*fit.changes[OUTERMOST]) * _of_own_part(evidence, lambda part: bool(part.jump.any())),
    }


def traits_of(evidence: Evidence) -> dict[str, Array]:
    """Each is about 1 in a usual case, and ends where the tuning cases do."""
    return {
        "deviation": np.array([1, 2])[:, None, None],
        "solves": np.clip(len(evidence.found.values), 24, 512) / 128,
        "inputs": np.minimum(len(evidence.groups.parts[0].linear), 40) / 6,
        "spread": np.clip(evidence.sizes, 0.1, 1),
    }


def combined(
    doubts: dict[str, Array], traits: dict[str, Array], weights: dict[str, float], powers: dict[str, float]
) -> Array:
    total = np.sqrt(sum((weight * doubts[name]) ** 2 for name, weight in weights.items()))
    return total * math.prod(traits[name] ** power for name, power in powers.items())


def _within_reason(errors: Array, evidence: Evidence) -> Array:
    """In units of a generous deviation, since that may be far too low where it is small or gave way to the solves."""
    variance = np.sqrt(evidence.variance) * np.sqrt(np.maximum(evidence.variance, evidence.fit.moments.variance))
    largest = (np.sqrt(variance) / evidence.sizes).max(axis=0, initial=LEAST_DEVIATION)
    vast = VAST * evidence.sizes * largest[evidence.fit.small]
    return vast * np.arcsinh(errors / vast)


def small_group_errors(evidence: Evidence, strays: Strays, least_share: float) -> Array:
    """For the outputs in small groups, which have all the inner fits."""
    total = combined(doubts_of(evidence, strays), traits_of(evidence), WEIGHTS, POWERS)
    total /= _of_own_part(evidence, lambda part: len(part.outputs)) ** SHARING
    variance, values = evidence.variance[:, evidence.fit.small], evidence.found.values[:, evidence.fit.small]
    least = widened(0 * variance, least_share * np.sqrt(variance), variance, values)
    return np.maximum(_within_reason(total, evidence), least)


def unaveraged_errors(evidence: Evidence) -> Array:
    """For the outputs in small groups, if no input is random."""
    standard = np.hypot(evidence.by_residuals, evidence.by_integration)[..., evidence.fit.small]
    by_fits = np.abs(evidence.fit.changes[:CUT]).max(axis=0)
    return (1 + TUNED_WEIGHTS / len(evidence.found.values)) * STANDARD_ERRORS * np.hypot(standard, by_fits)
