"""The schedule, on made-up measures. Nothing here is solved."""

import math
import subprocess
import sys
from dataclasses import replace

import pytest

from setcorr.kernels.search.hole_search import ANY_UNKNOWN
from setcorr.sets import tuning
from setcorr.sets.schedule.facts import Progress, Standing, Traits
from setcorr.sets.schedule.plan import SweepPlan
from setcorr.sets.schedule.schedule import Schedule
from setcorr.sets.schedule.steps import (
    AddArbitrageFaces,
    AddDirections,
    CloseIn,
    LowerFaces,
    NarrowWidest,
    Refine,
)

# A narrow set on its last grid, after a sweep that gained nothing. The sweep's work is a tenth of
# the work so far and of a few plain sweeps, so it must gain a hundredth.
TRAITS = Traits(
    tilted=True,
    endless=True,
    stages=1,
    shocks=2,
    led=2,
    has_pairs=False,
    has_quick_form=False,
    test_cost=10.0,
)
NARROW = Standing(
    tiles=100,
    live_cells=100,
    variables=2,
    faces=4,
    is_final=True,
    final_cells=50,
    volume=0.01,
    typical_width=0.001,
    largest_width=0.002,
)
STALL = Progress(
    tiles=100,
    tests=1000,
    work=1e4,
    exhausted=0,
    mean_gain=0.0,
    largest_gain=0.0,
    earlier_width=0.002,
)
SPENT = 7.4e4
COARSE, WIDE, UPRIGHT = {"is_final": False}, {"typical_width": 0.5}, {"tilted": False}
GUIDED = {"guided": True}


def situation(**changes):
    """The schedule, plan, standing and progress above, each with the changes to its fields."""
    parts = [
        part._replace(**{name: changes[name] for name in part._fields if name in changes})
        for part in (TRAITS, NARROW, STALL)
    ]
    rest = changes.keys() - {*TRAITS._fields, *NARROW._fields, *STALL._fields}
    plan = SweepPlan(**{"spent": SPENT} | {name: changes[name] for name in rest})
    return Schedule(parts[0]), plan, *parts[1:]


def sweep(**changes):
    schedule, plan, now, _ = situation(**changes)
    return schedule.sweep(plan, now)


def decide(**changes):
    schedule, plan, now, made = situation(**changes)
    before = replace(plan)
    decision = schedule.after_sweep(plan, schedule.sweep(plan, now), now, made)
    assert plan == before  # a stopped sweep is taken back by keeping the old plan
    return decision


def course(**changes):
    """The sweeps up to the end of the stage, if all have the same measures."""
    schedule, plan, now, made = situation(**changes)
    for _ in range(1000):
        yield (step := schedule.sweep(plan, now))
        plan, change = schedule.after_sweep(plan, step, now, made)
        plan = change.otherwise if isinstance(change, AddDirections) else plan
        if plan.step == "done" or plan.sweeps == 0:
            return
    pytest.fail("the schedule does not end")


def test_the_schedule_imports_no_cover_and_no_team():
    code = "import sys, setcorr.sets.schedule.schedule, setcorr.sets.schedule.finer_grids\n"
    code += "print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "setcorr.sets.tuning" in loaded
    barred = ("setcorr.sets.cover", "setcorr.sets.sweeps", "setcorr.parallel.team")
    assert [name for name in loaded if name.startswith(barred)] == []


def test_the_plan_takes_the_fields_of_released_checkpoints():
    released = """step stage sweeps last_gain face_effort hole_effort along unsettled quick slow
        probing tried_arbitrage volume_before_directions"""
    assert (
        SweepPlan(**{name: getattr(SweepPlan(), name) for name in released.split()}) == SweepPlan()
    )


