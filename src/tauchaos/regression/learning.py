"""Basis adaptation from the solves themselves: the directions and the inputs that matter to a group of outputs.

A prior that was learnt from a solve flatters that solve's leave-one-out residual. So each step is repeated without
each of a few folds, and a solve is judged by the prior that never saw it.
"""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.family import Family
from tauchaos.regression.kernel import Factor, Prior, flared, powers, squared_distances
from tauchaos.regression.likelihood import Tuned, most_likely

FOLDS = 4
MOST_ROUNDS = 6
# In the logarithm of the residuals' variance: the gain that earns a further round, and where none is needed.
WORTH_A_ROUND, EXACT = 0.22, -30
# A round that gains less gives a lone output one fresh search, which must gain so much log likelihood for each solve.
WORTH_A_RESTART, CLEAR_GAIN = 1, 0.05
# A fast wave looks like noise until its direction is near. So a lone output whose residuals are this share of its
# deviation gets so many rounds that need not gain.
UNEXPLAINED, SPARE_ROUNDS = 0.7, 2
# A fold has lost its way if, even on the solves that it saw, its residuals' log variance is so far above the whole's.
ASTRAY = 2
# Newton steps, in the first search and in each later one.
FIRST_STEPS, STEPS = 40, 10
SLOPE_POINTS = 96
# A prior, and its counterpart for each fold.
Learnt = tuple[Prior, list[Prior]]


@dataclass(frozen=True)
class Solves:
    nodes: Array
    spread: Array
    values: Array
    numbers: Array
    may_flare: bool = True

    def rows(self, rows: Array | slice) -> "Solves":
        return Solves(self.nodes[rows], self.spread[rows], self.values[rows], self.numbers[rows], self.may_flare)

    def columns(self, columns: Array) -> "Solves":
        return replace(self, values=self.values[:, columns])

    def factor(self, prior: Prior) -> Factor:
        return Factor(prior.matrix(self.nodes, self.spread))

    def left_out(self, prior: Prior) -> Array:
        return self.factor(prior).left_out(self.values, self.numbers)

    @property
    def folds(self) -> Array:
        """A mask for each. Consecutive points of a Sobol sequence are even by themselves; every fourth one is not."""
        return np.arange(len(self.nodes)) * FOLDS // len(self.nodes) == np.arange(FOLDS)[:, None]

    def unseen(self, by_fold: list[Prior]) -> Array:
        return np.vstack([self.left_out(prior)[fold] for prior, fold in zip(by_fold, self.folds, strict=True)])

    def likeliest(self, family: Family, start: Tuned | None, steps: int) -> Tuned:
        return most_likely(family, self.nodes, self.spread, self.values, start, steps, self.may_flare)


def first_prior(solves: Solves, runs: list[slice], rank: int) -> Tuned:
    """Linear weights for blocks of inputs of doubling size, then the curved term on the weightiest inputs."""
    dim = solves.nodes.shape[1]
    numbers = np.concatenate([np.arange(run.stop - run.start) for run in runs])
    linear = np.full(dim, 1 / dim)
    if dim > rank:
        blocks = np.cumsum((numbers & (numbers - 1) == 0) & (numbers != 1)) - 1
        patterns = (blocks == np.arange(blocks[-1] + 1)[:, None]) / (numbers + 1.0)
        flat = Family(patterns / patterns.sum(), np.empty((dim, 0)), np.empty(0))
        linear = solves.likeliest(flat, None, 2 * STEPS).prior.linear
        linear = linear / linear.sum() + 0.01 * patterns.sum(axis=0) / patterns.sum()
    leading = np.sort(np.argsort(-linear, kind="stable")[:rank])
    axes = (np.arange(dim)[:, None] == leading).astype(float)
    return solves.likeliest(Family(linear[None], axes, np.sqrt(linear[leading] / linear.max())), None, FIRST_STEPS)


