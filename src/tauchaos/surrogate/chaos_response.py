"""A grid's chaos at some values of τ, as a response for the estimators of distributions."""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.chaos.adaptation import adapt_basis
from tauchaos.common.checks import Array
from tauchaos.emulator.warps import Warp
from tauchaos.questions.replicates import CHANCES, bend
from tauchaos.surrogate.part import Part

# The held-out solves lie up to about this normal score along any one direction.
SOLVED_SCORE = 3


def leading_rotation(part: Part) -> Array:
    """A sample is most even in its first coordinates, so those are turned along the part's leading directions."""
    gradient = part.gradient
    lengths = np.linalg.norm(gradient, axis=0)
    unit = gradient / np.where(lengths > 1e-10 * lengths.max(), lengths, np.inf)
    return adapt_basis(unit, np.ones(len(lengths)), np.arange(len(lengths))).directions


@dataclass(frozen=True)
class ChaosResponse:
    """`part` has a column for each output at each of the `taus`.

    `errors` has each column's errors of the mean and of the deviation, and the size of its held-out residuals.
    """

    part: Part
    rotation: Array
    taus: Array
    errors: Array
    missing_degree: int

    warp, unseen = Warp.identity(), 0.0

    @property
    def dim(self) -> int:
        return self.part.dim

    def __call__(self, normals: Array) -> Array:
        return self.part(normals @ self.rotation.T)

    def select(self, columns: Array) -> "ChaosResponse":
        return replace(self, part=self.part.select(columns), taus=self.taus[columns], errors=self.errors[:, columns])

    def replicates(self, normals: Array, weights: Array, scores: Array, deviation: float) -> Array:
        """At worst the residual is a function of the output itself, and grows as the missing polynomials do."""
        from scipy.special import eval_hermitenorm, factorial

        (mean, std, residual), degrees = self.errors[:, 0], np.arange(2)[:, None] + self.missing_degree
        growth = np.sqrt((eval_hermitenorm(degrees, scores) ** 2 / factorial(degrees)).mean(axis=0))
        unexplained = np.clip(residual / (deviation + 1e-300), 1e-9, 1)
        beyond = deviation * bend(self.taus[0] * np.abs(scores) - SOLVED_SCORE, -np.log(unexplained))
        changes = np.column_stack([mean + 0 * scores, std * scores, residual * growth, beyond])
        return self(normals) + changes @ CHANCES[:4]
