"""Group the boxes that cover a tile into the few tiles that are worth keeping apart."""

import numpy as np

from setcorr.kernels.jit.decorators import allocating
from setcorr.kernels.search import tuning
from setcorr.model.compile.tape import Floats, Integers

_FIRST, _LAST, _CHILD, _IS_GAP = range(4)


@allocating
def _sort_along(
    lower: Floats, upper: Floats, members: Integers, axis: int, by_middle: bool
) -> None:
    """A stable merge sort, written out since numpy's takes two seconds to compile."""
    count, width = len(members), 1
    keys, merged = np.empty(len(lower)), np.empty(count, np.int64)
    for member in members:
        keys[member] = lower[member, axis] + (upper[member, axis] if by_middle else 0.0)
    while width < count:
        for start in range(0, count, 2 * width):
            middle, end = min(start + width, count), min(start + 2 * width, count)
            left, right = start, middle
            for at in range(start, end):
                if right == end or (
                    left < middle and not keys[members[right]] < keys[members[left]]
                ):
                    merged[at], left = members[left], left + 1
                else:
                    merged[at], right = members[right], right + 1
        for at in range(count):
            members[at] = merged[at]
        width *= 2


@allocating
def _widest_gap(lower: Floats, upper: Floats, members: Integers, least: Floats) -> int:
    """Order the members around their widest gap and return its place, or 0 if there is none."""
    best, best_axis, place = 1.0, -1, 0
    for axis in range(lower.shape[1]):
        _sort_along(lower, upper, members, axis, False)
        reached = upper[members[0], axis]
        for at in range(1, len(members)):
            gap = (lower[members[at], axis] - reached) / least[axis]
            if gap > best:
                best, best_axis, place = gap, axis, at
            reached = max(reached, upper[members[at], axis])
    if place:
        _sort_along(lower, upper, members, best_axis, False)
    return place


@allocating
def cluster(lower: Floats, upper: Floats, cell: Floats, least_gap: Floats) -> Integers:
    """Number each box's group from 0. `cell` and `least_gap` are lengths along each axis."""
    count, axes = lower.shape
    order, labels = np.empty(count, np.int64), np.zeros(count, np.int64)
    for member in range(count):
        order[member] = member
    tree, cells = np.zeros((2 * count, 4), np.int64), np.ones(2 * count)
    tree[0, _LAST], size, node = count, 1, 0
    while node < size:
        first, last = tree[node, _FIRST], tree[node, _LAST]
        members = order[first:last]
        widest, most, long_axes = 0, 0.0, 0
        for axis in range(axes):
            least, greatest = np.inf, -np.inf
            for member in members:
                least, greatest = (
                    min(least, lower[member, axis]),
                    max(greatest, upper[member, axis]),
                )
            span = (greatest - least) / cell[axis]
            cells[node] *= span + 1.0
            long_axes += span > tuning.LONG_SIDE
            if span > most:
                widest, most = axis, span
        place = _widest_gap(lower, upper, members, least_gap) if last - first > 1 else 0
        tree[node, _IS_GAP] = place > 0
        if place == 0 and long_axes > 1:
            _sort_along(lower, upper, members, widest, True)
            place = (last - first) // 2
        if place:
            tree[node, _CHILD] = size
            tree[size, _FIRST], tree[size, _LAST] = first, first + place
            tree[size + 1, _FIRST], tree[size + 1, _LAST] = first + place, last
            size += 2
        node += 1
    for node in range(size - 1, -1, -1):
        child = tree[node, _CHILD]
        apart = cells[child] + cells[child + 1] if child else np.inf
        if tree[node, _IS_GAP] or apart < (1.0 - tuning.SAVING) * cells[node]:
            cells[node] = apart
        else:
            tree[node, _CHILD] = 0
    groups, reached = 0, np.zeros(size, np.bool_)
    reached[0] = True
    for node in range(size):
        child = tree[node, _CHILD]
        if reached[node] and child:
            reached[child] = reached[child + 1] = True
        elif reached[node]:
            for member in order[tree[node, _FIRST] : tree[node, _LAST]]:
                labels[member] = groups
            groups += 1
    return labels
