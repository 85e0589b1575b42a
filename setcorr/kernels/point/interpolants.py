"""Functions of the states as sums of basis functions: fitting them, and reading them off.

`weigh` is the only place that knows what a basis looks like. It lists the terms that are not zero
at a point, with their weights and the weights' gradients; everything else works on that list.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.jit.decorators import inline, kernel, routine, separate
from setcorr.kernels.jit.references import refer

Floats = NDArray[np.float64]
Indices = NDArray[Any]

CHEBYSHEV, SMOLYAK = 0, -1  # in place of a spline's degree
EVEN, LOG, LOGIT = 0, 1, 2
# Outside its interval a Chebyshev polynomial explodes with its degree. The low ones are followed
# this far, since they carry the shape; the others go on as straight lines.
_FOLLOWED_TO = 1.6
_TINY = 1e-300


class Tables(NamedTuple):
    """Several bases, each with the coefficients of some functions (its columns)."""

    layout: Indices  # [table]: dimensions, terms, first coefficient
    axes: Indices  # [table, axis]: degree, size, scale, first knot, polynomials followed outside
    spans: Floats  # [table, axis]: centre and half-width, on the axis's scale
    knots: Floats  # a sparse grid's axis has a count here, then so many (earlier term, degree)
    coefficients: Floats  # a table's are laid out by column, then term


class Terms(NamedTuple):
    """Scratch space for one point."""

    point: Floats
    line: Floats  # one axis's weights, their slopes, and their places on the axis
    place: Indices
    weight: Floats  # the weights, then their derivative along each axis
    sums: Floats


@inline
def _position(x: float, scale: int) -> tuple[float, float]:
    if scale == LOG:
        x = max(x, _TINY)
        return math.log(x), 1 / x
    if scale == LOGIT:
        x, rest = max(x, _TINY), max(1 - x, _TINY)
        return math.log(x / rest), 1 / (x * rest)
    return x, 1.0


@routine
def _chebyshev(t: float, size: int, followed: int, line: Floats) -> None:
    near = min(max(t, -_FOLLOWED_TO), _FOLLOWED_TO)
    value, slope, last_value, last_slope = 1.0, 0.0, near, 1.0
    for k in range(size):
        line[0, k], line[1, k], line[2, k] = value + slope * (t - near), slope, k
        value, slope, last_value, last_slope = (
            2 * near * value - last_value,
            2 * (value + near * slope) - last_slope,
            value,
            slope,
        )
    if abs(t) > 1:
        for k in range(followed, size):
            sign = -1.0 if t < 0 and k % 2 else 1.0
            line[0, k] = sign * (1 + k * k * (abs(t) - 1))
            line[1, k] = sign * math.copysign(k * k, t)


@routine
def _spline(t: float, degree: int, size: int, knots: Floats, line: Floats) -> int:
    """The B-splines that are not zero at t in [-1, 1], and their slopes; returns the first."""
    span, top = degree, size
    while top - span > 1:
        middle = (span + top) // 2
        if knots[middle] <= t:
            span = middle
        else:
            top = middle
    line[0, 0] = 1.0
    for order in range(1, degree + 1):
        carried, carried_slope = 0.0, 0.0
        for k in range(order):
            left, right = knots[span + 1 + k - order], knots[span + 1 + k]
            share = line[0, k] / (right - left)
            line[0, k] = carried + (right - t) * share
            line[1, k] = carried_slope - order * share
            carried, carried_slope = (t - left) * share, order * share
        line[0, order], line[1, order] = carried, carried_slope
    return span - degree


@routine
def _spline_line(t: float, degree: int, size: int, knots: Floats, line: Floats) -> int:
    """Fill the line for any t, and return its length.

    Beyond an end a spline is its own image, turned about the end point. A tangent would multiply
    the wiggles of the last few nodes by the distance.
    """
    width, end = degree + 1, min(max(t, -1.0), 1.0)
    outside = abs(t) > 1
    mirror = min(max(2 * end - t, -1.0), 1.0)
    if outside:
        first = _spline(mirror, degree, size, knots, line)
        lever = max((abs(t) - 1) / 2, 1.0)
        for k in range(width):
            slope = line[1, k] if abs(t) <= 3 else -line[0, k] * end / 2
            line[0, width + k], line[1, width + k] = -lever * line[0, k], slope
            line[2, width + k] = first + k
    first = _spline(end, degree, size, knots, line)
    for k in range(width):
        line[2, k] = first + k
        if outside:
            line[1, k] = 0.0 if abs(t) <= 3 else line[0, k] * end / 2
            line[0, k] *= 1 + max((abs(t) - 1) / 2, 1.0)
    return 2 * width if outside else width


@routine
def _weigh_sparse(tables: Tables, table: int, terms: Terms, gradient: bool) -> int:
    """Each axis adds terms that are an earlier term times one of its polynomials."""
    line, weight, size = terms.line, terms.weight, tables.layout[table, 1]
    dimensions, count = tables.layout[table, 0], 1
    for i in range(size):
        terms.place[i] = i
    for row in range(1, dimensions + 1 if gradient else 0):
        for i in range(size):
            weight[row, i] = 0.0
    weight[0, 0] = 1.0
    for axis in range(dimensions):
        position, rate = _position(terms.point[axis], tables.axes[table, axis, 2])
        t = (position - tables.spans[table, axis, 0]) / tables.spans[table, axis, 1]
        rate /= tables.spans[table, axis, 1]
        _chebyshev(t, tables.axes[table, axis, 1], tables.axes[table, axis, 4], line)
        added = tables.knots[tables.axes[table, axis, 3] :]
        for k in range(int(added[0])):
            earlier, degree = np.uint64(added[1 + 2 * k]), np.uint64(added[2 + 2 * k])
            for row in range(axis + 1 if gradient else 1):
                weight[row, count] = weight[row, earlier] * line[0, degree]
            if gradient:
                weight[axis + 1, count] = weight[0, earlier] * line[1, degree] * rate
            count += 1
    return count


@separate
@routine
def weigh(tables: Tables, table: int, terms: Terms, gradient: bool) -> int:
    """Fill `terms` for `terms.point`, and return how many there are."""
    line, index, weight = terms.line, terms.place, terms.weight
    dimensions = tables.layout[table, 0]
    if dimensions and tables.axes[table, 0, 0] == SMOLYAK:
        return _weigh_sparse(tables, table, terms, gradient)
    count, stride = 1, 1
    index[0], weight[0, 0] = 0, 1.0
    for axis in range(dimensions - 1, -1, -1):
        degree, size = tables.axes[table, axis, 0], tables.axes[table, axis, 1]
        position, rate = _position(terms.point[axis], tables.axes[table, axis, 2])
        t = (position - tables.spans[table, axis, 0]) / tables.spans[table, axis, 1]
        rate /= tables.spans[table, axis, 1]
        width = size
        if degree == CHEBYSHEV:
            _chebyshev(t, size, tables.axes[table, axis, 4], line)
        else:
            knots = tables.knots[tables.axes[table, axis, 3] :]
            width = _spline_line(t, degree, size, knots, line)
        for k in range(width - 1, -1, -1):
            to, shift, factor = np.uint64(k * count), int(line[2, k]) * stride, line[0, k]
            if gradient:
                slope = line[1, k] * rate
                for i in range(np.uint64(count)):
                    weight[1 + axis, to + i] = weight[0, i] * slope
                for other in range(axis + 2, dimensions + 1):
                    for i in range(np.uint64(count)):
                        weight[other, to + i] = weight[other, i] * factor
            for i in range(np.uint64(count)):
                index[to + i] = index[i] + shift
                weight[0, to + i] = weight[0, i] * factor
        count, stride = count * width, stride * size
    return count


@routine
def combine(
    tables: Tables, table: int, columns: Indices, terms: Terms, count: int, row: int
) -> None:
    """Put the columns' values (row 0), or their slopes along axis row - 1, in `terms.sums`."""
    size, start = tables.layout[table, 1], tables.layout[table, 2]
    all_of, index, weight = tables.coefficients, terms.place, terms.weight[row]
    last = len(columns) - 1
    # Four sums at once keep the adders busy without reordering any one of them.
    for first in range(0, last + 1, 4):
        a = np.uint64(start + size * columns[first])
        b = np.uint64(start + size * columns[min(first + 1, last)])
        c = np.uint64(start + size * columns[min(first + 2, last)])
        d = np.uint64(start + size * columns[min(first + 3, last)])
        sum_a = sum_b = sum_c = sum_d = 0.0
        for k in range(np.uint64(count)):
            term, factor = index[k], weight[k]
            sum_a += factor * all_of[a + term]
            sum_b += factor * all_of[b + term]
            sum_c += factor * all_of[c + term]
            sum_d += factor * all_of[d + term]
        terms.sums[first], terms.sums[first + 1] = sum_a, sum_b
        terms.sums[first + 2], terms.sums[first + 3] = sum_c, sum_d