def _slopes(prior: Prior, along: Array, dual: Array) -> Array:
    """The curved term's gradient along the directions at some of the nodes; (points, directions, outputs)."""
    quadratic, smooth, rough, sharpness, flare = prior.curved
    points = along[:: -(-len(along) // SLOPE_POINTS)] if dual.shape[1] > 4 else along
    products = points @ along.T
    squares = squared_distances(points, along, products)
    gaussian = smooth * flared(points, along, squares, flare)
    pull = gaussian + rough * sharpness**2 * np.exp(-sharpness * np.sqrt(squares))
    spokes = (along[:, :, None] * dual[:, None]).reshape(len(along), -1)
    towards = ((2 * quadratic * products + pull) @ spokes).reshape(len(points), along.shape[1], -1)
    return towards - points[:, :, None] * ((pull - flare * gaussian) @ dual)[:, None]


def adapted(prior: Prior, solves: Solves) -> Family:
    """The eigenvectors of the fit's mean outer product of gradients, and each input's relevance by MacKay's rule."""
    factor = solves.factor(prior)
    dual = factor.solve(solves.values)
    dual /= np.sqrt(np.maximum(np.einsum("np,np->p", dual, solves.values), 1e-300) / len(dual))
    slopes = _slopes(prior, solves.nodes @ prior.directions, dual)
    nodes = solves.nodes * np.exp(prior.gain * solves.spread)[:, None]
    gradient = prior.linear[:, None] * (nodes.T @ dual) + prior.directions @ slopes.mean(axis=0)
    changes = (slopes - slopes.mean(axis=0)).transpose(1, 0, 2).reshape(slopes.shape[1], -1)
    values, vectors = np.linalg.eigh(changes @ changes.T / len(slopes))
    columns = np.hstack([gradient, prior.directions @ (vectors * np.sqrt(np.maximum(values, 0)))])
    # The present directions stay in the running, so that one poor round cannot lose them.
    # A fold that lacks a rare event's only solve has no slope at all, and nothing else.
    keep = 0.03 * (np.linalg.norm(columns) or 1) / np.linalg.norm(prior.directions)
    columns = np.hstack([columns, keep * prior.directions])
    values, vectors = np.linalg.eigh(columns.T @ columns)
    rank = prior.directions.shape[1]
    strengths = np.sqrt(np.maximum(values[::-1][:rank], 1e-12 * values[-1]))
    directions = columns @ vectors[:, ::-1][:, :rank] / strengths
    # Round-off decides an eigenvector's sign, and the samples that integrate the fit would follow it.
    directions *= np.where(np.cos(np.arange(len(directions)) ** 2) @ directions < 0, -1, 1)

    likeness = np.linalg.svd(gradient / np.maximum(np.linalg.norm(gradient, axis=0), 1e-300), compute_uv=False)
    witnesses = likeness.sum() ** 2 / max((likeness**2).sum(), 1e-300)
    determined = prior.linear * factor.energy(nodes)
    linear = (witnesses * (gradient**2).mean(axis=1) + prior.linear) / (witnesses * determined + 1)
    return Family(np.array([linear / linear.sum()]), directions, strengths / strengths[0])


def _carried(prior: Prior, tuned_on: Family, family: Family) -> Prior:
    """A prior's weights and lengths, with another family's inputs and directions."""
    scales = np.linalg.norm(prior.directions, axis=0) / np.maximum(np.linalg.norm(tuned_on.directions, axis=0), 1e-300)
    return replace(prior, linear=prior.linear.sum() * family.patterns[0], directions=family.directions * scales)


def _score(residuals: Array, spread: Array) -> float:
    sizes = powers(spread) @ [1e-3, 0.3, 1]
    return float(np.log(np.maximum((residuals**2 / sizes[:, None]).mean(axis=0), 1e-300)).mean())


def _is_astray(prior: Prior, whole: Prior, seen: Solves) -> bool:
    return _score(seen.left_out(prior), seen.spread) > _score(seen.left_out(whole), seen.spread) + ASTRAY


def _judged(tuned: Tuned, by_fold: list[Family], solves: Solves, score: float) -> tuple[float, list[Prior]]:
    """The gain over this `score`, and the priors for the folds."""
    whole, priors = tuned.prior, [_carried(tuned.prior, tuned.family, family) for family in by_fold]
    unseen, flattered = solves.unseen(priors), solves.left_out(whole)
    for number, fold in enumerate(solves.folds):
        lag = _score(unseen[fold], solves.spread[fold]) - _score(flattered[fold], solves.spread[fold])
        # A failed search tells nothing of the fit that is used, so it starts again from there.
        if lag > ASTRAY and _is_astray(priors[number], whole, seen := solves.rows(~fold)):
            priors[number] = _carried(whole, tuned.family, adapted(whole, seen))
            unseen[fold] = solves.left_out(priors[number])[fold]
    return score - _score(unseen, solves.spread), priors


def _fold_families(solves: Solves, by_fold: list[Prior]) -> list[Family]:
    return [adapted(prior, solves.rows(~fold)) for prior, fold in zip(by_fold, solves.folds, strict=True)]


def relearnt(solves: Solves, tuned: Tuned, former: Solves, by_fold: list[Prior]) -> Learnt:
    """From a prior that is `tuned` along directions from the `former` values, whose folds had these priors."""
    return learnt(
        solves, tuned, [_carried(tuned.prior, tuned.family, each) for each in _fold_families(former, by_fold)]
    )


def learnt(solves: Solves, tuned: Tuned, by_fold: list[Prior] | None = None) -> Learnt:
    """The best of a few rounds."""
    prior, priors = tuned.prior, by_fold or [tuned.prior] * FOLDS
    score = _score(solves.unseen(by_fold) if by_fold else solves.left_out(prior), solves.spread)
    is_lone = solves.values.shape[1] == 1
    may_restart, spare_rounds, others = is_lone, SPARE_ROUNDS * is_lone, priors
    # A steep link makes all its values small.
    is_exact = score < EXACT + np.log(np.mean(solves.values**2) + 1e-100)
    for _ in range(0 if is_exact else MOST_ROUNDS):
        family, families = adapted(tuned.prior, solves), _fold_families(solves, others)
        tuned = solves.likeliest(family, tuned, STEPS)
        gain, others = _judged(tuned, families, solves, score)
        # Along poor directions a smooth model looks rough, and a search never comes back from the rough kernel.
        if may_restart and gain < WORTH_A_RESTART and tuned.prior.is_rough:
            fresh, may_restart = solves.likeliest(family, None, FIRST_STEPS), False
            if fresh.cost < tuned.cost - CLEAR_GAIN and (rival := _judged(fresh, families, solves, score))[0] > gain:
                tuned, (gain, others) = fresh, rival
        if gain > 0:
            prior, priors, score = tuned.prior, others, score - gain
        if gain < WORTH_A_ROUND:
            if not spare_rounds or solves.unseen(priors).std() < UNEXPLAINED * solves.values.std():
                break
            spare_rounds -= 1
    return prior, priors
