"""What the fit does not resolve, and a model's own noise, from the residuals of cross-validation.

    z = fit + size·shape(u),    with a standard normal u

The logarithm of the size is linear in that of the energy, in the fit, in x along one direction, and in the
bands' shares of the energy.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import side_by_side
from tauchaos.emulator.process import REPLICATES, Features
from tauchaos.emulator.training import TrainingData, fills

# The shape is linear between these normal scores, and beyond them.
KNOTS = np.array([-2.5, -1.5, -0.75, 0, 0.75, 1.5, 2.5])
# The bias may differ between a small σ, a middling one and the largest, which has a root of the energy near 1.3.
ROOT_ENERGIES = np.array([0, 0.65, 1.3])
# The place of the fit among the size's terms.
LEVEL = 2
OUTPUTS_IN_CACHE = 64


def hats(scores: Array, knots: Array = KNOTS) -> Array:
    """Each knot's share in a function that is linear between them, at each score."""
    left = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
    share, unit = ((scores - knots[left]) / np.diff(knots)[left])[:, None], np.eye(len(knots))
    return (1 - share) * unit[left] + share * unit[left + 1]


def energy_hats(energies: Array) -> Array:
    return hats(np.minimum(np.sqrt(energies.sum(axis=1)), ROOT_ENERGIES[-1]), ROOT_ENERGIES)


def _size_terms(level: Array, energies: Array, slant: Array, is_own: Array | bool) -> list[Array]:
    total = energies.sum(axis=1, keepdims=True) + is_own + 1e-30
    return [np.ones((1, 1)), np.log(total), level, slant, *(energies / total).T[1:, :, None]]


def bias_terms(size_terms: list[Array]) -> list[Array]:
    """Three Hermite polynomials of the fit's score, which levels off at 4."""
    one, log_energy, level, *_ = size_terms
    score = level / np.sqrt(np.exp(log_energy) + level**2 / 16)
    return [one, score, score**2 - 1]


@dataclass(frozen=True)
class Noise:
    """`size` weighs its terms. The `_changes` are a wild bootstrap of those weights, and of a bias that is taken as 0.

    `span` has the least and the greatest fit at the solves. `residuals` are standardised, and keep the outputs'
    correlation. Noise `is_own` if it stays where the inputs do not vary, as a stochastic model's does.
    """

    is_own: Annotated[Array, "one"]
    direction: Annotated[Array, "coordinate", "one"]
    span: Annotated[Array, "side", "member"]
    size: Annotated[Array, "size_term", "member"]
    size_changes: Annotated[Array, "replicate", "size_term", "member"]
    bias_changes: Annotated[Array, "replicate", "bias_term", "energy", "member"]
    knots: Annotated[Array, "knot", "member"]
    residuals: Annotated[Array, "solve", "member"]

    def size_terms(self, fit: Array, at: Features) -> list[Array]:
        """Each broadcasts to the shape of `fit`."""
        return _size_terms(np.minimum(np.maximum(fit, self.span[0]), self.span[1]), at.energies, at.slant, self.is_own)

    def size_at(self, fit: Array, at: Features) -> Array:
        return np.exp(np.minimum(sum(map(np.multiply, self.size_terms(fit, at), self.size)), 30))

    def shape(self, scores: Array) -> Array:
        return np.column_stack([hats(own) @ knots for own, knots in zip(scores.T, self.knots.T, strict=True)])


def _shapes(standard: Array) -> Array:
    """The values at the knots that follow each column's quantiles, with a mean of 0 and a variance of 1."""
    from scipy.special import ndtri

    own, fine = (hats(ndtri((np.arange(count) + 0.5) / count)) for count in (len(standard), 4096))
    # A normal shape counts as one further residual at each knot, which settles knots that few residuals reach.
    knots = np.linalg.solve(own.T @ own + np.eye(len(KNOTS)), own.T @ np.sort(standard, axis=0) + KNOTS[:, None])
    knots = np.cumsum(np.maximum(np.diff(knots - knots[0], axis=0, prepend=0), 1e-3), axis=0)
    knots -= fine.mean(axis=0) @ knots
    return knots / np.sqrt(np.einsum("kp,kl,lp->p", knots, fine.T @ fine / len(fine), knots))


