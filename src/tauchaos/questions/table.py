"""A cache of statistics over the unit cube of the unknowns, for questions that visit very many cases."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Annotated

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.kernel import squared_distances
from tauchaos.inputs.law import Law
from tauchaos.questions.extremes import box_points

NODES_OF_SIGMA, NODES_PER_UNKNOWN, MOST_CORNERS = 9, 12, 64


def table_positions(law: Law) -> Array:
    """In an order that changes the fields' lengths least often, since each set of lengths costs a factorisation."""
    if law.unknowns < 2:
        # The moments are nearly polynomials in σ, and may be anything in another unknown.
        is_sigma = np.ptp(law.spread(np.eye(2)[:, : law.unknowns])) > 0
        found = (
            np.sin(np.linspace(0, np.pi / 2, NODES_OF_SIGMA if is_sigma else 2 * NODES_PER_UNKNOWN))[:, None][
                :, : law.unknowns
            ]
            ** 2
        )
    else:
        # With no random input a node costs next to nothing.
        inside = (law.unknowns + 1) * NODES_PER_UNKNOWN * (1 if law.latent else 4)
        found = box_points(law.unknowns, inside)[-inside - MOST_CORNERS :]
    # A lone length has as many values as a table has nodes, with nothing to share.
    found = np.unique(law.snapped(found) if law.unknowns > 1 else found, axis=0)
    levels = [len(np.unique(column)) for column in found.T]
    return found[np.lexsort(found.T[np.argsort(levels)[::-1]])] if law.unknowns else found


def _terms(positions: Array, nodes: Array) -> Array:
    """Of the polyharmonic spline r⁵, which has no length to choose, and its quadratic polynomial."""
    padded = np.c_[np.ones(len(positions)), 2 * positions - 1].T
    quadratic = [first * second for first, second in combinations_with_replacement(padded, 2)]
    return np.column_stack([squared_distances(positions, nodes) ** 2.5, *quadratic])


def _inverse(nodes: Array) -> Array:
    """From values at the nodes to the coefficients of the terms."""
    terms, count = _terms(nodes, nodes), len(nodes)
    system = np.vstack([terms, np.pad(terms[:, count:].T, [(0, 0), (0, terms.shape[1] - count)])])
    return np.linalg.pinv(system, rtol=1e-15, hermitian=True)[:, :count]


class Spline:
    """The same through any nodes, for values that come later."""

    def __init__(self, nodes: Array) -> None:
        self.low, self.span = nodes.min(axis=0), np.ptp(nodes, axis=0) + 1e-12
        self.nodes = (nodes - self.low) / self.span
        self.inverse = _inverse(self.nodes)

    def __call__(self, points: Array) -> Array:
        """Each node's share in the value at each point."""
        shares = _terms((points - self.low) / self.span, self.nodes) @ self.inverse
        return shares / shares.sum(axis=1, keepdims=True)

    def misses(self, values: Array) -> Array:
        """Of each node's values, if it is left out."""
        return self.inverse[: len(values)] @ (values - values[0]) / self.inverse.diagonal()[:, None]


@dataclass(frozen=True)
class Table:
    """It passes through the `values` at the `positions`: the mean, the deviation and their two errors.

    Each goes by its logarithm where that predicts the left-out nodes better.
    """

    positions: Annotated[Array, "node", "unknown"]
    values: Annotated[Array, "statistic", "node", "member"]

    @cached_property
    def _splines(self) -> tuple[Array, Array, Array]:
        """The coefficients, the sign of what has a logarithm, and the root mean square of the left-out misses."""
        inverse, values, count = _inverse(self.positions), self._scaled, len(self.positions)
        # Errors span decades and may vanish, and only their first digits matter.
        values = np.r_[values[:2], values[2:] + 1e-3 * values[2:].mean(axis=1, keepdims=True) + 1e-300]
        signs = np.sign(values.min(axis=1)) * (np.sign(values.min(axis=1)) == np.sign(values.max(axis=1)))
        choices = np.array([values, np.log(np.where(signs[:, None], np.abs(values), 1))])
        coefficients = inverse @ (choices - choices[:, :, :1])
        coefficients[:, :, count] += choices[:, :, 0]
        misses = coefficients[:, :, :count] / (inverse.diagonal()[:, None] if count > 1 else np.inf)
        plain, relative = np.abs(misses[0]).mean(axis=1), np.abs(misses[1] * values).mean(axis=1)
        signs[:2] *= (relative < plain)[:2]
        errors = np.sqrt((np.where(signs[:, None], misses[1], misses[0]) ** 2).mean(axis=1))
        return np.where(signs[:, None], coefficients[1], coefficients[0]), signs, errors

    @cached_property
    def _unit(self) -> Array:
        return np.abs(self.values).max(axis=1) + 1e-300

    @property
    def _scaled(self) -> Array:
        return self.values / self._unit[:, None]

    def at(self, statistic: int, positions: Array, counts_itself: bool) -> Array:
        """(n, outputs) from (n, unknowns); or (outputs,) from (1, outputs, unknowns), a position for each output.

        An error may count the table's own.
        """
        coefficients, signs, errors = self._splines

        def interpolated(row: int) -> Array:
            terms = _terms(positions[0] if positions.ndim == 3 else positions, self.positions)
            found = (
                np.einsum("pt,tp->p", terms, coefficients[row]) if positions.ndim == 3 else terms @ coefficients[row]
            )
            found = np.where(signs[row], signs[row] * np.exp(np.minimum(found, 0 if row > 1 else 30)), found)
            return np.maximum(found, 0) if row else found

        found = interpolated(statistic) * self._unit[statistic]
        if statistic < 2 or not counts_itself:
            return found
        row = statistic - 2
        return np.hypot(found, self._unit[row] * errors[row] * np.where(signs[row], interpolated(row), 1))
