"""The current set as the kernels read it, and look-ups in it.

A state cell holds any number of pieces. A piece is a box cut by faces,
`direction @ set variables - slope @ states <= offset`. Faces come in opposite pairs, f and f ^ 1,
and the first pairs bound each set variable from above and from below.
"""

import math
from typing import NamedTuple

from setcorr.kernels.compilation import inline, routine
from setcorr.kernels.rounding import INF, above, greater, lesser, middle, padded
from setcorr.model.tape import Floats, Integers


class Table(NamedTuple):
    """A chart is one shock's grid of state cells."""

    origin: Floats  # by chart and state
    step: Floats
    slack: Floats  # in cells: covers the rounding of the edges
    cells: Integers
    first_cell: Integers  # by chart
    start: Integers  # by cell: its first piece
    lower: Floats  # by piece and side of its box: states, set variables, other unknowns
    upper: Floats
    slope: Floats  # by piece, face and state
    offset: Floats  # by piece and face
    directions: Floats  # by face and set variable


class Found(NamedTuple):
    """The pieces that one look-up met."""

    pieces: Integers
    lower: Floats  # by piece met and state: its part of the box
    upper: Floats
    index: Integers  # working space: the first, last and current cell along each state
    hull: Floats  # working space: two rows for the hull, and two for one piece


@inline
def most(weight: float, lower: float, upper: float) -> float:
    return weight * (upper if weight > 0.0 else lower)


@inline
def face_under(
    table: Table, piece: int, face: int, slope: Floats, lower: Floats, upper: Floats
) -> float:
    """The offset of a piece's face under another slope, over a range of the states."""
    total = table.offset[piece, face]
    magnitude = abs(total)
    for state in range(table.slope.shape[2]):
        term = most(table.slope[piece, face, state] - slope[state], lower[state], upper[state])
        total += term
        magnitude += abs(term)
    return padded(total, magnitude, table.slope.shape[2])


@inline
def _face_top(table: Table, piece: int, face: int, lower: Floats, upper: Floats) -> float:
    total = table.offset[piece, face]
    magnitude = abs(total)
    for state in range(table.slope.shape[2]):
        term = most(table.slope[piece, face, state], lower[state], upper[state])
        total += term
        magnitude += abs(term)
    return padded(total, magnitude, table.slope.shape[2])


@inline
def _meet(
    table: Table, piece: int, columns: Integers, lo: Floats, hi: Floats, part0: Floats, part1: Floats
) -> bool:
    """Put the part of the box that lies in the piece into (part0, part1), if there is any."""
    states, variables = table.slope.shape[2], table.directions.shape[1]
    for side in range(len(columns)):
        column = columns[side]
        if column < 0 and side >= states:
            continue
        lower, upper = table.lower[piece, side], table.upper[piece, side]
        if column >= 0:
            lower, upper = greater(lo[column], lower), lesser(hi[column], upper)
        if states <= side < states + variables:
            face = 2 * (side - states)
            upper = lesser(_face_top(table, piece, face, part0, part1), upper)
            lower = greater(-_face_top(table, piece, face + 1, part0, part1), lower)
        if lower > upper:
            return False
        part0[side], part1[side] = lower, upper
    return True


@inline
def _cell_ranges(
    table: Table, chart: int, columns: Integers, lo: Floats, hi: Floats, index: Integers
) -> None:
    for state in range(table.cells.shape[1]):
        last = table.cells[chart, state] - 1.0
        first_place, last_place = 0.0, last
        if columns[state] >= 0:
            origin, step = table.origin[chart, state], table.step[chart, state]
            first_place = (lo[columns[state]] - origin) / step - table.slack[chart, state]
            last_place = (hi[columns[state]] - origin) / step + table.slack[chart, state]
        index[0, state] = index[2, state] = math.floor(lesser(greater(first_place, 0.0), last))
        index[1, state] = math.floor(greater(lesser(last_place, last), 0.0))


@inline
def next_index(index: Integers, length: int) -> bool:
    """Step row 2 through the ranges from row 0 to row 1, last place fastest."""
    for place in range(length - 1, -1, -1):
        index[2, place] += 1
        if index[2, place] <= index[1, place]:
            return True
        index[2, place] = index[0, place]
    return False


