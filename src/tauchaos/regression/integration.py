"""The mean and the variance of a fit at given positions of the unknowns."""

from collections.abc import Iterator
from functools import cache, reduce

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from tauchaos.chaos.sampling import shifted_normals
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.links import Links
from tauchaos.regression.moments import FitMoments, unbent_moments, weighted_moments
from tauchaos.regression.part import KernelPart
from tauchaos.regression.peaks import MOST_PEAKS, PEAKED_KURTOSIS, kurtosis_of, towards_peaks
from tauchaos.regression.reduced import Reduced, drivers_of, reducer

GAUSS_DIM = 6
# The most points on an axis grow with the cube root of a rule's size, or two rules could share their error.
FEWEST_POINTS, MOST_POINTS = 3, 5.5
# Rules of several sizes take turns, so that their error shows as scatter in the table.
GAUSS_SIZES = (2000, 3000, 4500)
# If a much larger rule differs by more than this share of the deviation, samples do better.
CHECKING_SIZE, WORST_GAUSS = 24_000, 2e-3
SAMPLES_PER_SOLVE = 64
# A small fit gets more samples, up to about this many operations.
SPARE_WORK = 2**27
# At a small σ a jump is a rare event, which few samples meet.
JUMP_SAMPLES = 2**18
# Columns include the inner fits. With normal inputs only a few get importance sampling, unless the control fits.
FEW_COLUMNS, MANY_COLUMNS, SAME_TAILS = 40, 64, 0.998
OUTPUTS_PER_BLOCK = 4096

# Every position asks for the same few rules.
_axis_rule = cache(hermegauss)


def gauss_rule(lengths: Array, size: int) -> tuple[Array, Array]:
    """A tensor rule of up to `size` nodes, with more along the axes that are longer in the kernel's measure."""
    rates = np.log(np.clip(0.5 * (lengths / (lengths.max() + 1e-300)) ** 2, 0.02, 1))
    counts, most = np.full(len(lengths), FEWEST_POINTS), MOST_POINTS * np.cbrt(size)
    while counts[axis := (counts * rates).argmax()] < most and counts.prod() * (1 + 1 / counts[axis]) <= size:
        counts[axis] += 1
    nodes, weights = zip(*map(_axis_rule, counts), strict=True)
    products = reduce(np.multiply.outer, weights).ravel()
    return np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(counts)), products / products.sum()


def _sample_count(part: KernelPart, dim: int) -> float:
    """Over all positions. It grows with the budget, or it would limit the accuracy; but many outputs make it dear."""
    solves, outputs = len(part.centres), len(part.outputs)
    if part.has_jump:
        return JUMP_SAMPLES
    counted = max(solves if outputs <= MANY_COLUMNS else min(solves, 1024), 512)
    return max(SAMPLES_PER_SOLVE * counted, SPARE_WORK / solves / (30 + outputs + dim))


def _by_gauss(reduced: Reduced, links: Links, size: int) -> Array:
    normals, weights = gauss_rule(reduced.lengths, size)
    return weighted_moments(reduced(normals), links, normals, normals, weights)[0]


def _gauss_errors(reduced: Reduced, links: Links) -> Array:
    """As shares of the deviation, by a much larger rule."""
    usual, fine = (_by_gauss(reduced, links, size) for size in (GAUSS_SIZES[1], CHECKING_SIZE))
    return np.hypot(usual[2] - fine[2], np.sqrt(usual[3]) - np.sqrt(fine[3])) / (np.sqrt(fine[3]) + 1e-150)


def _by_samples(law: Law, reduced: Reduced, links: Links, samples: Iterator[Array], owners: Array) -> Array:
    fitted = reduced(drivers := drivers_of(law, normals := next(samples)))
    found, likeness = weighted_moments(fitted, links, normals, drivers, np.full(len(normals), 1 / len(normals)))
    is_few = len(owners) <= FEW_COLUMNS
    # The control variate has the tails of normal inputs, which others lack.
    is_unlike = is_few & (likeness < SAME_TAILS) & (not reduced.part.has_jump)
    doubted = (links.is_bent | is_few) if len(law.bounded) else is_unlike
    if not doubted.any():
        return found
    standard = links.unbent(links.clipped(fitted))
    is_peaked = doubted & (kurtosis_of(standard) > np.where(is_few & links.is_bent, *PEAKED_KURTOSIS))
    if not len(peaked := np.flatnonzero(is_peaked[owners])):
        return found
    leaders = np.flatnonzero(owners[peaked] == peaked)
    leaders = leaders[np.unique(np.linspace(0, len(leaders) - 1, MOST_PEAKS).astype(int))]
    own, guiding = links.select(peaked), links.select(peaked[leaders])
    normals, fitted, weights = towards_peaks(
        lambda moved: own.clipped(reduced(drivers_of(law, moved))[:, peaked]),
        lambda values: guiding.unbent(values[:, leaders]),
        normals,
        own.clipped(fitted[:, peaked]),
        samples,
    )
    found[2:, peaked] = (
        unbent_moments(own.unbent(fitted), own, weights)
        if len(law.bounded)
        else weighted_moments(fitted, own, normals, normals, weights)[0][2:]
    )
    return found


def _local_owners(columns: Array, owners: Array) -> Array:
    """As places among the `columns`. One whose owner is in another block stands for itself."""
    wanted, order = np.where(np.isin(owners[columns], columns), owners[columns], columns), np.argsort(columns)
    return order[np.searchsorted(columns, wanted, sorter=order)]


def fit_moments(
    law: Law, links: Links, parts: list[KernelPart], positions: Array, is_smooth: Array, owners: Array, efforts: Array
) -> tuple[FitMoments, Array]:
    """Each position has samples of its own, so that a table through the results averages their noise.

    A Gauss rule's error does not average out. It comes second, as a share of the deviation. A column gets the same
    rule as the one that `owners` names, so that their difference is the fits' alone.
    `efforts` multiply a column's samples.
    """
    found = np.zeros((len(FitMoments._fields), len(positions), len(links.scale)))
    spread, errors = law.spread(positions), np.zeros(len(links.scale))
    for whole in parts:
        rank = whole.directions.shape[1]
        dim = min(len(law.bounded) + rank + 1, law.latent)
        may_gauss = is_smooth[whole.outputs].all() and not len(law.bounded) and 0 < law.latent <= min(GAUSS_DIM, rank)
        wanted = _sample_count(whole, dim) * efforts[whole.outputs].max()
        pairs = 2 ** int(np.clip(np.round(np.log2(wanted / len(positions) / 2)), np.log2(4 * dim + 1), 13))
        for part in whole.split(OUTPUTS_PER_BLOCK):
            reduced_at, own = reducer(law, part), links.select(part.outputs)
            samples = (np.vstack([half, -half]) for half in shifted_normals(max(dim, 1), pairs))
            local = _local_owners(part.outputs, owners)
            if by_gauss := may_gauss and not part.has_jump and part.additive is None:
                shares = _gauss_errors(reduced_at(positions[spread.argmax()]), own)
                by_gauss = shares[local].max() < WORST_GAUSS
                errors[part.outputs] = shares * by_gauss
            for index, reduced in enumerate(map(reduced_at, positions)):
                found[:, index, part.outputs] = (
                    _by_gauss(reduced, own, GAUSS_SIZES[index % len(GAUSS_SIZES)])
                    if by_gauss
                    else _by_samples(law, reduced, own, samples, local)
                )
    return FitMoments(*found), np.outer((spread / spread.max()) ** 2, errors)
