"""A sparse Cholesky solve in which each vector lane holds another sample.

With A = L·D·Lᵀ, a panel keeps D⁻¹ on its diagonal, L in the rest of its own rows, and L·D in the lower ones.
"""

import threading
from collections.abc import Callable
from math import factorial
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.compiling import kernel, subroutine
from tauchaos.common.lanes import aligned, store, vectors_of
from tauchaos.models.diffusion.dissection import WIDEST
from tauchaos.models.diffusion.system_map import SystemMap

LANES = 4
load, splat = vectors_of(LANES)
SERIES = tuple(1 / factorial(n) for n in range(13, -1, -1))


def _exponentiate(values: Array, work: Array) -> None:
    """In place, as 2ⁿ times a series. NumPy's own is five times slower without AVX-512."""
    bits = work.view(np.int64)
    for i in range(len(values)):
        x = min(max(values[i], -700.0), 700.0)
        n = np.floor(x * 1.4426950408889634 + 0.5)
        rest, total = x - n * 0.6931471805599453, 0.0
        for coefficient in SERIES:
            total = total * rest + coefficient
        values[i], bits[i] = total, np.int64(np.int32(n) + 1023) << 52
    for i in range(len(values)):
        values[i] *= work[i]


def _eliminator(width: int) -> Callable[..., None]:
    """Code of its own for each width, since the compiler unrolls only loops of a known length."""
    stride = LANES * width

    @subroutine
    def scaled_row(factor: Array, row: int, panel: int) -> tuple[Any, ...]:
        """A lower row times D⁻¹, as a tuple so that it stays in registers. Past the width it repeats its last entry."""

        def entry(k: int) -> Any:
            k = LANES * min(k, width - 1)
            return load(factor, row + k) * load(factor, panel + k * (width + 1))

        return entry(0), entry(1), entry(2), entry(3), entry(4), entry(5)

    @subroutine
    def eliminate(factor: Array, panel: int, lower: range, layout: tuple[Array, Array, Array]) -> None:
        """Factorises one panel, and subtracts the products of its `lower` rows from later panels."""
        targets, runs, columns = layout
        for k in range(width):
            pivot_row, column = panel + k * stride, LANES * k
            inverse = splat(factor, 1) / load(factor, pivot_row + column)
            store(factor, pivot_row + column, inverse)
            for i in range(width - 1, k, -1):
                row = panel + i * stride
                ratio = load(factor, row + column) * inverse
                for j in range(k + 1, i + 1):
                    at = row + LANES * j
                    store(factor, at, load(factor, at) - ratio * load(factor, panel + j * stride + column))
                store(factor, row + column, ratio)
        origin = panel + (width - lower.start) * stride
        for i in lower:
            row = origin + i * stride
            for k in range(1, width):
                value = load(factor, row + LANES * k)
                for j in range(0, LANES * k, LANES):
                    value -= load(factor, row + j) * load(factor, panel + k * stride + j)
                store(factor, row + LANES * k, value)
        for j in range(lower.start, lower.stop - 1, 2):
            row = origin + j * stride
            left, right = scaled_row(factor, row, panel), scaled_row(factor, row + stride, panel)
            left_run, right_run = runs[np.uintp(j)], runs[np.uintp(j + 1)]
            left_column, right_column = columns[np.uintp(j)], columns[np.uintp(j + 1)]
            at = LANES * (targets[np.uintp(left_run + j)] + left_column)
            value = load(factor, at)
            for k in range(width):
                value -= left[k] * load(factor, row + LANES * k)
            store(factor, at, value)
            for i in range(j + 1, lower.stop):
                left_at = LANES * (targets[np.uintp(left_run + i)] + left_column)
                right_at = LANES * (targets[np.uintp(right_run + i)] + right_column)
                left_value, right_value = load(factor, left_at), load(factor, right_at)
                for k in range(width):
                    shared = load(factor, origin + i * stride + LANES * k)
                    left_value -= left[k] * shared
                    right_value -= right[k] * shared
                store(factor, left_at, left_value)
                store(factor, right_at, right_value)

    return eliminate


_one, _two, _three, _four, _five, _six = map(_eliminator, range(1, WIDEST + 1))


