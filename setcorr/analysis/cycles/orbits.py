"""The equations of a cycle in a model without shocks, in interval arithmetic.

A box is a pair of arrays by box, date and unknown. The date after the last is the first.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from setcorr.analysis.verified.conditions import Conditions
from setcorr.analysis.verified.enclosures import (
    Flags,
    IntervalProgram,
    Linear,
    Lineariser,
    krawczyk,
    nonempty,
)
from setcorr.errors import ModelError
from setcorr.model.compile.graph import Op
from setcorr.model.compile.tape import ZERO, Floats
from setcorr.model.language.constants import Constant, fold
from setcorr.model.model import Model

_EPS = np.finfo(float).eps
_ENTRIES_AT_ONCE = 1 << 20
_FOLDED = {Op.ADD: "+", Op.MULTIPLY: "*", Op.INVERT: "inv", Op.POWER: "^", Op.NORMAL: "normcdf"}


class Image(NamedTuple):
    """Krawczyk's image of boxes. It holds all their roots, and `proved` ones have exactly one."""

    lower: Floats
    upper: Floats
    proved: Flags


class Orbits:
    """Attributes:
    names: of a date's unknowns.
    lower, upper: their bounds.
    """

    def __init__(self, model: Model) -> None:
        self.conditions = conditions = Conditions(model, 0, look_ahead=False)
        keys = list(conditions.column)
        self.names = list(dict.fromkeys(key.name for key in keys))
        self.lower, self.upper = np.array([model.bounds[name] for name in self.names]).T
        self._unknown = np.array([self.names.index(key.name) for key in keys])
        self._lead = np.array([key.lead for key in keys], np.int64)
        equations = [node for node, relation in conditions.roots if relation == ZERO]
        signs = [
            (row.name, row.sides[0]) for row in conditions.rows if row.relation == "nonnegative"
        ]
        self.equations, self.inequalities = len(equations), [name for name, _ in signs]
        aside = [node for _, node in signs] + conditions.dropped
        self._signs = IntervalProgram.of(conditions.graph, conditions.bounds, aside)
        self._aside = Lineariser(conditions.graph, conditions.bounds, aside)

    def by_period(self, ends: Floats) -> Floats:
        """The columns of each box's periods, one period to a row."""
        dates = (np.arange(ends.shape[1])[:, None] + self._lead) % ends.shape[1]
        return ends[:, dates, self._unknown].reshape(-1, len(self._lead))

    def narrow(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The boxes that may hold a cycle whose first unknown is least at the first date."""
        for _ in range(2 + lower.shape[1] // 2):
            lower, upper, shape = lower.copy(), upper.copy(), (*lower.shape[:2], len(self._lead))
            least, most, alive = self.conditions.narrow(
                self.by_period(lower), self.by_period(upper), 2
            )
            for ours, found, inner in ((lower, least, np.fmax), (upper, most, np.fmin)):
                for column, (unknown, lead) in enumerate(
                    zip(self._unknown, self._lead, strict=True)
                ):
                    moved = np.roll(found.reshape(shape)[..., column], lead, axis=1)
                    ours[..., unknown] = inner(ours[..., unknown], moved)
            lower[:, :, 0] = np.maximum(lower[:, :, 0], lower[:, :1, 0])
            upper[:, 0, 0] = upper[:, :, 0].min(axis=1)
            alive = nonempty(lower, upper, (1, 2)) & alive.reshape(shape[:2]).all(axis=1)
            lower, upper = lower[alive], upper[alive]
        return lower, upper

    def linearised(self, lower: Floats, upper: Floats) -> Linear:
        """Values are by box, date and equation; slopes also by lead and unknown."""
        boxes, dates, unknowns = lower.shape
        found = self.conditions.lineariser.over(self.by_period(lower), self.by_period(upper))
        slopes = np.zeros((2, boxes * dates, self.equations, 2, unknowns))
        slopes[..., self._lead, self._unknown] = found.jacobian, found.spread
        jacobian, spread = slopes.reshape(2, boxes, dates, *slopes.shape[2:])
        value, doubt = (part.reshape(boxes, dates * self.equations) for part in found[:2])
        return Linear(
            value,
            doubt,
            jacobian,
            spread,
            np.asarray(found.smooth.reshape(boxes, dates).all(axis=1)),
        )

    def krawczyk(self, lower: Floats, upper: Floats) -> Image:
        size = max(_ENTRIES_AT_ONCE // (lower.shape[1] * lower.shape[2]) ** 2, 1)
        starts = range(0, max(len(lower), 1), size)
        parts = [self._image(lower[k : k + size], upper[k : k + size]) for k in starts]
        return Image(*map(np.concatenate, zip(*parts, strict=True)))

    def _image(self, lower: Floats, upper: Floats) -> Image:
        (boxes, dates, unknowns), found = lower.shape, self.linearised(lower, upper)
        # In a steady state today's and tomorrow's slopes are added, which rounds.
        spread = cyclic(found.spread + 2 * _EPS * np.abs(found.jacobian))
        whole = found._replace(jacobian=cyclic(found.jacobian), spread=spread)
        flat = [end.reshape(boxes, dates * unknowns) for end in (lower, upper)]
        low, high = (end.reshape(lower.shape) for end in krawczyk(whole, *flat))
        within = ((low > lower) & (high < upper)).all(axis=(1, 2))
        return Image(low, high, within & (self.equations == unknowns))

    def inequality_ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """For one box, by date and inequality; None if a term is defined nowhere in it."""
        least, most, defined = self._signs.ranges(
            self.by_period(lower[None]), self.by_period(upper[None]), passes=1
        )
        count = len(self.inequalities)
        return (least[:, :count], most[:, :count]) if defined.all() else None

    def is_defined(self, lower: Floats, upper: Floats) -> bool:
        """Whether the inequalities and the terms that are switched off surely are, in one box."""
        found = self._aside.over(self.by_period(lower[None]), self.by_period(upper[None]))
        return bool(found.smooth.all())

    def rests_exactly_at(self, point: list[Fraction]) -> bool:
        """Whether rational arithmetic shows a point to be a steady state."""
        conditions, graph = self.conditions, self.conditions.graph
        columns = zip(conditions.bounds, self._unknown, strict=True)
        values = graph.constants | {node: Constant.of(point[unknown]) for node, unknown in columns}
        try:
            for index in graph.ancestors([*(n for n, _ in conditions.roots), *conditions.dropped]):
                if index not in values:
                    op, a, b = graph.nodes[index]
                    operands = [values[operand] for operand in (a, b) if operand >= 0]
                    if op == Op.SUBTRACT:
                        op, operands[1] = Op.ADD, fold("neg", operands[1:])
                    values[index] = fold(_FOLDED.get(op, op.name.lower()), operands)
        except ModelError:
            return False
        return all(
            values[node].exact == 0 if relation == ZERO else values[node].low >= 0
            for node, relation in conditions.roots
        )


def cyclic(blocks: Floats) -> Floats:
    """Each box's whole Jacobian, from its blocks by date, equation, lead and unknown."""
    boxes, dates, equations, _, unknowns = blocks.shape
    whole = np.zeros((boxes, dates, equations, dates, unknowns))
    for date in range(dates):
        for lead in (0, 1):
            whole[:, date, :, (date + lead) % dates] += blocks[:, date, :, lead]
    return whole.reshape(boxes, dates * equations, dates * unknowns)
