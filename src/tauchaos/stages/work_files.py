"""The intermediate files that jobs hand to each other. All of them can be made again."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.hermite import Basis
from tauchaos.common.atomic import read_arrays, write_arrays
from tauchaos.common.checks import Array
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve
from tauchaos.inputs.named import NamedInputs
from tauchaos.store.given import Given
from tauchaos.store.runs import DesignSpec
from tauchaos.store.segments import REDO, UNREADABLE, UnusableFileError
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.budget_fit import BudgetFit
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.designs import Patch, Recipe
from tauchaos.surrogate.fit import Fit
from tauchaos.surrogate.part import Part
from tauchaos.surrogate.posterior_fit import restored_fit


def read(path: str, names: Collection[str] | None = None) -> dict[str, Array]:
    try:
        return read_arrays(path, names)
    except (*UNREADABLE, FileNotFoundError):
        raise discarded(path, "is missing, truncated or damaged") from None


def discarded(path: str, fault: str) -> UnusableFileError:
    """Remove a file that cannot be used, so that the next run makes it again."""
    Path(path).unlink(missing_ok=True)
    return UnusableFileError(f"{path} {fault}. {REDO}")


def write(path: str, arrays: dict[str, Any]) -> None:
    write_arrays(Path(path), arrays)


def flattened(items: dict[int, dict[str, Any]]) -> dict[str, Any]:
    return {
        f"{index}.{name}": value for index, item in items.items() for name, value in item.items() if value is not None
    }


def numbered(arrays: dict[str, Array]) -> dict[int, dict[str, Any]]:
    """The inverse of `flattened`."""
    items: dict[int, dict[str, Any]] = {}
    for key, value in arrays.items():
        index, dot, name = key.partition(".")
        if dot:
            items.setdefault(int(index), {})[name] = value
    return items


def sections(parts: dict[int, dict[str, Any]]) -> dict[str, Any]:
    """One file's worth of arrays for each τ."""
    return {f"{row}/{name}": values for row, arrays in parts.items() for name, values in arrays.items()}


def section(arrays: dict[str, Array], row: int) -> dict[str, Array]:
    return {name.partition("/")[2]: values for name, values in arrays.items() if name.startswith(f"{row}/")}


def write_design(path: str, spec: DesignSpec, patches: list[Patch], made_from: str) -> None:
    described = {"spec": json.dumps(vars(spec)), "made_from": made_from}
    write(path, flattened(dict(enumerate(map(vars, patches)))) | described)


def write_budget(path: str, design: BudgetDesign, earlier: Given, made_from: str) -> None:
    write(path, vars(design) | sections({0: vars(earlier)}) | {"made_from": made_from})


def read_earlier(path: str) -> Given:
    """With their coordinates as their values."""
    return Given(**section(read(path), 0))


def read_design(path: str, recipe: Recipe | None) -> Any:
    arrays = read(path)
    if "positions" in arrays:
        return BudgetDesign(arrays["coordinates"], arrays["positions"], arrays["numbers"])
    patches = [Patch(**item) for item in numbered(arrays).values()]
    return DesignSpec(**json.loads(str(arrays["spec"]))).build(patches, recipe)


def _inputs_arrays(inputs: NamedInputs, with_shapes: bool) -> dict[str, Any]:
    specs, arrays = inputs.stored(with_shapes)
    return arrays | {"inputs": json.dumps(specs)}


def write_field(path: str, field: KarhunenLoeve | NamedInputs, made_from: str) -> None:
    arrays = _inputs_arrays(field, with_shapes=True) if isinstance(field, NamedInputs) else vars(field)
    write(path, arrays | {"made_from": made_from})


def read_field(path: str) -> KarhunenLoeve | NamedInputs:
    arrays: dict[str, Any] = read(path)
    del arrays["made_from"]
    if "inputs" in arrays:
        return NamedInputs.restored(json.loads(str(arrays["inputs"])), arrays)
    return KarhunenLoeve(sigma=float(arrays.pop("sigma")), **arrays)


def write_regression(path: str, fit: BudgetFit, solves: int, further: dict[str, Any]) -> None:
    """`solves` counts the failures too, and `further` has the surrogate's settings about those."""
    arrays = {name: values for name, (_, values) in fit.variables().items()} | {
        "solves": solves,
        "further": json.dumps(further),
    }
    write(path, arrays | (_inputs_arrays(fit.law, with_shapes=False) if isinstance(fit.law, NamedInputs) else {}))


def read_fit(path: str) -> tuple[Fit, int, NamedInputs | None]:
    """A budget's fit, or a grid's without error estimates; the solves that it cost; and a budget's named inputs."""
    if not read(path, ["solves/failed"]):
        parts, solves = read_parts(path)
        return ChaosFit(parts), solves, None
    arrays = read(path)
    inputs = NamedInputs.restored(json.loads(str(arrays["inputs"])), arrays) if "inputs" in arrays else None
    return restored_fit(arrays, inputs), int(arrays["solves"]), inputs


def read_moments(path: str, tau: float) -> dict[str, Array]:
    """The mean and the variance at one of a file's τ, and their standard errors if they were sampled."""
    found = read(path, ("taus", "mean", "variance", "mean_noise", "variance_noise"))
    row = found.pop("taus").tolist().index(tau)
    return {name: values[row] for name, values in found.items()}


def parts_arrays(parts: list[Part], solves: int) -> dict[str, Any]:
    items: dict[int, dict[str, Any]] = {}
    for index, part in enumerate(parts):
        items[index] = {"outputs": part.outputs, "directions": part.directions}
        for name, expansion in (("local", part.local), ("ambient", part.ambient)):
            if expansion is not None:
                items[index] |= {name: expansion.coefficients, f"{name}_indices": expansion.basis.indices}
    return flattened(items) | {"solves": np.array(solves)}


def read_parts(path: str, tau: float | None = None) -> tuple[list[Part], int]:
    """The parts, and the solves that they cost. A reference has them for each `tau`."""

    def expansion(item: dict[str, Array], name: str) -> Any:
        return Expansion(Basis(item[f"{name}_indices"]), item[name]) if name in item else None

    arrays = read(path)
    arrays = arrays if tau is None else section(arrays, arrays["taus"].tolist().index(tau))
    parts = [
        Part(item["outputs"], expansion(item, "local"), item.get("directions"), expansion(item, "ambient"))
        for item in numbered(arrays).values()
    ]
    return parts, int(arrays["solves"])
