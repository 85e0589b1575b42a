"""Ordinary economies, solved as they are written, against independent solutions."""

import json
import time
from typing import Any

import numpy as np

import setcorr
from benchmarks.processes import HERE, Options
from benchmarks.tables import Row

_REFERENCES = HERE.parent / "data" / "textbook"
_SECONDS = {1: 20, 2: 120}  # by the number of states
_MOST_SECONDS = 120


def reference_of(name: str) -> dict[str, Any]:
    return dict(json.loads((_REFERENCES / f"{name}.json").read_text("utf-8")))


def widths_at_references(result: "setcorr.Result", name: str) -> list[float]:
    """By point, the set's largest extent in a variable over max(|value|, 0.1); NaN if lost."""
    reference, widths = reference_of(name), []
    for point in reference["points"]:
        pieces, slack = result.at(point["state"], point["shock"]), 10 * reference["error"]
        exact = {n: value for n, value in point["values"].items() if pieces and n in pieces[0]}
        held = (
            all(p[n][0] - slack <= v <= p[n][1] + slack for n, v in exact.items()) for p in pieces
        )
        extents = (np.ptp([p[n] for p in pieces]) / max(abs(v), 0.1) for n, v in exact.items())
        widths.append(float(max(extents)) if any(held) else np.nan)
    return widths


def textbook(options: Options) -> list[Row]:
    """`solve` with its defaults on the textbook economies, on two threads"""
    names = sorted(path.stem for path in _REFERENCES.glob("*.json"))
    for name in ("growth", "cash_in_advance", "commodity_storage")[: 3 - 2 * options.quick]:
        setcorr.solve(setcorr.load_model(name))  # these load the kernels
    return [row for name in (["irreversible"] if options.quick else names) for row in _rows(name)]


def _rows(name: str) -> list[Row]:
    file = _REFERENCES / f"{name}.toml"  # the others are built in
    model, began = setcorr.load_model(file if file.exists() else name), time.monotonic()
    result = setcorr.solve(model, threads=2, time_limit=_MOST_SECONDS)
    seconds, widths = time.monotonic() - began, np.array(widths_at_references(result, name))
    verdicts = {result.verdict(p["state"], p["shock"]) for p in reference_of(name)["points"]}
    rows = [
        Row(f"{name}: time", seconds, "s", at_most=_SECONDS.get(len(model.states), _MOST_SECONDS)),
        Row(f"{name}: reference points lost", int(np.isnan(widths).sum()), at_most=0),
        Row(f"{name}: largest width at them", float(np.nanmax(widths)), at_most=1e-3),
        Row(f"{name}: verdict there", " or ".join(sorted(verdicts))),
    ]
    return rows + _proof_rows(name, model) if result.status == "limit" else rows


def _proof_rows(name: str, model: "setcorr.Model") -> list[Row]:
    """What `prove` gives where the set is not finished."""
    began = time.monotonic()
    try:
        proof = setcorr.prove(model, threads=2)
    except setcorr.ProofError as error:
        return [Row(f"{name}: prove", str(error))]
    covered = [proof.covers(p["state"], p["shock"]) for p in reference_of(name)["points"]]
    return [
        Row(f"{name}: time of prove", time.monotonic() - began, "s"),
        Row(f"{name}: share of the reference points proved", float(np.mean(covered))),
        Row(f"{name}: proved width", proof.width),
        Row(f"{name}: isolation", proof.isolation),
    ]
