"""How large a cover is, and how much a sweep gained. These steer the work, and prove nothing.

With a team they are those of the whole set, and every rank makes the call.
"""

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.reductions import exact_sum, largest, rough_median
from setcorr.parallel.team import Team, lone_team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.result.pieces import declared, relative_width
from setcorr.sets.result.widths import WIDTH_FLOOR
from setcorr.sets.schedule.facts import Standing


def _owners(cover: Cover, team: Team | None) -> Team:
    return team if team and cover.division else lone_team()


def standing_of(cover: Cover, team: Team | None = None) -> Standing:
    return counts_of(cover, team)._replace(
        volume=volume(cover, team),
        typical_width=typical_width(cover, team),
        largest_width=largest_tile_width(cover, team),
    )


def counts_of(cover: Cover, team: Team | None = None) -> Standing:
    """Without the volume and the widths, which take a pass over all the faces."""
    team = _owners(cover, team)
    live_cells = np.count_nonzero(np.diff(cover.cell, prepend=-1))
    tiles, live_cells = team.summed(np.array([len(cover), live_cells])).tolist()
    return Standing(
        tiles=tiles,
        live_cells=live_cells,
        variables=cover.variables,
        faces=len(cover.directions),
        is_final=cover.grid.is_final,
        final_cells=cover.grid.final().size,
    )


def volume(cover: Cover, team: Team | None = None) -> float:
    """As a share of the declared bounds."""
    lower, upper = cover.ranges
    shares = np.ones(len(cover))
    for state, axis in enumerate(cover.grid.states):
        shares *= (cover.upper[:, state] - cover.lower[:, state]) / (axis.upper - axis.lower)
    for variable, axis in enumerate(cover.grid.shown):
        shares *= (upper[:, variable] - lower[:, variable]) / (axis.upper - axis.lower)
    return exact_sum(shares, _owners(cover, team)) / cover.shocks


def tile_widths(cover: Cover, team: Team | None = None) -> Floats:
    """By tile, its largest relative width."""
    widths = relative_width(*_shown_ranges(cover), cover.grid.shown, _owners(cover, team).highest)
    return np.asarray(widths.max(axis=1, initial=0.0))


def largest_tile_width(cover: Cover, team: Team | None = None) -> float:
    return largest(tile_widths(cover, team), _owners(cover, team))


def typical_width(cover: Cover, team: Team | None = None) -> float:
    """Against each tile's own size, so that a wide tile near zero keeps a run patient."""
    if not cover.grid.variables:
        return 0.0
    (lower, upper), (least, most) = _shown_ranges(cover), declared(cover.grid.shown)
    size = np.maximum(np.abs(0.5 * (lower + upper)), WIDTH_FLOOR * (most - least))
    return rough_median((upper - lower) / size, _owners(cover, team))


def rounding(cover: Cover, tilted: bool, team: Team | None = None) -> float:
    """About the most that the variables' cells add to a relative width: one at each end."""
    (lower, upper), axes, team = cover.ranges, cover.grid.shown, _owners(cover, team)
    middle = 0.5 * (lower + upper)[:, : len(axes)]
    counts = np.array([axis.cells for axis in axes])
    # A tilted window of one cell is its tile's own range, unless tiles share it.
    is_shared = largest(1.0 * (np.diff(cover.cell) == 0), team) > 0
    rounds = (counts > 1) | (not tilted) | is_shared
    cell = rounds * windows(cover, tilted)[:, : len(axes)] / counts
    return largest(relative_width(middle - cell, middle + cell, axes, team.highest), team)


def _shown_ranges(cover: Cover) -> tuple[Floats, Floats]:
    (lower, upper), shown = cover.ranges, len(cover.grid.shown)
    return lower[:, :shown], upper[:, :shown]


def gains(before: Cover, after: Cover, parent: Integers, tilted: bool, slanted: bool) -> Floats:
    """By old tile, the share that is gone: per set variable or, if `slanted`, per direction."""
    ratio = np.ones(len(after))
    for state, edges in enumerate(before.grid.edges):
        old, new = (c.upper[:, state] - c.lower[:, state] for c in (before, after))
        floor = tuning.STATE_PADDING * (edges[1] - edges[0])
        ratio *= (new + floor) / (old[parent] + floor)
    (lower, upper), window = before.ranges, windows(before, tilted)
    for variable, axis in enumerate(before.grid.variables):
        cells = max(axis.cells, tuning.LEAST_CELLS_FOR_GAINS)
        noise = tuning.NOISE * np.abs(upper[:, variable])
        floor = tuning.VARIABLE_PADDING * window[:, variable] / cells + noise
        old = upper[:, variable] - lower[:, variable] + floor
        ratio *= (
            after.ranges[1][:, variable] - after.ranges[0][:, variable] + floor[parent]
        ) / old[parent]
    if slanted:
        old, new = (np.abs(c.heights[:, ::2] + c.heights[:, 1::2]) for c in (before, after))
        padding = tuning.SLANTED_PADDING * window * np.abs(before.directions[::2, None])
        floor = tuning.NOISE * np.abs(before.heights[:, ::2]) + padding.sum(axis=2).T
        ratio = np.minimum(ratio, ((new + floor[parent]) / (old + floor)[parent]).mean(axis=1))
    left = np.bincount(parent, ratio, minlength=len(before))
    return np.maximum(1.0 - left, 0.0) / before.variables ** (left > 0)


def windows(cover: Cover, tilted: bool) -> Floats:
    """By tile and set variable, roughly the length of its state cell's window in the store."""
    whole = np.array([axis.upper - axis.lower for axis in cover.grid.variables] or [1.0])
    if not tilted:
        return np.broadcast_to(whole, (len(cover), len(whole)))
    (lower, upper), starts = cover.ranges, np.diff(cover.cell, prepend=-1) > 0
    if not starts.all():
        first, group = np.flatnonzero(starts), np.cumsum(starts) - 1
        lower, upper = (
            np.minimum.reduceat(lower, first)[group],
            np.maximum.reduceat(upper, first)[group],
        )
    return np.maximum(upper - lower, np.maximum(tuning.NOISE * whole, 1e-200))
