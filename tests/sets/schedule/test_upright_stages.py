"""The stages of an upright grid, on made-up measures."""

import pytest

from setcorr.sets import tuning
from setcorr.sets.schedule.facts import Standing, Traits
from setcorr.sets.schedule.plan import SweepPlan
from setcorr.sets.schedule.schedule import Schedule
from setcorr.sets.schedule.shaving import Pace, Shaved
from setcorr.sets.schedule.steps import LowerFaces

SCHEDULE = Schedule(Traits(False, True, 1, 1, 1, False, False, 10.0, shaves=True))
SMALL = Standing(200, 200, 1, 2, True, 200, 0.01, 0.01, 0.02)
LARGE = SMALL._replace(tiles=10**5, live_cells=10**5)
OVER = Pace(9, to_come=0.0)


def after(gains):
    pace = Pace()
    for gain in gains:
        pace = pace.after(gain)
    return pace


@pytest.mark.parametrize("root", [0.3, 0.7, 0.96])
def test_the_gain_to_come_is_the_rest_of_a_geometric_series(root):
    pace = after(0.2 * root**n for n in range(5))
    assert pace.to_come == pytest.approx(0.2 * root**5 / (1 - root))


def test_no_gain_is_no_stall_until_the_slices_are_thin():
    assert after([0.1, 0.0]).to_come > tuning.CLOSELY
    assert after([0.1, 0.0, 0.0]).to_come == 0.0


def test_programs_come_last_and_only_after_two_trials():
    plan, trials = SweepPlan(), []
    while not isinstance(step := SCHEDULE.sweep(plan, LARGE), LowerFaces):
        paused = SCHEDULE.after_shaving(plan, step, LARGE, Shaved(Pace(1), 1, 1.0)).plan
        assert SCHEDULE.sweep(paused, LARGE) == step._replace(pace=Pace(1))
        tight = SCHEDULE.after_shaving(plan, step, LARGE, Shaved(OVER, 1, 1.0, is_loose=False))
        assert tight.plan.step == "done"
        plan = SCHEDULE.after_shaving(plan, step, LARGE, Shaved(OVER, 1, 1.0)).plan
        trials.append(step.trial)
    assert trials == ["cells", "programs"]


@pytest.mark.parametrize("now", [SMALL, LARGE._replace(faces=4), LARGE._replace(live_cells=9)])
def test_programs_need_no_trial_if_they_are_cheap_or_have_shaped_the_set(now):
    assert SCHEDULE.sweep(SweepPlan(shaving="closely"), now).trial == "none"
