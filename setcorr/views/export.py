"""The pieces of a set as a table: CSV, or .mat for MATLAB."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from setcorr.sets.result.pieces import Boxes, Values, pieces
from setcorr.sets.result.result import Result
from setcorr.sets.result.widths import floors_of
from setcorr.store.cells import Axis, patches
from setcorr.store.plain import plain
from setcorr.views.files import check_file, replacing

if TYPE_CHECKING:
    from setcorr.policy.policy import Policy

FORMATS = (".csv", ".mat")
Table = dict[str, NDArray[Any]]


def export(
    result: "Result | Policy",
    path: str | os.PathLike[str],
    force: bool = False,
    names: str | Sequence[str] | None = None,
) -> int:
    """Write one row per piece and state cell; or for a policy, per point of an even lattice.

    Args:
        result: the set, or the policy.
        path: a file that ends in .csv, or in .mat for MATLAB.
        force: replace it if it exists.
        names: as in `Result.at`. By default the stored variables, and the other unknowns too if
            those tell solutions apart that the stored ones do not.

    Returns:
        The number of rows.

    Raises:
        InputError: if the path is taken or has another ending, or a name is unknown.
        SetcorrError: if the write fails.

    Examples:
        >>> from setcorr.views.export import export
        >>> export(result, "growth.csv")  # 2 shocks, and 50 cells in each
        100
    """
    write = _write_csv if check_file(path, FORMATS, force) == ".csv" else _write_mat
    if not isinstance(result, Result):
        from setcorr.model.names import listed_names
        from setcorr.views.policies import export_policy

        return export_policy(
            result, path, write is _write_csv, listed_names(names) if names else []
        )
    listing = _listing(result, names)
    with replacing(path) as draft:
        return write(result, listing, draft)


class _Listing(NamedTuple):
    variables: Sequence[Axis]
    floors: Values
    boxes: Iterable[Boxes]


def _listing(result: Result, names: str | Sequence[str] | None) -> _Listing:
    stored = map(pieces, patches(result.source))
    if names is None and not result.summary().hides_solutions:
        return _Listing(result.variables, result.floors, stored)
    from setcorr.model.names import listed_names, readings_of

    readings = result.solutions.unknowns
    if names is not None:
        asked = (readings_of(result.model, name) for name in listed_names(names))
        readings = list({r.label: r for of_name in asked for r in of_name}.values())
    found = [result.solutions.within(boxes, readings)[0] for boxes in stored]
    axes = found[0].patch.variables
    return _Listing(axes, floors_of(axes, (boxes.ends for boxes in found)), found)


def _tables(listing: _Listing) -> Iterator[Table]:
    """Arrays by piece, and then by state, by variable, or by both."""
    for found in listing.boxes:
        patch, row = found.patch, found.row
        cell = patch.numbers[row]
        yield {
            "shock": patch.shocks[row],
            "piece": np.arange(len(row)) - np.searchsorted(cell, cell),
            "state": patch.centres[row],
            "state_from": patch.left[row],
            "state_to": patch.right[row],
            "lower": found.lower,
            "upper": found.upper,
            "slope": found.slope,
            "min": found.hull[0],
            "max": found.hull[1],
            "width": np.fmax.reduce(found.widths(listing.floors), axis=1, initial=0.0),
        }


def _columns(
    result: Result, variables: Sequence[Axis], table: Table
) -> list[tuple[str, NDArray[Any]]]:
    columns = [("shock", table["shock"])]
    columns += [(name, values[table["shock"]]) for name, values in result.shock_values.items()]
    for s, state in enumerate(result.states):
        for end in ("", "_from", "_to"):
            columns.append((state.name + end, table[f"state{end}"][:, s]))
    columns.append(("piece", table["piece"]))
    for v, variable in enumerate(variables):
        columns += [(f"{variable.name}_{end}", table[end][:, v]) for end in ("lower", "upper")]
        for s, state in enumerate(result.states):
            columns.append((f"{variable.name}_slope_{state.name}", table["slope"][:, v, s]))
        columns += [(f"{variable.name}_{end}", table[end][:, v]) for end in ("min", "max")]
    return [*columns, ("relative_width", table["width"])]


def _write_csv(result: Result, listing: _Listing, path: Path) -> int:
    count = 0
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, table in enumerate(_tables(listing)):
            names, columns = zip(*_columns(result, listing.variables, table), strict=True)
            if number == 0:
                writer.writerow(_headers(names))
            writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
            count += len(table["shock"])
    return count


def _headers(names: tuple[str, ...]) -> list[str]:
    """Distinct, and never taken for a formula by a spreadsheet."""
    headers: list[str] = []
    for name in names:
        header = f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name
        while header in headers:
            header += "_"
        headers.append(header)
    return headers


def _write_mat(result: Result, listing: _Listing, path: Path) -> int:
    from scipy.io import savemat

    tables, summary, shocks = list(_tables(listing)), result.summary(), result.shock_values
    # Doubles, as MATLAB expects; in structs, so that `load` hides neither `lower` nor `min`.
    found = {key: np.concatenate([t[key] for t in tables]).astype(float) for key in tables[0]}
    about = {
        "model": summary.model,
        "description": result.model_fields.get("description", ""),
        "status": summary.status,
        "reason": summary.reason,
        "width": summary.width,
        "states": np.array([axis.name for axis in result.states], object),
        "variables": np.array([axis.name for axis in listing.variables], object),
        "shocks": np.array(list(shocks), object),
        "shock_values": np.array([*shocks.values()]).reshape(len(shocks), result.shock_count).T,
        "model_json": json.dumps(plain(result.model_fields)),
    }
    with path.open("wb") as file:
        savemat(file, {"pieces": found, "about": about}, do_compression=True, oned_as="column")
    return len(found["shock"])
