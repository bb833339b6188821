"""Leading eigenpairs of √W·C·√W, by the cheapest exact way that the covariance and the points allow."""

from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.covariance import Covariance, Exponential, SquaredExponential
from tauchaos.inputs.hierarchical import Hierarchical

DENSE_POINTS = 600
DENSE_FALLBACK_POINTS = 4000
MAX_FACTOR_ENTRIES = 40_000_000
PIVOTS_TRIED = 256
CHECKED_ROWS = 128
# A block must be wider than any group of equal eigenvalues.
NARROW = 24
# Eigenvalues this close, as on a symmetric grid, may be equal ones that only round-off tells apart.
CLOSE = 1e-6


def leading_eigenpairs(points: Array, weights: Array, covariance: Covariance, count: int) -> tuple[Array, Array]:
    """At least `count` eigenvalues, falling, and their orthonormal eigenvectors as columns."""
    roots = np.sqrt(weights)
    if (pairs := _on_tensor_grid(points, weights, covariance, count)) is not None:
        return pairs
    if len(points) > max(DENSE_POINTS, 3 * count):
        is_large = len(points) > DENSE_FALLBACK_POINTS
        # These have no factor of low rank, and finding that out takes time.
        is_rough = isinstance(covariance, Exponential) or (getattr(covariance, "nu", 9) < 2 and points.shape[1] > 1)
        if not (is_large and is_rough) and (pairs := _by_pivoted_cholesky(points, roots, covariance, count)):
            return pairs
        if is_large:
            return _of_rough(points, roots, covariance, count)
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


def _exact_product(points: Array, covariance: Covariance, vectors: Array) -> Array:
    """Each tile of the matrix is built once and then dropped."""
    tile, product = 512, np.zeros(vectors.shape)
    for top in range(0, len(points), tile):
        rows = slice(top, top + tile)
        for left in range(0, top + 1, tile):
            columns = slice(left, left + tile)
            entries = covariance(points[rows], points[columns])
            product[rows] += entries @ vectors[columns]
            if left < top:
                product[columns] += entries.T @ vectors[rows]
    return product


def _of_rough(points: Array, roots: Array, covariance: Covariance, count: int) -> tuple[Array, Array]:
    """Stored solves rest on the exact modes. So where the quick product could mix two, the exact one finishes."""
    rng, kept, quick = np.random.default_rng(0), count + max(40, count // 4), Hierarchical(points, covariance)
    # Narrow blocks need half as many vectors in all, but more passes, which are dear if they rebuild the matrix.
    width = max(NARROW, count // 8) if quick.is_kept else kept
    values, vectors = _by_block_lanczos(
        quick, roots, rng.standard_normal((len(points), kept))[:, :width], count, kept, 1e-8
    )
    del quick
    rows = rng.choice(len(points), CHECKED_ROWS, replace=False)
    images = roots[rows, None] * (covariance(points[rows], points) * roots) @ vectors[:, :count]
    misses = np.linalg.norm(images - (vectors[rows] * values)[:, :count], axis=0) * np.sqrt(len(points) / len(rows))
    gaps = -np.diff(values[: count + 1])
    if (gaps < CLOSE * values[:count]).any() or (misses > 0.1 * gaps).any():
        exact = partial(_exact_product, points, covariance)
        values, vectors = _by_block_lanczos(exact, roots, vectors, count, kept, 1e-10)
    return values[:count], vectors[:, :count]


def _orthonormal(block: Array, space: Array) -> Array:
    """Rows that are nearly orthogonal to `space`. Cholesky is far quicker than QR, but needs independent ones."""
    from scipy.linalg import cholesky, qr, solve_triangular

    for is_second in (False, True):
        if is_second:
            block -= (block @ space.T) @ space
        block /= np.sqrt(np.einsum("kp,kp->k", block, block))[:, None] + 1e-300
        if np.linalg.eigvalsh(gram := block @ block.T)[0] > 1e-11:
            block = solve_triangular(cholesky(gram), np.eye(len(gram))).T @ block
        else:
            block = qr(block.T, mode="economic", overwrite_a=True, check_finite=False)[0].T
    return block


def _by_block_lanczos(
    product: Callable[[Array], Array], roots: Array, block: Array, count: int, kept: int, tolerance: float
) -> tuple[Array, Array]:
    """`kept` pairs, of which `count` have converged. When the space is full, it restarts from those."""
    (size, width), block = block.shape, block.T
    most = min(max(5 * kept, MAX_FACTOR_ENTRIES // size), size)
    space, small, used, near, due = np.empty((most, size)), np.zeros((most, most)), 0, 0, kept
    for _ in range(60 * kept // width):
        new, used = slice(used, used + width), used + width
        space[new] = _orthonormal(block, space[: new.start])
        # Step by step, so that no more than two blocks are alive.
        block = space[new].T * roots[:, None]
        block = product(block).T
        block *= roots
        # The product reaches only the last two blocks. `_orthonormal` takes out what round-off leaves of the others.
        small[new, near:used] = block @ space[near:used].T
        block -= small[new, near:used] @ space[near:used]
        near, is_full = new.start, used + width > most
        if used < due and not is_full:
            continue
        values, turn = np.linalg.eigh(small[:used, :used])
        values, turn, due = values[::-1][:kept], np.ascontiguousarray(turn[:, ::-1][:, :kept]), used + kept // 4
        # Only the newest block leads out of the space, so it holds all of each residual.
        leads = turn[new, :count]
        if np.einsum("kc,kc->c", leads, block @ block.T @ leads).max() < (tolerance * values[0]) ** 2:
            return values, space[:used].T @ turn
        if is_full:
            space[:kept], small[:] = turn.T @ space[:used], 0
            small[:kept, :kept], used, near, due = np.diag(values), kept, 0, kept
    raise InputError(
        "The Karhunen–Loève modes did not converge, because the field is close to white noise on these points. "
        "Check that the correlation lengths are in the points' units."
    )
