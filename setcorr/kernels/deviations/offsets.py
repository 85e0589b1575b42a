"""Lower each cell's offsets to what its leaves allow, given the offsets of the cells ahead."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.deviations.expectations import TABLES, FaceSet, expected_offsets
from setcorr.kernels.deviations.support import choose_multipliers, left_over, weighted_offsets
from setcorr.kernels.interval.outward import INF, above_sum, greater, lesser
from setcorr.kernels.jit.decorators import allocating, inline, kernel, scalar
from setcorr.model.compile.tape import Floats, Integers

EXPECTATION, UNUSED = -1, -2  # a view that is no single branch


class Outlooks(NamedTuple):
    """An outlook is shared by the leaves that lead to the same cells."""

    branches: Integers  # by outlook: how many it has
    start: Integers  # by outlook and branch, flat: its first link
    cells: Integers  # by link
    views: Integers  # by outlook and view: a branch, EXPECTATION or UNUSED
    weights: Floats  # by outlook, and then as `expected_offsets` takes them
    mismatch: Floats


class Rows(NamedTuple):
    """By leaf, linear bounds on some quantities by the deviations in each view.

    A side is 2 * row for the quantity, and the next for its negative. On side 2 * row,
    quantity <= rest + the sum over the views of slopes @ deviation, and quantity <= cap.
    """

    outlook: Integers
    own: Floats  # by view and face: the offsets that hold within the leaf
    slopes: Floats  # by row, view and axis
    rest: Floats  # by side
    cap: Floats


class _Desk(NamedTuple):
    tops: Floats
    work: Floats
    tables: Floats
    now: Floats  # by view and face, for the leaf at hand
    slope: Floats


@allocating
def _new_desk(axes: FaceSet, outlooks: Outlooks) -> _Desk:
    faces, size = axes.faces.shape
    tops, now = (
        np.zeros((outlooks.weights.shape[1], faces)),
        np.zeros((len(outlooks.views.T), faces)),
    )
    return _Desk(
        tops, np.zeros((size + 1, size)), np.zeros((TABLES, size, size)), now, np.zeros(size)
    )


@scalar
def _look_ahead(
    axes: FaceSet, outlooks: Outlooks, offsets: Floats, desk: _Desk, to: Floats
) -> None:
    """By outlook, view and face. All are -inf where some branch leads only to empty cells."""
    faces = offsets.shape[1]
    for outlook in range(len(to)):
        tops, lives = desk.tops[: outlooks.branches[outlook]], True
        for branch in range(len(tops)):
            at = outlook * len(desk.tops) + branch
            for face in range(faces):
                tops[branch, face] = -INF
            for link in range(outlooks.start[at], outlooks.start[at + 1]):
                for face in range(faces):
                    tops[branch, face] = greater(
                        offsets[outlooks.cells[link], face], tops[branch, face]
                    )
            for face in range(faces):
                lives &= tops[branch, face] > -INF
        for view in range(to.shape[1]):
            kind, row = outlooks.views[outlook, view], to[outlook, view]
            if lives and kind == EXPECTATION:
                weights, mismatch = outlooks.weights[outlook], outlooks.mismatch[outlook]
                expected_offsets(axes, tops, weights, mismatch, desk.tables, row)
                continue
            for face in range(faces):
                row[face] = -INF if not lives else INF if kind == UNUSED else tops[kind, face]


@inline
def _meets(own: Floats, ahead: Floats, now: Floats) -> bool:
    """Put what both allow into `now`. A rounded sum has the sign of the exact one."""
    meets = True
    for view in range(len(now)):
        for face in range(now.shape[1]):
            now[view, face] = lesser(ahead[view, face], own[view, face])
        for face in range(0, now.shape[1], 2):
            upper, lower = now[view, face], now[view, face + 1]
            meets &= not (upper + lower < 0.0 or upper == -INF or lower == -INF)
    return meets


@scalar
def _relate(
    faces: Floats, rows: Rows, leaf: int, side: int, desk: _Desk, basis: Integers, weights: Floats
) -> float:
    """Choose multipliers for each view, and return the constant of the bound that they give."""
    constant, slope = rows.rest[leaf, side], desk.slope
    for view in range(len(desk.now)):
        for axis in range(len(slope)):
            slope[axis] = (-1.0 if side & 1 else 1.0) * rows.slopes[leaf, side // 2, view, axis]
        choose_multipliers(faces, desk.now[view], slope, basis[view], weights[view], desk.work)
        rest = left_over(faces, desk.now[view], slope, basis[view], weights[view])
        constant = above_sum(constant + rest) if constant + rest < INF else INF
    return constant


@inline
def _bound(now: Floats, basis: Integers, weights: Floats, constant: float, cap: float) -> float:
    for view in range(len(now)):
        constant = weighted_offsets(now[view], basis[view], weights[view], constant)
    return lesser(constant, cap)


@inline
def _is_under(caps: Floats, offsets: Floats) -> bool:
    is_under = True
    for face in range(len(caps)):
        is_under &= caps[face] <= offsets[face]
    return is_under


@kernel
def lower_offsets(
    axes: FaceSet, outlooks: Outlooks, rows: Rows, cell: Integers, offsets: Floats, sweeps: int
) -> None:
    """Apply B so many times, with the multipliers of the first.

    The leaves of a cell cover its solutions, so each face is at most the highest of their bounds.
    A bound holds for good, so it becomes the leaf's cap, and a leaf under others costs no more.

    Args:
        rows: one for each pair of faces. Their caps are lowered in place.
        cell: by leaf.
        offsets: by cell and face, lowered in place. Those of an empty cell are -inf.
    """
    desk, (leaves, views, faces) = _new_desk(axes, outlooks), rows.own.shape
    ahead, lowered = np.empty((len(outlooks.views), views, faces)), np.empty_like(offsets)
    shape = (leaves, faces, views, len(desk.slope) + 1)
    basis, weights = np.empty(shape, np.int64), np.empty(shape)
    constant, is_related = np.empty((leaves, faces)), np.zeros((leaves, faces), np.bool_)
    for _ in range(sweeps):
        _look_ahead(axes, outlooks, offsets, desk, ahead)
        lowered[:] = -INF
        for leaf in range(leaves):
            to, caps = lowered[cell[leaf]], rows.cap[leaf]
            if _is_under(caps, to):
                continue
            if not _meets(rows.own[leaf], ahead[rows.outlook[leaf]], desk.now):
                for face in range(faces):
                    caps[face] = -INF
            for face in range(faces):
                if caps[face] <= to[face]:
                    continue
                chosen, own = basis[leaf, face], weights[leaf, face]
                if not is_related[leaf, face]:
                    constant[leaf, face] = _relate(axes.faces, rows, leaf, face, desk, chosen, own)
                    is_related[leaf, face] = True
                caps[face] = _bound(desk.now, chosen, own, constant[leaf, face], caps[face])
                to[face] = greater(caps[face], to[face])
        for row in range(len(offsets)):
            for face in range(faces):
                offsets[row, face] = lesser(lowered[row, face], offsets[row, face])


@kernel
def bound_rows(
    axes: FaceSet, outlooks: Outlooks, rows: Rows, offsets: Floats
) -> tuple[Floats, Floats]:
    """By leaf, a bound for each side of its rows, and its offsets by view and face.

    Both are -inf for a leaf that cannot continue.
    """
    desk, (leaves, views, faces) = _new_desk(axes, outlooks), rows.own.shape
    ahead = np.empty((len(outlooks.views), views, faces))
    bounds, within = np.full(rows.cap.shape, -INF), np.full((leaves, views, faces), -INF)
    slots = axes.faces.shape[1] + 1
    basis, weights = np.empty((views, slots), np.int64), np.empty((views, slots))
    _look_ahead(axes, outlooks, offsets, desk, ahead)
    for leaf in range(leaves):
        if _meets(rows.own[leaf], ahead[rows.outlook[leaf]], desk.now):
            _meets(rows.own[leaf], ahead[rows.outlook[leaf]], within[leaf])
            for side in range(rows.cap.shape[1]):
                constant = _relate(axes.faces, rows, leaf, side, desk, basis, weights)
                bounds[leaf, side] = _bound(
                    desk.now, basis, weights, constant, rows.cap[leaf, side]
                )
    return bounds, within
