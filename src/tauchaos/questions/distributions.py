"""Quantiles, probabilities and densities of any response, from a weighted sample that follows them into the tails.

A distribution is held as its *curve*: the latent value z at each normal score β, where P(Z < z) = Φ(β).
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Protocol

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.warps import Warp
from tauchaos.questions.sample import Proposal, Sample, standard_sample

KINDS = ("cdf", "exceedance", "quantile", "density")
# Beyond the sample a curve is straight, as far as a double holds its probability.
DEEPEST, PER_SCORE = 8, 32
SCORES = np.r_[-37, np.arange(-DEEPEST * PER_SCORE, DEEPEST * PER_SCORE + 1) / PER_SCORE, 37]
# The first sample resolves this score. Each further one, from a proposal fitted to the tail, goes one deeper.
RESOLVED, TAIL_POINTS = 2.5, 4096
# The outermost points lack the weight of all that lies beyond them.
UNTRUSTED = 24
# From points to a lone output's z there, and further factors of their weights.
Further = Callable[[Array], tuple[Array, Array]]


class Responding(Protocol):
    """Outputs at one case, as functions of `dim` standard normal numbers whose first ones matter most."""

    @property
    def dim(self) -> int: ...

    @property
    def warp(self) -> Warp: ...

    @property
    def unseen(self) -> float:
        """The share of the outcomes about which the solves say nothing."""

    def __call__(self, normals: Array) -> Array: ...

    def select(self, columns: Array) -> "Responding": ...

    def replicates(self, normals: Array, weights: Array, scores: Array, deviation: float) -> Array: ...


def rising(curves: Array) -> Array:
    """Made monotone from the median outwards, so that an unresolved tail never moves the rest."""
    middle = len(SCORES) // 2
    lower = np.minimum.accumulate(curves[..., middle::-1], axis=-1)
    return np.concatenate([lower[..., :0:-1], np.maximum.accumulate(curves[..., middle:], axis=-1)], axis=-1)


def curve_of(z: Array, weights: Array) -> Array:
    from scipy.special import ndtr, ndtri

    # Points with next to no weight would pass for a resolved tail.
    z, weights = (each[weights > 1e-18 * weights.max()] for each in (z, weights))
    order, halves = np.argsort(z), []
    z, weights, last = z[order], weights[order] / weights.sum(), min(UNTRUSTED, len(z) // 8)
    # Each tail is summed from its own end, which keeps its digits.
    for values, masses in ((z, weights), (-z[::-1], weights[::-1])):
        shares, scores = np.cumsum(masses) - masses / 2, SCORES[: len(SCORES) // 2 + 1]
        end = max(ndtri(shares[last]), -DEEPEST)
        found, (outer, inner) = (np.interp(ndtr(at), shares, values) for at in (scores, np.array([end, end + 1])))
        halves.append(np.where(scores < end, outer + (scores - end) * (inner - outer), found))
    return rising(np.r_[halves[0], -halves[1][-2::-1]])


def _scores(curve: Array, z: Array) -> Array:
    """β at each z. It is infinite beyond a bound, and for an output that does not vary."""
    is_certain = np.isinf(z) | (curve[0] == curve[-1])
    return np.where(is_certain, np.where(z < curve[0], -np.inf, np.inf), np.interp(z, curve, SCORES))


@dataclass(frozen=True)
class Distribution:
    """Of one output. `replicates` has a curve in each row, and `smoothing` is a density's bandwidth in β."""

    warp: Warp
    curve: Array
    replicates: Array
    unseen: float
    smoothing: float

    def scores(self, kind: str, at: Array, curve: Array) -> Array:
        from scipy.special import ndtri

        if kind == "quantile":
            return np.clip(ndtri(at), -DEEPEST, DEEPEST)
        return _scores(curve, self.warp.threshold(at[:, None])[:, 0])

    def _answer(self, kind: str, at: Array, curve: Array) -> Array:
        from scipy.ndimage import gaussian_filter1d
        from scipy.special import ndtr

        if kind == "quantile":
            return self.warp(np.interp(self.scores(kind, at, curve), SCORES, curve)[:, None])[:, 0]
        if kind != "density":
            return ndtr(self.scores(kind, at, curve) * (1 if kind == "cdf" else -1))
        z = self.warp.latent(at[:, None])
        if curve[0] == curve[-1]:
            return np.where(at == self.warp(curve[:1, None])[0], np.inf, 0)
        # In the logarithm a skewed output's slope is nearly straight, so smoothing leaves it as it is.
        slopes = gaussian_filter1d(np.gradient(curve, SCORES), PER_SCORE / 16, mode="nearest")
        logs = gaussian_filter1d(np.log(slopes + 1e-300), self.smoothing * PER_SCORE, mode="nearest")
        scores = np.interp(z[:, 0], curve, SCORES)
        is_inside = (at >= self.warp.limits[0]) & (at <= self.warp.limits[1]) & (np.abs(scores) < SCORES[-1])
        found = np.exp(-(scores**2) / 2 - np.interp(scores, SCORES, logs)) / np.sqrt(2 * np.pi)
        return np.where(is_inside, found, 0) / (self.warp.slope(np.clip(z, curve[0], curve[-1]))[:, 0] + 1e-300)

    def answer(self, kind: str, at: Array) -> Array:
        return self._answer(kind, at, self.curve)

    def error(self, kind: str, at: Array) -> Array:
        """Where an answer is skewed, this is half of the wider side of its 95% interval."""
        from scipy.special import ndtr

        scores, answer = self.scores(kind, at, self.curve), self.answer(kind, at)
        if kind == "density":
            finite = np.nan_to_num([self._answer(kind, at, each) for each in (self.curve, *self.replicates)], posinf=0)
            return np.sqrt(((finite[1:] - finite[0]) ** 2).mean(axis=0))
        if kind == "quantile":
            z = np.array([np.interp(scores, SCORES, each) for each in (self.curve, *self.replicates)])
            error = np.sqrt(((z[1:] - z[0]) ** 2).mean(axis=0))
            ends = self.warp(np.array([z[0] - 2 * error, z[0] + 2 * error])[..., None])[..., 0]
            moved = np.array([self.answer(kind, np.clip(at + side * self.unseen, 0, 1)) for side in (-1, 1)])
            return np.hypot(np.abs(ends - answer).max(axis=0) / 2, np.abs(moved - answer).max(axis=0))
        return np.hypot((ndtr(2 * self.score_error(at) - np.abs(scores)) - ndtr(-np.abs(scores))) / 2, self.unseen)

    def score_error(self, at: Array) -> Array:
        """Of the normal score of each value."""
        scores, *others = np.clip([self.scores("cdf", at, each) for each in (self.curve, *self.replicates)], -37, 37)
        # A replicate that all but rules the event out says nothing of how likely it may be.
        inwards = (others - scores) * np.where(scores > 0, -1, 1)
        return np.sqrt((np.maximum(inwards, -np.maximum(inwards.max(axis=0), 0.5)) ** 2).mean(axis=0))


