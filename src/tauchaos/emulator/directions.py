"""Basis adaptation from the solves themselves: the directions and the coordinates that matter to a group of outputs.

A kernel that was learnt from a solve flatters that solve's residual. So each step is repeated without each of a few
folds, and a solve is predicted by the kernel that never saw it.
"""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.truncated import log_mass
from tauchaos.emulator.censoring import propagated
from tauchaos.emulator.family import Family
from tauchaos.emulator.kernel import Kernel
from tauchaos.emulator.likelihood import DITHER, Tuned, most_likely
from tauchaos.emulator.training import FOLDS, TrainingData

FEWEST_DIRECTIONS, MOST_ROUNDS = 24, 6
# A further round is earned by residuals that shrink by a tenth.
WORTH_A_ROUND = 0.1


@dataclass(frozen=True)
class Learnt:
    """A kernel, and its counterpart for each fold. `data` has the sites that suit it."""

    data: TrainingData
    kernel: Kernel
    by_fold: list[Kernel]

    def left_out(self) -> tuple[Array, Array]:
        """As `Kernel.left_out`, with directions that have not seen the value either."""
        if all(each is self.kernel for each in self.by_fold):
            return self.kernel.left_out(self.data)
        predicted, variances = np.empty(self.data.values.shape), np.empty(len(self.data.x))
        for kernel, fold in zip(self.by_fold, self.data.folds, strict=True):
            predicted[fold], variances[fold] = (each[fold] for each in kernel.left_out(self.data))
        return predicted, variances

    def leading_directions(self) -> Array:
        """Orthonormal directions in x: that in which the fit varies most, and then the kernel's, strongest first."""
        columns = np.hstack(gradients(self.kernel, self.data, self.kernel.factor(self.data).solve(self.data.values)))
        first, own = np.linalg.svd(columns, full_matrices=False)[0][:, :1], np.linalg.qr(self.kernel.directions)[0]
        others = own @ np.c_[own.T @ columns / (np.linalg.norm(columns) + 1e-300), 1e-6 * np.eye(own.shape[1])]
        others = np.linalg.svd(others - first @ (first.T @ others), full_matrices=False)[0]
        return signed(np.c_[first, others[:, : min(own.shape[1], len(own) - 1)]])

    def cost(self) -> float:
        """Minus the logarithm of the left-out values' predictive probability, for each solve."""
        predicted, variances = self.left_out()
        squares = (self.data.values - predicted) ** 2 / variances[:, None]
        if self.data.intervals is None:
            return float(np.log(variances).mean() + np.log(squares.mean(axis=0) + 1e-300).mean()) / 2
        low, high = (self.data.intervals - predicted[:, 0]) / np.sqrt(variances)
        return float(np.where(low < high, -log_mass(low, high), (np.log(variances) + squares[:, 0]) / 2).mean())


