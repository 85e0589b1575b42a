"""One application of operator B to a cover, shared between ranks and threads.

Slabs depend on the cover alone, and each reads only the last cover. So the outcome is the same,
bit for bit, however the slabs are dealt out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.kernels.relations.stream import Stream
from setcorr.kernels.search.face_search import Effort, Outcome, contract
from setcorr.kernels.search.hole_search import explore
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.board import Board
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover, heights_of, take_rows
from setcorr.sets.cover.measures import windows
from setcorr.sets.sweeps.cheap import Patience, Relations, reuse_relations
from setcorr.sets.sweeps.problem import Problem

_NEVER = np.zeros(1, np.int64)


class Slab(NamedTuple):
    shock: int
    first: int
    last: int


class Swept(NamedTuple):
    cover: Cover
    parent: Integers  # by new tile: the old one that it came from
    tests: int
    cheap_sweeps: int = 0
    exhausted: int = 0  # searches that more effort would take further
    error: Floats = np.zeros((0, 0))  # by new tile and face: how much its bound may be too high
    relations: int = 0  # the numbers that were kept for the cheap sweeps


def slab_length(tiles: int) -> int:
    return max(min(tiles // tuning.FEW_SLABS, tuning.USUAL_SLAB), tiles // tuning.MANY_SLABS, 1)


def slabs_of(
    cover: Cover, shocks: Sequence[int], cost: float, longest: int, chosen: Integers | None = None
) -> list[Slab]:
    """Equal runs of the shocks' tiles, or of the chosen ones among them, which are in order.

    `cost` is the microseconds that a tile is expected to take.
    """
    spans = [Slab(shock, *cover.span(shock)) for shock in shocks]
    if chosen is not None:
        spans = [run for span in spans for run in _runs(span, chosen)]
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


def _runs(span: Slab, chosen: Integers) -> list[Slab]:
    own = chosen[slice(*np.searchsorted(chosen, span[1:]))]
    runs = np.split(own, np.flatnonzero(np.diff(own) > 1) + 1)
    return [Slab(span.shock, int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]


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
) -> tuple[Outcome, Floats, tuple[int, int]]:
    """The slab's new tiles, the stream of their relations, and the kernel's counts."""
    require_standard_arithmetic()  # each thread has a mode of its own
    tape, rows = problem.tapes[slab.shock], slice(slab.first, slab.last)
    tiles, faces = cover.faces[rows].shape[:2]
    outcome = Outcome(
        cover.lower[rows].copy(),
        cover.upper[rows].copy(),
        cover.faces[rows].copy(),
        np.zeros((tiles, faces)),
        np.full((tiles, faces), -1),
    )
    room = tiles * room_for_relations(len(tape.sites), cover.states, faces, len(cover))
    stream = relations.stream(room) if relations else Stream(np.empty(room), np.zeros(1, np.int64))
    group = max(min(tuning.GROUP, tuning.BOXES_AT_ONCE // (faces * (effort.splits + 1)), tiles), 1)
    counts = contract(
        tape, cover.table, problem.functions, slab.first, group, effort, outcome, stream, halt
    )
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
) -> Swept:
    """A full sweep over the shocks' tiles or the chosen ones, and then cheap sweeps."""
    searches = len(cover.directions) * (effort.splits + 1)
    longest = max(
        min(tuning.LONGEST_SLAB, tuning.GROUPS_OF_BOXES * tuning.BOXES_AT_ONCE // searches), 1
    )
    cost = problem.test_cost * (1 + searches / tuning.SPLITS_PER_TEST)
    slabs = slabs_of(cover, shocks, cost, longest, chosen)
    boards = [Board(team, team.copy(array)) for array in (cover.lower, cover.upper, cover.faces)]
    boards.append(Board(team, team.build(cover.faces.shape[:2], float, lambda _: 0.0)))
    relations = Relations(len(slabs), kept=patience.sweeps > 0)

    def sweep_slab(slab: Slab) -> tuple[int, int]:
        outcome, _, counts = contract_slab(problem, cover, slab, effort, relations, team.halt)
        for board, values in zip(boards, outcome[:4], strict=True):
            board.write(slice(slab.first, slab.last), values)
        return counts

    tests, exhausted = _totals([*team.deal(sweep_slab, slabs).values()], team)
    lower, upper, faces, error = (board.settle() for board in boards)
    swept, (kept,) = (
        replace(cover, lower=lower, upper=upper, faces=faces),
        team.total(relations.numbers),
    )
    cheap_sweeps = reuse_relations(swept, relations, patience, team)
    alive = np.flatnonzero(_keep_lower(cover, swept, team))
    if len(alive) < len(cover):
        swept, error = swept.take(alive, team), take_rows(error, alive, team)
    return Swept(swept, alive, tests, cheap_sweeps, exhausted, error, kept)


def _totals(mine: Sequence[tuple[int, int]], team: Team) -> list[int]:
    return team.total(sum(tests for tests, _ in mine), sum(exhausted for _, exhausted in mine))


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
) -> Swept:
    """Divide the shocks' tiles where their insides prove empty, slicing `along` a set variable.

    `scales` gives, by tile and set variable, the lengths and the gaps that are worth resolving.
    """
    cells, least_gaps = scales or _stored_scales(cover, problem.tilted)

    def explore_slab(slab: Slab) -> tuple[Integers, Floats, int, int]:
        require_standard_arithmetic()
        arguments = (slab.first, slab.last, splits, along, cells, least_gaps, team.halt)
        return explore(problem.tapes[slab.shock], cover.table, problem.functions, *arguments)

    longest = max(min(tuning.LONGEST_SLAB, tuning.BOXES_AT_ONCE // (splits + 1)), 1)
    slabs = slabs_of(
        cover, shocks, problem.test_cost * (1 + splits / tuning.SPLITS_PER_TEST), longest
    )
    mine = {slabs[index]: outcome for index, outcome in team.deal(explore_slab, slabs).items()}
    tests, exhausted = _totals([found[2:] for found in mine.values()], team)
    divided, parent = _divide(cover, {slab: found[:2] for slab, found in mine.items()}, team)
    return Swept(divided.levelled(team), parent, tests, exhausted=exhausted)


def _stored_scales(cover: Cover, tilted: bool) -> tuple[Floats, Floats]:
    counts = np.array([axis.cells for axis in cover.grid.variables] or [1])
    window = windows(cover, tilted)
    least_gaps = tuning.GAP_IN_CELLS * window / np.maximum(counts, tuning.LEAST_CELLS_FOR_GAPS)
    # Tiles that touch slow every later sweep, so until the last grid only gaps divide them.
    return window / (counts if cover.grid.is_final else 1), least_gaps


def _divide(
    cover: Cover, mine: Mapping[Slab, tuple[Integers, Floats]], team: Team
) -> tuple[Cover, Integers]:
    """Replace each slab's tiles by its boxes. `mine` has this rank's, and each box's parent."""
    children = Board(team, team.build((len(cover),), np.int64, lambda _: 1))
    for (_, first, last), (parents, _) in mine.items():
        children.write(slice(first, last), np.bincount(parents - first, minlength=last - first))
    counts = children.settle()
    parent, start = np.repeat(np.arange(len(cover)), counts), np.cumsum(counts) - counts
    divided = cover.take(parent, team)
    for end, array in enumerate((divided.lower, divided.upper)):
        board = Board(team, array)
        for slab, (_, boxes) in mine.items():
            rows = slice(start[slab.first], start[slab.first] + len(boxes))
            values = array[rows].copy()
            values[:, : boxes.shape[2]] = boxes[:, end]
            board.write(rows, values)
        board.settle()
    return divided, parent
