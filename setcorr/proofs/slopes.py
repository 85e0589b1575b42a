"""Uniqueness in a tube: bound the policy's slopes, and show that errors contract with them.

Here a slope is measured from the centre's, and only its size is bounded. That leaves next to
nothing where the policy is smooth. At a kink the sign matters, and `signed_slopes.py` takes over.
"""

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats
from setcorr.proofs.budget import Budget
from setcorr.proofs.cell_bounds import CellBounds, cell_bounds
from setcorr.proofs.centre import Centre
from setcorr.proofs.enclosures import bound_solution, up
from setcorr.proofs.signed_slopes import alone_by_signs

_SLOPE_TRIALS, _SLOPE_ROOM = 8, 1.2
_HIGH_ORDER = 4


def alone_cells(
    centre: Centre,
    residual: list[Floats],
    trial: Floats,
    bounds: CellBounds,
    good: Flags,
    budget: Budget,
) -> Flags:
    """Among the `good` cells, from which an equilibrium starts, those from which no other does."""
    if not (centre.states and centre.led):  # then existence has shown the contraction
        return good
    is_alone = _alone_by_sizes(centre, bounds, good, budget)
    if (is_alone == good).all():
        return is_alone
    if centre.charts[0].spline.patches.size > 1:
        return is_alone | alone_by_signs(centre, trial, bounds.links, good, budget)
    # A polynomial centre's drift is all truncation.
    finer = cell_bounds(centre, residual, trial, budget, True, _HIGH_ORDER)
    finer = finer._replace(links=bounds.links)
    return is_alone | _alone_by_sizes(centre, finer, good & finer.is_regular, budget)


def _alone_by_sizes(centre: Centre, bounds: CellBounds, good: Flags, budget: Budget) -> Flags:
    cells, states, led, links = centre.size, centre.states, centre.led, bounds.links
    # By cell, branch and next state: its move for a unit of each deviation.
    moves = np.zeros((cells, centre.branches, states, centre.width))
    for at, chart in enumerate(centre.charts):
        own = np.abs(centre.basis(at))[chart.equations.next_states]
        moves[centre.rows(at), : len(own), :, : chart.count] = own
    slope = bounds.drift
    for _ in range(_SLOPE_TRIALS):
        stretch = bounds.stretch + np.einsum("cbxu,cuy->cbxy", moves, _SLOPE_ROOM * slope)
        gain = np.einsum("cbuk,cbxy->cbuykx", bounds.gain[:, :, :led], stretch)
        flat = gain.reshape(cells, centre.branches, led * states, led * states)
        found, bounded = links.radii(bounds.drift[:, :led].reshape(cells, -1), flat, good, budget)
        allowed = np.minimum(found, 1e9).reshape(cells, led, states)
        # By branch: how far today's deviation moves for a unit move of a next state.
        lean = up(bounds.gain @ links.most(allowed), led)
        operations = centre.branches * states + 1
        feedback = up(np.einsum("cbux,cbxv->cuv", lean, moves), operations)
        source = up(bounds.drift + np.einsum("cbux,cbxy->cuy", lean, bounds.stretch), operations)
        gains = bounds.gain.swapaxes(1, 2).reshape(cells, centre.width, -1)
        solved, is_regular = bound_solution(feedback, np.dstack([source, gains]))
        fits = (solved[:, :led, :states] < allowed).all(axis=(1, 2))
        holds = links.closed(bounded & is_regular & fits)
        if holds.sum() == bounded.sum():
            break
        slope = np.where(is_regular[:, None, None], solved[..., :states], slope)
    gain = solved[..., states:].reshape(cells, centre.width, centre.branches, led).swapaxes(1, 2)
    return links.radii(np.ones((cells, led)), gain[:, :, :led], holds, budget)[1]
