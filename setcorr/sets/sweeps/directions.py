"""More faces, for economies in which B turns the set so that no box around it shrinks.

A face's bound rests on some direction in the successors' sets. That direction gets a face too, and
so on, until the chain is long enough for the turns to cancel and the contraction to show.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.relations.stream import leaned_on
from setcorr.kernels.search.face_search import Effort
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.team import Team, lone_team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.shares import gathered, sample
from setcorr.sets.sweeps.full import Slab, contract_slab
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.reach import Flags, Reach, numbers_of


class _Probes(NamedTuple):
    """A few tiles, and the cells of a box that they lean on, with those cells' tiles."""

    today: Cover
    tomorrow: Cover
    corner: Integers
    held: Flags

    @classmethod
    def of(cls, problem: Problem, today: Cover, cover: Cover, team: Team) -> "_Probes":
        reach = team.apart(lambda alone: Reach.of(problem, today, alone))
        corner, extent = reach.box_with(today)
        held = reach.cells(corner, extent)
        own = np.flatnonzero(np.isin(cover.cell, numbers_of(held, corner, cover.shape)))
        return cls(today, gathered(cover.take(own), team), corner, held)

    def with_directions(self, directions: Floats) -> "_Probes":
        today, tomorrow = (cover.with_directions(directions) for cover in self[:2])
        return self._replace(today=today, tomorrow=tomorrow)


def with_more_directions(
    problem: Problem, cover: Cover, shocks: Sequence[int], most: int, team: Team | None = None
) -> Cover:
    """The same set, with up to `most` pairs of faces.

    One rank chooses them, since linear algebra may round differently on different nodes.
    """
    team = team or lone_team()
    some = sample(cover, team)
    lower, upper = some.ranges
    scale = np.maximum(np.median(upper - lower, axis=0), 1e-100)
    tiles = [sum(span) // 2 for shock in shocks if (span := some.span(shock))[0] < span[1]]
    tiles = sorted(tiles[:: -(-len(tiles) // tuning.DIRECTION_SAMPLES)])
    probes = _Probes.of(problem, some.take(np.array(tiles)), cover, team)
    choose = partial(_chain, problem, probes, scale, most, team.halt)
    directions = team.on_leader(lambda: team.watched(choose))
    team.total()
    growth = len(directions) / len(cover.directions)
    team.apart(lambda alone: alone.require_room(0, 3 * growth * cover.bytes))
    return cover.with_directions(directions[len(cover.directions) :: 2])


def _chain(problem: Problem, probes: _Probes, scale: Floats, most: int, halt: Integers) -> Floats:
    """The directions of the old faces and of the new."""
    candidates, probed = _own_directions(problem, probes, scale, halt), 0
    while True:
        known = probes.today.directions[::2]
        probes = probes.with_directions(_distinct(candidates, known, scale, most))
        if not probed < len(probes.today.directions) < 2 * most:
            return probes.today.directions
        candidates = [row for of in _pulled_back(problem, probes, halt) for row in of[probed::2]]
        probed = len(probes.today.directions)


def _distinct(candidates: Sequence[Floats], known: Floats, scale: Floats, most: int) -> Floats:
    units, fresh = [_unit(direction * scale) for direction in known], []
    for direction in candidates:
        unit = _unit(direction * scale)
        nearest = max(abs(float((unit * other).sum())) for other in units)
        if unit.any() and nearest < np.cos(tuning.LEAST_ANGLE) and len(units) < most:
            units.append(unit)
            fresh.append(direction / np.abs(direction).max())
    return np.array(fresh).reshape(-1, len(scale))


def _own_directions(
    problem: Problem, probes: _Probes, scale: Floats, halt: Integers
) -> list[Floats]:
    """The directions that rest on themselves. A continuum is thin along those that contract."""
    slanted, found = (np.eye(len(scale)) + tuning.PROBE_SLANT) / scale, []
    for pulled in _pulled_back(problem, probes.with_directions(slanted), halt):
        turn = np.linalg.solve(slanted, pulled[len(probes.today.directions) :: 2]).T
        if np.isfinite(turn).all():
            values, vectors = np.linalg.eig(turn)
            found += [vector.real for vector in vectors.T[values.imag == 0]]
    return found


def _pulled_back(problem: Problem, probes: _Probes, halt: Integers) -> list[Floats]:
    """By tile and face, the direction in its heaviest successor that its bound rests on."""
    table, tiles = probes.tomorrow.table_over(probes.corner, probes.held), len(probes.today)
    return [_leaned_on(problem, probes.today, tile, table, halt) for tile in range(tiles)]


def _leaned_on(
    problem: Problem, cover: Cover, tile: int, table: TileTable, halt: Integers
) -> Floats:
    slab = Slab(int(cover.cell[tile]) // cover.grid.size, tile, tile + 1)
    effort = Effort(0, 0.0, problem.tilted)
    outcome, stream, _ = contract_slab(problem, cover, slab, effort, None, halt, table)
    pulled = np.zeros_like(cover.directions)
    for face, search in enumerate(outcome.search[0]):
        views: dict[int, Floats] = {}
        for view, source, weight in leaned_on(stream, search, cover.states) if search >= 0 else ():
            views[view] = views.get(view, 0.0) + weight * cover.directions[source]
        if views:
            pulled[face] = max(views.values(), key=lambda direction: np.abs(direction).sum())
    return pulled


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.sqrt((vector * vector).sum())), 1e-300)
