"""Enclosures of any names along a sheet, and the intervals that its free axes fill."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from setcorr.proofs.mesh import Floats, Mesh
from setcorr.proofs.sheets import EXISTS, Sheet

if TYPE_CHECKING:
    from setcorr.model.compile.readings import Reading
    from setcorr.model.model import Model

_MOST_CELLS = 40_000
Ends = tuple[Floats, Floats]


def enclosed(
    model: "Model",
    sheets: Sequence[Sheet],
    sheet: Sheet,
    lower: Floats,
    upper: Floats,
    reading: "Reading",
) -> Ends:
    """By proved box, ends of the reading's value. They are infinite where it may have none."""
    from setcorr.kernels.taylor.monomials import monomials
    from setcorr.proofs.enclosures import TaylorProgram, between, ends
    from setcorr.proofs.functions import EnclosedPeriod

    period, terms = EnclosedPeriod(model, sheet.shock), monomials(0, 0)
    node = period.node(reading.expression, reading.successor(model, sheet.shock))
    today, successors, inputs = _by_label(model, sheet, lower, upper), list(period.successors), []
    for name, lead, successor in period.unknowns:
        branch = None if successor is None else successors.index(successor)
        if lead and name in model.variables:
            assert branch is not None
            axes = [_ahead(today, axis, branch) for axis in (*model.states, *sheet.free)]
            target = sheets[sheet.targets[branch]]
            sides = np.reshape(axes, (len(axes), 2, len(lower))).transpose(1, 2, 0)
            box = (np.clip(side, *target.cells.bounds) for side in sides)
            found = _by_label(model, target, *box).get(name)
        else:
            found = today.get(name + "(+1)" * lead + ("" if branch is None else f"[{branch}]"))
        if found is None:  # no condition holds it at a last date
            least, most = model.bounds[name]
            found = np.full(len(lower), least), np.full(len(lower), most)
        inputs.append(between(*found, terms)[:, None])
    program = TaylorProgram.of(
        period.graph, list(period.unknowns.values()), [node], period.graph.dropped
    )
    return ends(program(terms, np.zeros((len(lower), 0, 2)), *inputs)[:, 0])


def _by_label(model: "Model", sheet: Sheet, lower: Floats, upper: Floats) -> dict[str, Ends]:
    least, most = map(np.hstack, zip((lower, upper), sheet.over(lower, upper), strict=True))
    labels = *model.states, *sheet.free, *sheet.labels
    return {label: (least[:, at], most[:, at]) for at, label in enumerate(labels)}


def _ahead(today: dict[str, Ends], axis: str, branch: int) -> Ends:
    return today.get(f"{axis}(+1)[{branch}]") or today[f"{axis}(+1)"]


def filled(
    model: "Model", sheets: Sequence[Sheet], sheet: Sheet, state: Floats, reading: "Reading"
) -> list[tuple[float, float]]:
    """Intervals of the reading that the equilibria above one state are proved to fill.

    Along connected cells they form a connected family. Where the reading is defined throughout, it
    is continuous, and so takes every value between those that it takes at the cells' corners.
    """
    from scipy.ndimage import label

    sheet = sheet.coarsened(_MOST_CELLS * sheet.states.size) if len(sheet.free) > 1 else sheet
    if not sheet.holds(EXISTS, state[None], state[None])[0]:
        return []
    free = Mesh(sheet.cells.edges[len(state) :])
    proved = sheet.states.most_over(sheet.by_state, state[None], state[None])[0] >= EXISTS
    cells = np.flatnonzero(proved)
    # A unit inward, so that each corner is in its own cell alone.
    lower, upper = (
        np.hstack([np.tile(state, (len(cells), 1)), np.nextafter(side, towards)])
        for side, towards in zip(free.cells(cells), (np.inf, -np.inf), strict=True)
    )
    read = partial(enclosed, model, sheets, sheet, reading=reading)
    whole = (np.hstack([lower[:, : len(state)], side]) for side in free.cells(cells))
    proved[cells] = np.isfinite(read(*whole)[0])
    parts, count = label(proved.reshape(free.shape))
    sides = np.indices((2,) * len(sheet.free)).reshape(len(sheet.free), -1).T
    corners = [np.where(np.pad(side, (len(state), 0)), upper, lower) for side in sides]
    least, most = np.stack([read(corner, corner) for corner in corners], axis=-1)
    owners = (parts.ravel()[cells] == part for part in range(1, count + 1))
    found = [(float(most[own].min()), float(least[own].max())) for own in owners]
    return [(low, high) for low, high in found if low <= high]


def merged(intervals: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    found: list[tuple[float, float]] = []
    for lower, upper in sorted(intervals):
        if found and lower <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], upper)
        else:
            found.append((lower, upper))
    return found
