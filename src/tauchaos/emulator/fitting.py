"""From training data to the emulator."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tauchaos.common import progress
from tauchaos.common.checks import Array
from tauchaos.common.named_axes import members
from tauchaos.emulator.clusters import MOST_GROUPS, clusters, lone_outputs
from tauchaos.emulator.directions import first_kernel
from tauchaos.emulator.emulator import Emulator, Group
from tauchaos.emulator.kernel import Kernel, nugget_terms
from tauchaos.emulator.likelihood import DITHER
from tauchaos.emulator.noise import Noise, fitted_noise, hats
from tauchaos.emulator.process import Features, conditioned
from tauchaos.emulator.selection import Candidate, chosen, screened, shared_bounds, witnesses
from tauchaos.emulator.training import TrainingData, fills
from tauchaos.emulator.validation import Validated, error_rate, validated
from tauchaos.emulator.warps import OUTWARDS, TIES, Warp

# A warp is flat where its slope is below this share of the mean.
PLATEAU = 0.03


def emulate(data: TrainingData, alone: Sequence[int] = ()) -> Emulator:
    """The outputs in `alone` get a kernel each."""
    # Halved, since the largest double is a common mark for an inactive cell, and the sum of two overflows.
    constants = 2 * np.median(data.values / 2, axis=0)
    varying = np.flatnonzero(np.abs(data.values - constants).max(axis=0) > 4 * np.finfo(float).eps * np.abs(constants))
    if not len(varying):
        return Emulator([], constants)
    whole = data.with_values(data.values[:, varying])
    linear, some = Warp.linear(whole.values), whole.rows(whole.learning_rows)
    is_lone = lone_outputs(linear.latent(some.values)) | np.isin(varying, alone)
    shared = shared_bounds(whole.values if is_lone.all() else whole.values[:, ~is_lone])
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
    for columns in progress.shown(sets, "fitting", "groups"):
        own = whole.with_values(whole.values[:, columns])
        best = chosen(own, members(linear, columns), members(warp, columns), shared)
        groups.append(_group(varying[columns], own, best))
    return Emulator(groups, constants)


def _is_noisy(kernel: Kernel, found: Validated, amplitude: Array) -> bool:
    """A model's own noise is a nugget that makes most of the residuals, and stays where the energy goes to 0."""
    nugget = nugget_terms(found.data.energies) @ kernel.nugget
    is_slight = np.sqrt(np.median(nugget)) * np.median(amplitude) < 10 * DITHER
    if is_slight or np.median(nugget / found.variances.T) < 1 / 2:
        return False
    # In a few inputs the kernel may take noise that varies for a term that vanishes. The nearest solves tell.
    sizes = np.abs(found.residuals).mean(axis=1)[np.argsort(found.data.energies.sum(axis=1))]
    stays = fills(*found.data.x.shape) and np.median(sizes[: len(sizes) // 6]) > np.median(sizes) / 3
    return bool(stays or kernel.nugget[0] > np.median(nugget) / 4)


def _restrained(noise: Noise, warp: Warp, data: TrainingData, fit: Array, steps: Array) -> Noise:
    """Through a steep warp, noise that suits z may spread y far more than the solves miss. It then shrinks."""
    at = Features(data.x[:, :0], data.x[:, :0], data.x @ noise.direction, data.energies, data.x[:, :0])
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
    found = validated(data, best, steps)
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
        error_rate(best.fit),
    )
