"""The surrogate file: NetCDF-4, described in docs/files.md."""

import hashlib
import json
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.atomic import write_bytes
from tauchaos.common.checks import Array, InputError
from tauchaos.common.hdf5 import bind_h5py
from tauchaos.common.limits import check_size
from tauchaos.common.named_axes import Variables
from tauchaos.inputs.geometry import Mesh
from tauchaos.inputs.named import NamedInputs
from tauchaos.surrogate.averaged_fit import AveragedFit
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.errors import KNOTS
from tauchaos.surrogate.migration import migrated
from tauchaos.surrogate.outputs import Place
from tauchaos.surrogate.posterior_fit import restored_fit
from tauchaos.surrogate.record import Record

FORMAT = "tauchaos surrogate"
FORMAT_VERSION = 6
# Larger shapes of the fields are left out. Only questions about the inputs' own values need them.
MOST_SHAPE_VALUES = 2**24
INPUT_AXES = {
    "landmarks": ("landmark", "axis"),
    "projection": ("landmark", "mode"),
    "places": ("place", "axis"),
    "departures": ("measurement",),
    "centre": ("coordinate",),
    "standard": ("score",),
    "quantiles": ("tabulated_score",),
    "tables": ("number", "tabulated_score"),
    "shapes": ("mode", "point"),
    "terms": ("point", "level"),
    "scales": ("field", "mode"),
    "white": ("white_row", "white_column"),
    "drift": ("measurement", "term"),
} | dict.fromkeys(("owners", "labels", "variances"), ("measurement",))


def _opened(source: Path | BytesIO, mode: str) -> Any:
    bind_h5py()
    import h5netcdf

    # Some file systems have no locks. Files are written whole and then renamed, so none is needed.
    return h5netcdf.File(source, mode, locking=False)


def _statistics(record: Record) -> Variables:
    """For other tools: at 42 values of τ, or at cases that stand for the ranges of named unknowns."""
    fit, cases = record.fit, record.cases
    if cases.is_named or cases.fixed:
        at, grid = cases.of(values := cases.survey()), ("case", "output")
        variables: Variables = {"unknowns": (("case", "open_unknown"), values)}
    else:
        at, grid = KNOTS[:, None], ("tau", "output")
        variables = {"tau": (("tau",), at[:, 0])}
    names = ("mean", "std", "mean_error", "std_error")[: 4 if fit.has_errors else 2]
    return variables | {name: (grid, each) for name, each in zip(names, fit.survey(at), strict=False)}


def _places(record: Record) -> dict[str, Place]:
    """By their group in the file."""
    names = list(record.sizes)
    return {f"place_{names.index(name)}/" if names else "": place for name, place in record.places.items()}


def _variables(record: Record) -> Variables:
    variables = _statistics(record) | record.fit.variables()
    if record.inputs:
        is_small = sum(np.size(p.arrays.get("shapes", 0)) for p in record.inputs.pieces.values()) <= MOST_SHAPE_VALUES
        for name, each in record.inputs.stored(is_small)[1].items():
            variables[name] = INPUT_AXES.get(name.partition("/")[2], ("field", "point")[-each.ndim :]), each
    for group, place in _places(record).items():
        variables |= {group + axis: (("output",), column) for axis, column in zip("xyz", place.points.T, strict=False)}
        if place.mesh is not None:
            variables[f"{group or 'mesh/'}vertices"] = ("vertex", "axis"), place.mesh.vertices
            for index, (_, cells) in enumerate(place.mesh.blocks):
                variables[f"{group or 'mesh/'}cells_{index}"] = (f"cell_{index}", f"corner_{index}"), cells
    for name, (axes, values) in list(variables.items()):
        if np.iscomplexobj(values):
            variables[name], variables[name + "_imag"] = (axes, values.real), (axes, values.imag)
    return variables


