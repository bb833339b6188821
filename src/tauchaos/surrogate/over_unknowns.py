"""Questions that range over the open unknowns. A box is two rows: their least and their greatest values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from tauchaos.common.checks import Array, InputError, finite_array
from tauchaos.questions.extremes import box_points
from tauchaos.surrogate.cases import Cases
from tauchaos.surrogate.fit import Fit

BOX_CASES = 33
# Where each unknown is supposed to turn out, as shares of its range.
OUTCOMES = (np.arange(5) + 0.5) / 5


def tau_rule(tau: Any, weights: Any) -> tuple[Array, Array]:
    """Values of τ and their probabilities, from a list or from a SciPy distribution."""
    if hasattr(tau, "ppf") or hasattr(tau, "icdf"):
        if weights is not None:
            raise InputError("weights go with a list of values. Leave them out for a distribution.")
        if hasattr(tau, "ppf") and hasattr(tau, "pmf"):
            raise InputError("For a discrete distribution, pass its values as a list, with `weights`.")
        nodes, weights = legendre.leggauss(200)
        # The substitution tames the quantile function's steep ends.
        shares = np.sin(np.pi / 4 * (nodes + 1)) ** 2
        tau, weights = (getattr(tau, "ppf", None) or tau.icdf)(shares), weights * np.cos(np.pi / 2 * nodes)
    values = np.atleast_1d(finite_array("tau", tau))
    weights = np.ones(values.shape) if weights is None else finite_array("weights", weights)
    if weights.shape != values.shape or (weights < 0).any() or not weights.sum() > 0:
        raise InputError("weights must hold a probability of 0 or more for each value, and not all 0.")
    return values, weights / weights.sum()


def envelope_cases(fit: Fit, cases: Cases, box: Array, outputs: Array) -> Array:
    """The cases that a probability box visits: corners, points inside, and where the tails reach furthest."""
    low, high = box
    if len(low) < 2:
        return cases.of(low + (high - low) * box_points(len(low), BOX_CASES - 2))
    scan = cases.of(low + (high - low) * box_points(len(low), 1024))
    few = fit.select(outputs[:: -(-len(outputs) // 8)])
    mean, std = (each.real for each in few.survey(scan)[:2])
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
    """The bounds of the `counted` statistics have widths of one unit, which are added."""

    def width(box: Array) -> Array:
        low, high = cases.of(box)
        found = np.array([fit.extremes(low, high, each, is_rough=True).value for each in counted])
        return np.abs(found[:, 1] - found[:, 0]).sum(axis=0)

    box = cases.box(None, None)
    whole = width(box)
    return {
        name: np.clip((whole - np.mean([width(each) for each in _known(box, axis)], axis=0)) / (whole + 1e-300), 0, 1)
        for axis, name in enumerate(cases.open)
    }
