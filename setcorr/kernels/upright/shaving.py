"""Operator B on a run of upright tiles: cut thin slices off each box, where they prove empty.

Propagation over a whole box pairs today's highest value with the next state of its lowest. Within
a slice at a face the next state is known, which is all that a linear program would have added.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.operations import SPARE_ROWS, fill, one_row
from setcorr.kernels.interval.outward import INF, greater, lesser
from setcorr.kernels.jit.decorators import allocating, inline, kernel, lanewise, routine, scalar
from setcorr.kernels.jit.intrinsics import BLOCK
from setcorr.kernels.jit.references import hold, refer
from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.upright.steps import (
    FIRST_CUT,
    LIGHT,
    LOOK_UP,
    NARROWED,
    THOROUGH,
    Recipe,
    narrow_by,
    tighten,
)
from setcorr.kernels.upright.successors import Lanes, Search, narrow_to_tiles, new_search
from setcorr.model.compile.tape import SUCCESSOR, Floats, Integers

WHOLE_GAIN = 2**24  # gains are whole numbers, whose sum does not depend on its order
_TILES = 128  # at once; each has a slice at both ends of a column
# Of a search: its end of the column, negated if it is the lower; from there, the depth of the next
# slice and that of the last one to survive; and how many more may survive.
_END, _DEPTH, _ROOM, _LIVES = range(4)


class Blade(NamedTuple):
    """How the slices are chosen."""

    depth: float  # of the first, as a share of the column's range
    growth: float  # of the next, while all have been empty
    lives: int  # a search ends when so many have survived,
    tries: int  # or so many were tested,
    enough: float  # or what it could still gain is this share of what it has
    thorough: bool  # whether the states are narrowed too


class _Bench(NamedTuple):
    recipe: Recipe
    table: TileTable
    functions: TileTable
    blade: Blade
    tiles: Lanes
    slices: Lanes
    search: Search
    queue: Integers  # by slice: its search, which is twice its tile, plus 1 for the lower end
    searches: Floats
    padding: Floats
    halt: Integers


@allocating
def _new_lanes(nodes: int, lanes: int) -> Lanes:
    shape = (nodes + SPARE_ROWS, lanes)
    return Lanes(np.zeros(shape), np.zeros(shape), np.zeros(lanes, np.int64))


@inline
def _in_blocks(lanes: int) -> int:
    """Idle lanes cost less than a loop's scalar tail."""
    return -(-lanes // BLOCK) * BLOCK


@scalar
def _reset(recipe: Recipe, work: Lanes, lanes: int) -> None:
    for node in range(len(recipe.lower)):
        fill(work.lo, work.hi, node, recipe.lower[node], recipe.upper[node], lanes)
    fill(work.lo, work.hi, one_row(work.lo), 1.0, 1.0, lanes)


@lanewise
def _flag_empty(lo: Floats, hi: Floats, node: int, empty: Integers, lanes: int) -> None:
    for lane in range(lanes):
        empty[lane] |= lo[node, lane] > hi[node, lane]


@scalar
def _run(bench: _Bench, part: int, work: Lanes, lanes: int) -> None:
    """Make a part's steps. None widens a range, so one that became empty shows at the end."""
    recipe, steps, lo, hi = bench.recipe, bench.recipe.steps, work.lo, work.hi
    padded = _in_blocks(lanes)
    for step in range(recipe.start[part], recipe.start[part + 1]):
        kind, to = steps[step, 0], steps[step, 1]
        if kind != LOOK_UP:
            narrow_by(lo, hi, kind, to, steps[step, 2], steps[step, 3], padded)
        elif not bench.halt[0]:
            source = bench.table if recipe.sites[to, 0] == SUCCESSOR else bench.functions
            chart, columns = recipe.sites[to, 1], recipe.site_columns[to, : recipe.sites[to, 2]]
            narrow_to_tiles(source, chart, columns, work, bench.search, lanes)
    for node in range(len(recipe.lower)):
        if part == THOROUGH or recipe.touched[part, node] == NARROWED:
            _flag_empty(lo, hi, node, work.empty, padded)


@routine
def _take_slices(bench: _Bench, part: int, column: int, count: int) -> None:
    """A slice starts from its tile's ranges, which hold at every solution in it."""
    recipe, tiles, slices, queue = bench.recipe, bench.tiles, bench.slices, bench.queue
    for node in range(len(recipe.lower)):
        is_known = node < recipe.kept or recipe.touched[LIGHT, node] == NARROWED
        is_bare = not (is_known or bench.blade.thorough)
        if recipe.touched[part, node] and is_bare:  # the tile knows only its bounds
            fill(
                slices.lo,
                slices.hi,
                node,
                recipe.lower[node],
                recipe.upper[node],
                _in_blocks(count),
            )
        elif recipe.touched[part, node]:
            for lane in range(count):
                slices.lo[node, lane] = tiles.lo[node, queue[lane] >> 1]
                slices.hi[node, lane] = tiles.hi[node, queue[lane] >> 1]
    for lane in range(count):
        search = queue[lane]
        end = bench.searches[search, _END]
        inner = end - bench.searches[search, _DEPTH]
        lower, upper = (-end, -inner) if search & 1 else (inner, end)
        tighten(slices.lo, slices.hi, column, lane, lower, upper)
        slices.empty[lane] = 0


@routine
def _judge_slices(bench: _Bench, column: int, count: int) -> int:
    """Move each end in, and queue the searches that go on. Returns their number.

    Every solution lies in the slice [inner, end], or below `inner`, which is the very number that
    the slice was given. So the end may fall to the higher of `inner` and what is left of the slice.
    """
    tiles, slices, searches = bench.tiles, bench.slices, bench.searches
    blade, queued = bench.blade, 0
    for lane in range(count):
        search = bench.queue[lane]
        lower, upper = tiles.lo[column, search >> 1], tiles.hi[column, search >> 1]
        first, other = (-lower, -upper) if search & 1 else (upper, lower)
        end, depth, room = searches[search, _END], searches[search, _DEPTH], searches[search, _ROOM]
        inner = end - depth
        if slices.empty[lane]:
            end, room = inner, room - depth
            depth = lesser(blade.growth * depth, 0.5 * room)
        else:
            end = lesser(-slices.lo[column, lane] if search & 1 else slices.hi[column, lane], end)
            room = end - inner
            depth = 0.5 * room
            searches[search, _LIVES] -= 1.0
        searches[search, _END], searches[search, _DEPTH], searches[search, _ROOM] = end, depth, room
        is_open = (searches[search, _LIVES] > 0.0) & (room > blade.enough * (first - end))
        bench.queue[queued] = search
        queued += is_open & (end >= other)
    return queued


@scalar
def _shave_column(bench: _Bench, cut: int, count: int) -> int:
    """Shave both ends of one column of every tile. Returns the number of slices tested."""
    tiles, searches, blade = bench.tiles, bench.searches, bench.blade
    column, queued, tests = bench.recipe.cuts[cut], 0, 0
    for search in range(2 * count):
        lower, upper = tiles.lo[column, search >> 1], tiles.hi[column, search >> 1]
        searches[search, _END] = -lower if search & 1 else upper
        searches[search, _DEPTH] = blade.depth * (upper - lower)
        searches[search, _ROOM], searches[search, _LIVES] = INF, blade.lives
        bench.queue[queued] = search
        queued += (tiles.empty[search >> 1] == 0) & (upper > lower) & (upper - lower < 1e300)
    for _ in range(blade.tries):
        if queued == 0 or bench.halt[0]:
            break
        _take_slices(bench, FIRST_CUT + cut, column, queued)
        _run(bench, FIRST_CUT + cut, bench.slices, queued)
        tests += queued
        queued = _judge_slices(bench, column, queued)
    for tile in range(count):
        tiles.lo[column, tile] = greater(-searches[2 * tile + 1, _END], tiles.lo[column, tile])
        tiles.hi[column, tile] = lesser(searches[2 * tile, _END], tiles.hi[column, tile])
        tiles.empty[tile] |= tiles.lo[column, tile] > tiles.hi[column, tile]
    return tests


@scalar
def _shave_tiles(
    bench: _Bench, lower: Floats, upper: Floats, first: int, count: int
) -> tuple[int, int]:
    recipe, tiles, tests = bench.recipe, bench.tiles, count
    lo, hi = tiles.lo, tiles.hi
    _reset(recipe, tiles, _TILES)
    for tile in range(count):
        tiles.empty[tile] = lower[first + tile, 0] > upper[first + tile, 0]
        for column in range(recipe.kept):
            lo[column, tile] = greater(lower[first + tile, column], lo[column, tile])
            hi[column, tile] = lesser(upper[first + tile, column], hi[column, tile])
    _run(bench, THOROUGH if bench.blade.thorough else LIGHT, tiles, count)
    for cut in range(len(recipe.cuts)):
        tests += _shave_column(bench, cut, count)
    gains, states = 0, bench.table.cells.shape[1]
    for tile in range(count):
        gain = 0.0
        for column in range(states, states + len(bench.padding)):
            before, padding = (
                upper[first + tile, column] - lower[first + tile, column],
                bench.padding[column - states],
            )
            after = -padding if tiles.empty[tile] else hi[column, tile] - lo[column, tile]
            gain += greater((before - after) / (before + padding), 0.0)  # NaN if it was empty
        gains += int(gain * (WHOLE_GAIN / len(bench.padding)))
    for tile in range(count):
        for column in range(recipe.kept):
            lower[first + tile, column] = INF if tiles.empty[tile] else lo[column, tile]
            upper[first + tile, column] = -INF if tiles.empty[tile] else hi[column, tile]
    return tests, gains


@kernel
def shave(
    recipe: Recipe,
    table: TileTable,
    is_partial: bool,
    functions: TileTable,
    blade: Blade,
    padding: Floats,
    lower: Floats,
    upper: Floats,
    halt: Integers,
) -> tuple[int, int]:
    """Apply B to some boxes of one shock. Each one's outcome depends on no other of them.

    A box is narrowed by propagation and look-ups, and then so is a thin slice at each end of some
    of its columns. Only points that these prove to have no continuation in `table` are removed,
    so the choice of steps and slices affects only the width.

    Args:
        recipe: the shock's period.
        table: tomorrow's set. Only its boxes are read, which hold its tiles.
        is_partial: false if it holds every cell, which saves asking.
        functions: the sets of the model's `[functions]`.
        blade: how the slices are chosen.
        padding: by set variable, what is added to a length when its gain is measured.
        lower, upper: (boxes, at least recipe.kept), narrowed in place. An empty box, here and in
            `table`, has the ends inf and -inf.
        halt: (1,). Once another thread sets it, this returns soon, with boxes that are valid.

    Returns:
        The number of boxes and slices tested; and the sum over the boxes of the share that each
        lost, per set variable and out of `WHOLE_GAIN`.
    """
    states = max(table.cells.shape[1], functions.cells.shape[1])
    bench = _Bench(
        recipe,
        table,
        functions,
        blade,
        _new_lanes(len(recipe.lower), _TILES),
        _new_lanes(len(recipe.lower), 2 * _TILES),
        new_search(states, recipe.site_columns.shape[1], 2 * _TILES, is_partial),
        np.zeros(2 * _TILES, np.int64),
        np.zeros((2 * _TILES, 4)),
        padding,
        halt,
    )
    shared, tests, gains = refer(bench), 0, 0
    _reset(shared.recipe, shared.slices, 2 * _TILES)
    for first in range(0, len(lower), _TILES):
        if not halt[0]:
            made = _shave_tiles(shared, lower, upper, first, min(_TILES, len(lower) - first))
            tests, gains = tests + made[0], gains + made[1]
    hold((bench,))
    return tests, gains
