"""Propagation as a list of single steps, so that a test runs only those that can bear on it."""

from typing import NamedTuple

from setcorr.kernels.interval.operations import (
    complement,
    divide,
    either_sign,
    maximum_operand,
    minimum_operand,
    one_row,
)
from setcorr.kernels.interval.outward import above, above_sum, below, below_sum, greater, lesser
from setcorr.kernels.interval.tape_ranges import forward, power_base
from setcorr.kernels.jit.decorators import inline, lanewise
from setcorr.model.compile.tape import ADD, EVEN_POWER, ODD_POWER, POWER, SUBTRACT, Floats, Integers

# The kinds of step beside a tape's own operations.
DIVIDE, MIN_OPERAND, MAX_OPERAND, EITHER_SIGN, COMPLEMENT = range(ODD_POWER + 1, ODD_POWER + 6)
ROOT, EVEN_ROOT, ODD_ROOT, LOOK_UP = range(COMPLEMENT + 1, COMPLEMENT + 5)
# For nodes whose bounds are not negative, these take a fraction of the time.
PRODUCT, QUOTIENT, RECIPROCAL = range(LOOK_UP + 1, LOOK_UP + 4)
# The parts of a recipe: for a whole tile, for just what its slices read, and then one for each cut.
THOROUGH, LIGHT, FIRST_CUT = range(3)
# How a part touches a node that varies.
READ, NARROWED = 1, 2


class Recipe(NamedTuple):
    """A tape as steps. Each holds at every solution, so any choice and order of them is sound."""

    lower: Floats  # by node: its bounds, with the conditions' 0 or [0, inf] imposed
    upper: Floats
    steps: Integers  # by step: its kind, the node that it narrows or its look-up, two operands
    start: Integers  # by part: its first step
    touched: Integers  # by part and node: 0, READ or NARROWED
    cuts: Integers  # the columns that are shaved
    sites: Integers  # these three are the tape's
    site_columns: Integers
    kept: int


@inline
def tighten(lo: Floats, hi: Floats, to: int, lane: int, lower: float, upper: float) -> None:
    """As `operations.narrow`. Adding 0 keeps the stores from being masked, which is slow on AMD."""
    lo[to, lane] = greater(lower, lo[to, lane]) + 0.0
    hi[to, lane] = lesser(upper, hi[to, lane]) + 0.0


@lanewise
def _sum(lo: Floats, hi: Floats, to: int, a: int, b: int, negated: bool, lanes: int) -> None:
    """a + b, or a - b: negating b swaps its ends, and is exact."""
    least, most, sign = (hi, lo, -1.0) if negated else (lo, hi, 1.0)
    for lane in range(lanes):
        lower, upper = lo[a, lane] + sign * least[b, lane], hi[a, lane] + sign * most[b, lane]
        tighten(lo, hi, to, lane, below_sum(lower), above_sum(upper))


@lanewise
def _product(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """[a0 b0, a1 b1], since it rises in both. 0 times inf is NaN, which narrows nothing."""
    for lane in range(lanes):
        lower, upper = lo[a, lane] * lo[b, lane], hi[a, lane] * hi[b, lane]
        tighten(lo, hi, to, lane, below(lower), above(upper))


@lanewise
def _quotient(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """x b = a gives x b1 >= a0 and x b0 <= a1, for x >= 0. Where b0 is 0 the end is inf or NaN."""
    for lane in range(lanes):
        lower, upper = lo[a, lane] / hi[b, lane], hi[a, lane] / abs(lo[b, lane])
        tighten(lo, hi, to, lane, below(lower), above(upper))


@lanewise
def narrow_by(lo: Floats, hi: Floats, kind: int, to: int, a: int, b: int, lanes: int) -> None:
    """One step other than a look-up. Each stands for one that `tape_ranges.propagate` makes."""
    if kind in (ADD, SUBTRACT):
        _sum(lo, hi, to, a, b, kind == SUBTRACT, lanes)
    elif kind < DIVIDE:
        forward(lo, hi, kind, to, a, b, lanes)
    elif kind == PRODUCT:
        _product(lo, hi, to, a, b, lanes)
    elif kind == QUOTIENT:
        _quotient(lo, hi, to, a, b, lanes)
    elif kind == RECIPROCAL:
        _quotient(lo, hi, to, one_row(lo), a, lanes)
    elif kind == DIVIDE:
        divide(lo, hi, to, a, b, lanes)
    elif kind == MIN_OPERAND:
        minimum_operand(lo, hi, to, a, b, lanes)
    elif kind == MAX_OPERAND:
        maximum_operand(lo, hi, to, a, b, lanes)
    elif kind == EITHER_SIGN:
        either_sign(lo, hi, to, a, lanes)
    elif kind == COMPLEMENT:
        complement(lo, hi, to, a, lanes)
    else:
        operation = POWER if kind == ROOT else EVEN_POWER if kind == EVEN_ROOT else ODD_POWER
        power_base(lo, hi, operation, to, a, b, lanes)
