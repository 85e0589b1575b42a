"""Uniqueness in a tube: bound the policy's slopes, and show that errors contract with them.

Here a slope is measured from the centre's, and only its size is bounded. That leaves next to
nothing where the policy is smooth. At a kink the sign matters, and `signed_slopes.py` takes over.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats
from setcorr.proofs.budget import Budget
from setcorr.proofs.cell_bounds import CellBounds, cell_bounds
from setcorr.proofs.centre import Centre
from setcorr.proofs.enclosures import bound_solution, near_inverse, up
from setcorr.proofs.modes import bases_for
from setcorr.proofs.ranges import matrix_product, norms, solved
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


class StateFrame(NamedTuple):
    """Sizes, with the states in a basis. A pair that turns has one Euclidean size.

    An entry of a slope in such a pair bounds the norm of its whole block. So the entries that
    multiply it need only sum to the norm of theirs.

    Attributes:
        drift: by cell, unknown and direction.
        stretch: by cell, branch, tomorrow's direction and today's.
        moves: by cell, branch, tomorrow's direction and unknown.
    """

    drift: Floats
    stretch: Floats
    moves: Floats

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, drift: Floats, stretch: Floats, moves: Floats, basis: Floats, discs: Sequence[int]
    ) -> "StateFrame":
        """From sizes of the drift, ranges of the stretch, and the moves, along the states."""
        exact, guess = (np.stack([m, m])[None] for m in (basis, near_inverse(basis)))
        inverse, is_regular = solved(matrix_product(guess, exact), guess)
        inverse = np.where(is_regular, inverse, np.nan)[:, :, None]
        turned = matrix_product(matrix_product(inverse, stretch), exact[:, :, None])
        sizes, drift = np.abs(turned).max(axis=1), up(drift @ np.abs(basis), len(basis))
        for disc in discs:
            pair = slice(disc, disc + 2)
            drift[..., pair] = up(np.hypot(drift[..., disc], drift[..., disc + 1]), 4)[..., None]
            sizes[..., pair] = up(np.hypot(sizes[..., disc], sizes[..., disc + 1]), 4)[..., None]
            sizes[..., pair, pair] = 0.5 * norms(turned[..., pair, pair])[..., None, None]
        return cls(drift, sizes, up(np.abs(inverse).max(axis=1) @ np.abs(moves), len(basis)))


def _frames(centre: Centre, bounds: CellBounds, good: Flags) -> Iterator[StateFrame]:
    """Along the states; and along the modes of their motion, which sizes may overrate."""
    moves = np.zeros((centre.size, centre.branches, centre.states, centre.width))
    for at, chart in enumerate(centre.charts):
        own = np.abs(centre.basis(at))[chart.equations.next_states]
        moves[centre.rows(at), : len(own), :, : chart.count] = own
    yield StateFrame(bounds.drift, np.abs(bounds.stretch).max(axis=1), moves)
    spans = np.ptp(centre.charts[0].cells.bounds, axis=0)
    typical = np.median(bounds.stretch[good, :, 0].mean(axis=1), axis=0) * spans / spans[:, None]
    for basis, discs in bases_for(typical)[1:]:
        yield StateFrame.of(bounds.drift, bounds.stretch, moves, spans[:, None] * basis, discs)


def _alone_by_sizes(centre: Centre, bounds: CellBounds, good: Flags, budget: Budget) -> Flags:
    is_alone = np.zeros_like(good)
    for frame in _frames(centre, bounds, good) if good.any() else ():
        is_alone |= _alone_in(frame, centre, bounds, good, budget)
        if (is_alone == good).all():
            break
    return is_alone


@np.errstate(all="ignore")
def _alone_in(
    frame: StateFrame, centre: Centre, bounds: CellBounds, good: Flags, budget: Budget
) -> Flags:
    cells, states, led, links = centre.size, centre.states, centre.led, bounds.links
    moves = frame.moves
    slope = frame.drift
    for _ in range(_SLOPE_TRIALS):
        stretch = frame.stretch + np.einsum("cbxu,cuy->cbxy", moves, _SLOPE_ROOM * slope)
        gain = np.einsum("cbuk,cbxy->cbuykx", bounds.gain[:, :, :led], stretch)
        flat = gain.reshape(cells, centre.branches, led * states, led * states)
        found, bounded = links.radii(frame.drift[:, :led].reshape(cells, -1), flat, good, budget)
        allowed = np.minimum(found, 1e9).reshape(cells, led, states)
        # By branch: how far today's deviation moves for a unit move of a next state.
        lean = up(bounds.gain @ links.most(allowed), led)
        operations = centre.branches * states + 1
        feedback = up(np.einsum("cbux,cbxv->cuv", lean, moves), operations)
        source = up(frame.drift + np.einsum("cbux,cbxy->cuy", lean, frame.stretch), operations)
        gains = bounds.gain.swapaxes(1, 2).reshape(cells, centre.width, -1)
        found, is_regular = bound_solution(feedback, np.dstack([source, gains]))
        fits = (found[:, :led, :states] < allowed).all(axis=(1, 2))
        holds = links.closed(bounded & is_regular & fits)
        if holds.sum() == bounded.sum():
            break
        slope = np.where(is_regular[:, None, None], found[..., :states], slope)
    gain = found[..., states:].reshape(cells, centre.width, centre.branches, led).swapaxes(1, 2)
    return links.radii(np.ones((cells, led)), gain[:, :, :led], holds, budget)[1]
