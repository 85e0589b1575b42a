"""The iteration of operator B, one sweep at a time, from coarse grids to the one asked for.

Every decision rests on the cover and on counts, never on a clock, so a run repeats exactly.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from setcorr.kernels.contraction import Effort
from setcorr.model.tape import Floats
from setcorr.parallel.team import Team
from setcorr.sets.cheap import Patience
from setcorr.sets.cover import Cover
from setcorr.sets.directions import with_more_directions
from setcorr.sets.measures import gains, largest_piece_width, volume
from setcorr.sets.problem import Problem
from setcorr.sets.sweeps import Swept, find_holes, lower_faces
from setcorr.store.record import Sweep

# A sweep has stalled when pieces lose less than this on average, and at most.
_FINAL_STALL, _COARSE_STALL = (0.005, 0.05), (0.02, 0.5)
_MOST_COARSE_SWEEPS = 100
_FIRST_SPLITS, _MOST_SPLITS = 8, 512
_TILTED_TOLERANCE, _UPRIGHT_TOLERANCE = 0.002, 0.02
# Microseconds, by `Problem.test_cost`, that one sweep may spend beyond what it must.
_FINAL_WORK, _COARSE_WORK = 5e5, 1e5
_MOST_DIRECTIONS = 48


@dataclass
class Plan:
    """Where a run stands on its current grid. With the cover, this is all that it remembers."""

    step: Literal["faces", "holes", "done"] = "faces"
    stage: int = 0
    sweeps: int = 0
    splits: int = _FIRST_SPLITS
    may_hide_holes: bool = True
    volume_before_directions: float | None = None


@dataclass
class Run:
    problem: Problem
    cover: Cover
    team: Team
    plan: Plan = field(default_factory=Plan)
    history: list[Sweep] = field(default_factory=list)

    @property
    def done(self) -> bool:
        return self.plan.step == "done"

    def advance(self) -> None:
        """Make one sweep, and decide on the next."""
        plan, before = self.plan, self.cover
        shocks = self.problem.model.stages[plan.stage]
        pieces = np.concatenate([np.arange(*before.span(shock)) for shock in shocks])
        if len(pieces) == 0:
            self._next_stage()
            return
        if plan.step == "faces":
            tolerance = _TILTED_TOLERANCE if self.problem.tilted else _UPRIGHT_TOLERANCE
            effort = Effort(plan.splits, tolerance, self.problem.tilted)
            swept = lower_faces(self.problem, before, shocks, effort, self._patience(), self.team)
        else:
            splits = self._affordable(len(pieces) * 2, 16, 4096)
            swept = find_holes(self.problem, before, shocks, splits, self.team)
        self._accept(swept)
        gained = gains(before, swept.cover, swept.parent, self.problem.tilted)[pieces]
        if len(self.cover) == 0:
            plan.step = "done"
        elif plan.step == "holes":
            self._after_holes(swept, gained, len(pieces))
        elif not self._is_worth_repeating(gained):
            self._after_stall(swept, shocks, len(pieces))

    def move_to(self, cover: Cover) -> None:
        """Go on from the same set on a finer grid."""
        self.cover, self.plan = cover, Plan(may_hide_holes=self.plan.may_hide_holes)

    def _patience(self) -> Patience:
        # Where shocks lead only to finished stages, a relation has nothing more to give.
        sweeps = 0 if len(self.problem.model.stages) > 1 else 300
        return Patience(sweeps, 3e-4 if self.cover.grid.is_final else 1e-3)

    def _affordable(self, units: float, least: int, most: int) -> int:
        """How many tests each of so many units of work may have."""
        work = _FINAL_WORK if self.cover.grid.is_final else _COARSE_WORK
        work = work / len(self.problem.model.stages) / self.problem.test_cost
        return int(min(max(work / units, least), most))

    def _accept(self, swept: Swept) -> None:
        cover = self.cover = swept.cover
        live = int(np.count_nonzero(np.diff(cover.table.start)))
        measured = (volume(cover), largest_piece_width(cover))
        self.history.append(
            Sweep(cover.grid.size, live, *measured, swept.tests, swept.cheap_sweeps)
        )
        self.plan.sweeps += 1

    def _is_worth_repeating(self, gained: Floats) -> bool:
        if self.cover.grid.is_final:
            return bool(gained.mean() > _FINAL_STALL[0] or gained.max() > _FINAL_STALL[1])
        gaining = gained.mean() > _COARSE_STALL[0] or gained.max() > _COARSE_STALL[1]
        return bool(gaining and self.plan.sweeps < _MOST_COARSE_SWEEPS)

    def _after_stall(self, swept: Swept, shocks: list[int], pieces: int) -> None:
        plan, cover = self.plan, self.cover
        more_splits = 4 * plan.splits
        if swept.exhausted and more_splits <= self._affordable(
            4 * swept.exhausted, 0, _MOST_SPLITS
        ):
            plan.splits = more_splits
            return
        if plan.volume_before_directions is None and self._may_be_turning(swept):
            plan.volume_before_directions = volume(cover)
            most = int(self._affordable(pieces, 0, 4 * _MOST_DIRECTIONS**2) ** 0.5 / 2)
            self.cover = with_more_directions(self.problem, cover, shocks, most)
            if len(self.cover.directions) > len(cover.directions):
                return
        if plan.may_hide_holes:
            plan.step = "holes"
        else:
            self._next_stage()

    def _may_be_turning(self, swept: Swept) -> bool:
        """Whether the set is far wider than the errors of its bounds can explain."""
        if len(self.problem.model.led) < 2 or len(self.problem.model.stages) > 1:
            return False
        lower, upper = swept.cover.ranges
        errors = swept.error[:, : 2 * swept.cover.variables : 2]
        wide = upper - lower > 1e-9 * np.abs(upper)
        return bool(np.mean(wide & (errors < 0.005 * (upper - lower))) > 0.4)

    def _after_holes(self, swept: Swept, gained: Floats, pieces: int) -> None:
        if self._is_worth_repeating(gained):
            self.plan.step = "faces"
            return
        # Pieces that needed no split are convex problems, and their parts will be more so.
        if len(self.problem.model.stages) == 1:
            self.plan.may_hide_holes = swept.tests > pieces
        self._next_stage()

    def _next_stage(self) -> None:
        plan, cover = self.plan, self.cover
        if plan.stage + 1 < len(self.problem.model.stages):
            self.plan = Plan(stage=plan.stage + 1)
        elif cover.grid.is_final:
            plan.step = "done"
        else:
            if volume(cover) > 0.5 * (plan.volume_before_directions or np.inf):
                cover = cover.with_faces(2 * cover.variables)
            self.move_to(cover.on(cover.grid.finer()))
