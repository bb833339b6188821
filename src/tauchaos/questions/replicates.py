"""The one rule for errors: an answer's error is its root mean square change over the emulator's replicates.

A replicate is an emulator that the solves allow as well. It has a draw of the process's error and of the jump's
place, a bootstrap of the noise's size and bias, and a bend where few solves lie.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.emulator.emulator import Group
from tauchaos.emulator.noise import LEVEL, bias_terms, energy_hats
from tauchaos.emulator.process import REPLICATES, Features

# Rows of independent normal numbers with a mean square of exactly 1, for doubts that have no draws of their own.
CHANCES = np.linalg.qr(np.random.default_rng(2).standard_normal((REPLICATES, 8)))[0].T * np.sqrt(REPLICATES)


def bend(excess: Array, reach: Array) -> Array:
    """How far a value may stray that lies so far beyond every solve. Past the `reach` its slope is in doubt by half."""
    excess = np.maximum(excess, 0)
    return excess**2 / (excess + reach + 1e-9) / 2


def tail_doubt(group: Group, z: Array, along: Array) -> Array:
    """How far z may stray where few solves lie, or none."""
    thin, beyond = (np.maximum(z - high, low - z) for low, high in group.solved)
    # A fit may turn back where the solves end, so the inputs count too. Both have a deviation of 1.
    beyond = np.maximum(beyond, group.process.beyond(along)[:, None])
    # A fit that is true to more digits can be trusted further, in units of the tail's own length.
    reach = -np.log(group.unexplained) * np.maximum(np.abs(group.solved[1] - group.solved[0]).max(axis=0), 1)
    # A guessed bound earns no such trust.
    reach = reach * ~np.where(z > 0, group.warp.is_guessed[1], group.warp.is_guessed[0])
    # Where few solves lie, the slope is in doubt by the share that the fit leaves elsewhere.
    return np.maximum(thin, 0) * group.unexplained + bend(beyond, reach)


@dataclass(frozen=True)
class Outcome:
    """A group's z at some points, with its parts. All arrays have a row for each point.

    `draws` are those of the process, and `private` is a further normal number with its (replicates, outputs) loadings
    on the draws. Noise that `is_error` does not vary between the points.
    """

    group: Group
    at: Features
    fit: Array
    hats: Array
    draws: Array
    private: tuple[Array, Array]
    is_error: bool = False

    @cached_property
    def _size(self) -> Array:
        return self.group.noise.size_at(self.fit, self.at)

    @cached_property
    def noise(self) -> Array:
        return self._size * (self.group.noise.knots.T * (not self.is_error) @ self.hats.T).T

    @cached_property
    def z(self) -> Array:
        z = self.fit + self.noise
        return z + self.group.jump(self.at.across) if self.group.jump.height.size else z

    def _terms(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each changes z by field·(local @ factors); `local` is (points, L), and `factors` (replicates, L, outputs)."""
        group, noise, one = self.group, self.group.noise, np.ones((len(self.fit), 1))
        terms, local = noise.size_terms(self.fit, self.at), energy_hats(self.at.energies)
        # Only the fit's own term differs between the outputs.
        shared = [index for index, each in enumerate(terms) if index != LEVEL]
        yield self.noise, np.hstack([terms[each] * one for each in shared]), noise.size_changes[:, shared]
        yield self.noise * terms[LEVEL], one, noise.size_changes[:, [LEVEL]]
        for term, changes in zip(bias_terms(terms), noise.bias_changes.swapaxes(0, 1), strict=True):
            yield self._size * term, local, changes
        yield tail_doubt(group, self.z, self.at.along), one, CHANCES[0, :, None, None]
        yield one, self.private[0][:, None], (self.private[1] * group.amplitude)[:, None]
        if self.is_error:
            yield self._size, one, CHANCES[1, :, None, None]

    def _steps(self, sign: int) -> Array:
        """How the jump's part changes; (points, replicates, planes)."""
        jump, across = self.group.jump, self.at.across[:, None]
        return (across > jump.threshold + sign * jump.shifts.T) * 1.0 - (across > jump.threshold)

    def replicates(self, weights: Array) -> Array:
        """z in each replicate; (points, replicates, outputs)."""
        group = self.group
        changes = self.draws[:, :, None] * group.amplitude + self._steps(1) @ group.jump.height
        # The noise stands for the process's error too, and must not count again what the draws now show.
        shown = weights @ self.draws.var(axis=1) + (self.private[1] ** 2).mean(axis=0)
        kept = np.sqrt(np.maximum(1 - shown * group.amplitude**2 / (weights @ self.noise**2 + 1e-300), 0))
        for field, local, factors in self._terms():
            changes += field[:, None] * np.tensordot(local, factors, (1, 1))
        return changes + (self.z + (kept - 1) * self.noise)[:, None]

    def changes_of_sums(self, slopes: Array) -> Array:
        """The same to first order, for sums over the points whose `slopes` by z are (sums, outputs, points).

        The result is (sums, replicates, outputs).
        """
        changes, flat = (slopes @ self.draws).swapaxes(1, 2) * self.group.amplitude, np.empty(slopes.shape)
        for steps, height in zip((self._steps(1) - self._steps(-1)).T / 2, self.group.jump.height, strict=True):
            changes += (slopes @ steps.T).swapaxes(1, 2) * height
        for field, local, factors in self._terms():
            sums = np.multiply(slopes, field.T, out=flat).reshape(-1, len(local)) @ local
            changes += np.einsum("spl,rlp->srp", sums.reshape(*slopes.shape[:2], -1), factors)
        return changes
