"""Outputs by name. They lie side by side in a solve, in the order in which the model first gave them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, suggestion
from tauchaos.inputs.geometry import Mesh

# How many numbers each name has. It is empty for a model that returns a plain array.
Sizes = dict[str, int]


@dataclass(frozen=True)
class Place:
    points: Array
    mesh: Mesh | None = None


def spans(sizes: Sizes) -> dict[str, slice]:
    return {
        name: slice(*ends) for name, ends in zip(sizes, pairwise(accumulate(sizes.values(), initial=0)), strict=True)
    }


def columns_of(sizes: Sizes, name: str) -> Array:
    """The numbers of the outputs that `head` or `head[3]` stands for."""
    base, _, index = (
        name.removesuffix("]").rpartition("[") if name not in sizes and name.endswith("]") else (name, "", "")
    )
    if base not in sizes:
        fix = suggestion(base, sizes) if sizes else "This model returns a plain array, whose outputs have only numbers."
        raise InputError(f"There is no output {base!r}. {fix}")
    columns = np.arange(sum(sizes.values()))[spans(sizes)[base]]
    if index and not (index.isdecimal() and int(index) < len(columns)):
        raise InputError(f"There is no output {name}. Use a number from 0 to {len(columns) - 1}.")
    return columns[int(index) :][:1] if index else columns


def labels(sizes: Sizes, outputs: Array) -> list[str]:
    """Such as `outflow` or `head[3]`; without names, the numbers."""
    if not sizes:
        return list(map(str, outputs))
    names, starts = list(sizes), np.cumsum([0, *sizes.values()])
    owners = np.searchsorted(starts, outputs, side="right") - 1
    return [names[i] + f"[{each - starts[i]}]" * (sizes[names[i]] > 1) for each, i in zip(outputs, owners, strict=True)]


def joined(result: Mapping[Any, Any], count: int, known: Sizes) -> tuple[Array, Sizes]:
    """A dict of arrays with `count` rows each as one array, and its sizes, which must be the `known` ones, if any."""
    try:
        arrays = {str(name): np.asarray(each).reshape(count, -1) for name, each in result.items()}
        if not arrays or any(each.dtype.kind not in "biufc" or not each.size for each in arrays.values()):
            raise ValueError
    except ValueError:
        raise ValueError(f"the model returned {result!r:.80}. Return a dict of numbers and arrays.") from None
    sizes = {name: each.shape[1] for name, each in arrays.items()}
    if sizes != (known or sizes):
        raise ValueError(f"the model returned outputs of the sizes {sizes}, but earlier {known}. Make them agree.")
    return np.hstack([arrays[name] for name in known or sizes]), known or sizes


def placed(sizes: Sizes, count: int, places: Mapping[str, Place]) -> dict[str, Place]:
    """Where each named output lies. A place under the name "" serves all that have its size, or a plain array."""
    sizes, common = sizes or {"": count}, places.get("")
    found = {name: common for name, size in sizes.items() if common and size == len(common.points)}
    if common and not found:
        has = ", ".join(f"{size} in {name}" if name else str(size) for name, size in sizes.items())
        raise InputError(f"The model has {has} outputs, but its file lists {len(common.points)}. Make them agree.")
    for name, place in places.items():
        if name and name not in sizes:
            fix = "Return a dict, or name one file." if "" in sizes else suggestion(name, sizes)
            raise InputError(f"The model's `outputs` names {name!r}, which it does not return. {fix}")
        if name and len(columns_of(sizes, name)) != len(place.points):
            raise InputError(
                f"The output {name} has {sizes[name]} values, but its file lists {len(place.points)}. Make them agree."
            )
    return found | {name: place for name, place in places.items() if name}


class NamedValues(np.ndarray):
    """Samples of all outputs, (Q, P), that also take a name as their index: (Q,) for a number, else (Q, size)."""

    sizes: Sizes

    @classmethod
    def of(cls, values: Array, sizes: Sizes) -> Array:
        named = values.view(cls)
        named.sizes = sizes
        return named if sizes else values

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return np.asarray(self)[key]
        columns = columns_of(self.sizes, key)
        return np.asarray(self)[:, columns[0] if len(columns) == 1 else columns]
