"""Bases of orthonormal Hermite polynomials ψ_n, and their derivative operators."""

from functools import cached_property
from itertools import chain, combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.limits import check_doubles, check_size


def hermite_table(x: Array, degree: int) -> Array:
    """ψ_0(x) … ψ_degree(x) along a new first axis."""
    table = np.ones((degree + 1, *x.shape))
    if degree:
        table[1] = x
    for n in range(1, degree):
        table[n + 1] = (x * table[n] - np.sqrt(n) * table[n - 1]) / np.sqrt(n + 1)
    return table


def exact_degree(dim: int, degree: int) -> Array:
    """Every multi-index of one total degree, a row each."""
    count = comb(dim + degree - 1, degree) if degree else 1
    axes = np.fromiter(chain.from_iterable(combinations_with_replacement(range(dim), degree)), dtype=np.int32)
    indices = np.zeros((count, dim), dtype=np.int16)
    for column in axes.reshape(count, degree).T:
        indices[np.arange(count), column] += 1
    return indices


def total_degree(dim: int, degree: int) -> Array:
    return np.concatenate([exact_degree(dim, part) for part in range(degree + 1)])


def checked_term_count(dim: int, degree: int) -> int:
    count = comb(dim + degree, degree)
    subject, cheaper = f"The basis of degree {degree} in {dim} dimensions", "Use subdomains, or a lower degree."
    check_size("terms", count, subject, cheaper)
    check_doubles(count * dim, subject, cheaper)
    return count


def _sort_keys(indices: Array) -> Array:
    columns = np.column_stack([indices.sum(axis=1), 2**14 - indices]).astype(">u2", order="C")
    return columns.view(f"V{2 * columns.shape[1]}").ravel()


class Basis:
    """Products of Hermite polynomials, ordered by total degree: 1, then ξ₁ … ξ_d, and so on.

    The set is closed under differentiation, which rescaling and Sobol indices rely on.
    """

    def __init__(self, indices: Array) -> None:
        self._keys, first = np.unique(_sort_keys(indices), return_index=True)
        self.indices: Array = indices[first].astype(np.int16)
        self.size, self.dim = self.indices.shape
        self.degrees: Array = self.indices.sum(axis=1)
        self.degree = int(self.degrees[-1])

    def find(self, indices: Array) -> Array:
        """The positions of multi-indices that the basis holds."""
        return np.searchsorted(self._keys, _sort_keys(indices))

    def of_degree(self, degree: int) -> slice:
        return slice(*np.searchsorted(self.degrees, [degree, degree + 1]))

    def including(self, indices: Array) -> "Basis":
        """The smallest closed basis that holds this one and `indices`."""
        basis = self
        while len(indices):
            keys, first = np.unique(_sort_keys(indices), return_index=True)
            new = indices[first[~np.isin(keys, basis._keys)]]
            basis = Basis(np.concatenate([basis.indices, new]))
            indices = _lowered(new, 1)[0]
        return basis

    @cached_property
    def _factors(self) -> tuple[Array, Array, Array]:
        """Each term as one factor times an earlier term: that factor's power and axis, and the earlier term."""
        rest = self.indices.copy()
        first = np.arange(self.size), (rest > 0).argmax(axis=1)
        rest[first] = 0
        return self.indices[first], first[1], self.find(rest)

    def evaluate(self, xi: Array) -> Array:
        """ψ_n(ξ) with shape (terms, samples), for `xi` of shape (samples, dim)."""
        powers, axes, earlier = self._factors
        values = hermite_table(np.ascontiguousarray(xi.T), int(powers.max()))[powers, axes]
        for terms in map(self.of_degree, range(2, self.degree + 1)):
            values[terms] *= values[earlier[terms]]
        return values

    @cached_property
    def _steps_down(self) -> tuple[Array, Array, Array, Array]:
        lowered, terms, axes = _lowered(self.indices, 1)
        return self.find(lowered), terms, axes, np.sqrt(self.indices[terms, axes], dtype=float)

    def matrix(self, entries: Array, rows: Array, columns: Array) -> Any:
        """A sparse square matrix. SciPy loads only here, which halves the time of a study's small jobs."""
        from scipy import sparse

        return sparse.csr_array((entries, (rows, columns)), shape=(self.size, self.size))

    def derivative(self, direction: Array) -> Any:
        """The matrix that takes the coefficients of f to those of direction·∇f."""
        targets, terms, axes, factors = self._steps_down
        return self.matrix(factors * direction[axes], targets, terms)

    @cached_property
    def laplacian(self) -> Any:
        lowered, terms, axes = _lowered(self.indices, 2)
        powers = self.indices[terms, axes].astype(float)
        entries = np.sqrt(powers * (powers - 1))
        return self.matrix(entries, self.find(lowered), terms)


def _lowered(indices: Array, step: int) -> tuple[Array, Array, Array]:
    """Every way to take `step` off one entry: the results, and the row and axis of each."""
    terms, axes = np.nonzero(indices >= step)
    lowered = indices[terms]
    lowered[np.arange(len(terms)), axes] -= step
    return lowered, terms, axes
