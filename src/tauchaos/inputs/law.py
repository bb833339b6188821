"""How a model's coordinates x are distributed, for each value of the unknowns.

A solve depends on x alone, so one fit in x serves every value. A *case* is a value for each unknown, in its own
units, and its *position* is the same in the unit cube.
"""

from collections.abc import Callable

import numpy as np

from tauchaos.common.checks import Array

Projector = Callable[[Array], tuple[Array, Array]]
# The positions from 0 to 1 stand for this τ up to 1.
LEAST_TAU = 0.01
# With few inputs the error lies in the tails, so an eighth of the solves goes as far out as a grid's nodes do.
FEW_INPUTS, REACH = 24, 1.5


class Law:
    """The features are offset + w·factor, where both depend on the position, and w has `latent` random numbers.

    Those listed in `bounded` are the only ones that are not standard normal. `runs` are the stretches of coordinates
    whose importance is likely to fall, such as one field's modes.
    """

    dim: int
    latent: int
    unknowns: int
    runs: list[slice]
    bounded: Array = np.empty(0, dtype=int)

    def position(self, cases: Array) -> Array:
        raise NotImplementedError

    def placed(self, uniforms: Array) -> Array:
        """The positions at which to solve, from points that fill the unit cube evenly."""
        raise NotImplementedError

    def snapped(self, positions: Array) -> Array:
        """Nearby positions that cost less."""
        return positions

    def spread(self, positions: Array) -> Array:
        """The variance of the inputs at each position, as a share of about the largest."""
        raise NotImplementedError

    def envelope(self, positions: Array) -> Array:
        """A factor that every output's variance has."""
        return self.spread(positions)

    def log_likelihood(self, position: Array) -> float:
        """Of the fields' measurements."""
        return 0

    def in_scores(self) -> "Law":
        """The same with no bounded drivers, so that every feature is linear in normal numbers."""
        return self

    def features(self, x: Array) -> Array:
        """What the fit sees of the coordinates."""
        return x

    def drivers(self, normals: Array) -> Array:
        """The bounded ones of w, from a standard normal number for each."""
        return normals

    def coordinates(self, positions: Array, normals: Array) -> Array:
        """(n, dim) from a position and `latent` standard normal numbers in each row."""
        raise NotImplementedError

    def projector(self, matrix: Array) -> Projector:
        """From a position to the offset and the factor of features·matrix."""
        raise NotImplementedError


class ScaledNormals(Law):
    """x = τ·ξ. The position grows with √τ, which leaves room for what happens at small τ."""

    unknowns = 1

    def __init__(self, dim: int) -> None:
        self.dim = self.latent = dim
        self.runs = [slice(0, dim)]

    @staticmethod
    def _tau(positions: Array) -> Array:
        return (LEAST_TAU**0.5 + (1 - LEAST_TAU**0.5) * positions[..., 0]) ** 2

    def position(self, cases: Array) -> Array:
        return (np.sqrt(cases) - LEAST_TAU**0.5) / (1 - LEAST_TAU**0.5)

    def placed(self, uniforms: Array) -> Array:
        """The errors are largest at τ = 1, so half of the solves lie there, or with few inputs a quarter."""
        low, has_few = 0.05, self.dim <= FEW_INPUTS
        taus = low + (1 - low) * np.minimum(uniforms / (0.75 if has_few else 0.5), 1) ** 1.2
        return self.position(np.where((uniforms > 7 / 8) & has_few, REACH, taus))

    def spread(self, positions: Array) -> Array:
        return self._tau(positions) ** 2

    def coordinates(self, positions: Array, normals: Array) -> Array:
        return self._tau(positions)[:, None] * normals

    def projector(self, matrix: Array) -> Projector:
        return lambda position: (np.zeros(matrix.shape[1]), self._tau(position) * matrix)
