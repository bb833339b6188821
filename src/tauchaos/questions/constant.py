"""Outputs that no solve has changed, as a response for the estimators of distributions."""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.warps import Warp


@dataclass(frozen=True)
class Constant:
    values: Array
    unseen: float

    dim, warp = 1, Warp.identity()

    def __call__(self, normals: Array) -> Array:
        return np.tile(self.values, (len(normals), 1))

    def select(self, columns: Array) -> "Constant":
        return replace(self, values=self.values[columns])

    def replicates(self, normals: Array, weights: Array, scores: Array, deviation: float) -> Array:
        return self(normals)