def followed(
    found: Distribution, further: Further, sample: Sample, z: Array, asked: Mapping[str, Array]
) -> tuple[Distribution, Sample, Array]:
    """`z` are a lone output's values at the `sample`. Both grow towards where it is `asked`."""
    count = min(TAIL_POINTS, len(z) // 2)
    for side in (-1, 1) if asked and np.ptp(z) else ():
        for depth in np.arange(RESOLVED, DEEPEST - 1):
            scores = side * np.concatenate([found.scores(kind, at, found.curve) for kind, at in asked.items()])
            tail = side * z >= side * np.interp(side * depth, SCORES, found.curve)
            # Further out, the straight curve says all that anyone needs.
            if not ((scores > depth) & (scores <= DEEPEST + 1)).any() or not sample.weights[tail].any():
                break
            sample = sample.plus(Proposal.fitted(sample.points[tail], sample.weights[tail]), count)
            values, factors = further(sample.points[-count:])
            z, sample = np.r_[z, values], replace(sample, factors=np.r_[sample.factors, factors])
            found = replace(found, curve=curve_of(z, sample.weights))
    return found, sample, z


def with_replicates(found: Distribution, sample: Sample, replicates: Array) -> Distribution:
    """Each takes half of the batches, and so strays by the sampling's own error too."""
    halves = [np.any(pair, axis=0) for pair in combinations(sample.batches(), 2)]
    rows = [halves[index % len(halves)] for index in range(replicates.shape[1])]
    curves = [curve_of(each[own], sample.weights[own]) for each, own in zip(replicates.T, rows, strict=True)]
    return replace(found, replicates=np.array(curves))


def of_response(
    response: Responding, sample: Sample, asked: Mapping[str, Array], z: Array | None = None
) -> tuple[Distribution, Sample, Array]:
    """Of a lone output, as `followed` gives it."""
    z = response(sample.points)[:, 0] if z is None else z
    found = Distribution(response.warp, curve_of(z, sample.weights), np.empty((0, 0)), response.unseen, len(z) ** -0.2)
    return followed(found, lambda points: (response(points)[:, 0], np.ones(len(points))), sample, z, asked)


def distributions(
    response: Responding, points: int, asked: Mapping[str, Array], with_errors: bool
) -> Iterator[Distribution]:
    """Of each output in turn, resolved where it is `asked`."""
    first, deep = standard_sample(response.dim, points), {kind: at for kind, at in asked.items() if kind != "density"}
    for column, values in enumerate(response(first.points).T):
        found, sample, z = of_response(lone := response.select(np.array([column])), first, deep, values)
        if with_errors:
            deviation, scores = (
                np.diff(np.interp([-1, 1], SCORES, found.curve))[0] / 2,
                np.interp(z, found.curve, SCORES),
            )
            found = with_replicates(found, sample, lone.replicates(sample.points, sample.weights, scores, deviation))
        yield found
