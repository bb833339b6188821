"""A part at one position of the unknowns, as a function of as few random numbers as it needs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law, Projector
from tauchaos.regression.part import KernelPart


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

    def projections(self, drivers: Array) -> Array:
        return self.offset + drivers[:, : len(self.factor)] @ self.factor

    def __call__(self, drivers: Array) -> Array:
        return self.part.projected(self.projections(drivers), self.spread)


def reducer(law: Law, part: KernelPart) -> Callable[[Array], Reduced]:
    """From a position to the part there."""
    matrix = np.hstack([part.directions, part.linear])
    # Where a position only scales the inputs, the costly compression is the same for all.
    projector = law.projector(compressed(matrix, part.directions.shape[1])[0] if law.is_anchored else matrix)
    return lambda position: Reduced.of(law, part, position, *projector(position))


def drivers_of(law: Law, normals: Array) -> Array:
    return np.hstack([law.drivers(normals[:, : len(law.bounded)]), normals[:, len(law.bounded) :]])
