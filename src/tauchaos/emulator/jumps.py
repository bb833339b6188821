"""A jump of one output across a plane. A kernel would smear it, and miss how often a small σ reaches it."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.censoring import propagated, with_intervals
from tauchaos.emulator.directions import Learnt, learnt
from tauchaos.emulator.kernel import Kernel, trend_terms
from tauchaos.emulator.process import REPLICATES
from tauchaos.emulator.training import TrainingData
from tauchaos.emulator.warps import OUTWARDS, TIES


@dataclass(frozen=True)
class Jump:
    """z gains the `height` where x·normal > threshold. There is one such plane, or none.

    `shifts` are draws of the threshold's error.
    """

    normal: Annotated[Array, "coordinate", "plane"]
    threshold: Annotated[Array, "plane"]
    shifts: Annotated[Array, "plane", "replicate"]
    height: Annotated[Array, "plane", "member"]

    @classmethod
    def none(cls, dim: int, outputs: int) -> "Jump":
        return cls(np.empty((dim, 0)), np.empty(0), np.empty((0, REPLICATES)), np.empty((0, outputs)))

    def __call__(self, across: Array) -> Array:
        return (across > self.threshold) @ self.height


def _plain_kernel(data: TrainingData, linear: Array, directions: Array, nugget: Array) -> Kernel:
    """A constant, a linear term, and a Gaussian one along any `directions`."""
    curved = np.array([0, directions.size > 0, 0, 1.0])
    return Kernel(linear, 0, directions, curved, np.eye(1, trend_terms(data.energies).shape[1])[0], nugget)


def _likely_sides(data: TrainingData, leading: Array) -> Array | None:
    """Each solve's side of a sigmoid that is fitted beside a stiff kernel, starting in the `leading` directions."""
    from scipy.optimize import least_squares
    from scipy.special import expit

    dim, directions = data.x.shape[1], leading / (data.x @ leading).std(axis=0) / 2
    factor = _plain_kernel(data, np.full(dim, 1 / dim), directions, np.full(3, 1e-3)).factor(data)
    # Solves near the centre lie close together, so the sigmoid is sharper for them.
    rows = np.c_[data.x, -np.ones(len(data.x))] / np.sqrt(data.energies.sum(axis=1, keepdims=True) + 0.01)
    values, angles = factor.whitened(data.values)[:, 0], np.arange(12)[:, None] * np.pi / 12
    normals = np.cos(angles) * leading[:, 0] + np.sin(angles) * leading[:, -1]
    places = np.quantile(data.x @ normals.T, np.linspace(0.02, 0.98, 40), axis=0)
    planes = 10 * np.c_[np.tile(normals, (len(places), 1)), places.ravel()]
    steps = factor.whitened(expit(rows @ planes.T))
    heights = values @ steps / ((steps**2).sum(axis=0) + 1e-300)
    best = (heights * (values @ steps)).argmax()

    def misses(p: Array) -> Array:
        return p[0] * factor.whitened(expit(rows @ p[1:])) - values

    def slopes(p: Array) -> Array:
        share = expit(rows @ p[1:])
        return factor.whitened(np.c_[share, p[0] * (share * (1 - share))[:, None] * rows])

    sides = rows @ least_squares(misses, np.r_[heights[best], planes[best]], slopes, max_nfev=30).x[1:] > 0
    step = factor.whitened(sides * 1.0)
    explains_half = (values @ step) ** 2 > (values @ values) * (step @ step) / 2
    return sides if explains_half and min(sides.sum(), (~sides).sum()) >= TIES else None


def _plane(data: TrainingData, sides: Array, hint: Array, tilt: float) -> tuple[float, Jump, Array]:
    """The mean of the planes that part the sides, for a prior normal that strays from `hint` by the root of `tilt`.

    It comes between the log probability of the sides as the other solves predict them, and those predictions.
    """
    from scipy.special import log_ndtr

    turn = np.c_[np.sqrt(tilt / len(hint)) * np.eye(len(hint)), hint]
    turned = replace(data, x=data.x @ turn, bands=np.zeros((turn.shape[1], 1)))
    kernel = _plain_kernel(turned, np.ones(turn.shape[1]), turn.T[:, :0], np.array([1e-8, 0, 0]))
    sites = propagated(with_intervals(turned, np.where(sides == (OUTWARDS > 0), np.inf * OUTWARDS, 0)), kernel)
    predicted, variances = kernel.left_out(sites)
    rows = np.c_[turned.x, -np.ones(len(sides))]
    weighted = rows.T / (sites.site_variances + kernel.nugget[0])
    covariance = np.linalg.inv(np.eye(rows.shape[1]) + weighted @ rows)
    mean = covariance @ weighted @ sites.values[:, 0]
    length = np.linalg.norm(normal := turn @ mean[:-1])
    # A plane is the same at any length, so only what changes the ratio of its threshold to its normal counts.
    change = np.r_[-mean[-1] * normal @ turn / length**2, 1] / length
    shifts = np.sqrt(change @ covariance @ change) * np.random.default_rng(3).standard_normal((1, REPLICATES))
    score = log_ndtr((2 * sides - 1) * predicted[:, 0] / np.sqrt(variances)).sum()
    return score, Jump(normal[:, None] / length, mean[-1:] / length, shifts, np.ones((1, 1))), predicted > 0


def fitted_jump(data: TrainingData, plain: Learnt) -> tuple[Jump, Learnt, Array] | None:
    """The jump, the fit of the rest, and each solve's side as the others predict it. `plain` is the fit without one."""
    if (sides := _likely_sides(data, plain.leading_directions()[:, :2])) is None:
        return None
    kernel = replace(plain.kernel, curved=plain.kernel.curved * [1, 1, 0, 1], nugget=plain.kernel.nugget + 0.01)
    fit, before = plain, sides[:0]
    for _ in range(3):
        for _ in range(3):
            dual = kernel.factor(data).solve(sides * 1.0)
            height = float(dual @ data.values[:, 0] / (dual @ sides + 1e-300))
            # A solve on the wrong side stands out by the whole height.
            predicted = kernel.left_out(data.with_values(data.values - height * sides[:, None]))[0]
            sides = (data.values - predicted)[:, 0] * np.sign(height) > abs(height) / 2
        if min(sides.sum(), (~sides).sum()) < TIES:
            return None
        rest = data.with_values(data.values - height * sides[:, None])
        if np.array_equal(sides, before):
            break
        fit, before = learnt(rest), sides
        kernel = replace(fit.kernel, curved=fit.kernel.curved * [1, 1, 0, 1])
    # The output often jumps along the direction in which it varies anyway.
    planes = (_plane(data, sides, fit.leading_directions()[:, 0], tilt) for tilt in (1, 1e-2, 1e-4))
    _, jump, predicted_sides = max(planes, key=lambda each: each[0])
    return replace(jump, height=np.array([[height]])), replace(fit, data=rest), predicted_sides
