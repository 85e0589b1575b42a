"""The nearest of some points."""

from functools import cached_property
from typing import Any

import numpy as np

from setcorr.proofs.mesh import Floats, Integers

_LEAF = 10


class Neighbours:
    """As scipy's tree finds them. Its import outlasts a small proof, so a line does without it."""

    def __init__(self, points: Floats) -> None:
        self._points = points
        self._is_line = points.shape[1] == 1 < len(points) and (np.diff(points[:, 0]) > 0).all()

    def nearest(self, asked: Floats) -> Integers:
        if self._is_line:
            line, x = self._points[:, 0], asked[:, 0]
            above = np.searchsorted(line[1:-1], x) + 1
            down, up = (x - line[above - 1]) ** 2, (line[above] - x) ** 2
            # The tree gives a tie between two leaves to the lower, and one within a leaf to either.
            if all(_begins_leaf(place, len(line)) for place in above[down == up]):
                return np.asarray(above - (down <= up))
        return np.asarray(self._tree.query(asked)[1])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._points, _LEAF)


def _begins_leaf(place: int, count: int) -> bool:
    while place and count > _LEAF:
        half = count // 2
        place, count = (place, half) if place < half else (place - half, count - half)
    return place == 0
