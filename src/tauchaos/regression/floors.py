"""An output that rests on a floor or a ceiling is often a smooth function, cut off. Its fit then needs no kink."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.learning import Learnt, Solves
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart

FEWEST_FREE = 24
# If this share of the solves, the outermost along a direction, rest on the floor, then so does all that lies beyond.
RESTING = 1 / 8
DEPTH = 1e6


@dataclass(frozen=True)
class Uncut:
    """The fit is to the solves that are `used`. The others lie on the floor, where it is to pass beneath them."""

    used: Array
    priors: Learnt
    residuals: Array


def uncut(solves: Solves, links: Links, learn: Callable[[Solves], Learnt]) -> Uncut | None:
    """Of a single output, if enough of its solves are off the floor."""
    used = ((solves.values > links.low) & (solves.values < links.high))[:, 0]
    if used.all() or used.sum() < FEWEST_FREE:
        return None
    for is_last in (False, True):
        own = solves.rows(used)
        priors = learn(own)
        part = KernelPart.of(np.zeros(1), priors[0], own.nodes, own.spread, own.factor(priors[0]).solve(own.values))
        residuals = solves.values - links.clipped(part(solves.nodes, solves.spread))
        if is_last or not (missed := ~used & (residuals[:, 0] != 0)).any():
            break
        used = used | missed
    residuals[used] = own.values - links.clipped(own.values - own.left_out(priors[0]))
    return Uncut(used, priors, residuals)


def held_down(part: KernelPart, solves: Solves, used: Array, links: Links) -> tuple[Array, float, float]:
    """A jump that keeps the fit beneath the floor past the last solve, where it might come up again; or of size 0.

    Either way, its normal crosses the floor's edge, and so that direction gets the most even samples.
    """
    normal, values = part.steepest_at(solves.nodes[used].mean(axis=0)), solves.values[:, 0]
    rising = values[np.argsort(solves.nodes @ normal)]
    resting = np.argmin(rising <= links.low), np.argmin(rising[::-1] >= links.high)
    side = 1 if resting[1] > resting[0] else -1
    is_held = max(resting) >= RESTING * len(values)
    return side * normal, (solves.nodes @ (side * normal)).max(), side * DEPTH * is_held
