"""Interval operations over lanes. Each narrows the row `to` of (lo, hi), and never widens it.

A lane whose lower end passes its upper end is empty; what it holds after that means nothing.
"""

import math

from setcorr.kernels.interval.elementary import exp_bounds, log_bounds, power_bounds
from setcorr.kernels.interval.normal import normal_bounds
from setcorr.kernels.interval.outward import (
    EPS,
    INF,
    above,
    above_sum,
    below,
    below_sum,
    greater,
    lesser,
)
from setcorr.kernels.jit.decorators import inline, lanewise, scalar
from setcorr.model.compile.tape import Floats

LANES = 64
# Rows after all others: one for the bases of even powers, and the constant one.
SPARE_ROWS = 2


@inline
def one_row(lo: Floats) -> int:
    """The row that holds the constant 1."""
    return len(lo) - 1


@inline
def _bases_row(lo: Floats) -> int:
    return len(lo) - 2


@inline
def narrow(lo: Floats, hi: Floats, to: int, lane: int, lower: float, upper: float) -> None:
    """Intersect one lane with [lower, upper]. A NaN end changes nothing."""
    lo[to, lane] = greater(lower, lo[to, lane])
    hi[to, lane] = lesser(upper, hi[to, lane])


@inline
def _outside(lower: float, upper: float, left: float, right: float) -> tuple[float, float]:
    """The hull of [lower, upper] without the open interval (left, right)."""
    return (
        greater(right, lower) if lower > left else lower,
        lesser(left, upper) if upper < right else upper,
    )


@inline
def _times(a: float, b: float) -> float:
    product = a * b
    return product if product == product else 0.0  # an infinite end stands for finite numbers


@inline
def _product(a0: float, a1: float, b0: float, b1: float) -> tuple[float, float]:
    p, q, r, s = _times(a0, b0), _times(a0, b1), _times(a1, b0), _times(a1, b1)
    lower = below(lesser(lesser(p, q), lesser(r, s)))
    upper = above(greater(greater(p, q), greater(r, s)))
    return (greater(0.0, lower) if (a0 >= 0.0) & (b0 >= 0.0) else lower), upper


@inline
def _magnitudes(lower: float, upper: float) -> tuple[float, float]:
    return greater(greater(lower, -upper), 0.0), greater(-lower, upper)


@lanewise
def fill(lo: Floats, hi: Floats, to: int, lower: float, upper: float, lanes: int) -> None:
    """Set a row to [lower, upper]: the one operation that may widen it."""
    for lane in range(lanes):
        lo[to, lane] = lower
        hi[to, lane] = upper


@lanewise
def restrict(lo: Floats, hi: Floats, to: int, lower: float, upper: float, lanes: int) -> None:
    """Intersect a row with [lower, upper]."""
    for lane in range(lanes):
        narrow(lo, hi, to, lane, lower, upper)


