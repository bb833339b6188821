"""The factor of a kernel matrix, and the cross-validation that it gives in closed form."""

import numpy as np

from tauchaos.common.checks import Array

# Keeps the matrix positive definite where the solves are free of noise.
JITTER = 1e-13


class Cholesky:
    """It uses the matrix up."""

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

    def left_out(self, values: Array, blocks: Array) -> tuple[Array, Array]:
        """Each row's residual from the fit to all rows outside its block, and that residual's variance."""
        root, residuals = self._lapack.dtrtri(self._lower, lower=True)[0].T, self.solve(values)
        _, starts, lengths = np.unique(blocks, return_index=True, return_counts=True)
        variances = np.empty(len(blocks))
        for length in np.unique(lengths):
            rows = starts[lengths == length, None] + np.arange(length)
            covariances = np.linalg.inv(root[rows] @ root[rows].swapaxes(1, 2))
            residuals[rows], variances[rows] = covariances @ residuals[rows], np.abs(covariances.diagonal(0, 1, 2))
        return residuals, variances
