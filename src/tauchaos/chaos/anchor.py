"""Corrections that make an expansion right as τ → 0, from the solves at the centre and on the axes.

Each is the smallest polynomial, in the first degree that the expansion lacks, that closes the gap at ξ = 0.
It is orthogonal to the expansion at τ = 1. Degree 2k adds gap·(1 − τ²)ᵏ to the mean, and degree 2k + 1
adds τ·gap·(1 − τ²)ᵏ to a linear coefficient.
"""

import numpy as np

from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.hermite import exact_degree, hermite_table
from tauchaos.chaos.quadrature import SparseGrid
from tauchaos.common.checks import Array

# A wider difference formula would amplify a solver's noise more than it gains.
STENCIL_PAIRS = 4


def axis_node_count(rule: SparseGrid) -> int:
    """How many of the leading nodes lie at the centre or on an axis."""
    return sum(family.size for family in rule.families if len(family.rules) <= 1)


def anchored(expansion: Expansion, nodes: Array, values: Array) -> Expansion:
    """`expansion` with the value and gradient at 0 that `values` show; nodes[0] is the centre, the rest on axes."""
    degree = expansion.basis.degree
    if expansion.basis.dim == 1 or degree == 0:
        return expansion  # it interpolates every node already
    if degree == 1:
        return _with_squares(expansion, nodes, values)
    gaps = values - expansion(nodes)
    value_terms = _value_terms(expansion.basis.dim, degree + 1, gaps[0])
    slope_terms = _slope_terms(expansion.basis.dim, degree + 1, _gradient_at_zero(nodes, gaps))
    return expansion.plus(*(np.concatenate(pair) for pair in zip(value_terms, slope_terms, strict=True)))


def with_centre(expansion: Expansion, missing_degree: int, centre: Array) -> Expansion:
    """`expansion`, corrected to take the value `centre` at ξ = 0."""
    gap = centre - expansion(np.zeros((1, expansion.basis.dim)))[0]
    return expansion.plus(*_value_terms(expansion.basis.dim, missing_degree, gap))


def _with_squares(expansion: Expansion, nodes: Array, values: Array) -> Expansion:
    """At level 2 the nodes are 0 and ±1 on each axis, so second differences say which axes hold the gap."""
    curvature = np.abs(nodes).T @ (values - values[0])
    return expansion.plus(2 * np.eye(nodes.shape[1], dtype=np.int16), curvature / np.sqrt(2))


def _at_zero(even_indices: Array) -> Array:
    return hermite_table(np.zeros(()), int(even_indices.max()))[even_indices].prod(axis=1)


def _value_terms(dim: int, missing_degree: int, gap: Array) -> tuple[Array, Array]:
    indices = 2 * exact_degree(dim, (missing_degree + 1) // 2)
    at_zero = _at_zero(indices)
    return indices, np.outer(at_zero / (at_zero @ at_zero), gap)


def _slope_terms(dim: int, missing_degree: int, gaps: Array) -> tuple[Array, Array]:
    even = 2 * exact_degree(dim, missing_degree // 2)
    slopes = np.sqrt(even.T + 1.0) * _at_zero(even)
    slopes /= (slopes**2).sum(axis=1, keepdims=True)
    indices = even[None] + np.eye(dim, dtype=np.int16)[:, None]
    return indices.reshape(-1, dim), (slopes[:, :, None] * gaps[:, None]).reshape(-1, gaps.shape[1])


def _gradient_at_zero(nodes: Array, values: Array) -> Array:
    """Central differences on the innermost pairs of axis nodes, extrapolated to step 0."""
    steps = np.unique(nodes[nodes > 0])[:STENCIL_PAIRS]
    stencil = np.zeros_like(nodes)
    for step in steps:
        others = steps[steps != step] ** 2
        weight = np.prod(others / (others - step**2)) / (2 * step)
        stencil += weight * np.sign(nodes) * (np.abs(nodes) == step)
    return stencil.T @ values
