"""The iteration of operator B, from the declared bounds and a coarse grid to the grid asked for.

    V(0) = the declared bounds,    V(n + 1) = V(n) ∩ B(V(n)),    until B gains next to nothing.

Each V(n) holds every equilibrium, whatever the schedule decides. Its decisions rest on the cover
and on counts, never on a clock, so a run repeats exactly.
"""

import weakref
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from setcorr.former_names import forwarder
from setcorr.model.compile.tape import Floats
from setcorr.parallel.team import Team
from setcorr.proofs.budget import Budget
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.measures import counts_of, gains, standing_of
from setcorr.sets.cover.shares import balanced, count, own_share
from setcorr.sets.schedule.facts import Progress, Standing
from setcorr.sets.schedule.plan import SweepPlan
from setcorr.sets.schedule.schedule import Schedule
from setcorr.sets.schedule.shaving import Shave
from setcorr.sets.schedule.steps import (
    AddDirections,
    CloseIn,
    Decision,
    FindHoles,
    LowerFaces,
    NarrowWidest,
)
from setcorr.sets.sweeps.due import stirred, too_wide
from setcorr.sets.sweeps.guided import closed_in
from setcorr.sets.sweeps.operator_b import apply_b, reshaped
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.progress import progress_of
from setcorr.sets.sweeps.upright import shave_cover
from setcorr.sets.sweeps.widest import widest_tiles
from setcorr.store.record import Sweep


class Wake(NamedTuple):
    """By tile, from the last sweep that tested it."""

    cost: Floats  # about its tests, which bears only on who owns it
    gain: Floats


