"""Test another solver's answer against a certified set."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from setcorr.analysis.checks.candidates import Candidate, read_candidate
from setcorr.analysis.checks.comparison import Comparison
from setcorr.analysis.checks.conventions import Convention, alternatives, dated_states, reread
from setcorr.analysis.checks.decision_rules import DecisionRules, is_results
from setcorr.analysis.checks.findings import Check
from setcorr.analysis.checks.matlab import is_mat, read_mat
from setcorr.analysis.checks.true_errors import true_errors
from setcorr.analysis.checks.unnamed import Unnamed
from setcorr.analysis.verified.atlas import SetOrStore, as_set
from setcorr.analysis.verified.sites import Setting
from setcorr.errors import InputError, SetcorrWarning
from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.model.model import Model
from setcorr.sets.result.result import Result

_BLUNT = 0.005  # of a state's range
_ROWS_TO_TRY, _MOST_READINGS = 200, 24
_LEAST_EVIDENCE = 2  # rows that another reading must clear
_NEARER = 0.3  # the share of the error that a reading may leave and still be worth a hint


def check(
    result: SetOrStore,
    candidate: Any,
    *,
    shock: int | None = None,
    tolerance: float = 0.0,
    exact: bool = False,
    first_shock: int | None = None,
    dating: str | Sequence[str] = "auto",
    columns: str | Sequence[str] | None = None,
) -> Check:
    """Find the rows of a table that are provably no equilibrium within the model's bounds.

    A table that fails as written but passes in another program's conventions is read in those,
    with a warning. Giving `first_shock` and `dating` rules that out.

    Args:
        result: a set, or the path of its store.
        candidate: a table in a text, .xlsx or .mat file, or arrays of shape (rows,) by name: the
            shock, every state, and any of the variables, definitions and leads such as "k(+1)".
            Or Dynare's _results.mat, whose decision rules are then tested.
        shock: for all rows, if no column gives it.
        tolerance: the relative error to forgive in each value.
        exact: take numbers as written, not as rounded to their last digit.
        first_shock: 0 or 1, the number from which the shocks count.
        dating: whether the states' columns hold the "start" or the "end" of the period; or the
            names of those that hold the end.
        columns: their names in order, in place of any headings; "_" skips one.

    Returns:
        The verdict on each row. It is true if the table passed.

    Raises:
        InputError: if `result` is no whole set, an option is bad, or the table cannot be read or
            lacks a state or the shock.

    Examples:
        >>> setcorr.check(result, path).passed
        True
        >>> setcorr.check(result, {"k": [38.0], "c": [3.0]}, shock=0).verdicts.tolist()
        ['wrong']
    """
    result = as_set(result, "a check")
    if result.record.settings.get("part"):
        raise InputError("this is only a part of a set, which proves nothing. Check the whole set.")
    if not (isinstance(tolerance, numbers.Real) and 0 <= tolerance < math.inf):
        raise InputError(f"tolerance is {tolerance!r}. Give a relative error, such as 1e-4.")
    if first_shock not in (None, 0, 1):
        raise InputError(f"the first shock is {first_shock!r}. Give 0 or 1.")
    model, setting = result.model, Setting(result)
    dated = dated_states(dating, model)
    require_standard_arithmetic()

    def judge(rows: Candidate) -> Check:
        return Comparison(setting, rows, float(tolerance)).verdict()

    def read(names: str | Sequence[str] | None) -> Candidate:
        return read_candidate(candidate, model, shock, not exact, first_shock, names)

    if is_mat(candidate) and is_results(variables := read_mat(candidate) or {}):
        return _of_rules(result, DecisionRules.of(variables, str(candidate)), judge)
    guessed = False
    try:
        table = read(columns)
    except Unnamed as ambiguity:
        table, guessed = _only_reading(ambiguity, read, judge), True
    reading = Convention(table.first_shock, dated or ())
    found = replace(judge(reread(table, reading)), reading=reading)
    if not found.passed:
        found = _reconsidered(found, table, alternatives(table, model, dated), judge)
    found = replace(found, inferred=found.reading != Convention(first_shock or 0, dated or ()))
    _warn(found, table, model)
    return replace(found, guessed=guessed)


def _of_rules(result: Result, rules: DecisionRules, judge: Callable[[Candidate], Check]) -> Check:
    if others := rules.other_parameters(result.model):
        raise InputError(
            f"Dynare's results are for other parameters: {'; '.join(others[:3])}. Solve with "
            "--set for those, or run Dynare again."
        )
    table = read_candidate(rules.table(result.model), result.model, None, False, 0)
    name = f"Dynare's rules of order {rules.order}" + ", in logs" * rules.in_logs
    errors = true_errors(result.proof, table) if result.proof else {}
    return replace(judge(table), rules=name, errors=errors)


def _only_reading(
    ambiguity: Unnamed, read: Callable[[list[str]], Candidate], judge: Callable[[Candidate], Check]
) -> Candidate:
    """A guess at the names is taken only if it alone passes, so that none convicts a table."""
    passing = []
    for names in ambiguity.readings if len(ambiguity.readings) <= _MOST_READINGS else ():
        with suppress(InputError):
            passing += [(names, table)] if judge(table := read(names)).passed else []
    if len(passing) != 1:
        raise InputError(str(ambiguity)) from None
    names, table = passing[0]
    message = (
        f"the columns have no names, and are read as the only ones that fit. If that is meant, say "
        f"so with --columns {','.join(names)}."
    )
    warnings.warn(message, SetcorrWarning, stacklevel=3)
    return table


def _reconsidered(
    found: Check,
    table: Candidate,
    readings: Iterable[Convention],
    judge: Callable[[Candidate], Check],
) -> Check:
    """The verdict under a reading that clears every failed row; else the same, with any hint."""
    hint, least = None, _NEARER
    for reading in readings:
        other = reread(table, reading)
        failed = np.flatnonzero(found.failed & other.placed)
        if not failed.size:
            continue
        tried = failed[:: -(-len(failed) // _ROWS_TO_TRY)]
        sample = judge(other.take(tried))
        if len(failed) >= _LEAST_EVIDENCE and sample.possible.all():
            whole = judge(other)
            if whole.passed and whole.possible[failed].all():
                return replace(whole, reading=reading)
        share = _error(sample, slice(None)) / _error(found, tried)
        if share < least:
            hint, least = reading, share
    return replace(found, hint=hint)


def _error(found: Check, rows: Any) -> float:
    """The mean relative distance, with at most 1 for a row, and a little for a broken condition."""
    return float(np.where(found.possible, 0, np.fmin(found.relative + 1e-9, 1))[rows].mean())


def _warn(found: Check, table: Candidate, model: Model) -> None:
    used = [f"{name}(-1)" for name in found.reading.end_of_period if name in table.lags]
    messages = [found.convention] if found.inferred else []
    if table.gaps and table.lines:  # in an array, NaN is how a caller leaves a value out
        messages.append(f"cells without a finite number are not tested; there are {table.gaps:,}.")
    if ignored := [name for name in table.ignored if name not in used]:
        messages.append(f"the model has no {', '.join(ignored[:20])}; such columns are not tested.")
    for name, (lower, upper) in model.states.items():
        if (doubt := found.rounding[name].max()) > _BLUNT * (upper - lower):
            messages.append(
                f"{name} has so few digits that it may be off by {doubt:g}, which blunts the test. "
                "Write more digits, or ask for exact numbers (--exact)."
            )
    for message in messages:
        warnings.warn(message, SetcorrWarning, stacklevel=3)
