"""The theorems about a tube around a centre. docs/method.md states and proves them."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats
from setcorr.proofs.budget import Budget
from setcorr.proofs.cell_bounds import CellBounds, cell_bounds
from setcorr.proofs.centre import Centre
from setcorr.proofs.region import InvariantRegion, region_of
from setcorr.proofs.slopes import alone_cells

_TRIALS, _ROOM, _NARROWINGS = 4, 3.0, 6
_EVEN, _ENOUGH = 1e-4, 0.998
_OVERDRAFT = 2.0  # the search may have used up the budget, and all of it is lost without a tube
_UNBOUNDED = 1e6  # a radius from here on says nothing
_WIDEST = 0.5  # a relative radius beyond this is not worth a trial


class Tube(NamedTuple):
    """By cell, with radii in the units of the deviations.

    Attributes:
        bounds: their links are those between the occupied cells.
        exists: from each of its states in the `region` an equilibrium starts, which stays in both.
        is_alone: no other stays within `trial`, and this one is Lipschitz in the states.
    """

    centre: Centre
    residual: list[Floats]
    bounds: CellBounds
    region: InvariantRegion
    trial: Floats
    radius: Floats
    exists: Flags
    is_alone: Flags

    @property
    def share(self) -> float:
        return self.region.share(self.exists)


def tried(
    centre: Centre,
    residual: list[Floats],
    bounds: CellBounds,
    trial: Floats,
    parts: int,
    budget: Budget,
) -> Tube:
    """With `exists` where the radii hold, provided that they lie within the trial tube."""
    region = region_of(centre, bounds, trial, parts, budget)
    bounds = bounds._replace(links=bounds.links.without(~region.occupied, ~region.occupied))
    radius, good = bounds.links.radii(bounds.floor, bounds.gain, region.occupied, budget)
    radius = np.where(good[:, None], radius, 0.0)
    return Tube(centre, residual, bounds, region, trial, radius, good, np.zeros_like(good))


def prove_tube(guess: Tube, parts: int, budget: Budget, with_uniqueness: bool) -> Tube:
    """Try tubes around the guess at its radii, until one maps into itself.

    A wider tube reaches more cells and more kinks, which carry the large radii farther. So the
    first is about as wide everywhere; where that loses states, another follows the radii closely.
    """
    centre, residual, found = guess.centre, guess.residual, []
    for even in (_EVEN, 0.0):
        trial, last = guess.trial, guess
        for _ in range(_TRIALS):
            wanted = centre.nearby(np.minimum(last.radius, _WIDEST))
            wanted = np.maximum(wanted, np.minimum(wanted.max(axis=0), even))
            trial = np.maximum(trial, _ROOM * wanted + 1e-14)
            bounds = cell_bounds(centre, residual, trial, budget, with_uniqueness)
            last = tried(centre, residual, bounds, trial, parts, budget)
            found.append(last._replace(exists=_maps_inside(last)))
            if found[-1].exists.sum() == last.exists.sum() or budget.is_used(_OVERDRAFT):
                break
        if found[-1].share >= _ENOUGH * guess.share or budget.is_used(_OVERDRAFT):
            break
    best = max(found, key=lambda tube: tube.share)
    # No derivative is that of a function's error.
    if not with_uniqueness or centre.charts[0].equations.model.functions:
        return best
    is_alone = alone_cells(centre, residual, best.trial, best.bounds, best.exists, budget)
    return best._replace(is_alone=is_alone)


def _maps_inside(tube: Tube) -> Flags:
    """Existence. A state on a cell's edge may take its neighbour's radius, so that must fit too."""
    fits = (tube.centre.nearby(tube.radius) < tube.trial).all(axis=1)
    return tube.bounds.links.closed(tube.exists & fits)


def captured(tube: Tube, wide: Floats, vacant: Flags, budget: Budget) -> tuple[Flags, Floats]:
    """For equilibria that stay within the `wide` radii, and never visit the `vacant` cells.

    They obey the linear bound over the wide tube, and so lie in a narrower one, and so on.
    Returns the cells from which they then stay where the tube's own is alone, and the last radii.
    """
    wide = np.where(vacant[:, None], 0.0, np.where(wide < _UNBOUNDED, wide, np.inf)) + 1e-90
    for _ in range(_NARROWINGS):
        bounds = cell_bounds(tube.centre, tube.residual, np.minimum(wide, _UNBOUNDED), budget)
        # Where there is no linear bound, the radius itself is one, with no gain.
        linear = bounds.is_regular & np.isfinite(wide).all(axis=1) & ~vacant
        links = bounds.links.without(~linear, vacant)
        linear &= ~np.isinf(links.most(wide)).any(axis=(1, 2))
        floor = np.where(linear[:, None], bounds.floor, np.minimum(wide, _UNBOUNDED))
        gain, every = bounds.gain * linear[:, None, None, None], np.ones(len(wide), np.bool_)
        radius, good = links.radii(floor, gain, every, budget, wide)
        before, wide = wide, np.where((good & linear)[:, None], np.minimum(wide, radius), wide)
        is_inside = np.asarray((wide <= tube.trial).all(axis=1))
        is_settled = is_inside[tube.exists].all() and tube.exists.any()
        if is_settled or not (wide < 0.7 * before)[~is_inside].any():
            break
    return tube.bounds.links.closed(tube.is_alone & is_inside), wide
