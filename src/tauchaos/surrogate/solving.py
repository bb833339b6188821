"""Calling a model on a batch of nodes, and refusing what cannot be its answer."""

import inspect
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, ModelError, SampleError
from tauchaos.common.limits import check_size

Model = Callable[[Array], Array]
VALUES_PER_BATCH = 2**21


def batch_size(outputs: int) -> int:
    return int(np.clip(VALUES_PER_BATCH // outputs, 8, 2048))


def node_name(number: int, xi: Array) -> str:
    shown = np.array2string(xi, precision=4, separator=", ", threshold=12, edgeitems=4, max_line_width=200)
    return f"node {number} (ξ = {shown})"


def as_outputs(result: object, nodes: Array, numbers: Sequence[int] | Array, outputs: int | None) -> Array:
    """A model's result as (Q, P) doubles, perhaps not finite. `outputs` is P, once that is known."""
    where = node_name(numbers[0], nodes[0]) + f" and the {len(nodes) - 1} after it" * (len(nodes) > 1)
    try:
        values = np.asarray(result)
        if values.dtype.kind not in "biufc":
            raise ValueError
    except ValueError:
        raise ModelError(f"At {where}, the model returned {result!r:.60}. Return an array of numbers.") from None
    shape, values = values.shape, values[:, None] if values.ndim == 1 else values
    if (
        values.ndim != 2
        or len(values) != len(nodes)
        or not values.size
        or values.shape[1] != (outputs or values.shape[1])
    ):
        raise ModelError(
            f"At {where}, the model returned shape {shape}. Return one row for each sample, "
            f"with shape ({len(nodes)}, {outputs or 'outputs'})."
        )
    check_size("outputs", values.shape[1], "The model", "Return only the outputs that you need.")
    return values.astype(complex if np.iscomplexobj(values) else float, copy=False)


def require_finite(values: Array, nodes: Array, numbers: Sequence[int] | Array) -> None:
    if not np.isfinite(values).all():
        row, output = np.argwhere(~np.isfinite(values))[0]
        raise ModelError(
            f"At {node_name(numbers[row], nodes[row])}, the model returned {values[row, output]} for output {output}. "
            "Make the model work there, or lower σ_max."
        )


def check_takes(function: Callable[..., Any], names: list[str], subject: str) -> None:
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"{subject} cannot take the inputs {', '.join(names)} by name: {error}. Make them agree."
        ) from None
    except ValueError:  # a compiled function may have no signature
        return


def call_by_name(function: Callable[..., Any], inputs: dict[str, Array], batched: bool) -> Any:
    """`inputs` have a row for each sample, and so has the result. `as_outputs` names what cannot be one."""
    if batched:
        return function(**inputs)
    columns = [each if each.ndim > 1 else each.tolist() for each in inputs.values()]
    # A model may reuse its buffer.
    results = [deepcopy(function(**dict(zip(inputs, row, strict=True)))) for row in zip(*columns, strict=True)]
    try:
        return None if any(result is None for result in results) else [np.ravel(result) for result in results]
    except ValueError:
        return results


def call(model: Model, nodes: Array, numbers: Sequence[int] | Array, outputs: int | None) -> Array:
    try:
        # A copy, because a model may work in place.
        return as_outputs(model(nodes.copy()), nodes, numbers, outputs)
    except SampleError as error:
        raise ModelError(f"At {node_name(numbers[error.row], nodes[error.row])}, {error.cause}") from error.__cause__
