"""One measure of width for setcorr and its peers: the widest fibre, in the variable's own units."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

import setcorr


def widest_fibre_of_boxes(boxes: ArrayLike) -> float:
    """Each box is (least k, least m, most k, most m) on one grid. A gap counts as width."""
    ends = np.asarray(boxes, float).reshape(-1, 4)
    columns, column = np.unique(ends[:, 0], return_inverse=True)
    lower, upper = np.full(len(columns), np.inf), np.full(len(columns), -np.inf)
    np.minimum.at(lower, column, ends[:, 1])
    np.maximum.at(upper, column, ends[:, 3])
    return float((upper - lower).max(initial=0.0))


def widest_fibre(result: "setcorr.Result") -> float:
    """The same for a set with one state and the variable m."""
    (axis,) = result.states
    fibres = [[piece["m"] for piece in at] for at in result.at({axis.name: axis.centres})]
    return max((float(np.ptp(fibre)) for fibre in fibres if fibre), default=0.0)


def no_wider(ours: float, theirs: float) -> bool:
    """Equal numbers of cells differ by the rounding of their edges."""
    return ours <= theirs * (1 + 1e-9)


def coarsest(suffices: Callable[[int], bool], most: int = 2**16) -> int:
    """The fewest cells that suffice, by doubling and bisection; `most` if none do."""
    cells = 1
    while cells < most and not suffices(cells):
        cells = min(2 * cells, most)
    too_few = cells // 2
    while cells - too_few > 1:
        middle = math.ceil((too_few + cells) / 2)
        too_few, cells = (too_few, middle) if suffices(middle) else (middle, cells)
    return cells