class _Regression:
    """Weighted least squares on `terms`, for each output by itself."""

    def __init__(self, terms: list[Array], weights: Array, precisions: Array) -> None:
        self.terms = np.stack([np.broadcast_to(each, weights.shape).T for each in terms], axis=1)
        self._weighted = self.terms * weights.T[:, None]
        self._inverse = np.linalg.inv(self._weighted @ self.terms.swapaxes(1, 2) + np.diag(precisions))

    def __call__(self, coefficients: Array) -> Array:
        return (coefficients.T[:, None] @ self.terms)[:, 0].T

    def solve(self, values: Array, pull: Array) -> Array:
        return (self._inverse @ (self._weighted @ values.T[..., None] + pull.T[..., None]))[..., 0].T

    def bootstrap(self, values: Array, signs: Array) -> Array:
        return (self._inverse @ (self._weighted * values.T[:, None]) @ signs).T


def fitted_noise(data: TrainingData, predicted: Array, residuals: Array, weights: Array, is_own: bool) -> Noise:
    """`weights` say how much each residual tells, from 0 to 1."""
    direction = np.zeros((data.x.shape[1], 1))
    is_plain = is_own and fills(*data.x.shape)
    # Beyond a floor or on a plateau no residual would hold the size down.
    if is_plain or (fills(*data.x.shape) and (weights == 1).all()):
        sizes = (np.abs(residuals) / (np.abs(residuals).mean(axis=0) + 1e-300)).mean(axis=1, keepdims=True)
        direction = np.linalg.lstsq(data.x - data.x.mean(axis=0), sizes, rcond=None)[0]
    blocks = [slice(start, start + OUTPUTS_IN_CACHE) for start in range(0, len(weights.T), OUTPUTS_IN_CACHE)]
    own = ([np.asfortranarray(each[:, block]) for each in (predicted, residuals, weights)] for block in blocks)
    return side_by_side([_along(data, direction, is_own, each) for each in own])


def _along(data: TrainingData, direction: Array, is_own: bool, outputs: list[Array]) -> Noise:
    (predicted, residuals, weights), is_plain = outputs, is_own and fills(*data.x.shape)
    terms, is_exact = _size_terms(predicted, data.energies, data.x @ direction, is_own), (weights == 1).all(axis=0)
    # The logarithm of no energy at all would outweigh every other solve.
    is_counted = terms[1] > -30
    terms[1], weights, squares = terms[1] * is_counted, (weights + 1e-30) * is_counted, residuals**2 + 1e-30

    # Gamma regression of the squares, by Fisher's scoring. The prior has a size in proportion to σ,
    # unless the noise can only be the model's own.
    prior, precisions = (
        np.eye(len(terms), 1, -1) / 2 * (not is_plain),
        np.r_[1e-9, 100 if is_plain else 4, 25, np.ones(len(terms) - 3)][:, None],
    )
    logs = _Regression(terms, 2 * weights, precisions[:, 0])
    size = prior + np.eye(len(terms), 1) * np.log(np.average(squares / np.exp(terms[1]), 0, weights)) / 2
    for _ in range(12):
        step = logs.solve((squares * np.exp(-2 * logs(size)) - 1) / 2, precisions * (prior - size))
        size += 0.7 * step / np.maximum(np.abs(logs(step)).max(axis=0), 1)
    size[1] = np.maximum(size[1], 0)
    variances = np.exp(2 * logs(size))
    ratio = np.average(squares / variances, 0, weights)
    # A lone large residual where the size is small must not make it larger than all residuals together.
    size[0] += np.log(np.minimum(ratio, 2 * (weights * squares).sum(axis=0) / (weights * variances).sum(axis=0))) / 2
    standard = residuals / np.sqrt(variances * ratio) * (weights > 1e-9)

    # The solves of one block are not independent, so they share their sign.
    labels = np.unique(data.blocks, return_inverse=True)[1]
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (2, len(labels), REPLICATES))[:, labels]
    local = [term * each[:, None] for term in bias_terms(terms) for each in energy_hats(data.energies).T]
    biases = _Regression(local, weights, np.full(len(local), 4))
    # To correct a bias would add as much error as it took away, so the measured one is a further doubt.
    measured = biases.solve(standard, np.zeros((len(local), 1))) * signs[0, 0, :, None, None]
    changes = (biases.bootstrap(standard, signs[1]) + measured).reshape(REPLICATES, -1, len(ROOT_ENERGIES), len(ratio))
    # The process's draws show the error of the level already.
    changes[:, 0] = 0
    return Noise(
        np.array([float(is_own)]),
        direction,
        np.array([predicted.min(axis=0), predicted.max(axis=0)]),
        size,
        logs.bootstrap((standard**2 - 1) / 2, signs[0]),
        changes,
        np.where(is_exact, _shapes(standard), KNOTS[:, None]),
        standard * np.sqrt(weights / ((weights * standard**2).sum(axis=0) + 1e-300)),
    )