@dataclass
class Run:
    """Call `advance` until it is `done`. The cover, this rank's share, is valid at any point."""

    problem: Problem
    cover: Cover
    team: Team
    plan: SweepPlan = field(default_factory=SweepPlan)
    history: list[Sweep] = field(default_factory=list)
    guided: bool = False  # whether a policy may guide it
    goal: float | None = None  # a width; tiles that are well within it are not tested
    is_gathered: bool = False  # whether every node is to get the whole result
    relations: float = 0.0  # the numbers that the last sweep of the faces kept for each
    wake: Wake | None = None  # of the last sweep, while the cover is as that left it
    _measured: tuple[weakref.ref[Cover], Standing] | None = field(
        default=None, init=False, repr=False, compare=False
    )

    def __post_init__(self) -> None:
        self.cover = own_share(self.cover, self.team)

    def advance(self) -> None:
        """Replace V by V ∩ B(V), and decide how to go on."""
        schedule = Schedule(
            self.problem.traits._replace(guided=self.guided and self.problem.may_close)
        )
        self._follow(schedule.before_sweep(self.plan, self._as_needed(schedule)))
        if self._is_stage_empty:
            return self._follow(schedule.after_stage(self.plan, self.standing))
        sweep = schedule.sweep(self.plan, self._as_needed(schedule))
        if isinstance(sweep, CloseIn):
            return self._close_in(schedule, sweep)
        if isinstance(sweep, Shave):
            return self._shave(schedule, sweep)
        progress = self._sweep(sweep)
        self._follow(schedule.after_sweep(self.plan, sweep, self.standing, progress))
        if self.done:  # what follows is the same work for every tile
            self.cover = balanced(self.cover, np.ones(len(self.cover)), self.team)[0]
            self.wake = None

    @property
    def done(self) -> bool:
        return self.plan.step == "done"

    def move_to(self, cover: Cover) -> None:
        """Go on from the same set on a finer grid."""
        self.cover, self.plan, self.wake = own_share(cover, self.team), self.plan.afresh(), None

    @property
    def standing(self) -> Standing:
        """The whole set's measures. Every rank must ask for them at the same points."""
        if self._measured is None or self._measured[0]() is not self.cover:
            self._measured = weakref.ref(self.cover), standing_of(self.cover, self.team)
        return self._measured[1]

    @property
    def tiles(self) -> int:
        """Of the whole set. Every rank must ask."""
        return count(self.cover, self.team)

    def _as_needed(self, schedule: Schedule) -> Standing:
        is_measured = schedule.looks_at_widths(self.plan)
        return self.standing if is_measured else counts_of(self.cover, self.team)

    @property
    def _shocks(self) -> list[int]:
        return self.problem.model.stages[self.plan.stage]

    @property
    def _is_stage_empty(self) -> bool:
        return not self.team.summed(np.array([len(self.cover.tiles_in(self._shocks))]))[0]

    def _sweep(self, sweep: LowerFaces | FindHoles | NarrowWidest) -> Progress:
        earlier, team, shocks = self.standing, self.team, self._shocks
        wake = self.wake or Wake(np.ones(len(self.cover)), np.ones(len(self.cover)))
        is_meant, is_due = self._due(sweep)
        before, carry = balanced(self.cover, is_due * (wake.cost + tuning.TESTS_BESIDE), team)
        cost, gain, is_meant, is_due = (carry(by).copy() for by in (*wake, is_meant, is_due))
        swept = apply_b(self.problem, before, shocks, sweep, team, np.flatnonzero(is_due))
        slanted = self.plan.volume_before_directions is not None
        gained = gains(before, swept.cover, swept.parent, self.problem.tilted, slanted)
        cost[swept.tested], gain[swept.tested] = swept.cost, gained[swept.tested]
        self.cover, self.wake = swept.cover, Wake(cost[swept.parent], gain[swept.parent])
        (tested,) = team.total(len(swept.tested))
        self.relations = swept.relations / (max(tested, 1) * earlier.faces) or self.relations
        earlier_width = self.history[-1].width if self.history else earlier.largest_width
        self._record(swept.tests, swept.cheap_sweeps)
        return progress_of(self.problem, before, swept, gained[is_meant], earlier_width, team)

    def _due(self, sweep: LowerFaces | FindHoles | NarrowWidest) -> NDArray[np.bool_]:
        """By tile, whether the sweep is meant to narrow it, and whether it is to test it."""
        cover, team = self.cover, self.team
        meant = due = cover.tiles_in(self._shocks)
        if isinstance(sweep, NarrowWidest):
            due = widest_tiles(cover, self._shocks, team)[0]
        elif self.goal is not None:
            meant = due = too_wide(cover, meant, self.goal, team)
        # A date's successors are finished, so none of its tiles is stirred by another.
        if self.plan.repeats and self.wake and self.problem.traits.endless:
            problem = self.problem.quick() if sweep.quick else self.problem
            due = stirred(problem, cover, meant, self.wake.gain, team)
        flags = np.zeros((2, len(cover)), bool)
        flags[0, meant] = flags[1, due] = True
        return flags

    def _follow(self, decision: Decision) -> None:
        (plan, change), before = decision, self.cover
        if change is not None:
            self.cover = reshaped(self.problem, before, self._shocks, change, self.team)
            self.wake = None
        no_more = len(self.cover.directions) == len(before.directions)
        self.plan = change.otherwise if isinstance(change, AddDirections) and no_more else plan

    def _close_in(self, schedule: Schedule, step: CloseIn) -> None:
        before, budget = self.standing, Budget(self.team, 1e-6 * step.allowed)
        self.cover, is_last = closed_in(self.problem, self.cover, step.is_close, budget)
        self.wake, work = None, 1e6 * budget.spent
        self._record(0, 0)
        self._follow(schedule.after_closing(self.plan, before, self.standing, work, is_last))

    def _shave(self, schedule: Schedule, step: Shave) -> None:
        self.cover, made = shave_cover(self.problem, self.cover, self._shocks, step, self.team)
        self.wake = None
        self._record(made.tests, made.pace.passes - step.pace.passes - 1)
        self._follow(schedule.after_shaving(self.plan, step, self.standing, made))

    def _record(self, tests: int, cheap_sweeps: int) -> None:
        now = self.standing
        measures = now.live_cells, now.volume, now.largest_width, tests, cheap_sweeps
        self.history.append(Sweep(self.cover.grid.size, *measures))


__getattr__ = forwarder(__name__)
