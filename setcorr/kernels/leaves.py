"""The leaves of a search for one face of one piece, and how they add up to the new face."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.bounding import LINKS, TERMS, Terms
from setcorr.kernels.compilation import allocating, inline, routine
from setcorr.kernels.relaxation import HI, LO
from setcorr.kernels.rounding import INF, greater, lesser, middle, padded
from setcorr.kernels.table import Table, box_support, most
from setcorr.model.tape import Floats, Integers

# Columns of `Leaves.link`. A leaf that is not yet tested has its parent's face and terms.
BOX, NEXT, VISITS, SPLIT, FIRST_TERM, LAST_TERM = range(6)
TESTED = -1
# Columns of `Leaves.measure`.
HEIGHT, ERROR, REMOVABLE, OWN_REDUCIBLE, BEFORE_SHAVE = range(5)
# Rows of `Leaves.face`: the face that the terms belong to, and the best earlier one.
LATEST, EARLIER = range(2)
# Columns of `Outcome.search`.
FLOOR, CONVERSION, BOUND_ERROR = range(3)


class Leaves(NamedTuple):
    link: Integers
    measure: Floats
    face: Floats  # the slopes, then the offset


class Outcome(NamedTuple):
    """New pieces, and the relations that carry their faces through the cheap sweeps.

    A new offset is the largest of its FLOOR and, over its leaves, min(cap, bound + terms).
    Adding CONVERSION restates it under the old slope, which is what other relations read.
    """

    lower: Floats
    upper: Floats
    slope: Floats
    offset: Floats  # -inf for a piece that is empty
    search: Floats  # by piece and face
    leaf_count: Integers  # by piece and face
    bound: Floats  # by leaf: its bound and its cap
    term_count: Integers  # by leaf
    terms: Terms
    totals: Integers  # the leaves, and the boxes tested


@allocating
def new_leaves(count: int, states: int) -> Leaves:
    return Leaves(
        np.empty((count, 6), np.int64), np.empty((count, 5)), np.empty((count, 2, states + 1))
    )


@inline
def height_at_centre(slope: Floats, offset: float, box: Floats, states: int) -> float:
    for state in range(states):
        offset += slope[state] * middle(box[LO, state], box[HI, state])
    return offset


@inline
def _restated(face: Floats, slope: Floats, box: Floats) -> float:
    """A face's offset under another slope, over a box."""
    states = len(face) - 1
    total = face[states]
    magnitude = abs(total)
    for state in range(states):
        term = most(face[state] - slope[state], box[LO, state], box[HI, state])
        total += term
        magnitude += abs(term)
    return lesser(padded(total, magnitude, states), INF)


@inline
def cap_under(faces: Floats, direction: Floats, slope: Floats, box: Floats) -> float:
    """The least offset under `slope` that a leaf's faces or its box can prove."""
    states = faces.shape[1] - 1
    level = box_support(direction, box[LO], box[HI], states)
    magnitude = abs(level)
    for state in range(states):
        term = most(-slope[state], box[LO, state], box[HI, state])
        level += term
        magnitude += abs(term)
    cap = lesser(padded(level, magnitude, states), _restated(faces[LATEST], slope, box))
    return lesser(_restated(faces[EARLIER], slope, box), cap)


@inline
def top_leaf(leaves: Leaves, first: int) -> int:
    top, leaf = -1, first
    while leaf >= 0:
        alive = leaves.link[leaf, BOX] >= 0
        if alive and (top < 0 or leaves.measure[leaf, HEIGHT] > leaves.measure[top, HEIGHT]):
            top = leaf
        leaf = leaves.link[leaf, NEXT]
    return top


@inline
def _envelope(leaves: Leaves, first: int, boxes: Floats, direction: Floats, slope: Floats) -> float:
    offset, leaf = -INF, first
    while leaf >= 0:
        if leaves.link[leaf, BOX] >= 0:
            cap = cap_under(leaves.face[leaf], direction, slope, boxes[leaves.link[leaf, BOX]])
            offset = greater(cap, offset)
        leaf = leaves.link[leaf, NEXT]
    return offset


