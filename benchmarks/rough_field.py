"""A rough field's modes on scattered points, beside OpenTURNS, with its hierarchical matrices if it has them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay
from timing import Row, best_of

import tauchaos as tc

COVARIANCE, ALLOWED = tc.Exponential(1, [24, 20]), 1e-3


def _residual(points: np.ndarray, mass: sparse.sparray, values: np.ndarray, modes: np.ndarray) -> float:
    """The largest of any mode in C·M·v = λ·v, as a share of λ·v."""
    weighted = mass @ modes
    images = np.vstack([COVARIANCE(block, points) @ weighted for block in np.array_split(points, 20)])
    return float((np.linalg.norm(images - modes * values, axis=0) / np.linalg.norm(modes * values, axis=0)).max())


def rough_field() -> Iterator[Row]:
    """Each solves its own discretisation. OpenTURNS gets the loosest tolerance that keeps the residuals in bounds."""
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    points = np.random.default_rng(0).random((10_000, 2)) * [240, 60]
    triangles = Delaunay(points).simplices
    areas = np.abs(np.linalg.det(points[triangles[:, 1:]] - points[triangles[:, :1]])) / 2
    places = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    mass = sparse.csr_array((np.outer(areas, 1 + np.eye(3)).ravel() / 12, places))
    ours, field = best_of(partial(tc.karhunen_loeve, points, COVARIANCE, 100, mass.sum(axis=1)), 1)
    residual = _residual(points, sparse.diags_array(field.weights), field.eigenvalues, field.modes.T)

    # Neither the wheel nor conda-forge's build has hierarchical matrices.
    storage = "HMAT" if ot.PlatformInfo.HasFeature("hmat") else "DENSE"
    ot.ResourceMap.SetAsString("KarhunenLoeveP1Algorithm-EigenvaluesSolver", "SPECTRA")
    ot.ResourceMap.SetAsString("KarhunenLoeveP1Algorithm-CovarianceMatrixStorage", storage)
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6):
        for name in ("AssemblyEpsilon", "RecompressionEpsilon"):
            ot.ResourceMap.SetAsScalar(f"HMatrix-{name}", tolerance)
        peer = ot.KarhunenLoeveP1Algorithm(ot.Mesh(points, triangles.tolist()), ot.ExponentialModel([24, 20], [1]), 0.0)
        peer.setNbModes(100)
        seconds, found = best_of(peer.run, 1)[0], peer.getResult()
        modes = np.hstack([np.array(each) for each in found.getModesAsProcessSample()])
        if (theirs := _residual(points, mass, np.array(found.getEigenvalues()), modes)) < ALLOWED:
            break
    beside = f"OpenTURNS, {storage}, residual {theirs:.0e}"
    yield Row("KL, exponential, 100 modes on 10,000 points", beside, ours, seconds, None, residual, ALLOWED)
