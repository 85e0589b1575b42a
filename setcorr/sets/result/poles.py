"""Pieces that reach a pole. Such a point is no equilibrium, but intervals may fail to drop it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import product

import numpy as np

from setcorr.errors import ModelError
from setcorr.model.compile.period import Period
from setcorr.model.compile.poles import Bounds, divisors_in, factors_of, may_vanish, ranges_of
from setcorr.model.model import Model
from setcorr.parallel.routes import Route
from setcorr.parallel.team import Team, lone_team
from setcorr.sets.result.connected import Indices
from setcorr.sets.result.pieces import Boxes, Values

_MOST_TRIALS = 400  # hulls of pieces, for each condition and run
_CELLS_IN_RUN = 1 << 15
Example = tuple[int, dict[str, list[float]]]  # a shock, and the ranges of a box


class Poles:
    """The divisors that hold no lead, by condition."""

    def __init__(self, model: Model) -> None:
        self.model = model
        conditions = model.conditions | model.terminal
        self.divisors = {name: divisors_in(model, c) for name, c in conditions.items()}
        self._trials = 0

    def possible(self) -> bool:
        """Whether the declared bounds of the first shock hold one."""
        return any(self._reach(name, 0, {}) is not False for name in self.divisors)

    def at(self, shock: int, box: Bounds) -> list[str]:
        """The conditions in which a divisor of these names may be zero within a box."""
        box = self._known(box)
        return [name for name in self.divisors if self._reach(name, shock, box, given_only=True)]

    def in_boxes(self, found: Iterable[Boxes], team: Team | None = None) -> dict[str, Example]:
        """By condition, the first box that reaches a pole. Each rank of a team has some boxes."""
        trials = product(filter(self.divisors.get, self.divisors), range(self.model.shock_count))
        if all(self._reach(name, shock, {}) is False for name, shock in trials):
            return {}
        team = team or lone_team()
        examples = self._examples(*self._dealt(found, team))
        first: dict[str, Example] = {}
        offered = [pair for theirs in team.gather(examples) for pair in theirs.items()]
        for name, (_, example) in sorted(offered, key=lambda pair: pair[1][0]):
            first.setdefault(name, example)
        return first

    def _dealt(
        self, found: Iterable[Boxes], team: Team
    ) -> tuple[list[str], Indices, Indices, Values, Values]:
        """The names of the hulls' sides, and this rank's hulls: their cells, shocks and ends.

        A search may give up, so its runs of cells are the same however the ranks share them.
        """
        hulls = []
        for boxes in found:
            patch, row = boxes.patch, boxes.row
            names = [*self.model.states, *(axis.name for axis in patch.variables)]
            ends = zip((patch.left[row], patch.right[row]), boxes.hull, strict=True)
            hulls.append((patch.numbers[row], patch.shocks[row], *map(np.hstack, ends)))
        own = [*map(np.concatenate, zip(*hulls, strict=True))]
        route = Route.to(team, own[0] // _CELLS_IN_RUN % team.size)
        numbers, shocks, lower, upper = map(route.carry, own)
        return names, numbers, shocks, lower, upper

    def _examples(
        self, names: list[str], numbers: Indices, shocks: Indices, lower: Values, upper: Values
    ) -> dict[str, tuple[int, Example]]:
        """By condition, one from the first run of cells that has any, and that run's first cell."""
        order, examples = np.argsort(numbers, kind="stable"), {}
        for run in np.split(order, np.flatnonzero(np.diff(numbers[order] // _CELLS_IN_RUN)) + 1):
            for name in (name for name, of in self.divisors.items() if of and name not in examples):
                self._trials = 0
                for shock in np.unique(shocks[run]).tolist():
                    rows = run[shocks[run] == shock]
                    if box := self._first(name, shock, names, lower, upper, rows):
                        ranges = {key: list(ends) for key, ends in box.items()}
                        examples[name] = int(numbers[run[0]]), (shock, ranges)
                        break
        return examples

    def _known(self, box: Bounds) -> Bounds:
        """The sides that are today's unknowns, and have a value."""
        today = self.model.states.keys() | self.model.variables.keys() - self.model.contingent
        return {name: ends for name, ends in box.items() if name in today and ends[0] <= ends[1]}

    def _first(
        self, name: str, shock: int, names: list[str], lower: Values, upper: Values, rows: Indices
    ) -> Bounds | None:
        """By bisection of the list, since most hulls are far from any pole."""
        self._trials += 1
        if self._trials > _MOST_TRIALS:
            return None
        ends = zip(names, lower[rows].min(0).tolist(), upper[rows].max(0).tolist(), strict=True)
        box = self._known({key: (a, b) for key, a, b in ends})
        reached = self._reach(name, shock, box, given_only=True)
        if reached is False or len(rows) == 1:
            return box if reached else None
        halves = np.array_split(rows, 2)
        return next(
            filter(None, (self._first(name, shock, names, lower, upper, h) for h in halves)), None
        )

    def _reach(
        self,
        name: str,
        shock: int,
        box: Mapping[str, tuple[float, float]],
        given_only: bool = False,
    ) -> bool | None:
        """None if a divisor may be undefined in the box, and none is seen to hold zero."""
        model, nodes = self.model, set[int]()
        period = Period(model, shock)
        for divisor in self.divisors[name] if name in model.conditions_at(shock) else ():
            if not given_only or model.usage(divisor).today & model.bounds.keys() <= box.keys():
                with suppress(ModelError):
                    nodes |= factors_of(period.graph, period.node(divisor))
        ranges = ranges_of(period, model.bounds | dict(box), nodes)
        if any(ranges[node] is not None and may_vanish(ranges[node]) for node in nodes):
            return True
        return None if any(ranges[node] is None for node in nodes) else False
