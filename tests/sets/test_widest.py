"""Sweeps of a few chosen tiles."""

import numpy as np

import setcorr
from setcorr.parallel.team import Team
from setcorr.sets.cover.measures import tile_widths
from setcorr.sets.job.job import Job, Settings
from setcorr.sets.sweeps.widest import narrow_widest


def test_the_widest_tiles_narrow_around_the_closed_form_and_no_others_are_tested():
    model, team = setcorr.load_model("brock_mirman"), Team(1)
    job = Job.begin(model, Settings({"k": 12, "m": 1}), team)
    for _ in range(3):
        job.advance()
    before = job.run.cover
    swept = narrow_widest(job.run.problem, before, [0], 1e6, team)
    after, is_same = swept.cover, (swept.cover.faces == before.faces).all(axis=(1, 2))
    assert tile_widths(after).max() < 0.9 * tile_widths(before).max()
    assert is_same[tile_widths(before).argmin()] and swept.tests * job.run.problem.test_cost < 1e6
    for k in np.linspace(after.lower[:, 0], after.upper[:, 0], 9):
        m, heights = (
            0.36 / ((1 - 0.36 * 0.95) * k),
            after.faces[..., 0].T * k + after.faces[..., 1].T,
        )
        assert (m <= heights[0]).all() and (-m <= heights[1]).all()
