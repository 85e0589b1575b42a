"""What is proved of an experiment's economies, to stand beside a paper's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from setcorr.economies.reproduction import Table
from setcorr.sets.result.result import Result
from setcorr.text import percent

NOTE = (
    "The proved width is the largest relative one to which an equilibrium that is proved to exist\n"
    "is enclosed. A set that its time limit stopped has no proof."
)


def proved(result: Result, cells: Any = ...) -> tuple[str, float | None]:
    """The verdicts of some state cells, the commonest first, and the proved width."""
    words, counts = np.unique(result.verdicts()[cells], return_counts=True)
    shares = sorted(zip(counts / counts.sum(), words.tolist(), strict=True), reverse=True)
    parts = [word if len(shares) == 1 else f"{word} {percent(share)}" for share, word in shares]
    return ", ".join(parts), result.summary().proved_width


def verdict_table(sets: Mapping[str, Result]) -> dict[str, Table]:
    rows = [(economy, *proved(result)) for economy, result in sets.items()]
    columns = "economy", "verdict", "proved_width"
    table = Table("What is proved, by share of the states", columns, rows, {"proved_width": ".1e"})
    return {"verdicts": table} if rows else {}
