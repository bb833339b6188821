"""An output that rests on a floor or a ceiling is often a smooth function, cut off. Its fit then needs no kink."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.learning import Learnt, Solves
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart

FEWEST_FREE = 24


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
