"""Reading large tables and meshes: the time, and its growth with the size."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import meshio
import numpy as np
from timing import Row, best_of

import tauchaos as tc
from tauchaos.readers.measurements import read_measurements


def _table(path: Path, rows: int) -> None:
    np.savetxt(path, np.random.default_rng(0).random((rows, 3)), "%.8f", ",", header="x,y,value", comments="")


def _cubes(path: Path, cells: int, file_format: str) -> None:
    shape = (cells // 2500 + 1, 51, 51)
    points, numbers = np.indices(shape).reshape(3, -1).T, np.arange(np.prod(shape)).reshape(shape)
    corners = numbers[:-1, :-1, :-1].reshape(-1, 1) + np.add.outer([0, 1], [0, 2601, 2652, 51]).ravel()
    options = {"binary": False} if file_format.startswith("gmsh") else {}
    meshio.Mesh(points / 7, [("hexahedron", corners)]).write(path, file_format, **options)


def reading() -> Iterator[Row]:
    cases = {"1,000,000 measurements": ("a.csv", _table, 10**6, read_measurements)}
    for file_format, name in (("gmsh22", "a.msh"), ("gmsh", "a.msh"), ("abaqus", "a.inp"), ("vtu", "a.vtu")):
        write = partial(_cubes, file_format=file_format)
        cases[f"500,000 hexahedra, {file_format}"] = name, write, 500_000, tc.read_points
    for work, (name, write, size, read) in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            times = []
            for count in (size // 10, size):
                write(Path(folder, name), count)
                seconds, found = best_of(partial(read, str(Path(folder, name))), 1)
                times.append(seconds)
        yield Row(
            f"Reading {work}", "a tenth of them", times[1], times[0], 15, abs(len(found.points) - size), at_most=True
        )
