"""The strongest statement that some sheets prove about states."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.proofs.mesh import Floats, Integers
from setcorr.proofs.sheets import EXISTS, UNIQUE, Flags, Sheet
from setcorr.store.proofs import VERDICTS
from setcorr.text import percent, rounded_up

MEANINGS = {
    "undecided": "an equilibrium may or may not start",
    "none": "no equilibrium starts",
    "exists": "at least one equilibrium starts",
    "unique": "exactly one equilibrium starts",
    "several": "at least two equilibria start",
    "continuum": "a continuum of equilibria starts",
}
CODES = {name: code for code, name in enumerate(VERDICTS)}
Codes = NDArray[np.uint8]


def verdict_codes(sheets: Sequence[Sheet], shocks: Integers, lower: Floats, upper: Floats) -> Codes:
    """By box of states, the verdict that holds at every state in it. `none` is not for sheets."""
    codes = np.zeros(len(shocks), np.uint8)
    for shock in {sheet.shock for sheet in sheets}.intersection(np.unique(shocks).tolist()):
        rows = np.flatnonzero(shocks == shock)
        own = [sheet for sheet in sheets if sheet.shock == shock]
        codes[rows] = _in_one_shock(own, lower[rows], upper[rows])
    return codes


def _in_one_shock(sheets: Sequence[Sheet], lower: Floats, upper: Floats) -> Codes:
    codes = np.zeros(len(lower), np.uint8)
    covered = [(sheet, sheet.holds(EXISTS, lower, upper)) for sheet in sheets]
    for sheet, holds in covered:
        codes[holds] = np.maximum(codes[holds], CODES["continuum" if sheet.free else "exists"])
        codes[sheet.holds(UNIQUE, lower, upper)] = CODES["unique"]
    single = [(sheet, holds) for sheet, holds in covered if not sheet.free]
    for (one, in_one), (other, in_other) in itertools.combinations(single, 2):
        rows = np.flatnonzero(in_one & in_other & (codes == CODES["exists"]))
        codes[rows[are_apart(one, other, lower[rows], upper[rows])]] = CODES["several"]
    return codes


def are_apart(one: Sheet, other: Sheet, lower: Floats, upper: Floats) -> Flags:
    """Whether their enclosures of some unknown do not meet, so that their equilibria differ."""
    (least, most), (low, high) = one.over(lower, upper), other.over(lower, upper)
    return np.asarray(((most < low) | (high < least)).any(axis=1))


def tally(codes: NDArray[Any]) -> dict[str, int]:
    """How often each verdict occurs, the commonest first."""
    counts = np.bincount(codes.ravel(), minlength=len(VERDICTS)).tolist()
    return commonest_first(dict(zip(VERDICTS, counts, strict=True)))


def commonest_first(counts: Mapping[str, int]) -> dict[str, int]:
    found = sorted(counts.items(), key=lambda pair: (-pair[1], CODES[pair[0]]))
    return {name: count for name, count in found if count}


def theorem(counts: Mapping[str, int], has_states: bool, shocks: int, width: float | None) -> str:
    """The verdicts of a set's state cells, in a line each."""
    total, lines = sum(counts.values()), []
    for name, count in counts.items():
        where = f" from {percent(count / total)} of the states" if has_states else ""
        where = where or f" in {count} of {total} shocks"
        if count == total:
            each = "any" if name == "none" else "every"
            where = f" from {each} state" if has_states else f" in {each} shock" * (shocks > 1)
        words = MEANINGS[name] + where if where else MEANINGS[name].rpartition(" ")[0]
        if name == "undecided":
            words = "existence is open" + where.replace(" from ", " at ")
        lines.append(f"{name}: {words}")
    if width is not None and counts.keys() & {"exists", "unique", "several"}:
        lines.append(f"Those proved are enclosed to a relative width of {rounded_up(width)}.")
    return "\n".join(lines)
