"""Correlations between named inputs, which are those of their underlying normal numbers or fields."""

from collections.abc import Mapping
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, suggestion
from tauchaos.inputs.field import Field
from tauchaos.inputs.unknowns import Between, ends

Correlations = Mapping[tuple[str, str], float | Between]
# Plain JSON: two names, and the ends of their correlation.
Pairs = list[list[Any]]


def unknown_name(first: str, second: str) -> str:
    return f"{first}.{second}.correlation"


def matrix(names: list[str], pairs: Pairs, values: Mapping[str, float]) -> Array:
    """`values` has the unknown ones by name."""
    found = np.eye(len(names))
    for first, second, (known, _) in pairs:
        places = [names.index(first), names.index(second)]
        found[places, places[::-1]] = values.get(unknown_name(first, second), known)
    return found


def root(correlations: Array) -> Array:
    """Cholesky's. A case beyond the ranges may be impossible, and then gets the nearest possible one."""
    values, vectors = np.linalg.eigh(correlations)
    found = np.linalg.cholesky(vectors * np.maximum(values, 1e-12) @ vectors.T)
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def _check_pair(inputs: Mapping[str, Any], pair: Any, value: Any) -> None:
    if not isinstance(pair, tuple) or len(set(pair)) != 2 or len(pair) != 2:
        raise InputError(f'correlations has the key {pair!r}. Use two names, as in {{("c", "phi"): -0.5}}.')
    if missing := [name for name in pair if name not in inputs]:
        raise InputError(f"correlations names {missing[0]!r}, which is no input. {suggestion(str(missing[0]), inputs)}")
    if not isinstance(value, Real | Between) or not all(abs(end) <= 1 for end in ends(value)):  # type: ignore[arg-type]
        raise InputError(f"The correlation of {' and '.join(pair)} is {value!r}. Use a value from -1 to 1.")
    first, second = (inputs[name] for name in pair)
    if not isinstance(first, Field) or not isinstance(second, Field):
        if not all(hasattr(each, "ppf") or hasattr(each, "icdf") for each in (first, second)):
            raise InputError(f"{' and '.join(pair)} cannot be correlated. Name two random numbers, or two fields.")
        return
    shared = [[each.covariance._spec() | {"sigma": 0}, each.modes, each.points.tolist()] for each in (first, second)]
    if shared[0] != shared[1]:
        raise InputError(
            f"The correlated fields {' and '.join(pair)} must share their points, covariance, lengths and modes. "
            "Give both the same; only σ may differ."
        )


def groups(inputs: Mapping[str, Any], correlations: Correlations | None) -> list[tuple[list[str], Pairs]]:
    """The inputs that depend on each other, in their order, with their pairs. An impossible set is refused."""
    if not isinstance(correlations := correlations or {}, Mapping):
        raise InputError('correlations must be a dict, such as {("c", "phi"): -0.5}.')
    owners = {name: {name} for name in inputs}
    for pair, value in correlations.items():
        _check_pair(inputs, pair, value)
        if pair[::-1] in correlations:
            raise InputError(f"The correlation of {' and '.join(pair)} is given twice. Keep one.")
        joined = owners[pair[0]] | owners[pair[1]]
        owners |= dict.fromkeys(joined, joined)
    found = []
    for names in map(list, dict.fromkeys(tuple(each for each in inputs if each in own) for own in owners.values())):
        pairs: Pairs = [[*pair, list(ends(value))] for pair, value in correlations.items() if pair[0] in names]
        # The possible sets are convex, so the corners of the ranges decide.
        for corner in product(*(set(span) for *_, span in pairs)):
            values: dict[str, Any] = {unknown_name(*pair[:2]): each for pair, each in zip(pairs, corner, strict=True)}
            if np.linalg.eigvalsh(matrix(names, pairs, values))[0] < -1e-9:
                raise InputError(
                    f"No inputs can have the correlations {', '.join(f'{each:g}' for each in corner)} among "
                    f"{', '.join(names)}, where a pair that is not named has 0. Weaken one, or add the missing pair."
                )
        found.append((names, pairs))
    return found
