"""Each output's mean and variance as polynomials in the position: by themselves, or as departures from the guide."""

from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.guide import Baseline
from tauchaos.regression.table import Table
from tauchaos.regression.variance_table import tabulated_variance

# An output is steep if its deviation grows so many times faster than the inputs'. It counts down to such a share.
STEEP, LEAST_WEIGHED = 8, (1e-5, 1e-4, 1e-3, 1e-2)
# Its small end may cost the large one so many times its error, or this share of its deviation.
STEEP_LOSS, FAINT = 3, 3e-3
# The guide must cut a table's error to this share in local deviations, and raise it at most to this share in all.
GUIDE_GAIN, GUIDE_LOSS = 0.7, 1.2


class MomentTables(NamedTuple):
    """Coefficients as `Statistics` has them, and their `errors`, which are (mean or deviation, positions, outputs)."""

    is_guided: Array
    is_log: Array
    mean: Array
    variance: Array
    errors: Array


def _tabulated_mean(table: Table, mean: Array, variance: Array, sizes: Array, few: Array) -> tuple[Array, Array]:
    """Coefficients and their error. Of a `few` outputs, one whose deviation spans decades is weighed by that."""
    coefficients, noise = table.smoothed(mean, sizes)
    for output in few[:, None]:
        own, deviation = mean[:, output], np.sqrt(variance[:, output])
        if (growth := deviation / sizes).max() <= STEEP * growth.min():
            continue
        allowed = max(STEEP_LOSS * np.abs(table.terms @ coefficients[:, output] - own).max(), FAINT * deviation.max())
        for least in LEAST_WEIGHED:
            found = table.smoothed(own, sizes * (growth + least * growth.max()))
            if np.abs(table.terms @ found[0] - own).max() <= allowed:
                coefficients[:, output], noise[:, output] = found
                break
    return coefficients, noise


def _plain(law: Law, table: Table, mean: Array, variance: Array, few: Array) -> MomentTables:
    sizes, envelope = np.sqrt(law.spread(table.positions))[:, None], law.envelope(table.positions)[:, None]
    mean_table, mean_noise = _tabulated_mean(table, mean, variance, sizes, few)
    variance_table, is_log, std_noise = tabulated_variance(table, variance, envelope)
    errors = np.array([mean_noise, np.sqrt(envelope) * std_noise])
    return MomentTables(np.zeros((2, len(is_log)), dtype=bool), is_log, mean_table, variance_table, errors)


def moment_tables(law: Law, table: Table, base: Baseline, mean: Array, variance: Array, few: Array) -> MomentTables:
    """`base` is the guide at the table's positions, and `few` are the outputs in small groups."""
    plain = _plain(law, table, mean, variance, few)
    if not base.level.any():
        return plain
    guided = _plain(law, table, (mean - base.level) / base.slope, variance / base.slope**2, few)
    deviation, errors = np.sqrt(variance), np.array([plain.errors, guided.errors * base.slope])
    local = np.linalg.norm(errors / (deviation + LEAST_WEIGHED[0] * deviation.max(axis=0) + 1e-100), axis=2)
    whole = np.linalg.norm(errors, axis=2)
    for_mean, for_variance = is_guided = (local[1] < GUIDE_GAIN * local[0]) & (whole[1] < GUIDE_LOSS * whole[0])
    # One unknown has so few positions that the random inputs may round off a kink of the guide between two.
    if law.unknowns == 1 and law.latent:
        errors[1] = errors.max(axis=0)
    return MomentTables(
        is_guided,
        np.where(for_variance, guided.is_log, plain.is_log),
        np.where(for_mean, guided.mean, plain.mean),
        np.where(for_variance, guided.variance, plain.variance),
        np.where(is_guided[:, None], errors[1], errors[0]),
    )
