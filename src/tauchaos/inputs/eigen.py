"""Leading eigenpairs of √W·C·√W, by the cheapest exact way that the covariance and the points allow."""

from functools import reduce

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.covariance import Covariance, SquaredExponential

DENSE_POINTS = 600
DENSE_FALLBACK_POINTS = 4000
MAX_FACTOR_ENTRIES = 40_000_000
PIVOTS_TRIED = 256


def leading_eigenpairs(points: Array, weights: Array, covariance: Covariance, count: int) -> tuple[Array, Array]:
    """At least `count` eigenvalues, falling, and their orthonormal eigenvectors as columns."""
    roots = np.sqrt(weights)
    if (pairs := _on_tensor_grid(points, weights, covariance, count)) is not None:
        return pairs
    if len(points) > max(DENSE_POINTS, 3 * count):
        if (pairs := _by_pivoted_cholesky(points, roots, covariance, count)) is not None:
            return pairs
        if len(points) > DENSE_FALLBACK_POINTS:
            return _by_block_lanczos(points, roots, covariance, count)
    from scipy.linalg import eigh

    how: dict = (
        {"driver": "evd"} if count == len(points) else {"subset_by_index": [len(points) - count, len(points) - 1]}
    )
    values, vectors = eigh(covariance(points, points) * np.outer(roots, roots), overwrite_a=True, **how)
    return values[::-1], vectors[:, ::-1]


def _on_tensor_grid(points: Array, weights: Array, covariance: Covariance, count: int) -> tuple[Array, Array] | None:
    """On a full grid with equal weights, the squared exponential is a Kronecker product of one matrix per axis."""
    if not isinstance(covariance, SquaredExponential) or points.shape[1] == 1 or np.ptp(weights) > 1e-13 * weights[0]:
        return None
    axes = [np.unique(column, return_inverse=True) for column in covariance._scaled(points - points[0]).T]
    shape = [len(ticks) for ticks, _ in axes]
    if np.prod(shape, dtype=float) != len(points) or max(shape) > 2000:
        return None
    if len(np.unique(np.ravel_multi_index([index for _, index in axes], shape))) != len(points):
        return None
    pairs = [np.linalg.eigh(np.exp(-(np.subtract.outer(ticks, ticks) ** 2))) for ticks, _ in axes]
    values = reduce(np.kron, [pair.eigenvalues for pair in pairs])
    order = np.argsort(-values, kind="stable")[:count]
    picked = np.unravel_index(order, shape)
    factors = [pair.eigenvectors[:, mode][index] for pair, mode, (_, index) in zip(pairs, picked, axes, strict=True)]
    return covariance.sigma**2 * weights[0] * values[order], reduce(np.multiply, factors)


def _by_pivoted_cholesky(points: Array, roots: Array, covariance: Covariance, count: int) -> tuple[Array, Array] | None:
    """A smooth covariance is a product FᵀF of low rank, to round-off. None if this one is not."""
    from scipy.linalg import lapack, solve_triangular

    most, enough = min(MAX_FACTOR_ENTRIES // len(points), len(points) // 3), 1e-13 * covariance.sigma**2
    factor, rank, rng = np.empty((most, len(points))), 0, np.random.default_rng(0)
    left = np.full(len(points), covariance.sigma**2)
    while left.max() > enough:
        # Many pivots at once make the update a matrix product. They are drawn where much variance is left.
        tried = np.unique(np.r_[left.argmax(), rng.choice(len(points), PIVOTS_TRIED, p=left / left.sum())])
        block = covariance(points[tried], points[tried]) - factor[:rank, tried].T @ factor[:rank, tried]
        triangle, order, found, _ = lapack.dpstrf(block, tol=0.05 * left.max())
        if rank + found > most or not found:
            return None
        pivots = tried[order[:found] - 1]
        rows = covariance(points[pivots], points) - factor[:rank, pivots].T @ factor[:rank]
        factor[rank : rank + found] = rows = solve_triangular(triangle[:found, :found], rows, trans="T")
        left, rank = np.maximum(left - np.einsum("rp,rp->p", rows, rows), 0), rank + found
    weighted = factor[:rank] * roots
    values, small = np.linalg.eigh(weighted @ weighted.T)
    vectors = weighted.T @ small[:, ::-1][:, :count]
    missing = max(count - rank, 0)
    vectors /= np.linalg.norm(vectors, axis=0)
    return np.pad(values[::-1][:count], (0, missing)), np.pad(vectors, [(0, 0), (0, missing)])


def _apply(points: Array, roots: Array, covariance: Covariance, vectors: Array) -> Array:
    """The matrix times `vectors`, with each tile built once and then dropped."""
    tile = 512
    scaled, product = vectors * roots[:, None], np.zeros_like(vectors)
    for top in range(0, len(points), tile):
        rows = slice(top, top + tile)
        for left in range(0, top + 1, tile):
            columns = slice(left, left + tile)
            entries = covariance(points[rows], points[columns])
            product[rows] += entries @ scaled[columns]
            if left < top:
                product[columns] += entries.T @ scaled[rows]
    return product * roots[:, None]


def _by_block_lanczos(points: Array, roots: Array, covariance: Covariance, count: int) -> tuple[Array, Array]:
    """Rough covariances. Building the entries dominates, so wide blocks beat ARPACK's one vector per pass."""
    width = count + max(40, count // 4)
    most = max(3 * width, MAX_FACTOR_ENTRIES // len(points))
    space = images = np.empty((len(points), 0))
    block = np.random.default_rng(0).standard_normal((len(points), width))
    for _ in range(60):
        for _ in range(2):
            block = np.linalg.qr(block - space @ (space.T @ block))[0]
        space = np.hstack([space, block])
        images = np.hstack([images, _apply(points, roots, covariance, block)])
        values, small = np.linalg.eigh(space.T @ images)
        values, small = values[::-1][:width], small[:, ::-1][:, :width]
        vectors, vector_images = space @ small, images @ small
        block = vector_images - vectors * values
        if np.linalg.norm(block[:, :count], axis=0).max() < 1e-10 * values[0]:
            return values[:count], vectors[:, :count]
        if space.shape[1] + width > min(most, len(points)):
            space, images = vectors, vector_images
    raise InputError(
        "The Karhunen–Loève modes did not converge, because the field is close to white noise on these points. "
        "Check that the correlation lengths are in the points' units."
    )
