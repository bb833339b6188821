"""Where the iteration starts: a polynomial in the displacements, fitted to solved samples. It decides no result."""

import heapq
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array

SAMPLES_PER_TERM = 2.25
# A term's size is taken as a product of its factors' k·δ, each times this.
DECAY = 0.25
# Near a resonance no polynomial fits, and a poor guess is worse than none.
MOST_MISFIT = 0.01


def _largest_terms(sizes: Array, count: int) -> list[tuple[int, ...]]:
    """Monomials as their factors' numbers, by degree, and so each after the one that lacks its last factor."""
    waiting: list[tuple[float, tuple[int, ...]]] = [(-1.0, ())]
    terms = []
    for _ in range(count):
        size, term = heapq.heappop(waiting)
        terms.append(term)
        for factor in range(max(term, default=0), len(sizes)):
            heapq.heappush(waiting, (size * sizes[factor], (*term, factor)))
    return sorted(terms, key=len)


def _monomials(values: Array, recipe: list[tuple[int, int]]) -> Array:
    table, columns = np.ones((1 + len(recipe), len(values)), dtype=values.dtype), values.T.copy()
    for row, (earlier, factor) in zip(table[1:], recipe, strict=True):
        np.multiply(table[earlier], columns[factor], out=row)
    return table[1:].T


@dataclass(frozen=True)
class FirstGuess:
    axes: Array
    recipe: list[tuple[int, int]]
    coefficients: Array

    def __call__(self, shifts: Array) -> Array:
        return _monomials((shifts @ self.axes).astype(np.float32), self.recipe) @ self.coefficients


def first_guess(shifts: Array, solutions: Array) -> FirstGuess | None:
    """From rows of k·δ, and their solutions, which vanish with δ. None if the guess would not help."""
    if len(shifts) < 10 * SAMPLES_PER_TERM or not shifts.any():
        return None
    _, sizes, axes = np.linalg.svd(shifts / np.sqrt(len(shifts)), full_matrices=False)
    axes, sizes = axes[sizes > 1e-8 * sizes[0]], sizes[sizes > 1e-8 * sizes[0]]
    terms = _largest_terms(np.minimum(DECAY * sizes, 0.5), min(int(len(shifts) / SAMPLES_PER_TERM), 8 * len(sizes)))
    numbers = {term: number for number, term in enumerate(terms)}
    recipe = [(numbers[term[:-1]], term[-1]) for term in terms[1:]]
    table = _monomials(shifts @ axes.T / sizes, recipe)
    # Far samples and those near a resonance count for less, or they would spoil the fit for the many others.
    squares = (shifts**2).sum(axis=1, keepdims=True)
    weights = (1 + squares / squares.mean()) ** -2
    for _ in range(2):
        coefficients = np.linalg.lstsq(weights * table, weights * solutions, rcond=1e-9)[0]
        misfits = np.linalg.norm(table @ coefficients - solutions, axis=1, keepdims=True) + 1e-300
        weights = weights / np.maximum(misfits / (3 * np.median(misfits)), 1)
    if np.median(misfits) > MOST_MISFIT * np.median(np.linalg.norm(solutions, axis=1)):
        return None
    return FirstGuess(axes.T / sizes, recipe, coefficients.astype(np.float32))
