"""The weights and lengths of a prior that make the solves most likely."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.additive import RATE, matern
from tauchaos.regression.family import (
    CURVED,
    FIXED,
    FLARE,
    GAIN,
    MIDDLE,
    NOISE,
    QUADRATIC,
    REACH,
    ROUGH,
    SHARPNESS,
    SMOOTH,
    TAPER,
    TREND,
    Family,
)
from tauchaos.regression.kernel import MOST_LIFT, Factor, Prior, flared, lift, powers, squared_distances
from tauchaos.regression.search import minimum

# Outputs of one group are alike, so together they weigh no more against the penalties than this many.
MOST_WITNESSES = 4
# So many outputs stand for all in the curvature, which sets only the search's pace.
PACEMAKERS = 3
# In log likelihood for each solve: what growing tails must gain, since a wrong guess costs much.
FLARE_PRICE = 0.15
# Without a little noise, round-off would decide, and it favours short lengths, which extrapolate badly.
DITHER = 3e-5
# With the fit's own smaller jitter, the likelihood's round-off would be as large as the search's last gains.
SEARCH_JITTER = 1e-11


class Evidence:
    """The solves, as a family of priors sees them."""

    def __init__(self, family: Family, nodes: Array, spread: Array, values: Array) -> None:
        self.family, self.values, self.powers = family, values, powers(spread)
        parts = [nodes[:, pattern > 0] * np.sqrt(pattern[pattern > 0]) for pattern in family.patterns]
        by_input = [matern(each, each) for each in RATE * nodes.T] if family.is_additive else []
        self.along, self.grams = nodes @ family.directions, np.array([part @ part.T for part in parts] + by_input)
        self.noisy = self.powers * (spread > 0)[:, None]
        self.lever = (spread - MIDDLE) * family.has_trend[1]
        self.penalty = 1 / min(values.shape[1], MOST_WITNESSES)


def _times(matrix: Array, vectors: Array) -> Array:
    return (matrix @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)


class _CurvedTerms:
    """The matrices of the three curved kernels. Their derivatives are by all parameters, along axis 0 or 1."""

    def __init__(self, evidence: Evidence, parameters: Array) -> None:
        self._family, self._parameters, self._weights = evidence.family, parameters, np.exp(parameters[:FIXED])
        self._along = along = evidence.along * self._family.scales(parameters)
        self._products, self._flare = along @ along.T, parameters[FLARE] * self._family.may_flare
        self._squares = squared_distances(along, along, self._products)
        distances = self._weights[SHARPNESS] * np.sqrt(self._squares)
        self._decay = self._weights[ROUGH] * np.exp(-distances)
        self._gaussian = self._weights[SMOOTH] * flared(along, along, self._squares, self._flare)
        self.terms = [self._weights[QUADRATIC] * self._products**2, self._gaussian, (1 + distances) * self._decay]

    def differentiate(self, slope: Array, gradient: Array, duals: Array, moves: Array) -> None:
        """Fills in their share of Σ slope ∘ dK and of dK·duals."""
        along, offsets, bend = self._along, self._family.offsets, self._decay * self._weights[SHARPNESS] ** 2
        by_sharpness, pull = bend * self._squares, self._gaussian + bend
        gradient[CURVED] = [np.vdot(slope, term) for term in self.terms]
        moves[:, CURVED] = np.stack([term @ duals for term in self.terms], axis=1)
        gradient[SHARPNESS], moves[:, SHARPNESS] = -np.vdot(slope, by_sharpness), -by_sharpness @ duals

        # A scale changes K by 2·cross·a·a′ − pull·(a² + a′²), with a along its direction.
        cross, a, duals = 2 * self._weights[QUADRATIC] * self._products + pull, along[:, :, None], duals[:, None]
        pushed = (slope * cross) @ along - np.einsum("ij,ij->i", slope, pull)[:, None] * along
        gradient[offsets] = 2 * np.einsum("nr,nr->r", along, pushed)
        moves[:, offsets] = 2 * a * _times(cross, a * duals) - a**2 * _times(pull, duals) - _times(pull, a**2 * duals)
        if self._family.may_flare:
            lifted = a**2 * (lift(along, self._flare) < MOST_LIFT)[:, None, None]
            by_lift = 2 * np.einsum("ij,ij->i", slope, self._gaussian) @ lifted[:, :, 0]
            lift_moves = lifted * moves[:, SMOOTH, None] + _times(self._gaussian, lifted * duals)
            gradient[FLARE], moves[:, FLARE] = by_lift.sum() / 2, lift_moves.sum(axis=1) / 2
            gradient[offsets] += self._flare * by_lift
            moves[:, offsets] += self._flare * lift_moves
        shared = np.array([np.ones(along.shape[1]), self._family.scales_by_taper(self._parameters)])
        gradient[[REACH, TAPER]], moves[:, [REACH, TAPER]] = shared @ gradient[offsets], shared @ moves[:, offsets]


class Likelihood:
    """`value` is minus its logarithm for each solve, with each output's amplitude at its best."""

    def __init__(self, evidence: Evidence, parameters: Array) -> None:
        family, weights, count = evidence.family, np.exp(parameters), len(evidence.values)
        self._evidence, self._offsets, self._weights = evidence, parameters[family.offsets], weights
        self._trend = evidence.powers * np.sqrt(weights[TREND] * family.has_trend)
        self._gains = np.exp(parameters[GAIN] * evidence.lever)[:, None]
        self._linear = np.tensordot(weights[family.linear], evidence.grams, 1) * self._gains * self._gains.T
        self._curved = _CurvedTerms(evidence, parameters) if evidence.along.size else None
        matrix = self._linear + self._trend @ self._trend.T
        matrix[np.diag_indices(count)] += evidence.noisy @ weights[NOISE]
        for term in self._curved.terms if self._curved else []:
            matrix += term
        self._factor = Factor(matrix, SEARCH_JITTER)
        self._energy = self._factor.energy(evidence.values)
        total = self._factor.log_determinant + evidence.penalty * self._offsets @ self._offsets
        self.value = float(total / count + np.log(self._energy).mean()) / 2

    def slopes(self) -> tuple[Array, Array]:
        """The gradient, and as curvature the average information of Gilmour, Thompson and Cullis (1995)."""
        evidence, factor, weights, trend = self._evidence, self._factor, self._weights, self._trend
        family, (count, outputs), lever = evidence.family, evidence.values.shape, evidence.lever[:, None]
        duals = factor.solve(evidence.values) / np.sqrt(self._energy)
        # The value changes by Σ slope ∘ dK over twice the count.
        slope = factor.inverse() - count / outputs * duals @ duals.T
        slope[np.diag_indices(count)] *= 1 + factor.jitter
        picked = np.unique(np.linspace(0, outputs - 1, 2 * PACEMAKERS + 1)[1::2].round().astype(int))
        duals, noise = duals[:, picked], evidence.noisy * weights[NOISE]
        gradient, moves = np.zeros(len(weights)), np.zeros((count, len(weights), len(picked)))
        gradient[TREND], moves[:, TREND] = (trend * (slope @ trend)).sum(axis=0), trend[:, :, None] * (trend.T @ duals)
        gradient[NOISE], moves[:, NOISE] = slope.diagonal() @ noise, noise[:, :, None] * duals[:, None]
        linear, gains = weights[family.linear], self._gains
        gradient[family.linear] = linear * np.tensordot(evidence.grams, slope * gains * gains.T, 2)
        moves[:, family.linear] = (linear[:, None, None] * gains * (evidence.grams @ (gains * duals))).swapaxes(0, 1)
        gradient[GAIN] = 2 * evidence.lever @ np.einsum("ij,ij->i", slope, self._linear)
        moves[:, GAIN] = lever * (self._linear @ duals) + self._linear @ (lever * duals)
        if self._curved:
            self._curved.differentiate(slope, gradient, duals, moves)
        gradient[family.offsets] += 2 * evidence.penalty * self._offsets
        stiffness = np.r_[np.zeros(family.linear.stop), np.full(len(self._offsets), evidence.penalty / count)]
        return gradient / (2 * count), self._information(moves, picked) + np.diag(stiffness)

    def _information(self, moves: Array, picked: Array) -> Array:
        whitened = self._factor.whitened(moves.reshape(len(moves), -1)).reshape(moves.shape)
        # The amplitude follows the parameters, which takes out the part along the values.
        unit = self._factor.whitened(self._evidence.values[:, picked]) / np.sqrt(self._energy[picked])
        whitened -= unit[:, None] * np.einsum("np,nkp->kp", unit, whitened)
        rows = whitened.swapaxes(0, 1).reshape(moves.shape[1], -1)
        return rows @ rows.T / (2 * len(picked))


