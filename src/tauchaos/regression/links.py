"""Each output's scale of fitting. With v = (u − centre)/scale,

    y = (log(1 + a·v) − log(1 − b·v))/(a + b),     which is v itself for a = b = 0.

So v stays above −1/a and below 1/b. With one such bound y is a logarithm, in which a flux or a travel time is nearly
linear in the field. With both it is a logit, which suits a head between two boundary values.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.kernel import Factor

# A bound is tried where the solves come this near to it, as a share of the way from their median.
APPROACHES = (0.15, 0.35, 0.6, 0.8, 0.93)
# In log likelihood: what a bound must gain for each solve, the same for an output that stands alone, and in all.
CLEAR_GAIN, LONE_GAIN, TIE_BREAK = 0.2, 0.05, 4
# The likeliest bound mostly evens out the noise, and its tail is too heavy. So a and b are cut to this share, except
# for an output that stands alone, or whose gain for each solve shows that the link is the model's own.
SOFTENING, OWN_LINK = 0.7, (0.6, 1.2)
# So many equal solves at an extreme show a floor or a ceiling.
TIES = 4
OUTPUTS_PER_BLOCK = 512


@dataclass(frozen=True)
class Links:
    """`below` is a, and `above` is b. The fit y is cut off at `low` and `high`."""

    centre: Array
    scale: Array
    below: Array
    above: Array
    low: Array
    high: Array

    @classmethod
    def straight(cls, values: Array) -> "Links":
        """A constant output has the scale 0."""
        centre, none = np.median(values, axis=0), np.zeros(values.shape[1])
        reach = np.abs(values - centre).max(axis=0)
        varies = reach > 4 * np.finfo(float).eps * np.abs(centre)
        scale = reach * ((values - centre) / np.where(varies, reach, np.inf)).std(axis=0)
        return cls(centre, scale, none, none.copy(), none - np.inf, none + np.inf)

    @property
    def is_bent(self) -> Array:
        return self.below + self.above > 0

    def select(self, outputs: Array) -> "Links":
        return Links(*(each[outputs] for each in vars(self).values()))

    def standard(self, values: Array) -> Array:
        return (values - self.centre) / np.where(self.scale > 0, self.scale, np.inf)

    def forward(self, values: Array) -> Array:
        result, bent = self.standard(values), self.is_bent
        a, b, v = self.below[bent], self.above[bent], result[:, bent]
        result[:, bent] = (np.log1p(a * v) - np.log1p(-b * v)) / (a + b)
        return result

    def unbent(self, fitted: Array) -> Array:
        """v from y."""
        if not self.is_bent.any():
            return fitted
        a = np.where(self.is_bent, self.below, 1e-100)
        grown = np.expm1(np.minimum((a + self.above) * fitted, 300))
        return grown / (a + self.above * (1 + grown))

    def derivatives(self, standard: Array) -> tuple[Array, Array]:
        """dv/dy and d²v/dy² at these v."""
        lower, upper = 1 + self.below * standard, 1 - self.above * standard
        slope = lower * upper
        return slope, slope * (self.below * upper - self.above * lower)

    def clipped(self, fitted: Array) -> Array:
        return np.minimum(np.maximum(fitted, self.low), self.high)

    def back(self, fitted: Array) -> Array:
        return self.centre + self.scale * self.unbent(self.clipped(fitted))

    @property
    def limits(self) -> Array:
        """The least and the greatest value of each output."""
        ends = np.array([self.low, self.high])
        return np.where(np.isfinite(ends), self.back(np.where(np.isfinite(ends), ends, 0)), ends)

    def limited(self, values: Array) -> "Links":
        """With the floors and ceilings that the solves show, and a guard against an exponential that runs away."""
        fitted = self.forward(values)
        least, most = fitted.min(axis=0), fitted.max(axis=0)
        room = np.where(self.is_bent, most - least, np.inf)
        floor, ceiling = ((fitted == end).sum(axis=0) >= TIES for end in (least, most))
        return replace(self, low=np.where(floor, least, least - room), high=np.where(ceiling, most, most + room))


def _candidates(standard: Array, natural: Array) -> Array:
    """Values of a for a lower bound: none, those of the `natural` bounds that lie clear of the solves, and others."""
    least = np.minimum(standard.min(axis=0), -1e-9)
    is_clear = natural < least * (1 + 1e-10)
    return np.vstack(
        [0 * least, np.where(is_clear, -1 / np.minimum(natural, least), 0), *(-each / least for each in APPROACHES)]
    )


def _likeliest_bounds(
    standard: Array, natural: Array, least_gain: Array, factor: Factor, rows: slice
) -> tuple[Array, Array]:
    """a and b, and their gain for each solve."""
    sides = [_candidates(sign * standard, sign * natural) for sign in (1, -1)]
    standard, count = standard[rows], len(standard[rows])
    logs = [[np.log1p(sign * each * standard) for each in side] for sign, side in zip((1, -1), sides, strict=True)]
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
        price = TIE_BREAK * ((i > 0) + (j > 0) + (i > len(natural)) + (j > len(natural)))
        cost = np.where(bounds.any(axis=0), count * np.log(energy + 1e-150) + sums[0][i] + sums[1][j] + price, np.inf)
        found, best = np.where(cost < best, bounds, found), np.minimum(cost, best)
    return found, (straight - best) / count


def likeliest_links(values: Array, factor: Factor, rows: slice, loners: Array) -> Links:
    """The bounds under which each output is likeliest, for a prior with this `factor` on some `rows` of the solves.

    Natural bounds are 0, and the extremes of all outputs but the `loners`: boundary values, by a maximum principle.
    """
    links = Links.straight(values).limited(values)
    alike = np.delete(values, loners, axis=1)
    natural = np.array([[0], [alike.min()], [alike.max()]] if alike.size else [[0]])
    bounds = np.zeros((2, values.shape[1]))
    # At a floor or a ceiling the likelihood has no density to compare.
    free = np.flatnonzero(np.isinf(links.low) & np.isinf(links.high))
    for block in np.array_split(free, 1 + len(free) // OUTPUTS_PER_BLOCK) if len(free) else []:
        own = links.select(block)
        least_gain = np.where(np.isin(block, loners), LONE_GAIN, CLEAR_GAIN)
        found, gain = _likeliest_bounds(own.standard(values[:, block]), own.standard(natural), least_gain, factor, rows)
        bounds[:, block] = found * np.where(np.isin(block, loners), 1, np.interp(gain, OWN_LINK, [SOFTENING, 1]))
    return replace(links, below=bounds[0], above=bounds[1]).limited(values)
