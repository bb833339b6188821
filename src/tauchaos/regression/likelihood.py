"""The weights and lengths of a prior that make the solves most likely."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.kernel import JITTER, MOST_LIFT, Factor, Prior, flared, lift, powers, squared_distances

# Outputs of one group are alike, so together they weigh no more against the penalties than this many.
MOST_WITNESSES = 4
LOWEST, HIGHEST = -32.0, 12.0
# A term that adds less than this share of the noise is dropped, since it would only cost time.
IDLE = 0.02
# The gain pivots about this spread, so that the search can change it without the linear weights.
MIDDLE = 0.3
# Only with so few inputs do the solves reach far enough to show how the tails grow.
FLARING_INPUTS = 8
# In log likelihood for each solve: what growing tails must gain, since a wrong guess costs much.
FLARE_PRICE = 0.15
# Without a little noise, round-off would decide, and it favours short lengths, which extrapolate badly.
DITHER = 3e-5


@dataclass(frozen=True)
class Family:
    """Priors with linear weights Σ cₖ·patterns[k], and inverse lengths exp(a + b·log strengths + a penalised offset).

    With no `directions` there is no curved term.
    """

    patterns: Array
    directions: Array
    strengths: Array


class _Objective:
    """The parameters: logarithms of the trend (3), the noise (3) and `curved` (4); a, b, the gain and the flare;
    then the logarithms of the patterns' weights, and the offsets.
    """

    def __init__(self, family: Family, nodes: Array, spread: Array, values: Array) -> None:
        self._family, self._values, self._powers = family, values, powers(spread)
        self._along, self._logs = nodes @ family.directions, np.log(family.strengths)
        parts = [nodes[:, pattern > 0] * np.sqrt(pattern[pattern > 0]) for pattern in family.patterns]
        self._grams = np.array([(part @ part.T).ravel() for part in parts])
        self._noisy = self._powers * (spread > 0)[:, None]
        self._patterns = slice(14, 14 + len(parts))
        # Where the curved term sees every input, nothing is left for a trend.
        self._has_trend = np.array([1, *[family.directions.shape[1] < nodes.shape[1]] * 2])

        self.may_flare = nodes.shape[1] <= min(FLARING_INPUTS, family.directions.shape[1])

    def _scales(self, parameters: Array) -> Array:
        scales = np.exp(parameters[11] * self._logs + parameters[self._patterns.stop :])
        return np.exp(parameters[10]) * scales / np.linalg.norm(self._family.strengths ** parameters[11])

    def prior(self, parameters: Array) -> Prior:
        weights, family = np.exp(parameters), self._family
        noise = weights[3:6] @ self._powers.mean(axis=0) + JITTER * weights[[0, 6, 7, 8]].sum()
        weights[7] *= weights[7] > IDLE * noise
        weights[8] *= weights[8] * min(1, (weights[9] * weights[10]) ** 3) > IDLE * noise
        directions = family.directions * self._scales(parameters)
        gain = parameters[12] * self._has_trend[1]
        curved = np.r_[weights[6:10], parameters[13] * self.may_flare] * bool(directions.size)
        return Prior(
            np.exp(-2 * gain * MIDDLE) * weights[self._patterns] @ family.patterns,
            gain,
            directions,
            curved,
            weights[:3] * self._has_trend,
            weights[3:6],
        )

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        """Minus the log likelihood for each solve, with each output's amplitude at its best; and the gradient."""
        weights, (count, outputs) = np.exp(parameters), self._values.shape
        trend = self._powers * np.sqrt(weights[:3] * self._has_trend)
        spread = self._powers[:, 1] * self._has_trend[1]
        gains = np.outer(*[np.exp(parameters[12] * (spread - MIDDLE))] * 2)
        linear = (weights[self._patterns] @ self._grams).reshape(count, count) * gains
        matrix = linear + trend @ trend.T
        matrix[np.diag_indices(count)] += self._noisy @ weights[3:6]
        if self._along.size:
            along = self._along * self._scales(parameters)
            products = along @ along.T
            squares = squared_distances(along, along, products)
            distances = weights[9] * np.sqrt(squares)
            decay = weights[8] * np.exp(-distances)
            flare = parameters[13] * self.may_flare
            terms = [
                weights[6] * products**2,
                weights[7] * flared(along, along, squares, flare),
                (1 + distances) * decay,
            ]
            for term in terms:
                matrix += term
        factor = Factor(matrix)
        dual = factor.solve(self._values)
        energy = np.maximum(np.einsum("np,np->p", dual, self._values), 1e-300)
        dual *= np.sqrt(count / outputs / energy)
        # The value changes by ½·Σ slope ∘ d(matrix).
        slope = factor.inverse() - dual @ dual.T
        slope[np.diag_indices(count)] *= 1 + factor.jitter
        gradient = np.zeros(len(parameters))
        gradient[:3] = np.einsum("nk,nk->k", trend, slope @ trend)
        gradient[3:6] = weights[3:6] * (slope.diagonal() @ self._noisy)
        gradient[self._patterns] = weights[self._patterns] * (self._grams @ (slope * gains).ravel())
        gradient[12] = 2 * (spread - MIDDLE) @ np.einsum("ij,ij->i", slope, linear)
        if self._along.size:
            gradient[6:9] = [np.vdot(slope, term) for term in terms]
            decay *= weights[9] ** 2
            gradient[9] = -np.vdot(slope, decay * squares)
            pull = slope * (terms[1] + decay)
            gaussian = np.einsum("ij,ij->i", slope, terms[1]) * (lift(along, flare) < MOST_LIFT)
            gradient[13] = self.may_flare * gaussian @ products.diagonal()
            pushed = (2 * weights[6] * slope * products + pull) @ along
            pushed -= (pull.sum(axis=1) - flare * gaussian)[:, None] * along
            by_scale = 2 * np.einsum("nr,nr->r", along, pushed)
            shares = self._family.strengths ** (2 * parameters[11])
            gradient[10:12] = by_scale.sum(), by_scale @ (self._logs - shares @ self._logs / shares.sum())
            gradient[self._patterns.stop :] = by_scale
        offsets, penalty = parameters[self._patterns.stop :], 1 / min(outputs, MOST_WITNESSES)
        gradient[self._patterns.stop :] += 2 * penalty * offsets
        value = factor.log_determinant + count * np.log(energy).mean() + penalty * offsets @ offsets
        return value / (2 * count), gradient / (2 * count)


