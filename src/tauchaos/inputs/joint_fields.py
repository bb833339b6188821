"""One or several correlated fields, with nuggets, bounds and estimated means, given all their measurements.

With a unit field Zₖ and white noise Wₖ for each, mixed by the root of their correlations,

    normal field = base + terms·β + σ·Z + nugget·W

Conditioning follows Matheron, by universal cokriging: nothing is assumed of β, so its uncertainty comes by itself.
A field's coordinates are its modes, then β or an unknown level, then the part of its nugget that no mode holds.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs import correlations
from tauchaos.inputs.field import Field, Link
from tauchaos.inputs.field_law import JITTER, FieldLaw
from tauchaos.inputs.karhunen_loeve import MOST_MISSED
from tauchaos.inputs.measurements import log_likelihood, sites
from tauchaos.inputs.unknowns import Axis, ends

# Of the unit field, whose other arrays are empty.
BASIS = ("landmarks", "projection", "places")


@dataclass(frozen=True)
class _Case:
    """At one position: x = offset + `prior` of the drawn numbers + gain·(what the measurements differ by).

    `sigmas`, `nuggets` and `noises` have an entry for each field. `lower` and `seen` give the unit field's modes, and
    its values at the measured places.
    """

    sigmas: Array
    nuggets: Array
    noises: Array
    levels: Array
    mixing: Array
    lower: Array
    seen: Array


class JointFields:
    """`spec` is plain JSON. Only a model needs the arrays `shapes`, `base` and `terms`."""

    is_random, is_bounded, is_joint = True, False, True

    def __init__(self, spec: dict[str, Any], arrays: dict[str, Array]) -> None:
        self.spec, self.arrays, self._members = spec, arrays, spec["members"]
        self.names = [each["name"] for each in self._members]
        self._modes, self._places = arrays["scales"].shape[1], len(arrays["places"])
        unit = {"centre": np.zeros(self._modes), "departures": np.zeros(self._places)}
        self._unit = FieldLaw(spec["unit"], {name: arrays[name] for name in BASIS} | unit)
        self._links = [Link(each["is_lognormal"], each["bounds"]) for each in self._members]
        sizes = [size for each in self._members for size in (self._modes, each["terms"], each["rest"])]
        edges = list(accumulate(sizes, initial=0))
        self._parts = [[slice(*edges[i : i + 2]) for i in range(3 * k, 3 * k + 3)] for k in range(len(self.names))]
        self.dim, self.runs = edges[-1], [own for parts in self._parts for own in parts if own.stop > own.start]
        # For each field: its modes and the rest at the places; then its nugget's modes, rest, and values at the places.
        white = [self._modes, max(each["rest"] for each in self._members), self._places]
        self._draws = np.cumsum([self._modes + self._places, *np.multiply(white, len(arrays["white"]) > 0)])
        self.latent = len(self.names) * int(self._draws[-1]) + len(arrays["departures"])
        self.ranges = {name: tuple(span) for name, span in spec["ranges"]}
        is_log = [
            name for name, each in zip(self.names, self._links, strict=True) if each.is_lognormal and not each.bounds
        ]
        self.axes = {
            name: Axis(*span, ".lengths" in name or name in [f"{each}.median" for each in is_log])  # type: ignore[call-arg]
            for name, span in self.ranges.items()
        }

    @classmethod
    def of(cls, fields: Mapping[str, Field], pairs: correlations.Pairs, ranges: dict[str, Any]) -> "JointFields":
        every, first = list(fields.values()), next(iter(fields.values()))
        measured = [(index, each.given) for index, each in enumerate(every) if each.given]
        places, labels = np.unique(
            np.vstack([first.points[:0], *(g.points for _, g in measured)]), axis=0, return_inverse=True
        )
        unit = FieldLaw.unit(first, places)
        shapes, size = unit.arrays["shapes"], len(first.points)
        nuggets, sigmas = (
            np.array([ends(get(each))[1] for each in every])
            for get in (lambda f: f.nugget, lambda f: f.covariance.sigma)
        )
        # White noise at the points has this root in the modes' coordinates.
        white = np.linalg.cholesky(np.linalg.inv(shapes @ shapes.T)) if nuggets.any() else np.empty((0, 0))
        spread = (white**2).sum(axis=1) if nuggets.any() else np.zeros(len(shapes))
        members, terms = [], []
        for (name, field), sigma, nugget in zip(fields.items(), sigmas, nuggets, strict=True):
            levels = field._link.normal(np.array(ends(field._level))) if field._level else None
            terms.append(
                sigma * field._terms if levels is None else np.full((len(field._terms), 1), np.ptp(levels) / 2)
            )
            known = {key: ends(value)[1] for key, value in field._parameters().items() if value is not None}
            members.append(
                {
                    "name": name,
                    "known": known,
                    "level": levels if levels is None else levels.tolist(),
                    **vars(field._link),
                }
                | {"terms": terms[-1].shape[1], "rest": size * bool(nugget and len(shapes) < size)}
            )
        from scipy.linalg import block_diag

        estimated = [own[size:, : field._terms.shape[1]] for own, field in zip(terms, every, strict=True)]
        arrays: dict[str, Array] = {name: unit.arrays[name] for name in (*BASIS, "shapes")} | {
            "scales": np.sqrt(sigmas[:, None] ** 2 + nuggets[:, None] ** 2 * spread),
            "white": white,
            "departures": np.concatenate([[], *(every[index]._departures() for index, _ in measured)]),
            "owners": np.concatenate([[], *(np.full(len(g.values), index) for index, g in measured)]).astype(int),
            "labels": labels.ravel(),
            "drift": block_diag(*estimated),
            "variances": np.zeros(len(labels)),
            "terms": np.hstack([each[:size] for each in terms]),
            "base": np.array([each._base for each in every]),
        }
        spec = {"kind": "fields", "unit": unit.spec, "members": members, "pairs": pairs, "ranges": list(ranges.items())}
        law = cls(spec | {"captured_variance": unit.spec["captured_variance"]}, arrays)
        middle, arrays["centre"] = np.full(len(ranges), 0.5), np.zeros(law.dim)
        if (sides := np.concatenate([[], *(given.sides for _, given in measured)])).any():
            levels = (case := law._case(middle)).levels[arrays["owners"]]
            found, variances = sites(law._covariance(case), arrays["drift"], arrays["departures"] - levels, sides)
            arrays |= {"departures": found + levels, "variances": variances}
        # Centred coordinates keep the measured part of the fields out of the fit's polynomials.
        arrays["centre"] = law.coordinates(middle[None], np.zeros((1, law.latent)))[0]
        return law

    def _case(self, position: Array, has_modes: bool = True) -> _Case:
        found = {name: float(axis.value(each)) for (name, axis), each in zip(self.axes.items(), position, strict=True)}

        def setting(key: str, member: dict[str, Any]) -> float:
            return found.get(f"{member['name']}.{key}", member["known"].get(key, 0))

        own = [np.array([setting(key, each) for each in self._members]) for key in ("sigma", "nugget", "noise")]
        levels = [
            link.normal(np.array(setting("median" if link.is_lognormal else "mean", each))) if each["level"] else 0.0
            for each, link in zip(self._members, self._links, strict=True)
        ]
        lengths = [setting(key, self._members[0]) for key in self._members[0]["known"] if key.startswith("lengths")]
        mixing = correlations.root(correlations.matrix(self.names, self.spec["pairs"], found))
        if has_modes:
            return _Case(own[0], own[1], own[2], np.array(levels), mixing, *self._unit.unit_roots(lengths))
        among = self._unit.covariance._at(1.0, lengths)(*[self.arrays["places"]] * 2) + 1e-8 * np.eye(self._places)
        return _Case(own[0], own[1], own[2], np.array(levels), mixing, np.empty(0), np.linalg.cholesky(among).T)

    def log_likelihood(self, position: Array) -> float:
        departures = self.arrays["departures"] - (case := self._case(position, False)).levels[self.arrays["owners"]]
        return log_likelihood(self._covariance(case), departures, self.arrays["drift"])

    def _errors(self, case: _Case) -> Array:
        """The deviation of each measurement's own error."""
        largest = np.array([each["known"]["sigma"] for each in self._members])
        return np.sqrt((case.noises**2 + JITTER * largest**2)[self.arrays["owners"]] + self.arrays["variances"])

    def _covariance(self, case: _Case) -> Array:
        """Of the measurements."""
        owners, labels = self.arrays["owners"], self.arrays["labels"]
        smooth, rough = (case.mixing[owners] * each[owners, None] for each in (case.sigmas, case.nuggets))
        among = (case.seen.T @ case.seen)[np.ix_(labels, labels)]
        return (
            smooth @ smooth.T * among + rough @ rough.T * (labels[:, None] == labels) + np.diag(self._errors(case) ** 2)
        )

    def _kriged(self, case: _Case, right: Array) -> Array:
        """Solves the symmetric system of universal kriging, whose rows are the measurements and then the terms."""
        drift = self.arrays["drift"]
        system = np.block([[self._covariance(case), drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
        return np.linalg.solve(system, right)

    @property
    def _estimated(self) -> Array:
        """The coordinates that are β."""
        own = [
            np.arange(self.dim)[parts[1]]
            for parts, each in zip(self._parts, self._members, strict=True)
            if not each["level"]
        ]
        return np.concatenate([[], *own]).astype(int)

    def _offset(self, case: _Case) -> Array:
        x = -self.arrays["centre"]
        for (_, own, _), member, level in zip(self._parts, self._members, case.levels, strict=True):
            x[own] += level / (np.ptp(member["level"]) / 2) if member["level"] else 0
        return x

    def _drawn(self, case: _Case, normals: Array) -> Array:
        count, owners, labels = len(self.names), self.arrays["owners"], self.arrays["labels"]
        shared, errors = np.hsplit(normals, [count * self._draws[-1]])
        mixed = (case.mixing @ shared.reshape(len(normals), count, -1)).swapaxes(0, 1)
        smooth, white, rest, fine = np.split(mixed, self._draws[:-1], axis=2)
        smooth, x = case.sigmas[:, None, None] * smooth, np.tile(self._offset(case), (len(normals), 1))
        at_places = smooth @ case.seen + (case.nuggets[:, None, None] * fine if fine.size else 0)
        misses = (
            self.arrays["departures"]
            - case.levels[owners]
            - at_places[owners, :, labels].T
            - self._errors(case) * errors
        )
        weights, trend = np.vsplit(
            self._kriged(case, np.pad(misses.T, [(0, len(self._estimated)), (0, 0)])), [len(owners)]
        )
        x[:, self._estimated] += trend.T
        seen = case.seen[: self._modes, labels]
        for index, (modes, _, others) in enumerate(self._parts):
            pull = case.sigmas[index] * case.sigmas[owners] * (case.mixing[owners] @ case.mixing[index])
            found = (smooth[index, :, : self._modes] + (weights.T * pull) @ seen.T) @ case.lower.T
            found += case.nuggets[index] * white[index] @ self.arrays["white"].T if white.size else 0
            x[:, modes] += found / self.arrays["scales"][index]
            if others.stop > others.start:
                x[:, others] += case.nuggets[index] / self._members[index]["known"]["nugget"] * rest[index]
        return x

    def coordinates(self, positions: Array, normals: Array) -> Array:
        if len(positions) > self.dim and (positions == positions[0]).all():
            offset, factor = self._projected(self._case(positions[0]), np.eye(self.dim))
            return offset + normals @ factor
        x, (distinct, labels) = np.empty((len(normals), self.dim)), np.unique(positions, axis=0, return_inverse=True)
        for label, position in enumerate(distinct):
            x[labels.ravel() == label] = self._drawn(self._case(position), normals[labels.ravel() == label])
        return x

    def _projected(self, case: _Case, matrix: Array) -> tuple[Array, Array]:
        """The transpose of `_drawn`."""
        owners, labels = self.arrays["owners"], self.arrays["labels"]
        mixed = np.zeros((len(self.names), self._draws[-1], matrix.shape[1]))
        smooth, white, rest, fine = np.split(mixed, self._draws[:-1], axis=1)
        right, seen = np.zeros((len(owners), matrix.shape[1])), case.seen[: self._modes, labels]
        for index, (modes, _, others) in enumerate(self._parts):
            own = matrix[modes] / self.arrays["scales"][index][:, None]
            smooth[index, : self._modes] = case.lower.T @ own
            pull = case.sigmas[index] * case.sigmas[owners] * (case.mixing[owners] @ case.mixing[index])
            right += pull[:, None] * (seen.T @ smooth[index, : self._modes])
            if white.size:
                white[index] = case.nuggets[index] * self.arrays["white"].T @ own
            if others.stop > others.start:
                rest[index] = case.nuggets[index] / self._members[index]["known"]["nugget"] * matrix[others]
        gain = self._kriged(case, np.vstack([right, matrix[self._estimated]]))[: len(owners)]
        np.subtract.at(at_places := np.zeros((len(self.names), self._places, matrix.shape[1])), (owners, labels), gain)
        smooth += case.seen @ at_places
        smooth *= case.sigmas[:, None, None]
        fine += case.nuggets[:, None, None] * at_places if fine.size else 0
        factor = (case.mixing.T @ mixed.reshape(len(mixed), -1)).reshape(-1, matrix.shape[1])
        offset = self._offset(case) @ matrix + (self.arrays["departures"] - case.levels[owners]) @ gain
        return offset, np.vstack([factor, -self._errors(case)[:, None] * gain])

    def projector(self, matrix: Array) -> Callable[[Array], tuple[Array, Array]]:
        return lambda position: self._projected(self._case(position), matrix)

    def share(self, positions: Array) -> Array:
        """Of the largest variance, on average over the fields."""

        def variance(member: dict[str, Any], is_largest: bool) -> Array:
            names = [f"{member['name']}.{key}" for key in ("sigma", "nugget")]
            own = [
                self.axes[name].value(positions[..., list(self.axes).index(name)])
                if name in self.axes and not is_largest
                else member["known"][name.rpartition(".")[2]]
                for name in names
            ]
            return own[0] ** 2 + own[1] ** 2 + np.zeros(positions.shape[:-1])

        return np.mean([variance(each, False) / variance(each, True) for each in self._members], axis=0) + 1e-4

    def _shapes(self, index: int) -> Array:
        """Of one field's modes and terms."""
        first = sum(each["terms"] for each in self._members[:index])
        terms = self.arrays["terms"][:, first : first + self._members[index]["terms"]]
        return np.vstack([self.arrays["scales"][index][:, None] * self.arrays["shapes"], terms.T])

    def values(self, x: Array) -> dict[str, Array]:
        return {name: link(each) for (name, each), link in zip(self.normal(x).items(), self._links, strict=True)}

    def normal(self, x: Array) -> dict[str, Array]:
        x, found, shapes = x + self.arrays["centre"], {}, self.arrays["shapes"]
        for index, (modes, terms, others) in enumerate(self._parts):
            normal = self.arrays["base"][index] + x[:, modes.start : terms.stop] @ self._shapes(index)
            if others.stop > others.start:
                held = x[:, others] @ shapes.T @ self.arrays["white"] @ self.arrays["white"].T @ shapes
                normal += self._members[index]["known"]["nugget"] * (x[:, others] - held)
            found[self.names[index]] = normal
        return found

    def coordinates_of(self, values: Mapping[str, Array]) -> Array:
        """The smallest that give them, since a trend can be made of modes too."""
        x, middle = [], self.values(np.zeros((1, self.dim)))
        for index, (name, link) in enumerate(zip(self.names, self._links, strict=True)):
            shapes, departures = self._shapes(index), link.normal(values[name]) - link.normal(middle[name])
            is_finite = np.isfinite(departures).all(axis=1, keepdims=True)
            found = np.linalg.lstsq(shapes.T, (departures := np.where(is_finite, departures, 0)).T, 1e-9)[0].T
            missed = departures - found @ shapes
            if self._members[index]["rest"]:
                found, missed = np.c_[found, missed / self._members[index]["known"]["nugget"]], 0 * missed
            x.append(
                np.where(
                    is_finite & ((missed**2).sum(axis=1, keepdims=True) <= MOST_MISSED * (shapes**2).sum()),
                    found,
                    np.nan,
                )
            )
        return np.hstack(x)
