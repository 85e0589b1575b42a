"""A model tied to its set: which columns of a period must lie where."""

from functools import cache
from typing import NamedTuple

import numpy as np

from setcorr.analysis.verified.atlas import Atlas, Window
from setcorr.analysis.verified.conditions import Conditions
from setcorr.analysis.verified.enclosures import Flags
from setcorr.model.compile.period import Unknown
from setcorr.model.compile.tape import Floats, Integers
from setcorr.sets.result.result import Result

TODAY, TOMORROW, FUNCTION = range(3)


class Place(NamedTuple):
    """Where a point stands in its state cell; arrays are over the site's variables."""

    window: Window
    shift: Floats
    level: Floats  # the variables, less the shift
    step: Floats
    run: Floats  # the nearest, by end
    inside: bool


class Site:
    """Columns that must lie in a set: all its states, and those of its variables that are here."""

    def __init__(self, kind: int, atlas: Atlas, shock: int, columns: list[int]) -> None:
        """`columns` has one for each axis, or -1."""
        self.kind, self.atlas, self.shock = kind, atlas, shock
        states, every = len(atlas.states), np.array(columns, np.int64)
        self.axes: Integers = np.flatnonzero(every >= 0)
        self.columns, self.shown = every[self.axes], self.axes[states:] - states
        self.states, self.variables = self.columns[:states], self.columns[states:]

    def window(self, point: Floats) -> tuple[Window, Floats]:
        """The state cell, and the shift of all its variables at the point."""
        state = point[self.states]
        window = self.atlas.window(self.shock, state.tolist())
        return window, window.slope @ (state - window.centre)

    def locate(self, point: Floats) -> Place | None:
        """None where the set is empty."""
        window, shift = self.window(point)
        if not window.runs.shape[1]:
            return None
        shift, runs, step = shift[self.shown], window.runs[..., self.shown], window.step[self.shown]
        level = point[self.variables] - shift
        run, inside = nearest(runs, level, step)
        return Place(window, shift, level, step, run, inside)

    def surrounds(self, point: Floats, cells: int) -> bool:
        """Whether the set goes on for so many state cells each way, or up to a bound."""
        for column, axis in zip(self.states, self.atlas.cells.states, strict=True):
            for side in (-1, 1):
                moved = point.copy()
                moved[column] += side * cells * (axis.upper - axis.lower) / axis.cells
                if not self.window(moved)[0].runs.shape[1]:
                    return False
        return True

    def on_axes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Boxes over the columns, as boxes over the set's axes."""
        low, high = (np.tile(end, (len(lower), 1)) for end in (self.atlas.least, self.atlas.most))
        low[:, self.axes], high[:, self.axes] = lower[:, self.columns], upper[:, self.columns]
        return low, high

    def clip(self, lower: Floats, upper: Floats) -> None:
        """Shrink boxes in place to what the set allows."""
        low, high = self.atlas.clip(self.shock, *self.on_axes(lower, upper))
        lower[:, self.columns], upper[:, self.columns] = low[:, self.axes], high[:, self.axes]


def nearest(boxes: Floats, level: Floats, step: Floats) -> tuple[Floats, bool]:
    """The ends of the box that is fewest cells away, and whether it holds the point."""
    gaps = np.minimum(np.maximum(np.maximum(boxes[0] - level, level - boxes[1]), 0), 1e100 * step)
    distance = ((gaps / step) ** 2).sum(axis=1)
    best = distance.argmin()
    return boxes[:, best], bool(distance[best] == 0)


class Stage:
    """One shock's conditions and sites, with the columns' bounds cut to the set's hull."""

    def __init__(self, conditions: Conditions, atlas: Atlas, functions: dict[str, Atlas]) -> None:
        self.conditions, self.shock = conditions, conditions.shock
        axes = [*atlas.states, *atlas.variables]
        self.today = Site(TODAY, atlas, self.shock, [conditions.column[Unknown(n)] for n in axes])
        self.ahead = []
        for to in conditions.successors:
            columns = [conditions.ahead(name, to) for name in axes]
            states = len(atlas.states)
            columns[states:] = [
                c if c >= 0 and conditions.used[c] else -1 for c in columns[states:]
            ]
            self.ahead.append(Site(TOMORROW, atlas, to, columns))
        self.tomorrow = list(self.ahead)
        for call in conditions.calls:
            other, name = (
                functions[call.function],
                conditions.model.functions[call.function].variable,
            )
            values = [call.result if axis == name else -1 for axis in other.variables]
            self.ahead.append(Site(FUNCTION, other, call.shock, [*call.arguments, *values]))
        self.lower, self.upper = conditions.lower.copy(), conditions.upper.copy()
        self.span = self.upper - self.lower
        # A call that only a definition makes may fall outside its function, and rules out nothing.
        self.binding = [
            site
            for site in self.ahead
            if site.kind != FUNCTION or conditions.used[site.variables].any()
        ]
        for site in (self.today, *self.ahead):
            own = slice(None if site is self.today or site in self.binding else -1, None)
            least, most = (ends[site.shock, site.axes[own]] for ends in site.atlas.hulls)
            np.maximum.at(self.lower, site.columns[own], least)
            np.minimum.at(self.upper, site.columns[own], most)
            self.span[site.columns] = (site.atlas.most - site.atlas.least)[site.axes]
        self.span[self.span == 0] = 1.0

    def boxes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Boxes over the set's axes, as boxes over all columns."""
        low, high = np.tile(self.lower, (len(lower), 1)), np.tile(self.upper, (len(lower), 1))
        columns = self.today.columns
        low[:, columns] = np.maximum(low[:, columns], lower)
        high[:, columns] = np.minimum(high[:, columns], upper)
        return low, high

    def narrow(self, lower: Floats, upper: Floats, rounds: int) -> tuple[Floats, Floats, Flags]:
        """Shrink boxes by the conditions, and so many times by tomorrow's part of the set."""
        lower, upper, alive = self.conditions.narrow(lower, upper)
        for _ in range(rounds):
            for site in self.binding:
                site.clip(lower, upper)
            alive &= (lower <= upper).all(axis=1)
            lower, upper, still = self.conditions.narrow(lower, upper)
            alive &= still
        return lower, upper, alive


class Setting:
    """A set with its model's stages, which are built as they are needed."""

    def __init__(self, result: Result) -> None:
        self.result, self.model, self.atlas = result, result.model, Atlas(result)
        self.stage = cache(self._stage)
        self._functions: dict[str, Atlas] = {}

    def _stage(self, shock: int) -> Stage:
        from setcorr.sets.solve import solve

        conditions = Conditions(self.model, shock)
        for name in {call.function for call in conditions.calls} - self._functions.keys():
            function = self.model.functions[name]
            self._functions[name] = Atlas(solve(function.model, function.grid, comm="self"))
        return Stage(conditions, self.atlas, self._functions)
