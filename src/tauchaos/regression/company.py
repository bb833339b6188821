"""What an output learns from like ones: a plateau or a peak shows in many solves, each time at other outputs."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.heavy_tails import missed_share
from tauchaos.regression.likeness import chained
from tauchaos.regression.links import TIES, Links
from tauchaos.regression.residuals import SMOOTH

# An extreme is a bound if one in so many solves comes near it: within this share of their outputs' deviation.
CROWD, CROWDED = 16, 0.25


def _crowd_size(values: Array) -> int:
    return max(TIES, len(values) // CROWD)


def _shared_end(values: Array) -> Array:
    """The greatest value that each output can take, or NaN. An unrelated output may just happen to stay below it."""
    crowd = values[np.argsort(values.max(axis=1))[-_crowd_size(values) :]]
    holders, gap = crowd.argmax(axis=1), crowd.max() - crowd[0].max()
    links = Links.straight(values)
    if gap >= CROWDED * links.scale[holders].max():
        return np.full(values.shape[1], np.nan)
    return np.where(chained(links.standard(values), holders), crowd.max() + gap, np.nan)


def doubted_ends(ends: Array, values: Array) -> Array:
    """Twice as far from each output's own extreme solves, since an end is a guess where those do not crowd at it."""
    return 2 * ends - np.sort(values, axis=0)[[_crowd_size(values) - 1, -_crowd_size(values)]]


@dataclass(frozen=True)
class Company:
    """Which outputs are like others, and in two rows the least and the greatest value that they share, or NaN."""

    is_alike: Array
    ends: Array

    @classmethod
    def of(cls, values: Array, alike: Array, is_bounded: Array | bool = True) -> "Company":
        """Ends are only for an output that `is_bounded` by its likeliest link."""
        is_alike, ends = np.isin(np.arange(values.shape[1]), alike), np.full((2, values.shape[1]), np.nan)
        if len(alike):
            ends[:, alike] = [sign * _shared_end(sign * values[:, alike]) for sign in (-1, 1)]
        return cls(is_alike, np.where(is_bounded, ends, np.nan))

    def select(self, outputs: Array) -> "Company":
        return Company(self.is_alike[outputs], self.ends[:, outputs])

    def where_needed(self, links: Links, values: Array, residuals: Array) -> "Company":
        """With ends only for rough fits, which may run away."""
        missed = missed_share(links.standard(values), links.unbent(links.forward(values) - residuals))
        return Company(self.is_alike, np.where(missed > SMOOTH, self.ends, np.nan))
