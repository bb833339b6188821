"""From training data to the emulator."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import members
from tauchaos.emulator.censoring import propagated, truncated_moments, with_intervals
from tauchaos.emulator.clusters import MOST_GROUPS, clusters, lone_outputs
from tauchaos.emulator.directions import Learnt, first_kernel
from tauchaos.emulator.emulator import Emulator, Group
from tauchaos.emulator.kernel import Kernel, nugget_terms
from tauchaos.emulator.likelihood import DITHER
from tauchaos.emulator.noise import Noise, fitted_noise, hats
from tauchaos.emulator.process import Features, conditioned
from tauchaos.emulator.selection import Candidate, chosen, screened, witnesses
from tauchaos.emulator.training import TrainingData
from tauchaos.emulator.warps import OUTWARDS, TIES, Warp

# A warp is flat where its slope is below this share of the mean.
PLATEAU = 0.03


def emulate(data: TrainingData) -> Emulator:
    # Halved, since the largest double is a common mark for an inactive cell, and the sum of two overflows.
    constants = 2 * np.median(data.values / 2, axis=0)
    varying = np.flatnonzero(np.abs(data.values - constants).max(axis=0) > 4 * np.finfo(float).eps * np.abs(constants))
    if not len(varying):
        return Emulator([], constants)
    whole = data.with_values(data.values[:, varying])
    linear, some = Warp.linear(whole.values), whole.rows(whole.learning_rows)
    is_lone = lone_outputs(linear.latent(some.values))
    # By a maximum principle, the extremes of like outputs are often boundary values.
    alike = whole.values if is_lone.all() else whole.values[:, ~is_lone]
    shared = np.array([[alike.min()], [alike.max()]]) + OUTWARDS * 1e-6 * np.ptp(alike)
    first = first_kernel(seen := witnesses(some, linear)[1])
    whole = whole.attuned(seen, first.kernel.left_out(seen)[0])
    warp, sets = screened(whole, linear, shared, first.kernel), list(np.flatnonzero(is_lone)[:, None])
    if len(others := np.flatnonzero(~is_lone)):
        z = some.with_values(warp.latent(some.values)[:, others])
        unexplained = (first.kernel.left_out(z)[0] - z.values).std(axis=0)
        sets += [
            others[each] for each in clusters(z.values, unexplained, 1 if z.is_scarce else MOST_GROUPS - len(sets))
        ]
    groups = []
    for columns in sets:
        own = whole.with_values(whole.values[:, columns])
        best = chosen(own, members(linear, columns), members(warp, columns), shared)
        groups.append(_group(varying[columns], own, best))
    return Emulator(groups, constants)


class _Validated(NamedTuple):
    """For each solve and output. `data` has the values or the sites, and `variances` are for an amplitude of 1."""

    data: TrainingData
    dual: Array
    predicted: Array
    residuals: Array
    variances: Array
    weights: Array


def _validated(data: TrainingData, fit: Learnt) -> _Validated:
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
    return _Validated(data, dual, predicted, residuals, variances[:, None] + 0 * predicted, weights)


def _validated_group(data: TrainingData, best: Candidate, steps: Array) -> _Validated:
    """Exact outputs share one factorisation, and each of the others has sites of its own."""
    intervals = best.warp.intervals(data.values)
    censored = np.flatnonzero((intervals[0] < intervals[1]).any(axis=0))
    whole = _validated(data.with_values(best.warp.latent(data.values) - steps), best.fit)
    for column in censored:
        own = _validated(with_intervals(data, intervals[:, :, column]), best.fit)
        if data.values.shape[1] == 1:
            return own
        for shared, single in zip(whole[1:], own[1:], strict=True):
            shared[:, column] = single[:, 0]  # type: ignore[index]
    return whole


def _rate(fit: Learnt) -> Array:
    """A moment's error falls as the residuals do when the solves double, and by the root of their number on top."""
    half = fit.data.rows(np.arange(len(fit.data.x) // 2))
    fewer, more = (
        np.linalg.norm((fit.kernel.left_out(each)[0][: len(half.x)] - half.values)[half.site_variances == 0])
        for each in (half, fit.data)
    )
    return 0.5 + np.clip(np.log2([(fewer + 1e-300) / (more + 1e-300)]), 0, 1.5)


def _is_noisy(kernel: Kernel, found: _Validated, amplitude: Array) -> bool:
    """A model's own noise is a nugget that makes most of the residuals, and stays where the energy goes to 0."""
    nugget = nugget_terms(found.data.energies) @ kernel.nugget
    is_slight = np.sqrt(kernel.nugget[0]) * np.median(amplitude) < 10 * DITHER
    return bool(
        not is_slight and np.median(nugget / found.variances.T) > 1 / 2 and kernel.nugget[0] > np.median(nugget) / 4
    )


def _restrained(noise: Noise, warp: Warp, data: TrainingData, fit: Array, steps: Array) -> Noise:
    """Through a steep warp, noise that suits z may spread y far more than the solves miss. It then shrinks."""
    at = Features(*[data.x @ noise.direction] * 3, data.energies, data.x)
    (scores, masses), unit = np.polynomial.hermite_e.hermegauss(6), np.ptp(data.values, axis=0)
    middle, moves = warp(fit + steps), noise.size_at(fit, at) * (hats(scores) @ noise.knots)[:, None]
    allowed, factors = 2 * (((middle - data.values) / unit) ** 2).sum(axis=0), np.ones(len(unit))
    own = np.flatnonzero(np.isfinite(warp.bounds).any(axis=0) & ~warp.is_censored)
    for _ in range(8):
        spread = members(warp, own)((fit + steps)[:, own] + factors[own] * moves[..., own]) - middle[:, own]
        own = own[masses @ (np.clip(spread / unit[own], -1e9, 1e9) ** 2).sum(axis=1) / masses.sum() > allowed[own]]
        factors[own] *= 0.8
    return replace(noise, size=noise.size + np.eye(len(noise.size), 1) * np.log(factors))


def _group(outputs: Array, data: TrainingData, best: Candidate) -> Group:
    kernel, warp, jump = best.fit.kernel, best.warp, best.jump
    steps = jump(data.x @ jump.normal)
    if jump.height.size:
        steps[data.learning_rows] = warp.latent(data.values[data.learning_rows]) - best.fit.data.values
    found = _validated_group(data, best, steps)
    amplitude = np.sqrt(np.average(found.residuals**2 / found.variances, 0, found.weights))
    unit, z = np.ptp(data.values, axis=0), found.predicted + steps
    misses = (warp(z) - data.values) / unit
    # On a plateau a wide miss in z hardly moves y, and must not pass for noise where it would.
    slopes = warp.slope(z + found.residuals / 2) / unit
    felt = np.maximum(slopes, np.abs(misses) / (np.abs(found.residuals) + 1e-6))
    weights = found.weights * np.minimum(felt / (PLATEAU * slopes.mean(axis=0) + 1e-300), 1) ** 2
    unexplained = np.sqrt((np.clip(misses, -1, 1) ** 2).mean(axis=0)) / (data.values / unit).std(axis=0)
    unexplained = np.clip(unexplained, 1e-9, 1)
    solved = warp.latent(np.sort(data.values, axis=0)[[[TIES, -1 - TIES], [0, -1]],])
    noise = fitted_noise(data, found.predicted, found.residuals, weights, _is_noisy(kernel, found, amplitude))
    warp = warp.guarded(data.values, unexplained)
    return Group(
        outputs,
        warp,
        conditioned(kernel, found.data, found.dual),
        jump,
        _restrained(noise, warp, data, found.predicted, steps),
        data.bands,
        np.c_[jump.normal, best.fit.leading_directions()],
        amplitude,
        np.where(np.isfinite(warp.limits), 1e30 * OUTWARDS, solved),
        unexplained,
        _rate(best.fit),
    )
