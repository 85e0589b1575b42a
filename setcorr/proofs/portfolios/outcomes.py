"""What follows in one successor, as functions of the second group's wealth there."""

from typing import NamedTuple

import numpy as np

from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.backward.curves import Curves
from setcorr.proofs.enclosures import ends
from setcorr.proofs.portfolios.ranges import Range


class Stretch(NamedTuple):
    """Bounds between two edges. Slopes are in wealth."""

    wealth: Range
    payoff: Range
    payoff_slope: Range
    marginal1: Range
    marginal2: Range
    rise1: Range  # the slope of log(marginal1); only its lower end is known
    fall2: Range  # likewise of -log(marginal2)


class Outcomes:
    """Wealth rises with the state, and with it the first group's marginal utility; the other falls.

    The functions are continued a little past the range, to where one marginal utility is infinite.
    All bounds are strict, so a short enough continuation keeps to the others of the last cell and
    edge. This removes no solution, and lets none slip off an end.
    """

    def __init__(self, curves: Curves) -> None:
        """`curves` has wealth, the payoff and the two marginal utilities, and then their slopes."""
        cells, edges = Range(*ends(curves.models)), Range(*ends(curves.at(curves.edges)))
        wealth, payoff, first, second, *slopes = (cells[:, at] for at in range(8))
        rise, fall = slopes[2] / (slopes[0] * first), -slopes[3] / (slopes[0] * second)
        positive = (first, second, slopes[0], rise, fall)
        # A NaN in wealth would misplace a line among the cells.
        is_known = bool(np.isfinite(curves.models).all())
        self.is_monotone = is_known and all((part.low > 0).all() for part in positive)
        self.cells = len(curves.models)
        self.wealth, self.payoff = edges[:, 0], edges[:, 1]
        # Wealth rises, so a bound at one edge holds at all on one side of it.
        self._least = np.maximum.accumulate(self.wealth.low)
        self._most = np.minimum.accumulate(self.wealth.high[::-1])[::-1]
        self._first = Range(edges.low[:, 2].copy(), np.append(edges.high[:-1, 2], np.inf))
        self._second = Range(edges.low[:, 3].copy(), np.append(np.inf, edges.high[1:, 3]))
        ratio = slopes[1] / slopes[0]
        lows = payoff.low, -payoff.high, ratio.low, -ratio.high, rise.low, fall.low
        self._minima = _minima(np.column_stack(lows))

    def between(self, first: Integers, last: Integers) -> Stretch:
        """Over the cells from `first` to `last`, both included."""
        level = np.frexp(last - first + 1)[1] - 1
        lows = np.minimum(
            self._minima[level, first], self._minima[level, last + 1 - (1 << level)]
        ).T
        unknown = np.full(len(first), np.inf)
        return Stretch(
            Range(self._least[first], self._most[last + 1]),
            Range(lows[0], -lows[1]),
            Range(lows[2], -lows[3]),
            Range(self._first.low[first], self._first.high[last + 1]),
            Range(self._second.low[last + 1], self._second.high[first]),
            Range(lows[4], unknown),
            Range(lows[5], unknown),
        )

    def cells_meeting(self, wealth: Range) -> tuple[Integers, Integers]:
        """The first and last cell that can hold such a wealth."""
        first = np.searchsorted(self._most[1:], wealth.low, "left")
        return first, np.searchsorted(self._least[:-1], wealth.high, "right") - 1


def _minima(columns: Floats) -> Floats:
    """By level and row, the least of the 2^level rows from it on."""
    levels = [columns]
    while 1 << len(levels) <= len(columns):
        step, last = 1 << (len(levels) - 1), levels[-1]
        levels.append(np.concatenate([np.minimum(last[:-step], last[step:]), last[-step:]]))
    return np.stack(levels)
