"""How far a fit's mean and deviation may stray: by its Gaussian process, by a jackknife, and with another bound.

To first order each moment is a weighted sum of the solves, as in Bayesian quadrature.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tauchaos.chaos.sampling import shifted_normals
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.kernel import Prior, blocks, powers
from tauchaos.regression.learning import Solves
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.reduced import Reduced, drivers_of, reducer
from tauchaos.regression.table import chebyshev_terms, polynomial_indices

# The points' own scatter adds to the result, so they grow with the root of the solves.
POINTS = 64
# Half of the points are spread so many times wider along so many axes, since the tails are least known.
WIDENING, WIDE_AXES = 1.8, 3
# The results vary slowly, so a polynomial of about so many terms through a few of them serves all positions.
TERMS, HIGHEST_DEGREE, POSITIONS_PER_TERM = 20, 4, 2
FAINT = 1e-7
# The bend on the side of the long tail moves by half, or by as much as would bound v so many times beyond its solves.
FAR_BOUND = 6


@dataclass(frozen=True)
class Belief:
    """A part's prior, the solves that it was fitted to, and how far the other blocks miss each."""

    prior: Prior
    solves: Solves
    residuals: Array


class Strays(NamedTuple):
    """Each is (mean or deviation, positions, outputs), as a share of the deviation.

    Two are standard errors, and the last is the change with another bound on the side of the long tail.
    """

    posterior: Array
    jackknife: Array
    by_bound: Array


class _MovedBound:
    """A moved bound adds a known function of v to y, and the fit's error on that function can be worked out."""

    def __init__(self, belief: Belief, links: Links) -> None:
        standard = links.unbent(belief.solves.values)
        self._bend = np.where((standard**3).sum(axis=0) > 0, -links.above, links.below)
        self._at_solves = self._added(standard)
        move = np.maximum(np.abs(self._bend) / 2, 1 / (FAR_BOUND * np.abs(standard).max(axis=0) + 1e-150))
        size = move * links.is_bent / (links.below + links.above + 1e-150)
        # A move that the solves contradict counts only as far as the residuals leave room for it.
        misses = replace(belief.solves, values=self._at_solves).left_out(belief.prior)
        slopes = links.derivatives(standard)[0]
        own, added = (np.linalg.norm(slopes * each, axis=0) for each in (belief.residuals, size * misses))
        self._size = size * own / (np.hypot(own, added) + 1e-300)

    def _added(self, standard: Array) -> Array:
        return standard / np.maximum(1 + self._bend * standard, FAINT)

    def change(self, of_solves: Array, of_points: Array, standard: Array) -> Array:
        """Of sums with these weights on the solves, and on points whose v is `standard`."""
        by_fit = np.einsum("nkp,np->kp", of_solves, self._at_solves)
        exact = np.einsum("mkp,mp->kp", of_points, self._added(standard))
        return self._size * np.abs(by_fit - exact)


