"""Boxes of portfolios, and the wealth that each leaves in every successor.

A portfolio is a line in the plane of wealth w and payoff P, and a successor's budget holds where
its curve meets that line. The line is a (w - w0) - b (P - P0) = c, so the holding is b / a. Two
boxes, one with a = 1 and one with b = 1, hold every portfolio, however large.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.portfolios.outcomes import Outcomes, Stretch
from setcorr.proofs.portfolios.ranges import Range

_BEND = 0.03  # a curve is cut late, since its parts combine with those of every other


class Boxes(NamedTuple):
    """Each array ends in the box."""

    low: Floats  # of a, b and c
    high: Floats
    first: Integers  # by successor: the cells in which the line may meet its curve
    last: Integers

    def take(self, chosen: Any) -> "Boxes":
        low, high, first, last = self
        return Boxes(low[:, chosen], high[:, chosen], first[:, chosen], last[:, chosen])

    @property
    def sides(self) -> tuple[Range, Range, Range]:
        a, b, c = map(Range, self.low, self.high)
        return a, b, c


class Plane:
    """The successors' curves, and the two boxes from which a search starts.

    Attributes:
        roots: the box of the modest holdings, and that of all others. Either may be empty.
    """

    def __init__(self, ahead: Sequence[Outcomes]) -> None:
        self.ahead = ahead
        last = np.array([[outcomes.cells - 1] for outcomes in ahead])
        whole = Boxes(np.zeros((3, 1)), np.zeros((3, 1)), np.zeros_like(last), last)
        wealth, payoff, slope = self.stretch(whole)[:3]
        self.origin = [Range.of(part.middle.mean()) for part in (wealth, payoff)]
        # Modest holdings make each budget rise with its wealth, as `uniqueness` checks.
        floor = np.abs(payoff.high).max() / (4 * (wealth.high - wealth.low).max()) + 1e-100
        modest = -0.9 / max(-slope.low.min(), floor), 0.9 / max(slope.high.max(), floor)
        one, holdings = Range.of([1.0]), Range(*np.array(modest)[:, None])
        inverses = Range((one / Range.of(holdings.low)).low, (one / Range.of(holdings.high)).high)
        self.roots = []
        for a, b in ((one, holdings), (inverses, one)):
            level = self._level(a, b, wealth, payoff)
            low = np.array([a.low, b.low, level.low.max(axis=0)])
            high = np.array([a.high, b.high, level.high.min(axis=0)])
            self.roots.append(whole._replace(low=low, high=high).take(~(low[2] > high[2])))

    def stretch(self, boxes: Boxes) -> Stretch:
        """By successor and box."""
        found = map(Outcomes.between, self.ahead, boxes.first, boxes.last)
        return Stretch(*map(_stacked, zip(*found, strict=True)))

    def narrowed(self, boxes: Boxes) -> Boxes:
        """Drop the cells at each end that the line cannot meet, and then the empty boxes.

        From an edge, the budget's miss needs its size over the steepest slope to come back to 0.
        """
        a, b, c = boxes.sides
        slope = a - b * self.stretch(boxes).payoff_slope
        reach = []
        for edges, onward in ((boxes.first, slope), (boxes.last + 1, -slope)):
            pairs = list(zip(self.ahead, edges, strict=True))
            wealth = _stacked([outcomes.wealth[edge] for outcomes, edge in pairs])
            payoff = _stacked([outcomes.payoff[edge] for outcomes, edge in pairs])
            miss = self._level(a, b, wealth, payoff) - c
            pace = np.maximum(np.where(miss.low > 0, -onward.low, onward.high), 1e-100)
            distance = np.fmax((Range.of(miss.least_size) / Range.of(pace)).low, 0.0)
            reach.append((wealth, Range.of(distance)))
        left = Range((reach[0][0] + reach[0][1]).low, (reach[1][0] - reach[1][1]).high)
        cells = np.array([o.cells_meeting(left[at]) for at, o in enumerate(self.ahead)])
        first, last = np.maximum(boxes.first, cells[:, 0]), np.minimum(boxes.last, cells[:, 1])
        empty = ((first > last) | (left.low > left.high)).any(axis=0)
        return boxes._replace(first=first, last=last).take(~empty)

    def halves(self, boxes: Boxes, stretch: Stretch) -> Boxes:
        """Each box in two that cover it, cut where that should narrow the successors most."""
        (a, b, _), count = boxes.sides, boxes.low.shape[1]
        arms = [
            np.abs(part.middle - origin.low).max(axis=0) + 0.5 * (part.high - part.low).max(axis=0)
            for part, origin in zip(stretch[:2], self.origin, strict=True)
        ]
        thickness = (boxes.high - boxes.low) * np.array([*arms, np.ones(count)])
        # Where the line may meet a curve twice, only a cut of the curve parts the two.
        slope, length = a - b * stretch.payoff_slope, stretch.wealth.high - stretch.wealth.low
        bend = (slope.high - slope.low) * length * (~slope.is_signed & (boxes.first < boxes.last))
        side = np.vstack([thickness, _BEND * bend]).argmax(axis=0)
        halves = boxes.take(np.repeat(np.arange(count), 2))
        at = np.flatnonzero(side < 3)
        middle = 0.5 * boxes.low[side[at], at] + 0.5 * boxes.high[side[at], at]
        halves.high[side[at], 2 * at] = halves.low[side[at], 2 * at + 1] = middle
        for successor, outcomes in enumerate(self.ahead):
            at = np.flatnonzero(side == 3 + successor)
            cut = outcomes.cells_meeting(Range.of(stretch.wealth.middle[successor, at]))[0]
            cut = np.clip(cut, boxes.first[successor, at], boxes.last[successor, at] - 1)
            halves.last[successor, 2 * at], halves.first[successor, 2 * at + 1] = cut, cut + 1
        return halves

    def _level(self, a: Range, b: Range, wealth: Range, payoff: Range) -> Range:
        return a * (wealth - self.origin[0]) - b * (payoff - self.origin[1])


def _stacked(parts: Sequence[Range]) -> Range:
    return Range(np.array([part.low for part in parts]), np.array([part.high for part in parts]))
