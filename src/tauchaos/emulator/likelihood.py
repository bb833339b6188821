"""The weights and lengths of a kernel that make the training data most likely."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator import family as at
from tauchaos.emulator.cholesky import Cholesky
from tauchaos.emulator.family import Family
from tauchaos.emulator.kernel import Kernel, leverage, nugget_terms, squared_distances, trend_terms
from tauchaos.emulator.search import minimum
from tauchaos.emulator.training import TrainingData

# Without a little noise, round-off would decide, and it favours short lengths, which extrapolate badly.
DITHER = 3e-5
# With the fit's own smaller jitter, the likelihood's round-off would be as large as the search's last gains.
SEARCH_JITTER = 1e-11


class Evidence:
    """The training data, as a family of kernels sees it."""

    def __init__(self, family: Family, data: TrainingData) -> None:
        self.family, self.data, count = family, data, data.values.shape[1]
        self.values = data.values + DITHER * np.sin(np.arange(len(data.x))[:, None] ** 2.0)
        parts = [data.x[:, pattern > 0] * np.sqrt(pattern[pattern > 0]) for pattern in family.patterns]
        self.along, self.grams = data.x @ family.directions, np.array([part @ part.T for part in parts])
        self.trend, self.owners = trend_terms(data.energies), family.trend_owners(data.bands.shape[1])
        self.nugget, self.leverage = nugget_terms(data.energies), leverage(data.energies) * family.has_trend
        # Outputs of one group are alike, so together they weigh no more against the penalty than a few.
        self.penalty = 1 / min(count, 4)
        # A few stand for all in the curvature, which sets only the search's pace.
        self.pacemakers = np.unique(np.arange(1, 6, 2) * count // 6)


def _times(matrix: Array, vectors: Array) -> Array:
    return (matrix @ vectors.reshape(len(vectors), -1)).reshape(vectors.shape)


class _CurvedTerms:
    """The matrices of the three curved kernels, and their derivatives."""

    def __init__(self, evidence: Evidence, parameters: Array) -> None:
        self._family, self._parameters, self._weights = evidence.family, parameters, np.exp(parameters[: at.FIXED])
        self._along = along = evidence.along * self._family.scales(parameters)
        self._products, self._squares = along @ along.T, squared_distances(along, along)
        distances = self._weights[at.SHARPNESS] * np.sqrt(self._squares)
        self._decay = self._weights[at.ROUGH] * np.exp(-distances)
        self._gaussian = self._weights[at.SMOOTH] * np.exp(-0.5 * self._squares)
        self.terms = [self._weights[at.QUADRATIC] * self._products**2, self._gaussian, (1 + distances) * self._decay]

    def differentiate(self, slope: Array, gradient: Array, duals: Array, moves: Array) -> None:
        """Fills in their share of Σ slope ∘ dK and of dK·duals."""
        along, offsets, bend = self._along, self._family.offsets, self._decay * self._weights[at.SHARPNESS] ** 2
        by_sharpness, pull = bend * self._squares, self._gaussian + bend
        gradient[at.CURVED] = [np.vdot(slope, term) for term in self.terms]
        moves[:, at.CURVED] = np.stack([term @ duals for term in self.terms], axis=1)
        gradient[at.SHARPNESS], moves[:, at.SHARPNESS] = -np.vdot(slope, by_sharpness), -by_sharpness @ duals

        # A scale changes K by 2·cross·a·a′ − pull·(a² + a′²), with a along its direction.
        cross, a, duals = 2 * self._weights[at.QUADRATIC] * self._products + pull, along[:, :, None], duals[:, None]
        pushed = (slope * cross) @ along - np.einsum("ij,ij->i", slope, pull)[:, None] * along
        gradient[offsets] = 2 * np.einsum("nr,nr->r", along, pushed)
        moves[:, offsets] = 2 * a * _times(cross, a * duals) - a**2 * _times(pull, duals) - _times(pull, a**2 * duals)
        both = [at.REACH, at.TAPER]
        shared = np.array([np.ones(along.shape[1]), self._family.scales_by_taper(self._parameters)])
        gradient[both], moves[:, both] = shared @ gradient[offsets], shared @ moves[:, offsets]


class Likelihood:
    """`value` is minus its logarithm for each solve, with each output's amplitude at its best.

    The sites of intervals have variances of their own, beside which the amplitude is 1.
    """

    def __init__(self, evidence: Evidence, parameters: Array) -> None:
        family, weights, count = evidence.family, np.exp(parameters), len(evidence.values)
        self._evidence, self._offsets, self._weights = evidence, parameters[family.offsets], weights
        self._trend = evidence.trend * np.sqrt(evidence.owners @ weights[at.TREND])
        self._gains = np.exp(parameters[at.EXPONENT] * evidence.leverage)
        self._linear = np.tensordot(weights[family.linear], evidence.grams, 1) * self._gains * self._gains.T
        self._curved = _CurvedTerms(evidence, parameters) if evidence.along.size else None
        matrix = self._linear + self._trend @ self._trend.T
        matrix[np.diag_indices(count)] += evidence.nugget @ weights[at.NUGGET] + evidence.data.site_variances
        for term in self._curved.terms if self._curved else []:
            matrix += term
        self._factor, self._is_profiled = Cholesky(matrix, SEARCH_JITTER), evidence.data.intervals is None
        energy = self._factor.energy(evidence.values) / count
        self._amplitudes = np.sqrt(energy) if self._is_profiled else np.ones(1)
        total = self._factor.log_determinant + evidence.penalty * self._offsets @ self._offsets
        self.value = float(total / count + (np.log(energy) if self._is_profiled else energy).mean()) / 2

    def slopes(self) -> tuple[Array, Array]:
        """The gradient, and as curvature the average information of Gilmour, Thompson and Cullis (1995)."""
        evidence, factor, weights, trend = self._evidence, self._factor, self._weights, self._trend
        family, (count, outputs), lever = evidence.family, evidence.values.shape, evidence.leverage
        duals = factor.solve(evidence.values) / self._amplitudes
        # The value changes by Σ slope ∘ dK over twice the count.
        slope = factor.inverse() - duals @ duals.T / outputs
        slope[np.diag_indices(count)] *= 1 + factor.jitter
        duals, nugget = duals[:, evidence.pacemakers], evidence.nugget * weights[at.NUGGET]
        gradient, moves = np.zeros(len(weights)), np.zeros((count, len(weights), duals.shape[1]))
        gradient[at.TREND] = (trend * (slope @ trend)).sum(axis=0) @ evidence.owners
        moves[:, at.TREND] = evidence.owners.T @ (trend[:, :, None] * (trend.T @ duals))
        gradient[at.NUGGET], moves[:, at.NUGGET] = slope.diagonal() @ nugget, nugget[:, :, None] * duals[:, None]
        linear, gains = weights[family.linear], self._gains
        gradient[family.linear] = linear * np.tensordot(evidence.grams, slope * gains * gains.T, 2)
        moves[:, family.linear] = (linear[:, None, None] * gains * (evidence.grams @ (gains * duals))).swapaxes(0, 1)
        gradient[at.EXPONENT] = 2 * lever[:, 0] @ np.einsum("ij,ij->i", slope, self._linear)
        moves[:, at.EXPONENT] = lever * (self._linear @ duals) + self._linear @ (lever * duals)
        if self._curved:
            self._curved.differentiate(slope, gradient, duals, moves)
        gradient[family.offsets] += 2 * evidence.penalty * self._offsets
        stiffness = np.r_[np.zeros(family.linear.stop), np.full(len(self._offsets), evidence.penalty)]
        return gradient / (2 * count), (self._information(moves) + np.diag(stiffness)) / count

    def _information(self, moves: Array) -> Array:
        whitened = self._factor.whitened(moves.reshape(len(moves), -1)).reshape(moves.shape)
        if self._is_profiled:
            # The amplitude follows the parameters, which takes out the part along the values.
            unit = self._factor.whitened(self._evidence.values[:, self._evidence.pacemakers])
            unit /= np.linalg.norm(unit, axis=0)
            whitened -= unit[:, None] * np.einsum("np,nkp->kp", unit, whitened)
        rows = whitened.swapaxes(0, 1).reshape(moves.shape[1], -1)
        return rows @ rows.T / (2 * moves.shape[2])


@dataclass(frozen=True)
class Tuned:
    family: Family
    parameters: Array
    kernel: Kernel
    cost: float

    def start_for(self, family: Family) -> Array:
        """A search in a similar family takes over all but the offsets."""
        if family is self.family:
            return self.parameters
        linear = np.full(len(family.patterns), np.log(np.exp(self.parameters[self.family.linear]).mean()))
        return np.r_[self.parameters[: at.FIXED], linear, np.zeros(len(family.strengths))]


def most_likely(family: Family, data: TrainingData, start: Tuned | None = None) -> Tuned:
    first, steps = (start.start_for(family), 10) if start else (family.start(), 40)
    cost, best = minimum(partial(Likelihood, Evidence(family, data)), first, *family.limits(), steps)
    return Tuned(family, best, family.kernel(best, data.bands.shape[1]), cost)
