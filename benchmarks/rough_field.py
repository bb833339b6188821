"""A rough field's modes on scattered points, beside OpenTURNS, with its hierarchical matrices if it has them."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay
from timing import Row, best_of

import tauchaos as tc

LENGTHS = [24, 20]
COVARIANCE, ALLOWED = tc.Exponential(1, LENGTHS), 1e-3


def _residual(points: np.ndarray, mass: sparse.sparray, values: np.ndarray, modes: np.ndarray) -> float:
    """The largest of any mode in C·M·v = λ·v, as a share of λ·v."""
    weighted = mass @ modes
    images = np.vstack([COVARIANCE(block, points) @ weighted for block in np.array_split(points, 20)])
    return float((np.linalg.norm(images - modes * values, axis=0) / np.linalg.norm(modes * values, axis=0)).max())


def _peer(points: np.ndarray, triangles: np.ndarray, tolerance: float) -> dict[str, np.ndarray]:
    """OpenTURNS' wheel has no hierarchical matrices. OPENTURNS_PYTHON may name a Python whose build has them."""
    python, script = os.environ.get("OPENTURNS_PYTHON", sys.executable), Path(__file__).with_name("openturns_modes.py")
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder, "mesh.npz"), points=points, triangles=triangles, lengths=LENGTHS)
        subprocess.run([python, script.absolute(), "mesh.npz", str(tolerance), "found.npz"], cwd=folder, check=True)
        return dict(np.load(Path(folder, "found.npz")))


def _compared(count: int) -> Iterator[Row]:
    """Each solves its own discretisation. OpenTURNS gets the loosest tolerance that keeps the residuals in bounds."""
    points = np.random.default_rng(0).random((count, 2)) * [240, 60]
    triangles = Delaunay(points).simplices
    areas = np.abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]])) / 2
    places = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    mass = sparse.csr_array((np.outer(areas, 1 + np.eye(3)).ravel() / 12, places))
    ours, field = best_of(partial(tc.karhunen_loeve, points, COVARIANCE, 100, mass.sum(axis=1)), 1)
    residual = _residual(points, sparse.diags_array(field.weights), field.eigenvalues, field.modes.T)
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6):
        found = _peer(points, triangles, tolerance)
        if (theirs := _residual(points, mass, found["values"], found["modes"])) < ALLOWED:
            break
    beside = f"OpenTURNS {found['name']}, residual {theirs:.0e}"
    work = f"KL, exponential, 100 modes on {count:,} points"
    yield Row(work, beside, ours, float(found["seconds"]), 1, residual, ALLOWED)


def rough_field() -> Iterator[Row]:
    for count in (10_000, 25_000):
        yield from _compared(count)
