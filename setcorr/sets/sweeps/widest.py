"""Spend great effort on the few widest tiles, which alone set the width that a result reports."""

from collections.abc import Sequence

import numpy as np

from setcorr.kernels.search.face_search import Effort
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.reductions import largest
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.measures import tile_widths
from setcorr.sets.sweeps.cheap import Patience
from setcorr.sets.sweeps.full import Swept, lower_faces
from setcorr.sets.sweeps.problem import Problem

_NEARLY_WIDEST = 0.7


def narrow_widest(
    problem: Problem, cover: Cover, shocks: Sequence[int], allowed: float, team: Team
) -> Swept:
    """Sweep the shocks' widest tiles, for about so much work, while the widest of them gains."""
    level = len(tuning.FACE_SPLITS) - 1
    effort = Effort(tuning.FACE_SPLITS[level], tuning.TOLERANCE / 3**level, problem.tilted, False)
    left, parent, tests = allowed / problem.test_cost, np.arange(len(cover)), 0
    each, last = float(len(cover.directions) * effort.splits), np.inf
    while True:
        tiles, widths, most = widest_tiles(cover, shocks, team)
        count = min(int(0.5 * (left - tests) / each), *team.total(len(tiles)))
        if count < 1 or most > (1 - tuning.LEAST_GAIN) * last:
            return Swept(cover, parent, tests)
        chosen = _first(count, tiles, widths, cover, team)
        swept = lower_faces(problem, cover, shocks, effort, Patience(0, 0.0), team, chosen)
        cover, parent, tests = swept.cover, parent[swept.parent], tests + swept.tests
        each, last = max(swept.tests / count, 1.0), most


def widest_tiles(cover: Cover, shocks: Sequence[int], team: Team) -> tuple[Integers, Floats, float]:
    """This rank's tiles that are nearly the shocks' widest, their widths, and the largest one."""
    tiles = cover.tiles_in(shocks)
    widths = tile_widths(cover, team)[tiles]
    most = largest(widths, team)
    is_wide = widths > _NEARLY_WIDEST * most
    return tiles[is_wide], widths[is_wide], most


def _first(count: int, tiles: Integers, widths: Floats, cover: Cover, team: Team) -> Integers:
    """This rank's, of so many widest tiles of all. Equal ones count in the order of the set."""
    own = np.argsort(-widths, kind="stable")[:count]
    offered = team.gather((cover.cell[tiles[own]], -widths[own]))
    ranks = np.repeat(np.arange(team.size), [len(cells) for cells, _ in offered])
    order = np.lexsort([*map(np.concatenate, zip(*offered, strict=True))])
    return np.sort(tiles[own[: np.count_nonzero(ranks[order[:count]] == team.rank)]])
