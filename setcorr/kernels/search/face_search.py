"""Operator B on a run of tiles: lower each face by a best-first branch and prune.

A search refines only the leaf that holds its face up. The searches of a group of tiles advance
together, a box each, which fills the lanes.
"""

import math
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.operations import LANES
from setcorr.kernels.interval.outward import INF, greater, lesser
from setcorr.kernels.jit.decorators import inline, kernel, scalar
from setcorr.kernels.jit.references import hold, refer
from setcorr.kernels.polytope.face_bound import bound_face
from setcorr.kernels.polytope.faces import height, narrow_to_face, yardstick
from setcorr.kernels.polytope.lookup import Tiles, TileTable
from setcorr.kernels.polytope.relaxation import HI, LO
from setcorr.kernels.relations.records import NO_RELATION, follow_states, record_relation
from setcorr.kernels.relations.stream import Stream, room_for_searches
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
from setcorr.kernels.search.leaves import (
    BEFORE_SHAVE,
    BOX,
    EARLIER,
    ERROR,
    HEIGHT,
    HIDDEN,
    LATEST,
    NEXT,
    OWN_REDUCIBLE,
    PROBE,
    RELATION,
    REMOVABLE,
    SPLIT,
    TARGET,
    TESTED,
    VISITS,
    Leaves,
    cap_under,
    choose_face,
    narrow_to_leaves,
    new_leaves,
    record_search,
    top_leaf,
)
from setcorr.kernels.search.splits import (
    NO_SPLIT,
    REDUCIBLE,
    rate_unknowns,
    split_box,
    split_for_face,
    split_for_probe,
)
from setcorr.model.compile.tape import Floats, Integers, Tape

_HALF = 0.5
_BOXES, _LEAVES, _TESTS, _EXHAUSTED = range(4)


class Effort(NamedTuple):
    splits: int  # the most that one search may make
    tolerance: float  # an error below this share of the tile's width is left alone
    tilted: bool
    probes: bool = False  # whether a face that will not fall is split for its idle conditions


class Outcome(NamedTuple):
    """By tile of the run."""

    lower: Floats
    upper: Floats
    faces: Floats  # an offset of -inf marks a tile that is empty
    error: Floats  # by face: how much too high it may be
    search: Integers  # by face: its search in the stream, or -1


class _Group(NamedTuple):
    """Search s is for face s % faces of the group's tile s // faces, and starts at leaf s."""

    bench: Bench
    leaves: Leaves
    stream: Stream
    effort: Effort
    used: Integers
    splits: Integers  # by search; past the limit once it is over
    queue: Integers  # the boxes to test, and for each its search and leaf
    room: Integers  # by tile: what is left of its share of the stream


@inline
def _height(face: Floats, box: Floats) -> float:
    return height(face, face[len(face) - 1], box[LO], box[HI], len(face) - 1)


