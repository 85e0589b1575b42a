"""`setcorr query`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from setcorr.cli.options import json_option, point_argument, shock_option, store_argument
from setcorr.cli.output import print_json, say

if TYPE_CHECKING:
    from setcorr.sets.result import Result


@click.command("query")
@store_argument
@point_argument
@shock_option
@json_option
def command(store: Path, point: dict[str, float], shock: int, as_json: bool) -> None:
    """Print the pieces of a set, or a policy's values, at a state.

    Give every state, as in `setcorr query growth.zarr k=38`. Give set variables too, to ask
    whether the point lies in the set.
    """
    from setcorr.store.reading import retrying

    answer = retrying(lambda: _ask(store, point, shock))
    if as_json:
        print_json(answer)
    else:
        say("\n".join(_lines(answer)))


def _ask(store: Path, point: dict[str, float], shock: int) -> dict[str, Any]:
    from setcorr.analysis import opening
    from setcorr.sets.result import Result

    opened = opening.open(store)
    if isinstance(opened, Result):
        return _ask_set(opened, point, shock)
    return {"shock": shock, "state": point, "values": opened.at(point, shock=shock)}


def _ask_set(result: "Result", point: dict[str, float], shock: int) -> dict[str, Any]:
    variables = {axis.name for axis in result.variables}
    state = {name: value for name, value in point.items() if name not in variables}
    answer = {"shock": shock, "state": state, "pieces": result.at(state, shock)}
    if len(state) < len(point):
        answer |= {"point": point, "contains": result.contains(point, shock)}
    return answer


def _lines(answer: dict[str, Any]) -> list[str]:
    place = ", ".join([f"shock {answer['shock']}", *_assigned(answer["state"])])
    if "values" in answer:
        return [f"{place}:", *(f"  {pair}" for pair in _assigned(answer["values"]))]
    count = len(answer["pieces"])
    found = f"{count} piece{'s' * (count > 1)}" if count else "no equilibrium within the bounds"
    lines = [f"{place}: {found}"]
    for piece in filter(None, answer["pieces"]):
        lines.append("  " + ", ".join(f"{n} in {_interval(*ends)}" for n, ends in piece.items()))
    if "contains" in answer:
        verdict = "in the set" if answer["contains"] else "not in the set"
        lines.append(f"The point {', '.join(_assigned(answer['point']))} is {verdict}.")
    return lines


def _assigned(values: dict[str, Any]) -> list[str]:
    return [f"{n} = {v:.10g}" if isinstance(v, float) else f"{n} = {v}" for n, v in values.items()]


def _interval(lower: float, upper: float) -> str:
    """Rounded outward, with enough digits to show the width."""
    from setcorr.sets.summary import rounded

    width = upper - lower
    shared = math.log10(max(-lower, upper) / width) if width else 17
    digits = min(max(int(shared) + 4, 6), 15)
    ends = rounded(lower, digits, up=False), rounded(upper, digits, up=True)
    return f"[{ends[0]:.{digits}g}, {ends[1]:.{digits}g}]"
