"""The solver's working set: real-valued tiles that cover every equilibrium."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.interval.outward import EPS, TINY
from setcorr.kernels.polytope.lookup import Tiles, TileTable
from setcorr.model.compile.tape import Floats, Integers, Tape
from setcorr.parallel.team import Team
from setcorr.sets.cover.division import Division
from setcorr.sets.cover.grid import Grid
from setcorr.store.cells import Axis

ARRAYS = ("cell", "lower", "upper", "faces", "directions")
_INDEX_BYTES = 100  # for each new tile, while tiles are cut


@dataclass(frozen=True)
class Cover:
    """Tiles in the order of their cells; `polytope.lookup` describes the arrays.

    With a `division` these are one rank's tiles, and else all. Every method works on the tiles
    at hand, and a team that it is given is of one rank: see `Team.apart`.
    """

    grid: Grid
    shocks: int
    cell: Integers  # by tile: shock * grid.size + its state cell
    lower: Floats
    upper: Floats
    faces: Floats
    directions: Floats
    division: Division | None = None

    @classmethod
    def whole(cls, grid: Grid, tapes: Sequence[Tape], variables: int) -> "Cover":
        """The declared bounds, in every shock."""
        lower = np.zeros((len(tapes), max(tape.kept for tape in tapes)))
        upper = np.zeros_like(lower)
        for shock, tape in enumerate(tapes):
            lower[shock, : tape.kept] = tape.lower[: tape.kept]
            upper[shock, : tape.kept] = tape.upper[: tape.kept]
        one_cell = replace(grid, strides=tuple(axis.cells for axis in grid.states))
        bare = cls(
            one_cell,
            len(tapes),
            np.arange(len(tapes)),
            lower,
            upper,
            np.zeros((len(tapes), 0, len(grid.states) + 1)),
            np.zeros((0, variables)),
        )
        return bare.with_directions(np.eye(variables)).on(grid)

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def states(self) -> int:
        return len(self.grid.states)

    @property
    def variables(self) -> int:
        return self.directions.shape[1]

    @property
    def bytes(self) -> int:
        return sum(getattr(self, name).nbytes for name in ARRAYS)

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of shocks and of cells in each state."""
        return self.shocks, *self.grid.shape

    @property
    def tiles(self) -> Tiles:
        return Tiles(self.lower, self.upper, self.faces)

    @cached_property
    def table(self) -> TileTable:
        """Of a whole set."""
        assert self.division is None
        charts = [(self.grid.states, self.grid.strides)] * self.shocks
        return make_table(charts, self.states, self.cell, *self.tiles, self.directions)

    def table_over(self, corner: Integers, held: NDArray[np.bool_]) -> TileTable:
        """Of the cells that are `held`, by shock and state cell of a box that has all the tiles."""
        shock, *index = np.unravel_index(self.cell, self.shape)
        cell = np.ravel_multi_index((shock, *map(np.subtract, index, corner)), held.shape)
        charts = [(self.grid.states, self.grid.strides)] * self.shocks
        box = (
            np.tile(np.array(row, np.int64), (self.shocks, 1)) for row in (corner, held.shape[1:])
        )
        table = make_table(charts, self.states, cell, *self.tiles, self.directions, (*box,))
        return table._replace(held=held.reshape(-1))

    def table_in_rows(self, start: Integers) -> TileTable:
        """For rounding, which needs no look-up: row r has the tiles from `start[r]` on."""
        nowhere = np.zeros((self.shocks,) + (0,) * self.states, bool)
        table = self.take(start[:0]).table_over(np.zeros(self.states, np.int64), nowhere)
        return table._replace(start=start, **self.tiles._asdict())

    def span(self, shock: int) -> tuple[int, int]:
        """The first of a shock's tiles, and one past its last."""
        first, last = self.cell.searchsorted([shock * self.grid.size, (shock + 1) * self.grid.size])
        return int(first), int(last)

    def tiles_in(self, shocks: Sequence[int]) -> Integers:
        return np.concatenate([np.arange(*self.span(shock)) for shock in sorted(shocks)])

    @property
    def holds_numbers(self) -> bool:
        """Whether nothing is NaN, and the directions and slopes are finite."""
        finite = np.isfinite(self.directions).all() and np.isfinite(self.faces[..., :-1]).all()
        ends = (self.lower, self.upper, self.faces[..., -1])
        return bool(finite and not any(np.isnan(array).any() for array in ends))

    def take(self, tiles: Integers, team: Team | None = None) -> "Cover":
        taken: Any = {name: take_rows(getattr(self, name), tiles, team) for name in ARRAYS[:-1]}
        return replace(self, **taken)

    def shared(self, team: Team) -> "Cover":
        """A whole cover, in one copy for each node of a team of any size."""
        arrays = {name: getattr(self, name) for name in ARRAYS[:-1]}
        copies: Any = {n: team.copy(own) for n, own in arrays.items() if not team.is_shared(own)}
        return replace(self, **copies) if copies else self

    def copied(self, team: Team) -> "Cover":
        """With boxes and faces that may be written."""
        lower, upper, faces = map(team.copy, self.tiles)
        return replace(self, lower=lower, upper=upper, faces=faces)

    def on(self, grid: Grid, team: Team | None = None) -> "Cover":
        """The same set, cut along the cells of another grid over the same bounds."""
        return self.cut(grid, team)[0]

    def cut(self, grid: Grid, team: Team | None = None) -> tuple["Cover", Integers]:
        """As `on`, with the tile that each new one is part of."""
        if team:
            growth = max(grid.size / self.grid.size, 1.0)
            team.require_room(0, growth * (self.bytes + _INDEX_BYTES * len(self)))
        parent, index = np.arange(len(self)), np.zeros(len(self), np.int64)
        places: list[Integers] = []
        for state, edges in enumerate(grid.edges):
            lower, upper = self.lower[parent, state], self.upper[parent, state]
            first = np.clip(np.searchsorted(edges, lower, "right") - 1, 0, len(edges) - 2)
            # A point on an edge is looked up in the upper cell, which must then have it too.
            old, beyond = self.grid.edges[state], edges.searchsorted(upper)
            on_new_edge = edges.take(beyond, mode="clip") == upper
            on_new_edge &= old.take(old.searchsorted(upper), mode="clip") != upper
            counts = np.maximum(beyond + on_new_edge - first, 1)
            chosen = np.repeat(np.arange(len(parent)), counts)
            place = (first - np.cumsum(counts) + counts)[chosen] + np.arange(len(chosen))
            parent, index = parent[chosen], index[chosen] * (len(edges) - 1) + place
            places = [*(earlier[chosen] for earlier in places), place]
        cell = self.cell[parent] // self.grid.size * grid.size + index
        order = np.argsort(cell, kind="stable")
        cut = replace(self.take(parent[order], team), grid=grid, division=None)

        def trim(rows: slice) -> None:
            cut.cell[rows] = cell[order[rows]]
            for state, (edges, place) in enumerate(zip(grid.edges, places, strict=True)):
                lower, upper, at = (
                    cut.lower[rows, state],
                    cut.upper[rows, state],
                    place[order[rows]],
                )
                np.maximum(lower, edges[at], out=lower)
                np.minimum(upper, edges[at + 1], out=upper)

        if team:
            team.over_rows(trim, cut.lower.shape)
        else:
            trim(slice(None))
        return cut, parent[order]

    def with_directions(self, directions: Floats) -> "Cover":
        """The same set, with a pair of level faces for each further direction.

        Directions are guesses. One that is not finite would turn proofs into NaN, and is left out.
        """
        directions = directions[np.isfinite(directions).all(axis=1)]
        both = np.stack([directions, -directions], axis=1).reshape(-1, self.variables) + 0.0
        faces = np.concatenate([self.faces, self._level_faces(both)], axis=1)
        return replace(self, faces=faces, directions=np.concatenate([self.directions, both]))

    def with_faces(self, count: int) -> "Cover":
        return replace(self, faces=self.faces[:, :count].copy(), directions=self.directions[:count])

    def levelled(self, team: Team | None = None) -> "Cover":
        """Each face replaced by the box's own where that is lower at the centre."""

        def lowest(rows: slice) -> Floats:
            level, faces = self._level_faces(self.directions, rows), self.faces[rows]
            better = level[..., -1] < heights_of(faces, self.lower[rows], self.upper[rows])
            return np.where(better[..., None], level, faces)

        faces = team.build(self.faces.shape, float, lowest) if team else lowest(slice(None))
        return replace(self, faces=faces)

    @cached_property
    def heights(self) -> Floats:
        """By tile and face, the face's value at the centre of the tile's states."""
        return heights_of(self.faces, self.lower, self.upper)

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """By tile and set variable, the range at the centre of the tile's states."""
        own = slice(self.states, self.states + self.variables)
        heights = self.heights[:, : 2 * self.variables]
        lower = np.maximum(-heights[:, 1::2], self.lower[:, own])
        return lower, np.maximum(np.minimum(heights[:, 0::2], self.upper[:, own]), lower)

    def _level_faces(self, directions: Floats, rows: slice = slice(None)) -> Floats:
        lower, upper = self.lower[rows], self.upper[rows]
        total = np.zeros((len(lower), len(directions)))
        magnitude = np.zeros_like(total)
        for variable, weights in enumerate(directions.T, start=self.states):
            ends = np.where(weights > 0, upper[:, variable, None], lower[:, variable, None])
            total += weights * ends
            magnitude += np.abs(weights * ends)
        faces = np.zeros((*total.shape, self.states + 1))
        faces[..., -1] = total + (magnitude * (EPS * (self.variables + 3)) + TINY)
        return faces


