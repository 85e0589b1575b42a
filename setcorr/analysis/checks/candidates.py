"""Another solver's table of states and values, as ranges that allow for its rounding."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

import numpy as np

from setcorr.analysis.checks.matlab import columns_of, is_mat, read_mat
from setcorr.analysis.checks.unnamed import Unnamed, are_unnamed, names_for
from setcorr.analysis.verified.enclosures import Flags
from setcorr.errors import InputError, suggestion
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.io.csv_tables import CsvTable, read_table
from setcorr.model.model import Model
from setcorr.store.layout import shock_values
from setcorr.store.points import as_numbers, shock_numbers

_SHORT = 3  # significant digits
_BOOKKEEPING = ("period", "date", "cycle", "kind", "t", "time", "index")
_LEADS = ("(+1)", "(1)", "'", "[t+1]", "(t+1)")


class Candidate(NamedTuple):
    """Columns by row. The true value is within `doubt` of the one given.

    Attributes:
        shocks: counted from 0, where the table's column counts from `first_shock`.
        may_count_from_one: whether nothing in the table says where that column starts.
        placed: whether a row's state and shock are known, and some value.
        printed: the states' doubts if they are not taken as chosen points.
        lags: by state, the values and doubts of a column such as k(-1).
        gaps: how many cells had no number.
    """

    shocks: Integers
    values: dict[str, Floats]
    doubt: dict[str, Floats]
    lines: list[int] | None
    ignored: list[str]
    first_shock: int
    may_count_from_one: bool
    placed: Flags
    printed: dict[str, Floats]
    lags: dict[str, tuple[Floats, Floats]]
    gaps: int = 0

    def take(self, rows: Integers) -> "Candidate":
        """Some rows, to be read as they stand."""
        return self._replace(
            shocks=self.shocks[rows],
            values={name: column[rows] for name, column in self.values.items()},
            doubt={name: column[rows] for name, column in self.doubt.items()},
            lines=None,
            placed=self.placed[rows],
        )


def read_candidate(
    source: Any,
    model: Model,
    shock: int | None,
    rounded: bool,
    first_shock: int | None = None,
    columns: str | Sequence[str] | None = None,
) -> Candidate:
    spellings = _spellings(model)
    label = "shock_" if "shock" in spellings else "shock"
    known, lines = [*spellings, label, *model.shocks], None
    source = _named(source, model, [*known, *(f"{n}(-1)" for n in model.states)], shock, columns)
    if isinstance(source, CsvTable):
        found, lines = source.names, source.lines
        values = {name: np.array(source.with_gaps(name)) for name in found if name in known}
        doubt = _printing_errors(source, values, [*model.states])
        printed = _printing_errors(source, {n: values[n] for n in model.states if n in values}, [])
    else:
        found = list(source.keys())
        values, doubt = _arrays(source, [name for name in found if name in known])
        printed = doubt
    gaps = sum(int(np.isnan(column).sum()) for column in values.values())
    values = {name: column for name, column in values.items() if not np.isnan(column).all()}
    _require_columns(
        model, spellings, [name for name in found if name in values or name not in known]
    )
    placed = _fill_gaps(values, doubt, [*model.states, label, *model.shocks])
    for name, ends in model.states.items():
        values[name] = np.where(placed, values[name], np.mean(ends))
    shocks, first = _counted_shocks(model, values, doubt, label, shock, lines, first_shock)
    names = {name: spellings[name] for name in spellings if name in values}
    if len(set(names.values())) < len(names):
        raise InputError("two columns give the same lead in different spellings. Remove one.")
    unnamed = label in values and values.keys().isdisjoint(model.shocks)
    lags = {n: _lag(source, f"{n}(-1)", len(shocks)) for n in model.states if f"{n}(-1)" in found}
    return Candidate(
        shocks,
        {ours: values[theirs] for theirs, ours in names.items()},
        {ours: doubt[theirs] * rounded for theirs, ours in names.items()},
        lines,
        [str(n) for n in found if n not in known and str(n).rstrip("_") not in _BOOKKEEPING],
        first,
        bool(unnamed and first_shock is None and first == 0 and shocks.min() > 0),
        placed,
        {name: printed[name] * rounded for name in model.states},
        {name: (lag[0], lag[1] * rounded) for name, lag in lags.items() if lag},
        gaps,
    )


def _named(source: Any, model: Model, known: list[str], shock: int | None, columns: Any) -> Any:
    """A table from a file, or arrays by name, with any names that the user gives its columns."""
    needs_shock = shock is None and model.shock_count > 1
    if is_mat(source) and (variables := read_mat(source)) is not None:
        is_open = needs_shock and not {"shock", *model.shocks} & variables.keys()
        source = columns_of(variables, known, model.shock_count if is_open else None, str(source))
    elif isinstance(source, str | os.PathLike):
        source = read_table(source, known)
    elif not hasattr(source, "keys"):
        raise InputError(
            f"cannot check a {type(source).__name__}. Give a table's path, or arrays by name."
        )
    is_text = isinstance(source, CsvTable)
    headings = source.names if is_text else list(source.keys())
    if columns is not None:
        names = names_for(headings, columns, known)
        cells = {name: (source.cells if is_text else source)[own] for own, name in names.items()}
        return replace(source, cells=cells) if is_text else cells
    if headings and are_unnamed(headings, known):
        read = source.with_gaps if is_text else source.__getitem__
        numeric = [own for own in headings if not is_text or source.has_numbers(own)]
        values = {
            own: as_numbers(own, read(own) if own in numeric else []).ravel() for own in headings
        }
        raise Unnamed(model, values, needs_shock)
    return source


def _fill_gaps(values: dict[str, Floats], doubt: dict[str, Floats], places: list[str]) -> Flags:
    """Which rows can be tested. The others borrow a sound row's shock, and prove nothing."""
    missing = {name: np.isnan(column) for name, column in values.items()}
    tested = [gaps for name, gaps in missing.items() if name not in places]
    lacking = [gaps for name, gaps in missing.items() if name in places]
    placed = ~np.any([*lacking, *[np.all(tested, axis=0)] * bool(tested)], axis=0)
    if not placed.any():
        raise InputError("no row of the candidate has numbers for its state and a value. Give one.")
    for name in values.keys() & places:
        for table in (values, doubt):
            table[name] = np.where(placed, table[name], table[name][placed.argmax()])
    return np.asarray(placed)


