"""The current set as the kernels read it, and look-ups in it.

A state cell holds any number of tiles, and a tile is a box cut by faces. Faces come in opposite
pairs, f and f ^ 1, and the first pairs bound each set variable from above and from below.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.interval.outward import EPS, INF, TINY, greater, lesser, middle, radius_about
from setcorr.kernels.jit.decorators import inline, scalar
from setcorr.kernels.polytope.faces import (
    CENTRE,
    HEIGHT_WEIGHT,
    RADIUS,
    SLOPE_WEIGHT,
    covering_offset,
    covering_slope,
    face_top,
    height,
    in_link,
    link_length,
    most,
)
from setcorr.model.compile.tape import Floats, Integers

_SLIVER = 0.25  # of the hull's length


class Tiles(NamedTuple):
    """Those to which B is applied. The arrays are as in a table."""

    lower: Floats
    upper: Floats
    faces: Floats


class TileTable(NamedTuple):
    """A chart is one shock's grid of state cells. A rank's table spans only a box of them."""

    origin: Floats  # by chart and state
    step: Floats
    slack: Floats  # in cells: covers the rounding of the edges
    cells: Integers
    corner: Integers  # of the box
    extent: Integers
    first_cell: Integers  # by chart
    start: Integers  # by cell of the box: its first tile
    held: NDArray[np.bool_]  # by cell of the box: whether its tiles are here
    missed: Integers  # one number, set by a look-up in any other cell
    lower: Floats  # by tile and side of its box: states, set variables, other unknowns
    upper: Floats
    faces: Floats  # by tile and face
    directions: Floats  # by face and set variable


class Found(NamedTuple):
    """What look-ups met."""

    links: Floats
    cells: Integers  # the first, last and current cell along each state
    hull: Floats  # two rows for the hull of the last look-up, and two of working space
    strips: Floats  # by strip: a weight for each state, its lower and its upper limit
    moments: Floats  # working space for a regression


@inline
def _meet(
    table: TileTable,
    tile: int,
    columns: Integers,
    lo: Floats,
    hi: Floats,
    part0: Floats,
    part1: Floats,
) -> bool:
    """Put the part of the box that lies in the tile into (part0, part1), if there is any."""
    states, variables = table.cells.shape[1], table.directions.shape[1]
    for side in range(len(columns)):
        column = columns[side]
        if column < 0 and side >= states:
            continue
        lower, upper = table.lower[tile, side], table.upper[tile, side]
        if column >= 0:
            lower, upper = greater(lo[column], lower), lesser(hi[column], upper)
        if states <= side < states + variables:
            face = 2 * (side - states)
            upper = lesser(face_top(table.faces[tile, face], part0, part1), upper)
            lower = greater(-face_top(table.faces[tile, face + 1], part0, part1), lower)
        if lower > upper:
            return False
        part0[side], part1[side] = lower, upper
    return True


@inline
def _misses_strips(table: TileTable, tile: int, found: Found, strips: int) -> bool:
    states = table.cells.shape[1]
    for strip in range(strips):
        least = greatest = 0.0
        for state in range(states):
            weight = found.strips[strip, state]
            least -= most(-weight, table.lower[tile, state], table.upper[tile, state])
            greatest += most(weight, table.lower[tile, state], table.upper[tile, state])
        if greatest < found.strips[strip, states] or least > found.strips[strip, states + 1]:
            return True
    return False


@inline
def cell_ranges(
    table: TileTable, chart: int, columns: Integers, lo: Floats, hi: Floats, index: Integers
) -> None:
    """Put the first cell that a box may meet in rows 0 and 2 of `index`, and the last in row 1."""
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
def _into_box(table: TileTable, chart: int, index: Integers) -> bool:
    """Count the ranges from the corner of the table's box. False if they reach beyond it."""
    inside = True
    for state in range(table.cells.shape[1]):
        for row in range(3):
            index[row, state] -= table.corner[chart, state]
        inside &= index[0, state] >= 0 and index[1, state] < table.extent[chart, state]
    return inside


