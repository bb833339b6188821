"""What neither the coarse run nor a subdomain's grid sees: the interplay of inputs outside the subspace.

Two terms of order τ⁴ in the variance come from it: the mixed second derivatives, and the third derivatives that
steepen or flatten the mean gradient. Both are fitted to solves at pairs of opposite points. The points lie on the
sphere |ξ|² = dim, because a varying radius would only add noise.
"""

from dataclasses import replace

import numpy as np

from tauchaos.chaos.sampling import SEEDS, antithetic, directions
from tauchaos.common.checks import Array
from tauchaos.surrogate.part import Part

FEWEST_PAIRS = 16
MOST_PAIRS = 2000
MOST_TERMS = 3000
RIDGES = np.logspace(-4, 2, 10)


class Probes:
    """At most `solves` nodes: a few inputs need only a few, and a handful are not worth solving."""

    def __init__(self, dim: int, solves: int) -> None:
        pairs = min(solves // 2, MOST_PAIRS, 4 * dim * dim)
        self.points = np.sqrt(dim) * directions(SEEDS["probes"], pairs if pairs >= FEWEST_PAIRS else 0, dim)
        self.dim, self.size = dim, 2 * len(self.points)

    def nodes(self, start: int, stop: int) -> Array:
        return antithetic(self.points[start // 2 :], start, stop)

    def improved(self, part: Part, values: Array) -> Part:
        """`values` holds every output of the model at every node."""
        if part.ambient is None or not self.size:
            return part
        residuals = values[:, part.outputs] - part(self.nodes(0, self.size))
        odd, even = (residuals[::2] - residuals[1::2]) / 2, (residuals[::2] + residuals[1::2]) / 2
        gradient = part.gradient
        axes = np.eye(self.dim, dtype=np.int16)
        # ξᵢ³/3 = ψ₁ + √(2/3)·ψ₃ changes the gradient at τ = 1, and leaves it alone at τ = 0.
        change = gradient * _gain(self.points @ gradient, odd)
        first, second, mixed = _mixed_terms(self.points, gradient, even)
        indices = np.concatenate([axes, 3 * axes, axes[first] + axes[second]])
        return replace(
            part, ambient=part.ambient.plus(indices, np.concatenate([change, np.sqrt(2 / 3) * change, mixed]))
        )


def _gain(linear: Array, odd: Array) -> Array:
    """The least-squares factor β in odd ≈ β·linear for each output, shrunk by its own uncertainty."""
    energy = np.maximum((np.abs(linear) ** 2).sum(axis=0), 1e-150)
    gain = (linear.conj() * odd).sum(axis=0) / energy
    noise = (np.abs(odd - gain * linear) ** 2).mean(axis=0) / energy
    return gain * np.abs(gain) ** 2 / (np.abs(gain) ** 2 + noise + 1e-300)


def _unit_trace(matrix: Array) -> Array:
    return matrix / np.trace(matrix)


def _mixed_terms(points: Array, gradient: Array, even: Array) -> tuple[Array, Array, Array]:
    """Ridge regression of a quadratic form, as (i, j, the coefficients of ξᵢ·ξⱼ).

    The kernel (xᵀSy)² expects curvature where the gradients are: S is half the root of their covariance, and half
    the root of its diagonal. Leave-one-out errors pick each output's ridge, so where no form fits, none is added.
    """
    unit = gradient / np.maximum(np.linalg.norm(gradient, axis=0), 1e-150)
    covariance = (unit @ unit.conj().T).real / unit.shape[1] + 1e-8 * np.eye(len(unit))
    values, vectors = np.linalg.eigh(covariance)
    prior = _unit_trace(vectors * np.sqrt(values) @ vectors.T) + _unit_trace(np.diag(np.sqrt(np.diag(covariance))))
    scaled = points @ prior
    kernel = (scaled @ points.T) ** 2
    kernel -= kernel.mean(axis=0)
    kernel -= kernel.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(kernel)
    even = even - even.mean(axis=0)
    rotated = vectors.T @ even
    best, duals = (np.abs(even) ** 2).sum(axis=0), np.zeros_like(even)
    for ridge in RIDGES * values.mean():
        dual = vectors @ (rotated / (values + ridge)[:, None])
        leverage = vectors**2 @ (1 / (values + ridge)) - 1 / (ridge * len(values))
        left_out = (np.abs(dual / leverage[:, None]) ** 2).sum(axis=0)
        duals[:, left_out < best] = dual[:, left_out < best]
        best = np.minimum(best, left_out)
    first, second = np.triu_indices(len(prior), 1)
    top = np.argsort(-np.round(prior[first, first] * prior[second, second], 14), kind="stable")[:MOST_TERMS]
    return first[top], second[top], 2 * (scaled[:, first[top]] * scaled[:, second[top]]).T @ duals
