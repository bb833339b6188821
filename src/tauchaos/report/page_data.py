"""The stage that condenses a surrogate to what the report page needs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.atomic import write_json
from tauchaos.common.checks import Array
from tauchaos.inputs.geometry import Mesh
from tauchaos.inputs.unknowns import Axis
from tauchaos.questions.extremes import box_points
from tauchaos.report import export
from tauchaos.report.answers import chosen_outputs, typical_std
from tauchaos.report.page_tables import packed, packed_statistics, values_of
from tauchaos.surrogate.failures import MOST_LISTED
from tauchaos.surrogate.fit import Fit
from tauchaos.surrogate.netcdf import read_record
from tauchaos.surrogate.outputs import Place, labels, spans
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.summary import brief, description, warnings_for

DENSITY_OUTPUTS = 24
DENSITY_SCORES = np.linspace(-4.5, 4.5, 91)
DENSITY_SAMPLES = 2**12
# So few samples need a wider kernel than the library's, or the curve has bumps.
DENSITY_SMOOTHING = 0.4
# More outputs than this are thinned: a screen cannot show them, and the page should stay small.
MOST_SHOWN = 40_000


def _spread(points: Array, varies: Array, first: Array) -> Array:
    """`first`, then each time the varying output that is farthest from all so far."""
    chosen = list(first)
    distance = np.min([np.linalg.norm(points - points[each], axis=1) for each in chosen], axis=0) + 1e-300
    distance[chosen] = 0
    while len(chosen) < DENSITY_OUTPUTS and (distance * varies).max() > 0:
        chosen.append((distance * varies).argmax())
        distance = np.minimum(distance, np.linalg.norm(points - points[chosen[-1]], axis=1))
    return np.array(chosen)


def _densities(fit: Fit, cases: Array, outputs: Array) -> Array:
    """Densities of (u − mean)/std, which change slowly with the unknowns; shape (outputs, cases, scores)."""
    means, stds = fit.select(outputs).survey(cases)[:2]
    table = np.zeros((len(outputs), len(cases), len(DENSITY_SCORES)))
    if True:
        for row, column, each in fit.distributions(cases, outputs, DENSITY_SAMPLES, {}, False):
            if (std := stds[row, column]) > 1e-13 * abs(mean := means[row, column]):
                table[column, row] = std * replace(each, smoothing=DENSITY_SMOOTHING).answer(
                    "density", mean + std * DENSITY_SCORES
                )
    return np.minimum(np.nan_to_num(table, posinf=0), 6.5)


def _shapes(mesh: Mesh | None, points: Array, thinned: bool) -> dict[str, Any]:
    """Polygons for a plane mesh; otherwise the size of a marker."""
    if points.shape[1] == 1:
        return {}
    if mesh and points.shape[1] == 2 and not thinned and mesh.blocks[0][0] != "line":
        corners = np.concatenate([cells[:, [0, 1, 2, -1]] for _, cells in mesh.blocks])
        return {
            "vertices": packed(mesh.vertices, "f8"),
            "corners": packed(corners, "i4"),
            "at": mesh.at,
        }
    ticks, extent = [len(np.unique(column)) for column in points.T[:2]], np.ptp(points[:, :2], axis=0)
    if min(ticks) > 1 and ticks[0] * ticks[1] <= 2 * len(points):
        return {"marker": (extent / np.subtract(ticks, 1)).tolist()}
    return {"marker": [max(np.sqrt(extent.prod() / len(points)), extent.max() / 200) or 1.0] * 2}


def _view(record: Record, columns: Array, place: Place | None, asked: Array) -> dict[str, Any]:
    """Some `columns` of the outputs that are shown together."""
    few, cases = record.selected(columns), record.cases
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
    densities = None if few.fit.is_complex else _densities(few.fit, cases.of(values_of(axes, knots)), probes)
    named = dict(zip(np.searchsorted(shown, probes).tolist(), labels(record.sizes, columns[probes]), strict=True))
    return packed_statistics(few, axes, shown) | {
        "unknowns": [{"name": name, **vars(axis)} for name, axis in zip(cases.open, axes, strict=True)],
        "hasPoints": place is not None,
        "axes": points.shape[1],
        "outputs": packed(columns[shown], "i4"),
        "probes": list(named),
        "labels": named,
        "overUnknowns": {name: each.real.tolist() for name, each in export.bounds(few.selected(probes)).items()},
        "densityKnots": knots.tolist(),
        "densityScores": DENSITY_SCORES.tolist(),
        "density": None if densities is None else packed(1e4 * densities, "u2"),
        "geometry": {"points": packed(points[shown], "f8")}
        | _shapes(place.mesh if place else None, points, len(shown) < len(std)),
    }


def page_data(surrogate: str, condensed: str, outputs: list[int | str], positions: list[list[float]]) -> None:
    """Each named array gets a view of its own, and the single numbers share one."""
    record = read_record(surrogate)
    every, asked = np.arange(record.fit.size), chosen_outputs(record, outputs, positions)
    first = asked.tolist() if outputs or positions else []
    groups = {name: every[span] for name, span in spans(record.sizes).items() if record.sizes[name] > 1}
    if singles := [span.start for name, span in spans(record.sizes).items() if record.sizes[name] == 1]:
        groups[", ".join(labels(record.sizes, np.array(singles)))[:60]] = np.array(singles)
    views = [
        _view(record, columns, record.places.get(name), asked) | {"title": name}
        for name, columns in (groups or {"": every}).items()
    ]
    data = {
        "description": description(record, first)
        + ["The outputs are complex; the mean shown is its real part."] * record.fit.is_complex,
        "warnings": warnings_for(record, first),
        "brief": brief(record),
        "failures": list(map(str, record.failures[MOST_LISTED:])),
        "byTau": not record.cases.is_named,
    }
    write_json(Path(condensed), data | {"views": views})
