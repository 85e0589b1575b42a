"""Hand a finished set to the proofs, and put their verdicts in its summary."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from setcorr.model.model import Model
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs.band import Band
from setcorr.proofs.census import CUT_SHORT, Outer, census
from setcorr.proofs.proof import Proof
from setcorr.proofs.search import Round
from setcorr.proofs.verdicts import CODES, Codes, commonest_first, verdict_codes
from setcorr.proofs.windows import Windows
from setcorr.sets.cover.outer import whole_windows
from setcorr.sets.result.pieces import Boxes
from setcorr.sets.result.summary import Summary
from setcorr.sets.result.verdicts import SetVerdicts
from setcorr.sets.result.widths import NARROW


def decided(
    model: Model,
    summary: Summary,
    shape: tuple[int, ...],
    pieces: Callable[[], Iterable[Boxes]],
    solved: Callable[[], list[Boxes]],
    tests: int,
    team: Team,
    progress: Callable[[Round], None] | None,
) -> tuple[Summary, SetVerdicts | None, Band | None]:
    """`solved` gives the set in all the unknowns, which takes time unless it was surveyed.

    Both it and `pieces` give this rank's own boxes.
    """
    try:
        own = _windows(list(pieces()))
        stored = whole_windows(own, shape, team)
    except Stopped:
        return replace(summary, obstacle=CUT_SHORT), None, None
    widths = summary.all_widths
    outer = Outer(
        stored,
        (lambda: stored)
        if summary.others == {}
        else lambda: whole_windows(_windows(solved()), shape, team),
        shape,
        max(widths.values(), default=0.0),
        sorted((name for name in widths if widths[name] > NARROW), key=lambda n: -widths[n]),
        max(summary.pieces, summary.solutions),
        tests,
        summary.width,
    )
    proof, band, obstacle = census(model, outer, team, progress)
    if proof is None:
        return replace(summary, obstacle=obstacle), None, band
    codes, counts = _codes(proof, own, summary.state_cells, team)
    is_open = obstacle == CUT_SHORT or counts.keys() & {"undecided", "exists"}
    obstacle = obstacle if is_open else ""
    summary = replace(summary, verdicts=counts, proved_width=proof.width, obstacle=obstacle)
    return summary, SetVerdicts(proof, codes.reshape(shape)), band


def _codes(proof: Proof, own: Windows, cells: int, team: Team) -> tuple[Codes, dict[str, int]]:
    """The verdict of every state cell, and their tally. Each rank judges its own live cells."""
    live, first = np.unique(own.cells, return_index=True)
    judged = verdict_codes(proof.sheets, own.shocks[first], own.left[first], own.right[first])
    counts = team.summed(np.bincount(judged, minlength=len(CODES)))
    counts[CODES["none"]] += cells - counts.sum()
    # A cell that no rank judges keeps a 0, which then stands for "none".
    codes = np.zeros(cells, np.uint8)
    codes[live] = judged ^ CODES["none"]
    return team.highest(codes) ^ np.uint8(CODES["none"]), commonest_first(
        dict(zip(CODES, counts.tolist(), strict=True))
    )


def _windows(found: Sequence[Boxes]) -> Windows:
    rows = (
        (
            *(getattr(b.patch, key)[b.row] for key in ("numbers", "shocks", "left", "right")),
            *(b.lower, b.upper, b.slope),
        )
        for b in found
    )
    labels = tuple(axis.name for axis in found[0].patch.variables)
    return Windows(labels, *map(np.concatenate, zip(*rows, strict=True)))
