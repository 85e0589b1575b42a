"""What a check found, by row and as text."""

import csv
import os
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.analysis.checks.conventions import Convention
from setcorr.analysis.checks.true_errors import Errors, errors_in_words
from setcorr.analysis.paths.moments import aligned
from setcorr.analysis.paths.path import new_file
from setcorr.analysis.verified.enclosures import Flags
from setcorr.model.compile.tape import Floats, Integers

_MOST_SHOWN = 20
_DOWN, _UP = Context(8, ROUND_FLOOR), Context(8, ROUND_CEILING)
_VISIBLE = 1e-8  # a state's rounding that can show in eight digits


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The verdict on a candidate. Its arrays have shape (rows,).

    Attributes:
        verdicts: "wrong" if the row is provably no equilibrium; "outside" if it lies beyond the
            model's bounds, where the set proves nothing; "untested" if its state or all its
            values are unknown; else "possible".
        shocks: each row's shock, counted from 0.
        states: an array for each state.
        name: the value that is farthest from the set's nearest part; "" if there is none.
        value: what the candidate gives for it.
        lower: the least that that part allows for it, at all states that round to the row's. For a
            stray row it is the declared bound.
        upper: likewise, the most.
        distance: it is off by at least this: infinite where the set is empty, and NaN where a state
            is out of bounds.
        relative: the same, as a share of the nearer end.
        tested: the names of the columns that were tested, beside the states.
        lines: each row's line, if the candidate was a file.
        stray: whether a value is beyond its bounds although the states are within theirs.
        broken: the condition that the row's values cannot meet together; "" if none was found.
        rounding: by state, how far it may be from the one given.
        reading: the conventions in which the table was read: its `first_shock`, and the states that
            are dated at the `end_of_period`.
        inferred: whether those were not given, but found to fit.
        hint: other conventions, in which a table that fails comes much nearer.
        guessed: whether the columns had no names, and were given the only ones that fit.
        rules: what the candidate was, if it was Dynare's decision rules.
        errors: for such rules, by name: the `largest`, `mean` and `relative` distance from the
            proved equilibrium, each between two ends.

    Examples:
        >>> found = setcorr.check(result, {"k": [38.0, 99.0], "m": [0.2, 0.2]}, shock=0)
        >>> found.verdicts.tolist(), found.passed
        (['wrong', 'outside'], False)
    """

    verdicts: NDArray[np.str_]
    shocks: Integers
    states: dict[str, Floats]
    name: NDArray[np.str_]
    value: Floats
    lower: Floats
    upper: Floats
    distance: Floats
    relative: Floats
    tested: list[str]
    lines: list[int] | None
    stray: Flags
    broken: NDArray[np.str_]
    rounding: dict[str, Floats]
    reading: Convention = Convention()
    inferred: bool = False
    hint: Convention | None = None
    guessed: bool = False
    rules: str = ""
    errors: Errors = field(default_factory=dict)

    @property
    def wrong(self) -> Flags:
        """By row, whether it is provably no equilibrium within the bounds."""
        return self.verdicts == "wrong"

    @property
    def outside(self) -> Flags:
        """By row, whether it lies beyond the model's bounds, where the set proves nothing."""
        return self.verdicts == "outside"

    @property
    def possible(self) -> Flags:
        """By row, whether it was tested and not ruled out. That is no proof of an equilibrium."""
        return self.verdicts == "possible"

    @property
    def failed(self) -> Flags:
        """By row, whether it is wrong or stray."""
        return self.wrong | self.stray

    @property
    def passed(self) -> bool:
        """Whether no row is wrong or stray, and some row was tested."""
        return bool(self.possible.any() and not self.failed.any())

    @property
    def convention(self) -> str:
        """A sentence on how the table was read, if not in setcorr's own way."""
        if not self.inferred:
            return f"Read with {self.reading}." if self.reading != Convention() else ""
        return (
            f"The table does not fit as written, and is read with {self.reading}. If that is not "
            f"meant, it is wrong. If it is, say so with {self.reading.options}."
        )

    @property
    def accuracy(self) -> str:
        """How far Dynare's rules are from the truth, in words; "" for any other candidate."""
        if not self.errors:
            return self.rules and f"{self.rules}: no equilibrium is proved to measure them from."
        rows = max(own["rows"] for own in self.errors.values())
        where = f"at {rows:,} points within the middle 80% of each state's range"
        return f"{self.rules}, beside a proved equilibrium {where}:\n{errors_in_words(self.errors)}"

    def __bool__(self) -> bool:
        return self.passed

    def row(self, row: int) -> dict[str, Any]:
        """All that is known of one row, as plain data.

        Args:
            row: its place in the table, counted from 0.

        Examples:
            >>> found = setcorr.check(result, {"k": [38.0], "m": [0.2]}, shock=0).row(0)
            >>> found["verdict"], found["name"], round(found["upper"], 2)
            ('wrong', 'm', 0.13)
        """
        found = ("name", "value", "lower", "upper", "distance", "relative", "broken")
        return {
            "row": row,
            "line": self.lines[row] if self.lines else None,
            "shock": int(self.shocks[row]),
            "states": {name: float(column[row]) for name, column in self.states.items()},
            "verdict": str(self.verdicts[row]),
        } | {key: getattr(self, key)[row].item() for key in found}

    def as_dict(self) -> dict[str, Any]:
        """The verdict and the rows that are not possible, as plain data.

        Examples:
            >>> found = setcorr.check(result, {"k": [38.0], "m": [0.2]}, shock=0).as_dict()
            >>> found["passed"], len(found["wrong"])
            (False, 1)
        """
        flagged = {"wrong": self.wrong, "outside": self.outside}
        rows = {key: [*map(self.row, np.flatnonzero(at).tolist())] for key, at in flagged.items()}
        return {
            "passed": self.passed,
            "rows": len(self.verdicts),
            "tested": self.tested,
            **rows,
            "untested": np.flatnonzero(self.verdicts == "untested").tolist(),
            "reading": self.reading._asdict() | {"inferred": self.inferred},
            "hint": self.hint and self.hint._asdict(),
            "errors": self.errors,
        }

    def to_csv(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write the verdict on every row.

        Args:
            path: the file.
            force: replace it if it exists.

        Raises:
            InputError: if the path is taken.

        Examples:
            >>> setcorr.check(result, {"k": [38.0], "m": [0.2]}, shock=0).to_csv("verdicts.csv")
        """
        with new_file(path, force) as file:
            writer = csv.writer(file, lineterminator="\n")
            for place in range(len(self.verdicts)):
                row = self.row(place)
                states, broken = row.pop("states"), row.pop("broken")
                if place == 0:
                    *keys, last = (key + "_" * (key in states) for key in (*row, "broken"))
                    writer.writerow([*keys, *states, last])
                cells = [*row.values(), *states.values(), broken]
                writer.writerow(["" if cell != cell else cell for cell in cells])

    def __repr__(self) -> str:
        parts = [f"{self._headline()} Tested: {', '.join(self.tested) or 'the states'}."]
        parts += [self.accuracy] * bool(self.rules)
        if self.hint:
            parts.append(
                f"The table comes much nearer with {self.hint}. "
                f"If it is written so, add {self.hint.options}."
            )
        parts += self._table(self.wrong & ~self.stray, "the set allows")
        parts += self._table(self.wrong & self.stray, "its bounds")
        if outside := self.outside.sum():
            parts.append(
                f"Beyond the model's bounds, where the set proves nothing: {_rows(outside)}."
            )
            parts += self._table(self.outside, "its bounds")
        if untested := (self.verdicts == "untested").sum():
            parts.append(
                f"Not tested, for want of a number or of the period before: {_rows(untested)}."
            )
        return "\n\n".join(parts)

    def _headline(self) -> str:
        total, wrong = len(self.verdicts), self.wrong.sum()
        stray, left = (self.stray & ~self.wrong).sum(), (~self.possible).sum()
        found = [f"Provably no equilibrium: {wrong:,} of {total:,} rows."] if wrong else []
        if stray:
            found.append(f"Not passed: {stray:,} of {total:,} rows have a value beyond its bounds.")
        if not found and left == total:
            found.append(f"Not passed: no row of {total:,} could be tested.")
        elif not found:
            but = f", but {left:,} could not be tested" if left else ""
            found.append(f"No row of {total:,} is ruled out{but}.")
        return " ".join(filter(None, [*found, self.convention]))

    def _table(self, chosen: Flags, allowed: str) -> list[str]:
        rows = np.flatnonzero(chosen)
        worst = np.sort(rows[np.argsort(-self.relative[rows], kind="stable")[:_MOST_SHOWN]])
        first = "line" if self.lines else "row"
        table = [[first, "shock", *self.states, "candidate", allowed, "off by", "relative"]]
        breaks = bool((self.broken[worst] != "").any())
        table[0] += ["breaks"] * breaks
        for row in map(self.row, worst.tolist()):
            number = str(row["shock"] + self.reading.first_shock)
            place = [str(row[first]), number, *(self._state(n, row["row"]) for n in self.states)]
            found = ["-", "nothing" if row["distance"] > 0 else "-", "-", "-"]
            if row["name"]:
                ends = [row["lower"], row["upper"]]
                if not self.stray[row["row"]]:
                    ends = [
                        float(_DOWN.create_decimal(ends[0])),
                        float(_UP.create_decimal(ends[1])),
                    ]
                found[:2] = (
                    f"{row['name']} = {row['value']:.8g}",
                    "[{:.8g}, {:.8g}]".format(*ends),
                )
                found[2:] = f"{row['distance']:.2e}", f"{row['relative']:.2e}"
            table.append(place + found + [row["broken"] or "-"] * breaks)
        lines = [aligned(table)]
        if len(rows) > len(worst):
            lines.append(f"These are the worst {len(worst)} of {len(rows):,}.")
        if "+-" in lines[0] and not self.stray[worst].any():
            lines.append("A state with +- is rounded, and the range is for all that round to it.")
        return ["\n".join(lines)] if len(rows) else []

    def _state(self, name: str, row: int) -> str:
        value, doubt = self.states[name][row], self.rounding[name][row]
        if np.isnan(value):
            return "-"
        return f"{value:.8g}" + f" +-{doubt:.1g}" * bool(doubt > _VISIBLE * abs(value))


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * int(count != 1)}"
