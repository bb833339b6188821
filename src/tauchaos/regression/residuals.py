"""What the fit leaves unresolved, as smooth functions of the unknowns, from each solve's prediction by the others."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.table import chebyshev_terms, polynomial_indices

# A fit is smooth if its residuals are below this share of the deviation.
SMOOTH = 0.02
# Prior variances of a polynomial's constant, in units of the noise. Each degree gets DECAY times the last.
STRENGTHS = np.array([1e-9, 1e-3, 1e-2, 0.1, 1])
DECAY = 0.3
# The fit has used the same solves, so a correction is mostly noise unless it is clear. In twice the log likelihood.
DOUBT, SHIFT_DOUBT = 2, 25
# Residuals with a higher fourth moment come from rare events, which may well happen where no solve saw one.
SPIKY = 12
POOLED = 8
# Residuals as shares of the deviation.
ROUGH = (0.02, 0.2)


@dataclass(frozen=True)
class Predictions:
    """A row for each solve: its y and how far the others miss that, then its v and their prediction of that."""

    fitted: Array
    residuals: Array
    values: Array
    predicted: Array


@dataclass(frozen=True)
class Unresolved:
    """Additions to the mean and the variance of the fit y, and their uncertainties; each is (positions, outputs)."""

    shift: Array
    variance: Array
    shift_error: Array
    variance_error: Array


class _Smoother:
    """From values at the solves' positions to the wanted ones, by penalised polynomials."""

    def __init__(self, solved: Array, wanted: Array) -> None:
        indices = polynomial_indices(solved.shape[1], terms=min(60, len(solved) // 3), highest=7)
        # The solves, not the cube, set the range, since a polynomial is wild beyond them.
        low, width = solved.min(axis=0), np.ptp(solved, axis=0)
        self._solved, self._wanted = (
            chebyshev_terms(np.clip((each - low) / width, 0, 1), indices) * DECAY ** (indices.sum(axis=1) / 2)
            for each in (solved, wanted)
        )

    def shrunk(self, values: Array, least_strength: float, doubt: float = DOUBT) -> tuple[Array, Array]:
        """A smooth mean, drawn to 0 as far as the values allow; and its uncertainty, under at least that prior."""
        left, singular, right = np.linalg.svd(self._solved, full_matrices=False)
        projections, along = left.T @ values, self._wanted @ right.T
        noise = np.maximum((values**2).sum(axis=0) - (projections**2).sum(axis=0), 1e-200)
        noise /= max(len(values) - len(singular), 1)
        totals = 1 + np.outer(STRENGTHS, singular**2)
        costs = np.log(totals).sum(axis=1)[:, None] + (1 / totals) @ projections**2 / noise
        costs[0] -= doubt
        odds = np.exp((costs.min(axis=0) - costs) / 2)
        odds /= odds.sum(axis=0)
        found = along @ ((np.outer(STRENGTHS, singular) / totals).T @ odds * projections)
        free = along @ ((singular / (1 + singular**2))[:, None] * projections)
        strengths = np.maximum(STRENGTHS, least_strength)[:, None]
        variance = along**2 @ ((strengths / (1 + strengths * singular**2)).T @ odds) * noise
        return found, np.sqrt(variance + (free - found) ** 2 / 3)

    def sizes(self, squares: Array, spreads: tuple[Array, Array]) -> tuple[Array, Array]:
        """The mean of `squares` at the solves and where wanted. Many outputs first find the shape that they share."""
        logs = [np.log(each) for each in spreads]
        if squares.shape[1] < POOLED:
            return self._gamma_regression(squares, logs, 0.7, 1)
        shares = squares / spreads[0]
        pooled = (squares / (shares.mean(axis=0) + 1e-200)).mean(axis=1, keepdims=True)
        logs = [np.log(each) for each in self._gamma_regression(pooled, logs, 0.7, 1)]
        return self._gamma_regression(squares, logs, 0.15, 0.2)

    def _gamma_regression(self, squares: Array, logs: list[Array], freedom: float, tilt: float) -> tuple[Array, Array]:
        """A shape with these `logs`, times a constant, a polynomial of size `freedom`, and a power of size `tilt`."""
        logs = [each - logs[0].mean() for each in logs]
        # The long constant column is all but free of the penalty.
        solved, wanted = (
            np.hstack([freedom * terms, np.full_like(log, 30), tilt * log])
            for terms, log in zip((self._solved, self._wanted), logs, strict=True)
        )
        update = np.linalg.inv(solved.T @ solved + 2 * np.eye(solved.shape[1]))
        squares = squares / np.exp(logs[0])
        level = squares.mean(axis=0) + 1e-200
        squares, coefficients = squares / level + 1e-6, np.zeros((solved.shape[1], squares.shape[1]))
        for _ in range(25):
            step = update @ (solved.T @ (squares * np.exp(-solved @ coefficients) - 1) - 2 * coefficients)
            coefficients += 0.7 * step / np.maximum(np.abs(solved @ step).max(axis=0), 1)
        level = level * (squares * np.exp(-solved @ coefficients)).mean(axis=0)
        return level * np.exp(solved @ coefficients + logs[0]), level * np.exp(wanted @ coefficients + logs[1])


def as_felt(residuals: Array, felt: Array) -> Array:
    """Near a bound a wide miss in y hardly moves v, so it counts less. `felt` is the miss in v over v's usual slope."""
    weights = np.minimum(np.abs(felt) / (np.abs(residuals) + 1e-300), 1)
    return residuals * weights / (np.sqrt((weights**2).mean(axis=0)) + 1e-100)


def unresolved(
    solved: Array,
    wanted: Array,
    spreads: tuple[Array, Array],
    residuals: Array,
    scores: Array,
    deviation: Array,
    law: Law,
    groups: list[Array],
    is_biased: bool,
) -> Unresolved:
    """`scores` are the solves' predictions in deviations from the fit's mean; `deviation` is where wanted.

    The mean of a fit that `is_biased` is corrected more readily.
    """
    smoother = _Smoother(solved, wanted)
    at_solves, size = np.ones(residuals.shape), np.zeros(deviation.shape)
    for own in groups:
        at_solves[:, own], size[:, own] = smoother.sizes(residuals[:, own] ** 2, spreads)
    if not law.latent:
        # Nothing averages out, so the whole residual is the mean's error.
        return Unresolved(0 * size, 0 * size, np.sqrt(size), 0 * size)
    standard = residuals / np.sqrt(at_solves)
    shift, shift_error = smoother.shrunk(standard, 0.01, DOUBT if is_biased else SHIFT_DOUBT)
    # The fit is a control variate for the solves' own second moment.
    gain, gain_error = smoother.shrunk(standard * scores, 0.1)
    size_error = smoother.shrunk(standard**2 - 1, 0.1)[1]
    is_spiky = ((standard**4).mean(axis=0) > SPIKY) & (residuals.std(axis=0) > SMOOTH)
    # Where the inputs shrink to a point, the fit's own trend has a smooth output's mean.
    # A kink at the centre keeps a lone output rough as the inputs shrink, and gives it a mean that no trend follows.
    roughness = np.interp(np.sqrt(size) / (deviation + 1e-150), ROUGH, (0, 1))
    roughness *= np.isin(np.arange(size.shape[1]), [each for own in groups if len(own) == 1 for each in own])
    shift_error += roughness * np.maximum(smoother.shrunk(standard, 10, 0)[1] - shift_error, 0)
    is_shifted = is_spiky | (is_biased or not law.is_anchored)
    shift_error = np.hypot(shift_error, shift * ~is_shifted)
    shift, gain = np.clip(shift, -1, 1) * is_shifted, np.clip(gain, -1, 1)
    variance = np.maximum(size * (1 - shift**2) + 2 * deviation * np.sqrt(size) * gain, -0.9 * deviation**2)
    feared = np.maximum(size, is_spiky * 0.5 * spreads[1] * (residuals**2 / spreads[0]).mean(axis=0))
    variance_error = np.hypot(2 * deviation * np.sqrt(feared) * gain_error, feared * size_error)
    return Unresolved(np.sqrt(size) * shift, variance, np.sqrt(feared) * shift_error, variance_error)
