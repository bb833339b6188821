"""The error estimates of a budget's mean and deviation: a root sum of squares of everything that is in doubt."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.groups import Groups
from tauchaos.regression.heavy_tails import disagreement, missed_share, tail_doubts, widened
from tauchaos.regression.inner import OUTERMOST, Integrals
from tauchaos.regression.peaks import kurtosis_of
from tauchaos.regression.residuals import Predictions

# For a large group: estimates of the mean's error and of the deviation's, in standard errors.
STANDARD_ERRORS = np.array([1.1, 1.3])[:, None, None]
# So far from the mean lie an output's tails, and they move its deviation so many times more than its mean.
TAIL_DEVIATIONS = 2
# A small group tunes about so many weights to its own solves, which flatters their residuals.
TUNED_WEIGHTS = 64
# For a small group, the weight of each doubt, and then of their sum for the mean and for the deviation.
WEIGHTS = {
    "fit": 3.0,
    "few solves": 0.1,
    "unresolved": 1.7,
    "integration": 1.0,
    "shared points": 0.044,
    "outermost": 0.66,
    "jump": 2.2,
    "tails": 1.3,
    "beyond": 1.5,
    "step": 0.23,
    "contradicted": 0.15,
}
# The residuals are a sample of what the fit misses, so this share of their standard error limits the doubts about it.
SAMPLED_SHARE = 0.5
BY_MOMENT = np.array([0.84, 1.2])[:, None, None]
# The sum also grows with powers of these. Each has its least, usual and greatest value, and then its power.
TRAITS = {
    "kurtosis": (3, 5, 60, 0.215),
    "kurtosis of the residuals": (3, 10, 300, -0.138),
    "solves": (24, 110, 512, -0.17),
    "outputs": (1, 1.7, 8, -0.24),
}
# The unresolved variance is unsure by this share for each multiple of σ up to the largest.
SHRINKING_DOUBT = 0.05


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

    @property
    def contradicted(self) -> Array:
        """How far the solves' own deviation disputes each moment."""
        share = disagreement(self.found.values, self.found.predicted, *self.expected)
        return np.multiply.outer([len(self.found.values) ** -0.5, 1], share * np.sqrt(self.variance))


def plain_errors(evidence: Evidence, least_share: float) -> Array:
    """From the residuals and one inner fit. The deviation's error is at least that share of it."""
    outermost, values = evidence.fit.outermost, evidence.found.values
    # The two tails may cancel in one moment, but hardly in both.
    others = outermost[::-1] * np.array([1 / TAIL_DEVIATIONS, 1])[:, None, None]
    squares = evidence.by_residuals**2 + evidence.by_integration**2 + outermost**2 + others**2
    of_mean, of_std = STANDARD_ERRORS * np.sqrt(squares)
    of_std = np.maximum(of_std, least_share * np.sqrt(evidence.variance))
    return np.hypot(widened(of_mean, of_std, evidence.variance, values), evidence.contradicted)


def _hidden_step(evidence: Evidence) -> Array:
    """At a small σ the solves may all lie on one side of a step, and then only the others tell of it."""
    found, sizes = evidence.found, evidence.sizes
    missed = np.minimum(missed_share(found.fitted, found.fitted - found.residuals), 1)
    doubt = np.minimum(SHRINKING_DOUBT * (sizes.max() / sizes - 1), 1)
    return doubt * np.maximum(np.minimum(evidence.unfitted, 1), missed**2 / 2) * np.sqrt(evidence.variance)


def _tails(evidence: Evidence) -> tuple[Array, Array]:
    found, own = evidence.found, evidence.fit.small
    deviation, links = np.sqrt(evidence.variance[:, own]), evidence.groups.links.select(own)
    return tail_doubts(np.abs(evidence.fit.changes), deviation, found.values[:, own], found.predicted[:, own], links)


def _doubts(evidence: Evidence, shares: Array) -> dict[str, Array]:
    fit, found, own = evidence.fit, evidence.found, evidence.fit.small
    deviation, has_jump = np.sqrt(evidence.variance), np.zeros(len(evidence.groups.gain), dtype=bool)
    for part in evidence.groups.parts:
        has_jump[part.outputs] = part.jump.any()
    corrections = np.array([evidence.mean - fit.moments.mean, deviation - np.sqrt(fit.moments.variance)])
    sampled = SAMPLED_SHARE * evidence.by_residuals
    of_all = {
        "few solves": evidence.by_residuals * (TUNED_WEIGHTS / len(found.values)) ** 2,
        "unresolved": np.minimum(np.abs(corrections), sampled),
        "integration": evidence.by_integration,
        # All positions share their points, so the scatter about the table shows only a part of their error.
        "shared points": np.sqrt(evidence.by_integration * deviation),
        "step": _hidden_step(evidence)[None],
        "contradicted": evidence.contradicted,
    }
    tails, beyond = _tails(evidence)
    return {name: doubt[..., own] for name, doubt in of_all.items()} | {
        # The posterior takes the model to be equally rough everywhere, and the jackknife is noisy.
        "fit": np.minimum(np.sqrt(shares.prod(axis=0)) * deviation[:, own], sampled[..., own]),
        "outermost": fit.changes[OUTERMOST],
        "jump": fit.changes[OUTERMOST] * has_jump[own],
        "tails": tails,
        "beyond": beyond,
    }


def _traits(evidence: Evidence) -> dict[str, Array]:
    found, own, outputs = evidence.found, evidence.fit.small, np.ones(len(evidence.groups.gain))
    for part in evidence.groups.parts:
        outputs[part.outputs] = len(part.outputs)
    return {
        "kurtosis": kurtosis_of(found.values[:, own]),
        "kurtosis of the residuals": kurtosis_of(found.residuals[:, own]),
        "solves": np.full(len(own), len(found.values)),
        "outputs": outputs[own],
    }


def small_group_errors(evidence: Evidence, shares: Array, least_share: float) -> Array:
    """For the outputs in small groups, which have all the inner fits and these `shares` from `posterior_shares`."""
    doubts, traits = _doubts(evidence, shares), _traits(evidence)
    total = BY_MOMENT * np.sqrt(sum((weight * doubts[name]) ** 2 for name, weight in WEIGHTS.items()))
    for name, (least, usual, greatest, power) in TRAITS.items():
        total *= (np.clip(traits[name], least, greatest) / usual) ** power
    variance, values = evidence.variance[:, evidence.fit.small], evidence.found.values[:, evidence.fit.small]
    return np.maximum(total, widened(0 * variance, least_share * np.sqrt(variance), variance, values))


def unaveraged_errors(evidence: Evidence) -> Array:
    """For the outputs in small groups, if no input is random."""
    standard = np.hypot(evidence.by_residuals, evidence.by_integration)[..., evidence.fit.small]
    return (1 + TUNED_WEIGHTS / len(evidence.found.values)) * STANDARD_ERRORS * np.hypot(standard, _tails(evidence)[0])
