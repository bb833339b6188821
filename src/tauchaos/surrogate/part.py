"""A surrogate on some of the outputs: local(Aᵀξ) + ambient(ξ), with A = `directions`.

A full expansion has no directions and no ambient term. The paper's subdomains have no ambient term.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial

import numpy as np

from tauchaos.chaos.expansion import Expansion, heat_terms, overlap
from tauchaos.common.checks import Array

Polynomial = dict[tuple[int, int], Array]


def _real_products(first: Array, second: Array) -> Array:
    if np.iscomplexobj(first) or np.iscomplexobj(second):
        return _real_products(first.real, second.real) + _real_products(first.imag, second.imag)
    return np.einsum("np,np->p", first, second)


@dataclass(frozen=True)
class Part:
    outputs: Array
    local: Expansion
    directions: Array | None = None
    ambient: Expansion | None = None

    @property
    def dim(self) -> int:
        return self.local.basis.dim if self.directions is None else len(self.directions)

    @property
    def gradient(self) -> Array:
        """E[∇f] at τ = 1, with shape (dim, outputs)."""
        if not self.local.basis.degree:
            return np.zeros((self.dim, len(self.outputs)))
        linear = self.local.linear if self.directions is None else self.directions @ self.local.linear
        return linear if self.ambient is None else linear + self.ambient.linear

    def __call__(self, xi: Array) -> Array:
        values = self.local(xi if self.directions is None else xi @ self.directions)
        return values if self.ambient is None else values + self.ambient(xi)

    def select(self, columns: Array) -> "Part":
        ambient = self.ambient and self.ambient.select(columns)
        return Part(self.outputs[columns], self.local.select(columns), self.directions, ambient)

    def at_each(self, taus: Array) -> "Part":
        """The functions f(τξ) side by side."""
        return replace(self, local=self.local.at_each(taus), ambient=self.ambient and self.ambient.at_each(taus))

    @cached_property
    def _overlap(self) -> Array:
        """E[ψ_n(Aᵀξ)·ψ_m(ξ)], for the local terms up to the ambient degree."""
        assert self.ambient is not None and self.directions is not None
        rows = self.local.basis.of_degree(self.ambient.basis.degree).stop
        return overlap(self.local.basis, self.ambient.basis, self.directions)[:rows]

    @cached_property
    def polynomials(self) -> tuple[Polynomial, Polynomial]:
        """The mean and the variance as {(k, j): coefficient of τ²ᵏ·(τ² − 1)ʲ}."""
        expansions = [self.local] if self.ambient is None else [self.local, self.ambient]
        heats = [list(heat_terms(each.basis, each.coefficients)) for each in expansions]
        mean: Polynomial = {}
        variance: Polynomial = {}

        def add(expansion: Expansion, first: list[Array], second: list[Array], factor: int) -> None:
            for degree in range(1, expansion.basis.degree + 1):
                terms = expansion.basis.of_degree(degree)
                lefts, rights = ([term[terms] for term in side if len(term) >= terms.stop] for side in (first, second))
                for i, left in enumerate(lefts):
                    for j, right in enumerate(rights):
                        variance[degree, i + j] = variance.get((degree, i + j), 0) + factor * _real_products(
                            left, right
                        )

        for expansion, heat in zip(expansions, heats, strict=True):
            add(expansion, heat, heat, 1)
            for j, term in enumerate(heat):
                mean[0, j] = mean.get((0, j), 0) + term[0]
        if self.ambient is not None:
            add(self.local, heats[0], [self._overlap[:, : len(term)] @ term for term in heats[1]], 2)
        return mean, variance

    def partial_variances(self, tau: float) -> tuple[Array, Array]:
        """The variance due to each input alone, and that which involves it; each (dim, outputs)."""
        local = self.local.rescaled(tau)
        if self.directions is None:
            squares, involved = np.abs(local.coefficients[1:]) ** 2, local.basis.indices[1:].T > 0
            return (involved & (involved.sum(axis=0) == 1)) @ squares, involved @ squares
        first, total = np.zeros((2, self.dim, len(self.outputs)))
        ambient = self.ambient and self.ambient.rescaled(tau)
        # Under a Gaussian, first = Σ |E ∂ᵏf|²/k! and total = −Σ (−1)ᵏ·E|∂ᵏf|²/k!, with ∂ along the input.
        for axis in range(self.dim):
            for k, (mean, square) in enumerate(self._derivative_moments(local, ambient, axis), start=1):
                first[axis] += np.abs(mean) ** 2 / float(factorial(k))
                total[axis] -= (-1) ** k * square / float(factorial(k))
        return first, total

    def set_variances(self, tau: float, sets: list[slice]) -> tuple[Array, Array]:
        """The same for sets of inputs. On subdomains there is only the one set of all."""
        if self.directions is not None:
            whole = moments([replace(self, outputs=np.arange(len(self.outputs)))], np.array([tau]), 1)
            return whole, whole
        local = self.local.rescaled(tau)
        squares, degrees = (
            np.abs(local.coefficients) ** 2,
            np.array([local.basis.indices[:, s].sum(axis=1) for s in sets]),
        )
        return ((degrees > 0) & (degrees == local.basis.degrees)) @ squares, (degrees > 0) @ squares

    def _derivative_moments(
        self, local: Expansion, ambient: Expansion | None, axis: int
    ) -> Iterator[tuple[Array, Array]]:
        """E[∂ᵏf] and E|∂ᵏf|² for k = 1, 2, …"""
        assert self.directions is not None
        along, inner = local.basis.derivative(self.directions[axis]), local.coefficients
        if ambient is not None:
            across, outer = ambient.basis.derivative(np.eye(1, self.dim, axis)[0]), ambient.coefficients
        for k in range(1, max(local.basis.degree, ambient.basis.degree if ambient else 0) + 1):
            inner = along @ inner
            mean, square = inner[0], _real_products(inner, inner)
            if ambient is not None and k <= ambient.basis.degree:
                outer = across @ outer
                seen = self._overlap @ outer
                mean = mean + outer[0]
                square += _real_products(outer, outer) + 2 * _real_products(inner[: len(seen)], seen)
            yield mean, square


def moments(parts: list[Part], taus: Array, which: int) -> Array:
    """The mean (which = 0) or the variance (which = 1) of every output, with shape (τ, P)."""
    polynomials = [part.polynomials[which] for part in parts]
    powers = sorted({power for polynomial in polynomials for power in polynomial})
    dtype = np.result_type(float, *{row.dtype for polynomial in polynomials for row in polynomial.values()})
    table = np.zeros((len(powers), output_count(parts)), dtype=dtype)
    for part, polynomial in zip(parts, polynomials, strict=True):
        for row, power in enumerate(powers):
            table[row, part.outputs] = polynomial.get(power, 0)
    k, j = np.reshape(powers, (-1, 2)).T
    squares = taus[:, None] ** 2
    values = (squares**k * (squares - 1) ** j) @ table
    return np.maximum(values, 0, out=values) if which else values


def output_count(parts: list[Part]) -> int:
    return sum(len(part.outputs) for part in parts)


def evaluate(parts: list[Part], xi: Array) -> Array:
    if len(parts) == 1 and (np.diff(parts[0].outputs) > 0).all():
        return parts[0](xi)
    values = np.hstack([part(xi) for part in parts])
    return values[:, np.argsort(np.concatenate([part.outputs for part in parts]))]


def selected(parts: list[Part], outputs: Array) -> list[Part]:
    """The parts of a surrogate that has just these outputs, renumbered in this order."""
    result = []
    for part in parts:
        if len(wanted := np.flatnonzero(np.isin(outputs, part.outputs))):
            order = np.argsort(part.outputs)
            columns = order[np.searchsorted(part.outputs, outputs[wanted], sorter=order)]
            result.append(replace(part.select(columns), outputs=wanted))
    return result
