"""A sparse Cholesky solve in which each vector lane holds another sample."""

import threading
from math import factorial

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.compiling import kernel
from tauchaos.common.lanes import LANES, load, splat, store
from tauchaos.models.diffusion.system_map import SystemMap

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


def _factorise(layout: tuple[Array, ...], targets: Array, weights: Array, kappa: Array, factor: Array) -> None:
    """The diagonal is left inverted. Rows go two or four at a time, to share their loads."""
    first, row_starts, panel_starts, openers, opened, term_starts, places, cells = layout
    done = following = 0
    for group in range(len(first) - 1):
        # A panel is filled just before its first update, so that it is still in the cache.
        while following < len(opened) and openers[following] == group:
            new, following = opened[following], following + 1
            for at in range(LANES * panel_starts[new], LANES * panel_starts[new + 1], LANES):
                store(factor, at, splat(factor, 0))
            for term in range(term_starts[new], term_starts[new + 1]):
                at, cell = LANES * places[np.uintp(term)], LANES * cells[np.uintp(term)]
                store(factor, at, load(factor, at) + splat(factor, weights[np.uintp(term)]) * load(kappa, cell))
        width, height = first[group + 1] - first[group], row_starts[group + 1] - row_starts[group]
        panel, stride = LANES * panel_starts[group], LANES * width
        for j in range(width):
            pivot_row, column = panel + j * stride, LANES * j
            pivot = load(factor, pivot_row + column)
            for k in range(0, column, LANES):
                pivot -= load(factor, pivot_row + k) * load(factor, pivot_row + k)
            store(factor, pivot_row + column, pivot)
            for lane in range(LANES):
                own = np.uintp(pivot_row + column + lane)
                factor[own] = 1 / np.sqrt(factor[own])
            inverse, last = load(factor, pivot_row + column), panel + (height - 1) * stride
            for r0 in range(pivot_row + stride, last + 1, 4 * stride):
                r1, r2, r3 = min(r0 + stride, last), min(r0 + 2 * stride, last), min(r0 + 3 * stride, last)
                a, b = load(factor, r0 + column), load(factor, r1 + column)
                c, d = load(factor, r2 + column), load(factor, r3 + column)
                for k in range(0, column, LANES):
                    shared = load(factor, pivot_row + k)
                    a -= load(factor, r0 + k) * shared
                    b -= load(factor, r1 + k) * shared
                    c -= load(factor, r2 + k) * shared
                    d -= load(factor, r3 + k) * shared
                for row, value in ((r0, a), (r1, b), (r2, c), (r3, d)):
                    store(factor, row + column, value * inverse)
        below, lower = height - width, panel + width * stride
        for i in range(0, below, 2):
            r0, r1 = lower + i * stride, lower + min(i + 1, below - 1) * stride
            # The right-hand side's row is last, and has no entry in a column of its own.
            count0, count1 = min(i + 1, below - 1), min(i + 2, below - 1) if i + 1 < below else 0
            for j in range(0, max(count0, count1), 2):
                c0 = lower + j * stride
                a = b = c = d = splat(factor, 0)
                for k in range(0, stride, LANES):
                    left, right = load(factor, c0 + k), load(factor, c0 + stride + k)
                    upper, under = load(factor, r0 + k), load(factor, r1 + k)
                    a += upper * left
                    b += upper * right
                    c += under * left
                    d += under * right
                if j < count0:
                    target = LANES * np.intp(targets[np.uintp(done + j)])
                    store(factor, target, load(factor, target) - a)
                if j + 1 < count0:
                    target = LANES * np.intp(targets[np.uintp(done + j + 1)])
                    store(factor, target, load(factor, target) - b)
                if j < count1:
                    target = LANES * np.intp(targets[np.uintp(done + count0 + j)])
                    store(factor, target, load(factor, target) - c)
                if j + 1 < count1:
                    target = LANES * np.intp(targets[np.uintp(done + count0 + j + 1)])
                    store(factor, target, load(factor, target) - d)
            done += count0 + count1


def _back_substitute(
    first: Array, rows: Array, row_starts: Array, panel_starts: Array, factor: Array, x: Array
) -> None:
    for group in range(len(first) - 2, -1, -1):
        width, height = first[group + 1] - first[group], row_starts[group + 1] - row_starts[group]
        panel, stride, own = LANES * panel_starts[group], LANES * width, LANES * first[group]
        for k in range(0, stride, LANES):
            store(x, own + k, load(factor, panel + (height - 1) * stride + k))
        for i in range(height - 2, -1, -1):
            row, at = panel + i * stride, LANES * rows[row_starts[group] + i]
            known = load(x, at)
            if i < width:
                known *= load(factor, row + LANES * i)
                store(x, at, known)
            for k in range(0, LANES * min(i, width), LANES):
                store(x, own + k, load(x, own + k) - load(factor, row + k) * known)


def _scatter(x: Array, order: Array, solutions: Array) -> None:
    for lane in range(len(solutions)):
        for unknown in range(len(order)):
            solutions[lane, np.uintp(order[unknown])] = x[np.uintp(LANES * unknown + lane)]


exponentiate = kernel("void(f8[::1], f8[::1])", _exponentiate)
factorise = kernel("void(UniTuple(i8[::1], 8), u4[::1], f8[::1], f8[::1], f8[::1])", _factorise)
back_substitute = kernel("void(i8[::1], i8[::1], i8[::1], i8[::1], f8[::1], f8[::1])", _back_substitute)
scatter = kernel("void(f8[::1], i8[::1], f8[:, ::1])", _scatter)


def _aligned(vectors: int) -> Array:
    """Room for `vectors` vectors, each within one cache line."""
    room = np.ones(LANES * (vectors + 1))
    return room[-room.ctypes.data // 8 % LANES :][: LANES * vectors]


class Cholesky:
    """From the coefficients' logarithms (Q, cells) to the solutions (Q, nodes). Its work arrays last between calls."""

    def __init__(self, system: SystemMap) -> None:
        self._system = system
        self._work = threading.local()

    def __call__(self, logs: Array, solutions: Array) -> None:
        system = self._system
        if not hasattr(self._work, "arrays"):
            self._work.arrays = [*map(_aligned, (logs.shape[1] + 1, len(system.order), system.panel_starts[-1]))]
        kappa, x, factor = self._work.arrays
        layout: tuple = system.first, system.row_starts, system.panel_starts, system.openers, system.opened
        layout += system.term_starts, system.places, system.cells
        solutions[:] = system.lifting
        for start in range(0, len(logs), LANES):
            batch = logs[start : start + LANES]
            kappa.reshape(-1, LANES)[:-1, : len(batch)] = batch.T
            kappa.reshape(-1, LANES)[:-1, len(batch) :] = 0
            exponentiate(kappa[:-LANES], factor if len(factor) >= len(kappa) else np.empty(len(kappa)))
            factorise(layout, system.targets, system.weights, kappa, factor)
            back_substitute(system.first, system.rows, system.row_starts, system.panel_starts, factor, x)
            scatter(x, system.order, solutions[start : start + LANES])
