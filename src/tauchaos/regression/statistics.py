"""From the fit and its residuals to each output's mean and deviation, with their errors, over all the unknowns."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.groups import Groups
from tauchaos.regression.heavy_tails import disagreement, tail_errors, widened
from tauchaos.regression.inner import integrals
from tauchaos.regression.moments import FitMoments
from tauchaos.regression.residuals import SMOOTH, Unresolved, unresolved
from tauchaos.regression.table import Table, chebyshev_terms

# Estimates of the mean's error and of the deviation's, in standard errors.
STANDARD_ERRORS = (1.1, 1.3)
# A small group tunes about so many weights to its own solves, which flatters their residuals.
TUNED_WEIGHTS = 32
ROUND_OFF = 1e-12
# Below this share of the deviation, the residuals no longer show what the fit and the table miss.
RESOLUTION = 3e-6


@dataclass(frozen=True)
class Statistics:
    """Coefficients of polynomials in the position, each (terms, outputs), in units of the links' scales.

    `noise` is the variance that the residuals add to the fit y. It and `variance` are divided by the law's envelope.
    `variance` is a logarithm where `is_log`, and the errors always are.
    """

    indices: Array
    is_log: Array
    mean: Array
    variance: Array
    noise: Array
    mean_error: Array
    std_error: Array

    def at(self, name: str, positions: Array) -> Array:
        """(n, outputs) from (n, unknowns); or (outputs,) from (1, outputs, unknowns), a position for each output."""
        if positions.ndim == 3:
            values = np.einsum("pt,tp->p", chebyshev_terms(positions[0], self.indices), getattr(self, name))
        else:
            values = chebyshev_terms(positions, self.indices) @ getattr(self, name)
        if name == "mean":
            return values
        is_log = self.is_log if name == "variance" else name.endswith("error")
        return np.where(is_log, np.exp(np.minimum(values, 700)), np.maximum(values, 0))

    def select(self, outputs: Array) -> "Statistics":
        return Statistics(self.indices, *(each[..., outputs] for each in list(vars(self).values())[1:]))


def _std_change(variance: Array, change: Array) -> Array:
    return change / (np.sqrt(variance) + np.sqrt(variance + change) + 1e-150)


def _variance_table(table: Table, variance: Array, envelope: Array) -> tuple[Array, Array, Array]:
    """Coefficients of variance/envelope or of its logarithm, whichever gives the deviation best; which; its error."""
    std = np.sqrt(variance := variance / envelope)
    logs, log_error = table.smoothed(2 * np.log(raised := np.maximum(std, 1e-4 * std.max(axis=0) + 1e-150)))
    found, errors, stds = (
        [logs],
        [log_error / 2 * raised + raised - std],
        [np.exp(np.minimum(table.terms @ logs, 700) / 2)],
    )
    # Across a jump the variance does not shrink with the envelope, and the ratio spans decades.
    for sizes in (None, 1 / envelope):
        plain, plain_error = table.smoothed(variance, sizes)
        found, errors = [*found, plain], [*errors, _std_change(variance, plain_error)]
        stds.append(np.sqrt(np.maximum(table.terms @ plain, 0)))
    misses = (np.array(stds) - std) ** 2
    best = (misses[:2] / (std + std.max(axis=0) + 1e-150) ** 2).sum(axis=1).argmin(axis=0)
    absolute = (misses * envelope).sum(axis=1)
    best[4 * absolute[2] < np.choose(best, absolute)] = 2
    return np.choose(best, found), best == 0, np.choose(best, errors)


def _with_residuals(fit: FitMoments, rest: Unresolved) -> tuple[Array, Array, Array, Array]:
    """The mean, the variance, and the errors of the mean and of the deviation."""
    mean = fit.mean + fit.mean_by_shift * rest.shift + fit.mean_by_noise * rest.variance
    variance = np.maximum(fit.variance + fit.variance_by_shift * rest.shift + fit.variance_by_noise * rest.variance, 0)
    mean_error = np.hypot(fit.mean_by_shift * rest.shift_error, fit.mean_by_noise * rest.variance_error)
    change = np.hypot(fit.variance_by_shift * rest.shift_error, fit.variance_by_noise * rest.variance_error)
    # A sample that shows too little variance also shows too little of its uncertainty.
    change *= 1 + np.minimum(change / (variance + 1e-300), 1)
    return mean, variance, mean_error, _std_change(variance, change)


def statistics(
    law: Law, groups: Groups, solved: Array, fitted: Array, residuals: Array, least_doubt: float
) -> Statistics:
    """`solved` are the positions of the solves that count as samples, and `fitted` are their values y.

    The deviation's error is at least the share `least_doubt` of it.
    """
    table, links = Table(law), groups.links
    spreads = law.spread(solved)[:, None], law.spread(table.positions)[:, None]
    sizes, terms = np.sqrt(spreads[1]), chebyshev_terms(solved, table.indices)
    envelope = law.envelope(table.positions)[:, None]
    is_smooth = residuals.std(axis=0) < SMOOTH * fitted.std(axis=0)
    fits = [[part, *inner] for part, inner in zip(groups.parts, groups.inner, strict=True)]
    moments = (fit := integrals(law, links, fits, table.positions, fitted, is_smooth)).moments
    values, predicted = links.unbent(fitted), links.unbent(fitted - residuals)
    tails = np.hypot(tail_errors(fit, values, predicted, links), fit.rule_error)

    deviation = np.sqrt(
        np.maximum(terms @ table.smoothed(moments.y_variance / envelope)[0] * law.envelope(solved)[:, None], 0)
    )
    offsets = fitted - residuals - terms @ table.smoothed(moments.y_mean, sizes)[0]
    scores = offsets / np.maximum(deviation, np.abs(offsets) / 6 + 1e-150)
    rest = unresolved(
        solved,
        table.positions,
        spreads,
        residuals,
        scores,
        np.sqrt(moments.y_variance),
        law,
        [part.outputs for part in groups.parts],
    )
    mean, variance, *errors = _with_residuals(moments, rest)

    mean_table, mean_noise = table.smoothed(mean, sizes)
    variance_table, is_log, std_noise = _variance_table(table, variance, envelope)
    least = ROUND_OFF * sizes + RESOLUTION * np.sqrt(variance)
    flattery = 1 + TUNED_WEIGHTS / len(fitted) * np.isin(np.arange(mean.shape[1]), fit.small)
    mean_error, std_error = (
        factor * np.sqrt(error**2 + tail**2 + noise**2)
        for factor, error, tail, noise in zip(
            STANDARD_ERRORS, errors, tails, (mean_noise, np.sqrt(envelope) * std_noise), strict=True
        )
    )
    expected = terms @ mean_table, terms @ table.smoothed(variance)[0]
    doubt = disagreement(values, predicted, *expected) * np.sqrt(variance)
    mean_error, std_error = widened(
        mean_error, np.maximum(std_error, least_doubt * np.sqrt(variance)), variance, values
    )
    mean_error, std_error = np.hypot(mean_error, doubt / np.sqrt(len(values))), np.hypot(std_error, doubt)
    totals = [table.smoothed(np.log(flattery * error + least))[0] for error in (mean_error, std_error)]
    noise_table = table.smoothed(rest.variance / envelope)[0]
    return Statistics(table.indices, is_log, mean_table, variance_table, noise_table, *totals)
