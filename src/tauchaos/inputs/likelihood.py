"""The likelihood of a field's measurements, and the ranges that its profile gives."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.covariance import Covariance

# Beyond so many measurements, each is conditioned on its neighbours alone (Vecchia, 1988).
MOST_EXACT, NEIGHBOURS = 400, 20
# Beyond so many, the first of a random order and a sample of the rest count, which keeps the likelihood a valid one.
MOST_TERMS, FIRST_TERMS = 2000, 500
# Half of the neighbours are sought as if the last axis were so much longer, and so lie in other boreholes.
FLATTENING = 30
# A range's end may pass the allowed deviance by this share of it.
LOOSE, MOST_RESTARTS = 0.02, 4


class Fit(NamedTuple):
    """The mean's coefficients with their covariance, and the residuals' mean square, for a given covariance."""

    deviance: float
    coefficients: Array
    covariance: Array
    mean_square: float
    freedom: int


def _conditioning(points: Array) -> tuple[Array, Array]:
    """The first rows, which count together; and for each further row its neighbours among earlier ones, and itself."""
    if len(points) <= MOST_EXACT:
        return np.arange(len(points)), np.empty((0, NEIGHBOURS + 1), dtype=int)
    order, start, sets = np.random.default_rng(0).permutation(len(points)), 2 * NEIGHBOURS, []
    later = np.linspace(FIRST_TERMS, len(points) - 1, MOST_TERMS - FIRST_TERMS).astype(int)
    for place in np.unique(np.r_[start : min(FIRST_TERMS, len(points)), later[later < len(points)]]):
        squares = (points[order[:place]] - points[order[place]]) ** 2
        plain = squares.sum(axis=1)
        nearest = [
            np.argpartition(each, range(NEIGHBOURS))[:NEIGHBOURS]
            for each in (plain, plain + FLATTENING**2 * squares[:, -1])
        ]
        sets.append(order[[*list(dict.fromkeys(np.transpose(nearest).ravel().tolist()))[:NEIGHBOURS], place]])
    return order[:start], np.array(sets)


class Likelihood:
    """`values` may have further `variances` of their own, which stand for detection limits."""

    def __init__(self, points: Array, values: Array) -> None:
        self.points, self.values, self.variances = points - points.mean(axis=0), values, np.zeros(len(values))
        self._first, self._sets = _conditioning(points)

    def _whitened(self, unit: Covariance, diagonal: Array, columns: Array) -> tuple[Array, float]:
        from scipy.linalg import cholesky, solve_triangular

        first = self.points[self._first]
        lower = cholesky(unit(first, first) + np.diag(diagonal[self._first]), lower=True, check_finite=False)
        found, logs = (
            solve_triangular(lower, columns[self._first], lower=True, check_finite=False),
            np.log(lower.diagonal()).sum(),
        )
        if len(self._sets):
            near = unit._scaled(self.points)[self._sets]
            squares = sum((axis[:, :, None] - axis[:, None]) ** 2 for axis in np.moveaxis(near, 2, 0))
            matrices = unit._correlation(np.asarray(squares)) + diagonal[self._sets, None] * np.eye(NEIGHBOURS + 1)
            weights = np.linalg.solve(matrices[:, :-1, :-1], matrices[:, :-1, -1:])[..., 0]
            spreads = np.sqrt(np.maximum(matrices[:, -1, -1] - (weights * matrices[:, -1, :-1]).sum(axis=1), 1e-14))
            left = columns[self._sets[:, -1]] - np.einsum("nk,nkc->nc", weights, columns[self._sets[:, :-1]])
            found, logs = np.vstack([found, left / spreads[:, None]]), logs + np.log(spreads).sum()
        return found, 2 * logs

    def fit(self, unit: Covariance, sigma: float, nugget: float, terms: Array, is_restricted: bool) -> Fit:
        """For the covariance σ²·(unit + nugget·I). Only the plain likelihood can compare different `terms`."""
        diagonal = nugget + 1e-9 + self.variances / sigma**2
        whitened, determinant = self._whitened(unit, diagonal, np.c_[self.values - self.values.mean(), terms])
        values, terms = whitened[:, 0], whitened[:, 1:]
        inverse = np.linalg.inv(terms.T @ terms)
        coefficients, freedom = inverse @ terms.T @ values, len(values) - is_restricted * terms.shape[1]
        mean_square = ((values - terms @ coefficients) ** 2).sum() / freedom / sigma**2
        deviance = (
            determinant + freedom * (2 * np.log(sigma) + mean_square) - is_restricted * np.linalg.slogdet(inverse)[1]
        )
        return Fit(deviance, coefficients, sigma**2 * inverse, mean_square, freedom)


@dataclass
class Profile:
    """Searches a box for the least `deviance`, and for the points within `allowed` of it. It keeps all it has seen."""

    deviance: Callable[[Array], float]
    box: Array
    allowed: float

    def __post_init__(self) -> None:
        self._seen: dict[bytes, float] = {}

    def __call__(self, u: Array) -> float:
        if (key := np.clip(u, *self.box).tobytes()) not in self._seen:
            self._seen[key] = self.deviance(np.frombuffer(key))
        return self._seen[key]

    def least(self, starts: list[Array]) -> Array:
        from scipy.optimize import minimize

        start, options = np.clip(min(starts, key=self), *self.box), {"ftol": 1e-3, "eps": 1e-5, "maxiter": 40}
        # The first step is as long as the gradient, which grows with the data.
        scale = max(abs(self(start + 0.3) + self(start - 0.3) - 2 * self(start)) * 4, 1)
        options["ftol"] /= scale
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(lambda u: self(u) / scale, start, method="SLSQP", bounds=self.box.T, options=options)
        return np.frombuffer(min(self._seen, key=self._seen.__getitem__))

    def explore(self, best: Array, directions: Array) -> None:
        """The limit follows from the best point, so a stretch that meets a better one starts again from there."""
        for _ in range(MOST_RESTARTS):
            self._stretch(best, directions)
            if self(better := self.inside()[0][0]) > self(best) - LOOSE * self.allowed:
                return
            best = self.least([better])

    def _stretch(self, best: Array, directions: Array) -> None:
        """Goes as far as is allowed along each direction, on both sides."""
        from scipy.optimize import minimize

        steps, limit = 0.05 * np.eye(len(best)), self(best) + self.allowed
        inner = np.clip(best, self.box[0] + 0.1, self.box[1] - 0.05 - 0.1)
        curvature = [
            [self(inner + a + b) - self(inner + a) - self(inner + b) + self(inner) for a in steps] for b in steps
        ]
        values, vectors = np.linalg.eigh(np.array(curvature) / 0.05**2 / 2)
        # In these units the allowed region is about a ball of radius 1.
        axes = vectors * np.sqrt(self.allowed / np.maximum(values, self.allowed / 4))
        constraints = [
            {"type": "ineq", "fun": lambda v: (limit - self(best + axes @ v)) / self.allowed},
            {"type": "ineq", "fun": lambda v: (np.array([[-1], [1]]) * (self.box - best - axes @ v)).ravel()},
        ]
        for aim in (side * each @ axes / np.linalg.norm(each @ axes) for each in directions for side in (-1, 1)):
            start, options = aim, {"ftol": 3e-3, "eps": 1e-4, "maxiter": 25}
            while self(best + axes @ start) > limit + self.allowed:
                start = 0.7 * start
            start = max([start, *np.linalg.solve(axes, (self.inside()[0] - best).T).T], key=aim.dot)
            minimize(
                lambda v, aim=aim: -aim @ v,
                start,
                jac=lambda _, aim=aim: -aim,
                method="SLSQP",
                constraints=constraints,
                options=options,
            )

    def inside(self) -> tuple[Array, Array]:
        """The points that were found allowed, and by how much each is; the best comes first."""
        points, deviances = np.array(list(map(np.frombuffer, self._seen))), np.array(list(self._seen.values()))
        order = np.argsort(deviances)[: (deviances <= deviances.min() + (1 + LOOSE) * self.allowed).sum()]
        return points[order], np.maximum(deviances.min() + self.allowed - deviances[order], 0)
