"""Inner fits, which lack the outer solves or stop at their values. They show what the moments owe to unseen tails."""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.company import doubted_ends
from tauchaos.regression.integration import fit_moments
from tauchaos.regression.kernel import Factor, Prior
from tauchaos.regression.learning import Solves
from tauchaos.regression.links import Links
from tauchaos.regression.moments import FitMoments
from tauchaos.regression.part import KernelPart

# Without the outermost solves; without the most extreme ones; cut off at their values.
OUTERMOST, EXTREME, CUT = KINDS = range(3)
# A larger group gets the first kind alone, since its outputs are extreme at different solves.
SMALL_GROUP = 8
SOLVES_PER_DROPPED = 64


def inner_fits(part: KernelPart, solves: Solves, prior: Prior, standard: Array) -> list[KernelPart]:
    """In the order of KINDS. `standard` has the solves' values v."""
    count = max(2, len(standard) // SOLVES_PER_DROPPED)
    by_radius = np.argsort(-np.linalg.norm(solves.nodes @ prior.directions, axis=1))
    by_value = np.argsort(-np.abs(standard - standard.mean(axis=0)).max(axis=1))
    matrix = prior.matrix(solves.nodes, solves.spread)

    def without(rows: Array) -> KernelPart:
        kept, dual = np.delete(np.arange(len(matrix)), rows), np.zeros(solves.values.shape)
        dual[kept] = Factor(matrix[np.ix_(kept, kept)]).solve(solves.values[kept])
        return KernelPart.of(part.outputs, prior, solves.nodes, solves.spread, dual)

    if len(part.outputs) > SMALL_GROUP:
        return [without(by_radius[:count])]
    return [without(by_radius[:count]), without(by_value[:count]), part]


@dataclass(frozen=True)
class Integrals:
    """What inner fits add to the mean and the deviation, as (2, positions, outputs).

    That is `outermost` for all outputs, and for those in `small` groups also the `changes` by each of the KINDS.
    """

    moments: FitMoments
    rule_error: Array
    outermost: Array
    small: Array
    changes: list[Array]


def _with_room(links: Links, ends: Array, fitted: Array) -> Links:
    """A guard against a runaway is a guess too, so the inner fits get twice the room beyond the solves."""
    limits = np.array([links.low, links.high])
    room = limits + (limits - [fitted.min(axis=0), fitted.max(axis=0)])
    # A shared end has its room on the output's own scale, since twice a logarithm would be no end at all.
    doubted = doubted_ends(ends, links.back(fitted)) if np.isfinite(ends).any() else ends
    room = np.where(limits == links.of_ends(ends), [[-np.inf], [np.inf]], room)
    return replace(links, low=room[0], high=room[1]).within(doubted)


def integrals(
    law: Law,
    links: Links,
    ends: Array,
    fits: list[list[KernelPart]],
    positions: Array,
    fitted: Array,
    is_smooth: Array,
    efforts: Array,
) -> Integrals:
    """Each of `fits` is a part and then its inner fits. `fitted` has the solves' values y.

    `ends` are those that an output shares with others.
    """
    size = len(is_smooth)
    parts, owner_list, kind_list = [], list(range(size)), []
    for part, *inner in fits:
        parts.append(part.beside(inner, len(owner_list) + np.arange(len(inner) * len(part.outputs))))
        owner_list += part.outputs.tolist() * len(inner)
        kind_list += np.repeat(np.arange(len(inner)), len(part.outputs)).tolist()
    owners, kinds = np.array(owner_list), np.array(kind_list, dtype=int)
    wide, links = _with_room(links, ends, fitted), links.select(owners)
    cut = size + np.flatnonzero(kinds == CUT)
    for end, room, reached in ((links.low, wide.low, fitted.min(axis=0)), (links.high, wide.high, fitted.max(axis=0))):
        end[size:] = room[owners[size:]]
        end[cut] = reached[owners[cut]]
    found, shares = fit_moments(law, links, parts, positions, is_smooth[owners], owners, efforts[owners])
    both, outermost = np.array([found.mean, np.sqrt(found.variance)]), np.zeros((2, len(positions), size))
    changes, own = both[..., size:] - both[..., owners[size:]], owners[size:]
    outermost[..., own[kinds == OUTERMOST]] = changes[..., kinds == OUTERMOST]
    by_kind = [changes[..., (kinds == kind) & np.isin(own, owners[cut])] for kind in KINDS]
    moments = FitMoments(*(each[:, :size] for each in found))
    return Integrals(moments, shares[:, :size] * both[1, :, :size], outermost, owners[cut], by_kind)
