"""Operator B on a run of pieces: lower each face by a best-first branch and prune.

A search refines only the leaf that holds its face up. The searches of a group of pieces advance
together, a box each, which fills the lanes.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.bounding import LINKS, TERMS, Terms, bound_face, new_terms, record_terms
from setcorr.kernels.boxes import Bench, has_shrunk, new_bench, open_piece, prepare
from setcorr.kernels.compilation import inline, kernel, routine
from setcorr.kernels.intervals import LANES
from setcorr.kernels.leaves import (
    BEFORE_SHAVE,
    BOX,
    EARLIER,
    ERROR,
    FIRST_TERM,
    FLOOR,
    HEIGHT,
    LAST_TERM,
    LATEST,
    NEXT,
    OWN_REDUCIBLE,
    REMOVABLE,
    SPLIT,
    TESTED,
    VISITS,
    Leaves,
    Outcome,
    cap_under,
    close_search,
    height_at_centre,
    new_leaves,
    top_leaf,
)
from setcorr.kernels.relaxation import HI, LO, relax
from setcorr.kernels.rounding import INF, greater, lesser
from setcorr.kernels.splitting import NO_SPLIT, REDUCIBLE, rate_unknowns, split_box, split_for_face
from setcorr.kernels.table import Table, narrow_to_face
from setcorr.model.tape import Floats, Integers, Tape

_MOST_VISITS = 3
# A shave cuts off this share of a variable's range, next to its face.
_SHAVE = 0.35
_LINKS_PER_SEARCH = 512
_BOXES, _LEAVES = range(2)


class Effort(NamedTuple):
    splits: int  # the most that one search may make
    tolerance: float  # an error below this share of the piece's width is left alone
    tilted: bool


class _Group(NamedTuple):
    """Search s is for face s % faces of the group's piece s // faces, and starts at leaf s."""

    leaves: Leaves
    terms: Terms
    used: Integers
    splits: Integers  # by search; past the limit once it is over
    queue: Integers  # the boxes to test, and for each its search and leaf
    trial: Floats


