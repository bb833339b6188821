"""A field in one fixed basis, where its coordinates are normal with a mean and a covariance that the unknowns set.

The basis is that of the covariance averaged over the lengths. Conditioning follows Matheron: draw the field and the
measurements that it would give, and then add the kriged difference from the real ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.covariance import Covariance, covariance_from
from tauchaos.inputs.field import Field, Link
from tauchaos.inputs.karhunen_loeve import coordinates_of
from tauchaos.inputs.landmarks import on_landmarks, to_coordinates
from tauchaos.inputs.measurements import Measurements, log_likelihood
from tauchaos.inputs.unknowns import Axis, Between, ends

# Measurements shrink the variance, so what is dropped must be small beside what they leave.
ENOUGH_VARIANCE = 1 - 1e-6
JITTER = 1e-10
CACHED_DOUBLES = 2**25


def _rounded(length: float) -> float:
    """Equal lengths should find the same roots, despite round-off."""
    return float(f"{length:.12g}")


class _Averaged(Covariance):
    """The mean of several covariances, plus a constant that stands for an unknown mean."""

    def __init__(self, members: list[Covariance], constant: float) -> None:
        self._members, self._constant = members, constant
        self.sigma = float(np.sqrt(ends(members[0].sigma)[1] ** 2 + constant))

    def __call__(self, x: Array, y: Array) -> Array:
        return sum(member(x, y) for member in self._members) / len(self._members) + np.array(self._constant)


@dataclass(frozen=True)
class _Roots:
    """At σ = 1 and one set of lengths. The measurements are in the eigenvectors `turn` of their correlation.

    The coordinates are ζ·lower.T, and the field at the measurements is ζ·seen + ζ′·unseen.
    """

    lower: Array
    turn: Array
    variances: Array
    seen: Array
    unseen: Array


class FieldLaw:
    """`spec` is plain JSON, and `arrays` has the basis and the measurements; for a model also `shapes` and `base`."""

    is_random, is_bounded, is_joint = True, False, False

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.spec, self.arrays = spec, arrays
        self.covariance, self._noise = covariance_from(spec["covariance"]), spec["noise"]
        self.dim, self._measured = len(arrays["centre"]), len(arrays["departures"])
        self.latent = self.dim + 2 * self._measured
        level = Between(*spec["level"]) if spec["level"] else 1.0 if spec["is_lognormal"] else 0.0
        self._values: dict[str, Any] = self.covariance._parameters()
        self._values["median" if spec["is_lognormal"] else "mean"] = level
        self.ranges = {name: ends(value) for name, value in self._values.items() if isinstance(value, Between)}
        self.axes = {name: Axis(*span, name not in ("sigma", "mean")) for name, span in self.ranges.items()}
        self._constant = arrays["projection"].sum(axis=0)
        self._link = Link(spec["is_lognormal"], None)
        self._highest = ends(self.covariance.sigma)[1]

    @cached_property
    def _roots(self) -> Callable[[tuple[float, ...]], _Roots]:
        return lru_cache(max(1, CACHED_DOUBLES // self.latent**2))(self._roots_at)

    def __getstate__(self) -> dict[str, Any]:
        """A cache cannot be pickled, as a pool of processes would."""
        return {name: value for name, value in vars(self).items() if name != "_roots"}

    @classmethod
    def unit(cls, field: Field, places: Array) -> "FieldLaw":
        """The field's correlation alone, with σ = 1, to be drawn at these places too."""
        covariance = covariance_from(field.covariance._spec() | {"sigma": (1, 1)})
        plain = Field(field.points, covariance, weights=field.weights, modes=field.modes)
        plain.given = Measurements(places, np.zeros(len(places)), 1) if len(places) else None
        return cls.of(plain)

    def unit_roots(self, lengths: list[float]) -> tuple[Array, Array]:
        """From independent normal numbers: the first ones to the coordinates, and all to the field at the places."""
        if not len(self.arrays["landmarks"]):
            return np.eye(self.dim), np.empty((self.dim, 0))
        roots = self._roots(tuple(map(_rounded, lengths)))
        return roots.lower, np.vstack([roots.seen, roots.unseen]) @ roots.turn.T

    @classmethod
    def of(cls, field: Field) -> "FieldLaw":
        covariance, given = field.covariance, field.given
        choices = [
            np.geomspace(*ends(each), 3) if isinstance(each, Between) else [each] for each in covariance._lengths
        ]
        members = [covariance._at(ends(covariance.sigma)[1], list(lengths)) for lengths in product(*choices)]
        levels = field._normal("median", np.array(ends(field._level))) if field._level else np.zeros(2)
        basis = members[0] if len(members) == 1 and not field._level else _Averaged(members, np.ptp(levels) ** 2 / 4)
        expansion, shapes = on_landmarks(field.points, field.weights, basis, field.modes or ENOUGH_VARIANCE)
        # A conditioned or varying field needs its basis again at every case. A plain one is its own expansion.
        used = slice(None if given or basis is not members[0] else 0)
        arrays = {
            "landmarks": expansion.points[used],
            "projection": to_coordinates(expansion)[used],
            "places": given.points if given else field.points[:0],
            "departures": field._departures() if given else np.empty(0),
            "centre": np.zeros(expansion.dim),
        }
        held = np.einsum("mp,mp,p->", shapes, shapes, field.weights) / field.weights.sum()
        spec: dict[str, Any] = {
            "kind": "field",
            "covariance": covariance._spec(),
            "level": field._level and list(ends(field._level)),
            "middle": float(levels.mean()),
            "is_lognormal": field._link.is_lognormal,
            "noise": given.noise if given else 0.0,
            "captured_variance": float(np.clip(1 - (basis.sigma**2 - held) / members[0].sigma ** 2, 0, 1)),
        }
        law = cls(spec, arrays)
        # Centred coordinates keep the measured part of the field out of the fit's polynomials.
        arrays["centre"] = law.coordinates(np.full((1, len(law.ranges)), 0.5), np.zeros((1, law.latent)))[0]
        arrays |= {"shapes": shapes, "base": field._base + spec["middle"] + arrays["centre"] @ shapes}
        return law

    def start_above_zero(self) -> None:
        """For a field that is the only random input: at σ = 0 all ratios to the variance are 0/0."""
        if axis := self.axes.get("sigma"):
            self.axes["sigma"] = Axis(max(axis.low, 0.01 * axis.high), axis.high)

    def values(self, x: Array) -> Array:
        return self._link(self.normal(x))

    def coordinates_of(self, values: Array) -> Array:
        return coordinates_of(self.arrays["shapes"], self._link.normal(values) - self.arrays["base"])

    def share(self, positions: Array) -> Array:
        """σ² as a share of the largest."""
        return (self._settings(positions)[0] / self._highest) ** 2

    def log_likelihood(self, position: Array) -> float:
        (sigma, lengths, level), places = self._settings(position), self.arrays["places"]
        noise = (self._noise**2 + 1e-8 * self._highest**2) * np.eye(len(places))
        covariance = sigma**2 * self.covariance._at(1.0, list(lengths))(places, places) + noise
        return log_likelihood(covariance, self.arrays["departures"] - level, places[:, :0])

    def normal(self, x: Array) -> Array:
        return self.arrays["base"] + x @ self.arrays["shapes"]

    def _settings(self, positions: Array) -> tuple[Array, Array, Array]:
        """σ, the lengths along a last axis, and the normal field's level."""
        found = {name: axis.value(positions[..., index]) for index, (name, axis) in enumerate(self.axes.items())}
        sigma, *lengths, level = (
            found.get(name, value) + np.zeros(positions.shape[:-1]) for name, value in self._values.items()
        )
        stacked = np.stack(lengths, axis=-1) if lengths else np.empty((*sigma.shape, 0))
        return sigma, stacked, np.log(level) if self.spec["is_lognormal"] else level

    def _roots_at(self, lengths: tuple[float, ...]) -> _Roots:
        from scipy.linalg import solve_triangular

        correlation = self.covariance._at(1.0, list(lengths))
        landmarks, projection, places = (self.arrays[name] for name in ("landmarks", "projection", "places"))
        inner = projection.T @ correlation(landmarks, landmarks) @ projection
        # Round-off in a weak mode's row is magnified by its projection.
        jitter = 1e-15 * len(landmarks) * (projection**2).sum(axis=0) + JITTER / self._highest**2
        lower = np.linalg.cholesky(inner + np.diag(jitter))
        if not len(places):
            return _Roots(lower, np.empty((0, 0)), np.empty(0), np.empty((self.dim, 0)), np.empty((0, 0)))
        variances, turn = np.linalg.eigh(correlation(places, places))
        seen = solve_triangular(lower, projection.T @ correlation(landmarks, places) @ turn, lower=True)
        left, vectors = np.linalg.eigh(np.diag(variances) - seen.T @ seen)
        return _Roots(lower, turn, np.maximum(variances, 0), seen, vectors * np.sqrt(np.maximum(left, 0)) @ vectors.T)

    def _kriging(self, roots: _Roots, sigma: Array, level: Array) -> tuple[Array, Array]:
        """The weight of each measurement, and its departure from the field's mean."""
        squares = sigma[..., None] ** 2 + 1e-300
        weights = squares / (squares * (roots.variances + JITTER) + self._noise**2)
        return weights, (self.arrays["departures"] - level[..., None]) @ roots.turn

    def _offset(self, level: Array) -> Array:
        return (level[..., None] - self.spec["middle"]) * self._constant - self.arrays["centre"]

    def coordinates(self, positions: Array, normals: Array) -> Array:
        sigma, lengths, level = self._settings(positions)
        if not len(self.arrays["landmarks"]):
            return sigma[:, None] / self._highest * normals
        if len(positions) > 2 * self.latent and (positions == positions[0]).all():
            offset, factor = self.projector(np.eye(self.dim))(positions[0])
            return offset + normals @ factor
        x = self._offset(level)
        distinct, labels = np.unique(lengths, axis=0, return_inverse=True)
        for label, each in enumerate(distinct):
            rows, roots = labels.ravel() == label, self._roots(tuple(map(_rounded, each)))
            free, hidden, errors = np.hsplit(normals[rows], [self.dim, self.dim + self._measured])
            weights, departures = self._kriging(roots, sigma[rows], level[rows])
            free, hidden = sigma[rows, None] * free, sigma[rows, None] * hidden
            departures -= free @ roots.seen + hidden @ roots.unseen + self._noise * errors
            x[rows] += (free + (weights * departures) @ roots.seen.T) @ roots.lower.T
        return x

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        @lru_cache(max(1, CACHED_DOUBLES // (matrix.size + 1)))
        def turned(lengths: tuple[float, ...]) -> Array:
            return self._roots(lengths).lower.T @ matrix

        def at(position: Array) -> tuple[Array, Array]:
            sigma, lengths, level = self._settings(position)
            if not len(self.arrays["landmarks"]):
                return np.zeros(matrix.shape[1]), sigma / self._highest * matrix
            roots, free = self._roots(key := tuple(map(_rounded, lengths))), turned(key)
            weights, departures = self._kriging(roots, sigma, level)
            pull = weights[:, None] * (roots.seen.T @ free)
            factor = np.vstack([roots.seen, roots.unseen]) @ (-sigma * pull)
            factor[: len(free)] += sigma * free
            return self._offset(level) @ matrix + departures @ pull, np.vstack([factor, -self._noise * pull])

        return at
