"""The inputs at one case of the unknowns, given observed outputs, as a function of standard normal numbers.

Iterated statistical linearisation (García-Fernández and others, 2015) finds a normal proposal. Importance weights then
bring in the rest of the emulator, under a kernel that is only as wide as keeps them even. A regression on the misfit
takes out what that width lets in (Beaumont, Zhang and Balding, 2002). For a linear model all three are exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.emulator import Emulator
from tauchaos.inputs.law import Law
from tauchaos.questions.observations import Observations
from tauchaos.questions.sample import Proposal, balanced_normals

MOST_ITERATIONS, SETTLED = 16, 0.1
# One point in so many comes from the prior, and may find a mode that the linearisation has missed.
DEFENSIVE = 8
# The kernel is the narrowest of these multiples of the expected one whose weights are worth so many even ones.
WIDTHS, EFFECTIVE = np.geomspace(1e-3, 100, 21), 800


def linear_terms(emulator: Emulator) -> Array:
    """Directions in x that hold all of the outputs' mean gradients."""
    parts = [np.c_[each.process.directions, each.jump.normal, each.process.linear] for each in emulator.groups]
    terms = np.hstack(parts)
    return terms / (np.linalg.norm(terms, axis=0) + 1e-300)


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

    def log_density(self) -> float:
        """Of the misfits at 0. Those that the kernel keeps are taken to be normal."""
        logs, mean, kept = self.log_weights, self.weights @ self.misfits, self.widths / (1 + self.widths)
        spread = (self.misfits - mean).T * self.weights @ (self.misfits - mean) + np.diag(1 / kept)
        near_zero = mean @ np.linalg.solve(spread, mean) + np.linalg.slogdet(spread * kept)[1]
        return logs.max() + np.log(np.exp(logs - logs.max()).mean()) - (np.log1p(self.widths).sum() + near_zero) / 2


def _is_prior(count: int) -> Array:
    """Pairs at random, since every so-manieth point of a Sobol sequence lies in one stratum."""
    return np.repeat(np.random.default_rng(0).permutation(count // 2) % DEFENSIVE == 0, 2)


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
    """`whitening` takes the outputs' misfits to units of all noise, the emulator's included, in which its residuals have
    these `loadings` and the kernel these `widths`. `normal` is the posterior to first order.
    """

    law: Law
    position: Array
    observations: Observations
    proposal: Proposal
    normal: Proposal
    whitening: Array
    loadings: Array
    widths: Array
    log_evidence: float = 0

    @classmethod
    def of(cls, law: Law, observations: Observations, position: Array) -> "Posterior":
        count, prior, none = int(observations.used.sum()), Proposal.widened(law.latent, 0), np.empty((0, 0))
        found = cls(law, position, observations, prior, prior, none, none, np.empty(0))
        normals = balanced_normals(law.latent, max(1024, 8 * count))
        for iteration in range(MOST_ITERATIONS):
            last, found = found.proposal, found._linearised(found.proposal.about(normals))
            moves = found.proposal.mean - last.mean
            if _distance(last, found.proposal) < SETTLED:
                break
            if iteration > MOST_ITERATIONS // 3:
                found = replace(found, proposal=replace(found.proposal, mean=last.mean + moves / 2))
        drawn = found.drawn(found.normals())
        tried = [replace(drawn, widths=drawn.widths * each) for each in WIDTHS]
        best = tried[int(np.argmax([min(1 / (each.weights**2).sum(), EFFECTIVE) for each in tried]))]
        volume = np.linalg.slogdet(found.whitening[observations.used])[1]
        return replace(found, widths=best.widths, log_evidence=best.log_density() + volume)

    @property
    def dim(self) -> int:
        """The law's random numbers, one for each observation, and one for a forecast's own residual."""
        return self.law.latent + len(self.widths) + 1

    @property
    def points(self) -> int:
        return 2**10 if not self.law.latent else 2**13 if self.law.latent <= 32 else 2**12

    def normals(self) -> Array:
        """The usual sample, in which the points of each proposal are balanced by themselves."""
        found, is_prior = np.empty((self.points, self.dim)), _is_prior(self.points)
        found[is_prior], found[~is_prior] = (
            balanced_normals(self.dim, int(each.sum())) for each in (is_prior, ~is_prior)
        )
        return found

    def coordinates(self, numbers: Array) -> Array:
        return self.law.coordinates(np.tile(self.position, (len(numbers), 1)), numbers)

    def _linearised(self, numbers: Array) -> "Posterior":
        from scipy.linalg import eigh

        seen, x = self.observations, self.coordinates(numbers)
        (outputs, loadings), used = seen.predicted(x), np.eye(len(seen.used))[:, seen.used]
        # A covariance from so few residuals is too sure of its weakest directions.
        doubt = (loadings**2).sum(axis=0) * used.sum() / max(len(loadings), 1) / 4
        noise = used.T @ (loadings.T @ loadings + np.diag(seen.noise**2 + doubt)) @ used
        outputs, terms = (
            (outputs - seen.values) @ used,
            linear_terms(seen.emulator) if seen.emulator.groups else x[:0].T,
        )
        along = (x - x.mean(axis=0)) @ terms
        fitted = np.linalg.lstsq(along, outputs - outputs.mean(axis=0), 1e-9)[0]
        remainder = outputs - outputs.mean(axis=0) - along @ fitted
        curvatures, whitening = eigh(remainder.T @ remainder / len(x), noise) if used.size else (np.empty(0), noise)
        curvatures, slopes = (
            np.maximum(curvatures, 1e-9),
            self.law.projector(terms @ fitted @ whitening)(self.position)[1],
        )
        gaps, widths = (
            numbers.mean(axis=0) @ slopes - outputs.mean(axis=0) @ whitening,
            _multiple(curvatures) * curvatures,
        )
        proposal, normal = (_conditioned(slopes, gaps, 1 + curvatures + each) for each in (widths, 0))
        whitening = used @ whitening
        return replace(
            self, proposal=proposal, normal=normal, whitening=whitening, loadings=loadings @ whitening, widths=widths
        )

    def drawn(self, normals: Array) -> Drawn:
        numbers, scatter, own = np.hsplit(normals, [self.law.latent, self.dim - 1])
        numbers = np.where(_is_prior(len(normals))[:, None], numbers, self.proposal.about(numbers))
        priors = -np.logaddexp(self.proposal.log_ratio(numbers) + np.log(1 - 1 / DEFENSIVE), -np.log(DEFENSIVE))
        misfits = (
            self.observations.emulator(x := self.coordinates(numbers)) - self.observations.values
        ) @ self.whitening
        return Drawn(x, misfits, scatter, own, priors, self.widths)
