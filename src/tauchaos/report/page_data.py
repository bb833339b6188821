"""The stage that condenses a surrogate to what the report page needs.

A statistic reaches the page as middle + half·(terms·left·right). With one unknown the terms pick a step of its slider.
With several they are Chebyshev polynomials in the sliders' positions.
"""

import base64
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.atomic import write_json
from tauchaos.common.checks import Array
from tauchaos.inputs.geometry import Mesh
from tauchaos.inputs.unknowns import Axis
from tauchaos.regression.extremes import box_points
from tauchaos.regression.fit import Regression
from tauchaos.regression.table import chebyshev_terms, polynomial_indices
from tauchaos.report import export
from tauchaos.report.answers import chosen_outputs, typical_std
from tauchaos.surrogate.failures import MOST_LISTED
from tauchaos.surrogate.outputs import Place, labels
from tauchaos.surrogate.questions import density
from tauchaos.surrogate.summary import description, warnings_for
from tauchaos.surrogate.surrogate import Surrogate, load

STEPS = 100
# Shares of each output's own range: of a grid's statistics, a regression's, and of error estimates.
EXACT, SAMPLED, ROUGH = 3e-7, 1e-3, 0.04
DENSITY_OUTPUTS = 24
DENSITY_SCORES = np.linspace(-4.5, 4.5, 91)
DENSITY_SAMPLES = 2**13
# So few samples need a wider kernel than the library's, or the curve has bumps.
DENSITY_SMOOTHING = 1.4
# More outputs than this are thinned: a screen cannot show them, and the page should stay small.
MOST_SHOWN = 40_000


def _packed(values: Array, dtype: str) -> dict[str, Any]:
    return {
        "type": dtype,
        "base64": base64.b64encode(np.ascontiguousarray(values, dtype=f"<{dtype}").tobytes()).decode(),
    }


def _compressed(values: Array, terms: Array, tolerance: float) -> dict[str, Any]:
    """`values` has a row for each row of `terms`."""
    middle, half = (values.max(axis=0) + values.min(axis=0)) / 2, np.ptp(values, axis=0) / 2
    scaled = np.where(half > 1e-13 * np.abs(middle), (values - middle) / (half + 1e-300), 0)
    left, singular, right = np.linalg.svd(scaled, full_matrices=False)
    rank = 0
    while rank < len(singular) and np.abs(scaled).max() > tolerance:
        scaled -= np.outer(left[:, rank] * singular[rank], right[rank])
        rank += 1
    left = np.linalg.lstsq(terms, left[:, :rank] * singular[:rank], rcond=None)[0]
    is_rough = tolerance == ROUGH
    factors = np.abs(right[:rank]).max(axis=1, initial=0) / (127 if is_rough else 1)
    right = right[:rank] / factors[:, None]
    return {
        "middle": _packed(middle, "f4" if is_rough else "f8"),
        "half": _packed(half, "f4" if is_rough else "f8"),
        "left": _packed(left * factors, "f4" if is_rough else "f8"),
        "right": _packed(right.round(), "i1") if is_rough else _packed(right, "f4"),
    }


def _spread(points: Array, varies: Array, first: Array) -> Array:
    """`first`, then each time the varying output that is farthest from all so far."""
    chosen = list(first)
    distance = np.min([np.linalg.norm(points - points[each], axis=1) for each in chosen], axis=0) + 1e-300
    distance[chosen] = 0
    while len(chosen) < DENSITY_OUTPUTS and (distance * varies).max() > 0:
        chosen.append((distance * varies).argmax())
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)


