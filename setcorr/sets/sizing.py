"""How much memory a grid takes."""

import math
import os

from setcorr.sets.grid import Grid
from setcorr.sets.problem import Problem


def needed_bytes(problem: Problem, grid: Grid, pieces_per_cell: float = 1.0) -> float:
    states, faces = len(grid.states), 2 * max(len(grid.variables), 1)
    sites = max(len(tape.sites) for tape in problem.tapes)
    piece = 2 * max(tape.kept for tape in problem.tapes) + faces * (states + 2)
    view = 2 + states * (states + 2) + 2**states * (1 + 4 * states)
    relations = sites * view + faces * (sites * (states + 4) + 5 * states + 10)
    cells = problem.model.shock_count * grid.final().size
    bits = math.prod(axis.cells for axis in grid.variables) / 8
    return cells * (8 * pieces_per_cell * (4 * piece + 2 * relations) + bits)


def available_bytes() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
