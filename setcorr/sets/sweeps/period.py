"""Sweeps over some tiles of today, in all the unknowns of a period, against a set that stays."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.search.face_search import Effort
from setcorr.kernels.search.hole_search import ANY_UNKNOWN
from setcorr.model.compile.readings import Reading
from setcorr.model.compile.tape import Integers
from setcorr.model.compile.tape_writer import write_tape
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover, joined
from setcorr.sets.sweeps.cheap import Patience
from setcorr.sets.sweeps.full import find_holes, lower_faces
from setcorr.sets.sweeps.problem import Problem, function_charts, function_table
from setcorr.sets.sweeps.reach import Reach
from setcorr.sets.sweeps.surroundings import Surroundings

Descendants = tuple[Cover, Integers]  # tiles, and the place of each one's parent


def period_problem(
    model: Model, solved: Mapping[str, Cover], readings: Sequence[Reading], today: Cover, team: Team
) -> Problem:
    """With the readings as set variables, and a tape for each shock that has tiles."""
    charts, states = function_charts(solved)
    own = np.bincount(today.cell // today.grid.size, minlength=today.shocks)
    shocks = np.flatnonzero(team.summed(own)).tolist()
    written = (write_tape(model, shock, readings, charts, states, False) for shock in shocks)
    tapes = dict(zip(shocks, team.each_for_itself(written), strict=True))
    by_shock = tuple(tapes.get(shock, tapes[shocks[0]]) for shock in range(model.shock_count))
    functions = function_table(model, solved, states)
    return Problem(model, model, by_shock, functions, solved, True, by_shock)


def padded(cover: Cover, problem: Problem) -> Cover:
    """With room for all that a tape's tiles remember, which starts unrestricted."""
    room = (0, 0), (0, max(tape.kept for tape in problem.tapes) - cover.lower.shape[1])
    lower = np.pad(cover.lower, room, constant_values=-math.inf)
    return replace(cover, lower=lower, upper=np.pad(cover.upper, room, constant_values=math.inf))


def _opened(today: Cover, problem: Problem) -> Cover:
    today = padded(today, problem)
    for shock in _shocks_of(today):
        tape, rows = problem.tapes[shock], slice(*today.span(shock))
        rest = slice(today.states + today.variables, tape.kept)
        today.lower[rows, rest], today.upper[rows, rest] = tape.lower[rest], tape.upper[rest]
    return today


def _closed(today: Cover) -> Cover:
    sides = today.states + today.variables
    return replace(today, lower=today.lower[:, :sides].copy(), upper=today.upper[:, :sides].copy())