@lanewise
def add(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """[a0 + b0, a1 + b1], rounded outward."""
    for lane in range(lanes):
        lower, upper = lo[a, lane] + lo[b, lane], hi[a, lane] + hi[b, lane]
        narrow(lo, hi, to, lane, below_sum(lower), above_sum(upper))


@lanewise
def subtract(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """[a0 - b1, a1 - b0], rounded outward."""
    for lane in range(lanes):
        lower, upper = lo[a, lane] - hi[b, lane], hi[a, lane] - lo[b, lane]
        narrow(lo, hi, to, lane, below_sum(lower), above_sum(upper))


@lanewise
def multiply(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """The hull of the ends' four products, rounded outward: a product is extreme at a corner."""
    for lane in range(lanes):
        lower, upper = _product(lo[a, lane], hi[a, lane], lo[b, lane], hi[b, lane])
        narrow(lo, hi, to, lane, lower, upper)


@lanewise
def divide(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """Keep the x for which x * b = a can hold, also where b holds zero."""
    for lane in range(lanes):
        a0, a1, b0, b1 = lo[a, lane], hi[a, lane], lo[b, lane], hi[b, lane]
        over_b0, over_b1 = 1.0 / abs(b0), 1.0 / abs(b1)
        positive, negative = b0 > 0.0, b1 < 0.0
        lower, upper = _product(
            a0,
            a1,
            below(over_b1 if positive else -over_b1),
            above(over_b0 if positive else -over_b0),
        )
        least, _ = _magnitudes(a0, a1)
        reach0, reach1 = below(least * below(over_b0)), below(least * below(over_b1))
        left, right = (-reach0, reach1) if a0 > 0.0 else (-reach1, reach0)
        ray0, ray1 = _outside(lo[to, lane], hi[to, lane], left, right)
        rays = (least > 0.0) & (left < right)
        lower = lower if positive | negative else (ray0 if rays else -INF)
        upper = upper if positive | negative else (ray1 if rays else INF)
        narrow(lo, hi, to, lane, lower, upper)


@lanewise
def exp(lo: Floats, hi: Floats, to: int, a: int, lanes: int) -> None:
    """[exp a0, exp a1], since exp rises. Each end is enclosed."""
    for lane in range(lanes):
        lower, upper = exp_bounds(lo[a, lane], 0.0)[0], exp_bounds(hi[a, lane], 0.0)[1]
        narrow(lo, hi, to, lane, lower, upper)


@scalar
def normal(lo: Floats, hi: Floats, to: int, a: int, lanes: int) -> None:
    """The normal distribution function, which rises. Each end is enclosed."""
    for lane in range(lanes):
        narrow(lo, hi, to, lane, normal_bounds(lo[a, lane])[0], normal_bounds(hi[a, lane])[1])


@lanewise
def log(lo: Floats, hi: Floats, to: int, a: int, lanes: int) -> None:
    """[log a0, log a1], since log rises. Each end is enclosed."""
    for lane in range(lanes):
        narrow(lo, hi, to, lane, log_bounds(lo[a, lane])[0], log_bounds(hi[a, lane])[1])


@lanewise
def absolute(lo: Floats, hi: Floats, to: int, a: int, lanes: int) -> None:
    """[max(a0, -a1, 0), max(-a0, a1)], which is exact."""
    for lane in range(lanes):
        least, most = _magnitudes(lo[a, lane], hi[a, lane])
        narrow(lo, hi, to, lane, least, most)


@lanewise
def either_sign(lo: Floats, hi: Floats, to: int, a: int, lanes: int) -> None:
    """Keep the x for which |x| lies in a."""
    for lane in range(lanes):
        most = hi[a, lane]
        lower, upper = greater(-most, lo[to, lane]), lesser(most, hi[to, lane])
        lower, upper = _outside(lower, upper, -lo[a, lane], lo[a, lane])
        narrow(lo, hi, to, lane, lower, upper)


@lanewise
def minimum(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """[min(a0, b0), min(a1, b1)], which is exact."""
    for lane in range(lanes):
        narrow(lo, hi, to, lane, lesser(lo[a, lane], lo[b, lane]), lesser(hi[a, lane], hi[b, lane]))


@lanewise
def maximum(lo: Floats, hi: Floats, to: int, a: int, b: int, lanes: int) -> None:
    """[max(a0, b0), max(a1, b1)], which is exact."""
    for lane in range(lanes):
        lower, upper = greater(lo[a, lane], lo[b, lane]), greater(hi[a, lane], hi[b, lane])
        narrow(lo, hi, to, lane, lower, upper)


@lanewise
def minimum_operand(lo: Floats, hi: Floats, to: int, result: int, other: int, lanes: int) -> None:
    """Where min(x, other) = result, x >= result, with equality if `other` lies above it."""
    for lane in range(lanes):
        upper = hi[result, lane] if lo[other, lane] > hi[result, lane] else INF
        narrow(lo, hi, to, lane, lo[result, lane], upper)


@lanewise
def maximum_operand(lo: Floats, hi: Floats, to: int, result: int, other: int, lanes: int) -> None:
    """Where max(x, other) = result, x <= result, with equality if `other` lies below it."""
    for lane in range(lanes):
        lower = lo[result, lane] if hi[other, lane] < lo[result, lane] else -INF
        narrow(lo, hi, to, lane, lower, hi[result, lane])


@lanewise
def complement(lo: Floats, hi: Floats, to: int, other: int, lanes: int) -> None:
    """One of a complementary pair is zero, so x <= 0 where `other` is surely positive."""
    for lane in range(lanes):
        hi[to, lane] = lesser(0.0, hi[to, lane]) if lo[other, lane] > 0.0 else hi[to, lane]


@lanewise
def power(
    lo: Floats, hi: Floats, to: int, a: int, exponent: float, uncertainty: float, lanes: int
) -> None:
    """Raise the nonnegative part of a to an exponent that is known to a relative `uncertainty`."""
    if uncertainty == 0.0 and exponent == 2.0:
        for lane in range(lanes):
            least, most = greater(lo[a, lane], 0.0), hi[a, lane]
            narrow(lo, hi, to, lane, greater(below(least * least), 0.0), above(most * most))
    elif uncertainty == 0.0 and exponent == 0.5:
        for lane in range(lanes):
            least, most = greater(lo[a, lane], 0.0), greater(hi[a, lane], 0.0)
            narrow(lo, hi, to, lane, below_sum(math.sqrt(least)), above_sum(math.sqrt(most)))
    else:
        for lane in range(lanes):
            least, most = greater(lo[a, lane], 0.0), greater(hi[a, lane], 0.0)
            first, last = (least, most) if exponent > 0.0 else (most, least)
            lower = power_bounds(first, exponent, uncertainty)[0]
            narrow(lo, hi, to, lane, lower, power_bounds(last, exponent, uncertainty)[1])


@inline
def reciprocal_exponent(exponent: float, uncertainty: float) -> tuple[float, float]:
    """1 / exponent, and a relative uncertainty that covers the division's rounding too."""
    exact = uncertainty == 0.0 and (exponent == 2.0 or exponent == 0.5)
    return 1.0 / exponent, 0.0 if exact else 2.0 * uncertainty + EPS


@lanewise
def even_power(
    lo: Floats, hi: Floats, to: int, a: int, exponent: float, uncertainty: float, lanes: int
) -> None:
    """|a| ** exponent."""
    fill(lo, hi, _bases_row(lo), 0.0, INF, lanes)
    absolute(lo, hi, _bases_row(lo), a, lanes)
    power(lo, hi, to, _bases_row(lo), exponent, uncertainty, lanes)


@lanewise
def even_root(
    lo: Floats, hi: Floats, to: int, a: int, exponent: float, uncertainty: float, lanes: int
) -> None:
    """Keep the x for which |x| lies in a ** exponent."""
    fill(lo, hi, _bases_row(lo), 0.0, INF, lanes)
    power(lo, hi, _bases_row(lo), a, exponent, uncertainty, lanes)
    either_sign(lo, hi, to, _bases_row(lo), lanes)


@lanewise
def odd_power(
    lo: Floats, hi: Floats, to: int, a: int, exponent: float, uncertainty: float, lanes: int
) -> None:
    """sign(x) |x| ** exponent, for a positive exponent: an odd power, or an odd root."""
    for lane in range(lanes):
        first, last = lo[a, lane], hi[a, lane]
        first0, first1 = power_bounds(abs(first), exponent, uncertainty)
        last0, last1 = power_bounds(abs(last), exponent, uncertainty)
        narrow(lo, hi, to, lane, first0 if first >= 0 else -first1, last1 if last >= 0 else -last0)
