"""Interval arithmetic on arrays that have the ends on axis 1, rounded outward."""

import numpy as np

from setcorr.kernels.interval.outward import EPS
from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats


def outward(lower: Floats, upper: Floats) -> Floats:
    """From ends that were each rounded once. A NaN end restricts nothing."""
    lower, upper = np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)
    return np.stack([np.fmax(lower, -np.inf), np.fmin(upper, np.inf)], axis=1)


def around(middle: Floats, radius: Floats) -> Floats:
    return outward(middle - radius, middle + radius)


def met(first: Floats, second: Floats) -> Floats:
    """The common part. A NaN end restricts nothing."""
    return np.stack(
        [np.fmax(first[:, 0], second[:, 0]), np.fmin(first[:, 1], second[:, 1])], axis=1
    )


def summed(first: Floats, second: Floats, sign: int = 1) -> Floats:
    """A sum, or with a sign of -1 a difference."""
    total = first + (second if sign > 0 else -second[:, ::-1])
    return outward(total[:, 0], total[:, 1])


def product(first: Floats, second: Floats) -> Floats:
    corners = first[:, :, None] * second[:, None]
    return outward(corners.min(axis=(1, 2)), corners.max(axis=(1, 2)))


def total(ranges: Floats, axis: int) -> Floats:
    """The sum along an axis after the ends. Its rounding is at most that of the sizes' sum."""
    sums, slack = ranges.sum(axis), EPS * (ranges.shape[axis] + 1) * np.abs(ranges).sum(axis)
    return outward(sums[:, 0] - slack[:, 0], sums[:, 1] + slack[:, 1])


def matrix_product(first: Floats, second: Floats) -> Floats:
    return total(product(first[..., None], second[..., None, :, :]), -2)


def solved(matrix: Floats, right: Floats) -> tuple[Floats, Flags]:
    """The solutions of all the systems within the ranges, and where each pivot is positive.

    The elimination of any one of them stays within these ranges, so there it is regular too.
    """
    rows, is_regular = np.concatenate([matrix, right], axis=-1), np.ones(len(matrix), np.bool_)
    for at in range(count := matrix.shape[-1]):
        pivot = rows[:, :, at, at]
        is_regular &= pivot[:, 0] > 0
        scaled = product(rows[:, :, at], outward(1 / pivot[:, 1], 1 / pivot[:, 0])[..., None])
        rows = summed(rows, product(rows[..., at, None], scaled[:, :, None]), -1)
        rows[:, :, at] = scaled
    return rows[..., count:], is_regular & np.isfinite(rows[..., count:]).all(axis=(1, 2, 3))


def norms(matrices: Floats) -> Floats:
    """At least the Euclidean norm of any 2 by 2 matrix within the ranges.

    One is a scaled rotation plus a scaled reflection, and its norm the sum of those scales.
    """
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    parts = summed(a, d), summed(c, b, -1), summed(a, d, -1), summed(c, b)
    sizes = [np.abs(part).max(axis=1) for part in parts]
    return np.asarray(0.5 * (np.hypot(*sizes[:2]) + np.hypot(*sizes[2:])) * (1 + 8 * EPS))
