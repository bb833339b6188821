"""Sobol indices of a group of outputs, by swapping inputs between two weighted samples."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.emulator import Group
from tauchaos.emulator.noise import hats
from tauchaos.emulator.process import REPLICATES
from tauchaos.emulator.training import fills
from tauchaos.inputs.law import Law
from tauchaos.questions.replicates import Outcome
from tauchaos.questions.sample import Sample, standard_sample

# The other inputs are swapped all at once, and share their index as their linear terms do.
MOST_SWAPPED = 32
WORK = 2**33


def _shares(squares: Array) -> Array:
    return squares / (squares.sum(axis=0) + 1e-300)


class _Swaps:
    """Two samples of all the inputs' random numbers, which are even along each set's leading directions."""

    def __init__(self, law: Law, group: Group, position: Array, bases: list[tuple[Array, Array]], count: int) -> None:
        self._law, self._group, self._position = law, group, position
        self._offset = law.coordinates(position[None], np.zeros((1, law.latent)))
        axes = np.zeros((law.latent, len(bases)))
        for column, (numbers, axis) in enumerate(bases):
            axes[numbers, column] = axis
        widened = min(len(bases), 3)
        self.sample: Sample = standard_sample(2 * len(bases) + 3, count, 2 * widened)
        even, self._scores, self._lots = np.hsplit(self.sample.points, [-3, -1])
        normals = np.random.default_rng(0).standard_normal((2, count, law.latent))
        self._normals = normals + (even.reshape(count, -1, 2).transpose(2, 0, 1) - normals @ axes) @ axes.T
        self._x = [self._offset + self._coordinates(each) for each in self._normals]

    def _coordinates(self, normals: Array) -> Array:
        return self._law.coordinates(np.tile(self._position, (len(normals), 1)), normals) - self._offset

    def values(self, numbers: Array, noise_share: float, with_errors: bool) -> Array:
        """y with these random numbers swapped, and that share of the noise; (2, points, 1 + replicates, outputs)."""
        from scipy.special import ndtr

        group, mask = self._group, np.isin(np.arange(self._law.latent), numbers)
        change, found = self._normals[1] - self._normals[0], []
        step = (
            change[:, mask] * self._coordinates(mask[None] * 1.0)
            if len(numbers) == 1
            else self._coordinates(change * mask)
        )
        scores = np.where(ndtr(self._lots) < noise_share, self._scores[:, ::-1], self._scores)
        for x, own in zip((self._x[0] + step, self._x[1] - step), scores.T, strict=True):
            at, draws = group.features(x := self._law.features(x)), np.empty((len(x), 0))
            basis = group.process.basis(at)
            if with_errors:
                draws = group.process.draws(at._replace(linear=x @ group.process.draw_linear), basis)
            outcome = Outcome(
                group, at, group.process.mean(at, basis), hats(own), draws, (0 * own, np.zeros((REPLICATES, 1)))
            )
            z = outcome.z[:, None]
            found.append(group.warp(np.hstack([z, outcome.replicates(self.sample.weights)]) if with_errors else z))
        return np.array(found)


def sobol_indices(law: Law, group: Group, position: Array, sets: list[slice] | None, with_errors: bool) -> Array:
    """First-order and total indices of each random number or set, or their errors; (2, inputs, outputs)."""
    process, numbers = group.process, np.arange(law.latent)
    parts = [group.leading, np.c_[process.directions, group.jump.normal], process.draw_linear, process.linear]
    factor = law.projector(np.hstack(parts))(position)[1]
    leading, curved, drawn, linear = np.hsplit(factor, np.cumsum([each.shape[1] for each in parts[:-1]]))
    strengths = np.sum([_shares((each**2).sum(axis=1)) for each in (leading[:, :1], curved, linear)], axis=0)
    order = np.argsort(-strengths, kind="stable")
    swapped = [numbers[each] for each in sets] if sets else list(order[:MOST_SWAPPED, None])
    weak = order[:0] if sets else order[MOST_SWAPPED:]
    rounds = [(own, np.linalg.qr(leading[own])[0].T) for own in sorted(swapped, key=lambda own: -strengths[own].sum())]
    bases = [
        (own, axes[rank]) for rank in range(-(-MOST_SWAPPED // len(rounds))) for own, axes in rounds if rank < len(axes)
    ]

    cost = (len(swapped) + 2) * (len(process.dual) * 100 + law.dim * 200 + len(group.outputs) * 1000)
    swaps = _Swaps(law, group, position, bases, 2 ** int(np.clip(np.log2(WORK / cost), 10, 15)))
    # What the fit leaves is shared as its doubt about the slopes is. In few inputs it can only be the model's own.
    is_own = group.noise.is_own[0] and fills(len(process.dual), law.latent)
    noise_shares = _shares((drawn**2).sum(axis=1)) * (not is_own)
    first = swaps.values(numbers[:0], 0, with_errors)
    unit, weights = np.ptp(first, axis=(0, 1)) + 1e-300, swaps.sample.weights
    squares = ((first[0] - first[1]) / unit) ** 2
    variance = np.tensordot(weights, squares, 1) + 1e-300
    found = np.zeros((2, len(sets) if sets else law.latent, len(group.outputs)))
    for index, own in enumerate(swapped + [weak] * bool(len(weak))):
        forth, back = (swaps.values(own, noise_shares[own].sum(), with_errors) - first) / unit
        # Owen's estimator of the first-order variance, and Jansen's of the total.
        terms = np.stack([-forth * back, (forth**2 + back**2) / 2], axis=1) / variance
        indices = np.clip(np.tensordot(weights, terms, 1), 0, 1)
        indices[0] = np.minimum(*indices)
        result = indices[:, 0]
        if with_errors:
            sampling = swaps.sample.error(
                (terms[:, :, 0] - result * (squares / variance)[:, :1]).reshape(len(terms), -1)
            )
            result = np.sqrt(sampling.reshape(2, -1) ** 2 + ((indices[:, 1:] - indices[:, :1]) ** 2).mean(axis=1))
        if own is weak:
            shares = _shares(linear[weak] ** 2)
            found[:, weak] = result[:, None] * (np.sqrt(shares + 1 / len(weak)) if with_errors else shares)
        else:
            found[:, index if sets else own[0]] = result
    return found
