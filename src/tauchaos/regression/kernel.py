"""The prior of a group of outputs: a sum of kernels, with weights that all outputs of the group share.

    k(x, x′) = trend(t, t′) + exp(g·(t + t′))·Σ wᵢ·xᵢ·x′ᵢ + curved(Aᵀx, Aᵀx′) + noise(t)·δ

The linear term sees every input. The curved one sees a few directions A. What they leave out is noise, whose mean and
size grow with the inputs' spread t, and which changes the mean slope by the gain g. With few inputs A may be their own
axes, and the curved term may then include a sum of kernels in one input each.
"""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.additive import additive

# Keeps the matrix positive definite where the solves are free of noise.
JITTER = 1e-13
ENTRIES_IN_CACHE = 2**13
BLOCK = 4
MOST_LIFT = 12


def powers(spread: Array) -> Array:
    """1, t and t², as columns."""
    return spread[:, None] ** np.arange(3)


def squared_distances(left: Array, right: Array, products: Array) -> Array:
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1)
    squares -= 2 * products
    return np.maximum(squares, 0, out=squares)


def lift(along: Array, flare: float) -> Array:
    """The logarithm of the Gaussian kernel's amplitude at each point."""
    return np.minimum(flare * (along**2).sum(axis=1) / 2, MOST_LIFT)


def flared(left: Array, right: Array, squares: Array, flare: float) -> Array:
    return np.exp(lift(left, flare)[:, None] + lift(right, flare) - squares / 2 if flare else -0.5 * squares)


def curved(left: Array, right: Array, weights: Array) -> Array:
    """A quadratic, a Gaussian and a Matérn 3/2 kernel, then the Matérn's inverse length and the Gaussian's flare.

    With a flare of 1 the Gaussian kernel becomes exp(a·a′), which grows in the tails as polynomials do.
    """
    quadratic, smooth, rough, sharpness, flare = weights
    total, halves = left @ right.T, [(each**2).sum(axis=1) / 2 for each in (left, right)]
    lifts = lift(left, flare), lift(right, flare)
    # A few rows at a time stay in the processor's cache.
    for start in range(0, len(left), step := max(1, ENTRIES_IN_CACHE // len(right))):
        block = total[start : start + step]
        exponents = block - halves[0][start : start + step, None]
        exponents -= halves[1]
        np.square(block, out=block)
        block *= quadratic
        if rough:
            distances = np.sqrt(np.abs(exponents) * (2 * sharpness**2))
            block += np.exp(np.log(rough) - distances) * (1 + distances)
        if smooth and flare:
            exponents += lifts[0][start : start + step, None]
            exponents += lifts[1]
        if smooth:
            block += smooth * np.exp(exponents, out=exponents)
    return total


def blocks(numbers: Array) -> list[Array]:
    """The rows that are left out together, from their node `numbers`. The centre is a block by itself.

    Neighbours in a Sobol sequence are nearly opposite in every input, so one would give the next away.
    """
    labels = (numbers - 1) // (BLOCK if len(numbers) > 8 * BLOCK else 2)
    return np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(labels)) + 1)


class Factor:
    """The Cholesky factor of a kernel matrix, which it uses up."""

    def __init__(self, matrix: Array, jitter: float = JITTER) -> None:
        from scipy.linalg import lapack

        self._lapack = lapack
        diagonal, failed = matrix.diagonal().copy(), True
        while failed and jitter < 1:
            np.fill_diagonal(matrix, diagonal * (1 + jitter))
            (self._lower, failed), jitter = lapack.dpotrf(matrix.T, lower=True), 30 * jitter
        self.jitter = jitter / 30
        self.log_determinant = 2 * float(np.log(self._lower.diagonal()).sum())

    def solve(self, values: Array) -> Array:
        """A product with the inverse would lose most digits where the solves are free of noise."""
        return self._lapack.dpotrs(self._lower, values, lower=True)[0]

    def whitened(self, values: Array) -> Array:
        return self._lapack.dtrtrs(self._lower, values, lower=True)[0]

    def energy(self, values: Array) -> Array:
        """vᵀK⁻¹v for each column."""
        return np.maximum((self.whitened(values) ** 2).sum(axis=0), 1e-300)

    def inverse(self) -> Array:
        lower = self._lapack.dpotri(self._lower, lower=True)[0]
        inverse = lower + lower.T
        np.fill_diagonal(inverse, lower.diagonal())
        return inverse

    def left_out(self, values: Array, numbers: Array) -> Array:
        """Each solve minus the fit to all outside its block of node `numbers`."""
        root, dual = self._lapack.dtrtri(self._lower, lower=True)[0], self.solve(values)
        for rows in blocks(numbers):
            dual[rows] = np.linalg.solve(root[:, rows].T @ root[:, rows], dual[rows])
        return dual


@dataclass(frozen=True)
class Prior:
    """`linear` has a weight for each input, and `directions` is A, scaled by the inverse lengths.

    If the directions are the inputs' own axes, the curved term may have `additive` terms too.
    """

    linear: Array
    gain: float
    directions: Array
    curved: Array
    trend: Array
    noise: Array
    additive: Array | None = None

    @property
    def is_rough(self) -> bool:
        return bool(self.curved[2] > 0)

    @property
    def flare(self) -> float:
        return float(self.curved[4])

    def curved_term(self, left: Array, right: Array) -> Array:
        """Between points that lie so far along the directions."""
        total = curved(left, right, self.curved)
        return total if self.additive is None else total + additive(left, right, self.additive)

    def matrix(self, nodes: Array, spread: Array) -> Array:
        along, scaled, trend = nodes @ self.directions, nodes * np.sqrt(self.linear), powers(spread)
        scaled *= np.exp(self.gain * spread)[:, None]
        matrix = scaled @ scaled.T + (trend * self.trend) @ trend.T
        for start in range(0, len(nodes), 256):
            matrix[start : start + 256] += self.curved_term(along[start : start + 256], along)
        matrix[np.diag_indices_from(matrix)] += trend @ self.noise * (spread > 0)
        return matrix
