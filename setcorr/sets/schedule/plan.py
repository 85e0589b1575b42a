"""What a run remembers between two sweeps."""

from dataclasses import dataclass
from typing import Any, Literal

from setcorr.kernels.search.hole_search import ANY_UNKNOWN
from setcorr.sets import tuning


@dataclass
class SweepPlan:
    """Where a run stands. With the cover, this is all that it remembers.

    A checkpoint stores these fields by name, and one that lacks some resumes with their defaults.
    """

    step: Literal["faces", "holes", "closing", "widest", "done"] = "faces"
    stage: int = 0  # the group of shocks to sweep: with a finite horizon, a date from the last
    sweeps: int = 0  # made in this stage, on this grid
    last_gain: float = 0.0
    repeats: bool = False  # whether the sweep to come is the last one again
    face_effort: int = 0  # a level of `tuning.FACE_SPLITS`
    hole_effort: int = 0  # a level of `tuning.HOLE_SPLITS`
    along: int = ANY_UNKNOWN  # the set variable to slice next, or ANY_UNKNOWN
    unsettled: int = 0  # the tiles on which the last search for holes gave up
    quick: bool = True  # whether the successors' own conditions are left out
    slow: bool = False  # whether a root may be so near 1 that one sweep shows no gain
    probing: bool = False
    tried_arbitrage: bool = False
    volume_before_directions: float | None = None  # None until more directions have been tried
    shaving: Literal["roughly", "closely", "done"] = "roughly"  # how an upright set is next shaved
    pace: tuple[Any, ...] = ()  # the fields of a `shaving.Pace`
    # These outlast a stage and a grid.
    spent: float = 0.0  # the work of the whole run
    closing_due: float = tuning.CLOSING_WORK  # the `spent` at which to close in
    closed_width: float | None = None  # the typical width of the last try
    coarser_width: float | None = None  # that at the end of the last grid

    def afresh(self) -> "SweepPlan":
        """For the first stage of a grid."""
        kept = ("spent", "closing_due", "closed_width", "coarser_width")
        return SweepPlan(**{name: getattr(self, name) for name in kept})
