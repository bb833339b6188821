"""What the residuals add to a fit's moments: as noise in y, or where that is too crude as noise in v."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.groups import Groups
from tauchaos.regression.moments import FitMoments
from tauchaos.regression.residuals import Predictions, Unresolved, as_felt, unresolved
from tauchaos.regression.table import Table, chebyshev_terms
from tauchaos.regression.variance_table import std_change

# Residuals of this size in a logarithm or a logit are too wide for a first-order correction.
WIDE = 0.25


def with_residuals(fit: FitMoments, rest: Unresolved) -> tuple[Array, Array, Array, Array]:
    """The mean, the variance, and the errors of the mean and of the deviation."""
    mean = fit.mean + fit.mean_by_shift * rest.shift + fit.mean_by_noise * rest.variance
    variance = np.maximum(fit.variance + fit.variance_by_shift * rest.shift + fit.variance_by_noise * rest.variance, 0)
    mean_error = np.hypot(fit.mean_by_shift * rest.shift_error, fit.mean_by_noise * rest.variance_error)
    change = np.hypot(fit.variance_by_shift * rest.shift_error, fit.variance_by_noise * rest.variance_error)
    # A sample that shows too little variance also shows too little of its uncertainty.
    change *= 1 + np.minimum(change / (variance + 1e-300), 1)
    return mean, variance, mean_error, std_change(variance, change)


def crude_outputs(groups: Groups, found: Predictions) -> Array:
    """A mask of those with wide residuals or a floor. A lone output needs none, since its fit is made for them."""
    links = groups.links
    is_wide = found.residuals.std(axis=0) * (links.below + links.above) > WIDE
    has_floor = ((found.fitted <= links.low) | (found.fitted >= links.high)).any(axis=0)
    return groups.company.is_alike & (is_wide | has_floor)


@dataclass(frozen=True)
class Corrector:
    """`solved` are the positions of the solves that count as samples."""

    law: Law
    groups: Groups
    table: Table
    solved: Array

    def _at_solves(self, values: Array, sizes: Array | None = None) -> Array:
        return chebyshev_terms(self.solved, self.table.indices) @ self.table.smoothed(values, sizes)[0]

    def _unresolved(self, moments: FitMoments, predicted: Array, residuals: Array, is_biased: bool) -> Unresolved:
        law, solved, wanted = self.law, self.solved, self.table.positions
        spreads = law.spread(solved)[:, None], law.spread(wanted)[:, None]
        variance = self._at_solves(moments.y_variance / law.envelope(wanted)[:, None]) * law.envelope(solved)[:, None]
        offsets = predicted - self._at_solves(moments.y_mean, np.sqrt(spreads[1]))
        scores = offsets / np.maximum(np.sqrt(np.maximum(variance, 0)), np.abs(offsets) / 6 + 1e-150)
        outputs, deviation = [part.outputs for part in self.groups.parts], np.sqrt(moments.y_variance)
        return unresolved(solved, wanted, spreads, residuals, scores, deviation, law, outputs, is_biased)

    def in_link(self, moments: FitMoments, found: Predictions, small: Array) -> Unresolved:
        """As noise in y. `small` are the outputs in small groups."""
        residuals = found.residuals.copy()
        if len(bent := small[self.groups.links.is_bent[small]]):
            slopes = np.exp(self._at_solves(np.log(np.maximum(moments.mean_by_shift[:, bent], 1e-30))))
            residuals[:, bent] = as_felt(residuals[:, bent], (found.values - found.predicted)[:, bent] / slopes)
        return self._unresolved(moments, found.fitted - found.residuals, residuals, False)

    def where_crude(
        self, is_crude: Array, moments: FitMoments, rest: Unresolved, found: Predictions
    ) -> tuple[FitMoments, Unresolved]:
        """These `moments` and their `rest`, but with noise in v for the crude outputs."""
        if not is_crude.any():
            return moments, rest
        straight = FitMoments.straight(moments.mean, moments.variance)
        own = self._unresolved(straight, found.predicted, found.values - found.predicted, True)
        merged = {name: np.where(is_crude, each, getattr(rest, name)) for name, each in vars(own).items()}
        return FitMoments(*np.where(is_crude, straight, moments)), Unresolved(**merged)
