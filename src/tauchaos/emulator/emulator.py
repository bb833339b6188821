"""The emulator: a predictive distribution of the outputs at any input values.

y = warp(process(x) + jump(x) + noise)
"""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import members
from tauchaos.emulator.jumps import Jump
from tauchaos.emulator.noise import Noise
from tauchaos.emulator.process import Features, Process
from tauchaos.emulator.warps import Warp


@dataclass(frozen=True)
class Group:
    """The `outputs` that share a kernel. `leading` has the directions in x along which they vary, strongest first.

    `amplitude` scales the process's draws, `solved` has on each side the z of the fifth solve, and of the extreme one.
    `unexplained` is the share of the deviation that cross-validation leaves.
    A moment's error falls like the solves to the power −`rate`.
    """

    outputs: Annotated[Array, "member"]
    warp: Warp
    process: Process
    jump: Jump
    noise: Noise
    bands: Annotated[Array, "coordinate", "band"]
    leading: Annotated[Array, "coordinate", "axis"]
    amplitude: Annotated[Array, "member"]
    solved: Annotated[Array, "rank", "side", "member"]
    unexplained: Annotated[Array, "member"]
    rate: Annotated[Array, "one"]

    def features(self, x: Array) -> Features:
        along, across, slant = (x @ each for each in (self.process.directions, self.jump.normal, self.noise.direction))
        return Features(along, across, slant, x**2 @ self.bands, x @ self.process.linear)

    def predict(self, at: Features) -> tuple[Array, Array]:
        """The mean of z, and the size of its noise."""
        fit = self.process.mean(at, self.process.basis(at))
        return fit + self.jump(at.across), self.noise.size_at(fit, at)


@dataclass(frozen=True)
class Emulator:
    """An output that is in no group has the value of `constants`."""

    groups: list[Group]
    constants: Array

    def __call__(self, x: Array) -> Array:
        """The outputs at x, without noise."""
        values = np.tile(self.constants, (len(x), 1))
        for group in self.groups:
            values[:, group.outputs] = group.warp(group.predict(group.features(x))[0])
        return values

    def sample(self, x: Array, rng: np.random.Generator, is_random: bool) -> Array:
        """With noise that is correlated as the outputs' residuals are. Unless x `is_random`, only the model's own."""
        values = np.tile(self.constants, (len(x), 1))
        normals = rng.standard_normal((len(x), len(self.groups[0].noise.residuals) if self.groups else 0))
        for group in self.groups:
            z, size = group.predict(group.features(x))
            noise = size * group.noise.shape(normals @ group.noise.residuals) * (is_random or group.noise.is_own[0])
            values[:, group.outputs] = group.warp(z + noise)
        return values

    def directions(self, dim: int) -> Array:
        """In x, of unit length. They hold all of the outputs' mean gradients."""
        parts = [np.c_[each.process.directions, each.jump.normal, each.process.linear] for each in self.groups]
        found = np.hstack([np.empty((dim, 0)), *parts])
        return np.eye(dim) if len(found.T) >= dim else found / (np.linalg.norm(found, axis=0) + 1e-300)

    def select(self, outputs: Array) -> "Emulator":
        """With just these outputs, renumbered in this order."""
        groups = []
        for group in self.groups:
            if len(wanted := np.flatnonzero(np.isin(outputs, group.outputs))):
                order = np.argsort(group.outputs)
                columns = order[np.searchsorted(group.outputs, outputs[wanted], sorter=order)]
                groups.append(replace(members(group, columns), outputs=wanted))
        return Emulator(groups, self.constants[outputs])
