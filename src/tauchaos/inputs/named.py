"""Several inputs by name, as one law. Their coordinates, random numbers and unknowns lie side by side, in order."""

from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate, pairwise
from numbers import Real
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, suggestion
from tauchaos.inputs.correlations import Correlations, Pairs, groups, unknown_name
from tauchaos.inputs.field import Field
from tauchaos.inputs.field_law import FieldLaw
from tauchaos.inputs.joint_fields import JointFields
from tauchaos.inputs.joint_numbers import JointNumbers, NormalVector
from tauchaos.inputs.law import Law, Projector
from tauchaos.inputs.number_laws import FixedNumber, RandomNumber, check_distribution, is_discrete, tabulated
from tauchaos.inputs.unknowns import Between, ends

# One that `is_joint` stands for the inputs in its `names`, and has their values and unknowns by their full names.
Piece = Any
KINDS: dict[str, Piece] = {"field": FieldLaw, "fields": JointFields, "fixed": FixedNumber}
KINDS |= {"random": RandomNumber, "numbers": JointNumbers, "vector": NormalVector}
MOST_UNKNOWNS = 14
# Each set of lengths costs a factorisation, so solves and tables keep to a few.
LENGTH_LEVELS = 8
# The centre lies just between two levels, and a processor's round-off must not choose. It gets the lower one.
TIE = 1e-9
# Where other inputs are random too, the spread does not vanish with the fields' σ.
OTHER_SPREAD = 0.05


def _is_distribution(value: Any) -> bool:
    return hasattr(value, "ppf") or hasattr(value, "icdf")


def _is_vector(value: Any) -> bool:
    return isinstance(getattr(value, "cov", None), np.ndarray) and isinstance(getattr(value, "mean", None), np.ndarray)


def _ranges(inputs: Mapping[str, Any], names: list[str], pairs: Pairs) -> dict[str, tuple[float, float]]:
    """Of one group of inputs. Correlated fields share the lengths of the first."""
    found: dict[str, tuple[float, float]] = {}
    for name in names:
        own = inputs[name]._parameters() if isinstance(inputs[name], Field) else {"": inputs[name]}
        own = {key: each for key, each in own.items() if name == names[0] or not key.startswith("lengths")}
        found |= {f"{name}.{key}".rstrip("."): ends(each) for key, each in own.items() if isinstance(each, Between)}
    return found | {unknown_name(*pair): (span[0], span[1]) for *pair, span in pairs if span[0] < span[1]}


def unknowns_of(inputs: Mapping[str, Any], correlations: Correlations | None = None) -> dict[str, tuple[float, float]]:
    """Checks the inputs, with no eigenproblem."""
    if not isinstance(inputs, Mapping) or not inputs:
        raise InputError('inputs must be a dict by name, such as {"load": scipy.stats.uniform(0, 1)}.')
    for name, value in inputs.items():
        if not isinstance(name, str) or not name.isidentifier():
            raise InputError(
                f"An input is named {name!r}. The model gets it as an argument, so use a name such as load_1."
            )
        if _is_distribution(value):
            check_distribution(name, value)
        elif not (
            isinstance(value, Field | Between)
            or _is_vector(value)
            or (isinstance(value, Real) and np.isfinite(float(value)))
        ):
            raise InputError(f"{name} is {value!r:.60}. Pass a Field, a SciPy distribution, Between or a number.")
    found = {name: span for group in groups(inputs, correlations) for name, span in _ranges(inputs, *group).items()}
    if len(found) > MOST_UNKNOWNS:
        raise InputError(
            f"inputs has {len(found)} unknowns, above the limit of {MOST_UNKNOWNS}. Fix some, or make them random."
        )
    if not found and all(isinstance(value, Real) for value in inputs.values()):
        raise InputError("inputs has only known numbers. Make one random, or unknown.")
    return found


def grid_dim(inputs: Mapping[str, Any], correlations: Correlations | None = None) -> int:
    """The inputs of a sparse grid, which can only scale them all by one τ."""
    fields = {name: value for name, value in inputs.items() if isinstance(value, Field)}
    numbers, unknowns = sum(map(_is_distribution, inputs.values())), list(unknowns_of(inputs))
    fix = "Give a budget, such as 256."
    if correlations or any(
        _is_vector(each) or (_is_distribution(each) and is_discrete(each)) for each in inputs.values()
    ):
        raise InputError(f"A grid takes no correlated or discrete inputs. {fix}")
    if unknowns and (unknowns != [f"{name}.sigma" for name in fields] or len(fields) + numbers > 1):
        raise InputError(f"A grid can leave open only the σ of a single random input, not {', '.join(unknowns)}. {fix}")
    for name, field in fields.items():
        if field.given:
            raise InputError(f"A grid cannot condition {name} on measurements. {fix}")
        if not field._is_simple:
            raise InputError(f"A grid cannot give {name} a nugget or bounds. {fix}")
        if not isinstance(field.modes, int):
            raise InputError(f"On a grid, {name} needs a count of modes, such as 6. Set its modes, or g{fix[1:]}")
    return numbers + sum(int(field.modes or 0) for field in fields.values())


