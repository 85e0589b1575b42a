"""A policy as curves, and as a table."""

import csv
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from setcorr.errors import InputError, suggestion
from setcorr.model.compile.tape import Floats
from setcorr.policy.policy import Policy
from setcorr.store.layout import shock_values
from setcorr.store.points import shock_numbers
from setcorr.views.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS, _TABLE_POINTS, _MOST_SHOCKS = 201, 10_000, 10


def single_names(policy: Policy) -> list[str]:
    """Those of its names that do not differ by successor."""
    outputs = [system.outputs for system in policy.program.systems]
    varying = {name for own in outputs for name, output in own.items() if output.by_successor}
    return [name for name in policy.names if name not in varying]


def _require(name: str, known: Sequence[str], kind: str) -> None:
    if name not in known:
        raise InputError(f"the policy has no {kind} '{name}'. {suggestion(name, known)}")


def _values(policy: Policy, states: Mapping[str, Any], shocks: Any, name: str) -> Floats:
    found = {**states, **policy.at(states, shocks, gaps="nan")}
    shape = np.broadcast_shapes(np.shape(shocks), *map(np.shape, states.values()))
    return np.broadcast_to(found.get(name, np.nan), shape)


def draw_policy(
    ax: "Axes", policy: Policy, x: str | None, y: str | None, shock: Any, at: Mapping[str, float]
) -> None:
    """One name against a state, or against another name along the first free state."""
    from setcorr.views import artists

    model, domain, names = policy.model, policy.domain, single_names(policy)
    for name in at:
        _require(name, [*domain], "state")
    free = [name for name in domain if name not in at]
    x, y = x or [*free, "shock"][0], y or names[0]
    _require(x, [*free, *names, "shock"], "name")
    _require(y, [*free, *names], "name")
    along = None if x == "shock" and x not in free else x if x in free else next(iter(free), None)
    fixed = {n: at.get(n, 0.5 * sum(ends)) for n, ends in domain.items() if n != along}
    count = model.shock_count
    shown = count if count <= _MOST_SHOCKS or along is None else 6
    shocks = np.linspace(0, count - 1, shown).round().astype(int)
    shocks = shock_numbers(shock, count).ravel() if np.size(shock) and shock is not None else shocks
    entries: list[artists.Entry] = []
    if along is None:
        across = shocks if x == "shock" else _values(policy, fixed, shocks, x)
        ax.plot(across, _values(policy, fixed, shocks, y), "o", color=artists.COLOURS[0])
    else:
        states = fixed | {along: np.linspace(*domain[along], _CURVE_POINTS)}
        labels = artists.shock_labels(shock_values(model), shocks.tolist())
        for turn, (own, label) in enumerate(zip(shocks, labels, strict=True)):
            colour = artists.COLOURS[turn % len(artists.COLOURS)]
            (line,) = ax.plot(*(_values(policy, states, own, n) for n in (x, y)), color=colour)
            entries += [(line, label)] * (count > 1)
    ax.set_xlabel(x, **artists.LITERAL)
    ax.set_ylabel(y, **artists.LITERAL)
    held = ", ".join(f"{name} = {value:.6g}" for name, value in fixed.items())
    artists.set_title(ax, model.name, held, "a policy, not proved")
    artists.add_legend(ax, entries)


def export_policy(
    policy: Policy, path: str | os.PathLike[str], is_csv: bool, names: Sequence[str]
) -> int:
    """A row for each shock and point of an even lattice. Returns their number."""
    model, domain = policy.model, policy.domain
    for name in names:
        _require(name, single_names(policy), "single value")
    sides = min(max(int(_TABLE_POINTS ** (1 / max(len(domain), 1))), 2), 101)
    axes = [np.arange(model.shock_count), *(np.linspace(*ends, sides) for ends in domain.values())]
    shocks, *points = (column.ravel() for column in np.meshgrid(*axes, indexing="ij"))
    states = dict(zip(domain, points, strict=True))
    found = policy.at(states, shocks, gaps="nan")
    columns = {name: values[shocks] for name, values in shock_values(model).items()} | states
    columns |= {name: found[name] for name in names or single_names(policy) if name in found}
    columns = {"shock" + "_" * ("shock" in columns): shocks} | columns
    with replacing(path) as draft:
        if is_csv:
            with draft.open("w", encoding="utf-8", newline="") as file:
                rows = zip(*(column.tolist() for column in columns.values()), strict=True)
                csv.writer(file, lineterminator="\n").writerows([columns, *rows])
        else:
            from scipy.io import savemat

            table = {
                "names": np.array([*columns], object),
                "values": np.column_stack([*columns.values()]),
            }
            with draft.open("wb") as binary:
                savemat(binary, {"policy": table | {"model": model.name}}, do_compression=True)
    return len(shocks)