@scalar
def _set_height(group: _Group, search: int, leaf: int) -> None:
    leaves, directions = group.leaves, group.bench.table.directions
    root, lowest = leaves.boxes[search // len(directions)], INF
    for which in range(2):
        slope = leaves.faces[leaf, which]
        cap = cap_under(leaves, leaf, directions[search % len(directions)], slope)
        lowest = lesser(height(slope, cap, root[LO], root[HI], len(slope) - 1), lowest)
    leaves.measure[leaf, HEIGHT] = lowest


@inline
def _record(group: _Group, rows: int, root: int, leaf: int) -> None:
    """Each tile has room of its own, so what it keeps does not depend on the others in its run."""
    bench, used = group.bench, group.stream.used
    if group.room[root] == 0:
        return
    end = used[0] + group.room[root]
    own = Stream(group.stream.data[:end], used)
    group.leaves.link[leaf, RELATION] = record_relation(bench.tape, bench.relaxation, rows, own)
    group.room[root] = end - used[0]


@scalar
def _bound_leaf(group: _Group, lane: int, rows: int, search: int, leaf: int) -> bool:
    """Give a leaf its own face and relation. False if its box proves empty."""
    bench, link, measure = group.bench, group.leaves.link[leaf], group.leaves.measure[leaf]
    latest, earlier = group.leaves.faces[leaf, LATEST], group.leaves.faces[leaf, EARLIER]
    states, face, box = (
        len(latest) - 1,
        search % len(bench.table.directions),
        bench.boxes[link[BOX]],
    )
    if _height(latest, box) < _height(earlier, box):
        for at in range(states + 1):
            earlier[at] = latest[at]
    direction, tilted = bench.table.directions[face], group.effort.tilted
    latest[states] = bound_face(bench.relaxation, rows, box, direction, latest[:states], tilted)
    if latest[states] == -INF:
        return False
    link[VISITS], link[RELATION] = TESTED, NO_RELATION
    link[SPLIT], measure[ERROR], measure[REMOVABLE] = split_for_face(bench, lane, rows, box)
    if group.effort.probes:
        link[PROBE], measure[HIDDEN] = split_for_probe(bench, lane, rows)
    own = face < 2 * len(direction)
    measure[OWN_REDUCIBLE] = bench.scores[REDUCIBLE, states + face // 2] if own else 0.0
    if not narrow_to_face(direction, latest, box[LO], box[HI]):
        return False
    _set_height(group, search, leaf)
    splits_next = (
        group.splits[search] < group.effort.splits and top_leaf(group.leaves, search) == leaf
    )
    if latest[states] < INF and not (
        splits_next and _choose_split(group, search, leaf)[0] != NO_SPLIT
    ):
        _record(group, rows, search // len(bench.table.directions), leaf)
    return True


@scalar
def _test_lane(group: _Group, lane: int, queued: int, span: int) -> None:
    """A box belongs to `span` consecutive leaves, of as many searches."""
    bench, link = group.bench, group.leaves.link
    index, search, leaf = group.queue[0, queued], group.queue[1, queued], group.queue[2, queued]
    rows = relax_lane(bench, lane, index)
    link[leaf, VISITS] += 1
    alive = rows >= 0
    if alive and link[leaf, VISITS] < tuning.MOST_VISITS and has_shrunk(bench, index):
        _set_height(group, search, leaf)
        return
    if alive:
        rate_unknowns(bench, rows, index)
    if alive and group.room[search // len(bench.table.directions)]:
        # With no rows tomorrow's states follow nothing, and so no face turns.
        follow_states(bench.tape, bench.relaxation, rows if group.effort.tilted else 0)
    for turn in range(span):
        # Upper faces first: neighbours in this order share most of a basis.
        step = 2 * turn if 2 * turn < span else 2 * turn - span + 1
        alive = alive and _bound_leaf(group, lane, rows, search + step, leaf + step)
    for step in range(0 if alive else span):
        link[leaf + step, BOX], link[leaf + step, VISITS] = -1, TESTED


@inline
def _shave(leaves: Leaves, leaf: int, face: int, thickness: float) -> tuple[int, float]:
    tilt = tuning.TILT_ALLOWANCE * (1.0 - leaves.measure[leaf, OWN_REDUCIBLE])
    share = tilt + lesser(greater(thickness, tuning.THINNEST), tuning.THICKEST) * (1.0 - tilt)
    return leaves.trial.shape[1] + face // 2, share if face & 1 else 1.0 - share


@inline
def _probe(leaves: Leaves, leaf: int, face: int, root: Floats) -> tuple[int, float]:
    """A thin slice under the face may break a condition that is too loose to bind on the whole."""
    measure, box = leaves.measure[leaf], leaves.boxes[leaves.link[leaf, BOX]]
    if measure[HIDDEN] > tuning.LOOSE and measure[OWN_REDUCIBLE] > tuning.WORTH_SHAVING:
        own = leaves.trial.shape[1] + face // 2
        if box[HI, own] - box[LO, own] > tuning.THIN * (root[HI, own] - root[LO, own]):
            return _shave(leaves, leaf, face, tuning.THINNEST)
    return leaves.link[leaf, PROBE] if measure[HIDDEN] > tuning.VERY_LOOSE else NO_SPLIT, _HALF


@scalar
def _choose_split(group: _Group, search: int, leaf: int) -> tuple[int, float]:
    """The split of a tested top leaf and the low side's share, or NO_SPLIT if it would not pay."""
    bench, measure, faces = (
        group.bench,
        group.leaves.measure[leaf],
        len(group.bench.table.directions),
    )
    root, face, tile = bench.boxes[search // faces], search % faces, bench.tile[search // faces]
    old = _height(bench.today.faces[tile, face], root)
    width = old + _height(bench.today.faces[tile, face ^ 1], root)
    slanted = face >= 2 * bench.table.directions.shape[1]
    tolerance = group.effort.tolerance * (tuning.SLANTED_TOLERANCE if slanted else 1.0)
    fall, least = old - measure[HEIGHT], tolerance * yardstick(width, old)
    target = greater(tuning.ERROR_PER_FALL * fall, least)
    attainable = _height(group.leaves.faces[leaf, LATEST], root) - measure[ERROR]
    measure[TARGET] = INF if attainable > measure[HEIGHT] else target
    if measure[REMOVABLE] <= measure[TARGET]:
        if group.effort.probes and fall <= least:
            return _probe(group.leaves, leaf, face, root)
        return NO_SPLIT, _HALF
    split = group.leaves.link[leaf, SPLIT]
    shaving_pays = not measure[REMOVABLE] > tuning.SHAVE_PAID * measure[BEFORE_SHAVE]
    if split >= NO_SPLIT and shaving_pays and measure[OWN_REDUCIBLE] > tuning.WORTH_SHAVING:
        # Errors go with the square of the range.
        return _shave(group.leaves, leaf, face, math.sqrt(lesser(target / measure[REMOVABLE], 1.0)))
    return split, _HALF


@inline
def _split_leaf(group: _Group, search: int, leaf: int, split: int, share: float) -> None:
    bench, leaves, low, sibling = group.bench, group.leaves, group.used[_BOXES], group.used[_LEAVES]
    group.used[_BOXES] += 2
    group.used[_LEAVES] += 1
    split_box(bench, leaves.link[leaf, BOX], low, low + 1, split, share)
    leaves.link[leaf, VISITS] = 0
    leaves.measure[leaf, BEFORE_SHAVE] = INF if share == _HALF else leaves.measure[leaf, REMOVABLE]
    for at in range(leaves.link.shape[1]):
        leaves.link[sibling, at] = leaves.link[leaf, at]
    for at in range(leaves.faces.shape[2]):
        leaves.faces[sibling, LATEST, at] = leaves.faces[leaf, LATEST, at]
        leaves.faces[sibling, EARLIER, at] = leaves.faces[leaf, EARLIER, at]
    for at in range(leaves.measure.shape[1]):
        leaves.measure[sibling, at] = leaves.measure[leaf, at]
    leaves.link[leaf, BOX], leaves.link[sibling, BOX], leaves.link[leaf, NEXT] = (
        low,
        low + 1,
        sibling,
    )
    _set_height(group, search, leaf)
    _set_height(group, search, sibling)


@inline
def _enqueue(group: _Group, queued: int, search: int, leaf: int) -> int:
    group.queue[0, queued] = group.leaves.link[leaf, BOX]
    group.queue[1, queued], group.queue[2, queued] = search, leaf
    return queued + 1


@scalar
def _queue_searches(group: _Group, searches: int) -> int:
    """Queue each open search's top leaf, after splitting it if it has been tested."""
    queued, limit = 0, group.effort.splits
    for search in range(searches):
        while group.splits[search] <= limit:
            leaf = top_leaf(group.leaves, search)
            if leaf >= 0 and group.leaves.link[leaf, VISITS] != TESTED:
                queued = _enqueue(group, queued, search, leaf)
                break
            split, share = NO_SPLIT, _HALF
            if leaf >= 0:
                split, share = _choose_split(group, search, leaf)
            if split == NO_SPLIT or group.splits[search] == limit:
                if leaf >= 0:
                    measure = group.leaves.measure[leaf]
                    unfinished = measure[REMOVABLE] > tuning.UNFINISHED * measure[TARGET]
                    group.used[_EXHAUSTED] += unfinished
                group.splits[search] = limit + 1
            else:
                _split_leaf(group, search, leaf, split, share)
                group.splits[search] += 1
    return queued


@scalar
def _open_group(group: _Group, first: int, count: int, room: int) -> None:
    leaves, today, faces = group.leaves, group.bench.today, len(group.bench.table.directions)
    group.used[_BOXES], group.used[_LEAVES] = count, count * faces
    for root in range(count):
        open_tile(group.bench, first + root, root)
        group.room[root] = room
    for search in range(count * faces):
        face, link = today.faces[first + search // faces, search % faces], leaves.link[search]
        link[BOX], link[NEXT], link[VISITS], link[RELATION] = search // faces, -1, 0, NO_RELATION
        group.splits[search], leaves.measure[search, BEFORE_SHAVE] = 0, INF
        for at in range(len(face)):
            leaves.faces[search, LATEST, at] = leaves.faces[search, EARLIER, at] = face[at]


@scalar
def _search_group(group: _Group, count: int) -> None:
    """Test the whole tiles until they stop shrinking, then run the searches."""
    faces, whole = len(group.bench.table.directions), True
    while True:
        queued = 0
        for search in range(0, count * faces if whole else 0, faces):
            if group.leaves.link[search, VISITS] != TESTED:
                queued = _enqueue(group, queued, search, search)
        if queued == 0:
            whole, queued = False, _queue_searches(group, count * faces)
        if queued == 0:
            return
        group.used[_TESTS] += queued
        for start in range(0, queued, LANES):
            lanes = min(LANES, queued - start)
            prepare(group.bench, group.queue[0, start : start + lanes])
            for lane in range(lanes):
                if is_halted(group.bench):
                    return
                _test_lane(group, lane, start + lane, faces if whole else 1)


@scalar
def _close_group(group: _Group, count: int, outcome: Outcome, first_row: int) -> None:
    leaves, directions, kept = group.leaves, group.bench.table.directions, group.bench.tape.kept
    for search in range(count * len(directions)):
        root, face = search // len(directions), search % len(directions)
        row, top = first_row + root, top_leaf(leaves, search)
        new = outcome.faces[row, face]
        if top < 0:
            new[len(new) - 1] = -INF
            continue
        choose_face(leaves, search, top, directions[face], leaves.boxes[root], new)
        if face == 0 or leaves.link[search, NEXT] >= 0:
            narrow_to_leaves(leaves, search, outcome.lower[row, :kept], outcome.upper[row, :kept])
        outcome.error[row, face] = leaves.measure[top, ERROR]
        place = record_search(leaves, search, top, directions[face], new, group.stream)
        outcome.search[row, face] = place


@kernel
def contract(
    tape: Tape,
    today: Tiles,
    table: TileTable,
    functions: TileTable,
    first: int,
    size: int,
    effort: Effort,
    outcome: Outcome,
    stream: Stream,
    halt: Integers,
) -> tuple[int, int]:
    """Apply B to a run of one shock's tiles, by lowering their faces.

    For each direction d it seeks a face `d @ y <= a @ x + b` that holds at all the tile's states x
    and set variables y which meet the conditions, with tomorrow's values in `table`. The leaves
    of a search cover those points. Each leaf is bounded by weak duality over a linear relaxation,
    summed with outward rounding, and b is the greatest of the leaves' offsets under the slopes a.
    So the choice of splits, slopes and multipliers affects only the width.

    Args:
        tape: the shock's period.
        today: the tiles.
        table: the set that their successors must lie in.
        functions: the sets of the model's `[functions]`.
        first: the run's first tile in `today`.
        size: how many tiles are searched together.
        effort: when a search ends.
        outcome: written, a row for each tile of the run. It starts as a copy of the tiles, with
            no searches. `faces` is (tiles, directions, states + 1).
        stream: gains the searches, and their relations as far as they fit. It starts empty, with
            an equal share for each tile, of which the searches need `room_for_searches`.
        halt: (1,). Once another thread sets it, this returns soon, with the outcome unfinished.

    Returns:
        The number of boxes tested, and that of searches that more effort would take further.
    """
    tiles, searches = len(outcome.lower), size * len(table.directions)
    sets = refer(today), refer(table), refer(functions)
    bench = new_bench(refer(tape), *sets, size + 2 * searches * effort.splits, halt)
    group = _Group(
        refer(bench),
        new_leaves(searches * (effort.splits + 1), table.cells.shape[1], bench.boxes),
        stream,
        effort,
        np.zeros(4, np.int64),
        np.zeros(searches, np.int64),
        np.zeros((3, searches), np.int64),
        np.zeros(size, np.int64),
    )
    reserved = room_for_searches(table.cells.shape[1], len(table.directions), effort.splits)
    room = max(len(stream.data) // max(tiles, 1) - reserved, 0)
    shared, written = refer(group), refer(outcome)
    for row in range(0, tiles, size):
        count = min(size, tiles - row)
        _open_group(shared, first + row, count, room)
        _search_group(shared, count)
        if halt[0]:
            break
        _close_group(shared, count, written, row)
    hold((group, bench))
    return int(group.used[_TESTS]), int(group.used[_EXHAUSTED])
