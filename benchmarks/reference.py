"""A two-country set beside the reference solution in data/."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import setcorr
from benchmarks.processes import HERE


class Accuracy(NamedTuple):
    """Largest relative widths of m1 and m2, and how many reference points the set holds."""

    everywhere: float
    ergodic: float
    inside: int
    points: int


def accuracy(name: str, result: "setcorr.Result") -> Accuracy | None:
    reference = json.loads((HERE.parent / "data" / "two_country.json").read_text()).get(name)
    if reference is None:
        return None
    widths = np.fmax(result.widths("m1"), result.widths("m2"))
    ergodic = widths
    for place, (axis, ends) in enumerate(zip(result.states, _ergodic(reference), strict=True)):
        ergodic = ergodic.compress(cells_meeting(axis.edges, ends), axis=1 + place)
    inside = [result.contains(_point(point), point["z"]) for point in reference["points"]]
    return Accuracy(float(np.nanmax(widths)), float(np.nanmax(ergodic)), sum(inside), len(inside))


def cells_meeting(edges: NDArray[np.float64], ends: Sequence[float]) -> NDArray[np.bool_]:
    return (edges[1:] >= ends[0]) & (edges[:-1] <= ends[1])


def _ergodic(reference: dict[str, Any]) -> list[list[float]]:
    """Where no exact range is known, that of a long simulation."""
    if "ergodic_k" in reference:
        return reference["ergodic_k"]
    return [[reference["simulated_k"][k][end] for end in ("min", "max")] for k in ("k1", "k2")]


def _point(point: dict[str, Any]) -> dict[str, float]:
    states = {name: point[name if name in point else "k"] for name in ("k1", "k2")}
    return states | {f"m{n}": point[f"country{n}"]["m"] for n in (1, 2)}