@kernel
def interpolate(
    tables: Tables, table: int, terms: Terms, columns: Indices, which: Indices, points: Floats
) -> Floats:
    """Read functions off a table: g_c(x) = sum over terms t of coefficient[c, t] basis_t(x).

    Args:
        tables, table: all tables, and the number of the one to read.
        terms: scratch space.
        columns: (lists, functions), lists of the table's columns c.
        which: (points,), the list to read at each point.
        points: (points, dimensions).

    Returns:
        (points, functions): g_c(points[i]) for each c in `columns[which[i]]`.
    """
    tables, terms = refer(tables), refer(terms)
    values = np.empty((len(points), columns.shape[1]))
    for i in range(len(points)):
        for axis in range(points.shape[1]):
            terms.point[axis] = points[i, axis]
        combine(tables, table, columns[which[i]], terms, weigh(tables, table, terms, False), 0)
        for k in range(columns.shape[1]):
            values[i, k] = terms.sums[k]
    return values


@kernel
def factor_spline(nodes: Floats, degree: int, knots: Floats) -> Floats:
    """Factor the collocation matrix A[i, j] = B_j(nodes[i]) of the B-splines B_j as L U.

    It is totally positive, so it needs no pivots.

    Args:
        nodes: (size,), rising within [-1, 1], each in the support of its own B-spline.
        degree: of the splines.
        knots: (size + degree + 1,).

    Returns:
        (size, 2 degree + 1): entry [i, degree + j - i] is L[i, j] for j < i, and else U[i, j].
        L has ones on its diagonal.
    """
    size = len(nodes)
    band, line = np.zeros((size, 2 * degree + 1)), np.empty((2, degree + 1))
    for i in range(size):
        first = _spline(nodes[i], degree, size, knots, line)
        for k in range(degree + 1):
            band[i, degree + first + k - i] = line[0, k]
    for j in range(size):
        for i in range(j + 1, min(j + degree + 1, size)):
            band[i, degree + j - i] /= band[j, degree]
            for k in range(1, degree + 1):
                band[i, degree + j - i + k] -= band[i, degree + j - i] * band[j, degree + k]
    return band


