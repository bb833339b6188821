"""The fit with all random inputs at their means. It follows the unknowns far more closely than a polynomial can."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.floors import DEPTH
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart

OUTPUTS_PER_BLOCK = 256
# Nearer to a bound, the slope of a link is lost in round-off.
LEAST_SLOPE = 1e-12


class Baseline(NamedTuple):
    """The guide's v, and dv/dy there. A table of the mean starts from the first, and has the second as its unit."""

    level: Array
    slope: Array


def guidable(law: Law, parts: list[KernelPart], size: int) -> Array:
    """A mask of outputs. A jump would be sharp in the guide, though it is not in the mean, and look certain."""
    found = np.full(size, law.drift.any())
    for part in parts:
        found[part.outputs] &= np.isin(np.abs(part.jump[0]), (0, DEPTH))
    return found


@dataclass(frozen=True)
class Guide:
    """Its `parts` take a position's distance from the middle. An output in none has the level 0 and the slope 1."""

    law: Law
    links: Links
    parts: list[KernelPart]

    @classmethod
    def of(cls, law: Law, links: Links, parts: list[KernelPart], is_guided: Array) -> "Guide":
        found = []
        for part in parts:
            if len(own := np.flatnonzero(is_guided[part.outputs])):
                along = replace(part, directions=law.drift @ part.directions, linear=law.drift @ part.linear)
                found += along.select(own, part.outputs[own]).split(OUTPUTS_PER_BLOCK)
        return cls(law, links, found)

    def at(self, positions: Array) -> Baseline:
        """For positions as `Statistics.at` takes them."""
        level = np.zeros((len(positions), len(self.links.scale)))
        for part in self.parts:
            links = self.links.select(part.outputs)
            level[:, part.outputs] = links.unbent(links.clipped(self._fitted(part, positions)))
        level = level[0] if positions.ndim == 3 else level
        return Baseline(level, np.maximum(self.links.derivatives(level)[0], LEAST_SLOPE))

    def _fitted(self, part: KernelPart, positions: Array) -> Array:
        if positions.ndim == 2:
            return part(positions - 0.5, self.law.spread(positions))
        # Most outputs have their extremes at the same few corners.
        distinct, rows = np.unique(positions[0, part.outputs], axis=0, return_inverse=True)
        return self._fitted(part, distinct)[rows.ravel(), np.arange(len(part.outputs))]
