"""Settings of a model's inputs; config/README.md explains them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, ConfigDict, Discriminator, Field, PlainValidator, Tag, model_validator

from tauchaos.inputs.unknowns import Between
from tauchaos.settings.value_types import AnyCase, Count, CountOrShare, Number, OneOrMore, Positive, Section, finite


def _range(value: Any) -> list[float]:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("Write a range as {between: [low, high]}")
    return list(vars(Between(*map(finite, value))).values())


def _known_or_not(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise ValueError("Use one number, or write a range as {between: [low, high]}")
    if not isinstance(value, dict):
        return finite(value)
    return {"between": _range(value["between"] if list(value) == ["between"] else None)}


def _size(value: Any) -> Any:
    found = _known_or_not(value)
    if not isinstance(found, dict) and found <= 0:
        raise ValueError("Use a value that is greater than 0")
    return found


def _centre(value: Any) -> Any:
    if isinstance(value, dict) and list(value) == ["column"]:
        return {"column": str(value["column"])}
    if isinstance(value, dict) and set(value) in ({"value", "slopes"}, {"value", "slopes", "at"}):
        lists = {key: list(map(finite, np.atleast_1d(value.get(key, 0)).tolist())) for key in ("slopes", "at")}
        return {"value": finite(value["value"])} | lists
    return _known_or_not(value)


def _deviation(value: Any) -> Any:
    found = _known_or_not(value)
    if (found["between"][0] if isinstance(found, dict) else found) < 0:
        raise ValueError("Use a deviation of 0 or more")
    return found


def _identifier(name: str) -> str:
    if not name.isidentifier():
        raise ValueError("A model gets its inputs as arguments. Use letters, digits and _ in their names")
    return name


Size = Annotated[Any, PlainValidator(_size)]
Deviation = Annotated[Any, PlainValidator(_deviation)]
Centre = Annotated[Any, PlainValidator(_centre)]


class TableSettings(Section):
    file: str
    column: str | None = None
    coordinates: Annotated[list[str], OneOrMore] | None = None
    missing: Annotated[list[str], OneOrMore] | None = None
    sheet: str | None = None
    where: dict[str, Annotated[list[str], OneOrMore]] = {}


class Given(TableSettings):
    most: Count | None = None
    noise: Deviation = 0.0


class FieldSettings(Section):
    points: str
    at: Annotated[Literal["cells", "vertices"], AnyCase] = "cells"
    coordinates: Annotated[list[str], OneOrMore] | None = None
    sheet: str | None = None
    covariance: Annotated[Literal["squared_exponential", "exponential", "matern"], AnyCase] = "squared_exponential"
    lengths: Annotated[list[Size], OneOrMore, Field(min_length=1, max_length=3)] | None = None
    angle: Number | None = None
    matrix: list[list[Number]] | None = None
    nu: Positive | None = None
    distribution: Annotated[Literal["normal", "lognormal"], AnyCase] = "normal"
    mean: Centre = 0.0
    median: Centre = None
    sigma: Size = None
    sigma_max: Positive | None = None
    std: Positive | None = None
    nugget: Deviation = 0.0
    bounds: Annotated[Any, PlainValidator(lambda value: value and _range(value))] = None
    trend: Annotated[Literal["constant", "linear"], AnyCase] | None = None
    drift: Annotated[list[str], OneOrMore] = []
    zones: str | None = None
    given: Given | None = None
    modes: CountOrShare | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.lengths is None) == (self.matrix is None):
            raise ValueError("Give either lengths or matrix")
        if self.nu is not None and self.covariance != "matern":
            raise ValueError("nu belongs to the matern covariance. Remove it, or set covariance: matern")
        if self.median is not None and "distribution" not in self.model_fields_set:
            self.distribution = "lognormal"
        sigmas = (self.sigma is not None) + (self.sigma_max is not None)
        if self.distribution == "normal" and (sigmas != 1 or self.std is not None or self.median is not None):
            raise ValueError("A normal field needs one of sigma and sigma_max, and no std or median")
        by_median = self.median is not None and sigmas == 1 and self.std is None and self.mean == 0
        by_mean = self.median is None and not sigmas and self.std and isinstance(self.mean, float) and self.mean > 0
        if self.distribution == "lognormal" and not (by_median or by_mean):
            raise ValueError(
                "A lognormal field needs its median and the sigma (or sigma_max) of its logarithm; "
                "or else its own positive mean and its largest std"
            )
        return self


class InputSettings(Section):
    """A distribution's parameters are further keys."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Any]

    field: FieldSettings | None = None
    distribution: Annotated[str, AnyCase] | None = None
    between: Annotated[Any, PlainValidator(lambda value: value and _range(value))] = None
    value: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_number(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"value": value}

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds, extra = (self.field, self.distribution, self.between, self.value), self.__pydantic_extra__
        if sum(each is not None for each in kinds) != 1 or (extra and self.distribution is None):
            unknown = f"{next(iter(extra))} is not a setting here. " if extra else ""
            raise ValueError(f"{unknown}Give one of: a field, a distribution with its parameters, between, or a number")
        extra |= {
            name: list(map(finite, each))
            if isinstance(each, list) and self.distribution == "discrete"
            else finite(each)
            for name, each in extra.items()
        }
        return self


class Label(Section):
    label: str | None = None
    unit: str | None = None


class Correlation(Section):
    inputs: tuple[str, str]
    value: Annotated[Any, PlainValidator(_known_or_not)]


Inputs = Annotated[
    Annotated[Count, Tag("[count]")]
    | Annotated[dict[Annotated[str, AfterValidator(_identifier)], InputSettings], Field(min_length=1), Tag("[named]")],
    Discriminator(lambda value: "[named]" if isinstance(value, dict) else "[count]"),
]
