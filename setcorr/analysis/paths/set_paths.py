"""Follow an equilibrium through a set, by a rule that picks among continuations."""

import numbers
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from setcorr.analysis.paths.chooser import Chooser, Position
from setcorr.analysis.paths.continuations import Continuation, first_choices
from setcorr.analysis.paths.fitter import Choice
from setcorr.analysis.paths.path import EquilibriumPath
from setcorr.analysis.paths.saddle_path import dates_ahead
from setcorr.errors import InputError, SetcorrError, SetcorrWarning, suggestion
from setcorr.kernels.point.shortest_steps import evaluate
from setcorr.model.compile.tape import Floats, Integers
from setcorr.policy.walks import draw_shocks
from setcorr.sets.result.pieces import pieces
from setcorr.sets.result.result import Result
from setcorr.store.cells import patches

RULES = ("nearest", "lowest", "highest", "random")
Rule = str | Callable[[list[Continuation]], Any]
_LOOK_AHEAD = 30  # periods run beyond the end, and the farthest that a dead end is traced back
_PATIENCE = 256  # periods tried again at a dead end
_WIDEST_MARGIN = 64  # state cells
_POOR = 0.02  # a residual that is worth a warning in any set


@dataclass
class _Period:
    position: Position
    choice: Choice
    others: list[Choice]


class _Selector:
    def __init__(self, chooser: Chooser, rule: Rule, by: str | None, seed: int) -> None:
        if not (callable(rule) or (isinstance(rule, str) and rule in RULES)):
            raise InputError(f"there is no rule {rule!r:.60}. {suggestion(str(rule), RULES)}")
        model = chooser.model
        known = [*model.bounds, *model.definitions]
        known += [f"{name}(+1)" for name in (*model.states, *model.led)]
        if by is not None and by not in known:
            raise InputError(f"the model has no '{by}' to rank by. {suggestion(by, known)}")
        if by is not None and rule not in RULES[:3]:
            raise InputError("`by` goes with the rules nearest, lowest and highest. Leave it out.")
        self.chooser, self.rule, self.by = chooser, rule, by
        # Sunspots have a stream of their own, so the shocks do not depend on the rule.
        self.chance = None if rule in RULES[:3] else np.random.default_rng([seed, 1])

    def pick(self, shock: int, choices: list[Choice], before: _Period | None, ask: bool) -> int:
        if len(choices) == 1:
            return 0
        if callable(self.rule):
            return self._ask(self.rule, shock, choices) if ask else 0
        if self.chance is not None:
            return int(self.chance.integers(len(choices)))
        if self.rule == "nearest":
            return int(self._distances(shock, choices, before).argmin())
        keys = self._keys(shock, choices)
        best = np.arange(len(choices))
        for key in keys.T if self.rule == "lowest" else -keys.T:
            least = np.fmin.reduce(key[best])
            best = best[~(key[best] > least + 1e-9 * abs(least) + 1e-12)]
        return int(best[0])

    def _ask(self, rule: Callable[..., Any], shock: int, choices: list[Choice]) -> int:
        shown = [Continuation(self.chooser, shock, choice) for choice in choices]
        answer = rule(list(shown))
        if isinstance(answer, numbers.Integral) and -len(shown) <= int(answer) < len(shown):
            return int(answer) % len(shown)
        for place, continuation in enumerate(shown):
            if continuation is answer:
                return place
        raise InputError(
            f"the rule returned {answer!r:.60}. Return one of the {len(shown)} continuations "
            "that it is given, or its place in the list."
        )

    def _named(self, shock: int, choices: list[Choice]) -> Floats:
        """By choice, the value of `by`; its expectation if it differs by successor."""
        fitter = self.chooser.fitter(shock)
        report, places = fitter.conditions.report, fitter.conditions.places.get(self.by or "")
        if places is None:
            return np.zeros((len(choices), 0))
        points = np.array([self.chooser.completed(shock, choice) for choice in choices])
        values = evaluate(report.tape, points, report.nodes[places], fitter.floor)[0]
        weights = [float(p) for p in self.chooser.model.successors(shock).values()]
        return values if len(places) == 1 else (values @ weights)[:, None]

    def _keys(self, shock: int, choices: list[Choice]) -> Floats:
        """`by`, then today's variables, then tomorrow's states and variables."""
        fitter = self.chooser.fitter(shock)
        points = np.array([choice.point for choice in choices]) / fitter.stage.span
        return np.hstack([self._named(shock, choices), points[:, fitter.telling]])

    def _distances(self, shock: int, choices: list[Choice], before: _Period | None) -> Floats:
        """How far each choice moves things: from yesterday to today, and on to tomorrow."""
        chooser, count = self.chooser, len(self.chooser.names)
        points = np.array([choice.point for choice in choices])
        total = np.zeros(len(choices))
        for successor, probability in chooser.model.successors(shock).items():
            targets, sources = chooser.links(shock, successor)
            moves = (points[:, sources] - points[:, targets]) / chooser.span[targets]
            total += float(probability) * (moves**2).sum(axis=1)
        if before is None:
            stage = chooser.fitter(shock).stage
            off = (points - (stage.lower + stage.upper) / 2) / stage.span
            return total + (off[:, stage.today.variables] ** 2).sum(axis=1)
        total += (((points[:, :count] - before.choice.point[:count]) / chooser.span) ** 2).sum(1)
        now, then = self._named(shock, choices), self._named(before.position.shock, [before.choice])
        if now.size and then.size:
            gaps = np.abs(now - then)[:, 0]
            total[gaps > gaps.min() * (1 + 1e-9) + 1e-14] = np.inf
        return total


