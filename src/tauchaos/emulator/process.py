"""A Gaussian process given the training data: its mean for each output, and random draws of its error."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.kernel import Kernel, curved, leverage, nugget_terms, trend_terms
from tauchaos.emulator.training import TrainingData

REPLICATES, WAVES = 32, 64


class Features(NamedTuple):
    """All that a group sees of x: its products with the directions, the jump's normal and the noise's direction, and
    the bands' energies.

    `linear` has its products with the linear terms of the outputs, or of the draws.
    """

    along: Array
    across: Array
    slant: Array
    energies: Array
    linear: Array


@dataclass(frozen=True)
class Process:
    """mean(x) = trend_terms·trend + gain·x·linear + curved(x·directions, centres)·dual.

    The draws have the same form, and add random features of the curved kernel, as in Matheron's rule. They are for an
    amplitude of 1, so all outputs share them.
    """

    directions: Annotated[Array, "coordinate", "direction"]
    centres: Annotated[Array, "solve", "direction"]
    weights: Annotated[Array, "weight"]
    exponent: Annotated[Array, "one"]
    trend: Annotated[Array, "term", "member"]
    linear: Annotated[Array, "coordinate", "member"]
    dual: Annotated[Array, "solve", "member"]
    draw_trend: Annotated[Array, "term", "replicate"]
    draw_linear: Annotated[Array, "coordinate", "replicate"]
    draw_dual: Annotated[Array, "solve", "replicate"]
    frequencies: Annotated[Array, "direction", "frequency"]
    loadings: Annotated[Array, "wave", "replicate"]

    def basis(self, at: Features) -> tuple[Array, Array]:
        """The trend's terms and the curved kernel at the points, which all outputs and draws share."""
        return trend_terms(at.energies), curved(at.along, self.centres, self.weights)

    def mean(self, at: Features, basis: tuple[Array, Array]) -> Array:
        """Each output's values lie together in memory."""
        found = self.dual.T @ basis[1].T
        found += self.trend.T @ basis[0].T
        found += self._gain(at).T * at.linear.T
        return found.T

    def draws(self, at: Features, basis: tuple[Array, Array]) -> Array:
        expansion = basis[0] @ self.draw_trend + basis[1] @ self.draw_dual + self._gain(at) * at.linear
        return expansion + _waves(at.along, self.frequencies) @ self.loadings

    def beyond(self, along: Array) -> Array:
        """How far each point lies beyond all solves along the strongest direction, in their deviations."""
        if not self.centres.any():
            return np.zeros(len(along))
        axis = np.linalg.eigh(self.centres.T @ self.centres)[1][:, -1]
        solves, points = self.centres @ axis, along @ axis
        return np.maximum(points - solves.max(), solves.min() - points) / solves.std()

    def _gain(self, at: Features) -> Array:
        return np.exp(self.exponent * leverage(at.energies))


def _waves(along: Array, frequencies: Array) -> Array:
    """Products of pairs of projections, for the quadratic kernel; then cosines and sines, for the other two."""
    first, second, phases = np.vsplit(frequencies.T @ along.T, [WAVES, 2 * WAVES])
    found = np.empty((WAVES + 2 * len(phases), len(along)))
    np.multiply(first, second, out=found[:WAVES])
    np.cos(phases, out=found[WAVES : -len(phases)])
    np.sin(phases, out=found[-len(phases) :])
    return found.T


def _spectrum(kernel: Kernel, rng: np.random.Generator) -> tuple[Array, Array]:
    """Frequencies, and the variance of each of their waves."""
    from scipy.special import gammainc

    quadratic, smooth, rough, sharpness = kernel.curved
    # The Matérn kernel mixes Gaussian ones over χ² with 3 degrees of freedom. Its rare short waves are the error.
    squares = np.geomspace(1e-4, 12, WAVES)
    masses = np.diff(gammainc(1.5, np.r_[0, np.sqrt(squares[1:] * squares[:-1]), np.inf] / 2))
    scales = np.r_[np.ones(3 * WAVES), sharpness / np.sqrt(squares)]
    stationary = np.r_[np.full(WAVES, smooth / WAVES), rough * masses]
    frequencies = rng.standard_normal((kernel.directions.shape[1], len(scales))) * scales
    return frequencies, np.r_[np.full(WAVES, quadratic / WAVES), stationary, stationary]


def conditioned(kernel: Kernel, data: TrainingData, dual: Array) -> Process:
    """The process whose mean has this `dual`."""
    rng, centres = np.random.default_rng(0), data.x @ kernel.directions
    frequencies, variances = _spectrum(kernel, rng)
    terms, gained, nugget = trend_terms(data.energies), kernel.gained(data), nugget_terms(data.energies) @ kernel.nugget
    trend, linear, loadings, noise = (
        np.sqrt(each)[:, None] * rng.standard_normal((len(each), REPLICATES))
        for each in (kernel.trend, kernel.linear, variances, nugget + data.site_variances)
    )
    drawn = terms @ trend + gained @ linear + _waves(centres, frequencies) @ loadings + noise

    def expansion(dual: Array) -> tuple[Array, Array, Array]:
        return kernel.trend[:, None] * (terms.T @ dual), kernel.linear[:, None] * (gained.T @ dual), dual

    by_trend, by_linear, draw_dual = expansion(-kernel.factor(data).solve(drawn))
    shape = kernel.directions, centres, kernel.curved, np.array([kernel.exponent])
    draws = trend + by_trend, linear + by_linear, draw_dual, frequencies, loadings
    return Process(*shape, *expansion(dual), *draws)
