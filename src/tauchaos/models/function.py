"""A user's Python function as a model."""

import ast
import inspect
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tauchaos.common.checks import Array, InputError, SampleError
from tauchaos.common.hdf5 import bind_h5py
from tauchaos.models.importing import import_model, local_sources, parsed
from tauchaos.surrogate.solving import call_by_name, check_takes


def check_defined(path: Path, name: str) -> None:
    """Look for the function without running the file, which may be slow or need a compute node."""
    nodes = list(ast.walk(parsed(path)))
    names = {getattr(node, field, None) for node in nodes for field in ("name", "asname", "id")}
    if not names & {name, "*"}:
        functions = ", ".join(node.name for node in nodes if isinstance(node, ast.FunctionDef)) or "none"
        raise InputError(f"{path} does not define {name!r}. Its functions are: {functions}.")


class FunctionModel:
    """Calls `name` in the file `path` with one sample, or with a row for each if `batched`.

    Inputs go by their `names`. Without those the one input goes by position, and a parameter named `points` gets the
    field's points.
    """

    def __init__(self, path: Path, name: str, batched: bool, points: Array | None, names: list[str] | None) -> None:
        if find_spec("dolfinx_solver"):
            bind_h5py()  # the model may import DOLFINx first, and h5py then
        function = getattr(import_model(path, local_sources(path)[1:]), name, None)
        if not callable(function):
            raise InputError(f"{path} has no function {name!r} at its top level. Define it there.")
        self._name, self._batched, self._function = f"{name} in {path}", batched, function
        if names:
            check_takes(function, names, self._name)
        else:
            options = {"points": points} if "points" in inspect.signature(function).parameters else {}
            self._function = lambda **inputs: function(*inputs.values(), **options)

    def __call__(self, inputs: dict[str, Array]) -> Any:
        try:
            return call_by_name(self._function, inputs, self._batched)
        except (Exception, SystemExit) as error:
            count = len(next(iter(inputs.values())))
            batch = f" in the batch of {count} that starts here" * (count > 1)
            raise SampleError(0, f"{self._name} raised {type(error).__name__}{batch}: {error}") from error
