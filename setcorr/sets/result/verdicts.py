"""A set's verdicts: `none` where it is empty, and elsewhere what its proof says."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from setcorr.proofs.band import Band
from setcorr.proofs.proof import Proof, stored_form
from setcorr.proofs.verdicts import CODES, Codes, verdict_codes
from setcorr.sets.result.query import pieces_at
from setcorr.store.cells import CellSource
from setcorr.store.points import state_points
from setcorr.store.proofs import GROUP, VERDICTS
from setcorr.store.sets import VERDICT, StoredDecision, StoredSet


class SetVerdicts(NamedTuple):
    """`codes` is by shock and state cell."""

    proof: Proof
    codes: Codes


def verdicts_at(
    cells: CellSource,
    band: Band | None,
    proof: Proof | None,
    is_trusted: bool,
    state: Mapping[str, ArrayLike],
    shock: ArrayLike,
) -> Any:
    shape, shocks, points = state_points(cells, state, shock)
    codes = verdict_codes(proof.sheets if proof else (), shocks, points, points)
    is_empty = (codes == CODES["undecided"]) & is_trusted
    for _, alive in pieces_at(cells, state, shock, band)[1] if is_empty.any() else ():
        is_empty[alive] = False
    words = np.array(VERDICTS)[np.where(is_empty, CODES["none"], codes)]
    return words.reshape(shape) if shape else str(words[0])


def stored_decision(decision: SetVerdicts | None) -> StoredDecision | None:
    return None if decision is None else (stored_form(decision.proof), decision.codes)


def read_proof(stored: StoredSet) -> Proof | None:
    has_proof = any(name.startswith(f"{GROUP}/") for name in stored.store.array_names)
    return Proof.open(stored.store) if has_proof else None


def read_codes(stored: StoredSet, numbers: NDArray[np.intp] | None = None) -> Codes:
    """Those of all state cells, with their shape, or of some."""
    array = stored.store.array(VERDICT)
    if array.shape == stored.shape:
        codes = array[:] if numbers is None else array.at(numbers)
        if codes.max(initial=0) < len(VERDICTS):
            return codes
    raise stored.store.damaged(f"the array '{VERDICT}' does not fit the grid")
