"""How far a candidate is from the equilibrium that is proved, from below and from above."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from setcorr.analysis.checks.candidates import Candidate
from setcorr.errors import ProofError
from setcorr.proofs.proof import Proof
from setcorr.text import columns, rounded

Errors = dict[str, dict[str, Any]]


@np.errstate(all="ignore")
def true_errors(proof: Proof, table: Candidate) -> Errors:
    """By name, over the rows that the proof covers: two ends for the largest and the mean error.

    `relative` is the largest as a share of the name's largest size, since it may pass through 0.
    """
    model, parts = proof.model, dict[str, list[Any]]()
    names = [name for name in table.values if name not in model.states]
    for shock in np.unique(table.shocks).tolist():
        states = {name: table.values[name] for name in model.states}
        rows = (table.shocks == shock) & proof.covers(states, np.full(len(table.shocks), shock))
        try:
            found = proof.at({n: v[rows] for n, v in states.items()}, shock, names)
        except ProofError:  # no one sheet covers them all
            continue
        for name, ends in found.items() if rows.any() else ():
            if not isinstance(ends, dict):
                own = np.broadcast_arrays(table.values[name][rows], *ends)
                parts.setdefault(name, []).append(own)
    errors = {}
    for name, by_shock in parts.items():
        value, lower, upper = np.hstack(by_shock)
        gaps = np.stack([lower - value, value - upper])
        least, most = np.maximum(gaps.max(axis=0), 0), -gaps.min(axis=0)
        sizes = np.maximum(np.abs(lower), np.abs(upper)).max(), np.maximum(lower, -upper).max()
        errors[name] = {
            "rows": len(value),
            "largest": _outward(least.max(), most.max()),
            "mean": _outward(least.mean(), most.mean()),
            "relative": _outward(least.max() / sizes[0], most.max() / max(sizes[1], 0.0)),
        }
    return errors


def _outward(lower: float, upper: float) -> list[float]:
    """Six digits, with room for the rounding of the sums behind them."""
    return [rounded(lower * (1 - 1e-9), 6, up=False), rounded(upper * (1 + 1e-9), 6, up=True)]


def errors_in_words(errors: Mapping[str, Mapping[str, Any]]) -> str:
    def span(ends: list[float]) -> str:
        return f"[{rounded(ends[0], 3, up=False):.3g}, {rounded(ends[1], 3, up=True):.3g}]"

    keys = ("largest", "mean", "relative")
    rows = [["", "largest error", "mean error", "largest, over its size"]]
    return columns(
        rows + [[name, *(span(own[key]) for key in keys)] for name, own in errors.items()]
    )