@inline
def _set_height(table: Table, bench: Bench, group: _Group, search: int, leaf: int) -> None:
    leaves, faces = group.leaves, len(table.directions)
    box, root = bench.boxes[leaves.link[leaf, BOX]], bench.boxes[search // faces]
    lowest, states = INF, table.slope.shape[2]
    for which in (LATEST, EARLIER):
        slope = leaves.face[leaf, which]
        cap = cap_under(leaves.face[leaf], table.directions[search % faces], slope, box)
        lowest = lesser(height_at_centre(slope, cap, root, states), lowest)
    leaves.measure[leaf, HEIGHT] = lowest


@inline
def _bound_leaf(
    tape: Tape,
    table: Table,
    bench: Bench,
    group: _Group,
    effort: Effort,
    lane: int,
    rows: int,
    search: int,
    leaf: int,
) -> bool:
    """Give a leaf its own face and terms. False if its box proves empty."""
    link, measure = group.leaves.link[leaf], group.leaves.measure[leaf]
    states, face, box = table.slope.shape[2], search % len(table.directions), bench.boxes[link[BOX]]
    latest, earlier = group.leaves.face[leaf, LATEST], group.leaves.face[leaf, EARLIER]
    if height_at_centre(latest, latest[states], box, states) < height_at_centre(
        earlier, earlier[states], box, states
    ):
        for at in range(states + 1):
            earlier[at] = latest[at]
    slope, direction = latest[:states], table.directions[face]
    latest[states] = bound_face(bench.relaxation, rows, box, direction, slope, effort.tilted)
    if latest[states] == -INF:
        return False
    link[VISITS], link[FIRST_TERM] = TESTED, group.terms.used[TERMS]
    if latest[states] < INF:
        record_terms(tape, table, bench.relaxation, rows, group.terms)
    link[LAST_TERM] = group.terms.used[TERMS]
    link[SPLIT], measure[ERROR], measure[REMOVABLE] = split_for_face(
        tape, bench.work, lane, bench.relaxation, rows, box, states, bench.scores
    )
    own = face < 2 * table.directions.shape[1]
    measure[OWN_REDUCIBLE] = bench.scores[REDUCIBLE, states + face // 2] if own else 0.0
    if not narrow_to_face(direction, slope, latest[states], box[LO], box[HI]):
        return False
    _set_height(table, bench, group, search, leaf)
    return True


@routine
def _test_queue(
    tape: Tape,
    table: Table,
    functions: Table,
    bench: Bench,
    group: _Group,
    effort: Effort,
    queued: int,
    span: int,
) -> None:
    """Test the queued boxes. Each belongs to `span` consecutive leaves, of as many searches."""
    link, queue, own_faces = group.leaves.link, group.queue, 2 * table.directions.shape[1]
    for start in range(0, queued, LANES):
        batch = queue[0, start : min(start + LANES, queued)]
        prepare(tape, table, functions, bench, batch)
        for lane in range(len(batch)):
            box, search, leaf = bench.boxes[batch[lane]], queue[1, start + lane], queue[2, start + lane]
            rows = -1
            if not bench.work.empty[lane]:
                rows = relax(tape, table, functions, bench.work, lane, box, bench.relaxation)
            link[leaf, VISITS] += 1
            alive = rows >= 0
            if alive and link[leaf, VISITS] < _MOST_VISITS and has_shrunk(bench.relaxation, box):
                _set_height(table, bench, group, search, leaf)
                continue
            if alive:
                slopes = table.slope[bench.piece[batch[lane]], :own_faces]
                rate_unknowns(bench.relaxation, rows, box, slopes, bench.scores)
            for turn in range(span):
                # Upper faces first: neighbours in this order share most of a basis.
                step = 2 * turn if 2 * turn < span else 2 * turn - span + 1
                alive = alive and _bound_leaf(
                    tape, table, bench, group, effort, lane, rows, search + step, leaf + step
                )
            if not alive:
                for step in range(span):
                    link[leaf + step, BOX], link[leaf + step, VISITS] = -1, TESTED


@inline
def _choose_split(
    table: Table, bench: Bench, group: _Group, effort: Effort, search: int, leaf: int
) -> tuple[int, float]:
    """The split of a tested top leaf and the low side's share, or NO_SPLIT if it would not pay."""
    faces, states = len(table.directions), table.slope.shape[2]
    root, face, measure = bench.boxes[search // faces], search % faces, group.leaves.measure[leaf]
    piece, latest = bench.piece[search // faces], group.leaves.face[leaf, LATEST]
    old = height_at_centre(table.slope[piece, face], table.offset[piece, face], root, states)
    across = height_at_centre(table.slope[piece, face ^ 1], table.offset[piece, face ^ 1], root, states)
    target = greater(0.5 * (old - measure[HEIGHT]), effort.tolerance * (old + across))
    attainable = height_at_centre(latest, latest[states], root, states) - measure[ERROR]
    if measure[REMOVABLE] <= target or attainable > measure[HEIGHT]:
        return NO_SPLIT, 0.5
    split = group.leaves.link[leaf, SPLIT]
    shaving_pays = not measure[REMOVABLE] > 0.7 * measure[BEFORE_SHAVE]
    if split >= NO_SPLIT and shaving_pays and measure[OWN_REDUCIBLE] > 0.3:
        tilt = 0.6 * (1.0 - measure[OWN_REDUCIBLE])
        share = tilt + _SHAVE * (1.0 - tilt)
        return states + face // 2, share if face & 1 else 1.0 - share
    return split, 0.5


@inline
def _split_leaf(
    tape: Tape,
    table: Table,
    bench: Bench,
    group: _Group,
    search: int,
    leaf: int,
    split: int,
    share: float,
) -> None:
    leaves, low, sibling = group.leaves, group.used[_BOXES], group.used[_LEAVES]
    group.used[_BOXES] += 2
    group.used[_LEAVES] += 1
    parent = leaves.link[leaf, BOX]
    split_box(tape, bench.boxes[parent], bench.boxes[low], bench.boxes[low + 1], split, share)
    bench.piece[low] = bench.piece[low + 1] = bench.piece[parent]
    leaves.link[leaf, VISITS] = 0
    leaves.measure[leaf, BEFORE_SHAVE] = INF if share == 0.5 else leaves.measure[leaf, REMOVABLE]
    for at in range(leaves.link.shape[1]):
        leaves.link[sibling, at] = leaves.link[leaf, at]
    for at in range(leaves.face.shape[2]):
        leaves.face[sibling, LATEST, at] = leaves.face[leaf, LATEST, at]
        leaves.face[sibling, EARLIER, at] = leaves.face[leaf, EARLIER, at]
    for at in range(leaves.measure.shape[1]):
        leaves.measure[sibling, at] = leaves.measure[leaf, at]
    leaves.link[leaf, BOX], leaves.link[sibling, BOX], leaves.link[leaf, NEXT] = low, low + 1, sibling
    _set_height(table, bench, group, search, leaf)
    _set_height(table, bench, group, search, sibling)


@routine
def _queue_searches(
    tape: Tape, table: Table, bench: Bench, group: _Group, effort: Effort, searches: int
) -> int:
    """Queue each open search's top leaf, after splitting it if it has been tested."""
    queued, link = 0, group.leaves.link
    for search in range(searches):
        while group.splits[search] <= effort.splits:
            leaf = top_leaf(group.leaves, search)
            if leaf >= 0 and link[leaf, VISITS] != TESTED:
                group.queue[0, queued], group.queue[1, queued] = link[leaf, BOX], search
                group.queue[2, queued] = leaf
                queued += 1
                break
            split, share = NO_SPLIT, 0.5
            if leaf >= 0 and group.splits[search] < effort.splits:
                split, share = _choose_split(table, bench, group, effort, search, leaf)
            if split == NO_SPLIT:
                group.splits[search] = effort.splits + 1
            else:
                _split_leaf(tape, table, bench, group, search, leaf, split, share)
                group.splits[search] += 1
    return queued


@inline
def _open_group(tape: Tape, table: Table, bench: Bench, group: _Group, first: int, count: int) -> None:
    leaves, faces, states = group.leaves, len(table.directions), table.slope.shape[2]
    group.used[_BOXES], group.used[_LEAVES] = count, count * faces
    group.terms.used[TERMS] = group.terms.used[LINKS] = 0
    for root in range(count):
        bench.piece[root] = first + root
        open_piece(tape, table, first + root, bench.boxes[root])
    for search in range(count * faces):
        piece, face, link = first + search // faces, search % faces, leaves.link[search]
        link[BOX], link[NEXT], link[VISITS] = search // faces, -1, 0
        link[FIRST_TERM] = link[LAST_TERM] = group.splits[search] = 0
        leaves.measure[search, BEFORE_SHAVE] = INF
        for which in (LATEST, EARLIER):
            leaves.face[search, which, states] = table.offset[piece, face]
            for state in range(states):
                leaves.face[search, which, state] = table.slope[piece, face, state]


@inline
def _search_group(
    tape: Tape, table: Table, functions: Table, bench: Bench, group: _Group, effort: Effort, count: int
) -> int:
    """Test the whole pieces until they stop shrinking, then run the searches. Returns the tests."""
    faces, tests, whole = len(table.directions), 0, True
    while True:
        queued = 0
        for root in range(count if whole else 0):
            if group.leaves.link[root * faces, VISITS] != TESTED:
                group.queue[0, queued] = root
                group.queue[1, queued] = group.queue[2, queued] = root * faces
                queued += 1
        if queued == 0:
            whole, queued = False, _queue_searches(tape, table, bench, group, effort, count * faces)
        if queued == 0:
            return tests
        _test_queue(tape, table, functions, bench, group, effort, queued, faces if whole else 1)
        tests += queued


@kernel
def contract(
    tape: Tape, table: Table, functions: Table, first: int, last: int, size: int, effort: Effort
) -> Outcome:
    """Apply B to the pieces from `first` to `last`, in groups of `size`."""
    faces, states, pieces = len(table.directions), table.slope.shape[2], last - first
    searches = size * faces
    bench = new_bench(tape, table, functions, size + 2 * searches * effort.splits)
    group = _Group(
        new_leaves(searches * (effort.splits + 1), states),
        new_terms(searches * (effort.splits + 1) * _LINKS_PER_SEARCH // 4),
        np.zeros(2, np.int64),
        np.zeros(searches, np.int64),
        np.zeros((3, searches), np.int64),
        np.zeros(states),
    )
    outcome = Outcome(
        table.lower[first:last].copy(),
        table.upper[first:last].copy(),
        table.slope[first:last].copy(),
        np.full((pieces, faces), -INF),
        np.zeros((pieces, faces, 3)),
        np.zeros((pieces, faces), np.int64),
        np.empty((pieces * faces * (effort.splits + 1), 2)),
        np.empty(pieces * faces * (effort.splits + 1), np.int64),
        new_terms(pieces * faces * _LINKS_PER_SEARCH),
        np.zeros(2, np.int64),
    )
    for start in range(first, last, size):
        count = min(size, last - start)
        _open_group(tape, table, bench, group, start, count)
        outcome.totals[1] += _search_group(tape, table, functions, bench, group, effort, count)
        for search in range(count * faces):
            piece, face = start + search // faces, search % faces
            outcome.search[piece - first, face, FLOOR] = -INF
            close_search(
                table,
                piece,
                face,
                group.leaves,
                search,
                bench.boxes,
                bench.boxes[search // faces],
                tape.kept,
                group.terms,
                group.trial,
                outcome,
                piece - first,
            )
    return outcome