@pytest.mark.parametrize(
    ("changes", "repeats"),
    [
        ({"mean_gain": 0.011}, True),
        ({"mean_gain": 0.009}, False),
        # The same gain, for more work or in a longer run.
        ({"mean_gain": 0.011, "work": 2e4}, False),
        ({"mean_gain": 0.005, "spent": 1e6}, True),
        ({"mean_gain": 0.003, "spent": 1e9}, False),
        ({"mean_gain": 0.005, "final_cells": 5000}, True),
        ({"mean_gain": 0.011, "stages": 2}, False),
        ({"mean_gain": 0.02} | UPRIGHT, False),
        ({"mean_gain": 0.03} | UPRIGHT, True),
        # A coarse grid can give way to the next, and a wide set on the last cannot.
        ({"mean_gain": 0.02} | COARSE, False),
        ({"mean_gain": 0.04} | COARSE, True),
        ({"mean_gain": 0.01, "work": 1e6} | WIDE, True),
        ({"mean_gain": 0.007, "work": 1e6} | WIDE, False),
        # However long the run, a coarse grid does not creep on, unless the set is wide.
        ({"mean_gain": 0.003, "spent": 1e9} | COARSE, True),
        ({"mean_gain": 0.001, "spent": 1e9} | COARSE, False),
        ({"mean_gain": 0.001, "spent": 1e9} | COARSE | WIDE, True),
        # A gain that is fading.
        ({"mean_gain": 0.02, "last_gain": 0.1}, False),
        ({"mean_gain": 0.02, "last_gain": 0.01}, True),
        ({"mean_gain": 0.04, "last_gain": 0.5} | COARSE | WIDE, True),
        # One tile that lost much, and the widest tile.
        ({"largest_gain": 0.4}, True),
        ({"largest_gain": 0.3}, False),
        ({"largest_gain": 1.0} | COARSE, False),
        ({"earlier_width": 0.0021}, True),
        ({"earlier_width": 0.00202}, False),
        ({"earlier_width": 0.004} | COARSE, False),
    ],
)
def test_a_sweep_is_repeated_if_its_gain_pays_for_its_work(changes, repeats):
    plan, change = decide(probing=True, **changes)
    assert (plan.step, change) == ("faces" if repeats else "holes", None)
    assert (plan.sweeps, plan.last_gain) == (1, changes.get("mean_gain", 0))
    assert plan.spent == changes.get("spent", SPENT) + changes.get("work", STALL.work)


@pytest.mark.parametrize(
    ("changes", "closes"),
    [
        ({"spent": tuning.CLOSING_WORK, "mean_gain": 0.15}, True),
        ({"mean_gain": 0.5}, False),
        ({"spent": 1e9, "guided": False}, False),
        ({"spent": 1e9, "tiles": 200}, False),  # two branches
        ({"spent": 1e9, "typical_width": 1e-5}, False),
        ({"spent": 1e9, "closed_width": 0.0015}, False),
        ({"spent": 1e9, "closed_width": 0.003}, True),
        # At the end of a grid.
        ({"step": "holes"}, False),
        ({"step": "holes", "largest_width": 0.05}, True),
        ({"step": "holes", "largest_width": 0.05} | COARSE, False),
        ({"step": "holes", "final_cells": 10**4} | COARSE, True),
    ],
)
def test_when_the_set_is_closed_in_on_a_policy(changes, closes):
    assert (decide(**GUIDED | changes).plan.step == "closing") == closes


def test_closing_in_may_cost_as_much_as_the_run_has():
    assert sweep(step="closing") == CloseIn(tuning.CLOSING_ALLOWED, is_close=True)
    assert sweep(step="closing", spent=1e9, **WIDE) == CloseIn(1e9, is_close=False)


@pytest.mark.parametrize(("width", "again"), [(0.1, True), (0.4, False), (0.001, False)])
def test_closing_in_goes_on_only_while_it_gains_and_the_set_is_not_narrow(width, again):
    schedule, plan, before, made = situation(step="closing", face_effort=2, **GUIDED | WIDE)
    now = before._replace(typical_width=width)
    plan = schedule.after_closing(plan, before, now, 1e7).plan
    assert (plan.step, plan.spent, plan.face_effort) == ("faces", SPENT + 1e7, 2 * (width == 0.4))
    plan = schedule.after_sweep(plan, schedule.sweep(plan, now), now, made).plan
    assert (plan.step == "closing") == again


def test_closing_in_on_an_inexact_centre_is_not_tried_again():
    schedule, plan, before, made = situation(step="closing", **GUIDED | WIDE)
    plan = schedule.after_closing(plan, before, before._replace(typical_width=0.1), 1e7, True).plan
    now, plan = before._replace(typical_width=0.02), replace(plan, spent=1e9)
    assert schedule.after_sweep(plan, schedule.sweep(plan, now), now, made).plan.step != "closing"


