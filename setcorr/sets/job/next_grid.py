"""The grid on which a finished run goes on towards a requested width."""

from collections.abc import Sequence

from setcorr.sets.cover.grid import Grid, is_divisible
from setcorr.sets.cover.measures import rounding
from setcorr.sets.job.memory import shortage_on
from setcorr.sets.run import Run
from setcorr.sets.schedule.finer_grids import refinement


def finer_grid(run: Run, widths: Sequence[float], target: float) -> Grid | str:
    """The next grid, or a sentence on why to stop. `widths` are those of the grids so far."""
    cover, tilted, width = run.cover, run.problem.tilted, widths[-1]
    short = f"The width reached is {width:.3g}, short of {target:.3g}:"
    # At a kink the faces part, so a stored window is wider than its tile without any rounding.
    tile_width = max(run.standing.largest_width, width - rounding(cover, tilted, run.team))
    factors = refinement(widths, target, tile_width, cover.states, tilted)
    if isinstance(factors, str):
        return f"{short} {factors}"
    finer = cover.grid.multiplied(*factors)
    if not all(is_divisible(axis) for axis in finer.states + finer.variables):
        return f"{short} floating point cannot cut the cells finer."
    if lack := shortage_on(run, finer):
        return f"{short} the next grid {lack}."
    return finer