def _lag(source: Any, name: str, rows: int) -> tuple[Floats, Floats] | None:
    """None unless it is a column of numbers; it is not needed for a table as it stands."""
    try:
        if isinstance(source, CsvTable):
            values = {name: np.array(source.with_gaps(name))}
            doubt = _printing_errors(source, values, [])
        else:
            values, doubt = _arrays(source, [name])
    except InputError:
        return None
    return (values[name], doubt[name]) if len(values[name]) == rows else None


def _spellings(model: Model) -> dict[str, str]:
    spellings = {name: name for name in (*model.bounds, *model.definitions)}
    led = (*model.states, *model.led)
    return spellings | {name + lead: f"{name}(+1)" for name in led for lead in _LEADS}


def _require_columns(model: Model, spellings: dict[str, str], found: Sequence[Any]) -> None:
    for name in model.states:
        if name not in found:
            raise InputError(
                f"the candidate has no column for the state '{name}'; it has "
                f"{', '.join(map(str, found[:30])) or 'none'}. Add it, or correct its heading."
            )
    testable = [name for name in dict.fromkeys(spellings.values()) if name not in model.states]
    if model.variables and not any(spellings.get(name) in testable for name in found):
        raise InputError(
            "the candidate has no values to test. Name its columns after the model's variables "
            f"or definitions. {suggestion('', testable)}"
        )


def _arrays(source: Any, names: list[str]) -> tuple[dict[str, Floats], dict[str, Floats]]:
    columns = [as_numbers(name, source[name]) for name in names]
    try:
        columns = [array.ravel() for array in np.broadcast_arrays(*columns)]
    except ValueError:
        shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(names, columns, strict=True))
        raise InputError(f"the shapes differ: {shapes}. Give arrays that broadcast.") from None
    values, doubt = dict(zip(names, columns, strict=True)), {}
    for name, column in values.items():
        if not column.size:
            raise InputError("the candidate has no rows. Give one or more.")
        if np.isinf(column).any():
            raise InputError(f"{name} is infinite in row {np.isinf(column).argmax()}. Remove it.")
        kind = np.asarray(source[name]).dtype
        doubt[name] = np.abs(column) * (float(np.finfo(kind).eps) if kind.kind == "f" else 0.0)
    return values, doubt


def _printing_errors(
    table: CsvTable, values: dict[str, Floats], states: list[str]
) -> dict[str, Floats]:
    """Half a unit in the last digit. Final zeros get dropped, so a column's longest counts."""
    shown = {name: _digits(table.cells[name], column) for name, column in values.items()}
    most = max((significant for significant, _ in shown.values()), default=0)
    doubt = {}
    for name, (significant, last) in shown.items():
        size = np.abs(values[name])
        if name in states and _chosen(table.cells[name], size[~np.isnan(size)], significant, most):
            significant, last = most, last - (most - significant)
        with np.errstate(divide="ignore", invalid="ignore"):
            place = np.maximum(
                np.floor(np.log10(size)) + 1 - significant, _floor(table, name, last)
            )
        exact = np.array(["/" in cell for cell in table.cells[name]])
        doubt[name] = np.where(exact, 0, 0.5 * 10.0**place)
    return doubt