def _factorise(
    layout: tuple[Array, ...], indices: tuple[Array, ...], weights: Array, kappa: Array, factor: Array
) -> None:
    first, row_starts, panel_starts, openers, opened, term_starts, runs, columns = layout
    targets, places, cells = indices
    following, updates = 0, (targets, runs, columns)
    for group in range(len(first) - 1):
        # A panel is filled just before its first update, so that it is still in the cache.
        while following < len(opened) and openers[following] == group:
            new, following = opened[following], following + 1
            for at in range(LANES * panel_starts[new], LANES * panel_starts[new + 1], LANES):
                store(factor, at, splat(factor, 0))
            for term in range(term_starts[new], term_starts[new + 1]):
                at, cell = LANES * places[np.uintp(term)], LANES * cells[np.uintp(term)]
                store(factor, at, load(factor, at) + splat(factor, weights[np.uintp(term)]) * load(kappa, cell))
        width, panel = first[group + 1] - first[group], LANES * panel_starts[group]
        lower = range(row_starts[group] + width, row_starts[group + 1])
        if width == 6:
            _six(factor, panel, lower, updates)
        elif width == 5:
            _five(factor, panel, lower, updates)
        elif width == 4:
            _four(factor, panel, lower, updates)
        elif width == 3:
            _three(factor, panel, lower, updates)
        elif width == 2:
            _two(factor, panel, lower, updates)
        else:
            _one(factor, panel, lower, updates)


def _back_substitute(
    first: Array, rows: Array, row_starts: Array, panel_starts: Array, factor: Array, x: Array
) -> None:
    """The entry of `x` past the last unknown is −1, for the right-hand side's row."""
    for group in range(len(first) - 2, -1, -1):
        width = first[group + 1] - first[group]
        panel, stride, own = LANES * panel_starts[group], LANES * width, LANES * first[group]
        # Sums past the width run into the next row, and are not used.
        a = b = c = d = e = f = splat(factor, 0)
        for i in range(row_starts[group + 1] - row_starts[group] - 1, width - 1, -1):
            row, known = panel + i * stride, load(x, LANES * rows[np.uintp(row_starts[group] + i)])
            a, b = a - load(factor, row) * known, b - load(factor, row + LANES) * known
            c, d = c - load(factor, row + 2 * LANES) * known, d - load(factor, row + 3 * LANES) * known
            e, f = e - load(factor, row + 4 * LANES) * known, f - load(factor, row + 5 * LANES) * known
        sums = a, b, c, d, e, f
        for k in range(width - 1, -1, -1):
            value = sums[k] * load(factor, panel + k * (stride + LANES))
            for i in range(width - 1, k, -1):
                value -= load(factor, panel + i * stride + LANES * k) * load(x, own + LANES * i)
            store(x, own + LANES * k, value)


def _gather(logs: Array, lanes: Array) -> None:
    """Spare lanes repeat the last sample."""
    for lane in range(LANES):
        sample = logs[min(lane, len(logs) - 1)]
        for cell in range(len(sample)):
            lanes[np.uintp(LANES * cell + lane)] = sample[cell]


def _scatter(x: Array, order: Array, solutions: Array) -> None:
    for lane in range(len(solutions)):
        for unknown in range(len(order)):
            solutions[lane, np.uintp(order[unknown])] = x[np.uintp(LANES * unknown + lane)]


gather = kernel("void(f8[:, :], f8[::1])", _gather)
exponentiate = kernel("void(f8[::1], f8[::1])", _exponentiate)
factorise = kernel("void(UniTuple(i8[::1], 8), UniTuple(u4[::1], 3), f8[::1], f8[::1], f8[::1])", _factorise)
back_substitute = kernel("void(i8[::1], i8[::1], i8[::1], i8[::1], f8[::1], f8[::1])", _back_substitute)
scatter = kernel("void(f8[::1], i8[::1], f8[:, ::1])", _scatter)


class Cholesky:
    """From the coefficients' logarithms (Q, cells) to the solutions (Q, nodes). Its work arrays last between calls."""

    def __init__(self, system: SystemMap) -> None:
        self._system = system
        self._work = threading.local()

    def __call__(self, logs: Array, solutions: Array) -> None:
        system = self._system
        if not hasattr(self._work, "arrays"):
            sizes = logs.shape[1] + 1, len(system.order) + 1, system.panel_starts[-1] + WIDEST
            self._work.arrays = [aligned(LANES * size) for size in sizes]
        kappa, x, factor = self._work.arrays
        x[-LANES:] = -1
        layout: tuple = system.first, system.row_starts, system.panel_starts, system.openers, system.opened
        layout += system.term_starts, system.runs, system.columns
        solutions[:] = system.lifting
        for start in range(0, len(logs), LANES):
            gather(logs[start : start + LANES], kappa)
            exponentiate(kappa[:-LANES], factor if len(factor) >= len(kappa) else np.empty(len(kappa)))
            factorise(layout, (system.targets, system.places, system.cells), system.weights, kappa, factor)
            back_substitute(system.first, system.rows, system.row_starts, system.panel_starts, factor, x)
            scatter(x, system.order, solutions[start : start + LANES])
