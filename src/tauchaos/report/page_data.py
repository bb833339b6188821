"""The stage that condenses a surrogate to what the report page needs."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from tauchaos.common.atomic import write_json
from tauchaos.common.checks import Array
from tauchaos.report.answers import chosen_outputs
from tauchaos.surrogate.questions import density, sorted_samples
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.summary import description, warnings_for
from tauchaos.surrogate.surrogate import Surrogate, load

DENSITY_OUTPUTS = 24
DENSITY_TAUS = np.r_[0.01, np.linspace(0.1, 1, 10)]
DENSITY_SCORES = np.linspace(-4.5, 4.5, 91)
DENSITY_SAMPLES = 2**13
# So few samples need a wider kernel than the library's, or the curve has bumps.
DENSITY_SMOOTHING = 1.4
# More outputs than this are thinned: a screen cannot show them, and the page should stay small.
MOST_SHOWN = 40_000


def _packed(values: Array, dtype: str) -> dict[str, Any]:
    return {"type": dtype, "base64": base64.b64encode(np.ascontiguousarray(values, dtype=f"<{dtype}").data).decode()}


def _spread(points: Array, varies: Array, first: Array) -> Array:
    """`first`, then each time the varying output that is farthest from all so far."""
    chosen = list(first)
    distance = np.min([np.linalg.norm(points - points[each], axis=1) for each in chosen], axis=0) + 1e-300
    distance[chosen] = 0
    while len(chosen) < DENSITY_OUTPUTS and (distance * varies).max() > 0:
        chosen.append((distance * varies).argmax())
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)


def _densities(surrogate: Surrogate, outputs: Array) -> Array:
    """Densities of (u − mean)/std, which change slowly with τ; shape (outputs, τ, scores)."""
    means, stds = surrogate.mean(DENSITY_TAUS)[:, outputs].T, surrogate.std(DENSITY_TAUS)[:, outputs].T
    table = np.zeros((len(outputs), len(DENSITY_TAUS), len(DENSITY_SCORES)))
    for index, rows in enumerate(sorted_samples(surrogate._parts, DENSITY_TAUS, outputs, DENSITY_SAMPLES, seed=0)):
        for knot in np.flatnonzero(stds[index] > 1e-13 * np.abs(means[index])):
            table[index, knot] = density(
                (rows[knot] - means[index, knot]) / stds[index, knot], DENSITY_SCORES, DENSITY_SMOOTHING
            )
    return np.nan_to_num(table, posinf=0)


def _shapes(record: Record, points: Array, thinned: bool) -> dict[str, Any]:
    """Polygons for a plane mesh; otherwise the size of a marker."""
    if points.shape[1] == 1:
        return {}
    if record.mesh and points.shape[1] == 2 and not thinned and record.mesh.blocks[0][0] != "line":
        corners = np.concatenate([cells[:, [0, 1, 2, -1]] for _, cells in record.mesh.blocks])
        return {
            "vertices": _packed(record.mesh.vertices, "f8"),
            "corners": _packed(corners, "i4"),
            "at": record.mesh.at,
        }
    ticks, extent = [len(np.unique(column)) for column in points.T[:2]], np.ptp(points[:, :2], axis=0)
    if min(ticks) > 1 and ticks[0] * ticks[1] <= 2 * len(points):
        return {"marker": (extent / np.subtract(ticks, 1)).tolist()}
    return {"marker": [max(np.sqrt(extent.prod() / len(points)), extent.max() / 200) or 1.0] * 2}


def page_data(surrogate: str, condensed: str, outputs: list[int], positions: list[list[float]]) -> None:
    fitted = load(surrogate)
    record, std = fitted._record, fitted.std()
    points = np.arange(len(std), dtype=float)[:, None] if fitted.points is None else fitted.points
    probes = _spread(points, std > 0.05 * std.max(), chosen_outputs(fitted, outputs, positions))
    shown = np.union1d(np.arange(0, len(std), -(-len(std) // MOST_SHOWN)), probes)

    # The mean and variance/τ² are polynomials in τ², so their Chebyshev series give the page the exact values.
    def series(which: int) -> dict[str, Any]:
        degree = max((k + j for part in fitted._parts for k, j in part.polynomials[which]), default=0)
        nodes = chebyshev.chebpts1(degree + 1)
        squares = (nodes[:, None] + 1) / 2
        values = fitted._moment(np.sqrt(squares[:, 0]), which)[:, shown].real / squares**which
        return _packed(np.linalg.solve(chebyshev.chebvander(nodes, degree), values), "f8")

    data = {
        "description": description(record)
        + ["The outputs are complex; the mean shown is its real part."] * fitted._is_complex,
        "warnings": warnings_for(record),
        "sigmaMax": fitted.sigma_max,
        "hasPoints": fitted.points is not None,
        "axes": points.shape[1],
        "outputs": _packed(shown, "i4"),
        "points": _packed(points[shown], "f8"),
        "mean": series(0),
        "variance": series(1),
        "probes": np.searchsorted(shown, probes).tolist(),
        "densityTaus": DENSITY_TAUS.tolist(),
        "densityScores": DENSITY_SCORES.tolist(),
        "density": None if fitted._is_complex else _packed(_densities(fitted, probes), "f4"),
        "errorTaus": record.error_taus.tolist(),
    }
    if record.errors is not None:
        data |= {f"{name}Error": _packed(values[:, shown], "f4") for name, values in vars(record.errors).items()}
    write_json(Path(condensed), data | _shapes(record, points, len(shown) < len(std)))
