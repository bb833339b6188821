"""Each output's warp, between its values y and the latent scale z on which it is fitted.

    z = (log(y − low) − log(high − y) − centre)/scale

A bound at infinity drops its term, and with neither z is linear in y. So a flux gets a logarithm, and a head between
two boundary values a logit. On the way back y is cut off at a floor and a ceiling, and rounded to whole steps.
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from tauchaos.common.checks import Array

# So many equal solves at an extreme show a floor or a ceiling.
TIES = 4
# As a share of an output's range, the difference within which two solves are equal.
ROUND_OFF = 1e-13
OUTWARDS = np.array([[-1], [1]])


def _piles_up(ordered: Array, tolerance: Array) -> Array:
    """Whether the first rows tie, and more often than the next value does, as they would by rounding alone."""
    ties = (np.abs(ordered - ordered[0]) <= tolerance).sum(axis=0)
    following = np.take_along_axis(ordered, np.minimum(ties, len(ordered) - 1)[None], 0)
    # Values of one sign that differ down to the least rest on no floor, even if they are lost beside the range.
    fades = (ordered[0] * ordered[-1] > 0) & (np.abs(ordered[TIES - 1]) > 4 * np.abs(ordered[0]))
    return (ties >= TIES) & (ties > 1.5 * (ordered == following).sum(axis=0)) & ~fades


@dataclass(frozen=True)
class Warp:
    """`bounds` are low and high, `limits` the floor and the ceiling, and a `step` of 0 means no rounding.

    A bound is a guess from the solves, and an exponential can run away. So beyond the two `knees`, which lie outside
    the solves, y goes on in straight lines with these `slopes`.
    """

    centre: Annotated[Array, "member"]
    scale: Annotated[Array, "member"]
    step: Annotated[Array, "member"]
    bounds: Annotated[Array, "side", "member"]
    limits: Annotated[Array, "side", "member"]
    knees: Annotated[Array, "side", "member"]
    slopes: Annotated[Array, "side", "member"]

    @classmethod
    def identity(cls, outputs: int = 1) -> "Warp":
        ones = np.ones(outputs)
        far = np.inf * OUTWARDS * ones
        return cls(0 * ones, ones, 0 * ones, far, far, far, np.ones(far.shape))

    @classmethod
    def linear(cls, values: Array) -> "Warp":
        """With the floors, ceilings and steps that the values show. Each column must vary."""
        ordered, far = np.sort(values, axis=0), np.inf * OUTWARDS * np.ones(values.shape[1])
        ends, tolerance = ordered[[0, -1]], ROUND_OFF * (ordered[-1] - ordered[0])
        is_binary = ((values == ends[0]) | (values == ends[1])).all(axis=0)
        # Every large double is whole, and steps that are so fine do not matter.
        is_whole = (values == np.round(values)).all(axis=0) & (np.abs(ends).max(axis=0) < 1e9)
        is_limit = np.array([_piles_up(ordered, tolerance), _piles_up(ordered[::-1], tolerance)]) | is_binary
        is_limit[0] |= is_whole & (ends[0] == 0)
        step = np.where(is_binary, ends[1] - ends[0], is_whole)
        return replace(cls.identity(len(step)), step=step, limits=np.where(is_limit, ends, far)).between(far, values)

    def between(self, bounds: Array, values: Array) -> "Warp":
        """With these bounds, and a z whose deviation at the values is 1."""
        raw = replace(self, bounds=bounds)._raw(values)
        centre = np.median(raw, axis=0)
        # Squares of tiny or vast values would leave the doubles.
        reach = np.abs(raw - centre).max(axis=0)
        return replace(self, bounds=bounds, centre=centre, scale=reach * ((raw - centre) / reach).std(axis=0))

    def guarded(self, values: Array, unexplained: Array) -> "Warp":
        """With knees as far out as a fit deserves that leaves this share of the deviation `unexplained`.

        The gap between an extreme solve and the fifth most extreme is nothing at a plateau, and wide in a long tail.
        """
        ordered = np.sort(values, axis=0)
        ends, gaps = ordered[[0, -1]], np.abs(ordered[[0, -1]] - ordered[[TIES, -1 - TIES]]) + self.step
        by_gap = OUTWARDS * self.latent(ends + OUTWARDS * gaps * (1 / unexplained - 1))
        z, fifth = (OUTWARDS * self.latent(each) for each in (ends, ordered[[TIES, -1 - TIES]]))
        by_scale = z - np.log(unexplained) * np.maximum(z - fifth, 1)
        # Values that come within a tenth of their median of 0, and never cross it, keep their sign.
        by_scale[(self.bounds == 0) & (10 * np.abs(ends) < np.abs(np.median(values, axis=0)))] = np.inf
        # Solves cannot tell a bound from a tail that only flattens. So y follows a guess half of the way.
        halfway = np.where(self.is_guessed, (self.bounds + self._nearest(ends)) / 2, ends)
        by_guess = np.where(self.is_guessed, OUTWARDS * self.latent(halfway), np.inf)
        knees = OUTWARDS * np.where(np.isfinite(self.limits), np.inf, np.min([by_gap, by_scale, by_guess], axis=0))
        slopes = np.minimum(self.slope(np.where(np.isfinite(knees), knees, 0)), gaps / unexplained)
        return replace(self, knees=knees, slopes=np.maximum(slopes, 1e-300))

    @property
    def is_guessed(self) -> Array:
        """Which of the bounds the solves merely suggest. One at 0 is a sign that the output keeps."""
        return np.isfinite(self.bounds) & (self.bounds != 0)

    def _nearest(self, ends: Array) -> Array:
        """For each bound, the nearest to it of the `ends` of all outputs that share it."""
        nearest = OUTWARDS * ends
        for bounds, own in zip(self.bounds, nearest, strict=True):
            sharing = np.unique(bounds, return_inverse=True)[1]
            np.maximum.at(most := np.full(len(own), -np.inf), sharing, own)
            own[:] = most[sharing]
        return OUTWARDS * nearest

    @property
    def is_censored(self) -> Array:
        return np.isfinite(self.limits).any(axis=0) | (self.step > 0)

    def intervals(self, values: Array) -> Array:
        """The least and the greatest z that give each value; (2, solves, outputs)."""
        ends = self.latent(values + OUTWARDS[:, None] * self.step / 2)
        return np.where(self.resting(values), np.inf * OUTWARDS[:, None], ends)

    def resting(self, values: Array) -> Array:
        """Masks of the values on the floor, and of those at the ceiling."""
        return OUTWARDS[:, None] * (values - self.limits[:, None]) >= -ROUND_OFF * np.ptp(values, axis=0)

    def latent(self, values: Array) -> Array:
        """z from a y that is neither cut off nor rounded."""
        is_bent, z = np.isfinite(self.knees), (self._raw(values) - self.centre) / self.scale
        ends = self._smooth(np.where(is_bent, self.knees, 0))
        for sign, bent, knee, end, slope in zip((-1, 1), is_bent, self.knees, ends, self.slopes, strict=True):
            with np.errstate(over="ignore"):
                z = np.where(bent & (sign * (values - end) > 0), np.where(bent, knee, 0) + (values - end) / slope, z)
        return z

    def threshold(self, values: Array) -> Array:
        """The z above which y exceeds each value."""
        origin, step = self._origin, np.where(self.step > 0, self.step, 1)
        z = self.latent(np.where(self.step > 0, origin + step * (np.floor((values - origin) / step) + 0.5), values))
        return np.where(values < self.limits[0], -np.inf, np.where(values >= self.limits[1], np.inf, z))

    def __call__(self, z: Array) -> Array:
        """y from z."""
        if np.isinf(self.knees).all():
            values = self._smooth(z)
        else:
            values = self._smooth(inside := np.minimum(np.maximum(z, self.knees[0]), self.knees[1]))
            if (inside != z).any():
                values += (beyond := z - inside) * np.where(beyond > 0, self.slopes[1], self.slopes[0])
        if self.step.any():
            origin, step = self._origin, np.where(self.step > 0, self.step, 1)
            values = np.where(self.step > 0, origin + step * np.round((values - origin) / step), values)
        return values if np.isinf(self.limits).all() else np.clip(values, *self.limits)

    def slope(self, z: Array) -> Array:
        """dy/dz, before y is cut off or rounded."""
        values, (has_low, has_high) = self._smooth(np.clip(z, *self.knees)), np.isfinite(self.bounds)
        found = np.where(has_low, values - self.bounds[0], 1) * np.where(has_high, self.bounds[1] - values, 1)
        found *= self.scale / np.where(has_low & has_high, self.bounds[1] - self.bounds[0], 1)
        return np.where(z < self.knees[0], self.slopes[0], np.where(z > self.knees[1], self.slopes[1], found))

    @property
    def _origin(self) -> Array:
        return np.where(np.isfinite(self.limits[0]), self.limits[0], 0)

    def _raw(self, values: Array) -> Array:
        (low, high), (has_low, has_high) = self.bounds, np.isfinite(self.bounds)
        if not (has_low | has_high).any():
            return values
        with np.errstate(divide="ignore"):
            logs = np.log(np.where(has_low, np.maximum(values - low, 0), 1))
            logs -= np.log(np.where(has_high, np.maximum(high - values, 0), 1))
        return np.where(has_low | has_high, logs, values)

    def _smooth(self, z: Array) -> Array:
        """In place where it can be, since the moments of many outputs spend their time here."""
        has_low, has_high = np.isfinite(self.bounds)
        if not (is_bent := has_low | has_high).any():
            return self.centre + self.scale * z
        # From the lower bound if there is one, so that values near 0 keep their digits.
        sign, is_logit = np.where(has_low, 1, -1), has_low & has_high
        values = z * (sign * self.scale)
        values += sign * self.centre
        np.exp(np.minimum(values, 340, out=values), out=values)
        if is_logit.any():
            values /= 1 + values * is_logit
        values *= np.where(is_logit, self.bounds[1] - self.bounds[0], sign)
        values += np.where(has_low, *self.bounds)
        return values if is_bent.all() else np.where(is_bent, values, self.centre + self.scale * z)
