"""An upright run shaves each grid first, and goes on to linear programs only if they may gain."""

from dataclasses import replace
from typing import Literal, NamedTuple

from setcorr.sets import tuning
from setcorr.sets.schedule.facts import Standing, Traits
from setcorr.sets.schedule.plan import SweepPlan


class Pace(NamedTuple):
    """How the passes over a grid have gone."""

    passes: int = 0
    depth: float = tuning.FIRST_DEPTH  # of the next slices, as a share of a range
    gain: float = 0.0  # of the last pass
    ratio: float = 0.0  # of that to the gain before
    to_come: float = 1.0  # the gain that all further passes are expected to make

    def after(self, gain: float) -> "Pace":
        """Gains fade by B's largest root, and a slice should be about as deep as the next fall."""
        ratio = min(gain / self.gain, tuning.SLOWEST_RATIO) if self.gain else 0.5
        root = max(ratio, self.ratio)
        # A slice that is far deeper than the fall may be too coarse to show it.
        seen = max(gain, self.depth / tuning.DEPTH_PER_FALL * (self.depth > tuning.LEAST_DEPTH))
        depth = min(max(tuning.NEXT_DEPTH * gain * ratio, tuning.LEAST_DEPTH), tuning.FIRST_DEPTH)
        to_come = seen * root / (1.0 - root) if self.passes else 1.0
        return Pace(self.passes + 1, depth, gain, ratio, to_come)


class Shave(NamedTuple):
    """Passes of propagation, and once they end, a trial of whether more could be gained."""

    pace: Pace
    slices: tuple[float, int, int, float]  # of a `Blade`
    thorough_every: int  # one in so many passes narrows every side of a tile
    enough: float  # they end when no more than this is to come,
    allowed: float  # and pause after so much work
    trial: Literal["cells", "programs", "none"]

    def is_over(self, pace: Pace) -> bool:
        return pace.to_come <= self.enough or pace.passes >= tuning.MOST_PASSES


class Shaved(NamedTuple):
    """What that step did."""

    pace: Pace
    tests: int
    work: float
    is_loose: bool = True  # unless the trial shows that little more is to be gained


def shave(traits: Traits, plan: SweepPlan, now: Standing) -> Shave:
    """First to near the end, which will do if the cells' size explains the widths; then to it."""
    pace, allowed = Pace(*plan.pace), tuning.SHAVING_WORK
    if plan.shaving == "roughly":
        slices = tuning.ROUGH_SLICES if now.tiles > tuning.FEW_SHAVED else tuning.CLOSE_SLICES
        return Shave(pace, slices, tuning.THOROUGH_EVERY, tuning.ROUGHLY, allowed, "cells")
    enough, affordable = tuning.CLOSELY, tuning.TRIAL_SWEEP
    if not now.is_final:
        enough, affordable = enough / tuning.COARSE_SHARE, affordable * tuning.COARSE_SHARE
    is_dear = now.tiles * now.faces * tuning.FACE_SPLITS[0] * traits.test_cost > affordable
    # Slanted faces and gaps are the programs' work, and a sample would not show what it is worth.
    is_plain = not now.is_slanted and now.tiles == now.live_cells
    return Shave(
        pace,
        tuning.CLOSE_SLICES,
        1,
        enough,
        allowed,
        "programs" if is_dear and is_plain else "none",
    )


def after_shaving(plan: SweepPlan, step: Shave, made: Shaved) -> tuple[SweepPlan, bool]:
    """The plan from now on, and whether the stage has nothing more to give."""
    plan = replace(plan, pace=tuple(made.pace), spent=plan.spent + made.work)
    if not step.is_over(made.pace):
        return plan, False
    shaving: Literal["closely", "done"] = "closely" if plan.shaving == "roughly" else "done"
    return replace(plan, shaving=shaving), not made.is_loose
