"""The inputs of a user's model, from their settings and files. There are three forms."""

import warnings
from functools import cached_property
from math import exp, log
from typing import Any

import numpy as np

from tauchaos.common.checks import InputError
from tauchaos.common.digests import array_digest
from tauchaos.common.limits import check_size
from tauchaos.inputs.covariance import COVARIANCES, Covariance, lognormal_parameters
from tauchaos.inputs.distributions import distribution
from tauchaos.inputs.field import Field, LeftOutWarning, Link
from tauchaos.inputs.geometry import Geometry
from tauchaos.inputs.joint_numbers import JointNumbers
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve, karhunen_loeve
from tauchaos.inputs.landmarks import full_expansion
from tauchaos.inputs.measurements import Measurements, spread_out
from tauchaos.inputs.named import NamedInputs, unknowns_of
from tauchaos.inputs.number_laws import RandomNumber
from tauchaos.inputs.trend import is_affine
from tauchaos.inputs.unknowns import Between, ends
from tauchaos.models.kinds.base import Resolver
from tauchaos.readers.columns import check_same_axes
from tauchaos.readers.geometry import read_geometry
from tauchaos.readers.measurements import MeasurementTable, read_measurements
from tauchaos.readers.text import column_name

# Stored solves are keyed by their coordinates. These numbers must rise if a release ever changes the values that
# given coordinates stand for.
FIELD_CONVENTION = NAMED_CONVENTION = 1


def resolved_inputs(settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
    """`field` and `inputs`, with paths that hold in the working folder."""

    def field(own: dict[str, Any], *key: str) -> dict[str, Any]:
        given = own["given"] and own["given"] | {"file": path((*key, "given", "file"), own["given"]["file"])}
        return own | {"points": path((*key, "points"), own["points"]), "given": given}

    inputs = settings["inputs"]
    if isinstance(inputs, dict):
        inputs = {
            name: each | {"field": each["field"] and field(each["field"], "inputs", name, "field")}
            for name, each in inputs.items()
        }
    return {"field": settings["field"] and field(settings["field"], "field"), "inputs": inputs}


def _value(setting: Any) -> Any:
    return Between(*setting["between"]) if isinstance(setting, dict) else setting


class FieldSource:
    """One field's settings. It `is_plain` if σ, from 0 to σ_max, is all that is unknown about it."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings, self.is_lognormal = settings, settings["distribution"] == "lognormal"
        self.notes: list[str] = []
        varying = [settings["mean"], settings["median"], *(settings["lengths"] or [])]
        self.is_plain = not any(
            settings[key] for key in ("sigma", "given", "modes", "nugget", "bounds", "trend", "drift", "zones")
        ) and not any(isinstance(each, dict) for each in varying)

    @cached_property
    def geometry(self) -> Geometry:
        own = self.settings
        axes = self.measured.points.shape[1] if own["given"] else len(own["matrix"] or own["lengths"])
        geometry = read_geometry(own["points"], own["at"], "points", own["coordinates"], own["sheet"], axes != 2)
        check_size("points", len(geometry.points), own["points"], "Use a coarser set of points.")
        self._covariance(1.0)._longest()(geometry.points[:1], geometry.points[:1])
        return geometry

    @property
    def normal(self) -> tuple[float, float]:
        """The mean and the largest deviation of a plain field's normal one."""
        if self.settings["std"]:
            return lognormal_parameters(self.settings["mean"], self.settings["std"])
        if self.is_lognormal and self.settings["median"] <= 0:
            raise InputError(f"The field's median is {self.settings['median']:g}. Use a value above 0.")
        return log(self.settings["median"]) if self.is_lognormal else self.settings["mean"], self.settings["sigma_max"]

    def _covariance(self, sigma: float | Between) -> Covariance:
        given = {key: self.settings[key] for key in ("matrix", "nu", "angle") if self.settings[key] is not None}
        lengths = self.settings["lengths"] and [_value(each) for each in self.settings["lengths"]]
        return COVARIANCES[self.settings["covariance"]](sigma, lengths, **given)

    def plain_identity(self) -> Any:
        # Listed by name, so that a setting added by a later release cannot rename a user's solves.
        keys = ("covariance", "lengths", "matrix", "nu", "distribution", "mean", "sigma_max", "std")
        later = [[key, self.settings[key]] for key in ("median", "angle") if self.settings[key]]
        return [FIELD_CONVENTION, self._where(), [self.settings[key] for key in keys], *later]

    def _where(self) -> list[str]:
        points = self.geometry.points
        return [array_digest(each) for each in (points, points - points.min(axis=0), self.geometry.weights)]

    def expansion(self, modes: int | float | None) -> KarhunenLoeve:
        (mean, sigma), points, weights = self.normal, self.geometry.points, self.geometry.weights
        if modes is None:
            return full_expansion(points, weights, self._covariance(sigma), mean)
        return karhunen_loeve(points, self._covariance(sigma), modes, weights, mean)

    @cached_property
    def measured(self) -> MeasurementTable:
        given, own = self.settings["given"], self.settings
        further = [*own["drift"], *filter(None, [own["zones"]])]
        options = {key: given[key] for key in ("column", "coordinates", "missing", "sheet", "where")}
        return read_measurements(given["file"], **options, further=further)

    def _measurements(self, centre: Any) -> Measurements:
        own, table = self.settings, self.measured
        if not (own["coordinates"] or own["given"]["coordinates"]):
            check_same_axes(
                table.path, table.headings, table.points, own["points"], self.geometry.axes, self.geometry.points
            )
        given = Measurements(
            table.points, table.values, _value(own["given"]["noise"]), **table.further(own["drift"], own["zones"])
        )
        if isinstance(centre, dict) and column_name(centre.get("column", "")) in set(table.rows.names) - {
            "",
            table.column,
        }:
            given.centres = table.rows.numbers(centre["column"])[:, 0]
        if most := own["given"]["most"]:
            return given.only(
                spread_out(self._covariance(1.0)._longest()._scaled(table.points - table.points[0]), most)
            )
        return given

    def _sloping(self, centre: dict[str, Any]) -> Any:
        points, link = self.geometry.points, Link(self.is_lognormal, self.settings["bounds"])
        if {len(centre["slopes"]), len(centre["at"])} - {1, points.shape[1]} or len(centre["slopes"]) < points.shape[1]:
            raise InputError(
                f"The points have {points.shape[1]} coordinates. Give as many slopes, and as many under `at`."
            )
        return link(link.normal(np.array(centre["value"])) + (points - centre["at"]) @ centre["slopes"])

    @cached_property
    def field(self) -> Field:
        own, name = self.settings, "median" if self.is_lognormal else "mean"
        centre, sigma = own[name], _value(own["sigma"]) or (own["sigma_max"] and Between(0, own["sigma_max"]))
        if own["std"]:
            centre, sigma = exp(self.normal[0]), Between(0, self.normal[1])
        elif isinstance(centre, dict) and "column" in centre:
            assert self.geometry.numbers is not None
            centre = self.geometry.numbers(centre["column"])
        elif isinstance(centre, dict) and "slopes" in centre:
            centre = self._sloping(centre)
        geometry: Any = self.geometry
        options = {
            name: _value(centre),
            "given": own["given"] and self._measurements(own[name]),
            "nugget": _value(own["nugget"]),
            "drift": np.column_stack(list(map(geometry.numbers, own["drift"]))) if own["drift"] else None,
            "zones": own["zones"] and geometry.labels(own["zones"]),
        } | {key: own[key] for key in ("modes", "bounds", "trend")}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LeftOutWarning)
            found = Field(geometry.points, self._covariance(sigma), weights=geometry.weights, **options)
        self.notes = [str(each.message) for each in caught if each.category is LeftOutWarning]
        return found

    def identity(self) -> Any:
        field, given = self.field, self.field.given
        data = given and [array_digest(given.points), array_digest(given.values), given.noise]
        centre = [field._name, field._level and ends(field._level), array_digest(field._base)]
        # What most fields lack is left out, so that their solves keep their name.
        later: list[Any] = []
        if given and not is_affine(field.points, field._base):
            later.append(array_digest(field._departures()))
        if not field._is_simple:
            terms = field._terms.size and array_digest(field._terms)
            later.append([field.nugget, field._link.bounds, terms, given and given.sides.tolist()])
        return [self._where(), field.covariance._spec(), centre, data, field.modes, *later]


