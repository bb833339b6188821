"""The inputs at one case of the unknowns, given observed outputs, as a function of standard normal numbers.

Iterated statistical linearisation (García-Fernández and others, 2015) finds a normal proposal. Importance weights then
bring in the rest of the emulator, under a kernel that is only as wide as keeps them even. A regression on the misfit
takes out what that width lets in (Beaumont, Zhang and Balding, 2002). For a linear model all three are exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.questions.observations import Observations
from tauchaos.questions.sample import Proposal, balanced_normals

MOST_ITERATIONS, SETTLED = 16, 0.1
# One point in so many comes from the prior, and may find a mode that the linearisation has missed.
DEFENSIVE = 8
# The kernel is the narrowest of these multiples of the expected one whose weights are worth so many even ones.
WIDTHS, EFFECTIVE = np.geomspace(1e-3, 100, 21), 800


@dataclass(frozen=True)
class Drawn:
    """A row for each point. `misfits` are in units of the noise, and `simulated` ones have the kernel's share of it.

    `own` is a further normal number, and `priors` are the weights before the kernel, as logarithms.
    """

    x: Array
    misfits: Array
    scatter: Array
    own: Array
    priors: Array
    widths: Array

    @cached_property
    def log_weights(self) -> Array:
        return self.priors - self.misfits**2 @ (1 / (1 + self.widths)) / 2

    @cached_property
    def factors(self) -> Array:
        """Truncated (Ionides, 2008), so that no stray point carries an answer. The largest before that is 1."""
        found = np.exp(self.log_weights - self.log_weights.max())
        return np.minimum(found, found.mean() * np.sqrt(len(found)) / 2)

    @cached_property
    def weights(self) -> Array:
        return self.factors / self.factors.sum()

    @cached_property
    def simulated(self) -> Array:
        return self.misfits + self.scatter * np.sqrt(1 + 1 / self.widths)

    def regression(self, values: Array) -> Array:
        """The slopes of these values on the simulated misfits."""
        weighted = (self.misfits - self.weights @ self.misfits).T * self.weights
        return np.linalg.solve(weighted @ self.misfits + np.diag(1 + 1 / self.widths), weighted @ values)

    def adjusted(self, values: Array) -> Array:
        return values - self.simulated @ self.regression(values)

    def error_of_sums(self, terms: Array) -> Array:
        """Of weighted sums of centred (sums, points, outputs). Even weights would leave a balanced sample's exact."""
        is_proposed = ~_is_prior(len(self.weights))
        found = []
        for weights in (self.weights, self.weights - is_proposed * self.weights[is_proposed].mean()):
            weighted = weights[:, None] * terms
            found.append(np.linalg.norm(weighted[:, ::2] + weighted[:, 1::2], axis=1))
        return np.minimum(*found)

    def log_density(self) -> float:
        """Of the misfits at 0. Those that the kernel keeps are taken to be normal."""
        logs, mean, kept = self.log_weights, self.weights @ self.misfits, self.widths / (1 + self.widths)
        spread = (self.misfits - mean).T * self.weights @ (self.misfits - mean) + np.diag(1 / kept)
        near_zero = mean @ np.linalg.solve(spread, mean) + np.linalg.slogdet(spread * kept)[1]
        return logs.max() + np.log(np.exp(logs - logs.max()).mean()) - (np.log1p(self.widths).sum() + near_zero) / 2


