"""The strategy of a run. docs/schedule.md explains it.

A step looks at the ledger, and either decides what comes next or passes. None changes anything.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from setcorr.kernels.search.hole_search import ANY_UNKNOWN
from setcorr.sets import tuning
from setcorr.sets.result.widths import NARROW
from setcorr.sets.schedule.facts import Progress, Standing, Traits
from setcorr.sets.schedule.ledger import Ledger
from setcorr.sets.schedule.plan import SweepPlan
from setcorr.sets.schedule.shaving import Shave, Shaved, after_shaving, shave
from setcorr.sets.schedule.steps import (
    AddArbitrageFaces,
    AddDirections,
    CloseIn,
    Decision,
    FindHoles,
    LowerFaces,
    NarrowWidest,
    Refine,
)

Step = Callable[[Ledger], Decision | None]
_CLOSED = NARROW**2  # a typical width that closing in does not better


def first_of(*steps: Step) -> Step:
    return lambda run: next(filter(None, (step(run) for step in steps)), None)


def close_in_when_due(run: Ledger) -> Decision | None:
    """Once the sweeps have cost what closing in is likely to, unless they are winning quickly."""
    is_winning = not run.is_wide and run.made.mean_gain > tuning.QUICK_GAIN and run.pays
    return _close_in(run) if run.plan.spent >= run.plan.closing_due and not is_winning else None


def close_in_before_more(run: Ledger) -> Decision | None:
    """Rather than go on to dear grids, or end with a set that is not narrow."""
    is_dear = not run.now.is_final and run.plan.spent + run.final_work >= 2 * run.plan.closing_due
    ends_wide = run.now.is_final and run.now.largest_width > NARROW
    return _close_in(run) if is_dear or ends_wide else None


def _close_in(run: Ledger) -> Decision | None:
    """A policy is one function, and the same set would fail in the same way."""
    is_new = _CLOSED < run.now.typical_width < 0.5 * (run.plan.closed_width or math.inf)
    is_one = run.now.tiles < 2 * run.now.live_cells
    is_worth = run.traits.guided and is_new and is_one
    return Decision(replace(run.plan, step="closing")) if is_worth else None


def repeat(run: Ledger) -> Decision | None:
    """Sweep the faces again while that pays. After a hole, they begin at the least effort."""
    if not run.pays or (not run.now.is_final and run.plan.sweeps >= tuning.MOST_COARSE_SWEEPS):
        return None
    if run.plan.step == "faces":
        return Decision(replace(run.plan, repeats=True))
    return Decision(replace(run.plan, step="faces", face_effort=0))


def sweep_all(run: Ledger) -> Decision | None:
    """Only a sweep of all the tiles shows what a stall calls for."""
    return Decision(run.plan) if run.made.is_partial else None


def add_directions(run: Ledger) -> Decision | None:
    """If the bounds' errors do not explain a stall, B may be turning the set."""
    if run.plan.volume_before_directions is not None or run.traits.led < 2 or not _is_exact(run):
        return None
    if _is_the_grids_own(run):
        return None
    if run.plan.closed_width is None and (cheaper := _close_in(run)):
        return cheaper
    plan = replace(run.plan, volume_before_directions=run.now.volume)
    sizes = range(tuning.MOST_DIRECTIONS, 0, -1)
    most = next((size for size in sizes if run.affords(run.made.tiles * size**2)), 0)
    otherwise = REMEDIES(run._replace(plan=plan))
    assert otherwise is not None
    return Decision(plan, AddDirections(most, otherwise.plan))


def _is_the_grids_own(run: Ledger) -> bool:
    """Whether the set is narrow, and its width fell with the square of the cells' size."""
    has_fallen = run.now.typical_width < tuning.SECOND_ORDER * (run.plan.coarser_width or 0.0)
    return has_fallen and run.now.largest_width <= NARROW


def persist(run: Ledger) -> Decision | None:
    """Under a root near 1 all falls are tiny; and a wide set needs probes to start its fronts."""
    traits, plan = run.traits, run.plan
    probing = plan.probing or (traits.endless and traits.tilted and run.is_wide)
    slow = plan.slow or (traits.led > 0 and _is_exact(run) and run.now.typical_width > NARROW)
    changed = replace(plan, probing=probing, slow=slow)
    return Decision(changed) if changed != plan else None


def _is_exact(run: Ledger) -> bool:
    return run.traits.endless and run.made.exact > tuning.UNEXPLAINED_SHARE


