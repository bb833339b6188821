"""A Hermite expansion with many outputs, and its rescaling from f(ξ) to f(τξ)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tauchaos.chaos.hermite import Basis
from tauchaos.common.checks import Array

VALUES_PER_BLOCK = 2**17


def heat_terms(basis: Basis, coefficients: Array) -> Iterator[Array]:
    """(Δ/2)ᵏc / k! for k = 0, 1, …, each cut off after the last degree that it reaches."""
    term = coefficients
    yield term
    for k in range(1, basis.degree // 2 + 1):
        rows = basis.of_degree(basis.degree - 2 * k).stop
        term = (basis.laplacian[:rows, : len(term)] / (2 * k)) @ term
        yield term


def tau_matrix(basis: Basis, tau: float) -> Any:
    """T(τ) = τ^|n| · exp((τ² − 1)Δ/2), which takes the coefficients of f(ξ) to those of f(τξ).

    In one variable its entries are T[n, n + 2k] = τⁿ·((τ² − 1)/2)ᵏ·√((n + 2k)!/n!) / k!.
    """
    diagonal = np.arange(basis.size)
    total = term = basis.matrix(np.ones(basis.size), diagonal, diagonal)
    for k in range(1, basis.degree // 2 + 1):
        term = basis.laplacian @ term * ((tau**2 - 1) / (2 * k))
        total = total + term
    return basis.matrix(float(tau) ** basis.degrees, diagonal, diagonal) @ total


@dataclass(frozen=True)
class Expansion:
    """Σ_n coefficients[n]·ψ_n(ξ), with `coefficients` of shape (terms, outputs)."""

    basis: Basis
    coefficients: Array

    def __call__(self, xi: Array) -> Array:
        values = np.empty((len(xi), self.coefficients.shape[1]), dtype=self.coefficients.dtype)
        step = max(64, VALUES_PER_BLOCK // self.basis.size)
        for start in range(0, len(xi), step):
            values[start : start + step] = self.basis.evaluate(xi[start : start + step]).T @ self.coefficients
        return values

    @property
    def linear(self) -> Array:
        """The coefficients of ξ₁ … ξ_d, which equal E[∇f]; shape (dim, outputs)."""
        return self.coefficients[self.basis.of_degree(1)]

    def rescaled(self, tau: float) -> "Expansion":
        return Expansion(self.basis, tau_matrix(self.basis, tau) @ self.coefficients)

    def at_each(self, taus: Array) -> "Expansion":
        """`rescaled` for many τ, side by side: all outputs at the first τ, then all at the second, and so on."""
        taus = np.asarray(taus, dtype=float)[:, None]
        total = np.zeros((self.basis.size, len(taus), self.coefficients.shape[1]), self.coefficients.dtype)
        for k, term in enumerate(heat_terms(self.basis, self.coefficients)):
            total[: len(term)] += (taus**2 - 1) ** k * term[:, None]
        total *= taus ** self.basis.degrees[:, None, None]
        return Expansion(self.basis, total.reshape(self.basis.size, -1))

    def select(self, outputs: Array) -> "Expansion":
        return Expansion(self.basis, self.coefficients[:, outputs])

    def plus(self, indices: Array, coefficients: Array) -> "Expansion":
        """The sum with further terms, whose `indices` are distinct."""
        basis = self.basis.including(indices)
        total = np.zeros((basis.size, coefficients.shape[1]), dtype=np.result_type(self.coefficients, coefficients))
        total[basis.find(self.basis.indices)] = self.coefficients
        total[basis.find(indices)] += coefficients
        return Expansion(basis, total)


def overlap(local: Basis, ambient: Basis, directions: Array) -> Array:
    """E[ψ_n(Aᵀξ)·ψ_m(ξ)] for A = `directions` with orthonormal columns; shape (local terms, ambient terms)."""
    raising = [local.derivative(axis).T for axis in np.eye(local.dim)]
    matrix = np.zeros((local.size, ambient.size))
    matrix[0, 0] = 1
    for degree in range(1, ambient.degree + 1):
        terms = ambient.of_degree(degree)
        parents = ambient.indices[terms].copy()
        picked = np.arange(len(parents)), parents.argmax(axis=1)
        steps = directions[picked[1]] / np.sqrt(parents[picked], dtype=float)[:, None]
        parents[picked] -= 1
        previous = matrix[:, ambient.find(parents)]
        matrix[:, terms] = sum(up @ previous * step for up, step in zip(raising, steps.T, strict=True))
    return matrix
