"""The chosen kernel on all the solves, and how well it predicts each from the others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.truncated import truncated_moments
from tauchaos.emulator.censoring import propagated, with_intervals
from tauchaos.emulator.directions import Learnt
from tauchaos.emulator.selection import Candidate
from tauchaos.emulator.training import TrainingData


class Validated(NamedTuple):
    """For each solve and output. `data` has the values or the sites, and `variances` are for an amplitude of 1."""

    data: TrainingData
    dual: Array
    predicted: Array
    residuals: Array
    variances: Array
    weights: Array


def _validated(data: TrainingData, fit: Learnt) -> Validated:
    data, rows = propagated(data, fit.kernel), data.learning_rows
    if len(rows) == len(data.x):
        predicted, variances = replace(fit, data=data).left_out()
    else:
        # Only the solves that the kernel was learnt from are flattered, by a factor that shows among themselves.
        (predicted, variances), some = fit.kernel.left_out(data), data.rows(rows)
        is_exact = (some.site_variances == 0)[:, None]
        honest, flattered = (
            np.linalg.norm(is_exact * (each[0] - some.values), axis=0) + 1e-300
            for each in (replace(fit, data=some).left_out(), fit.kernel.left_out(some))
        )
        predicted[rows] += is_exact * (predicted - data.values)[rows] * np.maximum(honest / flattered - 1, 0)
    dual, residuals, widths = fit.kernel.factor(data).solve(data.values), data.values - predicted, np.sqrt(variances)
    weights = np.ones(predicted.shape)
    if data.intervals is not None:
        # An interval's residual is its root mean square, and counts as far as the interval narrows the prediction.
        own = data.intervals[0] < data.intervals[1]
        move, share = truncated_moments(*((data.intervals - predicted.T) / widths)[:, own])
        residuals[own, 0], weights[own, 0] = np.copysign(np.sqrt(move**2 + share), move) * widths[own], 1 - share
    return Validated(data, dual, predicted, residuals, variances[:, None] + 0 * predicted, weights)


def validated(data: TrainingData, best: Candidate, steps: Array) -> Validated:
    """Exact outputs share one factorisation, and each of the others has sites of its own."""
    intervals = best.warp.intervals(data.values)
    censored = np.flatnonzero((intervals[0] < intervals[1]).any(axis=0))
    whole = _validated(data.with_values(best.warp.latent(data.values) - steps), best.fit)
    # Sites take the amplitude for 1, and a kernel that was learnt from exact values has one of its own.
    seen = best.fit.data
    scale = (
        np.sqrt(best.fit.kernel.factor(seen).energy(seen.values).mean() / len(seen.x)) if seen.intervals is None else 1
    )
    for column in censored:
        own = _validated(with_intervals(data, intervals[:, :, column] / scale), best.fit)
        if data.values.shape[1] == 1:
            return own
        for name, factor in (
            ("dual", scale),
            ("predicted", scale),
            ("residuals", scale),
            ("variances", 1),
            ("weights", 1),
        ):
            getattr(whole, name)[:, column] = factor * getattr(own, name)[:, 0]
    return whole


def error_rate(fit: Learnt) -> Array:
    """A moment's error falls as the residuals do when the solves double, and by the root of their number on top."""
    half = fit.data.rows(np.arange(len(fit.data.x) // 2))
    fewer, more = (
        np.linalg.norm((fit.kernel.left_out(each)[0][: len(half.x)] - half.values)[half.site_variances == 0])
        for each in (half, fit.data)
    )
    return 0.5 + np.clip(np.log2([(fewer + 1e-300) / (more + 1e-300)]), 0, 1.5)
