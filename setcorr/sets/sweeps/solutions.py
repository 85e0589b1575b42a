"""One period's solutions within a set: the values of the names that the set does not store.

Today's tiles are narrowed by operator B, with every unknown of the period as a set variable and
the stored set for tomorrow. So whatever an equilibrium does today lies in one of the boxes found.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from setcorr.kernels.interval.outward import EPS, TINY
from setcorr.kernels.polytope.lookup import TileTable
from setcorr.model.compile.readings import LARGEST_READING, Reading
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover, joined
from setcorr.sets.cover.division import Division
from setcorr.sets.cover.grid import Grid
from setcorr.sets.cover.windows import own_windows
from setcorr.sets.result.connected import runs
from setcorr.sets.result.names import axis_of, unknowns_of
from setcorr.sets.result.pieces import Boxes, pieces
from setcorr.sets.sweeps.period import (
    PeriodSweeps,
    has_shrunk,
    in_order,
    padded,
    period_problem,
    reach_of_parts,
    settled,
)
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.reach import numbers_of
from setcorr.sets.sweeps.surroundings import Surroundings
from setcorr.store.cells import Axis, CellSource, patches, take


@dataclass(frozen=True)
class Solutions:
    """Attributes:
    solved: the set of each function's model.
    known: for some variables, bounds by state cell that are proved already, which save work.
    division: if each rank of the team has only its own cells. All then make the same calls.
    """

    model: Model
    cells: CellSource
    solved: Mapping[str, Cover]
    team: Team
    known: Callable[[Integers], Mapping[str, tuple[Floats, Floats]]] = lambda _: {}
    division: Division | None = None

    @cached_property
    def unknowns(self) -> list[Reading]:
        """The set's own variables, and then all else that is settled within a period."""
        return unknowns_of(self.model, [axis.name for axis in self.cells.variables])

    def within(self, today: Boxes, readings: Sequence[Reading]) -> tuple[Boxes, Integers]:
        """The separate solutions in some boxes of the set, and the box that each came from.

        Each result is a row of its own patch, whose variables are the readings. Where one has
        no value, its ends are NaN. A reading that may be undefined is enclosed where it is not.
        """
        tiles = self._cover(today)
        if len(tiles) and not self._is_small:
            tiles = settled(self._problem(self.unknowns, tiles), tiles, self.team)
        found, parent = self._solve(tiles)
        return self._boxes(found, readings), parent

    def throughout(self) -> list[Boxes]:
        """The separate solutions in all the cells at hand, in all the unknowns."""
        found = self._solve(self._pieces)[0]
        firsts = np.unique(found.cell.searchsorted(found.cell[:: tuning.PERIOD_TILES]))
        parts = np.split(np.arange(len(found)), firsts[1:])
        return [self._boxes(found.take(tiles), self.unknowns) for tiles in parts]

    def _boxes(self, found: Cover, readings: Sequence[Reading]) -> Boxes:
        windows = own_windows(found)
        by_label = {r.label: [part[:, v] for part in windows] for v, r in enumerate(self.unknowns)}
        columns = [by_label.get(r.label) or self._window_of(r, found) for r in readings]
        lower, upper, slope = (
            np.stack([column[part] for column in columns], axis=1) for part in range(3)
        )
        shocks = found.cell // found.grid.size
        for column, reading in enumerate(readings):
            lacking = [s for s in np.unique(shocks).tolist() if not reading.exists(self.model, s)]
            absent = np.isin(shocks, lacking)
            lower[absent, column] = upper[absent, column] = np.nan
        left, right = found.lower[:, : found.states], found.upper[:, : found.states]
        axes = [self.axis(reading) for reading in readings]
        return Boxes.of_windows(
            axes, found.cell, shocks, left.copy(), right.copy(), lower, upper, slope
        )

    def axis(self, reading: Reading) -> Axis:
        return axis_of(self.model, reading)

    @cached_property
    def _grid(self) -> Grid:
        variables = tuple(map(self.axis, self.unknowns))
        return Grid(self.cells.states, variables, (1,) * len(self.cells.states))

    def _covers(self, found: Iterable[Boxes]) -> Cover:
        steps = map(self._cover, itertools.chain([pieces(take(self.cells, np.arange(0)))], found))
        return joined(self.team.apart(lambda alone: alone.each_for_itself(steps)))

    @cached_property
    def _pieces(self) -> Cover:
        return self._covers(map(pieces, patches(self.cells)))

    @property
    def _is_small(self) -> bool:
        return math.prod(self.cells.shape) <= tuning.CHEAP_CELLS

    @cached_property
    def _at_hand(self) -> Cover:
        """The cells at hand as tomorrow's set: by their runs if those are few, else by pieces."""
        shape, found, count = [axis.cells for axis in self.cells.variables], [], 0
        for patch in patches(self.cells) if self._is_small else ():
            found.append(Boxes.of(patch, runs(patch.bits, shape)))
            if (count := count + len(found[-1].row)) > tuning.MOST_RUNS:
                break
        are_few = self._is_small and self.team.total(count)[0] <= tuning.MOST_RUNS
        return self._covers(found) if are_few else self._pieces

    @cached_property
    def _all_solved(self) -> Cover:
        return self._solve(self._at_hand)[0]

    def _tomorrow(
        self, problem: Problem, today: Cover, is_solved: bool = False, axis: Axis | None = None
    ) -> TileTable:
        """All of the set that these tiles, or any parts of them, may lean on.

        With `is_solved` it is narrowed in the variables that it does not store too. An axis is
        one more variable, which is free.
        """

        def ready(tiles: Cover) -> Cover:
            return padded(_with_variable(tiles, axis) if axis else tiles, problem)

        if self._is_small and self.division is None:
            return ready(self._all_solved if is_solved else self._at_hand).table
        reach = self.team.apart(lambda alone: reach_of_parts(problem, today, alone))
        if self.division:
            around = Surroundings.within(reach, self._at_hand, self.team)
            return around.table._replace(**ready(around.cover).tiles._asdict())
        corner, extent = reach.box_with(today)
        held = reach.cells(corner, extent)
        needed = patches(self.cells, numbers_of(held, corner, self.cells.shape))
        tiles = self._covers(map(pieces, needed))
        return ready(self._solve(tiles)[0] if is_solved else tiles).table_over(corner, held)

    def _problem(self, readings: Sequence[Reading], today: Cover) -> Problem:
        return period_problem(self.model, self.solved, readings, today, self.team)

    def _cover(self, boxes: Boxes) -> Cover:
        """Stored boxes as tiles, with the other unknowns at their declared bounds."""
        patch, row, axes = boxes.patch, boxes.row, self._grid.variables
        count, stored, states = len(row), len(patch.variables), patch.left.shape[1]
        lower = np.hstack([patch.left[row], np.tile([a.lower for a in axes], (count, 1))])
        upper = np.hstack([patch.right[row], np.tile([a.upper for a in axes], (count, 1))])
        known = self.known(patch.numbers[row])
        for column, axis in enumerate(axes, start=states):
            if axis.name in known:
                lower[:, column], upper[:, column] = known[axis.name]
        # The margin of a stored window covers the rounding of its hull.
        lower[:, states : states + stored], upper[:, states : states + stored] = boxes.hull
        nothing = np.zeros((count, 0, states + 1)), np.zeros((0, len(axes)))
        bare = Cover(self._grid, self.cells.shape[0], patch.numbers[row], lower, upper, *nothing)
        cover = replace(bare, division=self.division).with_directions(np.eye(len(axes)))
        terms = boxes.slope * patch.centres[row][:, None]
        for side, (sign, end) in enumerate(((1.0, boxes.upper), (-1.0, boxes.lower))):
            faces = cover.faces[:, side : 2 * stored : 2]
            rounding = EPS * (states + 3) * (np.abs(end) + np.abs(terms).sum(axis=2)) + TINY
            faces[..., :-1] = sign * boxes.slope
            faces[..., -1] = sign * (end - terms.sum(axis=2)) + rounding
        return cover

    def _solve(self, today: Cover) -> tuple[Cover, Integers]:
        """Narrow tiles and divide them at their gaps, until neither gains."""
        if not self.team.total(len(today))[0]:
            return today, np.zeros(0, np.int64)
        problem = self._problem(self.unknowns, today)
        period = PeriodSweeps(problem, self._tomorrow(problem, today), self.team)
        # One search closes in on the whole box, where each face would need a search of its own.
        done, (today, parent) = [], period.divided(today, tuning.FEWEST_GAP_SPLITS)
        for turn in range(tuning.MOST_PERIOD_DIVISIONS + 1):
            today, kept = period.narrowed(today)
            parent = parent[kept]
            if turn == tuning.MOST_PERIOD_DIVISIONS or not self.team.total(len(today))[0]:
                break
            divided, source = period.divided(today)
            again = (np.bincount(source)[source] > 1) | has_shrunk(today.take(source), divided)
            done.append((today.take(source[~again]), parent[source[~again]]))
            today, parent = divided.take(np.flatnonzero(again)), parent[source[again]]
        return in_order([*done, (today, parent)])

    def _window_of(self, reading: Reading, found: Cover) -> tuple[Floats, Floats, Floats]:
        """Alone, since its equation rules out the points at which it is undefined."""
        lower, upper = np.full((2, len(found)), np.nan)
        slope = np.zeros((len(found), found.states))
        if len(found) == 0:
            return lower, upper, slope
        unstored = self.model.variables.keys() - {axis.name for axis in self.cells.variables}
        looks_beyond = unstored & self.model.usage(reading.expression).tomorrow
        today = _with_variable(found, axis := self.axis(reading))
        problem = self._problem([*self.unknowns, reading], today)
        tomorrow = self._tomorrow(problem, today, bool(looks_beyond), axis)
        period = PeriodSweeps(problem, tomorrow, self.team)
        today, kept = period.narrowed(today)
        # Over the states of `found`: a face holds wherever the reading is defined.
        today.lower[:, : found.states] = found.lower[kept, : found.states]
        today.upper[:, : found.states] = found.upper[kept, : found.states]
        lower[kept], upper[kept], slope[kept] = (part[:, -1] for part in own_windows(today))
        # A reading that may have been clipped is unbounded.
        clipped = (today.lower[:, -1] <= -LARGEST_READING) | (today.upper[:, -1] >= LARGEST_READING)
        lower[kept[clipped]], upper[kept[clipped]], slope[kept[clipped]] = -math.inf, math.inf, 0.0
        return lower, upper, slope


def _with_variable(cover: Cover, axis: Axis) -> Cover:
    """The same set with one more variable, which is free within its axis."""
    ends = max(axis.lower, -LARGEST_READING), min(axis.upper, LARGEST_READING)
    lower, upper = (
        np.pad(side, ((0, 0), (0, 1)), constant_values=end)
        for side, end in zip((cover.lower, cover.upper), ends, strict=True)
    )
    grid = replace(cover.grid, variables=(*cover.grid.variables, Axis(axis.name, *ends, 1)))
    directions = np.pad(cover.directions, ((0, 0), (0, 1)))
    wider = replace(cover, grid=grid, lower=lower, upper=upper, directions=directions)
    return wider.with_directions(np.eye(wider.variables)[-1:])