def split_more(run: Ledger) -> Decision | None:
    """Where searches ran out of splits. A narrow set gains more from a finer grid."""
    level, made = run.plan.face_effort + 1, run.made
    levels = len(tuning.FACE_SPLITS) - (not run.now.is_final)
    if level >= levels or made.exhausted <= tuning.FEW_EXHAUSTED * made.tiles:
        return None
    is_wanted = run.is_wide or (level == 1 and run.now.is_final and run.traits.tilted)
    tests = made.tests + made.exhausted * tuning.FACE_SPLITS[level]
    # Branching on complementarities can use up all the splits of the first level.
    is_loose = run.now.typical_width > tuning.LOOSE
    is_needed = level == 1 and run.traits.endless and run.traits.has_pairs and is_loose
    is_worth = is_needed or (is_wanted and run.affords(tests))
    return Decision(replace(run.plan, face_effort=level)) if is_worth else None


def look_ahead(run: Ledger) -> Decision | None:
    """Impose the successors' own conditions, which a wide set has done without."""
    is_last_chance = run.now.is_final and run.is_wide
    if run.plan.quick and (is_last_chance or run.affords(tuning.LOOK_AHEAD_COST * run.made.tests)):
        return Decision(replace(run.plan, quick=False))
    return None


def find_holes(run: Ledger) -> Decision:
    return Decision(replace(run.plan, step="holes", along=ANY_UNKNOWN))


def slice_next(run: Ledger) -> Decision | None:
    """Where the search for holes gave up, slice along each set variable in turn."""
    is_left = run.plan.unsettled and run.plan.along + 1 < run.now.variables
    return Decision(replace(run.plan, along=run.plan.along + 1)) if is_left else None


def search_harder(run: Ledger) -> Decision | None:
    level, unsettled = run.plan.hole_effort + 1, run.plan.unsettled
    if not unsettled or level == len(tuning.HOLE_SPLITS):
        return None
    tests = run.made.tiles + 2 * unsettled * tuning.HOLE_SPLITS[level]
    harder = replace(run.plan, hole_effort=level, along=ANY_UNKNOWN)
    return Decision(harder) if run.affords(tests) else None


def narrow_widest(run: Ledger) -> Decision | None:
    """A few tiles set a result's width, and more splits than all can afford may narrow them."""
    is_worth = run.now.is_final and run.traits.tilted and run.now.largest_width > NARROW
    return Decision(replace(run.plan, step="widest")) if is_worth else None


def move_on(run: Ledger) -> Decision:
    return Schedule(run.traits).after_stage(run.plan, run.now)


REMEDIES = first_of(persist, split_more, look_ahead, find_holes)
AFTER_FACES = first_of(close_in_when_due, repeat, sweep_all, add_directions, REMEDIES)
AFTER_HOLES = first_of(
    repeat, slice_next, search_harder, close_in_before_more, narrow_widest, move_on
)


