"""One shock's conditions as a square system, with the programs that enclose it and its slopes."""

import itertools
import math
from functools import cached_property

import numpy as np

from setcorr.errors import ProofError
from setcorr.kernels.interval.programs import Flags, IntervalProgram
from setcorr.model.compile.derivatives import Derivatives
from setcorr.model.compile.period import Period, Row, Unknown
from setcorr.model.compile.shadow_values import expression_of
from setcorr.model.compile.tape import ZERO, Floats, Integers
from setcorr.model.language.syntax import Name
from setcorr.model.model import Model
from setcorr.proofs import signs
from setcorr.proofs.enclosures import TaylorProgram
from setcorr.proofs.functions import EnclosedPeriod
from setcorr.proofs.implied_bounds import implied_bounds


class SquareSystem:
    """F(states, unknowns, tomorrow's led variables by successor) = 0. A `perp` is min(a, b) = 0.

    Attributes:
        unknowns: the led variables, the other variables, and the next states.
        next_states: by successor and state, its place among the unknowns.
        least, most: by unknown, floats within the declared bounds.
        implied: by side and unknown, whether the conditions alone keep it within that bound.
        shadow_values: every unknown, from the states and the unknowns that are no shadow values.
    """

    def __init__(self, model: Model, stated: Model, shock: int) -> None:
        """`model` is `stated`, perhaps with shadow values, which have no bounds."""
        self.model, self.shock = model, shock
        self.period = period = EnclosedPeriod(model, shock)
        self.graph, self.successors = period.graph, list(period.successors)
        self._states = [period.node(Name(name)) for name in model.states]
        ahead = [[period.unknown(n, True, to) for n in model.states] for to in self.successors]
        rows = period.rows()
        self.rows = [row for row in rows if row.relation != "nonnegative"]
        self._dropped = list(self.graph.dropped)
        sides = {side for row in self.rows if row.relation != "zero" for side in row.sides}
        self.inequalities = [
            row for row in rows if row.relation == "nonnegative" and row.sides[0] not in sides
        ]
        self._roots = [self.graph.apply("min", row.sides) for row in self.rows]
        self.unknowns = unknowns_of(period)
        if len(self.unknowns) != len(self.rows) or not self.rows:
            raise ProofError(_not_square(model, shock, self.rows, self.unknowns))
        places = [[self.unknowns.index(key) for key in keys] for keys in ahead]
        self.next_states = np.array(places, np.int64).reshape(len(ahead), len(model.states))
        self._own = [period.unknowns[key] for key in self.unknowns]
        self._led = [period.node(Name(n, True), to) for to in self.successors for n in model.led]
        self.least, self.most = inner_bounds(stated, self.unknowns)
        self.implied = implied_bounds(period, rows, self.unknowns, stated)
        self.is_shadow = np.array([key.name not in stated.bounds for key in self.unknowns])
        self.shadow_values = self._shadow_values(stated)

    @property
    def labels(self) -> list[str]:
        return labels_of(self.unknowns, self.successors)

    @property
    def kinks(self) -> int:
        return len(self._derivatives.switches)

    @cached_property
    def residuals(self) -> TaylorProgram:
        return TaylorProgram.of(self.graph, self._inputs, self._roots)

    @cached_property
    def signs(self) -> TaylorProgram:
        """What is positive on the first branch of each kink, the inequalities' sides, and 1.

        Not even the last is known where a part of a condition may be undefined.
        """
        wanted = [*self._derivatives.switches.values(), *(r.sides[0] for r in self.inequalities)]
        wanted.append(self.graph.constant(1))
        return TaylorProgram.of(self.graph, self._inputs, wanted, [*self._roots, *self._dropped])

    @cached_property
    def jacobian(self) -> TaylorProgram:
        """By row, the slopes in the unknowns and in tomorrow's values.

        Tomorrow's values move with the next states. The further inputs are their slopes, by
        successor, variable and state, and a 1 or 0 for the branch of each kink.
        """
        wanted = [node for own, led in self._slopes for node in own + led]
        return TaylorProgram.of(self.graph, self._further_inputs, wanted)

    @cached_property
    def full_jacobian(self) -> TaylorProgram:
        """Likewise, and in today's states; the unknowns move by one more input, their slopes."""
        graph, states, wanted = self.graph, len(self._states), []
        moves = [[graph.unknown() for _ in self._states] for _ in self._own]
        for root, (own, led) in zip(self._roots, self._slopes, strict=True):
            wanted += own + led
            for state in range(states):
                terms = [graph.apply("*", [a, m[state]]) for a, m in zip(own, moves, strict=True)]
                wanted.append(graph.apply("+", [self._partial(root, state), *terms]))
        return TaylorProgram.of(graph, [*self._further_inputs, *sum(moves, [])], wanted)

    @cached_property
    def narrowing(self) -> IntervalProgram:
        """Narrows boxes of the inputs to the solutions of the equations, and gives every node."""
        columns = dict.fromkeys(self._inputs, (-math.inf, math.inf))
        return IntervalProgram.of(
            self.graph, columns, self._nodes, [(r, ZERO) for r in self._roots]
        )

    def may_pass(self, box: Floats, columns: Integers, sides: Integers, edge: Floats) -> Flags:
        """Whether a solution in each box may have that unknown strictly below or above its edge.

        Propagation keeps every solution in the part of the box from the edge on. None is beyond if
        it leaves nothing, or only the edge, or if the signs rule that out at an edge of 0.

        Args:
            box: by side, case and input.
        """
        each, box = np.arange(len(edge)), box.copy()
        box[1 - sides, each, len(self._states) + columns] = edge
        low, high, is_left = self.narrowing.ranges(box[0], box[1], 3)
        may = is_left & ~np.where(sides, high[each, columns] <= edge, low[each, columns] >= edge)
        if (asked := may & (edge == 0)).any():
            found = signs.signs_between(low, high)
            found[each, columns] &= np.where(sides, signs.POSITIVE, signs.NEGATIVE).astype("u1")
            known = dict(zip(self._nodes, found[asked].T, strict=True))
            known |= {root: known[root] & signs.ZERO for root in self._roots}
            may[asked] = signs.are_possible(self.graph, known)
        return may

    @cached_property
    def _nodes(self) -> list[int]:
        """The unknowns first."""
        return list(dict.fromkeys([*self._own, *self.graph.ancestors(self._roots)]))

    def _shadow_values(self, stated: Model) -> TaylorProgram:
        wanted = list(self._own)
        for row in self.rows:
            if row.name in self.model.variables and row.name not in stated.variables:
                node = self.period.node(expression_of(self.model, row.name))
                wanted[self.unknowns.index(Unknown(row.name))] = node
        return TaylorProgram.of(self.graph, [*self._states, *self._own], wanted)

    @property
    def _inputs(self) -> list[int]:
        return [*self._states, *self._own, *self._led]

    @property
    def _further_inputs(self) -> list[int]:
        return [*self._inputs, *sum(self._led_slopes, []), *self._derivatives.switches]

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.graph, self._inputs, self._roots)

    @cached_property
    def _led_slopes(self) -> list[list[int]]:
        return [[self.graph.unknown() for _ in self._states] for _ in self._led]

    def _partial(self, root: int, column: int) -> int:
        return self._derivatives.of[root].get(column, self.graph.constant(0))

    @cached_property
    def _slopes(self) -> list[tuple[list[int], list[int]]]:
        graph, states, count, rows = self.graph, len(self._states), len(self._own), []
        for root in self._roots:
            own = [[self._partial(root, states + at)] for at in range(count)]
            led = [self._partial(root, states + count + at) for at in range(len(self._led))]
            for at, partial in enumerate(led):
                moved = self.next_states[at // len(self.model.led)]
                for unknown, slope in zip(moved, self._led_slopes[at], strict=True):
                    own[unknown].append(graph.apply("*", [partial, slope]))
            rows.append(([graph.apply("+", terms) for terms in own], led))
        return rows


def unknowns_of(period: Period) -> list[Unknown]:
    """The led variables, the other variables, and the next states, once its rows are written."""
    model = period.model
    # At a last date, a variable that no condition holds has no value.
    for name in model.variables if period.successors else model.led:
        for successor in period.successors if name in model.contingent else [None]:
            period.unknown(name, False, successor)
    for name, successor in itertools.product(model.states, period.successors):
        period.unknown(name, True, successor)
    chosen = [key for key in period.unknowns if key.lead == (key.name in model.states)]
    order = list(dict.fromkeys([*model.led, *model.variables, *model.states]))
    return sorted(chosen, key=lambda key: (order.index(key.name), key.successor or 0))


def labels_of(unknowns: list[Unknown], successors: list[int]) -> list[str]:
    """As `Reading` has them."""
    return [
        name + "(+1)" * lead + ("" if to is None else f"[{successors.index(to)}]")
        for name, lead, to in unknowns
    ]


def inner_bounds(stated: Model, unknowns: list[Unknown]) -> tuple[np.ndarray, np.ndarray]:
    least, most = np.full((2, len(unknowns)), [[-math.inf], [math.inf]])
    written = stated.fields["states"] | stated.fields["variables"]
    for at, key in enumerate(unknowns):
        if key.name in written:
            lower, upper = map(stated.constant, written[key.name])
            least[at], most[at] = lower.enclosure[1], upper.enclosure[0]
    return least, most


def _not_square(model: Model, shock: int, rows: list[Row], unknowns: list[Unknown]) -> str:
    where = f" in shock {shock}" * (model.shock_count > 1)
    if not unknowns and not rows:
        return f"there is nothing to solve{where}. Give the last date a `[terminal]` condition."
    remedy = "Add the missing one" if len(rows) < len(unknowns) else "Drop those that follow"
    return (
        f"a proof needs as many equations as unknowns, but{where} there are {len(rows)} for "
        f"{len(unknowns)}. {remedy}."
    )
