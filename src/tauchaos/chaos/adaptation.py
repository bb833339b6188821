"""Basis adaptation: the input directions that matter on a part of the outputs, from the linear field u₁."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array

# Directions whose singular value is this far below the first are round-off.
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class AdaptedBasis:
    """A subdomain's outputs, its directions (dim, dim) by falling importance, and the eigenvalues of Cˢ."""

    outputs: Array
    directions: Array
    eigenvalues: Array

    def rank_for(self, rank: int | float) -> int:
        """`rank` itself, or the fewest directions that hold that share of the variance."""
        if isinstance(rank, int):
            return rank
        return int(np.searchsorted(np.cumsum(self.eigenvalues), rank * self.eigenvalues.sum())) + 1


def adapt_basis(gradient: Array, weights: Array, outputs: Array) -> AdaptedBasis:
    """`gradient` is (dim, P) and `weights` is (P,); `outputs` picks the subdomain."""
    dim = len(gradient)
    columns = gradient[:, outputs] * np.sqrt(weights[outputs])
    if np.iscomplexobj(columns):
        columns = np.hstack([columns.real, columns.imag])
    # The SVD gives the covariance's eigenvectors without squaring its condition number.
    directions, singular, _ = np.linalg.svd(columns, full_matrices=False)
    known = int((singular > NEGLIGIBLE * singular.max(initial=0)).sum())
    eigenvalues = np.pad(singular[:known] ** 2, (0, dim - known))
    directions = _completed(directions[:, :known])
    generic = np.cos(np.arange(1, dim + 1) ** 2)
    return AdaptedBasis(outputs, directions * np.where(generic @ directions < 0, -1, 1), eigenvalues)


def _completed(directions: Array) -> Array:
    """Fill up to a square with the leading axes, so that round-off never picks a direction."""
    dim = len(directions)
    for axis in np.eye(dim):
        if directions.shape[1] == dim:
            break
        rest = axis - directions @ (directions.T @ axis)
        if rest @ rest > 0.5 / dim:
            rest -= directions @ (directions.T @ rest)
            directions = np.column_stack([directions, rest / np.linalg.norm(rest)])
    return directions


def find_subdomains(gradient: Array, count: int) -> Array:
    """A label below `count` per output, grouping the outputs whose gradients lie near a common plane.

    This is k-subspace clustering from farthest-point seeds. It needs no geometry and no random numbers.
    """
    lengths = np.linalg.norm(gradient, axis=0)
    varies = lengths > NEGLIGIBLE * lengths.max()
    labels = np.zeros(len(lengths), dtype=int)
    if not varies.any():
        return labels
    unit = gradient[:, varies] / lengths[varies]
    # Rounding settles ties between mirror-image outputs by their order.
    likeness = [np.abs(unit[:, np.round(lengths[varies] / lengths.max(), 9).argmax()].conj() @ unit)]
    for _ in range(count - 1):
        likeness.append(np.abs(unit[:, np.round(np.max(likeness, axis=0), 9).argmin()].conj() @ unit))
    groups = np.round(likeness, 9).argmax(axis=0)
    ones = np.ones(len(groups))
    for rank in (1, 2) if len(gradient) > 2 else (1,):
        for _ in range(50):
            planes = [adapt_basis(unit, ones, np.flatnonzero(groups == s)).directions[:, :rank] for s in range(count)]
            held = np.round([np.linalg.norm(plane.T @ unit, axis=0) for plane in planes], 9)
            better = held.max(axis=0) > held[groups, np.arange(len(groups))]
            if not better.any():
                break
            groups[better] = held.argmax(axis=0)[better]
    labels[varies] = groups
    return labels


def grid_labels(points: Array, counts: tuple[int, ...], low: Array, high: Array) -> Array:
    """Cut the box low…high into equal cells, numbered along x first. A point on an edge takes the upper cell."""
    cells = np.floor((points - low) / np.where(high > low, high - low, 1) * counts + 1e-9).astype(int)
    return np.ravel_multi_index(tuple(cells.T), counts, mode="clip", order="F")
