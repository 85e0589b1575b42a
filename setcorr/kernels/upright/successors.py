"""Look-ups of many boxes at once, in the tiles' boxes alone."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.outward import INF, greater, lesser
from setcorr.kernels.jit.decorators import allocating, inline, lanewise, routine
from setcorr.kernels.jit.intrinsics import on_stack
from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.upright.steps import tighten
from setcorr.model.compile.tape import Floats, Integers


class Lanes(NamedTuple):
    """Boxes: their ends by node and lane, and by lane whether one is proved empty."""

    lo: Floats
    hi: Floats
    empty: Integers


class Search(NamedTuple):
    """Working space."""

    cells: Integers  # the first and the last cell, by state and lane
    place: Integers  # by state: the cell in hand
    sides: Integers  # the sides of a tile that have a column, and those columns
    box: Floats  # the lane's two ends and those of the hull, by such side
    is_partial: bool  # whether a table may lack some cells of its box


@allocating
def new_search(states: int, sides: int, lanes: int, is_partial: bool) -> Search:
    """For tables of at most so many states, and tiles of so many sides."""
    return Search(
        np.zeros((2, states, lanes), np.int64),
        np.zeros(states, np.int64),
        np.zeros((2, sides), np.int64),
        np.zeros((4, sides)),
        is_partial,
    )


@lanewise
def _cell_ranges(
    table: TileTable, chart: int, state: int, column: int, work: Lanes, cells: Integers, lanes: int
) -> None:
    """As `lookup.cell_ranges`, whose slack covers the rounding; from the corner of the table."""
    origin, step, lo, hi = table.origin[chart, state], table.step[chart, state], work.lo, work.hi
    slack, last = table.slack[chart, state], table.cells[chart, state] - 1.0
    corner, extent = table.corner[chart, state], table.extent[chart, state]
    empty, missed = work.empty, 0
    for lane in range(lanes):
        first_place = (lo[column, lane] - origin) / step - slack if column >= 0 else 0.0
        last_place = (hi[column, lane] - origin) / step + slack if column >= 0 else last
        cells[0, state, lane] = np.int32(lesser(greater(first_place, 0.0), last)) - corner
        cells[1, state, lane] = np.int32(greater(lesser(last_place, last), 0.0)) - corner
    for lane in range(lanes):
        # Both are monotone, so they cross only if the range is empty.
        empty[lane] |= cells[0, state, lane] > cells[1, state, lane]
        is_beyond = (cells[0, state, lane] < 0) | (cells[1, state, lane] >= extent)
        missed |= is_beyond & (empty[lane] == 0)
        empty[lane] |= is_beyond
    if missed:
        table.missed[0] = 1


@inline
def _gather(
    table: TileTable, first: int, last: int, sides: Integers, box: Floats, count: int
) -> bool:
    """Widen the hull to the tiles of a run that meet the box. True if there is one."""
    lower, upper, found = table.lower, table.upper, False
    for tile in range(first, last):
        # A tile is passed over only if a comparison is true, so a NaN keeps it.
        misses = lower[tile, 0] > upper[tile, 0]
        for at in range(count):
            side = sides[0, at]
            misses |= (lower[tile, side] > box[1, at]) | (upper[tile, side] < box[0, at])
        for at in range(0 if misses else count):
            side = sides[0, at]
            box[2, at] = lesser(greater(lower[tile, side], -INF), box[2, at])
            box[3, at] = greater(lesser(upper[tile, side], INF), box[3, at])
        found |= not misses
    return found


@inline
def _narrow_lanes(
    table: TileTable,
    chart: int,
    work: Lanes,
    search: Search,
    box: Floats,
    states: int,
    count: int,
    lanes: int,
) -> None:
    cells, place, sides, lo, hi = search.cells, search.place, search.sides, work.lo, work.hi
    for lane in range(lanes):
        if work.empty[lane]:
            continue
        for at in range(count):
            box[0, at], box[1, at] = lo[sides[1, at], lane], hi[sides[1, at], lane]
            box[2, at], box[3, at] = INF, -INF
        for state in range(states - 1):
            place[state] = cells[0, state, lane]
        # Cells that differ in the last state hold one run of tiles.
        first, last = (cells[0, states - 1, lane], cells[1, states - 1, lane]) if states else (0, 0)
        found, more = False, True
        while more:
            row = 0
            for state in range(states - 1):
                row = (row + place[state]) * table.extent[chart, state + 1]
            row += table.first_cell[chart]
            for cell in range(row + first, row + last + 1 if search.is_partial else 0):
                if not table.held[cell]:
                    table.missed[0] = 1
            found |= _gather(
                table, table.start[row + first], table.start[row + last + 1], sides, box, count
            )
            more, state = False, states - 2
            while state >= 0 and not more:
                more = place[state] < cells[1, state, lane]
                place[state] = place[state] + 1 if more else cells[0, state, lane]
                state -= 1
        work.empty[lane] = not found
        for at in range(count):
            tighten(lo, hi, sides[1, at], lane, box[2, at], box[3, at])


@routine
def narrow_to_tiles(
    table: TileTable, chart: int, columns: Integers, work: Lanes, search: Search, lanes: int
) -> None:
    """Narrow each lane to the hull of the tiles that it meets, or flag it if it meets none.

    Tomorrow's point lies in the lane's box and in a tile. That tile is then one of those met.
    A cell that the table does not hold sets `table.missed`, and the caller must then discard all.
    """
    states, count = table.cells.shape[1], 0
    for state in range(states):
        _cell_ranges(table, chart, state, columns[state], work, search.cells, lanes)
    for side in range(len(columns)):
        if columns[side] >= 0:
            search.sides[0, count], search.sides[1, count] = side, columns[side]
            count += 1
    # With the usual sizes as constants, the loops unroll and the hull stays in registers.
    if states == 1 and count == 2:
        _narrow_lanes(table, chart, work, search, on_stack(4, 2), 1, 2, lanes)
    elif states == 2 and count == 4:
        _narrow_lanes(table, chart, work, search, on_stack(4, 4), 2, 4, lanes)
    else:
        _narrow_lanes(table, chart, work, search, search.box, states, count, lanes)
