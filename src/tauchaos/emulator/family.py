"""The kernels among which a search chooses, as functions of one vector of parameters."""

from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.cholesky import JITTER
from tauchaos.emulator.kernel import Kernel

# Places in the vector. The patterns' weights come next, and then the offsets. All before TAPER are logarithms.
TREND, NUGGET, CURVED = slice(0, 3), slice(3, 6), slice(6, 9)
QUADRATIC, SMOOTH, ROUGH, SHARPNESS, REACH, TAPER, EXPONENT, FIXED = range(6, 14)
START = np.r_[np.log([1, 0.1, 0.01, 1e-4, 2e-3, 3e-3, 0.1, 0.3, 0.02, 3, 0.5]), 0.7, 0]
# A term that adds less than this share of the nugget is dropped, since it would only cost time.
IDLE = 0.02


@dataclass(frozen=True)
class Family:
    """Linear weights Σ cₖ·patterns[k], and inverse lengths exp(reach + taper·log strengths + a penalised offset).

    With no `directions` there is no curved term.
    """

    patterns: Array
    directions: Array
    strengths: Array

    @property
    def linear(self) -> slice:
        return slice(FIXED, FIXED + len(self.patterns))

    @property
    def offsets(self) -> slice:
        return slice(self.linear.stop, None)

    @property
    def has_trend(self) -> bool:
        """Where the curved term sees every coordinate, nothing is left for a trend or a gain."""
        return self.directions.shape[1] < len(self.directions)

    def start(self) -> Array:
        return np.r_[START, np.zeros(len(self.patterns) + len(self.strengths))]

    def limits(self) -> tuple[Array, Array]:
        """Bounds, and the length of a long step."""
        count = len(self.start())
        bounds, strides = np.tile([-32.0, 12.0], (count, 1)), np.full(count, 2.0)
        bounds[SHARPNESS:FIXED] = (-2, 4), (-4, 3), (0.1, 2), (-3, 3)
        strides[SHARPNESS:FIXED], strides[self.offsets] = (0.8, 0.8, 0.4, 0.8), 0.8
        return bounds.T, strides

    def scales(self, parameters: Array) -> Array:
        tapered = self.strengths ** parameters[TAPER]
        return np.exp(parameters[REACH] + parameters[self.offsets]) * tapered / np.linalg.norm(tapered)

    def scales_by_taper(self, parameters: Array) -> Array:
        """The derivative of their logarithms."""
        logs, shares = np.log(self.strengths), self.strengths ** (2 * parameters[TAPER])
        return logs - shares @ logs / shares.sum()

    def trend_owners(self, bands: int) -> Array:
        """The matrix that takes the three parameters' weights to those of the trend's terms."""
        return np.eye(3)[[0, *[1] * bands, 2, 2]] * [1, self.has_trend, self.has_trend]

    def kernel(self, parameters: Array, bands: int) -> Kernel:
        weights = np.exp(parameters)
        nugget = weights[NUGGET].sum() + JITTER * (weights[0] + weights[CURVED].sum())
        weights[SMOOTH] *= weights[SMOOTH] > IDLE * nugget
        weights[ROUGH] *= weights[ROUGH] * min(1, (weights[SHARPNESS] * weights[REACH]) ** 3) > IDLE * nugget
        return Kernel(
            weights[self.linear] @ self.patterns,
            parameters[EXPONENT] * self.has_trend,
            self.directions * self.scales(parameters),
            weights[QUADRATIC:REACH] * bool(self.directions.size),
            self.trend_owners(bands) @ weights[TREND],
            weights[NUGGET],
        )