@routine
def look_up(
    table: Table, chart: int, columns: Integers, lo: Floats, hi: Floats, found: Found
) -> tuple[int, bool]:
    """Narrow the box to the pieces that it meets. Returns their number, and if a cell has two."""
    states, index, hull = table.cells.shape[1], found.index, found.hull
    _cell_ranges(table, chart, columns, lo, hi, index)
    for side in range(len(columns)):
        hull[0, side], hull[1, side] = INF, -INF
    count, branched, part0, part1 = 0, False, hull[2], hull[3]
    while True:
        cell = 0
        for state in range(states):
            cell = cell * table.cells[chart, state] + index[2, state]
        cell += table.first_cell[chart]
        before = count
        for piece in range(table.start[cell], table.start[cell + 1]):
            if _meet(table, piece, columns, lo, hi, part0, part1):
                for side in range(len(columns)):
                    hull[0, side] = lesser(part0[side], hull[0, side])
                    hull[1, side] = greater(part1[side], hull[1, side])
                for state in range(states):
                    found.lower[count, state], found.upper[count, state] = part0[state], part1[state]
                found.pieces[count] = piece
                count += 1
        branched |= count > before + 1
        if not next_index(index, states):
            break
    if count:
        for side in range(len(columns)):
            if columns[side] >= 0:
                lo[columns[side]] = greater(hull[0, side], lo[columns[side]])
                hi[columns[side]] = lesser(hull[1, side], hi[columns[side]])
    return count, branched


@inline
def _secant(table: Table, chart: int, found: Found, count: int, face: int, along: int) -> float:
    """The slope between the two ends of the pieces met, each averaged over its side.

    Heights converge faster than the pieces' own slopes do, which serve where the ends are close.
    """
    first, last = found.hull[0, along], found.hull[1, along]
    at_first = at_last = weight_first = weight_last = own = 0.0
    for met in range(count):
        piece = found.pieces[met]
        height, weight = table.offset[piece, face], 1.0
        for state in range(table.slope.shape[2]):
            if state != along:
                lower, upper = found.lower[met, state], found.upper[met, state]
                height += table.slope[piece, face, state] * middle(lower, upper)
                weight *= (upper - lower) / table.step[chart, state] + 1e-9
        slope = table.slope[piece, face, along]
        own += slope
        if found.lower[met, along] == first:
            at_first += weight * (height + slope * first)
            weight_first += weight
        if found.upper[met, along] == last:
            at_last += weight * (height + slope * last)
            weight_last += weight
    if last - first < 0.25 * table.step[chart, along]:
        return own / count
    return (at_last / weight_last - at_first / weight_first) / (last - first)


@inline
def _cover(
    table: Table, found: Found, count: int, face: int, slope: Floats
) -> tuple[float, float, int]:
    """The offset that covers all pieces met, how far the lowest lies under it, and the top one."""
    highest, lowest, top = -INF, INF, 0
    for met in range(count):
        offset = face_under(
            table, found.pieces[met], face, slope, found.lower[met], found.upper[met]
        )
        if not offset <= highest:
            highest, top = (offset if offset == offset else INF), found.pieces[met]
        lowest = lesser(offset, lowest)
    return highest, highest - lowest, top


@inline
def _height(found: Found, offset: float, slope: Floats, states: int) -> float:
    for state in range(states):
        offset += slope[state] * middle(found.hull[0, state], found.hull[1, state])
    return offset


@inline
def covering_face(
    table: Table, chart: int, found: Found, count: int, branched: bool, face: int, slope: Floats
) -> tuple[float, float]:
    """Set `slope`, and return the offset and looseness of one face for all the pieces met."""
    states = table.slope.shape[2]
    for state in range(states):
        own = table.slope[found.pieces[0], face, state]
        slope[state] = own if count == 1 else _secant(table, chart, found, count, face, state)
    offset, looseness, top = _cover(table, found, count, face, slope)
    if branched:  # a secant between different branches means little
        own_slope = table.slope[top, face]
        own_offset, own_looseness, _ = _cover(table, found, count, face, own_slope)
        if _height(found, own_offset, own_slope, states) < _height(found, offset, slope, states):
            for state in range(states):
                slope[state] = own_slope[state]
            return own_offset, own_looseness
    return offset, looseness


@inline
def box_support(direction: Floats, lo: Floats, hi: Floats, states: int) -> float:
    """The offset of the level face that touches a box."""
    total = magnitude = 0.0
    for variable in range(len(direction)):
        term = most(direction[variable], lo[states + variable], hi[states + variable])
        total += term
        magnitude += abs(term)
    return padded(total, magnitude, len(direction))


@inline
def narrow_to_face(direction: Floats, slope: Floats, offset: float, lo: Floats, hi: Floats) -> bool:
    """Narrow a box's states and set variables to a face. False if nothing is left."""
    states = len(slope)
    sides = states + len(direction)
    room, magnitude = offset, abs(offset)
    for side in range(sides):
        weight = slope[side] if side < states else -direction[side - states]
        term = most(weight, lo[side], hi[side])
        room += term
        magnitude += abs(term)
    room = padded(room, magnitude, sides)
    if room < 0.0:
        return False
    for side in range(sides):
        weight = slope[side] if side < states else -direction[side - states]
        if room < abs(weight) * (hi[side] - lo[side]):
            reach = above(room / abs(weight))
            if weight > 0.0:
                lo[side] = greater(-above(reach - hi[side]), lo[side])
            else:
                hi[side] = lesser(above(lo[side] + reach), hi[side])
    return True