class _Posterior:
    """A point is known only by the projections that the part needs. It stands for the shortest input that has them."""

    def __init__(self, belief: Belief, part: KernelPart) -> None:
        prior, solves = self._prior, self._solves = belief.prior, belief.solves
        self._factor, self._centres = solves.factor(prior), solves.nodes @ prior.directions
        self._amplitudes = self._factor.energy(solves.values) / len(solves.nodes)
        self._residuals = belief.residuals * (solves.numbers > 0)[:, None]
        self._starts = [rows[0] for rows in blocks(solves.numbers)]
        self._rank, self._inverses = part.directions.shape[1], []
        for linear in part.linear.T:
            lengths = np.linalg.norm(matrix := np.column_stack([part.directions, linear]), axis=0) + 1e-150
            self._inverses.append(np.linalg.pinv(matrix / lengths, rtol=1e-5) / lengths[:, None])

    def deviations(self, projections: Array, spread: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Of the sums of y over the points, for `weights` of shape (points, sums, outputs).

        They are the posterior's and the jackknife's, and then come the solves' own weights in those sums.
        """
        prior, solves, flat = self._prior, self._solves, weights.reshape(len(weights), -1)
        along, totals = projections[:, : self._centres.shape[1]], flat.T @ projections
        inputs = np.exp(prior.gain * spread) * np.array(
            [
                np.r_[total[: self._rank], total[self._rank + output]] @ self._inverses[output]
                for total, output in zip(totals, np.tile(range(weights.shape[2]), weights.shape[1]), strict=True)
            ]
        )
        trends = flat.sum(axis=0)[:, None] * powers(spread)
        with_solves = np.exp(prior.gain * solves.spread)[:, None] * (solves.nodes @ (inputs * prior.linear).T)
        with_solves += powers(solves.spread) @ (trends * prior.trend).T
        with_solves += prior.curved_term(self._centres, along) @ flat
        before = inputs**2 @ prior.linear + trends**2 @ prior.trend
        before += np.einsum("mk,mk->k", flat, prior.curved_term(along, along) @ flat)
        after = np.maximum(before - self._factor.energy(with_solves), 0)
        of_solves = self._factor.solve(with_solves).reshape(-1, *weights.shape[1:])
        # A sum loses this much without a block: its solves' weights times their residuals.
        losses = np.add.reduceat(of_solves * self._residuals[:, None], self._starts)
        return np.sqrt(after.reshape(weights.shape[1:]) * self._amplitudes), np.linalg.norm(losses, axis=0), of_solves


def _points(law: Law, dim: int, solves: int) -> tuple[Array, Array]:
    count = 2 ** int(np.log2(POINTS * np.sqrt(max(solves, 64))))
    normals, wide = next(shifted_normals(dim, count)), slice(len(law.bounded), len(law.bounded) + WIDE_AXES)
    normals[count // 2 :, wide] *= WIDENING
    log_ratios = (normals[:, wide] ** 2 * (1 - WIDENING**-2) / 2 - np.log(WIDENING)).sum(axis=1)
    masses = np.exp(-np.logaddexp(0, log_ratios))
    return drivers_of(law, normals), masses / masses.sum()


def _strays(
    posterior: _Posterior, bound: _MovedBound, reduced: Reduced, links: Links, drivers: Array, masses: Array
) -> Strays:
    projections = reduced.projections(drivers)
    fitted = reduced.part.projected(projections, reduced.spread)
    standard = links.unbent(clipped := links.clipped(fitted))
    centred = standard - masses @ standard
    deviation = np.maximum(np.sqrt(masses @ centred**2), 1e-12)
    by_mean = masses[:, None] * links.derivatives(standard)[0] * (clipped == fitted) / deviation
    weights = np.stack([by_mean, by_mean * centred / deviation], axis=1)
    by_prior, by_jackknife, of_solves = posterior.deviations(projections, reduced.spread, weights)
    return Strays(by_prior, by_jackknife, bound.change(of_solves, weights, standard))


def strays_of(law: Law, belief: Belief, part: KernelPart, links: Links, positions: Array) -> Strays:
    terms = chebyshev_terms(positions, polynomial_indices(law.unknowns, TERMS, HIGHEST_DEGREE))
    picked = np.unique(np.linspace(0, len(positions) - 1, POSITIONS_PER_TERM * terms.shape[1]).round().astype(int))
    posterior, bound, reduced_at = _Posterior(belief, part), _MovedBound(belief, links), reducer(law, part)
    points = _points(law, min(len(law.bounded) + part.directions.shape[1] + 1, law.latent), len(belief.solves.nodes))
    found = [_strays(posterior, bound, reduced_at(positions[each]), links, *points) for each in picked]
    logs = np.log(np.array(found) + FAINT)
    coefficients = np.linalg.lstsq(terms[picked], logs.reshape(len(picked), -1), rcond=1e-6)[0]
    smooth = (terms @ coefficients).reshape(len(positions), *logs.shape[1:])
    return Strays(*np.moveaxis(np.exp(np.clip(smooth, logs.min(axis=0), logs.max(axis=0))), 0, 2))
