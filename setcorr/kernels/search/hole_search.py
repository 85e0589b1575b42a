"""Operator B inside tiles: cover each by small boxes, drop the empty ones, regroup the rest."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.operations import LANES
from setcorr.kernels.jit.decorators import allocating, inline, kernel, scalar
from setcorr.kernels.jit.references import hold, refer
from setcorr.kernels.polytope.lookup import Tiles, TileTable
from setcorr.kernels.polytope.relaxation import HI, LO
from setcorr.kernels.search import tuning
from setcorr.kernels.search.bench import (
    Bench,
    has_shrunk,
    is_halted,
    new_bench,
    open_tile,
    prepare,
    relax_lane,
)
from setcorr.kernels.search.clusters import cluster
from setcorr.kernels.search.splits import (
    NO_SPLIT,
    REDUCIBLE,
    merit,
    rate_unknowns,
    split_box,
    split_for_holes,
)
from setcorr.model.compile.tape import Floats, Integers, Tape

_DEAD, _SETTLED = -1, -2
_BOXES, _QUEUED, _TESTS = range(3)
ANY_UNKNOWN = -1


class _Cover(NamedTuple):
    visits: Integers  # by box, or _DEAD or _SETTLED
    splits_left: Integers  # by tile of the group
    queue: Integers  # this wave's boxes, and the next one's
    used: Integers
    along: int  # the one set variable to slice, or ANY_UNKNOWN
    cells: Floats
    least_gaps: Floats


@inline
def _longest_side(box: Floats, cell: Floats, states: int, scores: Floats) -> int:
    """A box that spans several cells along two variables may be cut aslant, so it is split."""
    chosen, most, long_sides = NO_SPLIT, 0.0, 0
    for variable in range(len(cell)):
        column = states + variable
        span = (box[HI, column] - box[LO, column]) / cell[variable]
        if span > tuning.LONG_SIDE and scores[REDUCIBLE, column] > 0.0:
            long_sides += 1
            if span > most:
                chosen, most = column, span
    return chosen if long_sides > 1 else NO_SPLIT


@inline
def _choose_split(bench: Bench, cover: _Cover, lane: int, rows: int, index: int) -> int:
    box, tile, states = bench.boxes[index], bench.tile[index], bench.table.cells.shape[1]
    rate_unknowns(bench, rows, index)
    split, curvature = split_for_holes(bench, lane, rows, box)
    if cover.along != ANY_UNKNOWN:
        column = states + cover.along
        thinnest = tuning.THINNEST_SLICE * cover.least_gaps[tile, cover.along]
        thick = box[HI, column] - box[LO, column] > thinnest
        curved = split < NO_SPLIT or merit(bench, column) >= tuning.NEARLY_CONVEX
        return column if thick and curved else NO_SPLIT
    if curvature < tuning.NEARLY_CONVEX:
        return _longest_side(box, cover.cells[tile], states, bench.scores)
    return split


@inline
def _enqueue(cover: _Cover, box: int) -> None:
    cover.queue[1, cover.used[_QUEUED]] = box
    cover.used[_QUEUED] += 1


@scalar
def _test_batch(bench: Bench, cover: _Cover, batch: Integers, first: int) -> None:
    prepare(bench, batch)
    for lane in range(len(batch)):
        if is_halted(bench):
            return
        index = batch[lane]
        tile, rows = bench.tile[index], relax_lane(bench, lane, index)
        if rows < 0:
            cover.visits[index] = _DEAD
            continue
        cover.visits[index] += 1
        if cover.visits[index] < tuning.MOST_VISITS and has_shrunk(bench, index):
            _enqueue(cover, index)
            continue
        split = _choose_split(bench, cover, lane, rows, index)
        if split == NO_SPLIT or cover.splits_left[tile - first] == 0:
            cover.visits[index] = _SETTLED
            continue
        cover.splits_left[tile - first] -= 1
        sibling = cover.used[_BOXES]
        cover.used[_BOXES] += 1
        split_box(bench, index, index, sibling, split, 0.5)
        cover.visits[index] = cover.visits[sibling] = 0
        _enqueue(cover, index)
        _enqueue(cover, sibling)


@allocating
def _regroup(
    boxes: Floats, members: Integers, states: int, cell: Floats, least_gap: Floats
) -> Floats:
    """The hulls of the groups that the boxes fall into."""
    lower, upper = np.empty((len(members), len(cell))), np.empty((len(members), len(cell)))
    for at, member in enumerate(members):
        for variable in range(len(cell)):
            lower[at, variable] = boxes[member, LO, states + variable]
            upper[at, variable] = boxes[member, HI, states + variable]
    labels = cluster(lower, upper, cell, least_gap)
    hulls = np.empty((max(labels) + 1, 2, boxes.shape[2]))
    hulls[:, LO], hulls[:, HI] = np.inf, -np.inf
    for at, member in enumerate(members):
        hull = hulls[labels[at]]
        for column in range(boxes.shape[2]):
            hull[LO, column] = min(hull[LO, column], boxes[member, LO, column])
            hull[HI, column] = max(hull[HI, column], boxes[member, HI, column])
    return hulls


@kernel
def explore(
    tape: Tape,
    today: Tiles,
    table: TileTable,
    functions: TileTable,
    first: int,
    last: int,
    splits: int,
    along: int,
    cells: Floats,
    least_gaps: Floats,
    halt: Integers,
) -> tuple[Integers, Floats, int, int]:
    """Apply B inside a run of one shock's tiles, and divide them where they prove empty.

    Each tile is split into boxes that cover it, and each box is narrowed to the points that may
    meet the conditions with tomorrow's values in `table`. A box is dropped only on proof that it
    has none. Every other box lies in one of the hulls returned, so the choice of splits and
    groups affects only the width.

    Args:
        tape: the shock's period.
        today: the tiles.
        table: the set that their successors must lie in.
        functions: the sets of the model's `[functions]`.
        first, last: the run's first tile in `today`, and one past its last.
        splits: the most for one tile.
        along: the one set variable to slice, or ANY_UNKNOWN.
        cells, least_gaps: (all tiles, set variables), the lengths and the gaps worth resolving.
        halt: (1,). Once another thread sets it, this returns soon, and keeps the untested boxes.

    Returns:
        The new tiles' parents, (new,); their boxes, (new, 2, tape.kept); the number of tests; and
        the number of tiles that ran out of splits.
    """
    capacity = (last - first) * (splits + 1)
    sets = refer(today), refer(table), refer(functions)
    bench = new_bench(refer(tape), *sets, capacity, halt)
    cover = _Cover(
        np.zeros(capacity, np.int64),
        np.full(last - first, splits),
        np.empty((2, capacity), np.int64),
        np.zeros(3, np.int64),
        along,
        cells,
        least_gaps,
    )
    shared_bench, shared_cover = refer(bench), refer(cover)
    for root in range(last - first):
        open_tile(shared_bench, first + root, root)
        _enqueue(shared_cover, root)
    cover.used[_BOXES] = last - first
    while cover.used[_QUEUED] and not halt[0]:
        queued, cover.used[_QUEUED] = cover.used[_QUEUED], 0
        cover.used[_TESTS] += queued
        for at in range(queued):
            cover.queue[0, at] = cover.queue[1, at]
        for start in range(0, queued, LANES):
            batch = cover.queue[0, start : min(start + LANES, queued)]
            _test_batch(shared_bench, shared_cover, batch, first)
    hold((bench, cover))
    members, counts = (
        np.empty((last - first, splits + 1), np.int64),
        np.zeros(last - first, np.int64),
    )
    for index in range(cover.used[_BOXES]):
        if cover.visits[index] != _DEAD:
            root = bench.tile[index] - first
            members[root, counts[root]] = index
            counts[root] += 1
    parents, boxes, total = np.empty(capacity, np.int64), np.empty((capacity, 2, tape.kept)), 0
    for root in range(last - first):
        if counts[root] == 0:
            continue
        tile, states = first + root, table.cells.shape[1]
        mine = members[root, : counts[root]]
        for hull in _regroup(bench.boxes, mine, states, cells[tile], least_gaps[tile]):
            for column in range(tape.kept):
                boxes[total, LO, column], boxes[total, HI, column] = (
                    hull[LO, column],
                    hull[HI, column],
                )
            parents[total] = tile
            total += 1
    exhausted = 0
    for left in cover.splits_left:
        exhausted += left == 0
    return parents[:total].copy(), boxes[:total].copy(), cover.used[_TESTS], exhausted
