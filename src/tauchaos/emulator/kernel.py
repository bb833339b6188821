"""The kernel that a group of outputs shares. With the bands' energies e, and their sum t,

    k(x, x′) = trend(e, e′) + g(t)·g(t′)·Σ wᵢ·xᵢ·x′ᵢ + curved(Aᵀx, Aᵀx′) + nugget(t)·δ

The linear term sees every coordinate, and the curved one a few directions A. The many weak interactions that they
leave out add up to a trend, to a gain g on the slope, and to noise, all of which grow with the energy.
"""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.cholesky import Cholesky
from tauchaos.emulator.training import TrainingData

ENTRIES_IN_CACHE = 2**14


def trend_terms(energies: Array) -> Array:
    """1, each band's energy, and then a term that bends up and one that levels off."""
    t = energies.sum(axis=1, keepdims=True)
    return np.column_stack([np.ones(len(t)), energies, t**2, 6 * t / (1 + 3 * t)])


def nugget_terms(energies: Array) -> Array:
    return energies.sum(axis=1, keepdims=True) ** np.arange(3)


def leverage(energies: Array) -> Array:
    """The gain is exp(exponent·leverage), and so 1 at the mean energy."""
    return np.log((1 + energies.sum(axis=1, keepdims=True)) / 2)


def squared_distances(left: Array, right: Array) -> Array:
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1)
    squares -= 2 * left @ right.T
    return np.maximum(squares, 0, out=squares)


def curved(left: Array, right: Array, weights: Array) -> Array:
    """`weights` are of a quadratic, a Gaussian and a Matérn 3/2 kernel, and then the Matérn's inverse length."""
    quadratic, smooth, rough, sharpness = weights.tolist()
    total, halves = left @ right.T, [(each**2).sum(axis=1) / 2 for each in (left, right)]
    for start in range(0, len(left), step := max(1, ENTRIES_IN_CACHE // len(right))):
        block = total[start : start + step]
        exponents = block - halves[0][start : start + step, None]
        exponents -= halves[1]
        np.square(block, out=block)
        block *= quadratic
        if rough:
            distances = np.sqrt(np.abs(exponents) * (2 * sharpness**2))
            block += np.exp(-distances) * (rough + rough * distances)
        if smooth:
            block += smooth * np.exp(exponents, out=exponents)
    return total


@dataclass(frozen=True)
class Kernel:
    """`linear` is w, and `directions` is A, scaled by the inverse lengths. `trend` and `nugget` weigh their terms."""

    linear: Array
    exponent: float
    directions: Array
    curved: Array
    trend: Array
    nugget: Array

    def gained(self, data: TrainingData) -> Array:
        return data.x * np.exp(self.exponent * leverage(data.energies))

    def matrix(self, data: TrainingData) -> Array:
        along, trend = data.x @ self.directions, trend_terms(data.energies)
        scaled = np.hstack([self.gained(data) * np.sqrt(self.linear), trend * np.sqrt(self.trend)])
        matrix = scaled @ scaled.T
        for start in range(0, len(along), 256):
            matrix[start : start + 256] += curved(along[start : start + 256], along, self.curved)
        matrix[np.diag_indices_from(matrix)] += nugget_terms(data.energies) @ self.nugget + data.site_variances
        return matrix

    def factor(self, data: TrainingData) -> Cholesky:
        return Cholesky(self.matrix(data))

    def left_out(self, data: TrainingData) -> tuple[Array, Array]:
        """Each value's prediction from the other blocks, and its variance for an amplitude of 1."""
        residuals, variances = self.factor(data).left_out(data.values, data.blocks)
        return data.values - residuals, np.maximum(variances - data.site_variances, 1e-9 * variances)

    def slopes(self, points: Array, centres: Array, dual: Array) -> Array:
        """The gradient of curved(points, centres)·dual along the directions; (points, directions, outputs)."""
        quadratic, smooth, rough, sharpness = self.curved
        squares = squared_distances(points, centres)
        pull = smooth * np.exp(-squares / 2) + rough * sharpness**2 * np.exp(-sharpness * np.sqrt(squares))
        spokes = (centres[:, :, None] * dual[:, None]).reshape(len(centres), -1)
        towards = ((2 * quadratic * points @ centres.T + pull) @ spokes).reshape(len(points), centres.shape[1], -1)
        return towards - points[:, :, None] * (pull @ dual)[:, None]
