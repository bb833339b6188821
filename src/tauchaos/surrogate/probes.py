"""What neither the coarse run nor a subdomain's grid sees: the interplay of inputs outside the subspace.

Two terms of order τ⁴ in the variance come from it: the mixed second derivatives, and the third derivatives that
steepen or flatten the mean gradient. Both are fitted to solves at pairs of opposite points. The points lie on the
sphere |ξ|² = dim, because a varying radius would only add noise.
"""

from dataclasses import replace

import numpy as np

from tauchaos.chaos.sampling import SEEDS, antithetic, directions
from tauchaos.checks import Array
from tauchaos.surrogate.part import Part

FEWEST_PAIRS = 16
MOST_PAIRS = 2000
MOST_TERMS = 2000
RIDGES = np.logspace(-6, 2, 17)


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
        if part.ambient is None or part.directions is None or not self.size:
            return part
        residuals = values[:, part.outputs] - part(self.nodes(0, self.size))
        odd, even = (residuals[::2] - residuals[1::2]) / 2, (residuals[::2] + residuals[1::2]) / 2
        gradient = part.ambient.linear + part.directions @ part.local.linear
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


def _mixed_terms(points: Array, gradient: Array, even: Array) -> tuple[Array, Array, Array]:
    """Ridge regression on products ξᵢ·ξⱼ, expecting large terms where both inputs have large gradients.

    Leave-one-out errors pick each output's ridge, so a model that the terms do not suit gets none of them.
    """
    shares = np.abs(gradient) ** 2
    importance = np.sqrt((shares / np.maximum(shares.sum(axis=0), 1e-300)).mean(axis=1)) + 1e-4
    first, second = np.triu_indices(len(gradient), 1)
    top = np.argsort(-np.round(importance[first] * importance[second], 12), kind="stable")[:MOST_TERMS]
    first, second = first[top], second[top]
    prior = importance[first] * importance[second]
    prior /= np.linalg.norm(prior)
    features = points[:, first] * points[:, second] * prior
    features -= features.mean(axis=0)
    values, vectors = np.linalg.eigh(features @ features.T)
    even = even - even.mean(axis=0)
    rotated = vectors.T @ even
    best, duals = (np.abs(even) ** 2).sum(axis=0), np.zeros_like(even)
    for ridge in RIDGES:
        dual = vectors @ (rotated / (values + ridge)[:, None])
        leverage = vectors**2 @ (1 / (values + ridge)) - 1 / (ridge * len(values))
        left_out = (np.abs(dual / leverage[:, None]) ** 2).sum(axis=0)
        duals[:, left_out < best] = dual[:, left_out < best]
        best = np.minimum(best, left_out)
    return first, second, prior[:, None] * (features.T @ duals)