@kernel
def solve_along(band: Floats, values: Floats) -> Floats:
    """Solve L U out[a, :, b] = values[a, :, b], along the middle one of three axes.

    Args:
        band: (size, 2 degree + 1), L and U from `factor_spline`.
        values: (before, size, after).

    Returns:
        `out`, in the shape of `values`.
    """
    size, reach = len(band), band.shape[1] // 2
    out = values.copy()
    for block in out:
        for i in range(size):
            for j in range(max(i - reach, 0), i):
                factor = band[i, reach + j - i]
                for k in range(block.shape[1]):
                    block[i, k] -= factor * block[j, k]
        for i in range(size - 1, -1, -1):
            for j in range(i + 1, min(i + reach + 1, size)):
                factor = band[i, reach + j - i]
                for k in range(block.shape[1]):
                    block[i, k] -= factor * block[j, k]
            for k in range(block.shape[1]):
                block[i, k] /= band[i, reach]
    return out


@kernel
def multiply_along(matrix: Floats, values: Floats) -> Floats:
    """out[a, i, b] = sum over j of matrix[i, j] values[a, j, b].

    BLAS's rounding would vary with its threads.

    Args:
        matrix: (size, size).
        values: (before, size, after).

    Returns:
        `out`, in the shape of `values`.
    """
    out = np.zeros(values.shape)
    for block in range(len(values)):
        for i in range(len(matrix)):
            for j in range(len(matrix)):
                factor = matrix[i, j]
                for k in range(values.shape[2]):
                    out[block, i, k] += factor * values[block, j, k]
    return out
