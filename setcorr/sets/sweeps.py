"""One application of operator B to a cover, shared between ranks and threads.

Slabs depend on the cover alone, and each reads only the last cover. So the outcome is the same,
bit for bit, however the slabs are dealt out.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from setcorr.kernels.contraction import Effort, contract
from setcorr.kernels.exploration import explore
from setcorr.kernels.leaves import BOUND_ERROR, Outcome
from setcorr.model.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets.cheap import Patience, lower_offsets, trimmed
from setcorr.sets.cover import Cover
from setcorr.sets.problem import Problem

_SLABS_WANTED = 64
_LONGEST_SLAB = 2048
_GROUP = 64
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


def contract_slab(problem: Problem, cover: Cover, slab: Slab, effort: Effort) -> Outcome:
    searches = len(cover.directions) * (effort.splits + 1)
    group = max(min(_GROUP, _BOXES_AT_ONCE // searches, slab.last - slab.first), 1)
    tape = problem.tapes[slab.shock]
    return trimmed(
        contract(tape, cover.table, problem.functions, slab.first, slab.last, group, effort)
    )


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
    spans = [[slab[1:] for slab in share] for share in shares]
    cheap_sweeps = lower_offsets(cover, spans, mine, patience, team)
    arrays = [cover.lower.copy(), cover.upper.copy(), cover.slope.copy(), cover.offset.copy()]
    arrays.append(np.zeros_like(cover.offset))
    parts = [(*outcome[:4], outcome.search[..., BOUND_ERROR].copy()) for outcome in mine]
    for share, gathered in zip(shares, team.gather(parts), strict=True):
        for slab, part in zip(share, gathered, strict=True):
            for array, values in zip(arrays, part, strict=True):
                array[slab.first : slab.last] = values
    lower, upper, slope, offset, error = arrays
    swept = replace(cover, lower=lower, upper=upper, slope=slope, offset=offset)
    tests = sum(team.gather(sum(int(outcome.totals[1]) for outcome in mine)))
    if offset.min(initial=0.0) > -np.inf and (lower <= upper).all():
        return Swept(swept, np.arange(len(cover)), tests, cheap_sweeps, error)
    alive = np.flatnonzero((offset > -np.inf).all(axis=1) & (lower <= upper).all(axis=1))
    return Swept(swept.take(alive), alive, tests, cheap_sweeps, error[alive])


def find_holes(
    problem: Problem, cover: Cover, shocks: Sequence[int], splits: int, team: Team
) -> Swept:
    """Divide the shocks' pieces where their insides prove empty."""
    cells, least_gaps = _resolution(cover, problem.tilted)

    def explore_slab(slab: Slab) -> tuple[Integers, Floats, int]:
        arguments = (slab.first, slab.last, splits, cells, least_gaps)
        return explore(problem.tapes[slab.shock], cover.table, problem.functions, *arguments)

    longest = max(min(_LONGEST_SLAB, _BOXES_AT_ONCE // (splits + 1)), 1)
    slabs = slabs_of(cover, shocks, problem.test_cost * (1 + splits / 8), longest)
    outcomes = team.map(explore_slab, slabs)
    counts = np.ones(len(cover), np.int64)
    for slab, (parents, _, _) in zip(slabs, outcomes, strict=True):
        children = np.bincount(parents - slab.first, minlength=slab.last - slab.first)
        counts[slab.first : slab.last] = children
    parent, start = np.repeat(np.arange(len(cover)), counts), np.cumsum(counts) - counts
    divided = cover.take(parent)
    for slab, (parents, boxes, _) in zip(slabs, outcomes, strict=True):
        place = np.s_[start[slab.first] : start[slab.first] + len(parents), : boxes.shape[2]]
        divided.lower[place], divided.upper[place] = boxes[:, 0], boxes[:, 1]
    return Swept(divided.levelled(), parent, sum(tests for _, _, tests in outcomes))


def _resolution(cover: Cover, tilted: bool) -> tuple[Floats, Floats]:
    """By piece and set variable: the length of a stored cell, and the least gap worth keeping."""
    axes = cover.grid.variables
    counts = np.array([axis.cells for axis in axes] or [1])
    window = np.array([axis.upper - axis.lower for axis in axes] or [1.0]) * np.ones((len(cover), 1))
    if tilted:
        _, first, group = np.unique(cover.cell, return_index=True, return_inverse=True)
        lower, upper = cover.ranges
        spread = np.maximum.reduceat(upper, first) - np.minimum.reduceat(lower, first)
        window = np.maximum(spread[group], 1e-12 * window)
    return window / counts, 0.5 * window / np.maximum(counts, 64)
