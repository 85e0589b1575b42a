"""What the schedule can ask of a run: a sweep, or the same set in another form."""

from dataclasses import dataclass
from typing import NamedTuple

from setcorr.sets.schedule.plan import SweepPlan


@dataclass(frozen=True)
class LowerFaces:
    """A full sweep, and then cheap ones."""

    splits: int  # the most that one search may make
    tolerance: float  # an error below this share of the tile's width is left alone
    probes: bool
    cheap_sweeps: int  # at most
    notable_fall: float  # they go on while faces fall by this share of their tile's width
    quick: bool  # without the successors' own conditions


@dataclass(frozen=True)
class FindHoles:
    """A sweep that divides tiles at their gaps."""

    splits: int
    along: int  # the one set variable to slice, or ANY_UNKNOWN
    quick: bool


@dataclass(frozen=True)
class NarrowWidest:
    """Sweeps of the widest tiles alone, with the most splits."""

    allowed: float  # work
    quick: bool


@dataclass(frozen=True)
class CloseIn:
    """Many applications of B to the deviations from a policy."""

    allowed: float  # work
    is_close: bool  # whether the set itself can guide the policy


@dataclass(frozen=True)
class AddArbitrageFaces:
    """Faces along the combinations of variables that equal returns fix, if there are any."""


@dataclass(frozen=True)
class AddDirections:
    """Faces along the directions that the present ones rest on."""

    most: int  # pairs of faces in all
    otherwise: SweepPlan  # to go on with if none is found


@dataclass(frozen=True)
class Refine:
    """The next grid."""

    keep_slanted: bool
    beyond: int = 0  # a coarse grid of no more state cells than this is passed over


Change = AddArbitrageFaces | AddDirections | Refine


class Decision(NamedTuple):
    """The plan from now on, and a change to make to the cover first."""

    plan: SweepPlan
    change: Change | None = None
