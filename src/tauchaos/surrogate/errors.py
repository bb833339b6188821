"""Error estimates for the mean and the deviation, from held-out solves with the surrogate as a control variate.

One set of opposite pairs, at radii from near 0 to far out, is reweighted to stand for each τ in turn. An estimate is
the measured gap combined with its standard error, so that a lucky sample does not hide an error.
"""

from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.sampling import SEEDS, antithetic, directions
from tauchaos.common.checks import Array, InputError, whole_number
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.surrogate.part import Part, evaluate, moments

DEFAULT_HELD_OUT = 257
USUAL_PAIRS = DEFAULT_HELD_OUT // 2
FEWEST_HELD_OUT = 33
KNOTS = np.r_[0, 0.02, 0.035, 0.05, 0.075, np.arange(4, 41) / 40]
# With more inputs |ξ| is so nearly fixed that few pairs would count for any one τ. So its spread is held at this
# dimension's, about 20%, which blurs τ by as much.
WIDEST_DIM = 12
STANDARD_ERRORS = 1.5
EDGE_SHARE = 0.08
CLEARLY_LESS = 0.9
ROUND_OFF = 1e-14
# The errors of the mean and of the deviation, and the root mean square of the residuals.
ESTIMATES = ("mean_error", "std_error", "residual")


@dataclass(frozen=True)
class Errors:
    """Absolute error estimates."""

    mean: Array
    std: Array


def _nested(pairs: int) -> tuple[Array, Array]:
    """Each pair's number and its place between 0 and 1, in rising order. Further pairs halve the widest gaps."""
    counts = np.arange(pairs)
    halvings = sum(((counts >> bit & 1) * 0.5 ** (bit + 1) for bit in range(pairs.bit_length())), np.zeros(pairs))
    rows = np.where(counts < USUAL_PAIRS, USUAL_PAIRS - 1 - (USUAL_PAIRS * halvings).astype(int), counts)
    places = (1 - 0.5 / USUAL_PAIRS - halvings) % 1
    places[places == 0] = 1
    return rows[np.argsort(places)], np.sort(places)


class HeldOut:
    """The centre ξ = 0 comes last, after the pairs. Of two sizes, the larger has all the nodes of the smaller.

    With `is_even` it has evenly spread radii instead, as some stores do.
    """

    def __init__(self, dim: int, solves: int, is_even: bool = False) -> None:
        solves = whole_number("held_out", solves, least=0)
        check_size("nodes", solves, "held_out", "A few hundred are enough.")
        check_doubles(4 * solves * dim, "The array of held-out nodes", "Lower held_out.")
        if 0 < solves < FEWEST_HELD_OUT:
            raise InputError(f"held_out is {solves}. Use {FEWEST_HELD_OUT} or more, or 0 for no error estimates.")
        pairs = max(solves - 1, 0) // 2
        self.dim, self.size = dim, 2 * pairs + bool(pairs)
        self._freedom = min(dim, WIDEST_DIM)
        reach = np.sqrt(self._freedom) + 3.5 / self._freedom**0.25
        rows, fractions = (np.arange(pairs), (np.arange(pairs) + 0.5) / max(pairs, 1)) if is_even else _nested(pairs)
        self._fractions: Array = fractions
        self._gaps = np.gradient(self._fractions) if pairs else self._fractions
        self._radii = reach * self._fractions**2
        points = (
            directions(SEEDS["held_out"], max(pairs, USUAL_PAIRS), dim)[rows]
            * (np.sqrt(dim / self._freedom) * self._radii)[:, None]
        )
        self._points = np.vstack([points, np.zeros(dim)])

    def nodes(self, start: int, stop: int) -> Array:
        return antithetic(self._points[start // 2 :], start, stop)

    def _weights(self, tau: float) -> Array:
        """The χ density of the radius at τ, over the density that the radii have."""
        logs = (
            (self._freedom - 1) * np.log(self._radii)
            - (self._radii / tau) ** 2 / 2
            + np.log(self._fractions * self._gaps)
        )
        weights = np.exp(logs - logs.max())
        return weights / weights.sum()

    def errors(self, parts: list[Part], values: Array) -> Array:
        """Each of ESTIMATES at KNOTS, (3, knots, P), from the model's `values` at the nodes."""
        nodes, gradient = self.nodes(0, self.size), np.empty((self.dim, values.shape[1]), dtype=complex)
        for part in parts:
            gradient[:, part.outputs] = part.gradient
        # Fourth powers follow, so each output is counted in a unit of its own size. A power of two adds no round-off.
        unit = np.ldexp(1.0, np.clip(np.frexp(np.abs(values).max(axis=0))[1], -1000, 1000))
        values, gradient = values / unit, gradient / unit
        fitted, linear = evaluate(parts, nodes) / unit, np.abs(nodes[:-1:2] @ gradient) ** 2
        slopes = (np.abs(gradient) ** 2).sum(axis=0)
        residuals = values - fitted
        pairs = (-1, 2, values.shape[1])
        centre_gap, residuals, fitted = residuals[-1], residuals[:-1].reshape(pairs), fitted[:-1].reshape(pairs)
        shifts = residuals.mean(axis=1)
        mean, std, size = np.zeros((3, len(KNOTS), values.shape[1]))
        mean[0] = np.abs(centre_gap)
        variances = moments(parts, KNOTS, 1) / unit / unit
        for knot in range(1, len(KNOTS)):
            weights = self._weights(KNOTS[knot])
            near = weights > 1e-12
            weights = weights[near]
            size[knot] = np.sqrt(weights @ (np.abs(residuals[near]) ** 2).mean(axis=1))
            gap, noise = _estimate(weights, shifts[near])
            mean[knot] = np.hypot(np.abs(gap), STANDARD_ERRORS * noise)
            spread, extra = fitted[near] - weights @ fitted[near].mean(axis=1), residuals[near] - gap
            gap, noise = _estimate(weights, (extra.conj() * (2 * spread + extra)).real.mean(axis=1))
            change, variance = np.hypot(gap, STANDARD_ERRORS * noise), variances[knot]
            rise = change / np.maximum(np.sqrt(variance + change) + np.sqrt(variance), 1e-300)
            # High-degree terms can hide variance in tails that no pair reaches. The linear part has no such tails.
            tame, noise = _estimate(weights, (np.abs(spread + extra) ** 2).mean(axis=1) - linear[near])
            ceiling = np.maximum(tame + 3 * noise + KNOTS[knot] ** 2 * slopes, 0)
            lowest = np.where(gap < 0, np.maximum(variance - change, 0), variance)
            lowest = np.where(ceiling < CLEARLY_LESS * variance, np.minimum(lowest, ceiling), lowest)
            std[knot] = np.maximum(rise, np.sqrt(variance) - np.sqrt(lowest))
        floor = ROUND_OFF * np.abs(values[-1])
        return unit * np.array([mean + floor, std + floor * (KNOTS > 0)[:, None], size])


def _estimate(weights: Array, samples: Array) -> tuple[Array, Array]:
    """A weighted mean and its uncertainty.

    The radii are stratified, so only neighbours' differences are noise. What lies beyond the last radius is unseen,
    and is taken to be as large as what the outermost pairs add.
    """
    mean = weights @ samples
    terms = weights[:, None] * (samples - mean)
    edge = slice(-max(1, int(EDGE_SHARE * len(weights))), None)
    unseen = np.abs(weights[edge] @ samples[edge])
    return mean, np.sqrt((np.abs(np.diff(terms, axis=0, prepend=0)) ** 2).sum(axis=0) / 2 + unseen**2)
