"""Distributions in a form that the report page only has to interpolate.

An output that the study asks about has its curves at the nodes of a spline. Others have a few standardised quantiles.
"""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.unknowns import Axis
from tauchaos.questions.distributions import SCORES
from tauchaos.questions.extremes import box_points
from tauchaos.questions.table import Spline
from tauchaos.questions.weighting import nodes_for
from tauchaos.report.page_tables import packed, values_of
from tauchaos.surrogate.record import Record

SHOWN_SCORES, ROUGH_SCORES = np.linspace(-5.5, 5.5, 45), np.array([-2.25, -1.25, 0, 1.25, 2.25])
POINTS, ROUGH_POINTS, WARP_POINTS = 2048, 2048, 400
# A rough quantile is stored in units of the deviation over this.
PER_DEVIATION = 20
# At a σ of 0 nothing has a shape.
LEAST_POSITION = 0.01


def curve_nodes(cases: Array) -> Array:
    """The study's own cases, and others that fill the cube and lie apart from those."""
    if not (dim := cases.shape[1]):
        return cases[:1]
    others = (
        np.sin(np.linspace(0, np.pi / 2, 7))[:, None] ** 2
        if dim == 1
        else box_points(dim, nodes_for(dim))[-nodes_for(dim) - 8 :]
    )
    nodes = list[Array]()
    for each in np.maximum(np.r_[cases[:24], others], LEAST_POSITION):
        nodes += [each] * all(np.linalg.norm(each - node) > 0.05 for node in nodes)
    return np.array(nodes)


def packed_spline(nodes: Array) -> dict[str, Any]:
    spline = Spline(nodes)
    return {
        "nodes": spline.nodes.tolist(),
        "low": spline.low.tolist(),
        "span": spline.span.tolist(),
        "inverse": packed(spline.inverse, "f8"),
    }


def fine_curves(record: Record, axes: list[Axis], nodes: Array, outputs: Array) -> dict[int, dict[str, Any]]:
    """For each output: z and its error at each node and score, the spline's own miss, and the warp as a table."""
    from scipy.special import ndtr

    fit, asked = record.fit, {"quantile": ndtr(SHOWN_SCORES[[2, -3]])}
    z, warps, rows = (
        np.zeros((2, len(outputs), len(nodes), len(SHOWN_SCORES))),
        {},
        np.searchsorted(SCORES, SHOWN_SCORES),
    )
    for row, column, each in fit.distributions(
        record.cases.of(values_of(axes, nodes)), outputs, POINTS, asked, fit.has_errors
    ):
        z[0, column, row], warps[column] = each.curve[rows], (each.warp, each.unseen)
        z[1, column, row] = (
            np.sqrt(((each.replicates - each.curve)[:, rows] ** 2).mean(axis=0)) if fit.has_errors else 0
        )
    found = {}
    for column, (warp, unseen) in warps.items():
        curves, errors = z[:, column]
        levels = np.linspace(
            curves.min() - 1e-9,
            curves.max() + 1e-9,
            WARP_POINTS if warp.is_censored[0] or np.isfinite(warp.bounds).any() else 2,
        )
        misses = Spline(nodes).misses(curves) if len(nodes) > 1 else 0 * curves
        # Single precision would lose a small spread about a large mean.
        arrays = {
            "errors": errors,
            "misses": np.median(np.abs(misses), axis=0),
            "curves": curves - levels[0],
            "levels": levels - levels[0],
        }
        found[int(outputs[column])] = {name: packed(each, "f4") for name, each in arrays.items()}
        found[int(outputs[column])] |= {"values": packed(warp(levels[:, None]), "f8"), "unseen": unseen}  # type: ignore[dict-item]
    return found


def rough_shapes(record: Record, axes: list[Axis], outputs: Array) -> dict[str, Any]:
    """At a few knots; (outputs, knots, scores). Grids and budgets alike are smooth in σ once they are standardised."""
    from scipy.special import ndtr

    knots, found = np.maximum(box_points(len(axes), 1)[-5:], 0.2) if len(axes) != 1 else np.array([[0.3], [1]]), []
    for case in record.cases.of(values_of(axes, knots)):
        blocks = np.array_split(outputs, -(-len(outputs) // 4096))
        for values in (record.fit.samples(ROUGH_POINTS, case, each, 0) for each in blocks):
            values = np.nan_to_num(values - values[0])
            found.append(
                (np.quantile(values, ndtr(ROUGH_SCORES), axis=0) - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
            )
    shapes = np.hstack(found).T.reshape(len(knots), len(outputs), -1).swapaxes(0, 1)
    return {
        "knots": knots.tolist(),
        "shapes": packed(np.nan_to_num(PER_DEVIATION * shapes).round().clip(-127, 127), "i1"),
    }


def normal_tables() -> dict[str, Any]:
    from scipy.special import log_ndtr

    scores = np.linspace(-8, 8, 321)
    found = {"scores": SHOWN_SCORES, "roughScores": ROUGH_SCORES, "normalScores": scores, "logTails": log_ndtr(-scores)}
    return {name: packed(each, "f8") for name, each in found.items()} | {"perDeviation": PER_DEVIATION}