@dataclass(frozen=True)
class Tuned:
    family: Family
    parameters: Array
    prior: Prior

    def start_for(self, family: Family) -> Array:
        """A search in a similar family takes over all but the offsets."""
        if family is self.family:
            return self.parameters
        linear = np.log(np.exp(self.parameters[14 : 14 + len(self.family.patterns)]).mean())
        return np.r_[self.parameters[:14], np.full(len(family.patterns), linear), np.zeros(len(family.strengths))]


def most_likely(family: Family, nodes: Array, spread: Array, values: Array, start: Tuned | None, steps: int) -> Tuned:
    from scipy.optimize import minimize

    dither = DITHER * values.std(axis=0) * np.sin(np.arange(len(values))[:, None] ** 2.0)
    objective = _Objective(family, nodes, spread, values + dither)
    usual = np.r_[np.log([1, 0.1, 0.03, 1e-4, 3e-3, 0.01, 0.1, 0.3, 0.02, 3, 0.5]), 0.7, 0]
    rest, flares = np.zeros(len(family.patterns) + len(family.strengths)), [0, 0.9][: 1 + objective.may_flare]
    found = []
    for first in [start.start_for(family)] if start else [np.r_[usual, flare, rest] for flare in flares]:
        bounds = [(LOWEST, HIGHEST)] * len(first)
        bounds[9:14] = (-2, 4), (-4, 3), (0.1, 2), (-2, 2), (0, float(first[13] > 0))
        options = {"maxfun": steps, "maxiter": steps, "ftol": 1e-5}
        found.append(minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options))
    best = min(found, key=lambda each: each.fun + FLARE_PRICE * (each.x[13] > 0)).x
    return Tuned(family, best, objective.prior(best))
