"""Points, weights and labels from a table or a mesh."""

import difflib
import os
import re
from pathlib import Path

import numpy as np

from tauchaos.common.checks import InputError
from tauchaos.common.limits import check_size
from tauchaos.inputs.geometry import Geometry, spans_text
from tauchaos.readers import workbooks
from tauchaos.readers.columns import TIME, coordinate_names, is_coordinate, names_of
from tauchaos.readers.tables import left_out_text, read_table

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", "", ".tab", ".prn", ".out", ".eas", ".gslib", *workbooks.SUFFIXES)
WEIGHT_NAMES = ("weight", "weights", "area", "volume")


def read_points(
    file: str | os.PathLike[str], at: str = "cells", *, coordinates: list[str] | None = None, sheet: str | None = None
) -> Geometry:
    """The `points` (P, 1 to 3) and their `weights` (P,), in the order of a table's rows or of a mesh's cells.

    A mesh gives the centres and volumes of its "cells", or its "vertices". `coordinates` names a table's columns,
    and `sheet` a workbook's sheet, where they cannot be guessed. A bad file raises ValueError.
    """
    if at not in ("cells", "vertices"):
        raise InputError(f"at is {at!r}. Choose cells or vertices.")
    names = [coordinates] if isinstance(coordinates, str) else coordinates
    return read_geometry(os.fspath(file), at, coordinates=names, sheet=sheet)


def read_geometry(
    path: str,
    at: str = "cells",
    limit: str = "outputs",
    coordinates: list[str] | None = None,
    sheet: str | None = None,
    keeps_plane: bool = False,
) -> Geometry:
    """With `keeps_plane`, a mesh in the plane x–z or y–z has three coordinates, as in the studies that users have."""
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist. Check the path; in a study it is relative to the file that names it.")
    check_size("file_mb", Path(path).stat().st_size // 10**6, path, "Use a coarser set of points.")
    if Path(path).suffix.lower() in TABLE_SUFFIXES:
        return _from_table(path, limit, coordinates, sheet)
    if coordinates or sheet:
        raise InputError(f"{path} is a mesh, which has no columns or sheets. Leave out coordinates and sheet.")
    from tauchaos.readers.meshes.geometry import read_mesh

    return read_mesh(path, at, limit, keeps_plane)


def _weight_column(path: str, names: list[str]) -> str | None:
    named = [name for name in WEIGHT_NAMES if name in names]
    if len(named) > 1 and named[0] != "weight":
        raise InputError(f"{path} has the columns {' and '.join(named)}. Rename the one to use to 'weight'.")
    close = [name for name in difflib.get_close_matches("weight", names, cutoff=0.8) if name != "height"]
    close += [name for name in names if re.search(r"(^|cell|[_ ])(weight|area|vol|volume)s?($|[_ ]\w?m\d?$)", name)]
    if close and not named:
        raise InputError(
            f"{path} has a column {close[0]!r}. If it holds the weights, name it 'weight'; else rename it."
        )
    return named[0] if named else None


def _from_table(path: str, limit: str, coordinates: list[str] | None, sheet: str | None) -> Geometry:
    expected = WEIGHT_NAMES + names_of(*coordinates or [])
    table = read_table(
        path, lambda name: name in expected or is_coordinate(name) or bool(TIME.fullmatch(name)), limit, sheet
    )
    axes = coordinate_names(table, coordinates)
    points, column = table.numbers(*axes), _weight_column(path, [name for name in table.names if name not in axes])
    weights = table.numbers(column)[:, 0] if column else np.full(len(points), 1 / len(points))
    if (weights <= 0).any():
        line = table.rows[int(weights.argmin())][0]
        raise InputError(f"{path}, line {line}: the weight is {weights.min():g}. Use positive weights, such as areas.")
    with np.errstate(over="ignore"):
        weighted = f"weights from {column!r} that sum to {weights.sum():.6g}" if column else "equal weights"
    reading = f"{table.title}: {len(points):,} points with {weighted}; {spans_text(axes, points)}."
    return Geometry(
        points,
        weights,
        labels=lambda name: np.array(table.texts(name)),
        numbers=lambda name: table.numbers(name)[:, 0],
        axes=list(map(table.heading, axes)),
        reading=reading + left_out_text(table.left_out),
    )
