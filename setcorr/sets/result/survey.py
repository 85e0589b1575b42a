"""What a summary says beyond the stored variables: the other unknowns, and poles."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from setcorr.model.model import Model
from setcorr.parallel.team import Team, lone_team
from setcorr.proofs.band import Band
from setcorr.sets.result.names import unknowns_of
from setcorr.sets.result.pieces import Boxes
from setcorr.sets.result.poles import Poles
from setcorr.sets.result.summary import Pole, Summary
from setcorr.sets.result.widths import NARROW, floors_of

if TYPE_CHECKING:
    from setcorr.sets.sweeps.solutions import Solutions

_FEW_CELLS = 512


def surveyed(
    summary: Summary,
    model: Model,
    pieces: Callable[[], Iterable[Boxes]],
    solutions: Callable[[], "Solutions"],
    team: Team | None = None,
) -> tuple[Summary, list[Boxes] | None]:
    """The other unknowns are solved for only if the headline depends on them. Returns them too.

    With a team, each rank has its own pieces and solutions.
    """
    if summary.empty:
        return summary, None
    poles, stored = Poles(model), len(summary.variables)
    found: list[Boxes] | None = None
    if len(unknowns_of(model, list(summary.variables))) == stored:
        summary = replace(summary, others={}, solutions=summary.pieces)
    elif summary.width <= NARROW or (summary.live_state_cells <= _FEW_CELLS and poles.possible()):
        found = solutions().throughout()
        summary = with_others(summary, found, None, team)
    examples = poles.in_boxes(pieces() if found is None else found, team)
    return replace(summary, poles=[Pole(name, *place) for name, place in examples.items()]), found


def with_others(
    summary: Summary, found: list[Boxes], band: Band | None = None, team: Team | None = None
) -> Summary:
    """`found` is the set in all the unknowns."""
    axes, stored, team = found[0].patch.variables, len(summary.variables), team or lone_team()
    floors = floors_of(axes, (boxes.ends for boxes in found), team.highest)
    widths, apart, most = np.zeros(len(axes)), np.zeros(len(axes), np.bool_), 0
    for boxes in found:
        widths = np.fmax(widths, np.fmax.reduce(boxes.widths(floors, band), axis=0, initial=0.0))
        numbers, (lower, upper) = boxes.patch.numbers, boxes.hull
        most = max(most, int(np.unique(numbers, return_counts=True)[1].max(initial=0)))
        gaps = (lower[1:] > upper[:-1]) | (upper[1:] < lower[:-1])
        apart |= gaps[np.diff(numbers) == 0].any(axis=0)
    widths, apart = team.highest(np.array([widths, apart]))
    return replace(
        summary,
        others={a.name: float(w) for a, w in zip(axes[stored:], widths[stored:], strict=True)},
        solutions=int(team.highest(np.array([most]))[0]),
        differing=[axis.name for axis, differs in zip(axes, apart, strict=True) if differs],
    )