def _densities(surrogate: Surrogate, cases: Array, outputs: Array) -> Array:
    """Densities of (u − mean)/std, which change slowly with the unknowns; shape (outputs, cases, scores)."""
    fit = surrogate._fit
    means, stds = fit.moment(cases, 0)[:, outputs].T, np.sqrt(fit.moment(cases, 1))[:, outputs].T
    table = np.zeros((len(outputs), len(cases), len(DENSITY_SCORES)))
    for index, rows in enumerate(fit.sorted_samples(cases, outputs, min(DENSITY_SAMPLES, fit.default_samples // 2))):
        for knot in np.flatnonzero(stds[index] > 1e-13 * np.abs(means[index])):
            table[index, knot] = density(
                (rows[knot] - means[index, knot]) / stds[index, knot], DENSITY_SCORES, DENSITY_SMOOTHING
            )
    return np.minimum(np.nan_to_num(table, posinf=0), 6.5)


def _shapes(mesh: Mesh | None, points: Array, thinned: bool) -> dict[str, Any]:
    """Polygons for a plane mesh; otherwise the size of a marker."""
    if points.shape[1] == 1:
        return {}
    if mesh and points.shape[1] == 2 and not thinned and mesh.blocks[0][0] != "line":
        corners = np.concatenate([cells[:, [0, 1, 2, -1]] for _, cells in mesh.blocks])
        return {
            "vertices": _packed(mesh.vertices, "f8"),
            "corners": _packed(corners, "i4"),
            "at": mesh.at,
        }
    ticks, extent = [len(np.unique(column)) for column in points.T[:2]], np.ptp(points[:, :2], axis=0)
    if min(ticks) > 1 and ticks[0] * ticks[1] <= 2 * len(points):
        return {"marker": (extent / np.subtract(ticks, 1)).tolist()}
    return {"marker": [max(np.sqrt(extent.prod() / len(points)), extent.max() / 200) or 1.0] * 2}


def _values(axes: list[Axis], positions: Array) -> Array:
    return np.column_stack(
        [positions[:, :0], *(axis.value(column) for axis, column in zip(axes, positions.T, strict=True))]
    )


def _statistics(surrogate: Surrogate, axes: list[Axis], shown: Array) -> dict[str, Any]:
    if len(axes) == 1:
        indices, positions, terms = None, np.linspace(0, 1, STEPS + 1)[:, None], np.eye(STEPS + 1)
    else:
        indices = polynomial_indices(len(axes), terms=220, highest=14)
        terms = chebyshev_terms(positions := box_points(len(axes), 3 * len(indices)), indices)
    few = surrogate._selected(shown)
    tolerance = SAMPLED if isinstance(few._fit, Regression) else EXACT
    found = export.statistics(few, _values(axes, positions))
    # Errors span decades, and only their first digits matter.
    logs = {
        name: np.log(each + 1e-4 * each.max(axis=0) + 1e-300) for name, each in found.items() if name.endswith("error")
    }
    packed = {name: _compressed(found[name].real, terms, tolerance) for name in ("mean", "std")}
    packed |= {name: _compressed(each, terms, ROUGH) for name, each in logs.items()}
    return {"statistics": packed, "indices": None if indices is None else indices.tolist()}


def _view(fitted: Surrogate, columns: Array, place: Place | None, asked: Array) -> dict[str, Any]:
    """Some `columns` of the outputs that are shown together."""
    few, cases = fitted._selected(columns), fitted._cases
    std, first = typical_std(few), np.flatnonzero(np.isin(columns, asked))
    first = (
        first[np.argsort([asked.tolist().index(each) for each in columns[first]])] if len(first) else std.argmax()[None]
    )
    points = np.arange(len(std), dtype=float)[:, None] if place is None else place.points
    probes = _spread(points, (std > 0.05 * std.max()) | (len(std) <= DENSITY_OUTPUTS), first)
    shown = np.union1d(np.arange(0, len(std), -(-len(std) // MOST_SHOWN)), probes)
    axes = [
        Axis(*span, is_log=not name.endswith("sigma") and 0 < 2 * span[0] < span[1])
        for name, span in cases.open.items()
    ]
    knots = np.maximum(box_points(len(axes), 9)[-17:], 0.01)
    densities = None if few._fit.is_complex else _densities(few, cases.of(_values(axes, knots)), probes)
    named = dict(
        zip(np.searchsorted(shown, probes).tolist(), labels(fitted._record.sizes, columns[probes]), strict=True)
    )
    return _statistics(few, axes, shown) | {
        "unknowns": [{"name": name, **vars(axis)} for name, axis in zip(cases.open, axes, strict=True)],
        "hasPoints": place is not None,
        "axes": points.shape[1],
        "outputs": _packed(columns[shown], "i4"),
        "probes": list(named),
        "labels": named,
        "overUnknowns": {name: each.real.tolist() for name, each in export.bounds(few._selected(probes)).items()},
        "densityKnots": knots.tolist(),
        "densityScores": DENSITY_SCORES.tolist(),
        "density": None if densities is None else _packed(1e4 * densities, "u2"),
        "geometry": {"points": _packed(points[shown], "f8")}
        | _shapes(place.mesh if place else None, points, len(shown) < len(std)),
    }


def page_data(surrogate: str, condensed: str, outputs: list[int | str], positions: list[list[float]]) -> None:
    """Each named array gets a view of its own, and the single numbers share one."""
    fitted = load(surrogate)
    record, every, asked = fitted._record, np.arange(fitted._fit.size), chosen_outputs(fitted, outputs, positions)
    groups = {name: every[span] for name, span in fitted.outputs.items() if record.sizes[name] > 1}
    if singles := [span.start for name, span in fitted.outputs.items() if record.sizes[name] == 1]:
        groups[", ".join(labels(record.sizes, np.array(singles)))[:60]] = np.array(singles)
    views = [
        _view(fitted, columns, record.places.get(name), asked) | {"title": name}
        for name, columns in (groups or {"": every}).items()
    ]
    data = {
        "description": description(record)
        + ["The outputs are complex; the mean shown is its real part."] * fitted._fit.is_complex,
        "warnings": warnings_for(record),
        "failures": list(map(str, record.failures[MOST_LISTED:])),
        "byTau": not fitted._cases.is_named,
    }
    write_json(Path(condensed), data | {"views": views})
