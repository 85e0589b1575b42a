"""Test another solver's answer against a certified set."""

import csv
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.analysis.atlas import SetOrStore, Tilted, as_set
from setcorr.analysis.bounding import Flags, nonempty
from setcorr.analysis.candidates import Candidate, read_candidate
from setcorr.analysis.moments import aligned
from setcorr.analysis.path import new_file
from setcorr.analysis.sites import Setting
from setcorr.errors import InputError, SetcorrWarning
from setcorr.kernels.environment import require_standard_arithmetic
from setcorr.model.tape import Floats, Integers
from setcorr.sets.connected import runs, spread
from setcorr.sets.pieces import WIDTH_FLOOR, Boxes
from setcorr.sets.query import cell_of
from setcorr.store.cells import patches

_ROUNDING = 1e-14  # of a float that was computed, or read from decimal digits
_PAIRS_AT_ONCE = 1 << 15
_MOST_SHOWN = 20
_BLUNT = 0.005  # of a state's range


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The verdict on a candidate; arrays are by row.

    Attributes:
        verdicts: "wrong" if the row is provably no equilibrium; "outside" if it lies beyond the
            model's bounds, where the set proves nothing; else "possible".
        name: the value that is farthest from the set's nearest part; "" if there is none.
        lower, upper: what that part allows for it.
        distance, relative: it is off by at least this, absolutely and as a share of the nearer
            end. They are infinite where the set is empty, and NaN where a state is out of bounds.
        lines: each row's line, if the candidate was a file.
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

    @property
    def wrong(self) -> Flags:
        return self.verdicts == "wrong"

    @property
    def outside(self) -> Flags:
        return self.verdicts == "outside"

    @property
    def passed(self) -> bool:
        """Whether no row is wrong."""
        return not self.wrong.any()

    def __bool__(self) -> bool:
        return self.passed

    def row(self, row: int) -> dict[str, Any]:
        """All that is known of one row, as plain data."""
        found = ("name", "value", "lower", "upper", "distance", "relative")
        return {
            "row": row,
            "line": self.lines[row] if self.lines else None,
            "shock": int(self.shocks[row]),
            "states": {name: float(column[row]) for name, column in self.states.items()},
            "verdict": str(self.verdicts[row]),
        } | {key: getattr(self, key)[row].item() for key in found}

    def as_dict(self) -> dict[str, Any]:
        flagged = {"wrong": self.wrong, "outside": self.outside}
        rows = {key: [*map(self.row, np.flatnonzero(at).tolist())] for key, at in flagged.items()}
        return {"passed": self.passed, "rows": len(self.verdicts), "tested": self.tested, **rows}

    def to_csv(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write the verdict on every row."""
        with new_file(path, force) as file:
            writer = csv.writer(file, lineterminator="\n")
            for place in range(len(self.verdicts)):
                row = self.row(place)
                states = row.pop("states")
                if place == 0:
                    writer.writerow([*(key + "_" * (key in states) for key in row), *states])
                cells = [*row.values(), *states.values()]
                writer.writerow(["" if cell != cell else cell for cell in cells])

    def __repr__(self) -> str:
        total, wrong, outside = len(self.verdicts), self.wrong.sum(), self.outside.sum()
        tested = ", ".join(self.tested) or "the states"
        parts = [
            f"Provably no equilibrium: {wrong:,} of {total:,} rows. Tested: {tested}."
            if wrong
            else f"No row of {total:,} is ruled out. Tested: {tested}."
        ]
        parts += self._table(self.wrong)
        if outside:
            parts.append(
                f"Beyond the model's bounds, where the set proves nothing: {outside:,} rows."
            )
            parts += self._table(self.outside)
        return "\n\n".join(parts)

    def _table(self, chosen: Flags) -> list[str]:
        rows = np.flatnonzero(chosen)
        worst = np.sort(rows[np.argsort(-self.relative[rows], kind="stable")[:_MOST_SHOWN]])
        first = "line" if self.lines else "row"
        table = [
            [first, "shock", *self.states, "candidate", "the set allows", "off by", "relative"]
        ]
        for row in map(self.row, worst.tolist()):
            place = [
                str(row[first]),
                str(row["shock"]),
                *(f"{v:.8g}" for v in row["states"].values()),
            ]
            found = ["-", "nothing" if row["distance"] > 0 else "-", "-", "-"]
            if row["name"]:
                found[:2] = (
                    f"{row['name']} = {row['value']:.8g}",
                    "[{lower:.8g}, {upper:.8g}]".format(**row),
                )
                found[2:] = f"{row['distance']:.2e}", f"{row['relative']:.2e}"
            table.append(place + found)
        more = f"\nThese are the worst {len(worst)} of {len(rows):,}." * (len(rows) > len(worst))
        return [aligned(table) + more] if len(rows) else []


def check(
    result: SetOrStore,
    candidate: Any,
    *,
    shock: int | None = None,
    tolerance: float = 0.0,
    exact: bool = False,
) -> Check:
    """Find the rows of a table that are provably no equilibrium within the model's bounds.

    Args:
        candidate: a CSV file, or arrays by name: the shock, every state, and any of the
            variables, definitions and leads such as "k(+1)".
        shock: for all rows, if no column gives it.
        tolerance: the relative error to forgive in each value.
        exact: take numbers as written, not as rounded to their last digit.
    """
    result = as_set(result, "a check")
    if result.record.settings.get("part"):
        raise InputError("this is only a part of a set, which proves nothing. Check the whole set.")
    if not (isinstance(tolerance, numbers.Real) and 0 <= tolerance < math.inf):
        raise InputError(f"tolerance is {tolerance!r}. Give a relative error, such as 1e-4.")
    table = read_candidate(candidate, result.model, shock, not exact)
    if table.ignored:
        message = f"the model has no {', '.join(table.ignored[:20])}; such columns are not tested."
        warnings.warn(message, SetcorrWarning, stacklevel=2)
    for name, (lower, upper) in result.model.states.items():
        if (doubt := table.doubt[name].max()) > _BLUNT * (upper - lower):
            warnings.warn(
                f"{name} has so few digits that it may be off by {doubt:g}, which blunts the test. "
                "Write more digits, or ask for exact numbers (--exact).",
                SetcorrWarning,
                stacklevel=2,
            )
    require_standard_arithmetic()
    return _Test(Setting(result), table, float(tolerance)).verdict()


class _Test:
    """Compares each row with each run of surviving cells at its state, and keeps the nearest."""

    def __init__(self, setting: Setting, table: Candidate, tolerance: float) -> None:
        self.setting, self.table, self.atlas = setting, table, setting.atlas
        states, bounds = self.atlas.states, setting.model.bounds
        self.names = [name for name in table.values if name not in states]
        every, rows = [*states, *self.names], len(table.shocks)
        self.values, doubt = (
            np.array([columns[name] for name in every]).reshape(len(every), rows).T
            for columns in (table.values, table.doubt)
        )
        if np.isnan(self.values[:, : len(states)]).any() or (
            every and np.isnan(self.values).all(0).any()
        ):
            raise InputError("the candidate has a state or a whole column that is NaN. Remove it.")
        unbounded = (-math.inf, math.inf)
        declared = [bounds.get(name.removesuffix("(+1)"), unbounded) for name in every]
        least, most = np.array(declared).reshape(-1, 2).T
        floor = np.where(np.isfinite(least), WIDTH_FLOOR * (most - least), 0)
        size, forgiven = (
            np.maximum(np.abs(self.values), floor),
            np.arange(len(every)) >= len(states),
        )
        self.allowance = tolerance * size[:, forgiven]
        doubt = doubt + size * (_ROUNDING + tolerance * forgiven)
        self.low, self.high, self.floor = self.values - doubt, self.values + doubt, floor[forgiven]
        self.beyond = (self.high < least) | (self.low > most)
        self.nearest = np.full((rows, 5), np.nan)  # relative and absolute gap, column, its range
        self.nearest[~self.beyond[:, : len(states)].any(axis=1), :2] = np.inf

    def verdict(self) -> Check:
        for rows, boxes in self._pairs():
            self._compare(rows, *self._allowed(boxes))
        relative, distance, column, lower, upper = self.nearest.T
        off, states = np.isfinite(distance) & (distance > 0), len(self.atlas.states)
        place = np.where(off, column, -1).astype(np.int64)
        given = np.column_stack([self.values[:, states:], np.full(len(off), np.nan)])
        verdicts = np.where(
            self.beyond.any(axis=1), "outside", np.where(distance > 0, "wrong", "possible")
        )
        return Check(
            verdicts,
            np.array(self.table.shocks),
            {name: self.table.values[name] for name in self.atlas.states},
            np.array([*self.names, ""])[place],
            given[np.arange(len(off)), place],
            np.where(off, lower, np.nan),
            np.where(off, upper, np.nan),
            distance,
            relative,
            self.names,
            self.table.lines,
        )

    def _pairs(self) -> Iterator[tuple[Integers, Tilted]]:
        """Rows, each with a run of a state cell that its state may lie in."""
        cells, states = self.atlas.cells, len(self.atlas.states)
        row = np.flatnonzero(np.isinf(self.nearest[:, 0]))
        least, most = self.atlas.least[:states], self.atlas.most[:states]
        left, right = (np.clip(end[:, :states], least, most) for end in (self.low, self.high))
        number = self.table.shocks[row]
        for side, axis in enumerate(cells.states):
            owner, index = spread(
                cell_of(axis, left[row, side]), cell_of(axis, right[row, side]) + 1
            )
            row, number = row[owner], number[owner] * axis.cells + index
        order = np.argsort(number, kind="stable")
        row, number = row[order], number[order]
        for patch in patches(cells, np.unique(number)):
            found = Boxes.of(patch, runs(patch.bits, [axis.cells for axis in patch.variables]))
            mine = np.arange(*np.searchsorted(number, patch.numbers[[0, -1]] + [0, 1]))
            boxes, homes = Tilted.of(found), patch.numbers[found.row]
            first, after = (
                np.searchsorted(homes, number[mine], side) for side in ("left", "right")
            )
            batch = np.cumsum(after - first) // _PAIRS_AT_ONCE
            cuts = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(mine)]
            for part in itertools.starmap(slice, itertools.pairwise(cuts)):
                owner, box = spread(first[part], after[part])
                rows = row[mine[part]][owner]
                yield rows, boxes.take(box).within(left[rows], right[rows])

    def _allowed(self, boxes: Tilted) -> tuple[Floats, Floats, Flags]:
        """By box, the range of each tested name, and whether it may hold an equilibrium."""
        atlas, axes = self.atlas, [*self.atlas.states, *self.atlas.variables]
        low, high = boxes.upright()
        low, high = np.maximum(low, atlas.least), np.minimum(high, atlas.most)
        alive = nonempty(low, high)
        lower = np.full((len(low), len(self.names)), -np.inf)
        upper, others = -lower, [k for k, name in enumerate(self.names) if name not in axes]
        for shock in np.unique(boxes.shock).tolist() if others else ():
            stage, mine = self.setting.stage(shock), np.flatnonzero(boxes.shock == shock)
            least, most, possible = stage.narrow(*stage.boxes(low[mine], high[mine]), 3)
            alive[mine] &= possible
            least, most, _ = stage.conditions.report.ranges(least, most)
            for k in others:  # what differs by successor may be that of any
                if places := stage.conditions.places.get(self.names[k]):
                    lower[mine, k], upper[mine, k] = least[:, places].min(1), most[:, places].max(1)
        for k, name in enumerate(self.names):
            if name in axes:
                lower[:, k], upper[:, k] = low[:, axes.index(name)], high[:, axes.index(name)]
        return lower, upper, alive

    def _compare(self, rows: Integers, lower: Floats, upper: Floats, alive: Flags) -> None:
        rows, lower, upper, states = rows[alive], lower[alive], upper[alive], len(self.atlas.states)
        if not self.names:
            self.nearest[rows, :2] = 0
            return
        low, high = self.low[rows, states:], self.high[rows, states:]
        with np.errstate(all="ignore"):
            gap = np.fmax(np.fmax(lower - high, low - upper), 0)
            gap += np.where(gap > 0, self.allowance[rows], 0)  # the tolerance only decides
            size = np.maximum(np.abs(np.clip(low, lower, upper)), self.floor)
            share = np.where(gap > 0, gap / np.where(size > 1e-290, size, gap), 0)
        at = np.arange(len(rows)), share.argmax(axis=1)
        found = np.column_stack([share[at], gap[at], at[1], lower[at], upper[at]])
        order = np.argsort(found[:, 0], kind="stable")
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[found[best, 0] < self.nearest[rows[best], 0]]
        self.nearest[rows[best]] = found[best]
