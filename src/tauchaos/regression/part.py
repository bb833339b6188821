"""The fit of one group of outputs."""

from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.additive import additive_times
from tauchaos.regression.kernel import Prior, curved, powers

ENTRIES_PER_BLOCK = 2**16
# As the longest direction, a jump's normal gets the most even samples.
LEADING = 1000
BY_OUTPUT = ("trend", "linear", "dual", "jump")


@dataclass(frozen=True)
class KernelPart:
    """y(x) = (1, t, t²)·trend + exp(gain·t)·x·linear + curved(x·directions, centres; weights)·dual.

    A last direction that the centres lack is the normal of a plane, past whose `threshold` y gains `jump`.
    The curved kernel may have `additive` terms too.
    """

    outputs: Array
    trend: Array
    linear: Array
    gain: Array
    directions: Array
    centres: Array
    weights: Array
    dual: Array
    threshold: Array
    jump: Array
    additive: Array | None = None

    @classmethod
    def of(cls, outputs: Array, prior: Prior, nodes: Array, spread: Array, dual: Array) -> "KernelPart":
        """`dual` is the inverse of the prior's matrix times the solves."""
        trend = prior.trend[:, None] * (powers(spread).T @ dual)
        linear = prior.linear[:, None] * (nodes.T @ (np.exp(prior.gain * spread)[:, None] * dual))
        return cls(
            outputs,
            trend,
            linear,
            np.array([prior.gain]),
            prior.directions,
            nodes @ prior.directions,
            prior.curved,
            dual,
            np.zeros(1),
            np.zeros((1, len(outputs))),
            prior.additive,
        )

    @property
    def has_jump(self) -> bool:
        return self.directions.shape[1] > self.centres.shape[1]

    def with_jump(self, normal: Array, threshold: float, size: float) -> "KernelPart":
        directions = np.column_stack([self.directions, LEADING * normal])
        return replace(self, directions=directions, threshold=np.array([LEADING * threshold]), jump=np.array([[size]]))

    def __call__(self, x: Array, spread: Array) -> Array:
        return self.projected(np.hstack([x @ self.directions, x @ self.linear]), spread)

    def projected(self, projections: Array, spread: Array) -> Array:
        """y from x·directions and x·linear, side by side."""
        along, across, linear = np.hsplit(projections, [self.centres.shape[1], self.directions.shape[1]])
        values, step = np.empty((len(along), len(self.outputs))), max(64, ENTRIES_PER_BLOCK // len(self.centres))
        for start in range(0, len(along), step):
            values[start : start + step] = curved(along[start : start + step], self.centres, self.weights) @ self.dual
        if self.additive is not None:
            values += additive_times(along, self.centres, self.additive, self.dual)
        values += powers(spread) @ self.trend
        values += np.exp(self.gain * spread[:, None]) * linear
        return values + (across > self.threshold) * self.jump if self.has_jump else values

    def steepest_at(self, x: Array) -> Array:
        """The direction of the first output's gradient, as a unit vector."""
        step, slopes = 1e-3 * np.eye(self.directions.shape[1]), np.zeros((self.directions.shape[1], len(self.outputs)))
        ahead, behind = (
            self.projected(np.hstack([x @ self.directions + sign * step, slopes]), np.zeros(len(step)))[:, 0]
            for sign in (1, -1)
        )
        gradient = self.linear[:, 0] + self.directions @ (ahead - behind) / 2e-3
        return gradient / (np.linalg.norm(gradient) + 1e-300)

    def padded(self, used: Array, nodes: Array) -> "KernelPart":
        """With a centre at all `nodes`, of which it had those that are `used`."""
        dual = np.zeros((len(nodes), self.dual.shape[1]))
        dual[used] = self.dual
        return replace(self, centres=nodes @ self.directions, dual=dual)

    def beside(self, others: list["KernelPart"], outputs: Array) -> "KernelPart":
        """With the columns of other fits of the same prior and solves, which then share the kernel's cost."""
        parts = [self, *others]
        joined = {name: np.hstack([getattr(part, name) for part in parts]) for name in (*BY_OUTPUT, "threshold")}
        return replace(self, outputs=np.r_[self.outputs, outputs], **joined)

    def split(self, most: int) -> list["KernelPart"]:
        blocks = np.array_split(np.arange(len(self.outputs)), -(-len(self.outputs) // most))
        return [self] if len(blocks) == 1 else [self.select(block, self.outputs[block]) for block in blocks]

    def select(self, columns: Array, outputs: Array) -> "KernelPart":
        chosen = {name: getattr(self, name)[:, columns] for name in BY_OUTPUT}
        return replace(self, outputs=outputs, **chosen)
