"""What a width is measured against, and when it counts as narrow."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from setcorr.store.cells import Axis

Values = NDArray[np.float64]
NARROW = 1e-2  # the largest relative width that a headline, a status or a flag calls narrow
WIDTH_FLOOR = 1e-3  # times the declared range, for a variable that the set cannot tell from zero
_LONGEST_RANGE = 10.0  # so that careless bounds cannot make a set look narrow


def floors_of(
    axes: Sequence[Axis],
    ranges: Iterable[tuple[Values, Values]],
    highest: Callable[[Values], Values] = lambda values: values,
) -> Values:
    """By variable, the least size that its widths are measured against.

    A variable of one sign has none. One that reaches zero is measured against the largest
    magnitude to which the set holds it anywhere.

    Args:
        ranges: lower and upper ends, by place and variable. NaN stands for no value.
        highest: takes the largest over the ranks, if each has only some of the places.
    """
    return floors_from(axes, highest(extremes_of(axes, ranges)))


def extremes_of(axes: Sequence[Axis], ranges: Iterable[tuple[Values, Values]]) -> Values:
    """Three rows, of which the largest over parts of a set are those of the whole."""
    found = np.repeat([[-np.inf], [-np.inf], [0.0]], len(axes), axis=1)
    for lower, upper in ranges:
        for row, values in zip(found, (-lower, upper, np.fmax(lower, -upper)), strict=True):
            np.fmax(row, np.fmax.reduce(values, axis=0, initial=-np.inf), out=row)
    return found


def floors_from(axes: Sequence[Axis], extremes: Values) -> Values:
    below, above, size = extremes
    declared = np.array([min(axis.upper - axis.lower, _LONGEST_RANGE) for axis in axes], float)
    return np.where(
        (below >= 0) & (above >= 0), np.where(size > 0, size, WIDTH_FLOOR * declared), 0
    )


def width_against(length: Values, size: Values, floors: Values) -> Values:
    """A length over the larger of a size and the floor. It is 2 at most, as for [-x, x]."""
    return length / np.maximum(np.maximum(size, 0.5 * length), np.maximum(floors, 1e-300))