@pytest.mark.parametrize("stage", [0, 3, 9])
def test_the_widest_tiles_of_each_date_get_a_share_of_a_date_s_work(stage):
    step = sweep(step="widest", stages=10, endless=False, stage=stage, spent=1e7 * (stage + 1))
    assert step.allowed == pytest.approx(tuning.WIDEST_SHARE * 1e7)


def test_a_coarse_grid_ends_even_while_it_gains():
    steps = list(course(mean_gain=0.5, **COARSE))
    assert sum(isinstance(step, LowerFaces) for step in steps) == tuning.MOST_COARSE_SWEEPS


def test_a_set_with_nothing_to_explain_gets_one_sweep_of_each_kind():
    assert [type(step).__name__ for step in course()] == ["LowerFaces", "FindHoles"]


def test_a_wide_stall_meets_every_remedy_from_the_cheapest_to_the_dearest():
    steps = list(course(exhausted=11, exact=1.0, test_cost=1.0, has_quick_form=True, **WIDE))
    faces, holes = steps[:6], steps[6:]
    assert [(s.probes, s.notable_fall, s.splits, s.quick) for s in faces] == [
        (False, 1e-3, 8, True),
        (True, 1e-6, 8, True),
        (True, 1e-6, 32, True),
        (True, 1e-6, 128, True),
        (True, 1e-6, 512, True),
        (True, 1e-6, 512, False),
    ]
    assert [s.tolerance for s in faces[1:5]] == [0.01, 0.01 / 3, 0.01 / 9, 0.01 / 27]
    assert [(s.splits, s.along, s.quick) for s in holes] == [
        (factor * splits, along, False)
        for splits in tuning.HOLE_SPLITS
        for factor, along in ((1, ANY_UNKNOWN), (4, 0), (4, 1))
    ]


def test_directions_come_first_and_only_once():
    plan, change = decide(exact=0.5, **WIDE)
    assert plan.volume_before_directions == NARROW.volume and not plan.probing
    assert change == AddDirections(
        44, replace(plan, probing=True, slow=True)
    )  # 100 * 44**2 tests of 10 µs
    for changes in ({"volume_before_directions": 1.0}, {"led": 1}, {"endless": False}):
        assert decide(exact=0.5, **changes).change is None
    assert decide(exact=0.3).change is None


@pytest.mark.parametrize(
    ("changes", "most"), [({"tiles": 1}, 48), (COARSE, 20), ({"tiles": 10**6}, 0)]
)
def test_there_are_as_many_directions_as_a_sweep_can_afford(changes, most):
    assert decide(exact=0.5, **changes).change.most == most


@pytest.mark.parametrize(
    ("changes", "level"),
    [
        ({"exhausted": 30}, 1),
        ({"exhausted": 10}, 0),
        ({"exhausted": 30, "face_effort": 1}, 1),
        ({"exhausted": 30} | COARSE, 0),
        ({"exhausted": 30} | UPRIGHT, 0),
        ({"exhausted": 10} | WIDE, 0),
        ({"exhausted": 11} | WIDE, 1),
        ({"exhausted": 11, "face_effort": 2} | WIDE | COARSE, 2),
        # The budget, which a large last grid raises and stages share.
        ({"exhausted": 30, "tests": 10**6}, 0),
        ({"exhausted": 30, "tests": 10**6, "final_cells": 10**5}, 1),
        ({"exhausted": 30, "stages": 200}, 0),
        # Complementarities get the second level whatever it costs.
        ({"exhausted": 11, "tests": 10**9, "has_pairs": True} | WIDE, 1),
        ({"exhausted": 11, "tests": 10**9, "has_pairs": True}, 0),
    ],
)
def test_when_searches_get_more_splits(changes, level):
    assert decide(probing=True, **changes).plan.face_effort == level


def test_the_successors_conditions_wait_until_the_set_is_narrow():
    assert sweep(has_quick_form=True, **WIDE).quick and sweep(has_quick_form=True, faces=6).quick
    assert not sweep(has_quick_form=True).quick and not sweep(**WIDE).quick
    assert not decide(has_quick_form=True, mean_gain=0.5).plan.quick
    assert not sweep(has_quick_form=True, quick=False, **WIDE).quick


