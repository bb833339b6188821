"""Each output's scale of fitting. With v = (u − centre)/scale,

    y = (log(1 + a·v) − log(1 − b·v))/(a + b),     which is v itself for a = b = 0.

So v stays above −1/a and below 1/b. With one such bound y is a logarithm, in which a flux or a travel time is nearly
linear in the field. With both it is a logit, which suits a head between two boundary values.
"""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array

# So many equal solves at an extreme show a floor or a ceiling.
TIES = 4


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

    def put(self, outputs: Array, links: "Links") -> None:
        for name, own in vars(links).items():
            getattr(self, name)[outputs] = own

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

    def cut(self, values: Array, reach: float) -> "Links":
        """With y cut off `reach` times as far from the centre as the solves, unless a bound comes first."""
        ends = self.centre + reach * (np.array([values.min(axis=0), values.max(axis=0)]) - self.centre)
        with np.errstate(invalid="ignore", divide="ignore"):
            low, high = self.forward(ends)
        return replace(self, low=np.fmax(self.low, low), high=np.fmin(self.high, high))
