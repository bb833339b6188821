"""How far a fit's mean and deviation may stray: by its own Gaussian process, and by a jackknife over its solves.

To first order each moment is a weighted sum of the solves, as in Bayesian quadrature.
"""

from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.sampling import shifted_normals
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.kernel import Prior, blocks, curved, powers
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


@dataclass(frozen=True)
class Belief:
    """A part's prior, the solves that it was fitted to, and how far the other blocks miss each."""

    prior: Prior
    solves: Solves
    residuals: Array


class _Posterior:
    """A point is known only by the projections that the part needs. It stands for the shortest input that has them."""

    def __init__(self, belief: Belief, part: KernelPart) -> None:
        prior, solves = self._prior, self._solves = belief.prior, belief.solves
        self._factor, self._centres = solves.factor(prior), solves.nodes @ prior.directions
        self._amplitudes = self._factor.energy(solves.values) / len(solves.nodes)
        self._residuals, self._blocks = belief.residuals * (solves.numbers > 0)[:, None], blocks(solves.numbers)
        self._rank, self._inverses = part.directions.shape[1], []
        for linear in part.linear.T:
            lengths = np.linalg.norm(matrix := np.column_stack([part.directions, linear]), axis=0) + 1e-150
            self._inverses.append(np.linalg.pinv(matrix / lengths, rtol=1e-5) / lengths[:, None])

    def deviations(self, projections: Array, spread: Array, weights: Array) -> Array:
        """Of the sums of y over the points, for `weights` of shape (points, sums, outputs); (2, sums, outputs)."""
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
        with_solves += curved(self._centres, along, prior.curved) @ flat
        before = inputs**2 @ prior.linear + trends**2 @ prior.trend
        before += np.einsum("mk,mk->k", flat, curved(along, along, prior.curved) @ flat)
        after = np.maximum(before - self._factor.energy(with_solves), 0)
        # A sum loses this much without a block: its solves' weights times their residuals.
        losses = self._factor.solve(with_solves).reshape(-1, *weights.shape[1:]) * self._residuals[:, None]
        jackknife = sum(losses[rows].sum(axis=0) ** 2 for rows in self._blocks)
        return np.sqrt([after.reshape(weights.shape[1:]) * self._amplitudes, jackknife])


def _points(law: Law, dim: int, solves: int) -> tuple[Array, Array]:
    count = 2 ** int(np.log2(POINTS * np.sqrt(max(solves, 64))))
    normals, wide = next(shifted_normals(dim, count)), slice(len(law.bounded), len(law.bounded) + WIDE_AXES)
    normals[count // 2 :, wide] *= WIDENING
    log_ratios = (normals[:, wide] ** 2 * (1 - WIDENING**-2) / 2 - np.log(WIDENING)).sum(axis=1)
    masses = np.exp(-np.logaddexp(0, log_ratios))
    return drivers_of(law, normals), masses / masses.sum()


def _shares(posterior: _Posterior, reduced: Reduced, links: Links, drivers: Array, masses: Array) -> Array:
    projections = reduced.projections(drivers)
    fitted = reduced.part.projected(projections, reduced.spread)
    standard = links.unbent(clipped := links.clipped(fitted))
    centred = standard - masses @ standard
    deviation = np.maximum(np.sqrt(masses @ centred**2), 1e-12)
    by_mean = masses[:, None] * links.derivatives(standard)[0] * (clipped == fitted) / deviation
    return posterior.deviations(projections, reduced.spread, np.stack([by_mean, by_mean * centred / deviation], 1))


def posterior_shares(law: Law, belief: Belief, part: KernelPart, links: Links, positions: Array) -> Array:
    """Standard errors as shares of the deviation; (posterior or jackknife, mean or deviation, positions, outputs)."""
    terms = chebyshev_terms(positions, polynomial_indices(law.unknowns, TERMS, HIGHEST_DEGREE))
    picked = np.unique(np.linspace(0, len(positions) - 1, POSITIONS_PER_TERM * terms.shape[1]).round().astype(int))
    posterior, reduced_at = _Posterior(belief, part), reducer(law, part)
    points = _points(law, min(len(law.bounded) + part.directions.shape[1] + 1, law.latent), len(belief.solves.nodes))
    logs = np.log([_shares(posterior, reduced_at(positions[each]), links, *points) + FAINT for each in picked])
    coefficients = np.linalg.lstsq(terms[picked], logs.reshape(len(picked), -1), rcond=1e-6)[0]
    smooth = (terms @ coefficients).reshape(len(positions), *logs.shape[1:])
    return np.moveaxis(np.exp(np.clip(smooth, logs.min(axis=0), logs.max(axis=0))), 0, 2)
