"""The set as the proofs get it: whole on every rank, and so with a bounded number of windows."""

import math
from dataclasses import fields

import numpy as np

from setcorr.kernels.interval.outward import EPS, TINY
from setcorr.model.compile.tape import Integers
from setcorr.parallel.routes import Route
from setcorr.parallel.team import Team
from setcorr.proofs.windows import Windows
from setcorr.sets import tuning

_ARRAYS = [field.name for field in fields(Windows)[1:]]


def whole_windows(
    own: Windows, shape: tuple[int, ...], team: Team, is_one: bool = False
) -> Windows:
    """From each rank's own. Those of a large set are merged, unless that would hide its branches.

    `is_one` says that the set is to be taken for one function in any case.
    """
    counts = np.array([len(own.cells), np.count_nonzero(np.diff(own.cells) == 0)])
    count, branches = team.summed(counts).tolist()
    if count > tuning.MOST_WINDOWS and len(shape) > 1 and (is_one or not branches):
        side = math.ceil((count / tuning.MOST_WINDOWS) ** (1 / (len(shape) - 1)))
        route = Route.to(team, _blocks(own.cells, shape, side) % team.size)
        own = Windows(own.labels, *(route.carry(getattr(own, name)) for name in _ARRAYS))
        own = own.take(np.argsort(own.cells, kind="stable"))
        own = merged(own, _blocks(own.cells, shape, side))
    own_bytes = sum(getattr(own, name).nbytes for name in _ARRAYS)
    team.require_room(0, 3 * team.total(own_bytes)[0])  # as they arrive, joined, and sorted
    parts = team.gather([getattr(own, name) for name in _ARRAYS])
    whole = Windows(own.labels, *map(np.concatenate, zip(*parts, strict=True)))
    return whole.take(np.argsort(whole.cells, kind="stable"))


def _blocks(cells: Integers, shape: tuple[int, ...], side: int) -> Integers:
    shock, *index = np.unravel_index(cells, shape)
    return np.asarray(np.ravel_multi_index((shock, *(at // side for at in index)), shape))


@np.errstate(invalid="ignore")
def merged(windows: Windows, groups: Integers) -> Windows:
    """For each group one window that holds them all, with the state cell of the first.

    Over a window with centre c, radius r and slope s, and for any centre C and slope S,
    s (x - c) <= S (x - C) + S (C - c) + |s - S| r. The padding is for the rounding of these terms
    and of both centres.
    """
    if len(groups) == 0:
        return windows
    own = windows.take(order := np.argsort(groups, kind="stable"))
    _, first, group, count = np.unique(groups[order], True, True, True)
    left, right = np.minimum.reduceat(own.left, first), np.maximum.reduceat(own.right, first)
    slope = np.nan_to_num(
        np.add.reduceat(own.slope, first) / count[:, None, None], posinf=0, neginf=0
    )
    common, apart = slope[group], (0.5 * (left + right))[group] - own.centres
    shift = (common * apart[:, None]).sum(axis=2)
    reach = (np.abs(own.slope - common) * (0.5 * (own.right - own.left))[:, None]).sum(axis=2)
    far = (np.abs(left) + np.abs(right))[group][:, None]
    size = 2 * ((np.abs(own.slope) + np.abs(common)) * far).sum(axis=2)
    ends = []
    for sign, end in ((-1.0, own.lower), (1.0, own.upper)):
        padding = EPS * (left.shape[1] + 8) * (np.abs(end) + size) + TINY
        ends.append(sign * np.maximum.reduceat(sign * (end + shift) + (reach + padding), first))
    return Windows(
        own.labels, own.cells[first], own.shocks[first], left, right, ends[0], ends[1], slope
    )
