"""Hand a finished set to the proofs, and put their verdicts in its summary."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from setcorr.model.model import Model
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs.band import Band
from setcorr.proofs.census import CUT_SHORT, Outer, census
from setcorr.proofs.search import Round
from setcorr.proofs.verdicts import CODES, tally, verdict_codes
from setcorr.proofs.windows import Windows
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
    """`solved` gives the set in all the unknowns, which takes time unless it was surveyed."""
    try:
        stored = _windows(list(pieces()))
    except Stopped:
        return replace(summary, obstacle=CUT_SHORT), None, None
    widths = summary.all_widths
    outer = Outer(
        stored,
        (lambda: stored) if summary.others == {} else lambda: _windows(solved()),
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
    codes = np.full(summary.state_cells, CODES["none"], np.uint8)
    live, first = np.unique(stored.cells, return_index=True)
    own = stored.take(first)
    codes[live] = verdict_codes(proof.sheets, own.shocks, own.left, own.right)
    counts = tally(codes)
    is_open = obstacle == CUT_SHORT or counts.keys() & {"undecided", "exists"}
    obstacle = obstacle if is_open else ""
    summary = replace(summary, verdicts=counts, proved_width=proof.width, obstacle=obstacle)
    return summary, SetVerdicts(proof, codes.reshape(shape)), band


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
