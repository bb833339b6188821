"""The mean and the variance of a fit at given positions of the unknowns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from tauchaos.chaos.sampling import shifted_normals
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law, Projector
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.peaks import PEAKED_KURTOSIS, kurtosis_of, towards_peaks

GAUSS_DIM = 6
FEWEST_POINTS, MOST_POINTS = 3, 80
# Rules of several sizes take turns, so that their error shows as scatter in the table.
GAUSS_SIZES = (2000, 3000, 4500)
CHECKING_SIZE, WORST_GAUSS = 24_000, 2e-3
SAMPLES_PER_SOLVE = 64
# A small fit gets more samples, up to about this many operations.
SPARE_WORK = 2**27
# At a small σ a jump is a rare event, which few samples meet.
JUMP_SAMPLES = 2**18
FEW_OUTPUTS = 32
FEW_COLUMNS = 40
FULL_TRUST, SAME_TAILS = 0.9, 0.998
OUTPUTS_PER_BLOCK = 4096


class FitMoments(NamedTuple):
    """Each is (positions, outputs). The last four say how those of v change with a shift of y, and with noise in it."""

    y_mean: Array
    y_variance: Array
    mean: Array
    variance: Array
    mean_by_shift: Array
    mean_by_noise: Array
    variance_by_shift: Array
    variance_by_noise: Array


def gauss_rule(lengths: Array, size: int) -> tuple[Array, Array]:
    """A tensor rule of up to `size` nodes, with more along the axes that are longer in the kernel's measure."""
    rates = np.log(np.clip(0.5 * (lengths / (lengths.max() + 1e-300)) ** 2, 0.02, 1))
    counts = np.full(len(lengths), FEWEST_POINTS)
    while counts[axis := (counts * rates).argmax()] < MOST_POINTS and counts.prod() * (1 + 1 / counts[axis]) <= size:
        counts[axis] += 1
    nodes, weights = zip(*map(hermegauss, counts), strict=True)
    products = reduce(np.multiply.outer, weights).ravel()
    return np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(counts)), products / products.sum()


def projector_of(law: Law, part: KernelPart) -> Projector:
    return law.projector(np.hstack([part.directions, part.linear]))


def compressed(factor: Array, rank: int) -> tuple[Array, Array]:
    """Rows for fewer normal numbers, and their lengths. The first `rank` columns and any one other keep their law."""
    axes, lengths, _ = np.linalg.svd(factor[:, :rank], full_matrices=False)
    along = axes.T @ factor
    # Fixed signs keep the samples smooth from one position to the next.
    along *= np.where(along[:, :rank] @ np.cos(np.arange(rank) ** 2) < 0, -1, 1)[:, None]
    rest = np.sqrt(np.maximum(np.einsum("dp,dp->p", factor, factor) - (along**2).sum(axis=0), 0))
    rest[:rank] = 0
    return np.vstack([along, *[rest] * (len(factor) > len(along))]), lengths


@dataclass(frozen=True)
class Reduced:
    """A part at one position, as a function of few independent numbers of variance 1, right for each output by itself.

    They stand for the bounded inputs, the principal axes of the part's directions, and the rest of its linear term.
    """

    part: KernelPart
    spread: Array
    offset: Array
    factor: Array
    lengths: Array

    @classmethod
    def of(cls, law: Law, part: KernelPart, position: Array, offset: Array, factor: Array) -> "Reduced":
        rank, normal = part.directions.shape[1], np.delete(factor, law.bounded, axis=0) if len(law.bounded) else factor
        rows, lengths = compressed(normal, rank)
        return cls(part, law.spread(position[None]), offset, np.vstack([factor[law.bounded], rows]), lengths)

    def __call__(self, drivers: Array) -> Array:
        return self.part.projected(self.offset + drivers[:, : len(self.factor)] @ self.factor, self.spread)


def reducer(law: Law, part: KernelPart) -> Callable[[Array], Reduced]:
    """From a position to the part there."""
    matrix = np.hstack([part.directions, part.linear])
    # Where a position only scales the inputs, the costly compression is the same for all.
    projector = law.projector(compressed(matrix, part.directions.shape[1])[0] if law.is_anchored else matrix)
    return lambda position: Reduced.of(law, part, position, *projector(position))


def drivers_of(law: Law, normals: Array) -> Array:
    return np.hstack([law.drivers(normals[:, : len(law.bounded)]), normals[:, len(law.bounded) :]])


def _mean_and_variance(values: Array, weights: Array) -> Array:
    mean = weights @ values
    centred = values - mean
    return np.array([mean, weights @ np.square(centred, out=centred)])


def _likeness(one: Array, other: Array, weights: Array) -> Array:
    """The squared cosine between columns; 0 for opposite ones."""
    product = np.maximum(weights @ (one * other), 0)
    return (product / (np.sqrt(weights @ one**2) * np.sqrt(weights @ other**2) + 1e-300)) ** 2


