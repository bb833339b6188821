"""Calling a model on a batch of nodes, and refusing what cannot be its answer."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, ModelError, SampleError
from tauchaos.common.limits import check_size
from tauchaos.surrogate.outputs import Sizes, joined, labels

Model = Callable[[Array], Any]
Numbers = Sequence[int] | Array
VALUES_PER_BATCH = 2**21
# What solvers write where they have no value. The vast ones come with either sign.
SMALL_CODES = (-888.88, -999, -999.25, -999.9, -999.99, -9999, -99999, -999999)
NEAR = 0.98
VAST_CODES = (1e20, 1e30, 2e30, 1e31, 9.96921e36, 1e38, 3.4028235e38, 1e300, np.finfo(float).max)


class EachSample(list[Any]):
    """A model's answer as a result for each sample: numbers, a dict of them, or the SampleError of its failure."""


@dataclass(frozen=True)
class Answers:
    """`values` has a row for each node of a batch that is not among the `failures`, which are by row."""

    values: Array
    failures: dict[int, SampleError] = field(default_factory=dict)

    @property
    def rows(self) -> Array:
        return np.setdiff1d(np.arange(len(self.values) + len(self.failures)), list(self.failures))


def batch_size(outputs: int) -> int:
    return int(np.clip(VALUES_PER_BATCH // outputs, 8, 2048))


def node_name(number: int, xi: Array) -> str:
    shown = np.array2string(xi, precision=4, separator=", ", threshold=12, edgeitems=4, max_line_width=200)
    return f"node {number} (ξ = {shown})"


def raise_first(failures: dict[int, SampleError], nodes: Array, numbers: Numbers) -> None:
    for row, error in sorted(failures.items()):
        raise ModelError(f"At {node_name(numbers[row], nodes[row])}, {error.cause}") from error.__cause__


def not_finite(values: Array) -> dict[int, SampleError]:
    rows = np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist()
    columns = np.isfinite(values[rows]).argmin(axis=1)
    fix = "Make the model work there, or lower σ_max."
    return {
        row: SampleError(row, f"the model returned {values[row, column]} for output {column}. {fix}")
        for row, column in zip(rows, columns, strict=True)
    }


def is_no_data(values: Array) -> Array:
    found = values.real <= max(SMALL_CODES)
    found |= values.real >= 0.99 * min(VAST_CODES)
    sizes = np.abs(some := values.real[found])[:, None]
    # Among values that are nearly the same, such a number is just a number.
    others = values.real[~np.isin(values.real, SMALL_CODES)] if np.isin(some, SMALL_CODES).any() else some[:0]
    codes = [each for each in SMALL_CODES if not (np.abs(others / each - 1) < 1 - NEAR).any()]
    found[found] = np.isin(some, codes) | (np.abs(sizes / VAST_CODES - 1) < 1e-6).any(axis=1)
    return found


def no_data_fault(output: str, code: float | None) -> str:
    """`code` is None where an earlier solve had one, and this has none."""
    found = "has a value, but earlier a code" if code is None else f"is {code:g}, which is a code"
    return (
        f"output {output} {found} for no data, as in a dry cell. It has that only in some solves, so its statistics "
        "would be void. Return a value that makes sense there, such as the cell's bottom, or leave that output out."
    )


class Caller:
    """Holds a model to the shape of its first answer: the `outputs`, their `sizes` if they have names, and
    those that have `codes` for no data.
    """

    def __init__(self, sizes: Sizes | None = None, codes: list[int] | None = None) -> None:
        self.sizes: Sizes = sizes or {}
        self.codes, self._least = codes, np.zeros(1)
        self.outputs: int | None = sum(self.sizes.values()) or None

    def answers(self, model: Model, nodes: Array, numbers: Numbers) -> Answers:
        """A model that raises SampleError for one of several nodes is not asked again for the others."""
        try:
            # A copy, because a model may work in place.
            result = model(nodes.copy())
        except SampleError as error:
            if len(nodes) > 1:
                raise_first({error.row: error}, nodes, numbers)
            result = EachSample([error])
        failures = {}
        if isinstance(result, EachSample):
            failures = {row: each for row, each in enumerate(result) if isinstance(each, SampleError)}
            rows = {
                row: self._one(each, nodes[row], numbers[row]) for row, each in enumerate(result) if row not in failures
            }
            blank = np.full(self.outputs or 1, np.nan)
            values = np.array(
                [
                    rows.get(row, blank) if len(rows.get(row, blank)) == len(blank) else blank
                    for row in range(len(nodes))
                ]
            )
        else:
            values = self._checked(result, nodes, numbers)
        failures = not_finite(values) | failures
        failures = self._odd_codes(values, failures) | failures
        return Answers(np.delete(values, list(failures), axis=0) if failures else values, failures)

    def _odd_codes(self, values: Array, failures: dict[int, SampleError]) -> dict[int, SampleError]:
        if len(failures) == len(values):
            return {}
        coded, found = is_no_data(values), {}
        # A code that an output's other solves come near is an ordinary value.
        ordinary = np.where(coded, 0, values.real) if coded.any() else values.real
        self._least = np.fmin(self._least, ordinary.min(axis=0))
        if coded.any():
            coded &= (values.real > 0) | (self._least > values.real / 2)
        if self.codes is None:
            self.codes = np.flatnonzero(np.delete(coded, list(failures), axis=0).all(axis=0)).tolist()
        odd = coded != np.isin(np.arange(values.shape[1]), self.codes)
        for row in np.flatnonzero(odd.any(axis=1)).tolist():
            code = values[row, column].real if coded[row, (column := odd[row].argmax())] else None
            found[row] = SampleError(row, no_data_fault(labels(self.sizes, column[None])[0], code))
        return found

    def __call__(self, model: Model, nodes: Array, numbers: Numbers) -> Array:
        found = self.answers(model, nodes, numbers)
        raise_first(found.failures, nodes, numbers)
        return found.values

    def _one(self, result: Any, node: Array, number: int) -> Array:
        if isinstance(result, float) and not np.isfinite(result):  # a lone NaN stands for any shape
            return np.full(self.outputs or 1, result)
        try:
            row = result if result is None or isinstance(result, Mapping) else np.reshape(result, (1, -1))
        except ValueError:
            row = result
        return self._checked(row, node[None], [number])[0]

    def _checked(self, result: Any, nodes: Array, numbers: Numbers) -> Array:
        """(Q, P) doubles, perhaps not finite."""
        try:
            values, sizes = (
                joined(result, len(nodes), self.sizes)
                if isinstance(result, Mapping)
                else (_array(result, len(nodes), self.outputs), {})
            )
            if self.outputs and bool(sizes) != bool(self.sizes):
                raise ValueError("the model returned a dict at some nodes and an array at others. Return one kind.")
        except ValueError as error:
            where = node_name(numbers[0], nodes[0]) + f" and the {len(nodes) - 1} after it" * (len(nodes) > 1)
            raise ModelError(f"At {where}, {error}") from None
        check_size("outputs", values.shape[1], "The model", "Return only the outputs that you need.")
        self.outputs, self.sizes = values.shape[1], sizes
        return values.astype(complex if np.iscomplexobj(values) else float, copy=False)


def _array(result: Any, count: int, outputs: int | None) -> Array:
    try:
        values = np.asarray(result)
        if values.dtype.kind not in "biufc":
            raise ValueError
    except ValueError:
        raise ValueError(f"the model returned {result!r:.60}. Return an array of numbers.") from None
    shape, values = values.shape, values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != count or not values.size or values.shape[1] != (outputs or values.shape[1]):
        raise ValueError(
            f"the model returned shape {shape}. Return one row for each sample, "
            f"with shape ({count}, {outputs or 'outputs'})."
        )
    return values


def check_takes(function: Callable[..., Any], names: list[str], subject: str) -> None:
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise InputError(
            f"{subject} cannot take the inputs {', '.join(names)} by name: {error}. Make them agree."
        ) from None
    except ValueError:  # a compiled function may have no signature
        return


def samples_of(inputs: dict[str, Array]) -> list[dict[str, Any]]:
    """From a row for each sample to a dict for each, with a float for a single number."""
    columns = [each if each.ndim > 1 else each.tolist() for each in inputs.values()]
    return [dict(zip(inputs, row, strict=True)) for row in zip(*columns, strict=True)]


def call_by_name(function: Callable[..., Any], inputs: dict[str, Array], batched: bool) -> Any:
    # A model may reuse its buffer.
    return function(**inputs) if batched else EachSample(deepcopy(function(**each)) for each in samples_of(inputs))


def described(inputs: dict[str, Any]) -> str:
    """One sample of named inputs, in a few words."""

    def text(values: Any) -> str:
        if np.size(values) > 4:
            return f"from {values.min():.4g} to {values.max():.4g}"
        return f"= [{', '.join(f'{each:.4g}' for each in values)}]" if np.ndim(values) else f"= {values:.6g}"

    return ", ".join(f"{name} {text(each)}" for name, each in inputs.items())
