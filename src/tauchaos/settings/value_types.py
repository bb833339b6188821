"""The kinds of value that settings take. Files give every value as text."""

import math
import re
import unicodedata
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from tauchaos.readers.text import number


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Use a number")
    if not isinstance(value, str):
        return value
    point, comma = number(value.replace("_", "")), number(value, ",")
    if "," in value and point is not None and comma is not None:
        raise ValueError("The comma could mark decimals or thousands. Write the number without it")
    if point is None and comma is None:
        raise ValueError("Use a number")
    return comma if point is None else point


def finite(value: Any) -> float:
    if not isinstance(parsed := _number(value), int | float) or not math.isfinite(parsed):
        raise ValueError("Use a finite number")
    return float(parsed)


def _count_or_share(value: Any) -> int | float:
    parsed = _number(value)
    if parsed == 1 and not str(value).isdigit():
        raise ValueError("That could be one, or all of the variance. Write 1, or a share such as 0.999")
    if isinstance(parsed, int | float) and (0 < parsed < 1 or (parsed >= 1 and float(parsed).is_integer())):
        return parsed if parsed < 1 else int(parsed)
    raise ValueError("Use a whole number of 1 or more, or a share of the variance such as 0.99")


def _name(value: str) -> str:
    if not re.fullmatch(r"\w([\w .+-]{0,78}[\w+-])?", unicodedata.normalize("NFC", value)):
        raise ValueError("A name becomes a file name. Use up to 80 letters, digits, spaces and the signs _ - + .")
    return value


def _file_name(value: str) -> str:
    if not re.fullmatch(r"\w[\w .+-]*", value) or value == "program.log":
        raise ValueError("Use a plain file name with no folder, such as output.txt")
    return value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_number), Field(ge=0)]
Count = Annotated[Whole, Field(ge=1)]
CountOrShare = Annotated[int | float, BeforeValidator(_count_or_share)]
# Rounding gives 0.3 and 0.30000000000000004 one spelling, and so one run.
Tau = Annotated[Number, AfterValidator(lambda tau: round(tau, 12) + 0.0), Field(ge=0, le=1)]
Name = Annotated[str, AfterValidator(_name)]
FileName = Annotated[str, AfterValidator(_file_name)]
AnyCase = BeforeValidator(_lower)
OneOrMore = BeforeValidator(_as_list)
Distinct = AfterValidator(_distinct)
Taus = Annotated[list[Tau], OneOrMore, Field(min_length=1), Distinct]
Lengths = Annotated[list[Positive], OneOrMore, Field(min_length=1, max_length=3)]
