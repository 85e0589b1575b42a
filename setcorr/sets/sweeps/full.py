"""One application of operator B to a cover, shared between ranks and threads.

What becomes of a tile depends only on that tile and on the last cover. So the outcome is the same,
bit for bit, whichever rank owns it, and whichever others share its slab.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.relations.stream import Stream, room_for_searches
from setcorr.kernels.search.face_search import Effort, Outcome, contract
from setcorr.kernels.search.hole_search import explore
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover, heights_of
from setcorr.sets.cover.measures import windows
from setcorr.sets.cover.shares import count
from setcorr.sets.sweeps.cheap import Patience, Relations, reuse_relations
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.surroundings import Surroundings

Found = TypeVar("Found")
_NEVER = np.zeros(1, np.int64)


class Slab(NamedTuple):
    shock: int
    first: int
    last: int


class Swept(NamedTuple):
    """The counts are those of all ranks, and the arrays are for this rank's tiles."""

    cover: Cover
    parent: Integers  # by new tile: the old one that it came from
    tests: int
    cheap_sweeps: int = 0
    exhausted: int = 0  # searches that more effort would take further
    error: Floats = np.zeros((0, 0))  # by new tile and face: how much its bound may be too high
    relations: int = 0  # the numbers that were kept for the cheap sweeps
    tested: Integers = np.arange(0)  # the old tiles that were
    cost: Floats = np.zeros(0)  # by tile of those: about its tests


