"""The inner loop of projection on a sparse grid."""

from collections.abc import Callable
from functools import cache

import numpy as np

from tauchaos.common.checks import Array

# A tile of this many values stays in the processor's cache.
TILE_VALUES = 16384


def accumulate(
    values: Array, shift: Array, skipped: int, pairs: Array, entries: Array, places: Array, rows: Array, sums: Array
) -> None:
    """For each support s and term t: sums[rows[s, t]] += Σ_e entries[t, e]·split[places[t, e]].

    `split` is the support's values less `shift`, with a further column of ones, after each of `pairs` has become its
    sum and its difference. The first support lacks `skipped` nodes, and the last one may be cut short too.
    """
    size, outputs = pairs.max() + 1 if len(pairs) else 1, values.shape[1]
    step = min(max(TILE_VALUES // size // 8 * 8, 32), sums.shape[1])
    split = np.empty((size, step))
    for support in range(len(rows)):
        for first in range(0, sums.shape[1], step):
            width = min(step, sums.shape[1] - first)
            given = max(min(width, outputs - first), 0)
            for member in range(size):
                node, target = support * size + member - skipped, split[member]
                if not 0 <= node < len(values):
                    target[:] = 0
                    continue
                source, offset = values[node, first:], shift[first:]
                for column in range(given):
                    target[column] = source[column] - offset[column]
                for column in range(given, width):
                    target[column] = first + column == outputs
            for pair in range(len(pairs)):
                low, high = split[pairs[pair, 0]], split[pairs[pair, 1]]
                for column in range(width):
                    low[column], high[column] = high[column] + low[column], high[column] - low[column]
            for term in range(len(entries)):
                target = sums[rows[support, term], first:]
                for entry in range(entries.shape[1]):
                    factor, source = entries[term, entry], split[places[term, entry]]
                    for column in range(width):
                        target[column] += factor * source[column]


@cache
def compiled() -> Callable[..., None]:
    from tauchaos.common.compiling import kernel

    reals, wholes = "float64[:, ::1]", "int64[:, ::1]"
    given = "Array(float64, 2, 'C', readonly=True)"
    return kernel(f"void({given}, float64[::1], int64, {wholes}, {reals}, {wholes}, {wholes}, {reals})", accumulate)
