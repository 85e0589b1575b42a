"""Uniqueness at kinks, from a range for each of the policy's slopes in each cell.

Slopes are in the units of the deviations. If tomorrow's were constant at some levels H, today's
would be Z, and today's values would move by K for a unit of tomorrow's. So with tomorrow's at T',

    T = Z + sum over the branches of K (T' - H) (the next states' rows of T).

Beyond a kink a policy is steeper in a direction that damps the next states, as a rule. Ranges keep
that sign, where sizes would count it as feedback.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.cell_bounds import LevelResponses, level_responses
from setcorr.proofs.centre import Centre
from setcorr.proofs.enclosures import constants, difference, near_inverse, transformed
from setcorr.proofs.links import Links
from setcorr.proofs.mesh import as_boxes
from setcorr.proofs.ranges import around, matrix_product, solved, summed

_ORDER = 2
_ROOM = 3e-3  # the share of its length that is added to a range that has to grow
_MOST_PASSES, _MOST_SECONDS = 1000, 20.0
_PASS_COST, _NUMBER_COST = 5e-4, 1e-7


class SlopeSystem(NamedTuple):
    """By cell. The rows are the modes, and then the distinct next states.

    Attributes:
        levels: by branch, mode and state.
        slopes: Z, by end, row and state.
        gains: K, by end, row, and branch and mode together.
        moves: by branch, state and distinct next state, the scale of the one that it is; else 0.
    """

    levels: Floats
    slopes: Floats
    gains: Floats
    moves: Floats

    def today(self, cells: Integers, ahead: Floats, given: Floats) -> tuple[Floats, Flags]:
        """The modes' rows of `given` with the feedback, for ranges of T' by branch and end."""
        led, levels = self.levels.shape[2], self.levels[cells, None]
        off = summed(ahead.swapaxes(1, 2), np.repeat(levels, 2, axis=1), -1)
        moved = matrix_product(off, np.repeat(self.moves[cells, None], 2, axis=1))
        fed = matrix_product(self.gains[cells], moved.reshape(len(cells), 2, -1, moved.shape[-1]))
        unit = np.broadcast_to(np.eye(fed.shape[-1]), fed[:, :, led:].shape)
        moves, is_regular = solved(summed(unit, fed[:, :, led:], -1), given[cells, :, led:])
        found = summed(given[cells, :, :led], matrix_product(fed[:, :, :led], moves))
        return found, is_regular & np.isfinite(found).all(axis=(1, 2, 3))


@np.errstate(all="ignore")
def alone_by_signs(
    centre: Centre, trial: Floats, links: Links, good: Flags, budget: Budget
) -> Flags:
    """Two equilibria lead to different next states, and the slopes bound what that feeds back."""
    system, slopes, good = slope_ranges(centre, trial, links, good, budget)
    cells, led = np.flatnonzero(good), centre.led
    gain = np.zeros((centre.size, centre.branches, led, led))
    if len(cells):
        found, good[cells] = system.today(cells, _reached(links, slopes)[cells], system.gains)
        sizes = np.abs(found).max(axis=1).reshape(len(cells), led, -1, led)
        gain[cells] = np.where(good[cells, None, None, None], sizes.swapaxes(1, 2), 0.0)
    return links.radii(np.ones((centre.size, led)), gain, good, budget)[1]


@np.errstate(all="ignore")
def slope_ranges(
    centre: Centre, trial: Floats, links: Links, good: Flags, budget: Budget
) -> tuple[SlopeSystem, Floats, Flags]:
    """By cell, end, mode and state, ranges that hold the policy's slopes; and where they do.

    They hold the centre's, which is the policy at the last date of a finite tree. They grow until
    today's are within them whenever tomorrow's are, and so they hold at any depth.
    """
    slopes = _centre_slopes(centre)
    levels = np.nan_to_num(_reached(links, slopes).mean(axis=2), posinf=0.0, neginf=0.0)
    found = level_responses(centre, trial, levels, budget)
    system, good = _system(centre, levels, found), good & found.is_regular
    good = links.closed(good & np.isfinite(slopes).all(axis=(1, 2, 3)))
    is_due, most = good.copy(), budget.spent + _MOST_SECONDS
    for _ in range(_MOST_PASSES):
        if not len(cells := np.flatnonzero(is_due & good)) or budget.spent > most:
            break
        new, is_solved = system.today(cells, _reached(links, slopes)[cells], system.slopes)
        old, room = slopes[cells], _ROOM * np.diff(new, axis=1)[:, 0]
        falls, rises = new[:, 0] < old[:, 0], new[:, 1] > old[:, 1]
        slopes[cells, 0] = np.where(falls, new[:, 0] - room, old[:, 0])
        slopes[cells, 1] = np.where(rises, new[:, 1] + room, old[:, 1])
        has_grown = np.zeros(centre.size)
        has_grown[cells], good[cells] = (falls | rises).any(axis=(1, 2)), is_solved
        is_due, good = links.most(has_grown).sum(axis=1) > 0, links.closed(good)
        work = len(cells) * system.gains[0].size * system.moves.shape[-1] + 0.2 * len(links.cells)
        budget.spend(_PASS_COST + _NUMBER_COST * work)
    return system, slopes, links.closed(good & ~is_due)


def _reached(links: Links, slopes: Floats) -> Floats:
    """By cell, branch and end, the hull of the ranges in the cells that it may lead to."""
    sides = np.array([-1.0, 1.0])[:, None, None]
    return np.asarray(links.most(slopes * sides) * sides)


def _centre_slopes(centre: Centre) -> Floats:
    terms = monomials(centre.states, _ORDER)
    slopes = np.empty((centre.size, 2, centre.led, centre.states))
    for at, chart in enumerate(centre.charts):
        boxes, basis = as_boxes(*chart.cells.cells(np.arange(chart.cells.size))), centre.basis(at)
        for axis in range(centre.states):
            own = chart.spline.models(terms, boxes, axis)
            middle = own[..., 0] @ near_inverse(basis).T
            radius = centre.radii_of(
                at, difference(own, transformed(basis, constants(middle, terms)))
            )
            slopes[centre.rows(at), ..., axis] = around(middle, radius)[..., : centre.led]
    return slopes


def _system(centre: Centre, levels: Floats, found: LevelResponses) -> SlopeSystem:
    """A chart with fewer next states than the others gets rows of zeros."""
    distinct = [np.unique(chart.equations.next_states) for chart in centre.charts]
    led, most = centre.led, max(map(len, distinct))
    ranges = np.zeros((centre.size, 2, led + most, found.ranges.shape[-1]))
    moves = np.zeros((centre.size, centre.branches, centre.states, most))
    for at, (chart, own) in enumerate(zip(centre.charts, distinct, strict=True)):
        rows, next_states = centre.rows(at), chart.equations.next_states
        ranges[rows, :, : led + len(own)] = found.ranges[rows][:, :, [*range(led), *own]]
        is_it = next_states[..., None] == own
        moves[rows, : len(next_states), :, : len(own)] = is_it * centre.scales[at][own]
    return SlopeSystem(levels, ranges[..., -centre.states :], ranges[..., : -centre.states], moves)
