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
# As a share, the difference within which two solves are equal, or a bound is 0.
ROUND_OFF = 1e-14
# The tables square a variance, and that must not overflow where a fit runs away.
LARGEST_EXPONENT = 150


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
        # Halved, since the largest double is a common mark for an inactive cell, and the sum of two overflows.
        centre, none = 2 * np.median(values / 2, axis=0), np.zeros(values.shape[1])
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

    def log_gap(self, values: Array, bend: Array) -> Array:
        """log(1 + bend·v). For a bound at 0 that is log(u/centre), which keeps the digits of the smallest values."""
        is_zero = (np.abs(bend * self.centre - self.scale) < ROUND_OFF * self.scale) & (self.centre != 0)
        if not is_zero.any():
            return np.log1p(bend * self.standard(values))
        logs = np.log1p(bend * ~is_zero * self.standard(values))
        logs[:, is_zero] = np.log(values[:, is_zero] / self.centre[is_zero])
        return logs

    def log_slopes(self, values: Array) -> Array:
        """Of dv/dy."""
        return self.log_gap(values, self.below) + self.log_gap(values, -self.above)

    def forward(self, values: Array) -> Array:
        result, bent = self.standard(values), self.is_bent
        own, values = self.select(bent), values[:, bent]
        result[:, bent] = (own.log_gap(values, own.below) - own.log_gap(values, -own.above)) / (own.below + own.above)
        return result

    def unbent(self, fitted: Array) -> Array:
        """v from y."""
        if not self.is_bent.any():
            return fitted
        # Mirrored if need be, so that the larger bend keeps the denominator from cancelling.
        sign = np.where(self.above > self.below, -1, 1)
        a, b = sign * np.maximum(np.maximum(self.below, self.above), 1e-100), sign * np.minimum(self.below, self.above)
        grown = np.expm1(np.minimum((a + b) * fitted, LARGEST_EXPONENT))
        return grown / (a + b * (1 + grown))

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
        floor, ceiling = (np.abs(fitted - end) <= ROUND_OFF * (most - least) for end in (least, most))
        return replace(
            self,
            low=np.where(floor.sum(axis=0) >= TIES, fitted.max(axis=0, where=floor, initial=-np.inf), least - room),
            high=np.where(ceiling.sum(axis=0) >= TIES, fitted.min(axis=0, where=ceiling, initial=np.inf), most + room),
        )

    def cut(self, values: Array, reach: float) -> "Links":
        """With y cut off `reach` times as far from the centre as the solves, unless a bound comes first."""
        ends = self.centre + reach * (np.array([values.min(axis=0), values.max(axis=0)]) - self.centre)
        return self.within(ends)

    def of_ends(self, ends: Array) -> Array:
        """y from values that may be NaN or out of bounds; it is then NaN."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.forward(ends)

    def within(self, ends: Array) -> "Links":
        """With y cut off at these least and greatest values."""
        low, high = self.of_ends(ends)
        return replace(self, low=np.fmax(self.low, low), high=np.fmin(self.high, high))
