"""Which equilibria a tube captures: all that stay near it, or all that a set holds."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from setcorr.errors import ModelError, ProofError
from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre, state_models
from setcorr.proofs.closing.closing import Closing
from setcorr.proofs.closing.leaves import is_occupied
from setcorr.proofs.closing.strips import Strips, strips_around
from setcorr.proofs.enclosures import (
    between,
    difference,
    size,
    up,
    widened,
)
from setcorr.proofs.magnitudes import magnitudes, reaches
from setcorr.proofs.mesh import as_boxes
from setcorr.proofs.sheets import Flags
from setcorr.proofs.tube import Tube, captured
from setcorr.proofs.windows import Windows

_ORDER = 2
_DISTANCES = 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8
_FAR_DISTANCES = 1e-2, 3e-2, 1e-1, 3e-1  # beyond the reach of a linear bound, as a rule
_FEW_CELLS = 5000  # with more, the search for a distance starts low and takes the first that holds
_GOALS = 1e-4, 1e-6  # to which to close in, before the tube is tried again
_REACHED = 30.0  # a band within this many times the tube's radius gains nothing from closing in


class Capture(NamedTuple):
    """What is proved of the equilibria in question.

    Attributes:
        is_unique: by cell, whether one that starts in the tube's region there is the tube's own.
        reaches: by chart, cell and stated unknown, how far any of them is from the spline.
    """

    is_unique: Flags
    reaches: list[Floats]


def isolation(tube: Tube, stated: Model, budget: Budget) -> float:
    """A relative distance within which the tube's equilibria are alone, or 0."""
    if (tube.exists != tube.is_alone).any():
        return 0.0
    sizes = magnitudes(tube, stated)
    for distance in _DISTANCES[2 * (tube.centre.size > _FEW_CELLS) :]:
        if _is_whole(tube, _capture(tube, _around(tube, sizes, distance), budget)):
            return distance
    return 0.0


def wider_isolations(tube: Tube, stated: Model, known: float, budget: Budget) -> Iterator[float]:
    """Rising distances beyond a known one, for the equilibria within the bounds."""
    if (tube.exists != tube.is_alone).any():
        return
    sizes = magnitudes(tube, stated)
    for distance in (d for d in _FAR_DISTANCES if d > known):
        pairs = zip(tube.centre.charts, _around(tube, sizes, distance), strict=True)
        found = closed_on(
            tube, stated, [Strips.over(c.cells, off) for c, off in pairs], None, budget
        )
        if not (found and _is_whole(tube, found)):
            return
        yield distance


def set_capture(tube: Tube, stated: Model, windows: Windows, budget: Budget) -> Capture:
    """For all the equilibria that a set holds. The tube has a chart for each shock."""
    strips = strips_around(tube.centre, windows)
    found = _capture(tube, _by_cell(tube, strips), budget)
    return (
        found
        if _is_reached(tube, found)
        else closed_on(tube, stated, strips, found, budget) or found
    )


def closed_on(
    tube: Tube, stated: Model, strips: Sequence[Strips], found: Capture | None, budget: Budget
) -> Capture | None:
    """Close in from the strips until the tube is within reach; `found` if nothing comes of it."""
    with suppress(ProofError, ModelError):
        closing = Closing(stated, tube.centre, strips, budget)
        for goal in _GOALS:
            is_met = closing.reach(goal)
            found = _capture(tube, _by_cell(tube, closing.strips), budget)
            if _is_reached(tube, found) or not is_met:
                break
    return found


def _is_whole(tube: Tube, found: Capture) -> bool:
    return bool((found.is_unique == tube.exists).all())


def _is_reached(tube: Tube, found: Capture) -> bool:
    """Whether all is unique that can be, and the band about as narrow as the tube."""
    least = max(_REACHED * tube.radius.max(), _GOALS[-1])
    return bool((found.is_unique == tube.is_alone).all() and largest_reach(tube, found) <= least)


def largest_reach(tube: Tube, found: Capture) -> float:
    """About the largest relative one, over the proved cells if there are any."""
    shares = []
    for at, (chart, reach) in enumerate(zip(tube.centre.charts, found.reaches, strict=True)):
        is_proved = tube.exists[tube.centre.rows(at)] | ~tube.exists.any()
        shares.append((reach / tube.centre.scales[at][chart.stated_columns])[is_proved].ravel())
    return float(np.concatenate(shares).max(initial=0.0))


def _around(tube: Tube, sizes: list[tuple[Floats, Floats]], distance: float) -> list[Floats]:
    """As `_by_cell`, for the points of the proved cells within a relative distance of the tube."""
    offs = []
    for at, chart in enumerate(tube.centre.charts):
        reach = up(distance * sizes[at][1] + 2 * reaches(tube, at), 8)[:, chart.stated_columns]
        reach[~tube.exists[tube.centre.rows(at)]] = -np.inf
        offs.append(np.stack([-reach, reach], axis=1))
    return offs


def _by_cell(tube: Tube, strips: Sequence[Strips]) -> list[Floats]:
    """By chart, cell, end and stated unknown, the range off the spline; crossed if it is empty."""
    return [own.off_by_cell(c.cells) for own, c in zip(strips, tube.centre.charts, strict=True)]


def _capture(tube: Tube, offs: Sequence[Floats], budget: Budget) -> Capture:
    centre, wide = tube.centre, np.zeros_like(tube.radius)
    vacant = np.concatenate([~is_occupied(off) for off in offs])
    offs = [np.where(is_occupied(off)[:, None, None], off, 0.0) for off in offs]
    for at, (chart, off) in enumerate(zip(centre.charts, offs, strict=True)):
        wide[centre.rows(at), : chart.count] = _radii(centre, at, off)
    is_unique, wide = captured(tube, wide, vacant, budget)
    found = []
    for at, (chart, off) in enumerate(zip(centre.charts, offs, strict=True)):
        with np.errstate(invalid="ignore"):
            reach = up(
                wide[centre.rows(at), : chart.count] @ np.abs(centre.basis(at)).T, chart.count
            )
        found.append(np.fmin(reach[:, chart.stated_columns], np.abs(off).max(axis=1)))
    return Capture(is_unique, found)


@np.errstate(all="ignore")
def _radii(centre: Centre, at: int, off: Floats) -> Floats:
    """By cell, radii of the deviations, if the stated unknowns are off the spline by so much."""
    chart, terms = centre.charts[at], monomials(centre.states, _ORDER)
    offset = np.zeros((len(off), chart.count, len(terms.degree) + 1))
    offset[:, chart.stated_columns] = between(off[:, 0], off[:, 1], terms)
    if (shadows := chart.equations.is_shadow).any():
        boxes = as_boxes(*chart.cells.cells(np.arange(chart.cells.size)))
        spline = chart.spline.models(terms, boxes)
        values = widened(spline, size(offset))
        lifted = chart.equations.shadow_values(terms, state_models(boxes, terms), values)
        offset[:, shadows] = difference(lifted, spline)[:, shadows]
    return centre.radii_of(at, offset)