def _tail_corrected(
    standard: Array, links: Links, centre: Array, slopes: Array, normals: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The mean and the variance of v, and how far its tails are those of the link of a linear function.

    So far that is a control variate, since a rule in one variable gives its moments.
    """
    # The trapezoid rule, since a Gauss rule steps over a steep logit.
    masses = np.exp(-((nodes := np.linspace(-10, 10, 81)) ** 2) / 2)
    exact = links.unbent(links.clipped(centre + np.outer(nodes, np.linalg.norm(slopes, axis=0))))
    control = links.unbent(links.clipped(centre + normals @ slopes))
    known, seen = _mean_and_variance(exact, masses / masses.sum()), _mean_and_variance(control, weights)
    found = _mean_and_variance(standard, weights)
    squares = [np.square(each - own[0]) / (own[1] + 1e-300) - 1 for each, own in ((standard, found), (control, seen))]
    trust = np.minimum((likeness := _likeness(*squares, weights)) / FULL_TRUST, 1)
    # The variance gets a factor, since a sample misses the same share of both tails.
    factor = np.where(seen[1] > 0, known[1] / (seen[1] + 1e-300), 1)
    return found[0] + trust * (known[0] - seen[0]), found[1] * factor**trust, likeness


def _unbent_moments(standard: Array, links: Links, weights: Array) -> Array:
    """The fields of `FitMoments` that belong to v."""
    mean, variance = _mean_and_variance(standard, weights)
    (slope, bend), centred = links.derivatives(standard), standard - mean
    changes = slope, bend / 2, 2 * centred * slope, slope**2 + centred * bend
    return np.array([mean, variance, *(weights @ each for each in changes)])


def _moments(fitted: Array, links: Links, normals: Array, drivers: Array, weights: Array) -> tuple[Array, Array]:
    """The fields of `FitMoments`, and the trust in their tails. The best linear function is a control variate."""
    fitted = links.clipped(fitted)
    centre, spread = _mean_and_variance(fitted, weights)
    weighted = drivers.T * weights
    slopes = np.linalg.solve(gram := weighted @ drivers, weighted @ fitted)
    spread = np.maximum(spread + np.einsum("rp,rp->p", slopes, slopes - gram @ slopes), 0)
    result, trust = np.array([centre, spread, centre, spread, *np.outer([1, 0, 0, 1], np.ones(len(centre)))]), 0 * centre
    if links.is_bent.any():
        result[2:] = _unbent_moments(standard := links.unbent(fitted), links, weights)
        result[2], result[3], trust = _tail_corrected(standard, links, centre, slopes, normals, weights)
    return result, trust


def _sample_count(part: KernelPart, dim: int) -> float:
    """Over all positions. It grows with the budget, or it would limit the accuracy; but many outputs make it dear."""
    solves, outputs = len(part.centres), len(part.outputs)
    if part.has_jump:
        return JUMP_SAMPLES
    counted = max(solves if outputs <= 5 * FEW_OUTPUTS else min(solves, 1024), 512)
    return max(SAMPLES_PER_SOLVE * counted, SPARE_WORK / solves / (30 + outputs + dim))


def _by_gauss(reduced: Reduced, links: Links, size: int) -> Array:
    normals, weights = gauss_rule(reduced.lengths, size)
    return _moments(reduced(normals), links, normals, normals, weights)[0]


def _gauss_errors(reduced: Reduced, links: Links) -> Array:
    """As shares of the deviation, by a much larger rule."""
    usual, fine = (_by_gauss(reduced, links, size) for size in (GAUSS_SIZES[1], CHECKING_SIZE))
    return np.hypot(usual[2] - fine[2], np.sqrt(usual[3]) - np.sqrt(fine[3])) / (np.sqrt(fine[3]) + 1e-150)


def _by_samples(law: Law, reduced: Reduced, links: Links, samples: Iterator[Array], owners: Array) -> Array:
    fitted = reduced(drivers := drivers_of(law, normals := next(samples)))
    found, likeness = _moments(fitted, links, normals, drivers, np.full(len(normals), 1 / len(normals)))
    is_few = len(owners) <= FEW_COLUMNS
    # The control variate has the tails of normal inputs, which others lack.
    doubted = (links.is_bent | is_few) if len(law.bounded) else is_few & (likeness < SAME_TAILS) & (not reduced.part.has_jump)
    if not doubted.any():
        return found
    standard = links.unbent(links.clipped(fitted))
    is_peaked = doubted & (kurtosis_of(standard) > np.where(is_few & links.is_bent, *PEAKED_KURTOSIS))
    if len(peaked := np.flatnonzero(is_peaked[owners])):
        own = links.select(peaked)
        values, weights = towards_peaks(
            lambda moved: own.unbent(own.clipped(reduced(drivers_of(law, moved))[:, peaked])),
            normals,
            standard[:, peaked],
            np.flatnonzero(owners[peaked] == peaked),
            samples,
        )
        found[2:, peaked] = _unbent_moments(values, own, weights)
    return found


def fit_moments(
    law: Law, links: Links, parts: list[KernelPart], positions: Array, is_smooth: Array, owners: Array
) -> tuple[FitMoments, Array]:
    """Each position has samples of its own, so that a table through the results averages their noise.

    A Gauss rule's error does not average out. It comes second, as a share of the deviation. A column gets the same
    rule as the one that `owners` names, so that their difference is the fits' alone.
    """
    found = np.zeros((len(FitMoments._fields), len(positions), len(links.scale)))
    spread, errors = law.spread(positions), np.zeros(len(links.scale))
    for whole in parts:
        rank = whole.directions.shape[1]
        dim = min(len(law.bounded) + rank + 1, law.latent)
        may_gauss = is_smooth[whole.outputs].all() and not len(law.bounded) and 0 < law.latent <= min(GAUSS_DIM, rank)
        wanted = _sample_count(whole, dim)
        pairs = 2 ** int(np.clip(np.round(np.log2(wanted / len(positions) / 2)), np.log2(4 * dim + 1), 13))
        for part in whole.split(OUTPUTS_PER_BLOCK):
            reduced_at, own = reducer(law, part), links.select(part.outputs)
            samples = (np.vstack([half, -half]) for half in shifted_normals(max(dim, 1), pairs))
            # An owner in another block has no say.
            local = np.where(np.isin(owners[part.outputs], part.outputs), owners[part.outputs], part.outputs)
            local = (order := np.argsort(part.outputs))[np.searchsorted(part.outputs, local, sorter=order)]
            if by_gauss := may_gauss and not part.has_jump:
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
