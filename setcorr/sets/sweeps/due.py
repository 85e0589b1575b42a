"""Which tiles a sweep tests. Leaving one out keeps it as it is, so this bears on no proof."""

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.reductions import exact_sum
from setcorr.parallel.routes import Route
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.measures import tile_widths
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.reach import Reach, numbers_of


def too_wide(cover: Cover, tiles: Integers, goal: float, team: Team) -> Integers:
    """Those that are not yet well within a width. The rest gain nothing from a finer grid."""
    return tiles[tile_widths(cover, team)[tiles] > tuning.WITHIN_GOAL * goal]


def stirred(problem: Problem, cover: Cover, tiles: Integers, gain: Floats, team: Team) -> Integers:
    """Those that have moved, or that lean on one that has; all, if that leaves out too few.

    `gain` is by tile of the cover, from the last sweep that tested it.
    """
    (count,) = team.total(len(tiles))
    has_moved = gain > tuning.MOVED * exact_sum(gain[tiles], team) / max(count, 1)
    still = tiles[~has_moved[tiles]]
    if team.total(len(still))[0] <= tuning.WORTH_LEAVING_OUT * count:
        return tiles
    reach = team.apart(lambda alone: Reach.of(problem, cover.take(still), alone))
    corner, extent = reach.box_with(reach.today)
    flags = reach.cells(corner, extent)
    needed = numbers_of(flags, corner, cover.shape)
    owners = cover.division.owners(needed) if cover.division else np.zeros_like(needed)
    asked = Route.to(team, owners)
    flags[flags] = asked.answer(np.isin(asked.carry(needed), cover.cell[has_moved]))
    left_out = still[~reach.meets(corner, flags)]
    if not tuning.WORTH_LEAVING_OUT * count < team.total(len(left_out))[0] < count:
        return tiles
    return np.setdiff1d(tiles, left_out, assume_unique=True)
