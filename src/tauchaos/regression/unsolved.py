"""How far a fit may be off at inputs that were never solved, by its Gaussian process."""

from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.regression.family import FLARING_INPUTS
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import Solves
from tauchaos.regression.links import Links

# Any that a design is unlikely to have, or the points would be its solves.
SEED = 2**31 - 1
POINTS_PER_BLOCK = 256
# With more inputs the residuals show about as much, and one block will do.
BLOCKS, MOST_INPUTS = 8, 64
# With few inputs the points are spread so many times wider, since a fit strays first in the tails.
WIDENING = 1.5


@dataclass(frozen=True)
class Unsolved:
    """Weighted points that stand for all cases of a law."""

    nodes: Array
    spread: Array
    weights: Array

    @classmethod
    def of(cls, law: Law) -> "Unsolved":
        from scipy.special import ndtri, softmax

        count = POINTS_PER_BLOCK * (BLOCKS if law.latent <= MOST_INPUTS else 1)
        placing, drawing = np.hsplit(lasting_sobol(SEED, law.unknowns + law.latent, count), [law.unknowns])
        width = WIDENING if law.latent <= FLARING_INPUTS else 1
        positions, normals = np.minimum(law.placed(placing), 1), width * ndtri(drawing)
        weights = softmax((normals**2).sum(axis=1) * (width**-2 - 1) / 2)
        return cls(law.features(law.coordinates(positions, normals)), law.spread(positions), weights)

    def doubt(self, solves: Solves, prior: Prior, links: Links) -> Array:
        """Each output's root mean square error in v. It sees what no residual can: growth beyond the solves."""
        factor, count = solves.factor(prior), len(solves.nodes)
        amplitudes, total = factor.energy(solves.values) / count, np.zeros(solves.values.shape[1])
        dual = factor.solve(solves.values)
        for rows in np.arange(len(self.nodes)).reshape(-1, POINTS_PER_BLOCK):
            matrix = prior.matrix(np.vstack([solves.nodes, self.nodes[rows]]), np.r_[solves.spread, self.spread[rows]])
            between = matrix[:count, count:]
            fitted = between.T @ dual
            error = np.sqrt(np.outer(np.maximum(matrix.diagonal()[count:] - factor.energy(between), 0), amplitudes))
            low, high = (links.unbent(links.clipped(fitted + sign * error)) for sign in (-1, 1))
            total += self.weights[rows] @ ((high - low) / 2) ** 2
        return np.sqrt(total)
