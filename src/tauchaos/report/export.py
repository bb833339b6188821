"""A surrogate's statistics as CSV and VTU files."""

import io
import tempfile
from pathlib import Path

import numpy as np

from tauchaos.common.atomic import write_bytes, write_text
from tauchaos.common.checks import Array, InputError
from tauchaos.surrogate.surrogate import Surrogate


def _real(columns: dict[str, Array]) -> dict[str, Array]:
    result: dict[str, Array] = {}
    for name, values in columns.items():
        result |= {name: np.real(values)} | ({f"{name}_imag": values.imag} if np.iscomplexobj(values) else {})
    return result


def write_columns(path: Path, columns: dict[str, Array]) -> None:
    """The columns broadcast against each other, to a row for each combination."""
    columns, text = _real(columns), io.StringIO()
    table = np.column_stack([each.ravel() for each in np.broadcast_arrays(*columns.values())])
    np.savetxt(text, table, fmt="%.15g", delimiter=",", header=",".join(columns), comments="")
    write_text(path, text.getvalue())


def places(surrogate: Surrogate, outputs: Array) -> dict[str, Array]:
    coordinates = {} if surrogate.points is None else dict(zip("xyz", surrogate.points[outputs].T, strict=False))
    return {"output": outputs} | coordinates


def levels(surrogate: Surrogate, taus: Array) -> dict[str, Array]:
    return {"tau": taus} | ({} if surrogate.sigma_max is None else {"sigma": taus * surrogate.sigma_max})


def statistics(surrogate: Surrogate, taus: Array) -> dict[str, Array]:
    """Each of shape (τ, P)."""
    columns = {"mean": surrogate.mean(taus), "std": surrogate.std(taus)}
    if surrogate.held_out:
        errors = surrogate.error(taus)
        columns |= {"mean_error": errors.mean, "std_error": errors.std}
    return columns


def write_moments(path: Path, surrogate: Surrogate, taus: Array) -> None:
    columns = statistics(surrogate, taus)
    write_columns(
        path, levels(surrogate, taus[:, None]) | places(surrogate, np.arange(columns["std"].shape[1])) | columns
    )


def write_vtu(path: Path, surrogate: Surrogate, taus: Array) -> None:
    import meshio

    if (mesh := surrogate._record.mesh) is None:
        raise InputError("This surrogate has no mesh. Name a mesh file as the model's outputs, or write CSV instead.")
    columns = _real(statistics(surrogate, taus))
    data = {f"{name}_tau_{tau:g}": row for name, rows in columns.items() for tau, row in zip(taus, rows, strict=True)}
    result = meshio.Mesh(np.pad(mesh.vertices, [(0, 0), (0, 3 - mesh.vertices.shape[1])]), list(mesh.blocks))
    if mesh.at == "vertices":
        result.point_data = data
    else:
        ends = np.cumsum([len(cells) for _, cells in mesh.blocks])[:-1]
        result.cell_data = {name: np.split(row, ends) for name, row in data.items()}
    with tempfile.TemporaryDirectory() as folder:
        result.write(Path(folder, "mesh.vtu"))
        write_bytes(path, Path(folder, "mesh.vtu").read_bytes())
