"""From a subdomain's local expansion to its part of the surrogate.

The paper keeps u(Aη) and drops the other directions. The refined method restores them from the coarse run q:
u(ξ) ≈ u(AAᵀξ) + q(ξ) − q(AAᵀξ) at level 2. A finer coarse run expands the remainder u(ξ) − u(AAᵀξ) itself.
"""

import numpy as np

from tauchaos.chaos.anchor import with_centre
from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.projection import Projector
from tauchaos.common.checks import Array
from tauchaos.surrogate.designs import Patch, Quadrature, Recipe
from tauchaos.surrogate.part import Part

# An axis this nearly inside the subspace says nothing reliable about the curvature outside it.
INSIDE = 0.02


def parts_of(design: Quadrature, expansions: list[Expansion], coarse: Expansion | None) -> list[Part]:
    """`coarse` is the refined method's coarse expansion, and None for the paper's method."""
    if design.patches is None:
        return [Part(np.arange(expansions[0].coefficients.shape[1]), expansions[0])]
    if coarse is None:
        return [Part(p.outputs, local, p.directions) for p, local in zip(design.patches, expansions, strict=True)]
    return [
        _refined(patch, local, projector, coarse.select(patch.outputs))
        for patch, local, projector in zip(design.patches, expansions, design.projectors, strict=True)
    ]


def _refined(patch: Patch, local: Expansion, projector: Projector, coarse: Expansion) -> Part:
    dim, rank = patch.directions.shape
    centre, missing_degree = coarse(np.zeros((1, dim)))[0], projector.rule.level
    if dim > 1:  # one input's coarse grid may lack the centre
        local = with_centre(local, missing_degree, centre)
    if rank == dim:
        return Part(patch.outputs, local, patch.directions)
    if coarse.basis.degree > 2:
        return Part(patch.outputs, local, patch.directions, _remainder(coarse, local, patch.directions))
    # Without a constant, the coarse run's large mean cannot cost digits in the difference below.
    coarse.coefficients[0] -= centre
    coarse = _with_matching_curvature(coarse, patch.directions, _hessian_at_zero(local))
    inside = projector.expansion(projector.add(None, 0, coarse(projector.rule.nodes @ patch.directions.T)))
    inside = with_centre(inside, missing_degree, np.zeros_like(centre))
    return Part(patch.outputs, local.plus(inside.basis.indices, -inside.coefficients), patch.directions, coarse)


def _remainder(coarse: Expansion, local: Expansion, directions: Array) -> Expansion:
    """The coarse run's expansion of u(ξ) − local(Aᵀξ).

    From level 3 on, its anchors spread the missing degrees evenly over all inputs. Those lie mostly in the subspace,
    where `local` has them already, so q(ξ) − q(AAᵀξ) would count a share of them twice.
    """
    # Level ℓ resolves degree ℓ − 1, and its anchors add two more.
    projector = Recipe("refined", 1, level=coarse.basis.degree - 1).projector(len(directions))
    seen = projector.expansion(projector.add(None, 0, local(projector.rule.nodes @ directions)))
    return coarse.plus(seen.basis.indices, -seen.coefficients)


def _hessian_at_zero(expansion: Expansion) -> Array:
    basis = expansion.basis
    slopes = [basis.derivative(axis) for axis in np.eye(basis.dim)]
    at_zero = basis.evaluate(np.zeros((1, basis.dim)))[:, 0]
    return np.array([[at_zero @ first @ second for second in slopes] for first in slopes]) @ expansion.coefficients


def _with_matching_curvature(coarse: Expansion, directions: Array, inner: Array) -> Expansion:
    """A level-2 run sees only the Hessian's diagonal, and part of that belongs to `inner`, its block on the subspace.

    With P = AAᵀ, the least Hessian that fits both is A·inner·Aᵀ + diag(h) − P·diag(h)·P. This finds h.
    """
    squares = coarse.basis.of_degree(2)
    diagonal = np.sqrt(2) * coarse.coefficients[squares]
    unexplained = diagonal - np.einsum("ia,ib,abp->ip", directions, directions, inner, optimize=True)
    projection = directions @ directions.T
    values, vectors = np.linalg.eigh(np.eye(len(directions)) - projection**2)
    kept = vectors[:, values > INSIDE]
    h = kept @ (kept.T @ unexplained / values[values > INSIDE, None])
    # The trace moves the mean, so it is matched exactly.
    outside = 1 - np.diag(projection)
    h += (unexplained.sum(axis=0) - outside @ h) / outside.sum()
    coefficients = coarse.coefficients.copy()
    coefficients[squares], coefficients[0] = h / np.sqrt(2), h.sum(axis=0) / 2
    return Expansion(coarse.basis, coefficients)
