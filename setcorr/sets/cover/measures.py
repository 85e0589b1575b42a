"""How large a cover is, and how much a sweep gained. These steer the work, and prove nothing."""

import math

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.result.pieces import declared, relative_width
from setcorr.sets.result.widths import WIDTH_FLOOR
from setcorr.sets.schedule.facts import Standing


def standing_of(cover: Cover) -> Standing:
    return Standing(
        tiles=len(cover),
        live_cells=int(np.count_nonzero(np.diff(cover.table.start))),
        variables=cover.variables,
        faces=len(cover.directions),
        is_final=cover.grid.is_final,
        final_cells=cover.grid.final().size,
        volume=volume(cover),
        typical_width=typical_width(cover),
        largest_width=largest_tile_width(cover),
    )


def volume(cover: Cover) -> float:
    """As a share of the declared bounds."""
    lower, upper = cover.ranges
    shares = np.ones(len(cover))
    for state, axis in enumerate(cover.grid.states):
        shares *= (cover.upper[:, state] - cover.lower[:, state]) / (axis.upper - axis.lower)
    for variable, axis in enumerate(cover.grid.shown):
        shares *= (upper[:, variable] - lower[:, variable]) / (axis.upper - axis.lower)
    return float(shares.sum()) / cover.shocks


def tile_widths(cover: Cover) -> Floats:
    """By tile, its largest relative width."""
    widths = relative_width(*_shown_ranges(cover), cover.grid.shown)
    return np.asarray(widths.max(axis=1, initial=0.0))


def largest_tile_width(cover: Cover) -> float:
    return float(tile_widths(cover).max(initial=0.0))


def typical_width(cover: Cover) -> float:
    """Against each tile's own size, so that a wide tile near zero keeps a run patient."""
    if not cover.grid.variables:
        return 0.0
    if len(cover) == 0:
        return math.nan
    (lower, upper), (least, most) = _shown_ranges(cover), declared(cover.grid.shown)
    size = np.maximum(np.abs(0.5 * (lower + upper)), WIDTH_FLOOR * (most - least))
    return float(np.median((upper - lower) / size))


def rounding(cover: Cover, tilted: bool) -> float:
    """About the most that the variables' cells add to a relative width: one at each end."""
    (lower, upper), axes = cover.ranges, cover.grid.shown
    middle = 0.5 * (lower + upper)[:, : len(axes)]
    counts = np.array([axis.cells for axis in axes])
    # A tilted window of one cell is its tile's own range, unless tiles share it.
    rounds = (counts > 1) | (not tilted) | (np.diff(cover.cell) == 0).any()
    cell = rounds * windows(cover, tilted)[:, : len(axes)] / counts
    return float(relative_width(middle - cell, middle + cell, axes).max(initial=0.0))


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