@inline
def next_index(index: Integers, length: int) -> bool:
    """Step row 2 through the ranges from row 0 to row 1, last place fastest."""
    for place in range(length - 1, -1, -1):
        index[2, place] += 1
        if index[2, place] <= index[1, place]:
            return True
        index[2, place] = index[0, place]
    return False


@scalar
def look_up(
    table: TileTable,
    chart: int,
    columns: Integers,
    box: Floats,
    found: Found,
    first: int,
    strips: int,
) -> tuple[int, bool]:
    """Narrow a box to the tiles that it meets. Returns their number, and if a cell has two.

    They are linked from `first` on, with their parts' ends where `weigh` puts centre and radius.
    Tiles that miss one of the first `strips` are passed over. A cell that is not held would pass
    for empty, so it sets `table.missed`, and the caller must then discard all that it found.
    """
    states, index, hull, lo, hi = table.cells.shape[1], found.cells, found.hull, box[0], box[1]
    cell_ranges(table, chart, columns, lo, hi, index)
    if not _into_box(table, chart, index):
        table.missed[0] = 1
        return 0, False
    for side in range(len(columns)):
        hull[0, side], hull[1, side] = INF, -INF
    count, branched, part0, part1 = 0, False, hull[2], hull[3]
    while True:
        cell = 0
        for state in range(states):
            cell = cell * table.extent[chart, state] + index[2, state]
        cell += table.first_cell[chart]
        if not table.held[cell]:
            table.missed[0] = 1
        before = count
        for tile in range(table.start[cell], table.start[cell + 1]):
            if strips and _misses_strips(table, tile, found, strips):
                continue
            if _meet(table, tile, columns, lo, hi, part0, part1):
                for side in range(len(columns)):
                    hull[0, side] = lesser(part0[side], hull[0, side])
                    hull[1, side] = greater(part1[side], hull[1, side])
                link = first + count * link_length(states)
                found.links[link] = tile
                for state in range(states):
                    found.links[in_link(link, state, CENTRE)] = part0[state]
                    found.links[in_link(link, state, RADIUS)] = part1[state]
                count += 1
        branched |= count > before + 1
        if not next_index(index, states):
            break
    for side in range(len(columns) if count else 0):
        if columns[side] >= 0:
            lo[columns[side]] = greater(hull[0, side], lo[columns[side]])
            hi[columns[side]] = lesser(hull[1, side], hi[columns[side]])
    return count, branched


@inline
def _side_area(links: Floats, link: int, along: int, step: Floats) -> float:
    area = 1.0
    for state in range(len(step)):
        if state != along:
            length = links[in_link(link, state, RADIUS)] - links[in_link(link, state, CENTRE)]
            area *= length + 1e-9 * step[state]
    return area


