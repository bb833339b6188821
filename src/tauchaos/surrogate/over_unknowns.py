"""Questions that range over the open unknowns. A box is two rows: their least and their greatest values."""

from collections.abc import Iterator

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.regression.extremes import box_points
from tauchaos.surrogate.cases import Cases
from tauchaos.surrogate.record import Fit

BOX_CASES = 33
# Where each unknown is supposed to turn out, as shares of its range.
OUTCOMES = (np.arange(5) + 0.5) / 5


def extremes(fit: Fit, cases: Cases, box: Array, is_rough: bool = False) -> tuple[Array, Array]:
    """The least and the greatest mean, and the same of the deviation; each (2, outputs)."""
    low, high = cases.of(box)
    return fit.extremes(low, high, 0, is_rough), np.sqrt(np.maximum(fit.extremes(low, high, 1, is_rough), 0))


def envelope_cases(fit: Fit, cases: Cases, box: Array, outputs: Array) -> Array:
    """The cases that a probability box visits: corners, points inside, and where the tails reach furthest."""
    low, high = box
    if len(low) < 2:
        return cases.of(low + (high - low) * box_points(len(low), BOX_CASES - 2))
    scan = cases.of(low + (high - low) * box_points(len(low), 1024))
    few = fit.select(outputs[:: -(-len(outputs) // 8)])
    mean, std = few.moment(scan, 0).real, np.sqrt(few.moment(scan, 1))
    picks = [
        pick(each, axis=0) for each in (std, *(mean + k * std for k in range(-3, 4))) for pick in (np.argmin, np.argmax)
    ]
    return np.unique(
        np.vstack([scan[np.unique(picks)], cases.of(low + (high - low) * box_points(len(low), 8))[-24:]]), axis=0
    )


def _known(box: Array, axis: int) -> Iterator[Array]:
    for share in OUTCOMES:
        narrowed = box.copy()
        narrowed[:, axis] = box[0, axis] + share * (box[1, axis] - box[0, axis])
        yield narrowed


def importance(fit: Fit, cases: Cases, counted: list[int]) -> dict[str, Array]:
    """`counted` has 0 for the mean's bounds and 1 for the deviation's. Their widths have one unit, and are added."""

    def width(box: Array) -> Array:
        found = extremes(fit, cases, box, is_rough=True)
        return np.sum([np.abs(found[which][1] - found[which][0]) for which in counted], axis=0)

    box = cases.box(None, None)
    whole = width(box)
    return {
        name: np.clip((whole - np.mean([width(each) for each in _known(box, axis)], axis=0)) / (whole + 1e-300), 0, 1)
        for axis, name in enumerate(cases.open)
    }