def joined(covers: Sequence[Cover]) -> Cover:
    arrays: Any = {name: np.concatenate([getattr(c, name) for c in covers]) for name in ARRAYS[:-1]}
    return replace(covers[0], **arrays)


def heights_of(faces: Floats, lower: Floats, upper: Floats) -> Floats:
    heights = faces[..., -1].copy()
    for state in range(faces.shape[2] - 1):
        heights += faces[..., state] * (0.5 * (lower[:, state] + upper[:, state]))[:, None]
    return heights


def take_rows(array: NDArray[Any], chosen: Integers, team: Team | None) -> NDArray[Any]:
    if team is None or team.threads == 1:
        return array.take(chosen, axis=0)
    shape = (len(chosen), *array.shape[1:])
    return team.build(shape, array.dtype, lambda rows: array.take(chosen[rows], axis=0))


def make_table(
    charts: Sequence[tuple[Sequence[Axis], Sequence[int]]],
    states: int,
    cell: Integers,
    lower: Floats,
    upper: Floats,
    faces: Floats,
    directions: Floats,
    box: tuple[Integers, ...] | None = None,
) -> TileTable:
    """Each chart is its axes and their strides; one with fewer than `states` is padded.

    `box` is the corner and extent within which `cell` counts, if that is not the whole grid.
    """
    origin, step = np.zeros((len(charts), states)), np.ones((len(charts), states))
    slack, cells = np.zeros_like(origin), np.ones((len(charts), states), np.int64)
    for chart, (axes, strides) in enumerate(charts):
        for state, (axis, stride) in enumerate(zip(axes, strides, strict=True)):
            length = (axis.upper - axis.lower) / axis.cells * stride
            origin[chart, state], step[chart, state] = axis.lower, length
            slack[chart, state] = 16 * EPS * (abs(axis.lower) + abs(axis.upper)) / length
            cells[chart, state] = -(-axis.cells // stride)
    corner, extent = box or (np.zeros_like(cells), cells)
    first_cell = np.append(0, np.cumsum(extent.prod(axis=1)))
    start = np.append(0, np.cumsum(np.bincount(cell, minlength=first_cell[-1])))
    index = corner, extent, first_cell, start, np.ones(first_cell[-1], bool), np.zeros(1, np.int64)
    return TileTable(origin, step, slack, cells, *index, lower, upper, faces, directions)
