"""How tight a set is where an economy goes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from setcorr.economies.experiments._verdicts import proved
from setcorr.economies.reproduction import Request, Table
from setcorr.kernels.point.interpolants import Floats, Indices
from setcorr.policy.policy import Policy
from setcorr.sets.result.query import cell_of, holds
from setcorr.sets.solve import solve

_SECONDS, _MOST_TESTED = 120, 2000


class Enclosure(NamedTuple):
    economy: str
    variable: str
    cells: str
    width: float
    policy_inside: float
    status: str
    verdict: str = "undecided"
    proved_width: float | None = None


def enclose(
    economy: str,
    policy: Policy,
    visits: tuple[Indices, Mapping[str, Floats]],
    names: Sequence[str],
    request: Request,
) -> list[Enclosure]:
    """Run operator B on the policy's model, and measure it at the visited shocks and states."""
    request.tell(f"Enclosing the economy: {economy}")
    model, (shocks, states) = policy.model, visits
    seconds = _SECONDS / (6 if request.quick else 1)
    result = solve(model, request.grid_for(model), threads=request.threads, time_limit=seconds)
    cells = (shocks, *(cell_of(axis, states[axis.name]) for axis in result.states))
    some = slice(None, None, -(-len(shocks) // _MOST_TESTED))
    sample = {name: states[name][some] for name in model.states}
    values = policy.at(sample, shocks[some])
    return [
        Enclosure(
            economy,
            name,
            " x ".join(str(axis.cells) for axis in result.states),
            # A visited cell that the set has emptied shows as NaN, and must not be hidden.
            float(result.widths(name)[cells].max()),
            # In the cells, since a band may be narrower than the policy's own error.
            float(
                np.mean(holds(result.source, {**sample, name: values[name]}, shocks[some], None))
            ),
            result.status,
            *proved(result, cells),
        )
        for name in names
    ]


def enclosures(rows: Sequence[Enclosure]) -> dict[str, Table]:
    title = "The largest relative width of the set, and the verdict, in the cells that are visited"
    formats = {"width": ".1e", "proved_width": ".1e", "policy_inside": ".0%"}
    return {"sets": Table(title, Enclosure._fields, rows, formats)} if rows else {}
