"""A surrogate's statistics as CSV and VTU files. `values` has a row of the open unknowns for each case."""

import tempfile
from pathlib import Path

import numpy as np

from tauchaos.common.atomic import write_bytes, write_text
from tauchaos.common.checks import Array, InputError
from tauchaos.readers.text import number
from tauchaos.surrogate.fit import MEAN, STD, Estimate
from tauchaos.surrogate.outputs import labels, spans
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.surrogate import Surrogate

OWN_COLUMNS = {"output", "name", *"xyz", "mean", "std", "input", "first", "total"}
OWN_COLUMNS |= {"probability", "quantile", "threshold", "exceedance", "interval_low", "interval_high"}
OWN_COLUMNS |= {"averaged", "of", "low", "high", "beta"}
OWN_COLUMNS |= {f"{name}_error" for name in OWN_COLUMNS}


def _real(columns: dict[str, Array]) -> dict[str, Array]:
    result: dict[str, Array] = {}
    for name, values in columns.items():
        result |= {name: np.real(values)} | ({f"{name}_imag": values.imag} if np.iscomplexobj(values) else {})
    return result


def _as_text(cell: str) -> str:
    """A spreadsheet would take a name such as =1+1 for a formula."""
    return f"'{cell}" if cell[:1] in tuple("=+-@") and number(cell) is None else cell


def csv_text(columns: dict[str, Array]) -> str:
    """The columns broadcast against each other, to a row for each combination."""
    import pandas as pd

    columns = {
        name: np.vectorize(_as_text, "O")(x) if np.asarray(x).dtype.kind == "U" else x
        for name, x in _real(columns).items()
    }
    cells = map(np.ravel, np.broadcast_arrays(*columns.values()))
    table = pd.DataFrame(dict(zip(map(_as_text, columns), cells, strict=True)))
    return table.to_csv(index=False, float_format="%.15g", na_rep="nan", lineterminator="\n")


def write_columns(path: Path, columns: dict[str, Array]) -> None:
    write_text(path, csv_text(columns))


def places(record: Record, outputs: Array) -> dict[str, Array]:
    """An output that has no position gets NaN."""
    size = record.fit.size
    points = np.full((size, max((each.points.shape[1] for each in record.places.values()), default=0)), np.nan)
    for name, place in record.places.items():
        points[spans(record.sizes).get(name, slice(size)), : place.points.shape[1]] = place.points
    names = {"name": np.array(labels(record.sizes, outputs))} if record.sizes else {}
    return {"output": outputs} | names | dict(zip("xyz", points[outputs].T, strict=False))


def levels(record: Record, values: Array, axes: int = 0) -> dict[str, Array]:
    """A column for each open unknown, with further `axes` of length 1."""
    cases, columns = record.cases, values.T.reshape(values.shape[1], len(values), *[1] * axes)
    if cases.scaled:
        return {"tau": columns[0] / cases.ranges[cases.scaled][1]} | ({"sigma": columns[0]} if cases.sigma_max else {})
    # An input may be named like one of a table's own columns.
    return {
        f"{name}.value" if name in OWN_COLUMNS else name: each for name, each in zip(cases.open, columns, strict=True)
    }


def statistics(record: Record, values: Array) -> dict[str, Array]:
    """Each of shape (cases, P)."""
    fit, cases = record.fit, record.cases.of(values)
    columns = {"mean": fit.mean(cases), "std": np.sqrt(fit.variance(cases))}
    return columns | (dict(zip(("mean_error", "std_error"), fit.errors(cases), strict=True)) if fit.has_errors else {})


def bounds(record: Record, interval: tuple[float, float] | None = None) -> dict[str, Array]:
    """Over an `interval` of τ or over all open unknowns; and if those are several, the importance of each."""
    (low, high), found = record.cases.of(record.cases.box(interval, None)), dict[str, Estimate]()
    for name, statistic in (("mean", MEAN), ("std", STD)):
        values, errors = record.fit.extremes(low, high, statistic)
        found |= {f"{name}_low": Estimate(values[0], errors[0]), f"{name}_high": Estimate(values[1], errors[1])}
    shares = Surrogate(record).importance() if len(record.cases.open) > 1 else {}
    columns = {name: each.value for name, each in found.items()} | {f"importance_{n}": x for n, x in shares.items()}
    return columns | error_columns(record, found)


def error_columns(record: Record, found: dict[str, Estimate]) -> dict[str, Array]:
    return {f"{name}_error": each.error for name, each in found.items() if record.fit.has_errors}


def write_moments(path: Path, record: Record, values: Array) -> None:
    outputs = np.arange(record.fit.size)
    write_columns(path, levels(record, values, 1) | places(record, outputs) | statistics(record, values))


def named_rows(record: Record, values: Array) -> dict[str, Array]:
    """Each statistic at each case, named by its τ where there is one."""
    taus = levels(record, values).get("tau")
    ends = [""] * len(values) if taus is None else [f"_tau_{tau:g}" for tau in taus]
    columns = _real(statistics(record, values))
    return {name + label: row for name, rows in columns.items() for label, row in zip(ends, rows, strict=True)}


def write_vtu(path: Path, record: Record, rows: dict[str, Array]) -> None:
    import meshio

    if not (place := record.place) or (mesh := place.mesh) is None:
        raise InputError(
            "This surrogate has no mesh. Name a mesh file as the model's outputs, "
            "choose one output with --output, or write CSV."
        )
    data = _real(rows)
    result = meshio.Mesh(np.pad(mesh.vertices, [(0, 0), (0, 3 - mesh.vertices.shape[1])]), list(mesh.blocks))
    if mesh.at == "vertices":
        result.point_data = data
    else:
        ends = np.cumsum([len(cells) for _, cells in mesh.blocks])[:-1]
        result.cell_data = {name: np.split(row, ends) for name, row in data.items()}
    with tempfile.TemporaryDirectory() as folder:
        result.write(Path(folder, "mesh.vtu"))
        write_bytes(path, Path(folder, "mesh.vtu").read_bytes())
