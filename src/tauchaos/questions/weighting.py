"""A weighted sample of the unknowns, under a likelihood that is too costly to work out at every point of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array
from tauchaos.questions.extremes import box_points
from tauchaos.questions.table import Spline

POINTS, ENOUGH, MOST_PROPOSALS = 1024, 400, 8
MOST_ROUNDS = 8
# The rounds end once the spline foretells the likelihood's logarithm at new nodes so well.
FORETOLD = 0.15
# A spline follows the logarithm itself down to about so far below its peak, and only its size further down.
DEPTH = 10


def _normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


@dataclass(frozen=True)
class Weighted:
    """`points` in the unit cube, the logarithms of the `density` that they came from, and their `likelihoods`'."""

    points: Array
    density: Array
    likelihoods: Array

    @classmethod
    def of(cls, likelihood: Callable[[Array], Array], dim: int) -> "Weighted":
        """By adaptive multiple importance sampling, from the uniform density and normal ones that close in."""
        from scipy.special import logsumexp, ndtri

        normals = list[tuple[Array, Array]]()
        found = cls(points := lasting_sobol(0, dim, POINTS), np.zeros(POINTS), likelihood(points))
        while len(normals) < MOST_PROPOSALS and found.effective() < ENOUGH:
            power = next((each for each in 0.5 ** np.arange(40) if found.effective(each) > 8 * dim), 0)
            mean, covariance = (weights := found.weights(power)) @ points, np.cov(points.T, aweights=weights)
            normals.append((mean, np.linalg.cholesky(1.5 * np.atleast_2d(covariance) + 1e-14 * np.eye(dim))))
            new = mean + ndtri(lasting_sobol(len(normals), dim, POINTS)) @ normals[-1][1].T
            points = np.r_[points, new := new[(np.abs(new - 0.5) < 0.5).all(axis=1)]]
            densities = [
                -(np.linalg.solve(root, (points - mean).T) ** 2).sum(axis=0) / 2
                - np.log(2.5066 * root.diagonal()).sum()
                for mean, root in normals
            ]
            found = cls(points, logsumexp([0 * points[:, 0], *densities], 0), np.r_[found.likelihoods, likelihood(new)])
        return found

    def weights(self, power: float = 1) -> Array:
        return _normalised(power * self.likelihoods - self.density)

    def effective(self, power: float = 1) -> float:
        return float(1 / (self.weights(power) ** 2).sum())

    @property
    def error(self) -> float:
        """Of a mean, in deviations. Quasi-random points gain about a further fourth root of their number."""
        return float(self.effective() ** -0.75)

    def spread(self, count: int) -> Array:
        """So many points that lie far apart, where nearly all of the weight is."""
        order = np.argsort(-self.likelihoods, kind="stable")
        points = self.points[order[: max(np.searchsorted(np.cumsum(self.weights()[order]), 0.995), count)]]
        scaled, rows, distances = points / (points.std(axis=0) + 1e-12), [0], np.full(len(points), np.inf)
        while len(rows) < count:
            distances = np.minimum(distances, ((scaled - scaled[rows[-1]]) ** 2).sum(axis=1))
            # Every other one fills a gap where the weight is, since in many dimensions all far points lie at the rim.
            rows.append(int(np.argmax(distances * (1 if len(rows) % 2 else np.linspace(1, 0, len(points)) ** 2))))
        return points[rows]

    def typical(self, count: int) -> Array:
        """So many points of equal weight."""
        order = np.lexsort(
            (*self.points.T[:0:-1], np.floor(self.points[:, 0] * (4 if len(self.points.T) > 1 else 1e9)))
        )
        return self.points[order[np.searchsorted(np.cumsum(self.weights()[order]), (np.arange(count) + 0.5) / count)]]


def nodes_for(dim: int) -> int:
    """Enough for a spline's quadratic polynomial, and as many again or more."""
    return max(4 + 6 * dim, (dim + 1) * (dim + 4) // 2)


def _splined(nodes: Array, logs: Array) -> Callable[[Array], Array]:
    spline, depths = Spline(nodes), np.log1p((logs.max() - logs) / DEPTH)
    return lambda points: logs.max() - DEPTH * np.expm1(np.clip(spline(points) @ depths, -0.3, 30))


def interpolated(likelihood: Callable[[Array], float], dim: int) -> Callable[[Array], Array]:
    """A spline of the logarithm, whose nodes gather in rounds where the weight is."""
    nodes = np.unique(np.r_[box_points(dim, nodes_for(dim))[-nodes_for(dim) - 8 :]], axis=0)
    logs = np.array(list(map(likelihood, nodes)))
    for _ in range(MOST_ROUNDS if np.ptp(logs) else 0):
        new = Weighted.of(spline := _splined(nodes, logs), dim).spread(nodes_for(dim))
        if not len(new := new[np.linalg.norm(new[:, None] - nodes, axis=2).min(axis=1) > 1e-2 * new.std(axis=0).max()]):
            break
        nodes, logs = np.r_[nodes, new], np.r_[logs, found := np.array(list(map(likelihood, new)))]
        weights = _normalised(np.maximum(found, spline(new)) / 2)
        if weights @ np.abs(found - spline(new)) < FORETOLD * np.sqrt(dim):
            break
    return _splined(nodes, logs)
