"""The choice of each output's link: the bounds under which its solves are likeliest."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.kernel import Factor
from tauchaos.regression.links import TIES, Links

# A bound is tried where the solves come this near to it, as a share of the way from their median.
APPROACHES = (0.15, 0.35, 0.6, 0.8, 0.93)
CLOSE_APPROACHES = (0.07, 0.15, 0.25, 0.35, 0.47, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99, 0.997)
# In log likelihood: what a bound must gain for each solve, the same for an output that stands alone, and in all.
CLEAR_GAIN, LONE_GAIN, TIE_BREAK = 0.2, 0.05, 4
# The likeliest bound mostly evens out the noise, and its tail is too heavy. So a and b are cut to this share, except
# for an output that stands alone, or whose gain for each solve shows that the link is the model's own.
SOFTENING, OWN_LINK = 0.7, (0.6, 1.2)
OUTPUTS_PER_BLOCK = 512
# A constant that lies beyond all varying outputs by so many times their range marks an inactive cell, as -9999 does.
FAR = 10
# In deviations: the least value, and the inverse of the least median, whose logarithms are safe from underflow.
TINY, STEEPEST = 1e-250, 1e40


def natural_bounds(values: Array, varying: Array, loners: Array) -> Array:
    """0, and the extremes of all outputs but the `loners`: boundary values, by a maximum principle."""
    least, most = values.min(axis=0), values.max(axis=0)
    low, high = least[varying].min(), most[varying].max()
    is_inactive = np.maximum(low - least, most - high) / FAR > high - low
    alike = np.delete(values, np.r_[loners, np.flatnonzero(is_inactive)], axis=1)
    return np.array([[0], [alike.min()], [alike.max()]] if alike.size else [[0]])


def _fades(values: Array) -> Array:
    """Positive values that differ down to the least rest on no floor, even if they are lost beside the median."""
    least = values.min(axis=0)
    return (least > 0) & ((values == least).sum(axis=0) < TIES)


@dataclass(frozen=True)
class Chooser:
    """It judges by some `rows` of the solves. No a or b exceeds `most_bend`."""

    natural: Array
    rows: slice
    most_bend: float

    def _candidates(self, values: Array, links: Links, sign: int, approaches: tuple[float, ...]) -> Array:
        """Values of a, or with a negative `sign` of b: none, the natural ones that clear the solves, and others."""
        natural = sign * links.standard(self.natural)
        least = np.minimum((sign * links.standard(values)).min(axis=0), -1e-9)
        clear = np.where(natural < least * (1 + 1e-10), -1 / np.minimum(natural, least), 0)
        # Values may come far nearer to 0 than to any other bound, and still keep their digits.
        is_positive = ((sign * values).min(axis=0) > TINY * links.scale) & (natural[0] < -1 / STEEPEST)
        clear[0, is_positive] = -1 / natural[0, is_positive]
        return np.minimum(np.vstack([0 * least, clear, *(-each / least for each in approaches)]), self.most_bend)

    def _likeliest(
        self, values: Array, links: Links, least_gain: Array, factor: Factor, approaches: tuple[float, ...]
    ) -> tuple[Array, Array]:
        """a and b, and their gain for each solve."""
        sides = [self._candidates(values, links, sign, approaches) for sign in (1, -1)]
        standard, count = links.standard(values := values[self.rows]), len(values)
        logs = [
            [links.log_gap(values, sign * each) for each in side] for sign, side in zip((1, -1), sides, strict=True)
        ]
        whitened, sums = (
            [[take(each) for each in side] for side in logs] for take in (factor.whitened, lambda x: x.sum(axis=0))
        )
        straight = count / 2 * np.log(factor.energy(standard))
        best, found = straight - least_gain * count - TIE_BREAK, np.zeros((2, standard.shape[1]))
        for i, j in product(range(len(sides[0])), repeat=2):
            bounds = np.array([sides[0][i], sides[1][j]])
            total = bounds.sum(axis=0) + 1e-300
            energy = np.linalg.norm(whitened[0][i] - whitened[1][j], axis=0) / total
            # A bound that is not a natural one has been picked among several, and pays for that.
            price = TIE_BREAK * ((i > 0) + (j > 0) + (i > len(self.natural)) + (j > len(self.natural)))
            cost = np.where(
                bounds.any(axis=0), count * np.log(energy + 1e-150) + sums[0][i] + sums[1][j] + price, np.inf
            )
            found, best = np.where(cost < best, bounds, found), np.minimum(cost, best)
        return found, (straight - best) / count

    def links(self, values: Array, factor: Factor, loners: Array, approaches: tuple[float, ...] = APPROACHES) -> Links:
        """For a prior with this `factor`."""
        links, bounds = Links.straight(values).limited(values), np.zeros((2, values.shape[1]))
        # At a floor or a ceiling the likelihood has no density to compare.
        has_floor, has_ceiling = np.isfinite(links.low) & ~_fades(values), np.isfinite(links.high) & ~_fades(-values)
        free = np.flatnonzero(~has_floor & ~has_ceiling)
        for block in np.array_split(free, 1 + len(free) // OUTPUTS_PER_BLOCK) if len(free) else []:
            is_lone = np.isin(block, loners)
            least_gain = np.where(is_lone, LONE_GAIN, CLEAR_GAIN)
            found, gain = self._likeliest(values[:, block], links.select(block), least_gain, factor, approaches)
            bounds[:, block] = found * np.where(is_lone, 1, np.interp(gain, OWN_LINK, [SOFTENING, 1]))
        return replace(links, below=bounds[0], above=bounds[1]).limited(values)
