"""Sobol indices of a group of outputs, by swapping inputs between two weighted samples."""

from collections.abc import Iterator

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.emulator import Group
from tauchaos.emulator.noise import hats
from tauchaos.emulator.process import REPLICATES
from tauchaos.emulator.training import fills
from tauchaos.inputs.law import Law
from tauchaos.questions.moments import unit_of
from tauchaos.questions.replicates import Outcome
from tauchaos.questions.sample import standard_sample

# The other inputs are swapped all at once, and share their index as their linear terms do.
MOST_SWAPPED = 32
# In entries of the kernel. The replicates' differences need far fewer points than the indices do.
WORK, REPLICATE_POINTS = 2**27, 512


def _shares(squares: Array) -> Array:
    return squares / (squares.sum(axis=0) + 1e-300)


class Swaps:
    """The sets of the inputs' random numbers that are swapped, for one group at one position."""

    def __init__(self, law: Law, group: Group, position: Array, sets: list[slice] | None) -> None:
        self._law, self._group, self._position, process = law, group, position, group.process
        parts = [group.leading, np.c_[process.directions, group.jump.normal], process.draw_linear, process.linear]
        self._offset = law.coordinates(position[None], np.zeros((1, law.latent)))
        factor = law.projector(np.hstack(parts))(position)[1]
        leading, curved, drawn, linear = np.hsplit(factor, np.cumsum([each.shape[1] for each in parts[:-1]]))
        strengths = np.sum([_shares((each**2).sum(axis=1)) for each in (leading[:, :1], curved, linear)], axis=0)
        order, self._is_named = np.argsort(-strengths, kind="stable"), bool(sets)
        self._sets = [np.arange(law.latent)[each] for each in sets] if sets else list(order[:MOST_SWAPPED, None])
        self._weak = order[:0] if sets else order[MOST_SWAPPED:]
        self._weak_shares = _shares(linear[self._weak] ** 2)
        # The sample is even along each set's own part of the leading directions, and the strongest sets come first.
        bases = []
        for own in sorted(self._sets, key=lambda own: -strengths[own].sum()):
            basis = np.linalg.qr(leading[own])[0][:, : max(1, MOST_SWAPPED // len(self._sets))]
            bases.append(np.zeros((basis.shape[1], law.latent)))
            bases[-1][:, own] = basis.T
        self._axes = np.array([each[rank] for rank in range(MOST_SWAPPED) for each in bases if rank < len(each)])
        # What the fit leaves is shared as its doubt about the slopes is, unless it can only be the model's own.
        is_own = group.noise.is_own[0] and fills(len(process.dual), law.latent)
        self._noise_shares = _shares((drawn**2).sum(axis=1)) * (not is_own)

    def _moved(self, normals: Array) -> Array:
        return self._law.coordinates(np.tile(self._position, (len(normals), 1)), normals) - self._offset

    def _values(self, x: Array, scores: Array, weights: Array | None) -> Array:
        """y, and with `weights` its replicates too; (points, 1 + replicates, outputs)."""
        group, x = self._group, self._law.features(x)
        basis, draws = group.process.basis(at := group.features(x)), x[:, :0]
        if weights is not None:
            draws = group.process.draws(at._replace(linear=x @ group.process.draw_linear), basis)
        fit, no_private = group.process.mean(at, basis), (0 * scores, np.zeros((REPLICATES, 1)))
        z = (outcome := Outcome(group, at, fit, hats(scores), draws, no_private)).z[:, None]
        return group.warp(z if weights is None else np.hstack([z, outcome.replicates(weights)]))

    def _terms(self, count: int, with_replicates: bool) -> Iterator[tuple[Array, Array]]:
        """For each set, its indices and their sampling errors, as shares of the variance that comes first."""
        from scipy.special import ndtr

        # Only a large sample can spare points for the tails.
        sample = standard_sample(2 * len(self._axes) + 3, count, 2 * min(len(self._sets), 3) * (count >= 2**13))
        even, scores, lots = np.hsplit(sample.points, [-3, -1])
        normals = np.random.default_rng(0).standard_normal((2, count, self._law.latent))
        normals += (even.reshape(count, -1, 2).transpose(2, 0, 1) - normals @ self._axes.T) @ self._axes
        x, weights = [self._offset + self._moved(each) for each in normals], sample.weights

        def values(numbers: Array) -> Array:
            mask = np.isin(np.arange(self._law.latent), numbers)
            change = normals[1] - normals[0]
            step = change[:, mask] * self._moved(mask[None] * 1.0) if len(numbers) == 1 else self._moved(change * mask)
            noise = np.where(ndtr(lots) < self._noise_shares[numbers].sum(), scores[:, ::-1], scores)
            pairs = zip((x[0] + step, x[1] - step), noise.T, strict=True)
            return np.array([self._values(*each, weights if with_replicates else None) for each in pairs])

        first = values(self._weak[:0])
        unit = unit_of(first.reshape(-1, first.shape[-1]), self._group.warp)
        variance = np.tensordot(weights, squares := ((first[0] - first[1]) / unit) ** 2, 1) + 1e-30
        yield unit * np.sqrt(variance / 2), squares / variance
        for own in self._sets + [self._weak] * bool(len(self._weak)):
            forth, back = (values(own) - first) / unit
            # Owen's estimator of the first-order variance, and Jansen's of the total.
            terms = np.stack([-forth * back, (forth**2 + back**2) / 2], axis=1) / variance
            indices = np.tensordot(weights, terms, 1)
            misses = terms - indices * (squares[:, None] / variance if self._is_named else 1)
            yield indices, sample.error(misses[:, :, 0].reshape(count, -1), 16).reshape(2, -1)

    def indices(self, std: Array, share_of_work: float, with_errors: bool) -> Array:
        """First-order and total indices of each random number or set, and their errors; (2, 2, inputs, outputs).

        Single numbers' parts are divided by the variance with this `std`, which is more exact. Sets' parts are divided
        by the sample's own, so that they add up.
        """
        by_inputs = self._law.dim * (2 + self._is_named * self._law.latent / 50)
        cost = (len(self._sets) + 2) * (len(self._group.process.dual) + by_inputs + 10 * len(std))
        (sampled, _), *found = self._terms(2 ** int(np.clip(np.log2(share_of_work * WORK / cost), 10, 15)), False)
        factor = 1 if self._is_named else np.minimum(sampled[0] / (std + 1e-300), 1e3) ** 2
        results = np.clip([each[:, 0] * factor for each, _ in found], 0, 1)
        results[:, 0] = results.min(axis=1)
        errors = np.full(results.shape, np.nan)
        if with_errors:
            replicated = np.clip([each for each, _ in list(self._terms(REPLICATE_POINTS, True))[1:]], 0, 1)
            changes = np.sqrt(((replicated[:, :, 1:] - replicated[:, :, :1]) ** 2).mean(axis=2))
            # What the fit leaves is mostly interactions, of which an input may have any part.
            unplaced = self._group.unexplained**2 * np.sqrt(results[:, 1:] * (1 - results[:, :1])) / 2
            errors = np.hypot(np.hypot(changes, unplaced), [each * factor for _, each in found])
        both = np.stack([results, errors], axis=1)
        if self._is_named:
            return np.moveaxis(both, 0, 2)
        every, shares = np.zeros((self._law.latent, *both.shape[1:])), self._weak_shares[:, None]
        every[np.concatenate(self._sets)] = both[: len(self._sets)]
        every[self._weak] = both[-1] * np.stack([shares, np.sqrt(shares + 1 / max(len(shares), 1))], axis=1)
        return np.moveaxis(every, 0, 2)
