"""The priors among which a search chooses, as functions of one vector of parameters."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.additive import RATE
from tauchaos.regression.kernel import JITTER, Prior, powers

# Places in the vector. The patterns' weights come next, and then the offsets. All before REACH are logarithms.
TREND, NOISE, CURVED = slice(0, 3), slice(3, 6), slice(6, 9)
QUADRATIC, SMOOTH, ROUGH, SHARPNESS, REACH, TAPER, GAIN, FLARE, FIXED = range(6, 15)
USUAL = np.r_[np.log([1, 0.1, 0.03, 1e-4, 3e-3, 0.01, 0.1, 0.3, 0.02, 3, 0.5]), 0.7, 0, 0]
LOWEST, HIGHEST = -32.0, 12.0
# A term that adds less than this share of the noise is dropped, since it would only cost time.
IDLE = 0.02
# The gain pivots about this spread, so that the search can change it without the linear weights.
MIDDLE = 0.3
# Only with so few inputs do the solves reach far enough to show how the tails grow.
FLARING_INPUTS = 8


@dataclass(frozen=True)
class Family:
    """Linear weights Σ cₖ·patterns[k], and inverse lengths exp(reach + taper·log strengths + a penalised offset).

    With no `directions` there is no curved term. If it `is_additive`, they are the inputs' axes, and the amplitudes
    of the additive terms follow the cₖ.
    """

    patterns: Array
    directions: Array
    strengths: Array
    is_additive: bool = False

    @property
    def linear(self) -> slice:
        """The weights of the terms that have no other parameter."""
        return slice(FIXED, FIXED + len(self.patterns) + len(self.directions) * self.is_additive)

    @property
    def offsets(self) -> slice:
        return slice(self.linear.stop, None)

    @property
    def has_trend(self) -> Array:
        """For each power of the spread. Where the curved term sees every input, nothing is left for a trend."""
        return np.array([1, *[self.directions.shape[1] < len(self.directions)] * 2])

    @property
    def may_flare(self) -> bool:
        return len(self.directions) <= min(FLARING_INPUTS, self.directions.shape[1]) and not self.is_additive

    def usual(self, flare: float) -> Array:
        return np.r_[USUAL[:FLARE], flare, np.zeros(self.linear.stop - FIXED + len(self.strengths))]

    def limits(self, start: Array) -> tuple[Array, Array]:
        """Bounds, and the length of a long step. A search that starts without a flare gets none."""
        bounds, strides = np.tile([LOWEST, HIGHEST], (len(start), 1)), np.full(len(start), 2.0)
        bounds[SHARPNESS:FIXED] = (-2, 4), (-4, 3), (0.1, 2), (-2, 2), (0, float(start[FLARE] > 0))
        strides[SHARPNESS:FIXED], strides[self.offsets] = (0.8, 0.8, 0.4, 0.6, 0.3), 0.8
        return bounds.T, strides

    def scales(self, parameters: Array) -> Array:
        tapered = self.strengths ** parameters[TAPER]
        return np.exp(parameters[REACH] + parameters[self.offsets]) * tapered / np.linalg.norm(tapered)

    def scales_by_taper(self, parameters: Array) -> Array:
        """The derivative of their logarithms."""
        logs, shares = np.log(self.strengths), self.strengths ** (2 * parameters[TAPER])
        return logs - shares @ logs / shares.sum()

    def prior(self, parameters: Array, spread: Array) -> Prior:
        weights = np.exp(parameters)
        noise = weights[NOISE] @ powers(spread).mean(axis=0) + JITTER * (weights[0] + weights[CURVED].sum())
        weights[SMOOTH] *= weights[SMOOTH] > IDLE * noise
        weights[ROUGH] *= weights[ROUGH] * min(1, (weights[SHARPNESS] * weights[REACH]) ** 3) > IDLE * noise
        gain = parameters[GAIN] * self.has_trend[1]
        (linear, amplitudes), scales = np.split(weights[self.linear], [len(self.patterns)]), self.scales(parameters)
        return Prior(
            np.exp(-2 * gain * MIDDLE) * linear @ self.patterns,
            gain,
            self.directions * scales,
            np.r_[weights[QUADRATIC:REACH], parameters[FLARE] * self.may_flare] * bool(self.directions.size),
            weights[TREND] * self.has_trend,
            weights[NOISE],
            np.array([amplitudes, RATE / scales]) if self.is_additive else None,
        )


def plain_additive_prior(dim: int) -> Prior:
    """With hardly any other term, and so a first judge of the scale on which an output is additive."""
    terms = np.array([np.ones(dim), np.full(dim, RATE)])
    return Prior(np.ones(dim), 0, np.eye(dim), np.array([0.01, 0, 0, 1, 0]), np.eye(3)[0], 1e-3 * np.eye(3)[0], terms)
