"""How large a cover is, and how much a sweep gained. These steer the work, and prove nothing."""

import numpy as np

from setcorr.model.tape import Floats, Integers
from setcorr.sets.cover import Cover
from setcorr.sets.pieces import declared, relative_width


def volume(cover: Cover) -> float:
    """As a share of the declared bounds."""
    lower, upper = cover.ranges
    shares = np.ones(len(cover))
    for state, axis in enumerate(cover.grid.states):
        shares *= (cover.upper[:, state] - cover.lower[:, state]) / (axis.upper - axis.lower)
    for variable, axis in enumerate(cover.grid.variables):
        shares *= (upper[:, variable] - lower[:, variable]) / (axis.upper - axis.lower)
    return float(shares.sum()) / cover.shocks


def largest_piece_width(cover: Cover) -> float:
    if not cover.grid.variables:
        return 0.0
    return float(relative_width(*cover.ranges, cover.grid.variables).max(initial=0.0))


def gains(before: Cover, after: Cover, parent: Integers, tilted: bool) -> Floats:
    """By old piece, the share of it that is gone, per set variable."""
    ratio = np.ones(len(after))
    for state, edges in enumerate(before.grid.edges):
        old, new = (c.upper[:, state] - c.lower[:, state] for c in (before, after))
        floor = 0.1 * (edges[1] - edges[0])
        ratio *= (new + floor) / (old[parent] + floor)
    old, new = (_padded_widths(cover, tilted) for cover in (before, after))
    for variable in range(old.shape[1]):
        ratio *= new[:, variable] / old[parent, variable]
    left = np.bincount(parent, ratio, minlength=len(before))
    return np.maximum(1.0 - left, 0.0) / before.variables ** (left > 0)


def _padded_widths(cover: Cover, tilted: bool) -> Floats:
    """Widths plus what no longer matters: rounding, or part of a cell that cannot close in."""
    axes = cover.grid.variables
    if not axes:
        return np.zeros((len(cover), 0))
    (lower, upper), (least, most) = cover.ranges, declared(axes)
    share = 1e-14 if tilted else 0.25 / np.array([axis.cells for axis in axes])
    return upper - lower + 1e-12 * np.abs(upper) + share * (most - least)
