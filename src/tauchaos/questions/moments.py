"""The mean and the variance of a response over a weighted sample, with their errors."""

from dataclasses import replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.warps import OUTWARDS, Warp
from tauchaos.questions.measure import Response
from tauchaos.questions.replicates import Outcome
from tauchaos.questions.sample import Sample, standard_sample

# The work is in entries of the kernel, each of which costs a sixteenth of an output's value.
FEWEST_POINTS, MOST_WORK = 512, 2**24
# Below this share of the deviation, round-off in the kernel's matrix decides.
RESOLUTION = 3e-6
# The trapezoidal rule, which for a normal weight is as exact as Gauss's and minds a kink less.
NODES = np.linspace(-10, 10, 161)[:, None]
MASSES = np.exp(-(NODES[:, 0] ** 2) / 2) / np.exp(-(NODES**2) / 2).sum()


def _controlled(sample: Sample, values: Array, control: Array, exact: Array) -> tuple[Array, Array]:
    """The mean of the values with a control variate whose own mean is `exact`, and its standard error."""
    mean, sampled, squares = sample.weights @ values, sample.weights @ control, sample.weights**2
    values, control = values - mean, control - sampled
    own, both, other = (squares @ each for each in (values**2, values * control, control**2))
    # A control whose sample misses its own mean by far has tails that the values may lack, unless the two are one.
    unlike = np.maximum(1 - both**2 / (own * other + 1e-300), 0)
    share = np.clip(both / (other + unlike * (exact - sampled) ** 2 + 1e-300), 0, 2)
    return mean + share * (exact - sampled), sample.error(values - share * control)


def unit_of(values: Array, warp: Warp) -> Array:
    """Fourth powers follow, so each output is counted in a unit of its own size."""
    return np.maximum(np.ptp(values, axis=0), 1e-9 * warp.slope(np.zeros(1))) + warp.step + 1e-300


def _sampled(outcome: Outcome, sample: Sample) -> Array:
    """The mean, the deviation, and the sampling's errors of the mean and of the variance's root."""
    z, warp = outcome.z, outcome.group.warp
    # The control is the warp of z's best linear fit, which is a normal number.
    fitted, smooth = sample.regression @ z, replace(warp, step=0 * warp.step, limits=np.inf * OUTWARDS)
    control = smooth(fitted[0] + (fitted[1:].T @ sample.points.T).T)
    values, exact = warp(z), smooth(fitted[0] + NODES * np.linalg.norm(fitted[1:], axis=0))
    origin, unit, is_fixed = values[0].copy(), unit_of(values, warp), (values == values[0]).all(axis=0)
    for each in (values, control, exact):
        each -= origin
        np.clip(np.divide(each, unit, out=each), -1e50, 1e50, out=each)
    mean, mean_error = _controlled(sample, values, control, MASSES @ exact)
    values, control = (np.square(np.subtract(each, mean, out=each), out=each) for each in (values, control))
    variance, variance_error = _controlled(sample, values, control, MASSES @ (exact - mean) ** 2)
    found = unit * ~is_fixed * np.array([mean, np.sqrt(np.maximum(variance, 0)), mean_error, np.sqrt(variance_error)])
    return np.array([np.clip(origin + found[0], *warp.limits), *found[1:]])


def _replicated(outcome: Outcome, weights: Array) -> Array:
    """The replicates' root mean square change of the mean, and the root of that of the variance."""
    # A secant over the width of the replicates also sees a step or a floor nearby.
    width = np.sqrt(weights @ outcome.draws.var(axis=1)) * outcome.group.amplitude + 1e-7
    below, above = (outcome.group.warp(outcome.z + side * width) for side in (-1, 1))
    unit = unit_of(above, outcome.group.warp)
    slopes, doubled = (
        (above - below) * (weights[:, None] / (2 * width * unit)),
        (above - below[0] + below - below[0]) / unit,
    )
    changes = outcome.changes_of_sums(np.array([slopes.T, (slopes * (doubled - weights @ doubled)).T]))
    return unit * (changes**2).mean(axis=1) ** [[0.5], [0.25]]


def _parts(response: Response, points: int) -> tuple[Array, Array, Array]:
    """The mean and the deviation, then their errors from the sampling, and those from the replicates."""
    points, solves = points if response.is_random else FEWEST_POINTS, len(response.group.process.dual)
    # The replicates' own sampling adds about as much as so many solves would leave, so twice the solves will do.
    fewer = min(points, max(2 ** (2 * solves - 1).bit_length(), points // 8, FEWEST_POINTS))
    sample, few, sampled, replicated = (
        standard_sample(response.dim, points),
        standard_sample(response.dim, fewer),
        [],
        [],
    )
    for outcome in response.outcomes(few.points, with_draws=True):
        replicated.append(_replicated(outcome, few.weights))
        sampled += [_sampled(outcome, sample)] if fewer == points else []
    sampled = sampled or [_sampled(each, sample) for each in response.outcomes(sample.points, with_draws=False)]
    found, errors = np.hstack(sampled)[:2], np.array([np.hstack(sampled)[2:], np.hstack(replicated)])
    errors[:, 1] *= errors[:, 1] / (found[1] + np.hypot(found[1], errors[:, 1]) + 1e-300)
    return found, errors[0], errors[1]


def moments(response: Response, points: int) -> Array:
    """The mean, the deviation and their errors; (4, outputs)."""
    found, sampling, replicated = _parts(response, points)
    if not (response.is_random or response.group.noise.is_own[0]):
        # What was taken for the fit's error may be the model's noise after all.
        replicated[1] = replicated[0]
    return np.vstack([found, np.hypot(np.hypot(sampling, replicated), (response.inherited + RESOLUTION) * found[1])])


def points_needed(response: Response) -> int:
    """So many that the sampling adds little to the emulator's own error, as far as the work allows."""
    outputs, solves = len(response.private), len(response.group.process.dual)
    most = np.clip(MOST_WORK / (solves + 16 * outputs), 4 * FEWEST_POINTS, 2**15)
    points, some = max(2 ** int(np.log2(most / 8)), FEWEST_POINTS), response.select(slice(0, None, -(-outputs // 64)))
    while 2 * points <= most:
        (_, std), sampling, replicated = _parts(some, points)
        # The replicates' doubt about the far tails is no reason to integrate an accurate fit roughly.
        usual = np.minimum(some.group.unexplained, np.exp(some.group.noise.size[0]))
        allowed = np.minimum(replicated.sum(axis=0) / 2, 3 * usual * std / np.sqrt(solves))
        if (excess := np.quantile(sampling.sum(axis=0) / (allowed + 1e-300), 0.75)) <= 1:
            break
        points = 2 ** int(np.log2(min(2 * points * excess, most)))
    return points
