"""The choice among candidates for a group of outputs: its warps, and for a lone output a jump.

One score decides: the mean squared miss of cross-validation, on the output's own scale. Warps are first screened
under one kernel, where a further bound must gain more than the standard error of that gain.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import members
from tauchaos.emulator.censoring import with_intervals
from tauchaos.emulator.directions import Learnt, learnt
from tauchaos.emulator.jumps import Jump, fitted_jump
from tauchaos.emulator.kernel import Kernel
from tauchaos.emulator.training import ROWS_PER_STRETCH, TrainingData
from tauchaos.emulator.warps import OUTWARDS, TIES, Warp

# A bound is tried so far beyond the extreme solve, in units of that solve's distance from the median.
MARGINS = (2, 0.6, 0.2, 0.03)
# A kernel is learnt from at most so many outputs, and then serves all.
LEARNING_OUTPUTS = 32
# No jump is sought where no miss is as large as this share of the deviation.
SMOOTH = 0.05
# A warp that leaves this share of the deviation must prove itself against none.
ROUGH = 0.25
# A group tries logarithms if its outputs' solves reach so many deviations from their median.
SKEWED = 5


@dataclass(frozen=True)
class Candidate:
    """`misses` are squared, for the outputs that the kernel was learnt from."""

    warp: Warp
    jump: Jump
    fit: Learnt
    misses: Array


def _weights(data: TrainingData, linear: Warp) -> Array:
    """Misses grow with σ, and a small σ matters too."""
    return 1 / np.sqrt(data.energies.sum(axis=1, keepdims=True) + 0.3) / linear.scale


def _squared(misses: Array, weights: Array) -> Array:
    return np.clip(misses * weights, -1e50, 1e50) ** 2


def _clear_gain(plainer: Array, other: Array) -> Array:
    gains = plainer - other
    return gains.mean(axis=0) - gains.std(axis=0) / np.sqrt(len(gains))


def shared_bounds(values: Array) -> Array:
    """By a maximum principle, the extremes of like outputs are often boundary values; (2, 1).

    As in Robson and Whitlock's estimator, a bound lies as far beyond the extreme solve as the next one lies within.
    """
    least, greatest = np.sort([values.min(axis=1), values.max(axis=1)])
    extremes, following = np.c_[[least[0], greatest[-1]]], np.c_[[least[1], greatest[-2]]]
    return extremes + OUTWARDS * np.maximum(np.abs(extremes - following), 1e-6 * np.ptp(values))


def _bounds(values: Array, warp: Warp, shared: Array) -> Array:
    """For each side: no bound, 0, the extreme of all like outputs, and others; (choices, 2, outputs)."""
    ordered, far = np.sort(values, axis=0), np.inf * OUTWARDS
    ends = ordered[[0, -1]] + OUTWARDS * warp.step / 2
    reach = np.maximum(np.abs(ends - np.median(values, axis=0)), np.ptp(values, axis=0) / 100)
    choices = [far, 0 * OUTWARDS, shared, *(ends + OUTWARDS * margin * reach for margin in MARGINS)]
    # A bound that is very far away changes nothing, and costs digits.
    gaps = np.array([OUTWARDS * (each - ends) for each in choices])
    is_allowed = (gaps > 0) & (gaps < 100 * reach)
    # Solves crowd against a bound. Where they thin out instead, only 0 or other outputs can vouch for one.
    is_allowed[-len(MARGINS) :] &= np.abs(ordered[[0, -1]] - ordered[[TIES, -1 - TIES]]) < reach / 2
    return np.where(is_allowed, np.broadcast_arrays(*choices), far)


def _best_bounds(values: Array, bounds: Array, smoother: Array, weights: Array) -> Array:
    """`smoother` takes any values to their predictions from the other blocks."""

    def predicted(z: Array) -> Array:
        return (middle := z.mean(axis=0)) + ((z - middle).T @ smoother.T).T

    def misses(pair: Array, z: Array) -> Array:
        return _squared(replace(warp, bounds=pair)(z) - values, weights)

    warp, found = Warp.identity(values.shape[1]), bounds[0]
    logs = np.log(np.where(np.isinf(bounds[:, :, None]), 1, np.abs(values - bounds[:, :, None])))
    lows, highs = ([predicted(np.asfortranarray(each)) for each in logs[:, side]] for side in (0, 1))
    kept, choices = misses(found, predicted(values)), range(1, len(bounds))
    # One bound must beat none, and then two must beat that.
    for pairs in ([(i, 0) for i in choices] + [(0, j) for j in choices], product(choices, choices)):
        plainer, best = kept, np.zeros(values.shape[1])
        for i, j in pairs:
            pair = np.array([bounds[i, 0], bounds[j, 1]])
            if (is_new := np.isfinite(pair).sum(axis=0) == (i > 0) + (j > 0)).any():
                gain = _clear_gain(plainer, other := misses(pair, lows[i] - highs[j])) * is_new
                found, kept, best = (
                    np.where(gain > best, pair, found),
                    np.where(gain > best, other, kept),
                    np.maximum(gain, best),
                )
    return found


def screened(whole: TrainingData, linear: Warp, shared: Array, kernel: Kernel) -> Warp:
    """Each output's best warp under one kernel. One that rests on a floor or a ceiling must be alone to get any."""
    is_free, rows = ~linear.resting(whole.values).any(axis=0), whole.learning_rows
    data = whole.rows(rows[is_free[rows, 0]] if is_free.shape[1] == 1 else rows)
    own, bounds = np.flatnonzero(is_free.all(axis=0) | (is_free.shape[1] == 1)), _bounds(whole.values, linear, shared)
    found = linear.bounds.copy()
    if len(data.x) >= ROWS_PER_STRETCH:
        smoother = kernel.left_out(data.with_values(np.eye(len(data.x))))[0]
        for block in (own[start : start + 64] for start in range(0, len(own), 64)):
            weights = _weights(data, members(linear, block))
            found[:, block] = _best_bounds(data.values.T[block].T, bounds[..., block], smoother, weights)
    return linear.between(found, whole.values)