@scalar
def weigh(table: TileTable, chart: int, found: Found, first: int, count: int) -> None:
    """Complete the links, so that a covering slope is the secant between the ends of their hull.

    Heights converge faster than the tiles' own slopes do, which serve where the ends are close.
    They also take over as all but one part shrink to slivers. A state at rest leans mostly on its
    own cell, and a secant would turn each step to a neighbour into a tilt that feeds on itself.
    """
    links, step, states = found.links, table.step[chart], table.cells.shape[1]
    for state in range(states):
        low, high = found.hull[0, state], found.hull[1, state]
        low_area = high_area = longest = whole = 0.0
        for met in range(count):
            link = first + met * link_length(states)
            area = links[in_link(link, state, HEIGHT_WEIGHT)] = _side_area(links, link, state, step)
            length = links[in_link(link, state, RADIUS)] - links[in_link(link, state, CENTRE)]
            longest, whole = greater(length, longest), whole + area * length
            low_area += area if links[in_link(link, state, CENTRE)] == low else 0.0
            high_area += area if links[in_link(link, state, RADIUS)] == high else 0.0
        close = count == 1 or high - low < 0.25 * step[state]
        trust = lesser((1.0 - longest / (high - low)) / _SLIVER, 1.0)
        per_low, per_high = 1.0 / (low_area * (high - low)), 1.0 / (high_area * (high - low))
        for met in range(count):
            at = in_link(first + met * link_length(states), state, 0)
            lower, upper, area = links[at + CENTRE], links[at + RADIUS], links[at + HEIGHT_WEIGHT]
            at_low = area * per_low if lower == low else 0.0
            at_high = area * per_high if upper == high else 0.0
            links[at + HEIGHT_WEIGHT] = 0.0 if close else trust * (at_high - at_low)
            own = (upper - lower) * (
                0.5 * trust * (at_high + at_low) + (1.0 - trust) * area / whole
            )
            links[at + SLOPE_WEIGHT] = 1.0 / count if close else own
    for met in range(count):
        for state in range(states):
            at = in_link(first + met * link_length(states), state, 0)
            centre = middle(links[at + CENTRE], links[at + RADIUS])
            radius = radius_about(centre, links[at + CENTRE], links[at + RADIUS])
            links[at + CENTRE] = centre
            links[at + RADIUS] = radius + (abs(centre) + radius) * (EPS * (states + 4))


@scalar
def regress(table: TileTable, found: Found, first: int, count: int) -> None:
    """Follows `weigh`, for tiles along a strip: the slope becomes a regression of their heights.

    The hull's ends say nothing of the slope across a strip.
    """
    links, moments, states = found.links, found.moments, table.cells.shape[1]
    mean, length = moments[states], link_length(states)
    for state in range(states):
        mean[state] = 0.0
        for other in range(states):
            moments[state, other] = 0.0
        for link in range(first, first + count * length, length):
            mean[state] += links[in_link(link, state, CENTRE)] / count
    for link in range(first, first + count * length, length):
        for state in range(states):
            away = links[in_link(link, state, CENTRE)] - mean[state]
            links[in_link(link, state, HEIGHT_WEIGHT)] = away
            links[in_link(link, state, SLOPE_WEIGHT)] = 0.0
            moments[state, state] += 0.01 * links[in_link(link, state, RADIUS)] ** 2
            for other in range(states):
                moments[state, other] += away * (links[in_link(link, other, CENTRE)] - mean[other])
    # Gauss-Jordan on the moments, with every link's weights as a right-hand side.
    for pivot in range(states):
        inverse = 1.0 / greater(moments[pivot, pivot], TINY)
        for other in range(states):
            moments[pivot, other] *= inverse
        for link in range(first, first + count * length, length):
            links[in_link(link, pivot, HEIGHT_WEIGHT)] *= inverse
        for state in range(states):
            factor = 0.0 if state == pivot else moments[state, pivot]
            for other in range(states):
                moments[state, other] -= factor * moments[pivot, other]
            for link in range(first, first + count * length, length):
                share = factor * links[in_link(link, pivot, HEIGHT_WEIGHT)]
                links[in_link(link, state, HEIGHT_WEIGHT)] -= share


@inline
def covering_face(
    table: TileTable, found: Found, first: int, count: int, branched: bool, face: int, to: Floats
) -> float:
    """Write one face that covers all the links, and return how far the lowest lies under it."""
    faces, links, states = table.faces, found.links, table.cells.shape[1]
    covering_slope(faces, face, links, first, count, to, states)
    offset, lowest, top = covering_offset(faces, face, links, first, count, to, states)
    if branched:  # a secant between different branches means little
        own, low, high = faces[top, face], found.hull[0], found.hull[1]
        own_offset, own_lowest, _ = covering_offset(faces, face, links, first, count, own, states)
        if height(own, own_offset, low, high, states) < height(to, offset, low, high, states):
            offset, lowest = own_offset, own_lowest
            for state in range(states):
                to[state] = own[state]
    to[states] = offset
    return offset - lowest
