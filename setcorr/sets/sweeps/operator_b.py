"""Operator B, and the changes of a cover's form, as the schedule's steps ask for them."""

from collections.abc import Sequence
from functools import partial

from setcorr.kernels.search.face_search import Effort
from setcorr.model.compile.tape import Integers
from setcorr.parallel.team import Team
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.shares import on_grid, sample
from setcorr.sets.schedule.steps import (
    AddArbitrageFaces,
    AddDirections,
    Change,
    FindHoles,
    LowerFaces,
    NarrowWidest,
    Refine,
)
from setcorr.sets.sweeps.arbitrage import arbitrage_directions
from setcorr.sets.sweeps.cheap import Patience
from setcorr.sets.sweeps.directions import with_more_directions
from setcorr.sets.sweeps.full import Swept, find_holes, lower_faces
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.widest import narrow_widest


def apply_b(
    problem: Problem,
    cover: Cover,
    shocks: Sequence[int],
    sweep: LowerFaces | FindHoles | NarrowWidest,
    team: Team,
    chosen: Integers | None = None,
) -> Swept:
    """A cover of V ∩ B(V) in the given shocks, or in their chosen tiles, and of V elsewhere."""
    problem = problem.quick() if sweep.quick else problem
    if isinstance(sweep, FindHoles):
        return find_holes(problem, cover, shocks, sweep.splits, sweep.along, team, None, chosen)
    if isinstance(sweep, NarrowWidest):
        return narrow_widest(problem, cover, shocks, sweep.allowed, team)
    effort = Effort(sweep.splits, sweep.tolerance, problem.tilted, sweep.probes)
    patience = Patience(sweep.cheap_sweeps, sweep.notable_fall)
    return lower_faces(problem, cover, shocks, effort, patience, team, chosen)


def reshaped(
    problem: Problem, cover: Cover, shocks: Sequence[int], change: Change, team: Team
) -> Cover:
    """A cover that holds all that this one does, with other faces or on the next grid.

    One rank chooses directions from a sample, since linear algebra may round differently on
    different nodes.
    """
    match change:
        case AddArbitrageFaces():
            directions = team.on_leader(partial(arbitrage_directions, problem, sample(cover, team)))
            return cover.with_directions(directions)
        case AddDirections(most):
            return with_more_directions(problem, cover, shocks, most, team)
        case Refine(keep_slanted, beyond):
            cover = cover if keep_slanted else cover.with_faces(2 * cover.variables)
            grid = cover.grid.finer()
            while grid.size <= beyond and not grid.is_final:
                grid = grid.finer()
            return on_grid(cover, grid, team)
