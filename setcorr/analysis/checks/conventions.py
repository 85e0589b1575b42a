"""Other programs' conventions: states dated at the end of the period, and shocks counted from 1."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from setcorr.analysis.checks.candidates import Candidate
from setcorr.errors import InputError, suggestion
from setcorr.model.model import Model

_MOST_STATES_TO_MIX = 3


class Convention(NamedTuple):
    """The number of the first shock, and the states whose column holds the end of the period."""

    first_shock: int = 0
    end_of_period: tuple[str, ...] = ()

    def __str__(self) -> str:
        dated = f"{', '.join(self.end_of_period)} dated at the end of the period, as in Dynare"
        parts = ["shocks counted from 1"] * self.first_shock + [dated] * bool(self.end_of_period)
        return " and ".join(parts)

    @property
    def options(self) -> str:
        dated = [f"--dating {','.join(self.end_of_period)}"] * bool(self.end_of_period)
        return " ".join(["--first-shock 1"] * self.first_shock + dated)


def dated_states(dating: Any, model: Model) -> tuple[str, ...] | None:
    """The states that are said to be dated at the end of the period; None if that is left open."""
    if not isinstance(dating, Sequence):
        raise InputError(f"dating is {dating!r:.60}. Give auto, start, end, or names of states.")
    words = {"auto": None, "start": (), "end": tuple(model.states)}
    if isinstance(dating, str) and dating in words:
        return words[dating]
    names = [name.strip() for name in dating.split(",")] if isinstance(dating, str) else dating
    for name in names:
        if name not in model.states:
            choices = suggestion(name, [*words, *model.states])
            raise InputError(f"dating: '{name}' is not a state. {choices}")
    return tuple(dict.fromkeys(names))


def alternatives(
    table: Candidate, model: Model, dated: tuple[str, ...] | None
) -> Iterator[Convention]:
    """The other readings that the table and the options allow, the plainest first."""
    datings = [dated or ()]
    if dated is None:
        states = [name for name in model.states if _can_be_dated(table, name)]
        least = 1 if len(states) <= _MOST_STATES_TO_MIX else len(states)
        for count in range(len(states), least - 1, -1):
            datings += itertools.combinations(states, count)
    firsts = [table.first_shock, 1] if table.may_count_from_one else [table.first_shock]
    every = (Convention(first, dating) for dating in datings for first in firsts)
    return itertools.islice(every, 1, None)


def _can_be_dated(table: Candidate, name: str) -> bool:
    return f"{name}(+1)" not in table.values and (name in table.lags or len(table.shocks) > 1)


def reread(table: Candidate, reading: Convention) -> Candidate:
    """The table in setcorr's conventions. A row without a start keeps its end in its place."""
    values, doubt, placed = dict(table.values), dict(table.doubt), table.placed
    for name in reading.end_of_period:
        if not _can_be_dated(table, name):
            raise InputError(
                f"with {name} dated at the end of the period, the candidate needs consecutive "
                f"periods or a column {name}(-1), and no column {name}(+1). "
                "Correct the table, or the dating."
            )
        end = table.values[name], table.printed[name]
        earlier = (np.append(np.nan, np.where(table.placed, part, np.nan)[:-1]) for part in end)
        start, error = table.lags.get(name) or earlier
        known = ~np.isnan(start)
        values[f"{name}(+1)"], doubt[f"{name}(+1)"] = end
        values[name], doubt[name] = np.where(known, start, end[0]), np.where(known, error, end[1])
        placed = placed & known
    shocks = table.shocks + table.first_shock - reading.first_shock
    return table._replace(shocks=shocks, values=values, doubt=doubt, placed=placed)
