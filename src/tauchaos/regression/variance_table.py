"""A variance as a polynomial in the position of the unknowns, and the error that sampling leaves in it."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.table import Table

# Misses of a table, as shares of the deviation at the same position.
LOST, FOLLOWED = 0.5, 0.2


def std_change(variance: Array, change: Array) -> Array:
    return change / (np.sqrt(variance) + np.sqrt(variance + change) + 1e-150)


def tabulated_variance(table: Table, variance: Array, envelope: Array) -> tuple[Array, Array, Array]:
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
        found, errors = [*found, plain], [*errors, std_change(variance, plain_error)]
        stds.append(np.sqrt(np.maximum(table.terms @ plain, 0)))
    misses = (np.array(stds) - std) ** 2
    best = (misses[:2] / (std + std.max(axis=0) + 1e-150) ** 2).sum(axis=1).argmin(axis=0)
    absolute = (misses * envelope).sum(axis=1)
    best[4 * absolute[2] < np.choose(best, absolute)] = 2
    coefficients, is_log, error = np.choose(best, found), best == 0, np.choose(best, errors)
    # A deviation that spans decades is lost at its small end, unless its whole logarithm is followed.
    lost = np.flatnonzero((np.abs(np.choose(best, stds) - std) > LOST * std).any(axis=0) & (std > 0).all(axis=0))
    logs, log_error = table.smoothed(exact := 2 * np.log(std[:, lost]))
    is_followed = np.abs(table.terms @ logs - exact).max(axis=0) / 2 < FOLLOWED
    own = lost[is_followed]
    coefficients[:, own], is_log[own] = logs[:, is_followed], True
    error[:, own] = log_error[:, is_followed] / 2 * std[:, own]
    return coefficients, is_log, error


def sampling_noise(law: Law, table: Table, mean: Array, variance: Array) -> Array:
    """The largest error of each output's two tables, as a share of the deviation."""
    sizes, envelope = np.sqrt(law.spread(table.positions))[:, None], law.envelope(table.positions)[:, None]
    of_mean, of_std = (
        table.smoothed(mean, sizes)[1],
        np.sqrt(envelope) * tabulated_variance(table, variance, envelope)[2],
    )
    return (np.hypot(of_mean, of_std) / (np.sqrt(variance) + 1e-150)).max(axis=0)
