"""Statistics in a form that is small, and quick to work out in the report page.

A statistic is middle + half·(terms·left·right), or where it has a sign, that times the exponential of this.
With one unknown the terms interpolate between steps. With several they are Chebyshev polynomials in their positions.
Each of the study's own cases has a further term, with the values of its tables.
"""

import base64
from dataclasses import replace
from itertools import count
from math import comb
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from tauchaos.chaos.hermite import total_degree
from tauchaos.common.checks import Array
from tauchaos.inputs.unknowns import Axis
from tauchaos.questions.extremes import box_points
from tauchaos.report.export import statistics
from tauchaos.surrogate.record import Record

STEPS = 100
# Shares of each output's own range: of a grid's statistics, a budget's, and of error estimates.
EXACT, SAMPLED, ROUGH = 3e-7, 1e-4, 0.04
HIGHEST_DEGREE, MOST_TERMS, POSITIONS_PER_TERM = 14, 220, 3
# Between its positions a polynomial misses about so many times as much as at them.
UNSEEN = 2.5


def packed(values: Array, dtype: str) -> dict[str, Any]:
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
    is_rough, steps = tolerance == ROUGH, {ROUGH: 127, SAMPLED: 32767}.get(tolerance)
    factors = np.abs(right[:rank]).max(axis=1, initial=0) / (steps or 1)
    right = right[:rank] / factors[:, None]
    return {
        "middle": packed(middle, "f4" if is_rough else "f8"),
        "half": packed(half, "f4" if is_rough else "f8"),
        "left": packed(left * factors, "f4" if is_rough else "f8"),
        "right": packed(right.round(), "i1" if is_rough else "i2") if steps else packed(right, "f4"),
    }


def values_of(axes: list[Axis], positions: Array) -> Array:
    return np.column_stack(
        [positions[:, :0], *(axis.value(column) for axis, column in zip(axes, positions.T, strict=True))]
    )


def _indices(unknowns: int) -> Array:
    """The multi-indices of the highest total degree that the page has room for."""
    degree = next(n for n in count(2) if n == HIGHEST_DEGREE or comb(unknowns + n + 1, unknowns) > MOST_TERMS)
    return total_degree(unknowns, degree) if unknowns else np.zeros((1, 0), dtype=np.int16)


def _chebyshev_terms(positions: Array, indices: Array) -> Array:
    """Products of Chebyshev polynomials on the unit cube; (positions, terms)."""
    values = np.ones((len(indices), len(positions)))
    for table, degrees in zip(
        chebyshev.chebvander(2 * positions.T - 1, indices.max(initial=0)), indices.T, strict=True
    ):
        values *= table.T[degrees]
    return values.T


def _followed(values: Array, terms: Array) -> tuple[Array, Array, Array]:
    """The values or their logarithms, whichever the `terms` follow better; the latter's signs; and their miss."""
    signs = np.sign(values.min(axis=0)) * (np.sign(values.min(axis=0)) == np.sign(values.max(axis=0)))
    logs, basis = np.log(np.where(signs, np.abs(values), 1)), np.linalg.qr(terms)[0]
    plain, relative = ((each - basis @ (basis.T @ each)).std(axis=0) for each in (values, logs))
    signs *= relative * np.sqrt((values**2).mean(axis=0)) < plain
    # A polynomial is least sure where few positions hold it, as in the corners.
    looseness = UNSEEN * np.sqrt(POSITIONS_PER_TERM) * np.linalg.norm(basis, axis=1)[:, None]
    return np.where(signs, logs, values), signs, looseness * np.where(signs, relative * np.abs(values), plain)


def packed_statistics(record: Record, axes: list[Axis], shown: Array, cases: Array) -> dict[str, Any]:
    from scipy.linalg import block_diag

    if len(axes) == 1:
        indices, positions, terms = None, np.linspace(0, 1, STEPS + 1)[:, None], np.eye(STEPS + 1)
    else:
        indices = _indices(len(axes))
        terms = _chebyshev_terms(positions := box_points(len(axes), POSITIONS_PER_TERM * len(indices)), indices)
    few, tables = record.fit.select(shown), {}
    tolerance, names = EXACT if few.is_grid else SAMPLED, ("mean", "std", "mean_error", "std_error")
    surveyed = few.survey(record.cases.of(values_of(axes, positions)))
    found = dict(zip(names, surveyed[: 4 if few.has_errors else 2], strict=False))
    exact, whole = statistics(replace(record, fit=few), cases), block_diag(terms, np.eye(len(cases)))
    for name in ("mean", "std"):
        values, signs, missed = _followed(found[name].real, terms) if len(axes) > 1 else (found[name].real, None, 0)
        own = (
            exact[name].real
            if signs is None
            else np.where(signs, np.log(np.abs(exact[name].real) + 1e-300), exact[name].real)
        )
        tables[name] = _compressed(np.r_[values, own], whole, tolerance) | (
            {} if signs is None else {"signs": packed(signs, "i1")}
        )
        if (key := f"{name}_error") in found:
            # Errors span decades, and only their first digits matter.
            errors = np.r_[np.hypot(found[key], missed), exact[key]]
            tables[key] = _compressed(np.log(errors + 1e-4 * errors.max(axis=0) + 1e-300), whole, ROUGH)
    return {"statistics": tables, "indices": None if indices is None else indices.tolist()}
