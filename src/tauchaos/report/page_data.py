"""The stage that condenses a surrogate to what the report page needs."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.atomic import write_json
from tauchaos.common.checks import Array
from tauchaos.inputs.geometry import Geometry, Mesh
from tauchaos.inputs.unknowns import Axis
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.report.assumptions import assumptions
from tauchaos.report.page_curves import curve_nodes, fine_curves, packed_spline, rough_shapes
from tauchaos.report.page_tables import packed, packed_statistics
from tauchaos.report.wording import Names
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.failures import MOST_LISTED
from tauchaos.surrogate.netcdf import read_record
from tauchaos.surrogate.outputs import spans
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.summary import accuracy_lines, brief, description, unmet, warnings_for

# More outputs than this are thinned: a screen cannot show them, and the page should stay small.
MOST_SHOWN = 40_000
# So many outputs get curves that reach into the tails, and so many cases the tables' own values.
MOST_RESOLVED, MOST_CASES = 4, 32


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
    ticks, extent = np.array([len(np.unique(column)) for column in points.round(9).T]), np.ptp(points, axis=0)
    spanned = extent[ticks > 1]
    spacing = max((spanned.prod() / len(points)) ** (1 / max(len(spanned), 1)), extent.max() / 200)
    is_grid = ticks.prod(dtype=float) <= 2 * len(points)
    return {"marker": np.where(is_grid & (ticks > 1), extent / np.maximum(ticks - 1, 1), spacing).tolist()}


def _geometry(points: Array, mesh: Mesh | None, kept: Array, source: Geometry | None) -> tuple[Array, dict[str, Any]]:
    """The rows that are shown, among them those `kept`, and where they lie."""
    shown = np.union1d(np.arange(0, len(points), -(-len(points) // MOST_SHOWN)), kept).astype(int)
    found = {"points": packed(points[shown], "f8"), "axes": points.shape[1], "names": (source and source.axes) or "xyz"}
    return shown, found | _shapes(mesh, points, len(shown) < len(points))


def _view(
    names: Names, name: str, columns: Array, axes: list[Axis], found: dict[str, Any], source: Geometry | None
) -> dict[str, Any]:
    """Some `columns` of the outputs that are shown together: one name's, or all single numbers."""
    record, place, is_singles = names.record, names.record.places.get(name), name not in (names.record.sizes or [""])
    points = np.arange(len(columns), dtype=float)[:, None] if place is None else place.points
    shown, geometry = _geometry(
        points, place.mesh if place else None, np.flatnonzero(np.isin(columns, found["outputs"])), source
    )
    cases = np.array(found["cases"][:MOST_CASES]).reshape(-1, len(axes)) if axes else np.empty((1, 0))
    view = packed_statistics(record, axes, columns[shown], cases) | {
        "geometry": geometry,
        "hasPoints": place is not None,
    }
    view |= {} if record.fit.is_complex else rough_shapes(record, axes, columns[shown])
    if is_singles:
        view["singles"] = [{"label": names.output(each), "unit": names.output_unit(each)} for each in columns]
    # Consecutive numbers need no list.
    outputs = None if is_singles is False and len(shown) == len(columns) else packed(columns[shown], "i4")
    own = {"label": names.label(name) or "output", "unit": names.unit(name), "first": int(columns[0])}
    return view | own | {"outputs": outputs, "size": len(shown)}


def _marks(record: Record, named: dict[str, Any]) -> dict[str, list[Any]]:
    """The positions of the measurements, and of the observed outputs."""
    measured = [each.given.points.tolist() for each in named.values() if getattr(each, "given", None)]
    observed, starts = [], {name: own.start for name, own in spans(record.sizes).items()}
    for column in Aim.from_settings(record.settings).columns(record.sizes, record.fit.size)[1]:
        for name, place in record.places.items():
            observed += place.points[np.arange(len(place.points)) + starts.get(name, 0) == column].tolist()
    return {"measured": [point for each in measured for point in each], "observed": observed}


def _map(shown: dict[str, Any], names: Names, kind: Any) -> dict[str, Any]:
    own = kind.field_geometries()[shown["field"]]
    rows, geometry = _geometry(own.points, own.mesh, np.empty(0), own)
    values = {"values": packed(np.array(shown["values"])[rows], "f4"), "best": own.points[shown["best"]].tolist()}
    return shown | values | {"geometry": geometry, "unit": names.unit(shown["field"]) * (shown["section"] != "next")}


def page_data(surrogate: str, found: str, condensed: str, model: ModelSpec | None) -> None:
    """Each named array gets a view of its own, and the single numbers share one."""
    record, data = read_record(surrogate), json.loads(Path(found).read_text(encoding="utf-8"))
    kind, names = model and model.kind(), Names(record, model.settings.get("labels", {}) if model else {})
    every, cases, asked = np.arange(record.fit.size), record.cases, data["outputs"] * data["isAsked"]
    axes = [Axis(*span, not name.endswith("sigma") and 0 < 2 * span[0] < span[1]) for name, span in cases.open.items()]
    groups = {name: every[span] for name, span in spans(record.sizes).items() if record.sizes[name] > 1}
    if singles := [span.start for name, span in spans(record.sizes).items() if record.sizes[name] == 1]:
        groups = {"[singles]": np.array(singles)} | groups
    positions = [
        [float(axis.position(np.array(x))) for axis, x in zip(axes, row, strict=True)] for row in data["cases"]
    ]
    nodes, resolved = curve_nodes(np.array(positions)), np.array(data["outputs"][:MOST_RESOLVED])
    accuracy, event = accuracy_lines(record, asked), record.settings.get("event")
    sources = kind.geometries() if kind else {}
    has_remedy = bool(accuracy) and accuracy[-1].startswith("A budget of")
    data |= {
        "views": [
            _view(names, name, columns, axes, data, sources.get(name, sources.get("")))
            for name, columns in (groups or {"": every}).items()
        ],
        "maps": [_map(each, names, kind) for each in data["maps"]],
        "marks": _marks(record, (kind and kind.named) or {}),
        "unknowns": [
            {"name": names.unknown(name), "unit": names.unit(name)} | vars(axis)
            for name, axis in zip(cases.open, axes, strict=True)
        ],
        "positions": positions[:MOST_CASES],
        "opening": min(len(positions), MOST_CASES) - 1 if cases.scaled else 0,
        "spline": packed_spline(nodes) if axes else None,
        "curves": {} if record.fit.is_complex else fine_curves(record, axes, nodes, resolved),
        "limit": event and {key: event[key] for key in ("below", "above")},
        "assumed": assumptions(names, kind, data["chosen"]),
        "description": description(record)
        + ["The outputs are complex; a mean shown is its real part."] * record.fit.is_complex,
        "accuracy": accuracy[: len(accuracy) - has_remedy],
        "more": accuracy[len(accuracy) - has_remedy :],
        "alerts": list(filter(None, [unmet(record)])),
        "warnings": warnings_for(record, asked),
        "brief": brief(record),
        "failures": list(map(str, record.failures[MOST_LISTED:])),
    }
    write_json(Path(condensed), data)