def witnesses(data: TrainingData, warp: Warp) -> tuple[Array, TrainingData]:
    """The outputs to learn a kernel from, and their latent values: some that are exact, or else one with intervals."""
    intervals = warp.intervals(data.values)
    inexact = (intervals[0] < intervals[1]).mean(axis=0)
    if len(exact := np.flatnonzero(inexact == 0)):
        some = exact[np.linspace(0, len(exact) - 1, min(len(exact), LEARNING_OUTPUTS)).astype(int)]
        return some, data.with_values(intervals[0][:, some])
    one = np.argsort(np.isinf(intervals).mean(axis=(0, 1)), kind="stable")[:1]
    return one, with_intervals(data, intervals[:, :, one[0]])


def _with_warp(data: TrainingData, linear: Warp, warp: Warp) -> Candidate:
    some, latent = witnesses(data, warp)
    fit = learnt(latent)
    misses = members(warp, some)(fit.left_out()[0]) - data.values[:, some]
    return Candidate(
        warp, Jump.none(data.x.shape[1], len(warp.step)), fit, _squared(misses, _weights(data, linear)[:, some])
    )


def _with_jump(data: TrainingData, linear: Warp, plain: Learnt) -> Candidate | None:
    if not (found := fitted_jump(data.with_values(linear.latent(data.values)), plain)):
        return None
    jump, fit, sides = found
    misses = linear(fit.left_out()[0] + sides * jump.height) - data.values
    return Candidate(linear, jump, fit, _squared(misses, _weights(data, linear)))


def _logarithmic(values: Array, warp: Warp) -> Warp:
    """With the plain logarithm for each output that keeps its sign while it doubles.

    Under a kernel that was tuned to another scale, screening can miss how simple an output is on this one.
    """
    ends = np.array([values.min(axis=0), values.max(axis=0)])
    has_zero = (OUTWARDS * ends < 0) & (2 * np.abs(ends) < np.abs(ends[::-1])) & ~warp.is_censored
    return warp.between(np.where(has_zero.any(axis=0), np.where(has_zero, 0, np.inf * OUTWARDS), warp.bounds), values)


def _score(candidate: Candidate) -> float:
    """The share of the deviation that it leaves, as a geometric mean over the outputs."""
    return float(np.exp(np.log(candidate.misses.mean(axis=0) + 1e-300).mean() / 2))


def _better(best: Candidate, other: Candidate | None) -> Candidate:
    """A gain that comes from one solve alone is chance, unless it is large."""
    if other is None or _score(other) > _score(best):
        return best
    return other if _score(other) < _score(best) / 2 or _clear_gain(best.misses, other.misses).mean() > 0 else best


def chosen(whole: TrainingData, linear: Warp, warp: Warp, shared: Array) -> Candidate:
    """`warp` was screened under a kernel of all outputs."""
    data, is_lone = whole.rows(whole.learning_rows), whole.values.shape[1] == 1
    # Screening takes intervals for exact values, so there its warp must prove itself.
    tried = [linear if is_lone and linear.is_censored[0] else warp]
    best = _with_warp(data, linear, tried[0])

    def with_new(other: Warp) -> Candidate | None:
        """Each costs a search, so it must change most outputs."""
        if any((other.bounds == each.bounds).all(axis=0).mean() >= 1 / 2 for each in tried):
            return None
        tried.append(other)
        return _with_warp(data, linear, other)

    if is_lone or np.median(np.abs(linear.latent(data.values)).max(axis=0)) > SKEWED:
        best = _better(best, with_new(_logarithmic(whole.values, tried[0])))
    if _score(best) > ROUGH:
        best = _better(best, with_new(linear))
    if not is_lone:
        return best
    # A plane takes a few solves for each coordinate.
    if best.misses.max() > SMOOTH**2 and not linear.is_censored[0] and len(data.x) >= 3 * data.x.shape[1]:
        best = _better(best, _with_jump(data, linear, best.fit))
    return best if best.jump.height.size else _better(best, with_new(screened(whole, linear, shared, best.fit.kernel)))
