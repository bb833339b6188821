"""The partial variances of a regression's fit, by swapping inputs between two quasi-random samples."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.reduced import compressed, projector_of

if TYPE_CHECKING:
    from tauchaos.regression.fit import Regression

# The other inputs are so weak that their linear effect is all that counts.
MOST_SWAPPED = 48
WORK = 2**32
# By less than this factor, sampling alone may raise a fit's variance above the table's.
CLEAR_EXCESS = 1.2


def _swapped(response: Callable[[Array], Array], points: Array, values: Array, step: Array) -> Array:
    """Owen's estimate of the first-order variance, and Jansen's of the total. `step` swaps a set of inputs."""
    forth, back = response(points[0] + step) - values[0], values[1] - response(points[1] - step)
    return np.array([(forth * back).mean(axis=0) / 2, (forth**2 + back**2).mean(axis=0) / 4])


def _strongest_first(factor: Array, rank: int) -> Array:
    weights = sum((each**2).sum(axis=1) / ((each**2).sum() + 1e-300) for each in np.hsplit(factor, [rank]))
    return np.argsort(-weights, kind="stable")


@lru_cache(2)
def _normals(dim: int, count: int) -> Array:
    from scipy.special import ndtri

    return ndtri(lasting_sobol(0, 2 * dim, count)).reshape(count, -1, 2).transpose(2, 0, 1)


def _units(fit: "Regression", part: KernelPart, position: Array, samples: Array) -> Array:
    """Of a variance of v. If the table's variance has given way to the solves', its parts shrink with it."""
    squares, tabulated = fit.links.scale[part.outputs] ** 2, fit.column_moment(position[None], 1)[0, part.outputs]
    own = samples.var(axis=(0, 1))
    return np.where(own * squares > CLEAR_EXCESS * tabulated, tabulated / (own + 1e-300), squares)


def _of_part(fit: "Regression", part: KernelPart, links: Links, position: Array, sets: list[slice] | None) -> Array:
    law, solves, rank = fit.law, len(part.centres), part.directions.shape[1]
    offset, factor = projector_of(law, part)(position)
    spread = law.spread(position[None])

    def response(projected: Array) -> Array:
        return links.unbent(links.clipped(part.projected(projected, spread)))

    order = _strongest_first(factor, rank)
    whole, numbers = factor, np.arange(len(factor))
    if sets:
        groups = [numbers[each] for each in sets]
    else:
        weak = np.setdiff1d(order[MOST_SWAPPED:], law.bounded)
        groups = [*order[:MOST_SWAPPED, None], *np.setdiff1d(law.bounded, order[:MOST_SWAPPED])[:, None], weak]
    # Inputs that are swapped together need only a few numbers to stand for them.
    blocks = [whole[each] if len(each) < 2 else compressed(whole[each], rank)[0] for each in groups]
    starts = np.cumsum([0, *map(len, blocks)])
    factor, swaps = np.vstack(blocks), list(map(slice, starts, starts[1:]))[: len(sets or order[:MOST_SWAPPED])]
    first = {int(each[0]): start for each, start in zip(groups, starts, strict=False) if len(each)}
    bounded = [first[each] for each in law.bounded]
    cost = 2 * len(swaps) * solves * (100 + len(part.outputs)) + 3000 * len(factor)
    count = 2 ** int(np.clip(np.log2(WORK / cost / len(fit.parts)), 9, 14))
    drivers = np.empty((2, count, len(factor)))
    # The strongest inputs get the most even columns of the sequence.
    drivers[:, :, _strongest_first(factor, rank)] = _normals(len(factor), count)
    for each in drivers:
        each[:, bounded] = law.drivers(each[:, bounded])
    points, steps = offset + drivers @ factor, drivers[1] - drivers[0]
    values = np.array([response(each) for each in points])
    found = [_swapped(response, points, values, steps[:, each] @ factor[each]) for each in swaps]
    units = _units(fit, part, position, values)
    if sets:
        return np.stack(found, axis=1) * units
    slopes = links.derivatives(values[0])[0] * np.exp(part.gain * spread)
    result = np.array([slopes.mean(axis=0) ** 2, (slopes**2).mean(axis=0)])[:, None] * whole[:, rank:] ** 2
    # Each input's steps should have a mean square of 2, and dividing by it takes out most of the sampling error.
    result[:, order[:MOST_SWAPPED]] = (
        np.stack(found, axis=1) * (2 / (steps[:, : len(swaps)] ** 2).mean(axis=0))[:, None]
    )
    return result * units


def partial_variances(fit: "Regression", position: Array, sets: list[slice] | None) -> Array:
    """(2, inputs or sets, columns). The variance that the fit does not resolve belongs to no input."""
    found = np.zeros((2, len(sets) if sets else fit.law.latent, len(fit.links.scale)))
    for part in fit.parts if fit.law.latent else []:
        links = fit.links.select(part.outputs)
        found[..., part.outputs] = _of_part(fit, part, links, position, sets)
    found[0] = np.clip(found[0], 0, found[1])
    return found
