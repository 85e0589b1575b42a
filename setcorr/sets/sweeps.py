"""One application of operator B to a cover, shared between ranks and threads.

Slabs depend on the cover alone, and each reads only the last cover. So the outcome is the same,
bit for bit, however the slabs are dealt out.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from setcorr.kernels.contraction import Effort, Outcome, contract
from setcorr.kernels.environment import require_standard_arithmetic
from setcorr.kernels.exploration import explore
from setcorr.kernels.stream import Stream
from setcorr.model.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets.cheap import Patience, reuse_relations
from setcorr.sets.cover import Cover
from setcorr.sets.measures import windows
from setcorr.sets.problem import Problem

_SLABS_WANTED = 64
_LONGEST_SLAB = 2048
_GROUP = 64
# Room for relations, in numbers. Pages that are never written take no memory.
_STREAM_PER_LOOK_UP, _WHOLE_STREAM = 64, 2**26
_BOXES_AT_ONCE = 2**16


class Slab(NamedTuple):
    shock: int
    first: int
    last: int


class Swept(NamedTuple):
    cover: Cover
    parent: Integers  # by new piece: the old one that it came from
    tests: int
    cheap_sweeps: int = 0
    exhausted: int = 0  # searches that more effort would take further
    error: Floats = np.zeros((0, 0))  # by new piece and face: how much its bound may be too high


def slabs_of(cover: Cover, shocks: Sequence[int], cost: float, longest: int) -> list[Slab]:
    """Equal runs of live pieces. `cost` is the microseconds that a piece is expected to take."""
    spans = [cover.span(shock) for shock in shocks]
    pieces = sum(last - first for first, last in spans)
    worth_a_call = 1 + int(1000 / cost)
    length = min(max(pieces // _SLABS_WANTED, worth_a_call), longest)
    length = -(-length // 16) * 16 if length > 8 else length
    return [
        Slab(shock, start, min(start + length, last))
        for shock, (first, last) in zip(shocks, spans, strict=True)
        for start in range(first, last, length)
    ]


def contract_slab(
    problem: Problem, cover: Cover, slab: Slab, effort: Effort
) -> tuple[Outcome, Floats, tuple[int, int]]:
    """The slab's new pieces, the stream of their relations, and the kernel's counts."""
    require_standard_arithmetic()  # each thread has a mode of its own
    tape, rows = problem.tapes[slab.shock], slice(slab.first, slab.last)
    pieces, faces = cover.faces[rows].shape[:2]
    outcome = Outcome(
        cover.lower[rows].copy(),
        cover.upper[rows].copy(),
        cover.faces[rows].copy(),
        np.zeros((pieces, faces)),
        np.full((pieces, faces), -1),
    )
    least = (len(tape.sites) + 1) * faces * _STREAM_PER_LOOK_UP * 2**cover.states
    room = pieces * max(least, min(_WHOLE_STREAM // len(cover), 32 * least))
    stream = Stream(np.empty(room), np.zeros(1, np.int64))
    group = max(min(_GROUP, _BOXES_AT_ONCE // (faces * (effort.splits + 1)), pieces), 1)
    counts = contract(
        tape, cover.table, problem.functions, slab.first, group, effort, outcome, stream
    )
    return outcome, stream.data[: stream.used[0]].copy(), counts


def lower_faces(
    problem: Problem,
    cover: Cover,
    shocks: Sequence[int],
    effort: Effort,
    patience: Patience,
    team: Team,
) -> Swept:
    """A full sweep over the shocks' pieces, and then cheap sweeps with its relations."""
    searches = len(cover.directions) * (effort.splits + 1)
    longest = max(min(_LONGEST_SLAB, 4 * _BOXES_AT_ONCE // searches), 1)
    slabs = slabs_of(cover, shocks, problem.test_cost * (1 + searches / 8), longest)
    shares = [slabs[rank :: team.size] for rank in range(team.size)]
    mine = team.on_threads(lambda s: contract_slab(problem, cover, s, effort), shares[team.rank])
    arrays = [cover.lower.copy(), cover.upper.copy(), cover.faces.copy()]
    arrays.append(np.zeros(cover.faces.shape[:2]))
    for share, parts in zip(shares, team.gather([tuple(o[:4]) for o, _, _ in mine]), strict=True):
        for slab, part in zip(share, parts, strict=True):
            for array, values in zip(arrays, part, strict=True):
                array[slab.first : slab.last] = values
    lower, upper, faces, error = arrays
    swept = replace(cover, lower=lower, upper=upper, faces=faces)
    relations = [
        (slab.first, outcome.search, stream)
        for slab, (outcome, stream, _) in zip(shares[team.rank], mine, strict=True)
    ]
    cheap_sweeps = reuse_relations(swept, relations, patience, team)
    _keep_lower(cover, swept)
    counts = [count for share in team.gather([count for _, _, count in mine]) for count in share]
    tests, exhausted = map(sum, zip(*counts, strict=True))
    if faces.min(initial=0.0) > -np.inf and (lower <= upper).all():
        return Swept(swept, np.arange(len(cover)), tests, cheap_sweeps, exhausted, error)
    alive = np.flatnonzero((faces[..., -1] > -np.inf).all(axis=1) & (lower <= upper).all(axis=1))
    return Swept(swept.take(alive), alive, tests, cheap_sweeps, exhausted, error[alive])


def _keep_lower(old: Cover, new: Cover) -> None:
    """Undo the turns that did not pay, so that no face ends a sweep higher than it began."""
    risen = replace(new).heights > replace(new, faces=old.faces).heights
    new.faces[risen] = old.faces[risen]


def find_holes(
    problem: Problem, cover: Cover, shocks: Sequence[int], splits: int, along: int, team: Team
) -> Swept:
    """Divide the shocks' pieces where their insides prove empty, slicing `along` a set variable."""
    counts = np.array([axis.cells for axis in cover.grid.variables] or [1])
    window = windows(cover, problem.tilted)
    cells, least_gaps = window / counts, 0.5 * window / np.maximum(counts, 64)

    def explore_slab(slab: Slab) -> tuple[Integers, Floats, int, int]:
        require_standard_arithmetic()
        arguments = (slab.first, slab.last, splits, along, cells, least_gaps)
        return explore(problem.tapes[slab.shock], cover.table, problem.functions, *arguments)

    longest = max(min(_LONGEST_SLAB, _BOXES_AT_ONCE // (splits + 1)), 1)
    slabs = slabs_of(cover, shocks, problem.test_cost * (1 + splits / 8), longest)
    outcomes = team.map(explore_slab, slabs)
    counts = np.ones(len(cover), np.int64)
    for slab, (parents, *_) in zip(slabs, outcomes, strict=True):
        children = np.bincount(parents - slab.first, minlength=slab.last - slab.first)
        counts[slab.first : slab.last] = children
    parent, start = np.repeat(np.arange(len(cover)), counts), np.cumsum(counts) - counts
    divided = cover.take(parent)
    for slab, (parents, boxes, *_) in zip(slabs, outcomes, strict=True):
        place = np.s_[start[slab.first] : start[slab.first] + len(parents), : boxes.shape[2]]
        divided.lower[place], divided.upper[place] = boxes[:, 0], boxes[:, 1]
    tests, exhausted = (sum(outcome[at] for outcome in outcomes) for at in (2, 3))
    return Swept(divided.levelled(), parent, tests, exhausted=exhausted)