def _checksum(arrays: dict[str, Array], attributes: dict[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(attributes, sort_keys=True).encode())
    for name, values in sorted(arrays.items()):
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<")).ravel().data)
    return digest.hexdigest()


def write_record(record: Record, path: str | PathLike[str]) -> None:
    is_averaged, record = isinstance(record.fit, AveragedFit), record.unaveraged()
    variables = _variables(record)
    size = sum(values.nbytes for _, values in variables.values()) // 10**6
    check_size("file_mb", size, "The surrogate file", "Use fewer outputs, or on a grid subdomains or a lower degree.")
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "solves": record.solves,
        "held_out": record.held_out,
        "settings": json.dumps(record.settings, sort_keys=True),
        "versions": json.dumps(record.versions, sort_keys=True),
    }
    described: dict[str, Any] = {
        "inputs": record.inputs and record.inputs.stored(False)[0],
        "fixed": record.fixed,
        "outputs": record.sizes,
        "open": record.cases.open,
        "averaged": is_averaged,
    }
    attributes |= {name: json.dumps(value) for name, value in described.items()}
    known = {"sigma_max": record.sigma_max, "captured_variance": record.captured_variance}
    attributes |= {name: float(value) for name, value in known.items() if value is not None}
    for group, place in _places(record).items():
        if place.mesh is not None:
            described = {"mesh_at": place.mesh.at, "mesh_cells": " ".join(kind for kind, _ in place.mesh.blocks)}
            attributes |= {group.replace("/", "_") + name: text for name, text in described.items()}
    attributes["checksum"] = _checksum({name: values for name, (_, values) in variables.items()}, attributes)
    # HDF5 can crash on a full disk, so it writes to memory.
    buffer = BytesIO()
    with _opened(buffer, "w") as file:
        file.attrs.update(attributes)
        for name, (axes, values) in variables.items():
            folder, _, leaf = name.rpartition("/")
            group = file if not folder else file[folder] if folder in file.groups else file.create_group(folder)
            for axis, length in zip(axes, values.shape, strict=True):
                if axis not in group.dimensions:
                    group.dimensions[axis] = length
            variable = group.create_variable(leaf, axes, data=values)
            if not folder and axes[1:] == ("output",) and "" in record.places:
                variable.attrs["coordinates"] = " ".join("xyz"[: record.places[""].points.shape[1]])
    write_bytes(Path(path), buffer.getbuffer())


def _contents(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    with _opened(path, "r") as file:
        attributes = {name: np.asarray(value).item() for name, value in file.attrs.items()}
        if attributes.get("format") != FORMAT:
            raise InputError(f"{path} is not a tauchaos surrogate. Look for one in results/<name>/surrogates/.")
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {attributes['format_version']}, newer than the {FORMAT_VERSION} that this "
                "tauchaos reads. Upgrade tauchaos."
            )
        groups = {"": file} | {f"{name}/": group for name, group in file.groups.items()}
        found = {prefix + name: each for prefix, group in groups.items() for name, each in group.variables.items()}
        size = sum(8 * int(np.prod(each.shape, dtype=float)) for each in found.values()) // 10**6
        check_size("file_mb", size, str(path), "Open it on a machine with enough memory.")
        return attributes, {name: each[...] for name, each in found.items()}


def read_record(path: str | PathLike[str]) -> Record:
    path = Path(path)
    if not path.is_file():
        fault = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {fault}. A study writes its surrogates to results/<name>/surrogates/.")
    damaged = (
        f"{path} is damaged, or is not a surrogate file ({{}}). "
        "`tauchaos run --forcerun surrogate` makes a study's surrogates again."
    )
    try:
        attributes, arrays = _contents(path)
    except (InputError, PermissionError, ImportError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception
        raise InputError(damaged.replace("{}", str(error))) from None
    if attributes.pop("checksum", None) != _checksum(arrays, attributes):
        raise InputError(damaged.replace("{}", "its checksum does not match"))
    settings, specs = json.loads(attributes["settings"]), json.loads(attributes.get("inputs", "null"))
    inputs = NamedInputs.restored(specs, arrays) if specs else None
    # Version 6 only adds to version 5.
    if attributes["format_version"] < 5:
        arrays = migrated(arrays, attributes, inputs)
    is_budget = "solves/values" in arrays
    fit = restored_fit(arrays, inputs) if is_budget else ChaosFit.restored(arrays, settings["level"])
    sizes = json.loads(attributes.get("outputs", "{}"))
    groups = {name: f"place_{index}/" for index, name in enumerate(sizes)} or {"": ""}
    record = Record(
        fit,
        settings,
        attributes["solves"],
        attributes["held_out"],
        attributes.get("sigma_max"),
        attributes.get("captured_variance"),
        sizes,
        {name: _place_from(arrays, attributes, group) for name, group in groups.items() if group + "x" in arrays},
        inputs,
        json.loads(attributes.get("fixed", "{}")),
        json.loads(attributes["versions"]),
    )
    return record.averaged() if json.loads(attributes.get("averaged", "false")) else record


def _place_from(arrays: dict[str, Array], attributes: dict[str, Any], group: str) -> Place:
    points = np.column_stack([arrays[group + axis] for axis in "xyz" if group + axis in arrays])
    prefix, group = group.replace("/", "_"), group or "mesh/"
    blocks = [
        (kind, arrays[f"{group}cells_{i}"]) for i, kind in enumerate(attributes.get(f"{prefix}mesh_cells", "").split())
    ]
    return Place(points, Mesh(arrays[f"{group}vertices"], blocks, attributes[f"{prefix}mesh_at"]) if blocks else None)