def first_kernel(data: TrainingData) -> Tuned:
    """Linear weights for blocks of coordinates of doubling size, then the curved term on the weightiest ones."""
    count, dim = data.x.shape
    rank, linear = max(count // 8, FEWEST_DIRECTIONS), np.full(dim, 1 / dim)
    if dim > rank:
        numbers = np.concatenate([np.arange(run.stop - run.start) for run in data.runs])
        blocks = np.cumsum((numbers & (numbers - 1) == 0) & (numbers != 1)) - 1
        patterns = (blocks == np.arange(blocks[-1] + 1)[:, None]) / (numbers + 1.0)
        linear = most_likely(Family(patterns / patterns.sum(), np.empty((dim, 0)), np.empty(0)), data).kernel.linear
        linear = linear / linear.sum() + 0.01 * patterns.sum(axis=0) / patterns.sum()
    leading = np.sort(np.argsort(-linear, kind="stable")[:rank])
    axes = (np.arange(dim)[:, None] == leading).astype(float)
    return most_likely(Family(linear[None], axes, np.sqrt(linear[leading] / linear.max())), data)


def signed(directions: Array) -> Array:
    """Round-off decides an eigenvector's sign, and the samples that integrate the fit would follow it."""
    return directions * np.where(np.cos(np.arange(len(directions)) ** 2) @ directions < 0, -1, 1)


def gradients(kernel: Kernel, data: TrainingData, dual: Array) -> tuple[Array, Array]:
    """The fit's mean gradients (coordinates, outputs), and a root of the covariance of its gradients about those."""
    along = data.x @ kernel.directions
    slopes = kernel.slopes(along[:: -(-len(along) // 96)] if dual.shape[1] > 4 else along, along, dual)
    mean = kernel.linear[:, None] * (kernel.gained(data).T @ dual) + kernel.directions @ slopes.mean(axis=0)
    changes = (slopes - slopes.mean(axis=0)).transpose(1, 0, 2).reshape(slopes.shape[1], -1)
    values, vectors = np.linalg.eigh(changes @ changes.T / len(slopes))
    return mean, kernel.directions @ (vectors * np.sqrt(np.maximum(values, 0)))


def adapted(kernel: Kernel, data: TrainingData) -> Family:
    """The eigenvectors of the fit's mean outer product of gradients, and each weight w by MacKay's rule."""
    factor = kernel.factor(data)
    dual = factor.solve(data.values)
    if data.intervals is None:
        dual /= np.sqrt(factor.energy(data.values) / len(dual))
    mean, changes = gradients(kernel, data, dual)
    # The present directions stay in the running, so that one poor round cannot lose them.
    keep = 0.03 * (np.linalg.norm(np.c_[mean, changes]) or 1) / np.linalg.norm(kernel.directions)
    columns, rank = np.hstack([mean, changes, keep * kernel.directions]), kernel.directions.shape[1]
    values, vectors = np.linalg.eigh(columns.T @ columns)
    strengths = np.sqrt(np.maximum(values[::-1][:rank], 1e-12 * values[-1]))
    directions = signed(columns @ vectors[:, ::-1][:, :rank] / strengths)

    singular = np.linalg.svd(mean / np.maximum(np.linalg.norm(mean, axis=0), 1e-300), compute_uv=False)
    distinct = singular.sum() ** 2 / max((singular**2).sum(), 1e-300)
    determined = kernel.linear * factor.energy(kernel.gained(data))
    linear = (distinct * (mean**2).mean(axis=1) + kernel.linear) / (distinct * determined + 1)
    return Family(np.array([linear / linear.sum()]), directions, strengths / strengths[0])


def _carried(tuned: Tuned, family: Family) -> Kernel:
    """The tuned weights and lengths, with another family's directions."""
    linear, scales = tuned.kernel.linear.sum() * family.patterns[0], tuned.family.scales(tuned.parameters)
    return replace(tuned.kernel, linear=linear, directions=family.directions * scales)


def learnt(data: TrainingData) -> Learnt:
    """The best of a few rounds."""
    tuned = first_kernel(data)
    best = last = Learnt(propagated(data, tuned.kernel), tuned.kernel, [tuned.kernel] * FOLDS)
    least, may_restart = best.cost(), data.values.shape[1] == 1
    for _ in range(MOST_ROUNDS if least > np.log(DITHER) - 3 else 0):
        family = adapted(last.kernel, last.data)
        others = [adapted(each, last.data.rows(~fold)) for each, fold in zip(last.by_fold, data.folds, strict=True)]
        tuned = most_likely(family, last.data, before := tuned)
        # Along poor directions a smooth model looks rough, and a search never comes back from the rough kernel.
        if may_restart and tuned.kernel.curved[2] and tuned.cost > before.cost - 5 * WORTH_A_ROUND:
            tuned, may_restart = min(tuned, most_likely(family, last.data), key=lambda each: each.cost), False
        last = Learnt(propagated(last.data, tuned.kernel), tuned.kernel, [_carried(tuned, each) for each in others])
        if (gain := least - last.cost()) > 0:
            best, least = last, least - gain
        # A site says less than a value, so the gains are smaller.
        if gain < WORTH_A_ROUND * (data.intervals is None):
            break
    return best
