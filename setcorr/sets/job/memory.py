"""How much memory a grid takes."""

import math
from typing import NamedTuple

import numpy as np

from setcorr.parallel.gauge import PROGRAM_BYTES, USABLE
from setcorr.parallel.team import Team
from setcorr.sets.cover.grid import Grid
from setcorr.sets.run import Run
from setcorr.sets.sweeps.full import room_for_relations
from setcorr.sets.sweeps.problem import Problem

# During a sweep: of each tile, and of a number for each of its faces, for the measures.
_COPIES, _MEASURES = 3, 6
# On several ranks, also of a rank's tiles among those that they lean on, before and after.
_COPIES_BETWEEN_RANKS = 2


class Memory(NamedTuple):
    """Bytes at the peak of a sweep."""

    per_node: float  # the result, if it goes to no store
    per_rank: float  # the program, and a verdict for each state cell
    divided: float  # the tiles, their linear relations, and the stored cells

    def on_node(self, ranks_here: int, ranks: int) -> float:
        return self.per_node + ranks_here * (self.per_rank + self.divided / ranks)


class Density(NamedTuple):
    """What a run has shown of its set. A wide one has far more faces, and longer relations."""

    faces: int = 0
    relations: float = 0.0  # numbers for each face of a tile

    @classmethod
    def of(cls, run: Run) -> "Density":
        return cls(len(run.cover.directions), run.relations)


_UNKNOWN = Density()


def tiles_per_cell_of(run: Run) -> float:
    return run.tiles / (run.cover.shocks * run.cover.grid.size)


def memory_of(
    problem: Problem,
    grid: Grid,
    tiles_per_cell: float = 1.0,
    seen: Density = _UNKNOWN,
    ranks: int = 1,
    is_gathered: bool = False,
) -> Memory:
    states, variables = len(grid.states), max(len(grid.variables), 1)
    faces = max(2 * variables, seen.faces)
    tile = 1 + 2 * max(tape.kept for tape in problem.tapes) + faces * (states + 2)
    cells = problem.model.shock_count * grid.size
    tiles = cells * tiles_per_cell
    # A float, since the count of an absurd grid may be too large for one.
    flags = math.prod(float(axis.cells) for axis in grid.variables)
    stored = flags / 8 + 8 * variables * (states + 2)
    copies = _COPIES + _COPIES_BETWEEN_RANKS * (ranks > 1)
    numbers = copies * tile + _MEASURES * faces + 8 + relations_of(problem, grid, tiles, seen)
    return Memory(
        (8 * tile * tiles + cells * stored) * (is_gathered and ranks > 1),
        PROGRAM_BYTES + cells,
        8 * numbers * tiles + cells * (stored + 24),
    )


def relations_of(problem: Problem, grid: Grid, tiles: float, seen: Density) -> float:
    """The numbers that a sweep keeps for each tile."""
    states, faces = len(grid.states), max(2 * max(len(grid.variables), 1), seen.faces)
    sites = max(len(tape.sites) for tape in problem.tapes)
    view = 2 + states * (states + 2) + 2**states * (1 + 4 * states)
    usual = sites * view + faces * (sites * (states + 4) + 6 * states + 15)
    room = room_for_relations(sites, states, faces, max(round(tiles), 1))
    return max(usual, min(faces * seen.relations, room)) * problem.traits.endless


def shortage(
    problem: Problem,
    grid: Grid,
    team: Team,
    tiles_per_cell: float,
    seen: Density = _UNKNOWN,
    is_gathered: bool = False,
) -> str | None:
    """The end of a sentence on the memory that some node lacks, or None if the grid fits."""
    needed = memory_of(problem, grid, tiles_per_cell, seen, team.size, is_gathered).on_node(
        team.node_size, team.size
    )
    if not team.summed(np.array([needed > USABLE * team.node_memory], np.int64))[0]:
        return None
    sizes = team.gather((needed, team.node_memory))
    needed, available = max(sizes, key=lambda size: size[0] / size[1])
    return f"needs about {in_words(needed)} of memory on a node that has {in_words(available)}"


def shortage_on(run: Run, grid: Grid) -> str | None:
    """As `shortage`, for a run's set on its own grid or a finer one."""
    return shortage(
        run.problem, grid, run.team, tiles_per_cell_of(run), Density.of(run), run.is_gathered
    )


def in_words(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB" if size < 2**30 else f"{size / 2**30:,.1f} GiB"