def _chosen(cells: list[str], values: Floats, significant: int, most: int) -> bool:
    """Whether states are points that someone chose, such as k = 38, and not rounded ones."""
    if significant > _SHORT:
        return False
    if (values == np.floor(values)).all():
        return most >= significant + 2
    padded = any(re.search(r"[.,]\d+0\b", cell) for cell in cells)
    return most >= significant + 5 and not padded


def _floor(table: CsvTable, name: str, last: int) -> int:
    """The last decimal place; a column of bare zeros shows none, and is taken as exact."""
    return -400 if set(table.cells[name]) <= {"0", "0.0", "-0", "-0.0"} else last


def _digits(cells: Iterable[str], values: Floats) -> tuple[int, int]:
    """The most significant digits in a column, and the power of ten of its finest digit."""
    significant, last = 1, 400
    for cell, value in zip(cells, values.tolist(), strict=True):
        mantissa, *exponent = re.split("[eEdD]", cell.rstrip("% "))
        digits = len(re.sub(r"\D", "", mantissa).lstrip("0"))
        if "/" in cell or value != value:
            continue
        if value:
            place = Decimal(repr(value)).adjusted() + 1 - digits
        else:
            try:
                place = int(
                    Decimal("e".join([mantissa.replace(",", "."), *exponent])).as_tuple()[2]
                )
            except InvalidOperation:
                place = 0
        significant, last = max(significant, digits), min(last, place)
    return significant, min(last, 300)


def _counted_shocks(
    model: Model,
    values: dict[str, Floats],
    doubt: dict[str, Floats],
    label: str,
    shock: int | None,
    lines: list[int] | None,
    first: int | None,
) -> tuple[Integers, int]:
    """Each row's shock, and where the table's numbers start: at 1 if they fit only so."""

    def from_one() -> Integers:
        given = values.get(label, None if shock is None else as_numbers("shock", shock))
        if given is not None and not np.isin(given, np.arange(model.shock_count) + 1).all():
            raise InputError(
                f"counted from 1, the shocks are 1 to {model.shock_count}, but the candidate has "
                "another. Correct it, or count from 0."
            )
        moved = {label: values[label] - 1} if label in values else {}
        return _shocks(model, values | moved, doubt, label, shock and shock - 1, lines)

    if first == 1:
        return from_one(), 1
    try:
        return _shocks(model, values, doubt, label, shock, lines), 0
    except InputError as error:
        if first == 0 or label not in values:
            raise
        try:
            shocks = from_one()
        except InputError:
            raise error from None
        if len(shocks) == 1:  # one row shows no convention
            raise InputError(f"{error} If yours count from 1, say so (--first-shock 1).") from None
        return shocks, 1


def _shocks(
    model: Model,
    values: dict[str, Floats],
    doubt: dict[str, Floats],
    label: str,
    shock: int | None,
    lines: list[int] | None,
) -> Integers:
    """From a column of numbers, from the shocks' own values, or the same for all rows."""
    rows, count = max(map(len, values.values()), default=1), model.shock_count
    if label in values and shock is not None:
        raise InputError(f"the candidate has a column '{label}'. Leave out the shock option.")
    given = values.get(label, shock)
    named = [name for name in model.shocks if name in values]
    if given is None and not named and count > 1:
        columns = f", or columns with the values of {', '.join(model.shocks)}" * bool(model.shocks)
        raise InputError(
            f"the model has {count} shocks, and the candidate does not say which each row is in. "
            f"Add a column '{label}' that counts from 0{columns}; or give one shock for all rows."
        )
    numbers = np.broadcast_to(shock_numbers(0 if given is None else given, count), rows)
    if not named:
        return numbers
    theirs = shock_values(model)
    fits = np.ones((rows, count), np.bool_) if given is None else numbers[:, None] == range(count)
    for name in named:
        slack = doubt[name] + 1e-9 * np.abs(values[name]) + 1e-15
        gaps = np.abs(values[name][:, None] - theirs[name])
        # Whole numbers such as 0 and 1 show no rounding, so an exact match comes first.
        fits &= gaps <= np.where(gaps.min(axis=1) == 0, 0, slack)[:, None]
    if (wrong := np.flatnonzero(fits.sum(axis=1) != 1)).size:
        row = wrong[0]
        where = f"line {lines[row]}" if lines else f"row {row}"
        shown = ", ".join(f"{name} = {values[name][row]:g}" for name in named)
        match = "several shocks" if fits[row].any() else "no shock of the model"
        match = match if given is None else f"another shock than {numbers[row]}"
        raise InputError(
            f"{where} of the candidate has {shown}, which fits {match}. The set knows only the "
            f"model's own chain: give its values, or a column '{label}' that counts from 0."
        )
    return fits.argmax(axis=1)
