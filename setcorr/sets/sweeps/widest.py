"""Spend great effort on the few widest tiles, which alone set the width that a result reports."""

from collections.abc import Sequence

import numpy as np

from setcorr.kernels.search.face_search import Effort
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.measures import tile_widths
from setcorr.sets.sweeps.cheap import Patience
from setcorr.sets.sweeps.full import Swept, lower_faces
from setcorr.sets.sweeps.problem import Problem


def narrow_widest(
    problem: Problem, cover: Cover, shocks: Sequence[int], allowed: float, team: Team
) -> Swept:
    """Sweep the shocks' widest tiles, for about so much work, while the widest of them gains."""
    level = len(tuning.FACE_SPLITS) - 1
    effort = Effort(tuning.FACE_SPLITS[level], tuning.TOLERANCE / 3**level, problem.tilted, False)
    left, parent, tests = allowed / problem.test_cost, np.arange(len(cover)), 0
    each, last = float(len(cover.directions) * effort.splits), np.inf
    while len(tiles := np.flatnonzero(np.isin(cover.cell // cover.grid.size, shocks))):
        widths = tile_widths(cover)[tiles]
        count = min(int(0.5 * (left - tests) / each), np.sum(widths > 0.7 * widths.max()))
        if count < 1 or widths.max() > (1 - tuning.LEAST_GAIN) * last:
            break
        chosen = np.sort(tiles[np.argsort(-widths, kind="stable")[:count]])
        swept = lower_faces(problem, cover, shocks, effort, Patience(0, 0.0), team, chosen)
        cover, parent, tests = swept.cover, parent[swept.parent], tests + swept.tests
        each, last = max(swept.tests / count, 1.0), widths.max()
    return Swept(cover, parent, tests)