@pytest.mark.parametrize(
    ("changes", "step"),
    [({"tests": 10**6}, "faces"), (COARSE, "faces"), ({"tests": 10**6} | COARSE, "holes")],
)
def test_a_stall_brings_in_the_successors_conditions_unless_a_finer_grid_is_cheaper(changes, step):
    plan = decide(has_quick_form=True, probing=True, **WIDE | changes).plan
    assert (plan.step, plan.quick) == (step, step == "holes")


def test_a_finite_horizon_needs_no_cheap_sweeps_probes_or_patience():
    steps = list(course(endless=False, exact=1.0, **WIDE))
    assert len(steps) == 2 and steps[0].cheap_sweeps == 0 < sweep().cheap_sweeps


def test_a_hole_sends_the_run_back_to_its_faces_at_the_least_effort():
    plan = decide(step="holes", face_effort=2, last_gain=0.9, mean_gain=0.02).plan
    assert (plan.step, plan.face_effort) == ("faces", 0)


def test_searches_for_holes_end_where_they_cost_too_much():
    steps = course(step="holes", exhausted=100)
    assert [s.splits for s in steps if s.along == ANY_UNKNOWN] == [32, 256]


def test_stages_come_before_grids_and_each_begins_afresh():
    tired = {"step": "holes", "stages": 2, "slow": True, "sweeps": 9, "work": 0.0}
    assert decide(**tired, **COARSE) == (SweepPlan(stage=1, spent=SPENT), None)
    fresh = SweepPlan(spent=SPENT, coarser_width=NARROW.typical_width)
    assert decide(stage=1, **tired, **COARSE) == (fresh, Refine(keep_slanted=True))
    assert decide(stage=1, **tired).plan.step == "done"


@pytest.mark.parametrize(("before", "kept"), [(0.03, True), (0.015, False)])
def test_directions_go_to_the_next_grid_only_if_they_paid(before, kept):
    assert decide(step="holes", volume_before_directions=before, **COARSE).change == Refine(kept)


def test_an_empty_set_ends_the_run_on_any_grid():
    plan, change = decide(tiles=0, typical_width=math.nan, mean_gain=1.0, stages=3, **COARSE)
    assert (plan.step, change) == ("done", None)


@pytest.mark.parametrize(
    ("changes", "tried", "change"),
    [
        ({}, True, AddArbitrageFaces()),
        (WIDE, False, None),
        ({"typical_width": math.nan}, False, None),
        ({"tried_arbitrage": True}, True, None),
        ({"led": 1}, True, None),
        ({"faces": 6}, True, None),
    ],
)
def test_arbitrage_is_tried_once_when_the_set_is_narrow(changes, tried, change):
    schedule, plan, now, _ = situation(**changes)
    assert schedule.before_sweep(plan, now) == (replace(plan, tried_arbitrage=tried), change)


@pytest.mark.parametrize(("changes", "does"), [({}, True), (COARSE, False), (UPRIGHT, False)])
def test_a_last_grid_that_ends_wide_gives_its_widest_tiles_one_more_turn(changes, does):
    steps = list(course(step="holes", largest_width=0.05, **changes))
    assert [isinstance(step, NarrowWidest) for step in steps] == [False] + [True] * does


def test_only_a_sweep_of_all_tiles_leads_to_a_remedy():
    assert decide(mean_gain=0.5).plan.repeats
    after_some = decide(is_partial=True).plan
    assert (after_some.step, after_some.repeats, decide().plan.step) == ("faces", False, "holes")


@pytest.mark.parametrize(("coarser", "added"), [(None, True), (0.0015, True), (0.004, False)])
def test_a_width_that_fell_with_the_square_of_the_cells_needs_no_directions(coarser, added):
    assert isinstance(decide(exact=1.0, coarser_width=coarser).change, AddDirections) == added


@pytest.mark.parametrize(("width", "kept"), [(0.1, True), (0.5, False)])
def test_dear_directions_go_to_the_next_grid_only_if_they_closed_the_set(width, kept):
    paid = {"step": "holes", "volume_before_directions": 1.0, "faces": 96, "final_cells": 400}
    assert decide(**paid, typical_width=width, **COARSE).change == Refine(kept)


@pytest.mark.parametrize(("gain", "step"), [(0.1, "closing"), (0.4, "faces")])
def test_closing_in_waits_for_sweeps_that_gain_quickly(gain, step):
    assert decide(mean_gain=gain, closing_due=0.0, **GUIDED).plan.step == step
