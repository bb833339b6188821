"""Compiled steps of the batched solve. Each row of an array is one sample.

Complex numbers are split: coefficients are laid out as (order, real or imaginary, cylinder), and the vectors
of GMRES as all real parts, then all imaginary parts.
"""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.compiling import kernel
from tauchaos.common.lanes import store, vectors_of

LANES = 8
load, splat = vectors_of(LANES)


def _bessel_table(shifts: Array, growth: Array, negligible: float, table: Array, bands: Array) -> None:
    """table[s, l, j] = growth[l]·J_l(shifts[s, j]) for l ≤ bands[s], past which it is negligible."""
    count = shifts.shape[1]
    half, leading, total = np.empty(count), np.empty(count), np.empty(count)
    for sample in range(len(shifts)):
        largest = 0.0
        for j in range(count):
            half[j], leading[j] = shifts[sample, j] / 2, 1.0
            largest = max(largest, abs(half[j]))
        terms, term, bound = 1, largest**2, 1.0
        while term > 1e-3 * negligible:
            terms += 1
            term *= (largest / terms) ** 2
        for order in range(table.shape[1]):
            bands[sample] = order
            total[:] = 1.0
            for k in range(terms, 0, -1):
                factor = 1.0 / (k * (k + order))
                for j in range(count):
                    total[j] = 1 - half[j] * half[j] * factor * total[j]
            for j in range(count):
                value = growth[order] * leading[j] * total[j]
                # Subnormal numbers are slow on many processors.
                table[sample, order, j] = value if abs(value) > 1e-3 * negligible else 0.0
                leading[j] *= half[j] * (1.0 / (order + 1))
            bound *= largest / (order + 1)
            if order + 1 < len(growth) and bound * growth[order + 1] < negligible:
                break


def _perturbation(
    received: Array, samples: Array, table: Array, bands: Array, ratios: Array, response: Array, result: Array
) -> None:
    """result = (RᵀTR − T)·received, where R moves an expansion from a cylinder's mean centre to its true one.

    R[m, n] = ratios[0, m, n]·table[|m − n|], and ratios[1] is the transpose. The table's rows are padded to 2·LANES.
    """
    orders, padded = len(response), table.shape[2]
    count = received.shape[1] // (2 * orders)
    given, moved = np.zeros((2 * orders, padded), result.dtype), np.zeros((2 * orders, padded), result.dtype)
    for row in range(len(samples)):
        band, first = bands[samples[row]], samples[row] * orders * padded
        for line in range(2 * orders):
            for j in range(count):
                given[line, j] = received[row, np.uintp(line * count + j)]
        for side in range(2):
            source = moved if side else given
            for m in range(orders):
                real, imag = splat(result, response[m, 0]), splat(result, response[m, 1])
                for j in range(0, padded, 2 * LANES):
                    x0 = y0 = x1 = y1 = splat(result, 0)
                    for n in range(max(0, m - band), min(orders, m + band + 1)):
                        ratio, at = splat(result, ratios[side, m, np.uintp(n)]), first + abs(m - n) * padded + j
                        r0, r1, here = ratio * load(table, at), ratio * load(table, at + LANES), 2 * n * padded + j
                        x0 += r0 * load(source, here)
                        x1 += r1 * load(source, here + LANES)
                        y0 += r0 * load(source, here + padded)
                        y1 += r1 * load(source, here + padded + LANES)
                    for x, y, at in ((x0, y0, 2 * m * padded + j), (x1, y1, 2 * m * padded + j + LANES)):
                        if side == 0:
                            store(moved, at, real * x - imag * y)
                            store(moved, at + padded, real * y + imag * x)
                        else:
                            own_x, own_y = load(given, at), load(given, at + padded)
                            store(given, at, x - real * own_x + imag * own_y)
                            store(given, at + padded, y - real * own_y - imag * own_x)
        for line in range(2 * orders):
            for j in range(count):
                result[row, np.uintp(line * count + j)] = given[line, j]


def _gmres_step(
    step: int,
    images: Array,
    samples: Array,
    targets: Array,
    space: Array,
    triangle: Array,
    rotations: Array,
    rhs: Array,
    solutions: Array,
    following: Array,
) -> int:
    """One step of GMRES for (I − K)·c = b, where `images` is K times the newest vector of each sample's `space`.

    A finished sample gets its solution. The others move to the front of `samples`, with their next vectors
    in `following`; their count is returned.
    """
    size, left = images.shape[1] // 2, 0
    for row in range(len(samples)):
        sample, x, y = samples[row], images[row, :size], images[row, size:]
        column, g = triangle[sample, step], rhs[sample]
        for k in range(step + 1):
            u, v = space[sample, k, :size], space[sample, k, size:]
            real = imag = np.float32(0)
            for i in range(size):
                real += u[i] * x[i] + v[i] * y[i]
                imag += u[i] * y[i] - v[i] * x[i]
            for i in range(size):
                x[i] -= real * u[i] - imag * v[i]
                y[i] -= real * v[i] + imag * u[i]
            column[k] = (k == step) - complex(real, imag)
        square = np.float32(0)
        for i in range(size):
            square += x[i] * x[i] + y[i] * y[i]
        length = np.sqrt(np.float64(square))
        for k in range(step):
            cosine, sine = rotations[sample, k, 0], rotations[sample, k, 1]
            upper, lower = column[k], column[k + 1]
            column[k], column[k + 1] = cosine.conjugate() * upper + sine * lower, cosine * lower - sine * upper
        pivot = np.sqrt(abs(column[step]) ** 2 + length**2) + 1e-300
        cosine, sine = column[step] * (1 / pivot), length / pivot
        rotations[sample, step, 0], rotations[sample, step, 1], column[step] = cosine, sine, pivot
        g[step], g[step + 1] = cosine.conjugate() * g[step], -sine * g[step]
        if abs(g[step + 1]) > targets[sample] and step + 1 < space.shape[1]:
            factor = np.float32(-1 / length)
            for i in range(2 * size):
                space[sample, step + 1, i] = following[left, i] = factor * images[row, i]
            samples[left] = sample
            left += 1
            continue
        x, y = solutions[sample, :size], solutions[sample, size:]
        for k in range(step, -1, -1):
            g[k] *= 1 / triangle[sample, k, k].real
            for j in range(k):
                g[j] -= triangle[sample, k, j] * g[k]
            u, v = space[sample, k, :size], space[sample, k, size:]
            real, imag = np.float32(g[k].real), np.float32(g[k].imag)
            for i in range(size):
                x[i] += real * u[i] - imag * v[i]
                y[i] += real * v[i] + imag * u[i]
    return left


_PRECISIONS = {np.dtype("f4"): "f4", np.dtype("f8"): "f8"}
bessel_table = {
    dtype: kernel(f"void(f8[:, ::1], f8[::1], f8, {f}[:, :, ::1], i8[::1])", _bessel_table)
    for dtype, f in _PRECISIONS.items()
}
perturbation = {
    dtype: kernel(
        f"void({f}[:, ::1], i8[::1], {f}[:, :, ::1], i8[::1], {f}[:, :, ::1], {f}[:, ::1], {f}[:, ::1])", _perturbation
    )
    for dtype, f in _PRECISIONS.items()
}
gmres_step = kernel(
    "i8(i8, f4[:, ::1], i8[::1], f8[::1], f4[:, :, ::1], c16[:, :, ::1], c16[:, :, ::1], c16[:, ::1], "
    "f4[:, ::1], f4[:, ::1])",
    _gmres_step,
)
