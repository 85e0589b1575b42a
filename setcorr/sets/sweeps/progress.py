"""What a sweep did, as the few numbers that the schedule decides by."""

import math

import numpy as np

from setcorr.model.compile.tape import Floats
from setcorr.parallel.reductions import exact_sum, largest
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.schedule.facts import Progress
from setcorr.sets.sweeps.full import Swept
from setcorr.sets.sweeps.problem import Problem


def progress_of(
    problem: Problem, before: Cover, swept: Swept, gained: Floats, earlier_width: float, team: Team
) -> Progress:
    """`gained` is by tile of this rank, for those that the sweep was meant to narrow."""
    lower, upper = swept.cover.ranges
    exact, was_tested = np.zeros(0, bool), np.zeros(len(before), bool)
    was_tested[swept.tested] = True
    if swept.error.ndim == 2 and swept.error.shape[1]:  # a search for holes bounds no face
        width, errors = upper - lower, swept.error[:, : 2 * swept.cover.variables : 2]
        unsettled = width > tuning.SETTLED_WIDTH * np.abs(upper)
        exact = (unsettled & (errors < tuning.TOLERANCE * width))[was_tested[swept.parent]]
    own = np.array([len(gained), len(swept.tested), np.count_nonzero(exact), exact.size])
    tiles, tested, exact_ranges, ranges = team.summed(own).tolist()
    cheap = swept.cheap_sweeps * tested * len(before.directions) * tuning.CHEAP_FACE_COST
    rows = math.sqrt(len(before.directions) / (2 * before.variables))  # slanted faces add to a test
    work = tuning.LEAST_SWEEP_COST + swept.tests * problem.test_cost * rows + cheap
    work += (tiles - tested) * tuning.IDLE_TILE_COST
    gains = exact_sum(gained, team) / max(tiles, 1), largest(gained, team)
    counts = tiles, swept.tests, work, swept.exhausted
    return Progress(*counts, *gains, earlier_width, exact_ranges / max(ranges, 1), tested < tiles)
