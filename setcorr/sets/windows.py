"""Round a cover outward to the cells of the store."""

import math
from dataclasses import replace

import numpy as np

from setcorr.kernels.raster import rasterise
from setcorr.model.taping import PLACEHOLDER, PLACEHOLDER_BOUNDS
from setcorr.parallel.team import Team
from setcorr.sets.cover import Cover
from setcorr.sets.grid import Grid
from setcorr.sets.pieces import declared
from setcorr.store.cells import Axis, Cells

_CELLS_AT_ONCE = 4096
_CHEAP_CELLS = 1 << 16


def grid_to_show(cover: Cover) -> Grid:
    """The grid for a run that has not ended: the final one only if it is near or small."""
    grid = cover.grid
    if grid.is_final or cover.shocks * grid.final().size <= _CHEAP_CELLS:
        return grid.final()
    states = (replace(axis, cells=n) for axis, n in zip(grid.states, grid.shape, strict=True))
    return replace(grid, states=tuple(states)).final()


def to_cells(cover: Cover, tilted: bool, team: Team, grid: Grid | None = None) -> Cells:
    """The cells on the final grid, or on another; each node fills one copy for its ranks."""
    grid = grid or cover.grid.final()
    table = (cover if cover.grid == grid else cover.on(grid, team)).table
    axes = grid.variables or (Axis(PLACEHOLDER, *PLACEHOLDER_BOUNDS, 1),)
    counts, rows = np.array([axis.cells for axis in axes]), cover.shocks * grid.size
    mesh = np.meshgrid(*(axis.centres for axis in grid.states), indexing="ij")
    centres = np.array(mesh, dtype=float).reshape(cover.states, grid.size).T.copy()
    lower, upper = (team.empty((rows, len(axes))) for _ in range(2))
    slope = team.empty((rows, len(axes), cover.states))
    bits = team.empty((rows, -(-math.prod(axis.cells for axis in axes) // 8)), np.uint8)

    def fill(first: int) -> None:
        last = min(first + _CELLS_AT_ONCE, rows)
        lower[first:last], upper[first:last] = declared(axes)
        slope[first:last], bits[first:last] = 0.0, 0
        rasterise(table, first, last, centres, counts, tilted, lower, upper, slope, bits)

    team.on_threads(fill, range(0, rows, _CELLS_AT_ONCE)[team.node_rank :: team.node_size])
    team.meet()
    shape, kept = (cover.shocks, *grid.shape), len(grid.shown)
    return Cells(
        grid.states,
        grid.shown,
        bits.reshape(*shape, -1),
        lower[:, :kept].reshape(*shape, kept),
        upper[:, :kept].reshape(*shape, kept),
        slope[:, :kept].reshape(*shape, kept, cover.states),
    )
