"""Random numbers that depend on each other. Their coordinates are normal scores."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs import correlations
from tauchaos.inputs.number_laws import scores_of, values_at
from tauchaos.inputs.unknowns import Axis


class JointNumbers:
    """A Gaussian copula. Without SciPy's `distributions`, their tables serve."""

    is_random, is_bounded, is_joint = True, False, True

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array], distributions: Any = None) -> None:
        self.spec, self.arrays, self.names = spec, arrays, spec["names"]
        self.distributions = distributions or dict(zip(self.names, arrays["tables"], strict=True))
        self.dim = self.latent = len(self.names)
        self.ranges = {correlations.unknown_name(*pair): tuple(span) for *pair, span in spec["pairs"] if np.ptp(span)}
        self.axes = {name: Axis(*span) for name, span in self.ranges.items()}
        self.runs = [slice(index, index + 1) for index in range(self.dim)]

    def _root(self, position: Array) -> Array:
        values = {name: float(axis.value(each)) for (name, axis), each in zip(self.axes.items(), position, strict=True)}
        return correlations.root(correlations.matrix(self.names, self.spec["pairs"], values))

    def values(self, x: Array) -> dict[str, Array]:
        return {name: values_at(self.distributions[name], own) for name, own in zip(self.names, x.T, strict=True)}

    def coordinates_of(self, values: Mapping[str, Array]) -> Array:
        return np.column_stack([scores_of(self.distributions[name], values[name]) for name in self.names])

    def coordinates(self, positions: Array, normals: Array) -> Array:
        distinct, labels = np.unique(positions, axis=0, return_inverse=True)
        return np.einsum("nij,nj->ni", np.array(list(map(self._root, distinct)))[labels.ravel()], normals)

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda position: (np.zeros(matrix.shape[1]), self._root(position).T @ matrix)


class NormalVector:
    """SciPy's multivariate_normal: mean + root·x."""

    is_random, is_bounded, is_joint = True, False, False

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.spec, self.arrays = spec, arrays
        self.dim = self.latent = len(spec["mean"])
        self.ranges: dict[str, tuple[float, float]] = {}
        self.axes: dict[str, Axis] = {}

    @classmethod
    def of(cls, distribution: Any) -> "NormalVector":
        spread = np.sqrt(distribution.cov.diagonal())
        root = spread[:, None] * correlations.root(distribution.cov / np.outer(spread, spread))
        return cls({"kind": "vector", "mean": distribution.mean.tolist(), "root": root.tolist()}, {})

    def values(self, x: Array) -> Array:
        return self.spec["mean"] + x @ np.transpose(self.spec["root"])

    def coordinates_of(self, values: Array) -> Array:
        return np.linalg.solve(self.spec["root"], (values - self.spec["mean"]).T).T

    def coordinates(self, positions: Array, normals: Array) -> Array:
        return normals

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda position: (np.zeros(matrix.shape[1]), matrix)
