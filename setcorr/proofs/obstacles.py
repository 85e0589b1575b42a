"""What stood in the way of a proof, in a sentence."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from setcorr.model.compile.tape import Floats
from setcorr.proofs.cell_bounds import Fault, limits
from setcorr.proofs.centre import Centre, Chart
from setcorr.proofs.collocation import values_at
from setcorr.proofs.sheets import Flags
from setcorr.proofs.tube import Tube

_NO_CONTRACTION = (
    "errors in tomorrow's values were not shown to shrink on the way back to today. That is so "
    "where equilibria form a continuum, where a root is near 1, and where the policy is very steep"
)
_FAULTS = {
    Fault.UNDEFINED: "a condition may be undefined near the policy {}. Narrow the states' bounds",
    Fault.SINGULAR: "the period's equations have no regular solution near the policy {}, as at a "
    "fold or a jump, or where one equation follows from the others",
}


class Breach(NamedTuple):
    """A bound that the centre itself passes, and a state where it does so most."""

    name: str
    side: int
    chart: int
    column: int
    state: Floats
    excess: float


def breaches(tube: Tube) -> list[Breach]:
    """The largest first. They are found in floating point, and prove nothing."""
    centre, bounds, found = tube.centre, tube.bounds, []
    sides = np.indices((2,) * centre.states).reshape(centre.states, 2**centre.states).T
    for at, chart in enumerate(centre.charts):
        rows = centre.rows(at)
        cells = np.flatnonzero(bounds.is_regular[rows] & (bounds.fault[rows] >= Fault.OUTSIDE))
        if not len(cells):
            continue
        (lower, upper), (least, most, _) = chart.cells.cells(cells), limits(centre, chart)
        corners = np.concatenate([np.where(side, upper, lower) for side in sides])
        distinct, corner = np.unique(corners, axis=0, return_inverse=True)
        values = values_at(chart.spline, distinct)[corner]
        error = np.tile(bounds.floor[rows][cells].max(axis=1), len(sides))[:, None, None]
        excess = np.dstack([least - values, values - most]) / centre.scales[at][:, None] - 2 * error
        doubted = bounds.doubt[rows, : chart.count].any(axis=0)
        for column, side in np.argwhere(doubted & (excess.max(axis=0) > 1e-9)).tolist():
            worst, name = excess[:, column, side].argmax(), chart.equations.unknowns[column].name
            found.append(
                Breach(name, side, at, column, corners[worst], excess[worst, column, side])
            )
    return sorted(found, key=lambda breach: -breach.excess)


def obstacle(tube: Tube, box: Mapping[str, tuple[float, float]] | None = None) -> str:
    """Why some states, of its charts or of a `box` around them, are not proved; "" if all are."""
    if box and tube.exists.any() and not tube.centre.spans(box):
        own = tube.centre.box
        ranges = (f"{n} in [{a:.4g}, {b:.4g}]" for n, (a, b) in zip(box, own, strict=True))
        return f"the policy bends too much to be followed beyond {', '.join(ranges)}"
    if all(flags.all() for flags in tube.region.within(tube.exists)):
        return ""
    centre, fault, occupied = tube.centre, tube.bounds.fault, tube.region.occupied
    if (occupied & ~tube.exists).sum() > (~occupied).sum():
        return _NO_CONTRACTION
    for breach in breaches(tube):
        chart = centre.charts[breach.chart]
        if limits(centre, chart)[breach.side][breach.column] in _declared(chart, breach.column):
            move = ("falls below", "rises above")[breach.side]
            return _bound(chart, breach.column, breach.side, move, _words(chart, breach.state))
    kinds = Fault.UNDEFINED, Fault.SINGULAR, Fault.FAR_OUTSIDE, Fault.OUTSIDE
    if (kind := next((kind for kind in kinds if (fault == kind).any()), None)) is None:
        return _NO_CONTRACTION
    if kind in _FAULTS:
        return _FAULTS[kind].format(_place(centre, fault == kind)[1])
    culprit = int(np.bincount(tube.bounds.culprit[fault == kind]).argmax())
    chart, place = _place(centre, (fault == kind) & (tube.bounds.culprit == culprit))
    column, side = divmod(culprit, 2)
    if column >= chart.count:
        name = chart.equations.inequalities[culprit - 2 * chart.count].name
        verb = "breaks" if kind == Fault.FAR_OUTSIDE else "may break"
        return f"the policy {verb} '{name}' {place}. If it can bind, give it a multiplier (`perp`)"
    if limits(centre, chart)[side][column] not in _declared(chart, column):
        return f"the policy leads to states where it could not be followed, {place}"
    return _bound(chart, column, side, ("may fall below", "may rise above")[side], place)


def _declared(chart: Chart, column: int) -> tuple[float, float]:
    return chart.equations.least[column], chart.equations.most[column]


def _bound(chart: Chart, column: int, side: int, move: str, place: str) -> str:
    (name, lead, _), bound = chart.equations.unknowns[column], _declared(chart, column)[side]
    return f"{name}{'(+1)' * lead} {move} its bound of {bound:.6g} {place}. Widen that bound"


def _place(centre: Centre, cells: Flags) -> tuple[Chart, str]:
    """One of the cells: its chart, and words for it."""
    chosen = np.flatnonzero(cells)
    cell = chosen[len(chosen) // 2]
    at = int(np.searchsorted(centre.starts, cell, "right")) - 1
    chart = centre.charts[at]
    (middle,) = np.mean(chart.cells.cells(np.array([cell - centre.starts[at]])), axis=0)
    return chart, _words(chart, middle)


def _words(chart: Chart, state: Floats) -> str:
    model = chart.equations.model
    states = ", ".join(f"{name} = {x:.4g}" for name, x in zip(model.states, state, strict=True))
    shock = f"in shock {chart.equations.shock}" * (model.shock_count > 1)
    return " ".join(filter(None, [states and f"at {states}", shock])) or "at once"