@dataclass(frozen=True)
class Tuned:
    """`cost` is minus the log likelihood for each solve, with the price of a flare."""

    family: Family
    parameters: Array
    prior: Prior
    cost: float

    def start_for(self, family: Family) -> Array:
        """A search in a similar family takes over all but the offsets."""
        if family is self.family:
            return self.parameters
        linear = np.log(np.exp(self.parameters[self.family.linear]).mean())
        return np.r_[self.parameters[:FIXED], np.full(len(family.patterns), linear), np.zeros(len(family.strengths))]


def most_likely(
    family: Family, nodes: Array, spread: Array, values: Array, start: Tuned | None, steps: int, may_flare: bool
) -> Tuned:
    dither = DITHER * values.std(axis=0) * np.sin(np.arange(len(values))[:, None] ** 2.0)
    objective = partial(Likelihood, Evidence(family, nodes, spread, values + dither))
    flares = (0, 0.9) if may_flare and family.may_flare else (0,)
    starts = [start.start_for(family)] if start else [family.usual(flare) for flare in flares]
    found = [minimum(objective, first, *family.limits(first), steps) for first in starts]
    cost, best = min(((value + FLARE_PRICE * (at[FLARE] > 0), at) for value, at in found), key=lambda each: each[0])
    return Tuned(family, best, family.prior(best, spread), cost)