def slab_length(tiles: int) -> int:
    return max(min(tiles // tuning.FEW_SLABS, tuning.USUAL_SLAB), tiles // tuning.MANY_SLABS, 1)


def slabs_of(cover: Cover, shocks: Sequence[int], cost: float, longest: int) -> list[Slab]:
    """Equal runs of the shocks' tiles. `cost` is the microseconds that one is expected to take."""
    spans = [Slab(shock, *cover.span(shock)) for shock in sorted(shocks)]
    tiles = sum(last - first for _, first, last in spans)
    worth_a_call = 1 + int(tuning.WORK_WORTH_A_CALL / cost)
    length = min(max(slab_length(tiles), worth_a_call), longest)
    if 2 * length > tuning.SLAB_MULTIPLE:
        length = -(-length // tuning.SLAB_MULTIPLE) * tuning.SLAB_MULTIPLE
    return [
        Slab(shock, start, min(start + length, last))
        for shock, first, last in spans
        for start in range(first, last, length)
    ]


def room_for_relations(sites: int, states: int, faces: int, tiles: int) -> int:
    """The most numbers that a sweep of so many tiles keeps for one of them."""
    least = (sites + 1) * faces * tuning.STREAM_PER_LOOK_UP * 2**states
    return int(max(least, min(tuning.WHOLE_STREAM // tiles, tuning.STREAM_SPARE * least)))


def contract_slab(
    problem: Problem,
    cover: Cover,
    slab: Slab,
    effort: Effort,
    relations: Relations | None = None,
    halt: Integers = _NEVER,
    table: TileTable | None = None,
) -> tuple[Outcome, Floats, tuple[int, int]]:
    """The slab's new tiles, the stream of their relations, and the kernel's counts.

    Tomorrow's set is the table's, or else the cover.
    """
    require_standard_arithmetic()  # each thread has a mode of its own
    tape, rows = problem.tapes[slab.shock], slice(slab.first, slab.last)
    tiles, faces = cover.faces[rows].shape[:2]
    lower, upper, planes = (array[rows].copy() for array in cover.tiles)
    outcome = Outcome(lower, upper, planes, np.zeros((tiles, faces)), np.full((tiles, faces), -1))
    swept = relations.tiles if relations else len(cover)
    room = room_for_relations(len(tape.sites), cover.states, faces, swept)
    room = tiles * (room + room_for_searches(cover.states, faces, effort.splits))
    stream = relations.stream(room) if relations else Stream(np.empty(room), np.zeros(1, np.int64))
    group = max(min(tuning.GROUP, tuning.BOXES_AT_ONCE // (faces * (effort.splits + 1)), tiles), 1)
    sets = cover.tiles, table or cover.table, problem.functions
    counts = contract(tape, *sets, slab.first, group, effort, outcome, stream, halt)
    if relations:
        relations.keep(stream, slab.first, outcome.search)
    return outcome, stream.data[: stream.used[0]], counts


def lower_faces(
    problem: Problem,
    cover: Cover,
    shocks: Sequence[int],
    effort: Effort,
    patience: Patience,
    team: Team,
    chosen: Integers | None = None,
    around: Surroundings | None = None,
) -> Swept:
    """A full sweep over the shocks' tiles or the chosen ones among them, and then cheap sweeps."""
    tested = cover.tiles_in(shocks) if chosen is None else chosen
    today = cover if len(tested) == len(cover) else cover.take(tested)
    around = around or Surroundings.of(problem, today, cover, team)
    searches = len(cover.directions) * (effort.splits + 1)
    longest = max(
        min(tuning.LONGEST_SLAB, tuning.GROUPS_OF_BOXES * tuning.BOXES_AT_ONCE // searches), 1
    )
    cost = problem.test_cost * (1 + searches / tuning.SPLITS_PER_TEST)
    slabs, rows = slabs_of(today, shocks, cost, longest), around.own[tested]
    relations = Relations(len(slabs), patience.sweeps > 0, count(cover, team))
    new, error = (
        team.apart(lambda alone: around.cover.copied(alone)),
        np.zeros(cover.faces.shape[:2]),
    )

    def sweep_slab(slab: Slab) -> tuple[int, int]:
        arguments = slab, effort, relations, team.halt, around.table
        outcome, _, counts = contract_slab(problem, today, *arguments)
        for array, values in zip(new.tiles, outcome, strict=False):
            array[rows[slab.first : slab.last]] = values
        error[tested[slab.first : slab.last]] = outcome.error
        return counts

    counts = _on_slabs(sweep_slab, slabs, around, team)
    tests, exhausted, kept = team.total(*_sums(counts), relations.numbers)
    cheap_sweeps = reuse_relations(new, relations, patience, team, rows, around.refresh)
    relations.release()
    swept = new.take(around.own) if len(around.copies) else new
    alive = np.flatnonzero(team.apart(lambda alone: _keep_lower(cover, swept, alone)))
    if len(alive) < len(cover):
        swept, error = swept.take(alive), error[alive]
    totals = tests, cheap_sweeps, exhausted
    return Swept(swept, alive, *totals, error, kept, tested, _by_tile(counts, slabs))


def _on_slabs(
    work: Callable[[Slab], Found], slabs: Sequence[Slab], around: Surroundings, team: Team
) -> list[Found]:
    """What this rank's threads find, slab by slab."""
    done = team.apart(lambda alone: alone.deal(work, slabs))
    around.require_complete()
    return [done[index] for index in range(len(slabs))]


def _sums(counts: Sequence[tuple[int, int]]) -> tuple[int, int]:
    return sum(tests for tests, _ in counts), sum(exhausted for _, exhausted in counts)


def _by_tile(counts: Sequence[tuple[int, int]], slabs: Sequence[Slab]) -> Floats:
    lengths = np.array([last - first for _, first, last in slabs], np.int64)
    return np.repeat(np.array([tests for tests, _ in counts]) / lengths, lengths)


def _keep_lower(old: Cover, new: Cover, team: Team) -> NDArray[np.bool_]:
    """Undo the turns that did not pay, so that no face ends a sweep higher than it began.

    Returns, by tile, whether anything is left of it.
    """
    alive = team.empty((len(new),), bool)

    def keep(rows: slice) -> None:
        faces, before, box = new.faces[rows], old.faces[rows], (new.lower[rows], new.upper[rows])
        # A NaN proves nothing, so what it would replace stays. Only -inf marks an empty tile.
        for ends, earlier in zip(box, (old.lower[rows], old.upper[rows]), strict=True):
            np.copyto(ends, earlier, where=np.isnan(ends))
        with np.errstate(invalid="ignore"):
            lower = heights_of(faces, *box) <= heights_of(before, *box)
        undone = ~(lower & np.isfinite(faces[..., :-1]).all(axis=2))
        faces[undone] = before[undone]
        alive[rows] = ~((faces[..., -1] == -np.inf).any(axis=1) | (box[0] > box[1]).any(axis=1))

    team.over_rows(keep, new.faces.shape)
    return alive


def find_holes(
    problem: Problem,
    cover: Cover,
    shocks: Sequence[int],
    splits: int,
    along: int,
    team: Team,
    scales: tuple[Floats, Floats] | None = None,
    chosen: Integers | None = None,
    around: Surroundings | None = None,
) -> Swept:
    """Divide the shocks' tiles where their insides prove empty, slicing `along` a set variable.

    `scales` gives, by tile and set variable, the lengths and the gaps that are worth resolving.
    """
    tested = cover.tiles_in(shocks) if chosen is None else chosen
    today = cover if len(tested) == len(cover) else cover.take(tested)
    around = around or Surroundings.of(problem, today, cover, team)
    cells, least_gaps = (by[tested] for by in scales or _stored_scales(cover, problem.tilted))

    def explore_slab(slab: Slab) -> tuple[Integers, Floats, int, int]:
        require_standard_arithmetic()
        sets = problem.tapes[slab.shock], today.tiles, around.table, problem.functions
        return explore(*sets, slab.first, slab.last, splits, along, cells, least_gaps, team.halt)

    longest = max(min(tuning.LONGEST_SLAB, tuning.BOXES_AT_ONCE // (splits + 1)), 1)
    cost = problem.test_cost * (1 + splits / tuning.SPLITS_PER_TEST)
    slabs = slabs_of(today, shocks, cost, longest)
    found = _on_slabs(explore_slab, slabs, around, team)
    counts = [own[2:] for own in found]
    tests, exhausted = team.total(*_sums(counts))
    boxes = [(tested[parents], boxes) for parents, boxes, *_ in found if len(parents)]
    divided, parent = team.apart(lambda alone: _divide(cover, tested, boxes, alone))
    return Swept(divided, parent, tests, 0, exhausted, tested=tested, cost=_by_tile(counts, slabs))


def _stored_scales(cover: Cover, tilted: bool) -> tuple[Floats, Floats]:
    counts = np.array([axis.cells for axis in cover.grid.variables] or [1])
    window = windows(cover, tilted)
    least_gaps = tuning.GAP_IN_CELLS * window / np.maximum(counts, tuning.LEAST_CELLS_FOR_GAPS)
    # Tiles that touch slow every later sweep, so until the last grid only gaps divide them.
    return window / (counts if cover.grid.is_final else 1), least_gaps


def _divide(
    cover: Cover, tested: Integers, found: Sequence[tuple[Integers, Floats]], team: Team
) -> tuple[Cover, Integers]:
    """Replace the tested tiles by their boxes, which come in runs with each one's parent."""
    counts = np.ones(len(cover), np.int64)
    counts[tested] = 0
    for parents, _ in found:
        np.add.at(counts, parents, 1)
    parent, start = np.repeat(np.arange(len(cover)), counts), np.cumsum(counts) - counts
    divided = cover.take(parent, team)
    for parents, boxes in found:
        rows = start[parents] + np.arange(len(parents)) - parents.searchsorted(parents)
        divided.lower[rows, : boxes.shape[2]] = boxes[:, 0]
        divided.upper[rows, : boxes.shape[2]] = boxes[:, 1]
    return divided.levelled(team), parent
