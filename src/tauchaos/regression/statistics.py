"""From the fit and its residuals to each output's mean and deviation, with their errors, over all the unknowns."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.corrections import Corrector, crude_outputs, with_residuals
from tauchaos.regression.doubts import Evidence, plain_errors, small_group_errors, unaveraged_errors
from tauchaos.regression.groups import Groups
from tauchaos.regression.guide import Guide, guidable
from tauchaos.regression.heavy_tails import missed_share, towards_solves
from tauchaos.regression.inner import Integrals, integrals
from tauchaos.regression.integration import MANY_COLUMNS
from tauchaos.regression.moment_tables import moment_tables
from tauchaos.regression.posterior import Strays, strays_of
from tauchaos.regression.residuals import SMOOTH, Predictions
from tauchaos.regression.table import Table, chebyshev_terms
from tauchaos.regression.table_shape import shaped
from tauchaos.regression.variance_table import sampling_noise

POLYNOMIALS = ("mean", "variance", "noise", "mean_error", "std_error")
ROUND_OFF = 1e-12
# Below this share of the deviation, the residuals no longer show what the fit and the table miss.
RESOLUTION = 3e-6
# Few outputs are integrated again if the samples' noise is not faint, and is this share of what the residuals leave.
MORE_SAMPLES, FAINT_NOISE, NOISE_SHARE = 8, 4e-4, 0.4


@dataclass(frozen=True)
class Statistics:
    """Coefficients of polynomials in the position, each (terms, outputs), in units of the links' scales.

    `noise` is the variance that the residuals add to the fit y. It and `variance` are divided by the law's envelope.
    `variance` is a logarithm where `is_log`, and the errors always are. The two rows of `is_guided` say where `mean`
    and `variance` are relative to the guide's `Baseline`.
    """

    indices: Array
    is_guided: Array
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

    def doubted(self, factors: Array) -> "Statistics":
        """With each output's errors so many times larger."""
        more = np.outer(~self.indices.any(axis=1), np.log(factors))
        return replace(self, mean_error=self.mean_error + more, std_error=self.std_error + more)

    def padded(self, others: Array) -> "Statistics":
        """With the `others` among its multi-indices. Their order depends only on which they are."""
        indices, rows = np.unique(np.vstack([self.indices, others]), axis=0, return_inverse=True)
        placing = np.eye(len(indices))[:, rows.ravel()[: len(self.indices)]]
        return replace(self, indices=indices, **{name: placing @ getattr(self, name) for name in POLYNOMIALS})

    def select(self, outputs: Array) -> "Statistics":
        return Statistics(self.indices, *(each[..., outputs] for each in list(vars(self).values())[1:]))


def _integrated(law: Law, groups: Groups, fitted: Array, residuals: Array) -> tuple[Table, Integrals]:
    table = Table(law)
    is_smooth, links = residuals.std(axis=0) < SMOOTH * fitted.std(axis=0), groups.links
    fits = [[part, *inner] for part, inner in zip(groups.parts, groups.inner, strict=True)]
    with_efforts = partial(integrals, law, links, groups.company.ends, fits, table.positions, fitted, is_smooth)
    first = with_efforts(np.ones(len(is_smooth)))
    table = shaped(table, first.moments.mean, first.moments.variance)
    if len(is_smooth) > MANY_COLUMNS:
        return table, first
    missed = missed_share(links.unbent(fitted), links.unbent(fitted - residuals))
    tolerated = np.maximum(NOISE_SHARE * missed / np.sqrt(len(fitted)), FAINT_NOISE)
    is_noisy = sampling_noise(law, table, first.moments.mean, first.moments.variance) > tolerated
    return table, with_efforts(np.where(is_noisy, MORE_SAMPLES, 1)) if is_noisy.any() else first


def _errors(law: Law, table: Table, evidence: Evidence, least_share: float) -> Array:
    errors, groups, small = plain_errors(evidence, least_share), evidence.groups, evidence.fit.small
    if not law.latent:
        errors[..., small] = unaveraged_errors(evidence)
    elif len(small):
        strays = [
            strays_of(law, belief, part, groups.links.select(part.outputs), table.positions)
            for part, belief in zip(groups.parts, groups.beliefs, strict=True)
            if part.outputs[0] in small
        ]
        errors[..., small] = small_group_errors(evidence, Strays(*np.concatenate(strays, axis=-1)), least_share)
    return errors + ROUND_OFF * evidence.sizes + RESOLUTION * np.sqrt(evidence.variance)


def statistics(
    law: Law, groups: Groups, solved: Array, fitted: Array, residuals: Array, least_doubt: float
) -> Statistics:
    """`solved` are the positions of the solves that count as samples, and `fitted` are their values y.

    The deviation's error is at least the share `least_doubt` of it.
    """
    (table, fit), links = _integrated(law, groups, fitted, residuals), groups.links
    sizes, envelope = np.sqrt(law.spread(table.positions))[:, None], law.envelope(table.positions)[:, None]
    found = Predictions(fitted, residuals, links.unbent(fitted), links.unbent(fitted - residuals))
    corrector = Corrector(law, groups, table, solved)
    noise, is_crude = corrector.in_link(fit.moments, found, fit.small), crude_outputs(groups, found)
    moments, rest = corrector.where_crude(is_crude, fit.moments, noise, found)
    mean, variance, *by_residuals = with_residuals(moments, rest)
    terms = chebyshev_terms(solved, table.indices)
    if law.latent and len(own := np.union1d(fit.small, np.flatnonzero(is_crude))):
        means, variances = (terms @ table.smoothed(each[:, own])[0] for each in (mean, variance))
        shift, factor = towards_solves(
            found.values[:, own], found.predicted[:, own], means, variances, variance[:, own]
        )
        mean[:, own] += shift * np.sqrt(variance[:, own])
        variance[:, own] *= factor**2
    # A correction on the output's own scale knows nothing of its floor.
    crude = links.select(is_crude)
    mean[:, is_crude] = np.clip(mean[:, is_crude], *crude.standard(crude.limits))
    base = Guide.of(law, links, groups.parts, guidable(law, groups.parts, len(is_crude))).at(table.positions)
    tables = moment_tables(law, table, base, mean, variance, fit.small)
    at_solves = Guide.of(law, links, groups.parts, tables.is_guided[0]).at(solved)
    evidence = Evidence(
        groups,
        found,
        fit,
        mean,
        variance,
        unfitted=np.abs(rest.variance) * moments.mean_by_shift**2 / (variance + 1e-300),
        by_residuals=np.array(by_residuals),
        by_integration=np.hypot(tables.errors, fit.rule_error),
        expected=(at_solves.level + at_solves.slope * (terms @ tables.mean), terms @ table.smoothed(variance)[0]),
        sizes=sizes,
    )
    totals = [table.smoothed(np.log(each))[0] for each in _errors(law, table, evidence, least_doubt)]
    noise_table = table.smoothed(noise.variance / envelope)[0]
    return Statistics(
        table.indices, tables.is_guided, tables.is_log, tables.mean, tables.variance, noise_table, *totals
    )