@inline
def _choose_face(
    table: Table,
    piece: int,
    face: int,
    leaves: Leaves,
    first: int,
    boxes: Floats,
    root: Floats,
    slope: Floats,
    trial: Floats,
) -> float:
    """The lowest face over all leaves, among the old slope, the top leaf's, and none."""
    states, top, direction = len(slope), top_leaf(leaves, first), table.directions[face]
    offset, lowest = table.offset[piece, face], INF
    for state in range(states):
        slope[state] = table.slope[piece, face, state]
    for choice in range(3 if states else 1):
        for state in range(states):
            old, new = table.slope[piece, face, state], leaves.face[top, LATEST, state]
            trial[state] = old if choice == 0 else new if choice == 1 else 0.0
        candidate = _envelope(leaves, first, boxes, direction, trial)
        candidate = lesser(candidate, offset) if choice == 0 else candidate
        height = height_at_centre(trial, candidate, root, states)
        if height < lowest:
            offset, lowest = candidate, height
            for state in range(states):
                slope[state] = trial[state]
    return offset


@inline
def _copy_terms(source: Terms, first: int, last: int, to: Terms) -> bool:
    start, used = source.first_link[first], to.used
    count = source.first_link[last] - start
    if first == last or used[LINKS] + count > len(to.shift):
        return False
    for link in range(count):
        to.source[used[LINKS] + link] = source.source[start + link]
        to.shift[used[LINKS] + link] = source.shift[start + link]
    for term in range(first, last):
        to.weight[used[TERMS]] = source.weight[term]
        used[TERMS] += 1
        to.first_link[used[TERMS]] = used[LINKS] + source.first_link[term + 1] - start
    used[LINKS] += count
    return True


@inline
def _narrow_to_leaves(leaves: Leaves, first: int, boxes: Floats, lower: Floats, upper: Floats) -> None:
    for column in range(len(lower)):
        least, greatest, leaf = INF, -INF, first
        while leaf >= 0:
            box = leaves.link[leaf, BOX]
            if box >= 0:
                least = lesser(boxes[box, LO, column], least)
                greatest = greater(boxes[box, HI, column], greatest)
            leaf = leaves.link[leaf, NEXT]
        lower[column], upper[column] = greater(least, lower[column]), lesser(greatest, upper[column])


@routine
def close_search(
    table: Table,
    piece: int,
    face: int,
    leaves: Leaves,
    first: int,
    boxes: Floats,
    root: Floats,
    kept: int,
    terms: Terms,
    trial: Floats,
    outcome: Outcome,
    row: int,
) -> None:
    """Write one face of row `row` of the outcome."""
    top, slope, search = top_leaf(leaves, first), outcome.slope[row, face], outcome.search[row, face]
    if top < 0:
        return
    offset = _choose_face(table, piece, face, leaves, first, boxes, root, slope, trial)
    outcome.offset[row, face], search[BOUND_ERROR] = offset, leaves.measure[top, ERROR]
    conversion = magnitude = 0.0
    for state in range(len(slope)):
        term = most(slope[state] - table.slope[piece, face, state], root[LO, state], root[HI, state])
        conversion += term
        magnitude += abs(term)
    search[CONVERSION] = padded(conversion, magnitude, len(slope))
    _narrow_to_leaves(leaves, first, boxes, outcome.lower[row, :kept], outcome.upper[row, :kept])
    leaf = first
    while leaf >= 0:
        link = leaves.link[leaf]
        if link[BOX] >= 0:
            box, at = boxes[link[BOX]], outcome.totals[0]
            cap = cap_under(leaves.face[leaf], table.directions[face], slope, box)
            if _copy_terms(terms, link[FIRST_TERM], link[LAST_TERM], outcome.terms):
                outcome.bound[at, 0] = _restated(leaves.face[leaf, LATEST], slope, box)
                outcome.bound[at, 1], outcome.term_count[at] = cap, link[LAST_TERM] - link[FIRST_TERM]
                outcome.leaf_count[row, face] += 1
                outcome.totals[0] += 1
            else:
                search[FLOOR] = greater(cap, search[FLOOR])
        leaf = link[NEXT]
