"""From a budget's solves to their `Regression`. A fit that runs away is cut off, or gets a tamer link."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.company import Company
from tauchaos.regression.design import BudgetDesign
from tauchaos.regression.fit import Regression
from tauchaos.regression.grouping import fitted_groups
from tauchaos.regression.heavy_tails import missed_share
from tauchaos.regression.links import Links
from tauchaos.regression.statistics import statistics
from tauchaos.regression.table import Table

LARGE_BUDGET = 2048
TAMER_BENDS = (2, 0)
# A link runs away if its fit's deviation is so many times the solves', and its error estimate is larger still.
# The second limit is for a fit that predicts the solves within the share TRUSTED, and so may have found a real tail.
RUNAWAY, TRUSTED = (8, 100), 0.02
# A tamer or cut fit may lack a tail that is real, so it may be off by this share of the deviation that it lost.
# How far a runaway goes is chance, so that doubt ends at a multiple of the deviation that is left.
WILD_DOUBT, MOST_DOUBT = 0.5, 1.5
# A tamer fit may be off by at least this share of its own deviation.
TAMED_DOUBT = 1
# A fit whose error estimate exceeds its deviation is cut off so many times further out than the solves reach,
# if that halves the estimate or leaves less than this share of the deviation.
REACH, WORTH_A_CUT = 3, 0.97


class _Attempt(NamedTuple):
    """With each output's `_largest` error and deviation from before any cut."""

    fit: Regression
    error: Array
    deviation: Array
    company: Company


def regress(law: Law, design: BudgetDesign, values: Array) -> Regression:
    import scipy.linalg  # noqa: F401  # its threads can be limited only once it is loaded
    from threadpoolctl import threadpool_limits

    is_complex = np.iscomplexobj(values)
    columns = np.hstack([values.real, values.imag]) if is_complex else values
    # NumPy and SciPy each bring a pool of threads, and on small matrices the two only wait for each other.
    with threadpool_limits(1 if design.size <= LARGE_BUDGET else None, "blas"):
        attempt = _regressed(law, design, columns, np.inf, None)
        for most_bend in TAMER_BENDS:
            attempt = _tamed(attempt, most_bend)
    return replace(attempt.fit, is_complex=is_complex)


def _regressed(law: Law, design: BudgetDesign, columns: Array, most_bend: float, company: Company | None) -> _Attempt:
    groups = fitted_groups(law, design, columns, most_bend)
    groups = groups.held_by(company := company or groups.company, columns)
    # The centre, and the solves beyond the range, help the fit but are no samples of any case.
    drawn = (design.numbers > 0) & (design.positions <= 1 + 1e-9).all(axis=1)
    fitted, doubt = groups.links.forward(columns[drawn]), TAMED_DOUBT * (most_bend < np.inf)
    rate = 0.5 + np.clip(np.log2(groups.gain + 1e-9), 0, 1.5)

    def with_links(links: Links) -> Regression:
        own = replace(groups, links=links)
        table = statistics(law, own, design.positions[drawn], fitted, groups.residuals[drawn], doubt)
        return Regression(law, design, columns, False, links, groups.parts, table, groups.residuals, rate)

    error, deviation = _largest(fit := with_links(groups.links))
    if law.latent and (is_unsure := (error > deviation) & (fit.links.scale > 0)).any():
        cut_error, cut_deviation = _largest(cut := with_links(groups.links.cut(columns, REACH)))
        matters = (cut_deviation < WORTH_A_CUT * deviation) | (2 * cut_error < error)
        if len(own := np.flatnonzero(is_unsure & matters)):
            fit = _with_columns(fit, own, _admitting(cut.select(own), deviation[own]))
    return _Attempt(fit, error, deviation, company)


def _largest(fit: Regression) -> tuple[Array, Array]:
    """Each output's largest error estimate and deviation, in deviations of its solves."""
    table, at = fit.statistics, Table(fit.law).positions
    variance = fit.tabulated(at, 1) * fit.law.envelope(at)[:, None]
    return (table.at("mean_error", at) + table.at("std_error", at)).max(axis=0), np.sqrt(variance.max(axis=0))


def _admitting(fit: Regression, runaway_deviation: Array) -> Regression:
    error, deviation = _largest(fit)
    doubt = np.minimum(WILD_DOUBT * (runaway_deviation - deviation), MOST_DOUBT * deviation)
    return replace(fit, statistics=fit.statistics.doubted(np.maximum(doubt / error, 1)))


def _missed(fit: Regression) -> Array:
    predicted = fit.links.unbent(fit.links.clipped(fit.links.forward(fit.values) - fit.residuals))
    return missed_share(fit.links.standard(fit.values), predicted)


def _tamed(attempt: _Attempt, most_bend: float) -> _Attempt:
    fit, error, deviation, company = attempt
    if not (is_steep := np.maximum(fit.links.below, fit.links.above) > most_bend).any():
        return attempt
    limit = np.where((missed := _missed(fit)) > TRUSTED, *RUNAWAY)
    if not len(wild := np.flatnonzero(is_steep & (deviation > limit) & (error > deviation))):
        return attempt
    tame = _regressed(fit.law, fit.design, fit.values[:, wild], most_bend, company.select(wild))
    is_surer = (2 * tame.error < error[wild]) & (tame.deviation < limit[wild])
    # The runaway has been cut off by now, and so may well be the better fit.
    if not len(better := np.flatnonzero(is_surer & (_missed(tame.fit) < missed[wild]))):
        return attempt
    columns, figures = wild[better], np.array([error, deviation])
    figures[:, columns] = tame.error[better], tame.deviation[better]
    fit = _with_columns(fit, columns, _admitting(tame.fit.select(better), deviation[columns]))
    return _Attempt(fit, figures[0], figures[1], company)


def _with_columns(fit: Regression, columns: Array, other: Regression) -> Regression:
    kept = np.delete(np.arange(fit.size), columns)
    own, order = fit.select(kept), np.argsort(np.r_[kept, columns])

    def merged(first: Any, second: Any, names: list[str]) -> dict[str, Any]:
        return {name: np.concatenate([getattr(first, name), getattr(second, name)], -1)[..., order] for name in names}

    parts = [replace(part, outputs=kept[part.outputs]) for part in own.parts]
    parts += [replace(part, outputs=columns[part.outputs]) for part in other.parts]
    links = Links(**merged(own.links, other.links, list(vars(own.links))))
    first, second = own.statistics.padded(other.statistics.indices), other.statistics.padded(own.statistics.indices)
    table = replace(first, **merged(first, second, list(vars(first))[1:]))
    return replace(fit, links=links, parts=parts, statistics=table, **merged(own, other, ["residuals", "rate"]))