class _Walker:
    """Goes forward by the rule. A dead end has five remedies, the mildest first.

    They are other recent choices; foresight; bending a promise; aiming at the middle of wide
    pieces; and keeping off the set's edge.
    """

    def __init__(self, selector: _Selector, shocks: list[int], asked: int) -> None:
        self.selector, self.chooser = selector, selector.chooser
        self.shocks, self.asked = shocks, asked
        self.periods: list[_Period] = []
        self.patience, self.margin, self.foresight = _PATIENCE, 0, False

    def walk(self, start: Position) -> list[_Period]:
        chooser = self.chooser
        if not (first := first_choices(chooser, start, self.selector.chance)):
            raise InputError(self._no_start(start))
        while len(self.periods) < len(self.shocks):
            if not self.periods:
                self._take(start, first)
                continue
            if self._forward():
                continue
            in_family = any(period.choice.freedom for period in self.periods[-_LOOK_AHEAD:])
            if self._detour(self.patience // 16 if in_family else self.patience):
                continue
            # On a saddle path no earlier choice helps, so less time goes into each further try.
            self.patience //= 8
            position = self._next()
            if not (self.foresight or chooser.determinate) and dates_ahead(chooser.model):
                self.foresight, self.periods = True, []
            elif choices := chooser.bent(position):
                self._take(position, choices)
            elif self._centre_instead(start):
                first, self.periods = first_choices(chooser, start, None) or first, []
            elif in_family and self.margin < _WIDEST_MARGIN:
                self.margin = max(2 * self.margin, 1)
                del self.periods[-_LOOK_AHEAD * self.margin :]
            elif not self._detour(_PATIENCE // 8 if in_family else _PATIENCE):
                raise self._dead_end(start, position)
        return self.periods

    def _centre_instead(self, start: Position) -> bool:
        """Whether the set turns out to be a wide one around a unique equilibrium."""
        if self.chooser.determinate or self.margin:
            return False
        self.chooser.study(start, thin=False)
        self.foresight &= not self.chooser.determinate
        return self.chooser.determinate

    def _next(self) -> Position:
        last = self.periods[-1]
        return self.chooser.after(last.position.shock, last.choice, self.shocks[len(self.periods)])

    def _take(self, position: Position, choices: list[Choice]) -> None:
        chooser, before = self.chooser, self.periods[-1] if self.periods else None
        if self.margin:
            room = [chooser.clearance(position.shock, choice, self.margin) for choice in choices]
            choices = [c for c, cells in zip(choices, room, strict=True) if cells == max(room)]
        place = self.selector.pick(position.shock, choices, before, len(self.periods) < self.asked)
        chosen, others = choices[place], choices[:place] + choices[place + 1 :]
        if self.foresight:
            chosen = chooser.steadied(position, chosen, keep=before is None)
        self.periods.append(_Period(position, chosen, others))
        if len(self.periods) > 2 * _LOOK_AHEAD:
            self.periods[-2 * _LOOK_AHEAD].others = []

    def _forward(self) -> bool:
        position = self._next()
        if choices := self.chooser.onward(position, self.selector.chance):
            self._take(position, choices)
        return bool(choices)

    def _detour(self, tries: int) -> bool:
        """Get past a dead end by other choices, or leave the path as it was."""
        reached = len(self.periods)
        first = max(reached - _LOOK_AHEAD, 0)
        kept, stuck = self.periods[first:], True
        for _ in range(tries):
            if stuck:
                while len(self.periods) > first and not self.periods[-1].others:
                    self.periods.pop()
                if len(self.periods) == first:
                    break
                last = self.periods.pop()
                self._take(last.position, last.others)
            stuck = not self._forward()
            if len(self.periods) > reached:
                return True
        self.periods[first:] = kept
        return False

    def _no_start(self, start: Position) -> str:
        where = self.chooser.describe(start)
        return (
            f"no equilibrium was found that starts at {where}. Choose another start: `query` and "
            "`plot` show where the set is."
        )

    def _dead_end(self, start: Position, position: Position) -> SetcorrError:
        if len(self.periods) <= _LOOK_AHEAD:
            return InputError(
                f"every path tried from {self.chooser.describe(start)} ends by period "
                f"{len(self.periods)}. The start may lie in the set's margin, which holds no "
                "equilibrium: move it inward, or solve on a finer grid."
            )
        return SetcorrError(
            f"in period {len(self.periods)} no continuation was found from "
            f"{self.chooser.describe(position)}. The set may be too wide there to hold an "
            "equilibrium: solve on a finer grid, or choose another rule."
        )


def follow_set(
    result: Result,
    periods: int,
    burn: int,
    start: Mapping[str, float] | None,
    shock: int,
    seed: int,
    names: Sequence[str],
    rule: Rule,
    by: str | None,
) -> EquilibriumPath:
    chooser = Chooser(result)
    selector, first = _Selector(chooser, rule, by, seed), chooser.position(start, shock, fill=True)
    generator, end = np.random.default_rng(seed), burn + periods
    shocks = draw_shocks(chooser.model, end + _LOOK_AHEAD, first.shock, generator)
    if len(shocks) <= burn:
        raise InputError(
            f"the horizon ends after {len(shocks)} periods, within the burn. Burn fewer."
        )
    walked = _Walker(selector, shocks.tolist(), end).walk(first)
    values, residual = _tabulate(chooser, walked[burn : end + 1], shocks[burn:], periods, names)
    if residual > 1e-8 and residual > min(width := _width_of_cells(result), _POOR):
        warnings.warn(
            f"the path misses a condition by a relative {residual:.1e}, in a set of width "
            f"{width:.1e}. Solve on a finer grid.",
            SetcorrWarning,
            stacklevel=3,
        )
    return EquilibriumPath(shocks[burn:end], dict(zip(names, values, strict=True)), residual)


def _width_of_cells(result: Result) -> float:
    """A path keeps to the cells, which may be far wider than the band."""
    floors, found = result.floors, map(pieces, patches(result.source))
    return float(max(np.fmax.reduce(boxes.cell_widths(floors), initial=0.0) for boxes in found))


def _tabulate(
    chooser: Chooser, walked: list[_Period], shocks: Integers, periods: int, names: Sequence[str]
) -> tuple[Floats, float]:
    """Values by name and period, and the largest residual with what really happened next."""
    count, residual = min(periods, len(walked)), 0.0
    values = np.full((len(names), count), np.nan)
    today, tomorrow = shocks[:count], np.append(shocks[1:], -1)[:count]
    for shock, successor in set(zip(today.tolist(), tomorrow.tolist(), strict=True)):
        fitter, dates = (
            chooser.fitter(shock),
            np.flatnonzero((today == shock) & (tomorrow == successor)),
        )
        conditions = fitter.conditions
        points = np.array([chooser.completed(shock, walked[t].choice) for t in dates])
        for place, name in enumerate(chooser.names):
            column = conditions.ahead(name, successor)
            # Tomorrow's other variables serve only to look ahead, unless a definition holds them.
            if column >= 0 and (fitter.telling[column] or not fitter.moving[column]):
                points[:, column] = [walked[t + 1].choice.point[place] for t in dates]
        own = fitter.tape._replace(roots=fitter.tape.roots[: conditions.own_rows].copy())
        residual = max(residual, evaluate(own, points, np.arange(0), fitter.floor)[1].max())
        report = evaluate(conditions.report.tape, points, conditions.report.nodes, fitter.floor)[0]
        branch = conditions.successors.index(successor) if successor >= 0 else 0
        for row, name in zip(values, names, strict=True):
            if places := conditions.places.get(name):
                row[dates] = report[:, places[branch if len(places) > 1 else 0]]
    return values, float(residual)
