"""Shocks kept in CSV files, brought into a model's fields so that it stands alone."""

import re
from pathlib import Path
from typing import Any

from setcorr.errors import ModelError
from setcorr.model import limits
from setcorr.model.fields import Fields, Value, entry
from setcorr.model.io.csv_tables import CsvTable, counts_up, read_table
from setcorr.model.language.parser import NAME, RESERVED
from setcorr.model.shocks.chains import is_discretised

_PREFIXES = ("to", "transition", "next", "probability", "prob", "", "p")
_NUMBERED = re.compile(rf"({'|'.join(_PREFIXES)})[ _]*([0-9]{{1,6}})", re.IGNORECASE)


def with_shock_files_read(fields: Fields, folder: Path) -> Fields:
    """Plain fields, with each `file = "..."` and `transition = "..."` replaced by its numbers."""
    shocks = _inlined(fields["shocks"], "shocks", fields, folder)
    for key, value in shocks.items():
        if isinstance(value, dict) and not is_discretised(value):
            shocks[key] = _inlined(value, f"shocks.{key}", fields, folder)
    return fields | {"shocks": shocks}


def _inlined(table: Fields, place: str, fields: Fields, folder: Path) -> Fields:
    table = dict(table)
    if isinstance(table.get("transition"), str):
        with entry(place, "transition"):
            table["transition"] = _matrix(_read(folder, table["transition"], []))
    if not isinstance(table.get("file"), str):
        return table
    with entry(place, "file"):
        wanted = _undeclared_names(fields)
        file = _read(folder, table.pop("file"), wanted)
        columns = _columns(file, wanted, "transition" not in table and "tree" not in fields)
        for name in columns.keys() & table.keys():
            raise ModelError(f"'{name}' is both in {file.source} and in the table. Remove one.")
    return columns | table


def _read(folder: Path, name: str, wanted: list[str]) -> CsvTable:
    path = folder / name
    if not path.exists():
        path = folder / name.replace("\\", "/")
    return read_table(path, wanted, limits.MODEL_FILE_BYTES)


def _undeclared_names(fields: Fields) -> list[str]:
    """The names that the equations use and no table declares: those that a file should hold."""
    texts = [
        text
        for table in ("definitions", "equations", "terminal")
        for text in fields.get(table, {}).values()
    ]
    texts += [f.get("shock") for f in fields.get("functions", {}).values() if isinstance(f, dict)]
    declared = {*RESERVED}.union(
        *(
            fields.get(table, ())
            for table in ("parameters", "states", "variables", "definitions", "functions")
        )
    )
    code = " ".join(text for text in texts if isinstance(text, str))
    code = re.sub(r"\bE\s*+\[|[\[(]\s*+t\s*+(?:\+\s*+1\s*+)?\]|\b[0-9][\w.]*+", " ", code)
    return sorted(set(NAME.findall(code)) - declared)


def _columns(file: CsvTable, wanted: list[str], with_transition: bool) -> Fields:
    """One row per shock: the values by name, and the probabilities of each next shock."""
    names = [name for name in file.names if name in wanted or file.has_numbers(name)]
    spare = [name for name in names if name not in wanted]
    values = {name: file.exact(name) for name in names if name in wanted}
    order = _row_order(file, spare)
    columns: Fields = {}
    taken = _transition_columns(file, spare) if with_transition else []
    for name in names:
        if name in taken or _is_row_number(name, spare):
            continue
        if name.startswith("#"):
            raise ModelError(f"{file.source}: a column has no name. Put the names above the rows.")
        if NAME.fullmatch(name) and (name in wanted or not _NUMBERED.fullmatch(name)):
            column = values.get(name) or file.exact(name)
            columns[name] = [column[row] for row in order]
    if taken:
        rows = _by_row(file, taken)
        independent = len(taken) == 1 and len(file) > 1
        columns["transition"] = [rows[row][0] if independent else rows[row] for row in order]
    return columns


def _is_row_number(name: str, spare: list[str]) -> bool:
    return name in spare and name.casefold() in ("shock", "state", "node", "index", "#1")


def _row_order(file: CsvTable, spare: list[str]) -> list[int]:
    """The rows as they stand, or by the column that numbers them."""
    rows = list(range(len(file)))
    for name in spare:
        if _is_row_number(name, spare):
            numbers = file.floats(name)
            if not counts_up(sorted(numbers)):
                raise ModelError(
                    f"{file.source}: column {name} does not number the rows. "
                    "Count the shocks from 0, or give the column a name that the model uses."
                )
            return sorted(rows, key=numbers.__getitem__)
    return rows


def _transition_columns(file: CsvTable, spare: list[str]) -> list[str]:
    matches = [match for name in spare if (match := _NUMBERED.fullmatch(name))]
    for prefix in _PREFIXES:
        group = {int(match[2]): match[0] for match in matches if match[1].lower() == prefix}
        if len(group) == len(file) and counts_up(sorted(group)):
            return [group[number] for number in sorted(group)]
    for name in spare:
        if name.casefold() in ("probability", "prob"):
            return [name]
    if len(file) == 1:
        return []
    # Headings may also repeat a column of labels, such as low and high.
    for name in file.names:
        by_label = {heading.casefold(): heading for heading in spare}
        labels = [label.casefold() for label in file.cells[name]]
        if len(set(labels)) == len(file) and all(label in by_label for label in labels):
            return [by_label[label] for label in labels]
    raise ModelError(
        f"{file.source}: {len(file)} rows, but no columns to0 ... to{len(file) - 1} with the "
        "probabilities of tomorrow's shocks. Add them, or give transition beside file."
    )


def _by_row(file: CsvTable, names: list[str]) -> list[list[Value]]:
    return [list(row) for row in zip(*map(file.exact, names), strict=True)]


def _matrix(file: CsvTable) -> list[Any]:
    """A bare matrix, with any numbering of its rows and columns taken off."""
    rows = _by_row(file, [name for name in file.names if file.has_numbers(name)])
    if not rows:
        raise ModelError(f"{file.source}: no rows of numbers. Give one row per shock.")
    if len(rows) == len(rows[0]) + 1 and counts_up(rows[0]):
        rows = rows[1:]
    if len(rows[0]) == len(rows) + 1 and counts_up([row[0] for row in rows]) and len(rows) > 1:
        rows = [row[1:] for row in rows]
    return rows[0] if len(rows) == 1 else rows
