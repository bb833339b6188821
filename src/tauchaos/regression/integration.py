"""The mean and the variance of a fit at given positions of the unknowns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from tauchaos.chaos.sampling import shifted_normals
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law, Projector
from tauchaos.regression.heavy_tails import kurtosis_of
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.peaks import PEAKED_KURTOSIS, towards_peaks

GAUSS_DIM = 6
FEWEST_POINTS, MOST_POINTS = 3, 80
# Rules of several sizes take turns, so that their error shows as scatter in the table.
GAUSS_SIZES = (2000, 3000, 4500)
SAMPLES_PER_SOLVE = 64
# A small fit gets more samples, up to about this many operations.
SPARE_WORK = 2**27
# At a small σ a jump is a rare event, which few samples meet.
JUMP_SAMPLES = 2**18
FEW_OUTPUTS = 32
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


def _at_normals(law: Law, reduced: Reduced, normals: Array) -> Array:
    return reduced(drivers_of(law, normals))


def _mean_and_variance(values: Array, weights: Array) -> Array:
    mean = weights @ values
    centred = values - mean
    return np.array([mean, weights @ np.square(centred, out=centred)])


def _tail_corrected(found: Array, links: Links, centre: Array, slopes: Array, normals: Array, weights: Array) -> Array:
    """The link of a linear function is a control variate, since a rule in one variable gives its moments."""
    nodes, masses = hermegauss(32)
    known = _mean_and_variance(
        links.unbent(centre + np.outer(nodes, np.linalg.norm(slopes, axis=0))), masses / masses.sum()
    )
    control = _mean_and_variance(links.unbent(centre + normals @ slopes), weights)
    # The variance gets a factor, since a sample misses the same share of both tails.
    return np.array(
        [found[0] + known[0] - control[0], found[1] * np.where(control[1] > 0, known[1] / (control[1] + 1e-300), 1)]
    )


def _unbent_moments(standard: Array, links: Links, weights: Array) -> Array:
    """The fields of `FitMoments` that belong to v."""
    mean, variance = _mean_and_variance(standard, weights)
    (slope, bend), centred = links.derivatives(standard), standard - mean
    changes = slope, bend / 2, 2 * centred * slope, slope**2 + centred * bend
    return np.array([mean, variance, *(weights @ each for each in changes)])


def _moments(fitted: Array, links: Links, normals: Array, drivers: Array, weights: Array) -> Array:
    """The fields of `FitMoments`. The best linear function of the `drivers` is a control variate."""
    fitted = links.clipped(fitted)
    centre, spread = _mean_and_variance(fitted, weights)
    weighted = drivers.T * weights
    slopes = np.linalg.solve(gram := weighted @ drivers, weighted @ fitted)
    spread = np.maximum(spread + np.einsum("rp,rp->p", slopes, slopes - gram @ slopes), 0)
    result = np.array([centre, spread, centre, spread, *np.outer([1, 0, 0, 1], np.ones(len(centre)))])
    if links.is_bent.any():
        result[2:] = _unbent_moments(links.unbent(fitted), links, weights)
        result[2:4] = _tail_corrected(result[2:4], links, centre, slopes, normals, weights)
    return result


def _peak_moments(
    fit: Callable[[Array], Array], links: Links, normals: Array, fitted: Array, samples: Iterator[Array]
) -> tuple[Array, Array]:
    """The outputs with a rare peak, and their `_unbent_moments` by importance sampling."""
    standard = links.unbent(links.clipped(fitted))
    peaked = np.flatnonzero(links.is_bent & (kurtosis_of(standard) > PEAKED_KURTOSIS))
    if not len(peaked):
        return peaked, np.zeros((len(FitMoments._fields) - 2, 0))
    own = links.select(peaked)
    values, weights = towards_peaks(
        lambda moved: own.unbent(own.clipped(fit(moved)[:, peaked])), normals, standard[:, peaked], samples
    )
    return peaked, _unbent_moments(values, own, weights)


def _sample_count(part: KernelPart, dim: int) -> float:
    """Over all positions. It grows with the budget, or it would limit the accuracy; but many outputs make it dear."""
    solves, outputs = len(part.centres), len(part.outputs)
    if part.has_jump:
        return JUMP_SAMPLES
    counted = max(solves if outputs <= FEW_OUTPUTS else min(solves, 1024), 512)
    return max(SAMPLES_PER_SOLVE * counted, SPARE_WORK / solves / (30 + outputs + dim))


def fit_moments(law: Law, links: Links, parts: list[KernelPart], positions: Array, is_smooth: Array) -> FitMoments:
    """Each position has samples of its own, so that a table through the results averages their noise."""
    found = np.zeros((len(FitMoments._fields), len(positions), len(links.scale)))
    for whole in parts:
        rank = whole.directions.shape[1]
        dim = min(len(law.bounded) + rank + 1, law.latent)
        by_gauss = is_smooth[whole.outputs].all() and not len(law.bounded) and 0 < law.latent <= min(GAUSS_DIM, rank)
        by_gauss &= not whole.has_jump
        wanted = _sample_count(whole, dim)
        pairs = 2 ** int(np.clip(np.round(np.log2(wanted / len(positions) / 2)), np.log2(4 * dim + 1), 13))
        for part in whole.split(OUTPUTS_PER_BLOCK):
            reduced_at, own = reducer(law, part), links.select(part.outputs)
            samples = (np.vstack([half, -half]) for half in shifted_normals(max(dim, 1), pairs))
            for index, position in enumerate(positions):
                reduced = reduced_at(position)
                if by_gauss:
                    normals, weights = gauss_rule(reduced.lengths, GAUSS_SIZES[index % len(GAUSS_SIZES)])
                else:
                    normals, weights = next(samples), np.full(2 * pairs, 0.5 / pairs)
                drivers = drivers_of(law, normals)
                fitted = reduced(drivers)
                found[:, index, part.outputs] = _moments(fitted, own, normals, drivers, weights)
                # The control variate has the tails of normal inputs, which others lack.
                if len(law.bounded) and own.is_bent.any():
                    peaked, moments = _peak_moments(partial(_at_normals, law, reduced), own, normals, fitted, samples)
                    found[2:, index, part.outputs[peaked]] = moments
    return FitMoments(*found)
