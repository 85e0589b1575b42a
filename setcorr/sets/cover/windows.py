"""Round a cover outward to the cells of the store."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.polytope.raster import rasterise
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.compile.tape_writer import PLACEHOLDER, PLACEHOLDER_BOUNDS
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.division import Division
from setcorr.sets.cover.grid import Grid
from setcorr.sets.cover.shares import on_grid
from setcorr.sets.result.pieces import declared
from setcorr.store.cells import Axis, Cells, Rows, SomeCells

_CELLS_AT_ONCE = 4096


class OwnCells(NamedTuple):
    """A rank's cells: all of them, or those that a division gives it."""

    source: Cells | SomeCells
    division: Division | None


def grid_to_show(cover: Cover, hasty: bool = False) -> Grid:
    """The grid for a run that has not ended: the final one only if it is near or small.

    In haste, the variables get no more cells than can be summarised and saved in a moment.
    """
    grid = cover.grid
    if not grid.is_final and cover.shocks * grid.final().size > tuning.CHEAP_CELLS:
        states = (replace(axis, cells=n) for axis, n in zip(grid.states, grid.shape, strict=True))
        grid = replace(grid, states=tuple(states))
    grid = grid.final()
    counts = [axis.cells for axis in grid.variables]
    most = max(tuning.CHEAP_FLAGS // (cover.shocks * grid.size), 1)
    while hasty and math.prod(counts) > most:
        counts[counts.index(max(counts))] //= 2
    axes = (replace(axis, cells=n) for axis, n in zip(grid.variables, counts, strict=True))
    return replace(grid, variables=tuple(axes))


def own_windows(cover: Cover) -> tuple[Floats, Floats, Floats]:
    """By tile, the lower and upper ends of a window at the centre of its states, and its slope."""
    count, states = len(cover), cover.states
    table = cover.table_in_rows(np.arange(count + 1))
    centres = 0.5 * (cover.lower[:, :states] + cover.upper[:, :states])
    lower, upper = np.zeros((2, count, cover.variables))
    slope, bits = np.zeros((count, cover.variables, states)), np.zeros((count, 1), np.uint8)
    counts, halt = np.ones(cover.variables, np.int64), np.zeros(1, np.int64)
    rasterise(table, 0, count, centres, counts, True, lower, upper, slope, bits, halt)
    return lower, upper, slope


def to_cells(cover: Cover, tilted: bool, team: Team, grid: Grid | None = None) -> Cells:
    """The cells of a whole cover on the final grid, or on another. The team is of one rank.

    If it is asked to stop meanwhile, the cells are valid but coarse.
    """
    grid = grid or cover.grid.final()
    table = (cover if _same_states(cover.grid, grid) else cover.on(grid, team)).table
    rows = _rounded(table, _centres(grid, np.arange(grid.size)), grid, tilted, team)
    shape = (cover.shocks, *grid.shape)
    arrays: Any = (array.reshape(shape + array.shape[1:]) for array in rows)
    return Cells(grid.states, grid.shown, *arrays)


def own_cells(cover: Cover, tilted: bool, team: Team, grid: Grid) -> OwnCells:
    """As `to_cells`; but of a divided cover, each rank gets the live cells that it owns."""
    if cover.division is None:
        return OwnCells(team.apart(lambda alone: to_cells(cover, tilted, alone, grid)), None)
    cover = cover if _same_states(cover.grid, grid) else on_grid(cover, grid, team)
    numbers, start = np.unique(cover.cell, return_index=True)
    table, centres = cover.table_in_rows(np.append(start, len(cover))), _centres(grid, numbers)
    rows = team.apart(lambda alone: _rounded(table, centres, grid, tilted, alone))
    return OwnCells(SomeCells(grid.states, grid.shown, cover.shape, numbers, rows), cover.division)


def _centres(grid: Grid, cells: Integers) -> Floats:
    index = np.unravel_index(cells % grid.size, (1, *grid.shape))[1:]
    centres = [axis.centres[at] for axis, at in zip(grid.states, index, strict=True)]
    return np.array(centres, float).reshape(len(index), len(cells)).T.copy()


def _rounded(table: TileTable, centres: Floats, grid: Grid, tilted: bool, team: Team) -> Rows:
    axes = grid.variables or (Axis(PLACEHOLDER, *PLACEHOLDER_BOUNDS, 1),)
    counts, rows = np.array([axis.cells for axis in axes]), len(table.start) - 1
    lower, upper = (team.empty((rows, len(axes))) for _ in range(2))
    slope = team.empty((rows, len(axes), len(grid.states)))
    bits = team.empty((rows, -(-math.prod(axis.cells for axis in axes) // 8)), np.uint8)

    def fill(first: int) -> None:
        last = min(first + _CELLS_AT_ONCE, rows)
        lower[first:last], upper[first:last] = declared(axes)
        slope[first:last], bits[first:last] = 0.0, 0
        rasterise(table, first, last, centres, counts, tilted, lower, upper, slope, bits, team.halt)

    team.watched(lambda: team.on_threads(fill, range(0, rows, _CELLS_AT_ONCE)))
    kept = len(grid.shown)
    return bits, lower[:, :kept], upper[:, :kept], slope[:, :kept]


def _same_states(one: Grid, other: Grid) -> bool:
    return (one.states, one.strides) == (other.states, other.strides)