@dataclass(frozen=True)
class Schedule:
    """Each method is a function of its arguments, and changes none of them."""

    traits: Traits

    def looks_at_widths(self, plan: SweepPlan) -> bool:
        """Whether `before_sweep` and `sweep` need them."""
        return self.traits.led > 1 or not self.traits.shaves or plan.shaving == "done"

    def before_sweep(self, plan: SweepPlan, now: Standing) -> Decision:
        """Look for arbitrage faces once, as soon as the set is narrow enough for them."""
        if plan.tried_arbitrage or not now.typical_width < tuning.ARBITRAGE_WIDTH:
            return Decision(plan)
        wanted = self.traits.led > 1 and not now.is_slanted
        plan = replace(plan, tried_arbitrage=True)
        return Decision(plan, AddArbitrageFaces() if wanted else None)

    def sweep(
        self, plan: SweepPlan, now: Standing
    ) -> LowerFaces | FindHoles | NarrowWidest | CloseIn | Shave:
        """The sweep that the plan calls for."""
        traits = self.traits
        if traits.shaves and plan.shaving != "done":
            return shave(traits, plan, now)
        if plan.step == "closing":
            return CloseIn(
                max(tuning.CLOSING_ALLOWED, plan.spent), now.typical_width <= tuning.WIDE
            )
        if plan.step == "widest":
            # The late dates come first, and what they gain is passed on to all the earlier ones.
            per_stage = max(plan.spent / (plan.stage + 1), tuning.TRIAL_SWEEP / traits.stages)
            return NarrowWidest(tuning.WIDEST_SHARE * per_stage, plan.quick)
        if plan.step != "faces":
            factor = 1 if plan.along == ANY_UNKNOWN else tuning.SLICE_FACTOR
            return FindHoles(factor * tuning.HOLE_SPLITS[plan.hole_effort], plan.along, plan.quick)
        tolerance = tuning.TOLERANCE if traits.tilted else tuning.UPRIGHT_TOLERANCE
        is_dear = now.is_slanted or now.typical_width > tuning.LOOSE
        return LowerFaces(
            splits=tuning.FACE_SPLITS[plan.face_effort],
            tolerance=tolerance / 3**plan.face_effort,  # or the further splits would go unused
            probes=plan.probing,
            # Where shocks lead only to finished stages, a relation has nothing more to give.
            cheap_sweeps=tuning.MOST_CHEAP_SWEEPS if traits.endless else 0,
            notable_fall=tuning.SLOW_FALL if plan.slow else tuning.NOTABLE_FALL,
            quick=plan.quick and traits.has_quick_form and is_dear,
        )

    def after_sweep(
        self,
        plan: SweepPlan,
        sweep: LowerFaces | FindHoles | NarrowWidest,
        now: Standing,
        made: Progress,
    ) -> Decision:
        """What follows a sweep, which left the set as `now` describes it."""
        is_faces = isinstance(sweep, LowerFaces)
        last_gain, spent = plan.last_gain * is_faces, plan.spent + made.work
        plan = replace(
            plan, sweeps=plan.sweeps + 1, last_gain=made.mean_gain, quick=sweep.quick, spent=spent
        )
        plan.repeats = False
        if now.tiles == 0:
            return Decision(replace(plan, step="done"))
        if isinstance(sweep, NarrowWidest):
            return self.after_stage(plan, now)
        if not is_faces and plan.along == ANY_UNKNOWN:
            plan = replace(plan, unsettled=made.exhausted)
        strategy = AFTER_FACES if is_faces else AFTER_HOLES
        decision = strategy(Ledger(self.traits, plan, now, made, last_gain))
        assert decision is not None
        return decision

    def after_shaving(self, plan: SweepPlan, step: Shave, now: Standing, made: Shaved) -> Decision:
        """More of it, linear programs, or the end of the stage."""
        plan, is_finished = after_shaving(plan, step, made)
        if now.tiles == 0:
            return Decision(replace(plan, step="done"))
        if not is_finished:
            # Linear programs pay by their share of the run, which shaving has made far shorter.
            saved = (
                tuning.PLAIN_TESTS
                * now.faces
                * now.tiles
                * self.traits.test_cost
                / self.traits.stages
            )
            return Decision(replace(plan, spent=plan.spent + saved * (plan.shaving == "done")))
        plan, change = self.after_stage(plan, now)
        if isinstance(change, Refine) and step.trial == "cells" and self.traits.endless:
            change = replace(change, beyond=tuning.FEW_SHAVED)
        return Decision(plan, change)

    def after_closing(
        self, plan: SweepPlan, before: Standing, now: Standing, work: float, is_last: bool = False
    ) -> Decision:
        """It is tried again at once if it gained; else after sweeps of twice its work."""
        has_gained, spent = now.typical_width < 0.5 * before.typical_width, plan.spent + work
        again = has_gained and now.typical_width > NARROW
        plan = plan.afresh() if has_gained else replace(plan, step="faces")
        due, width = (
            (spent, before.typical_width) if again else (spent + 2 * work, now.typical_width)
        )
        plan = replace(
            plan, spent=spent, closing_due=due, closed_width=_CLOSED if is_last else width
        )
        return Decision(replace(plan, step="done") if now.tiles == 0 else plan)

    def after_stage(self, plan: SweepPlan, now: Standing) -> Decision:
        """What follows once a stage has nothing more to give on this grid."""
        if plan.stage + 1 < self.traits.stages:
            return Decision(replace(plan.afresh(), stage=plan.stage + 1))
        if now.is_final:
            return Decision(replace(plan, step="done"))
        before = plan.volume_before_directions or math.inf
        # Directions that leave the set wide are not worth a last grid that could not afford them.
        tests = self.traits.shocks * now.final_cells * (now.faces // 2) ** 2
        is_dear = before < math.inf and tests * self.traits.test_cost > tuning.TRIAL_SWEEP
        idle = now.volume > tuning.DIRECTIONS_PAID * before or (
            is_dear and now.typical_width > tuning.WIDE
        )
        return Decision(
            replace(plan.afresh(), coarser_width=now.typical_width), Refine(keep_slanted=not idle)
        )
