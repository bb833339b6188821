"""Dataclasses of arrays whose annotations name their axes, as in `dual: Annotated[Array, "solve", "member"]`.

The names say how to pick some outputs, and how to write the arrays to a file. A field without them is such a dataclass.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from tauchaos.common.checks import Array

T = TypeVar("T")
Variables = dict[str, tuple[tuple[str, ...], Array]]


def _axes(kind: Any) -> dict[str, Any]:
    return {each.name: getattr(each.type, "__metadata__", each.type) for each in fields(kind)}


def members(whole: T, columns: Array | slice) -> T:
    """With only these `columns` of each array whose last axis is "member"."""
    changes = {
        name: getattr(whole, name)[..., columns] if isinstance(axes, tuple) else members(getattr(whole, name), columns)
        for name, axes in _axes(whole).items()
        if not isinstance(axes, tuple) or axes[-1:] == ("member",)
    }
    return replace(whole, **changes)  # type: ignore[type-var]


def variables_of(whole: Any, prefix: str) -> Variables:
    found: Variables = {}
    for name, axes in _axes(whole).items():
        part = getattr(whole, name)
        found |= {prefix + name: (axes, part)} if isinstance(axes, tuple) else variables_of(part, f"{prefix}{name}_")
    return found


def restored(kind: type[T], arrays: Mapping[str, Array], prefix: str) -> T:
    return kind(
        **{
            name: arrays[prefix + name] if isinstance(axes, tuple) else restored(axes, arrays, f"{prefix}{name}_")
            for name, axes in _axes(kind).items()
        }
    )


def side_by_side(parts: list[T]) -> T:
    """The inverse of `members`, for arrays alone. What has no such axis comes from the first part."""
    names = [name for name, axes in _axes(parts[0]).items() if axes[-1:] == ("member",)]
    arrays = {name: np.concatenate([getattr(each, name) for each in parts], axis=-1) for name in names}
    return replace(parts[0], **arrays)  # type: ignore[type-var]
