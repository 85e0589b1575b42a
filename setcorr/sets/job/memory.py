"""How much memory a grid takes."""

import math
from typing import NamedTuple

from setcorr.parallel.gauge import PROGRAM_BYTES, USABLE
from setcorr.parallel.team import Team
from setcorr.sets.cover.grid import Grid
from setcorr.sets.run import Run
from setcorr.sets.sweeps.full import room_for_relations
from setcorr.sets.sweeps.problem import Problem

# Of a sweep's arrays and their temporaries, in units of the faces: on a node, and on each rank.
_COPIES_ON_NODE, _COPIES_ON_RANK = 3, 6


class Memory(NamedTuple):
    """Bytes at the peak of a sweep."""

    per_node: float  # the set, before and after the sweep, and the stored cells
    per_rank: float  # the program, and the measures that steer the run
    divided: float  # the linear relations, of which each rank keeps those of its own slabs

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
    return len(run.cover) / (run.cover.shocks * run.cover.grid.size)


def memory_of(
    problem: Problem, grid: Grid, tiles_per_cell: float = 1.0, seen: Density = _UNKNOWN
) -> Memory:
    states, variables = len(grid.states), max(len(grid.variables), 1)
    faces, sites = max(2 * variables, seen.faces), max(len(tape.sites) for tape in problem.tapes)
    tile = 1 + 2 * max(tape.kept for tape in problem.tapes) + faces * (states + 2)
    view = 2 + states * (states + 2) + 2**states * (1 + 4 * states)
    relations = sites * view + faces * (sites * (states + 4) + 6 * states + 15)
    cells = problem.model.shock_count * grid.size
    tiles = cells * tiles_per_cell
    if seen.relations:
        room = room_for_relations(sites, states, faces, max(round(tiles), 1))
        relations = max(relations, min(faces * seen.relations, room))
    # A float, since the count of an absurd grid may be too large for one.
    flags = math.prod(float(axis.cells) for axis in grid.variables)
    stored = flags / 8 + 8 * variables * (states + 2)
    return Memory(
        8 * _COPIES_ON_NODE * tile * tiles + cells * stored,
        PROGRAM_BYTES + 8 * (3 * cells + (_COPIES_ON_RANK * faces + 8) * tiles),
        8 * relations * tiles * problem.traits.endless,
    )


def shortage(
    problem: Problem, grid: Grid, team: Team, tiles_per_cell: float, seen: Density = _UNKNOWN
) -> str | None:
    """The end of a sentence on the memory that some node lacks, or None if the grid fits."""
    needed = memory_of(problem, grid, tiles_per_cell, seen).on_node(team.node_size, team.size)
    sizes = team.gather((needed, team.node_memory))
    needed, available = max(sizes, key=lambda size: size[0] / size[1])
    if needed <= USABLE * available:
        return None
    return f"needs about {in_words(needed)} of memory on a node that has {in_words(available)}"


def shortage_on(run: Run, grid: Grid) -> str | None:
    """As `shortage`, for a run's set on its own grid or a finer one."""
    return shortage(run.problem, grid, run.team, tiles_per_cell_of(run), Density.of(run))


def in_words(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB" if size < 2**30 else f"{size / 2**30:,.1f} GiB"