def _is_prior(count: int) -> Array:
    """Pairs at random, since every so-manieth point of a Sobol sequence lies in one stratum."""
    return np.repeat(np.random.default_rng(0).permutation(count // 2) % DEFENSIVE == 0, 2)


@lru_cache(2)
def usual_normals(dim: int, count: int) -> Array:
    """The points of each proposal are balanced by themselves."""
    found, is_prior = np.empty((count, dim)), _is_prior(count)
    found[is_prior], found[~is_prior] = (balanced_normals(dim, int(each.sum())) for each in (is_prior, ~is_prior))
    return found


def _conditioned(slopes: Array, gaps: Array, variances: Array) -> Proposal:
    """Of standard normal w, if w·slopes = gaps up to independent errors."""
    axes, singular, turn = np.linalg.svd(slopes / np.sqrt(variances), full_matrices=False)
    mean = axes @ (singular / (1 + singular**2) * (turn @ (gaps / np.sqrt(variances))))
    return Proposal(mean, axes, 1 / np.sqrt(1 + singular**2))


def _distance(old: Proposal, new: Proposal) -> float:
    """The move in units of the new deviations, and a typical change of their logarithms."""
    stretch = (np.log(new.scales).sum() - np.log(old.scales).sum()) / np.sqrt(len(new.scales) + 1)
    return float(np.linalg.norm(new.about(new.mean - old.mean, -1) - new.mean) + abs(stretch))


def _multiple(curvatures: Array) -> float:
    """Of the remainder's covariance: the kernel under which the weights' logarithms vary by about 1."""
    return float(next(each for each in np.geomspace(0.01, 1e4, 61) if (curvatures / (1 + each * curvatures)).sum() < 1))


@dataclass(frozen=True)
class Posterior:
    """`whitening` takes the outputs' misfits to units of all noise, the emulator's included. In those, its residuals
    have these `loadings`, and the kernel is expected to need these `widths`. `normal` is the posterior to first order.
    """

    law: Law
    position: Array
    observations: Observations
    proposal: Proposal
    normal: Proposal
    whitening: Array
    loadings: Array
    widths: Array

    @classmethod
    def of(cls, law: Law, observations: Observations, position: Array) -> "Posterior":
        prior, none = Proposal.widened(law.latent, 0), np.empty((0, 0))
        found = cls(law, position, observations, prior, prior, none, none, np.empty(0))
        normals = balanced_normals(law.latent, found._few)
        # Each proposal differs from the prior along a few axes only.
        free = found.coordinates(normals)
        for iteration in range(MOST_ITERATIONS):
            last = found.proposal
            centre, *moves = found.coordinates(np.vstack([0 * last.mean, last.mean, last.axes.T]))
            stretches = np.c_[np.ones(len(normals)), normals @ last.axes * (last.scales - 1)]
            found = found._linearised(free + stretches @ (moves - centre))
            if _distance(last, found.proposal) < SETTLED:
                break
            if iteration > MOST_ITERATIONS // 3:
                found = replace(found, proposal=replace(found.proposal, mean=(last.mean + found.proposal.mean) / 2))
        return found

    @property
    def dim(self) -> int:
        """The law's random numbers, one for each observation, and one for a forecast's own residual."""
        return self.law.latent + len(self.widths) + 1

    @property
    def points(self) -> int:
        return self._few if not self.law.latent else 2**13 if self.law.latent <= 32 else 2**12

    @property
    def _few(self) -> int:
        return max(1024, 2 * DEFENSIVE * int(self.observations.used.sum() // 2))

    @cached_property
    def log_evidence(self) -> float:
        volume = np.linalg.slogdet(self.whitening[self.observations.used])[1]
        return self.sample(usual_normals(self.dim, self._few)).log_density() + volume

    def coordinates(self, numbers: Array) -> Array:
        return self.law.coordinates(np.tile(self.position, (len(numbers), 1)), numbers)

    def _linearised(self, x: Array) -> "Posterior":
        """About these points of the proposal."""
        from scipy.linalg import eigh

        seen, used = self.observations, np.eye(len(self.observations.used))[:, self.observations.used]
        (outputs, loadings), terms = seen.predicted(x), seen.emulator.directions(x.shape[1])
        # A covariance from so few residuals is too sure of its weakest directions.
        doubt = (loadings**2).sum(axis=0) * used.sum() / max(len(loadings), 1) / 4
        noise = used.T @ (loadings.T @ loadings + np.diag(seen.noise**2 + doubt)) @ used
        misfits, along = (outputs - seen.values) @ used, (x - x.mean(axis=0)) @ terms
        gram, centred = along.T @ along, misfits - misfits.mean(axis=0)
        fitted = np.linalg.solve(gram + (1e-12 * gram.trace() + 1e-300) * np.eye(len(gram)), along.T @ centred)
        remainder = centred - along @ fitted
        curvatures, whitening = eigh(remainder.T @ remainder / len(x), noise) if used.size else (np.empty(0), noise)
        curvatures = np.maximum(curvatures, 1e-9)
        slopes = self.law.projector(terms @ (fitted @ whitening))(self.position)[1]
        gaps, widths = (
            self.proposal.mean @ slopes - misfits.mean(axis=0) @ whitening,
            _multiple(curvatures) * curvatures,
        )
        proposal, normal = (_conditioned(slopes, gaps, 1 + curvatures + each) for each in (widths, 0))
        whitening = used @ whitening
        return Posterior(self.law, self.position, seen, proposal, normal, whitening, loadings @ whitening, widths)

    def drawn(self, normals: Array, widths: Array) -> Drawn:
        numbers, scatter, own = np.hsplit(normals, [self.law.latent, self.dim - 1])
        moved, is_prior = self.proposal.about(numbers), _is_prior(len(normals))
        moved[is_prior] = numbers[is_prior]
        priors = -np.logaddexp(self.proposal.log_ratio(moved) + np.log(1 - 1 / DEFENSIVE), -np.log(DEFENSIVE))
        outputs = self.observations.emulator(x := self.coordinates(moved))
        return Drawn(x, (outputs - self.observations.values) @ self.whitening, scatter, own, priors, widths)

    def sample(self, normals: Array | None = None) -> Drawn:
        """Under the narrowest kernel that these points allow."""
        drawn = self.drawn(usual_normals(self.dim, self.points) if normals is None else normals, self.widths)
        tried, enough = [replace(drawn, widths=self.widths * each) for each in WIDTHS], min(EFFECTIVE, len(drawn.x) / 5)
        return tried[int(np.argmax([min(1 / (each.weights**2).sum(), enough) for each in tried]))]