class NamedSource:
    """Inputs by name. A lone `field` that is not plain is one of them, which the model gets by position."""

    def __init__(self, settings: dict[str, dict[str, Any]], correlations: list[dict[str, Any]]) -> None:
        self._settings = settings
        self.correlations: dict[Any, Any] = {tuple(each["inputs"]): _value(each["value"]) for each in correlations}
        if len(self.correlations) < len(correlations):
            raise InputError("correlations names a pair twice. Keep one.")
        self.fields = {name: FieldSource(each["field"]) for name, each in settings.items() if each.get("field")}

    def _input(self, name: str) -> Any:
        own = self._settings[name]
        try:
            if name in self.fields:
                return self.fields[name].field
            if own["distribution"]:
                return distribution(own["distribution"], self._parameters(name))
        except InputError as error:
            raise InputError(f"the input {name}: {error}") from None
        return Between(*own["between"]) if own["between"] else own["value"]

    def _parameters(self, name: str) -> dict[str, float]:
        return {
            key: each
            for key, each in self._settings[name].items()
            if key not in ("field", "distribution", "between", "value")
        }

    @cached_property
    def inputs(self) -> dict[str, Any]:
        inputs = {name: self._input(name) for name in self._settings}
        unknowns_of(inputs, self.correlations)
        return inputs

    def identity(self) -> Any:
        def of(name: str) -> Any:
            own = self._settings[name]
            if name in self.fields:
                return self.fields[name].identity()
            return [own["distribution"], self._parameters(name), own["between"], own["value"]]

        return [NAMED_CONVENTION, [[name, of(name)] for name in self.inputs], *self.correlations.items()]

    def with_distributions(self, law: NamedInputs) -> NamedInputs:
        """A stored law has no SciPy objects, and a model's values need them."""
        for name, piece in law.pieces.items():
            if isinstance(piece, RandomNumber):
                piece.distribution = self._input(name)
            elif isinstance(piece, JointNumbers):
                piece.distributions = {each: self._input(each) for each in piece.names}
        return law