def _slices(sizes: Iterator[int]) -> list[slice]:
    return [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]


class NamedInputs(Law):
    def __init__(self, pieces: dict[str, Piece]) -> None:
        self.pieces, each = pieces, list(pieces.values())
        self._columns, self._latents = _slices(p.dim for p in each), _slices(p.latent for p in each)
        self._places = _slices(len(p.axes) for p in each)
        self.dim, self.latent, self.unknowns = self._columns[-1].stop, self._latents[-1].stop, self._places[-1].stop
        self.runs = [
            slice(own.start + run.start, own.start + run.stop)
            for p, own in zip(each, self._columns, strict=True)
            for run in (p.runs if p.is_joint else [slice(0, p.dim)] * bool(p.dim))
        ]
        # A program gets its inputs in the order in which they were given.
        self.names = next((p.spec["order"] for p in each if p.is_joint), list(pieces))
        self.bounded = np.array(
            [own.start for p, own in zip(each, self._latents, strict=True) if p.is_bounded], dtype=int
        )
        self.ranges = {
            key if p.is_joint else f"{name}.{key}".rstrip("."): span
            for name, p in pieces.items()
            for key, span in p.ranges.items()
        }
        self.columns = dict(zip(pieces, self._columns, strict=True))
        self.owners = {name: own for name, own in self.columns.items() if pieces[name].is_random}
        self.sets = {name: own for name, own in zip(pieces, self._latents, strict=True) if own.stop > own.start}
        for piece in each if len(self.sets) == 1 else []:
            if isinstance(piece, FieldLaw):
                piece.start_above_zero()
        self._axes = [axis for p in each for axis in p.axes.values()]

    @classmethod
    def of(cls, inputs: Mapping[str, Any], correlations: Correlations | None = None) -> "NamedInputs":
        def piece(names: list[str], pairs: Pairs) -> Piece:
            value, own = inputs[names[0]], {name: inputs[name] for name in names}
            if isinstance(value, Field) and not pairs and value._is_simple:
                return FieldLaw.of(value)
            if isinstance(value, Field):
                return JointFields.of(own, pairs, _ranges(inputs, names, pairs))
            if pairs:
                return JointNumbers({"kind": "numbers", "names": names, "pairs": pairs}, tables(own), own)
            if _is_distribution(value) or _is_vector(value):
                return (NormalVector if _is_vector(value) else RandomNumber).of(value)
            return FixedNumber.of(value if isinstance(value, Between) else float(value))

        def tables(numbers: dict[str, Any]) -> dict[str, Array]:
            return {"tables": np.array(list(map(tabulated, numbers.values())))}

        unknowns_of(inputs, correlations)
        pieces = {"+".join(names): piece(names, pairs) for names, pairs in groups(inputs, correlations)}
        for each in (each for each in pieces.values() if each.is_joint):
            each.spec["order"] = list(inputs)
        return cls(pieces)

    @classmethod
    def restored(cls, specs: list[dict[str, Any]], arrays: dict[str, Array]) -> "NamedInputs":
        def own(index: int) -> dict[str, Array]:
            return {
                name.partition("/")[2]: values for name, values in arrays.items() if name.startswith(f"input_{index}/")
            }

        return cls({spec["name"]: KINDS[spec["kind"]](spec, own(index)) for index, spec in enumerate(specs)})

    def stored(self, with_shapes: bool) -> tuple[list[dict[str, Any]], dict[str, Array]]:
        """What `restored` takes. Only the inputs' values need the fields' shapes."""
        arrays = {
            f"input_{index}/{name}": values
            for index, piece in enumerate(self.pieces.values())
            for name, values in piece.arrays.items()
            if with_shapes or name not in ("shapes", "base", "terms")
        }
        return [piece.spec | {"name": name} for name, piece in self.pieces.items()], arrays

    @property
    def is_discrete(self) -> Array:
        """For each of the standard normal numbers, whether the fit sees it in steps."""
        pieces = self.pieces.values()
        return np.repeat([bool(p.spec.get("is_discrete")) for p in pieces], [p.latent for p in pieces])

    @property
    def captured_variance(self) -> float | None:
        """The least of any field."""
        return min(
            (p.spec["captured_variance"] for p in self.pieces.values() if "captured_variance" in p.spec), default=None
        )

    def values(self, x: Array) -> dict[str, Array]:
        """What the model gets, with a row for each sample."""
        self._check_whole()
        found: dict[str, Array] = {}
        for (name, p), own in zip(self.pieces.items(), self._columns, strict=True):
            found |= p.values(x[:, own]) if p.is_joint else {name: p.values(x[:, own])}
        return {name: found[name] for name in self.names}

    def normal_field(self, name: str) -> Callable[[Array], Array]:
        """From coordinates to a field before its logarithm or its bounds are undone."""
        self._check_whole()
        fields: dict[str, Piece] = {key: p for key, p in self.pieces.items() if isinstance(p, FieldLaw | JointFields)}
        if key := next((each for each in fields if name in each.split("+")), None):
            piece, own = fields[key], self.columns[key]
            return lambda x: piece.normal(x[:, own])[name] if piece.is_joint else piece.normal(x[:, own])
        raise InputError(f"There is no field {name!r}. {suggestion(str(name), '+'.join(fields).split('+'))}")

    @property
    def has_values(self) -> bool:
        needs = {FieldLaw: "shapes", JointFields: "shapes", RandomNumber: "quantiles"}
        return all(needs[type(p)] in p.arrays for p in self.pieces.values() if type(p) in needs)

    def _check_whole(self) -> None:
        if not self.has_values:
            raise InputError(
                "This file lacks the inputs' own values, as one from an earlier release or with a very large field "
                "does. Run its study again, or ask the surrogate that `fit` returns."
            )

    def log_likelihood(self, position: Array) -> float:
        pairs = zip(self.pieces.values(), self._places, strict=True)
        return sum(p.log_likelihood(position[own]) for p, own in pairs if len(p.arrays.get("places", [])))

    def in_scores(self) -> "NamedInputs":
        def plain(p: Piece) -> Piece:
            return RandomNumber(p.spec, p.arrays | {"standard": np.empty(0)}, p.distribution) if p.is_bounded else p

        return NamedInputs({name: plain(p) for name, p in self.pieces.items()})

    def coordinates_of(self, values: Mapping[str, Array]) -> Array:
        """The inverse of `values`. A row is NaN if no coordinates give it."""
        rows = {name: np.reshape(values[name], (len(values[name]), -1)) for name in self.names}
        found = [p.coordinates_of(rows if p.is_joint else rows[name]) for name, p in self.pieces.items()]
        x = np.hstack([each[:, : p.dim] for each, p in zip(found, self.pieces.values(), strict=True)])
        return np.where(np.isfinite(np.hstack(found)).all(axis=1, keepdims=True), x, np.nan)

    def position(self, cases: Array) -> Array:
        return np.column_stack([cases[:, :0], *(axis.position(cases[:, i]) for i, axis in enumerate(self._axes))])

    def placed(self, uniforms: Array) -> Array:
        """More solves lie near the ends of each range, where the bounds are and no solve beyond helps."""
        return self.snapped(np.sin(np.pi / 2 * uniforms) ** 2)

    def snapped(self, positions: Array) -> Array:
        steps = np.maximum(np.floor(np.arcsin(np.sqrt(positions)) * 2 / np.pi * LENGTH_LEVELS - TIE), 0)
        is_length = np.array([".lengths" in name for name in self.ranges], dtype=bool)
        return np.where(is_length, np.sin(np.pi / 2 * steps / (LENGTH_LEVELS - 1)) ** 2, positions)

    def _shares(self, positions: Array) -> list[Array]:
        pairs = zip(self.pieces.values(), self._places, strict=True)
        return [p.share(positions[..., own]) for p, own in pairs if any(key.endswith("sigma") for key in p.ranges)]

    def spread(self, positions: Array) -> Array:
        if not (shares := self._shares(positions)):
            return np.ones(positions.shape[:-1])
        return np.mean(shares, axis=0) + OTHER_SPREAD * (len(self.sets) > 1)

    def envelope(self, positions: Array) -> Array:
        return self.spread(positions) if len(self.sets) == 1 else np.ones(positions.shape[:-1])

    def drivers(self, normals: Array) -> Array:
        bounded = [p for p in self.pieces.values() if isinstance(p, RandomNumber) and p.is_bounded]
        return np.column_stack([normals[:, :0], *(p.standardised(normals[:, i]) for i, p in enumerate(bounded))])

    def features(self, x: Array) -> Array:
        columns = [own.start for p, own in zip(self.pieces.values(), self._columns, strict=True) if p.is_bounded]
        features = x.copy()
        features[:, columns] = self.drivers(x[:, columns])
        return features

    def coordinates(self, positions: Array, normals: Array) -> Array:
        parts = zip(self.pieces.values(), self._places, self._latents, strict=True)
        found = [p.coordinates(positions[:, place], normals[:, own]) for p, place, own in parts]
        return found[0] if len(found) == 1 and found[0].base is None else np.hstack(found)

    def projector(self, matrix: Array) -> Projector:
        each = [p.projector(matrix[own]) for p, own in zip(self.pieces.values(), self._columns, strict=True)]

        def at(position: Array) -> tuple[Array, Array]:
            offsets, factors = zip(
                *(one(position[own]) for one, own in zip(each, self._places, strict=True)), strict=True
            )
            return np.sum(offsets, axis=0), np.vstack(factors)

        return at