def _shocks_of(tiles: Cover) -> list[int]:
    return [*map(int, np.unique(tiles.cell // tiles.grid.size))]


def settled(problem: Problem, today: Cover, team: Team) -> Cover:
    """Narrowed by today's conditions alone, so that the tiles lean on fewer cells."""
    tiles = _opened(today, problem)
    for _ in range(tuning.SETTLING_PASSES):
        Reach.of(problem, tiles, team, narrows=True)
    return _closed(tiles)


def reach_of_parts(problem: Problem, today: Cover, team: Team) -> Reach:
    """That of the tiles' boxes, since faces may turn; and a cell more, for a part's rounding."""
    reach = Reach.of(problem, _opened(today.with_faces(0), problem), team)
    first, last = reach.ranges[:, 0], reach.ranges[:, 1]
    is_crossed = first > last
    first[:] = np.where(is_crossed, first, np.maximum(first - 1, 0))
    last[:] = np.where(is_crossed, last, np.minimum(last + 1, np.array(today.grid.shape) - 1))
    return reach


@dataclass(frozen=True)
class PeriodSweeps:
    """Every rank of the team makes the same calls, each with its own tiles."""

    problem: Problem
    tomorrow: TileTable
    team: Team

    def narrowed(self, today: Cover) -> Descendants:
        return self._in_batches(self._narrowed, today)

    def divided(self, today: Cover, most: int = tuning.MOST_GAP_SPLITS) -> Descendants:
        lower, upper = today.ranges
        is_loose = (upper - lower > tuning.LOOSE_TILE * np.abs(upper)).any(axis=1)
        (loose,) = self.team.total(int(is_loose.sum()))
        affordable = int(tuning.GAP_WORK / self.problem.test_cost / max(loose, 1))
        splits = min(max(affordable, tuning.FEWEST_GAP_SPLITS), most)
        return self._in_batches(lambda tiles, alone: self._divided(tiles, splits, alone), today)

    def _in_batches(self, work: Callable[[Cover, Team], Descendants], today: Cover) -> Descendants:
        def each(alone: Team) -> list[Descendants]:
            found = [(today.take(np.arange(0)), np.arange(0))]
            for first in range(0, len(today), tuning.PERIOD_TILES):
                rows = np.arange(first, min(first + tuning.PERIOD_TILES, len(today)))
                tiles, parent = work(today.take(rows), alone)
                found.append((tiles, rows[parent]))
            return found

        tiles, parents = zip(*self.team.apart(each), strict=True)
        return joined(tiles), np.concatenate(parents)

    def _narrowed(self, today: Cover, team: Team) -> Descendants:
        done, parent = [], np.arange(len(today))
        effort = Effort(tuning.PERIOD_SPLITS, tuning.PERIOD_TOLERANCE, tilted=True)
        for _ in range(tuning.MOST_PERIOD_SWEEPS):
            if len(today) == 0:
                break
            tiles = _opened(today, self.problem)
            arguments = tiles, _shocks_of(tiles), effort, Patience(0, 0.0), team, None
            swept = lower_faces(self.problem, *arguments, Surroundings.whole(tiles, self.tomorrow))
            after, kept, error = _closed(swept.cover), swept.parent, swept.error
            lower, upper = after.ranges
            is_inexact = error[:, ::2] + error[:, 1::2] > tuning.INEXACT_SIDE * (upper - lower)
            again = is_inexact.any(axis=1) & has_shrunk(today.take(kept), after)
            done.append((after.take(np.flatnonzero(~again)), parent[kept[~again]]))
            today, parent = after.take(np.flatnonzero(again)), parent[kept[again]]
        return in_order([*done, (today, parent)])

    def _divided(self, today: Cover, splits: int, team: Team) -> Descendants:
        tiles, sides = _opened(today, self.problem), slice(today.states, None)
        lengths = np.maximum(today.upper[:, sides] - today.lower[:, sides], 1e-200)
        arguments = tiles, _shocks_of(tiles), splits, ANY_UNKNOWN, team
        around, scales = (
            Surroundings.whole(tiles, self.tomorrow),
            (lengths, tuning.LEAST_GAP * lengths),
        )
        found = find_holes(self.problem, *arguments, scales, around=around)
        return _closed(found.cover), found.parent


def has_shrunk(before: Cover, after: Cover) -> NDArray[np.bool_]:
    """By tile, whether a side has lost much of a length that is more than rounding."""
    (old_lower, old_upper), (lower, upper) = before.ranges, after.ranges
    noise = tuning.NOISE * np.maximum(np.abs(lower), np.abs(upper)) + 1e-100
    return np.asarray((upper - lower + noise < tuning.SHRUNK_SIDE * (old_upper - old_lower)).any(1))


def in_order(parts: Sequence[Descendants]) -> Descendants:
    """Tiles by their parents, and then by their variables."""
    cover, parent = joined([c for c, _ in parts]), np.concatenate([p for _, p in parts])
    lower, upper = cover.ranges
    # Rounded, so that a variable in which two solutions agree does not decide their order.
    keys = (0.5 * (lower + upper)).clip(-1e30, 1e30).astype(np.float32)
    order = np.lexsort([*keys.T[::-1], parent])
    return cover.take(order), parent[order]
