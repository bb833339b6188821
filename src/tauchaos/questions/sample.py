"""Weighted quasi-random points for the standard normal measure, by multiple importance sampling."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol, sobol_normals
from tauchaos.common.checks import Array

# The scatter among so many equal shares of a sample shows its own error.
BATCHES = 4


@dataclass(frozen=True)
class Proposal:
    """A normal distribution about `mean`, with these `scales` along some orthonormal `axes` and 1 along the rest."""

    mean: Array
    axes: Array
    scales: Array

    @classmethod
    def widened(cls, dim: int, count: int) -> "Proposal":
        """Twice as wide along the first `count` coordinates."""
        return cls(np.zeros(dim), np.eye(dim, min(count, dim)), np.full(min(count, dim), 2.0))

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> "Proposal":
        """By the cross-entropy method. It widens only where the points spread more than chance would make them."""
        weights, dim = weights / weights.sum(), points.shape[1]
        centred = (points - (mean := weights @ points))[:, :128]
        values, vectors = np.linalg.eigh((centred.T * weights) @ centred)
        is_wide = values > (1 + np.sqrt(len(values) * weights @ weights)) ** 2
        wide = np.pad(vectors[:, is_wide], [(0, dim - len(values)), (0, 0)])
        axes = np.linalg.qr(np.c_[wide, mean])[0]
        return cls(mean, axes, np.r_[np.sqrt(values[is_wide]), 1][: axes.shape[1]])

    def moved(self, normals: Array) -> Array:
        """The first coordinates of a Sobol sequence are its most even, so they go to the axes."""
        along, rest = normals[:, : len(self.scales)], normals @ np.linalg.qr(self.axes, mode="complete")[0].T
        return self.mean + rest + (along * self.scales - rest @ self.axes) @ self.axes.T

    def about(self, normals: Array, power: int = 1) -> Array:
        """By the symmetric root, which changes smoothly with the axes."""
        found = (normals @ self.axes * (self.scales**power - 1)) @ self.axes.T
        found += normals
        found += self.mean
        return found

    def log_ratio(self, points: Array) -> Array:
        """Of its density to the standard normal one."""
        along = points @ self.axes - self.mean @ self.axes
        shifted = points @ self.mean - self.mean @ self.mean / 2
        return shifted + along**2 @ (1 - self.scales**-2.0) / 2 - np.log(self.scales).sum()


@dataclass(frozen=True)
class Sample:
    """Each proposal gave its count of the `points`, one after another. A likelihood may put `factors` on them."""

    points: Array
    proposals: tuple[Proposal, ...]
    counts: tuple[int, ...]
    factors: Array

    def plus(self, proposal: Proposal, count: int) -> "Sample":
        """The new points have no factors yet."""
        normals = _normals(len(self.counts), self.points.shape[1], count)
        points = np.r_[self.points, proposal.moved(normals)]
        return Sample(points, (*self.proposals, proposal), (*self.counts, count), self.factors)

    @cached_property
    def weights(self) -> Array:
        """By the balance heuristic, as if all points came from the mixture of the proposals."""
        ratios = np.array([each.log_ratio(self.points) for each in self.proposals])
        weights = self.factors / (self.counts @ np.exp(np.minimum(ratios, 600)))
        return weights / weights.sum()

    def batches(self, number: int = BATCHES) -> Array:
        """A mask for each."""
        return (
            np.concatenate([np.arange(count) * number // count for count in self.counts]) == np.arange(number)[:, None]
        )

    @cached_property
    def regression(self) -> Array:
        """The matrix from values at the points to the constant and the slopes of their best linear fit."""
        terms = np.c_[np.ones(len(self.points)), self.points]
        return np.linalg.solve((weighted := terms.T * self.weights) @ terms, weighted)

    def error(self, terms: Array, number: int = BATCHES) -> Array:
        """The standard error of the weighted sum of these terms, whose sum is 0."""
        return np.sqrt((((self.batches(number) * self.weights) @ terms) ** 2).sum(axis=0) * number / (number - 1))


@lru_cache(8)
def _normals(seed: int, dim: int, count: int) -> Array:
    """Only Owen's scrambling makes the batches' errors independent. It is slower, so it has the first coordinates."""
    from scipy.special import ndtri

    normals = sobol_normals(seed, dim, 0, count)
    normals[:, :16] = ndtri(lasting_sobol(seed, min(dim, 16), count))
    return normals


@lru_cache(8)
def standard_sample(dim: int, count: int, widened: int = 3) -> Sample:
    """Half of the points are spread wider along the first coordinates, for outputs with heavy tails."""
    half, wide = -(-count // 2), Proposal.widened(dim, widened)
    points = np.r_[_normals(0, dim, half), _normals(1, dim, half)]
    points[half:, :widened] *= 2
    return Sample(points, (Proposal.widened(dim, 0), wide), (half, half), np.ones(2 * half))


@lru_cache(6)
def balanced_normals(dim: int, count: int) -> Array:
    """Opposite pairs. If there are enough of them, their covariance is exactly the identity."""
    half = _normals(0, dim + 1, count // 2)[:, :dim]
    if 3 * dim <= count:
        half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.stack([half, -half], axis=1).reshape(2 * len(half), dim)


def resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """So many rows in a random order, each about as often as its weight says."""
    order = rng.permutation(len(weights))
    sums = np.cumsum(weights[order])
    return order[np.searchsorted(sums, (np.arange(count) + rng.random()) / count * sums[-1])][rng.permutation(count)]
