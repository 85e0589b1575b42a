"""Round a cover outward to the cells of the store."""

import math

import numpy as np

from setcorr.kernels.raster import rasterise
from setcorr.model.taping import PLACEHOLDER, PLACEHOLDER_BOUNDS
from setcorr.parallel.team import Team
from setcorr.sets.cover import Cover
from setcorr.sets.pieces import declared
from setcorr.store.cells import Axis, Cells

_CELLS_AT_ONCE = 4096


def to_cells(cover: Cover, tilted: bool, team: Team) -> Cells:
    grid = cover.grid.final()
    table = (cover if cover.grid.is_final else cover.on(grid)).table
    axes = grid.variables or (Axis(PLACEHOLDER, *PLACEHOLDER_BOUNDS, 1),)
    counts, rows = np.array([axis.cells for axis in axes]), cover.shocks * grid.size
    mesh = np.meshgrid(*(axis.centres for axis in grid.states), indexing="ij")
    centres = np.array(mesh, dtype=float).reshape(cover.states, grid.size).T.copy()
    lower, upper = (np.tile(ends, (rows, 1)) for ends in declared(axes))
    slope = np.zeros((rows, len(axes), cover.states))
    bits = np.zeros((rows, -(-math.prod(axis.cells for axis in axes) // 8)), np.uint8)

    def fill(first: int) -> None:
        last = min(first + _CELLS_AT_ONCE, rows)
        rasterise(table, first, last, centres, counts, tilted, lower, upper, slope, bits)

    team.on_threads(fill, range(0, rows, _CELLS_AT_ONCE))
    shape, kept = (cover.shocks, *grid.shape), len(grid.variables)
    return Cells(
        grid.states,
        grid.variables,
        bits.reshape(*shape, -1),
        lower[:, :kept].reshape(*shape, kept),
        upper[:, :kept].reshape(*shape, kept),
        slope[:, :kept].reshape(*shape, kept, cover.states),
    )
