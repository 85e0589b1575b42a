"""Operations on Taylor models, over lanes. A row of `models` holds one model in each lane.

Each result encloses the operation on any functions that its operands enclose. Rounding to nearest
errs by at most EPS / 2 of a result, and every such error is added to the remainder.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.elementary import exp_bounds, log_bounds, power_bounds
from setcorr.kernels.interval.normal import density_bounds, normal_bounds
from setcorr.kernels.interval.outward import EPS, INF, greater, lesser, middle, radius_about
from setcorr.kernels.jit.decorators import allocating, inline, lanewise, scalar
from setcorr.kernels.taylor.monomials import SLIVER, Monomials
from setcorr.model.compile.tape import EXP, INVERT, LOG, Floats

LANES = 32
SPARE_MODELS = 3  # rows after all others, which a series works in
WEIGHT_A, WEIGHT_B, SHIFT, SLACK, _SIZE, _SUM, _BASE = range(7)
_WEIGHT_STEP = 2.0**-30


class Desk(NamedTuple):
    """What one thread needs to compute with models."""

    models: Floats  # by row, term or remainder, and lane
    norms: Floats  # by operand, degree and lane
    lane: Floats  # by WEIGHT_A to _BASE, and lane
    series: Floats  # a power series' coefficients, and their errors


@allocating
def new_desk(rows: int, terms: Monomials) -> Desk:
    return Desk(
        np.zeros((rows + SPARE_MODELS, len(terms.degree) + 1, LANES)),
        np.zeros((2, terms.order + 1, LANES)),
        np.zeros((7, LANES)),
        np.zeros((2, terms.order + 2)),
    )


@inline
def raised(bound: float, operations: int) -> float:
    """At least the exact value of so many sums and products of nonnegative numbers."""
    return bound * (1.0 + EPS * (operations + 2)) + SLIVER


@lanewise
def fill(models: Floats, to: int, value: float, remainder: float) -> None:
    last = models.shape[1] - 1
    for term in range(last + 1):
        for lane in range(LANES):
            models[to, term, lane] = value if term == 0 else remainder if term == last else 0.0


@lanewise
def copy(models: Floats, to: int, a: int) -> None:
    for term in range(models.shape[1]):
        for lane in range(LANES):
            models[to, term, lane] = models[a, term, lane]


@lanewise
def spread(models: Floats, a: int, to: Floats) -> None:
    """At least how far the model strays from its constant term."""
    for lane in range(LANES):
        to[lane] = 0.0
    for term in range(1, models.shape[1]):
        for lane in range(LANES):
            to[lane] += abs(models[a, term, lane])
    for lane in range(LANES):
        to[lane] = raised(to[lane], models.shape[1])


@lanewise
def add(models: Floats, lanes: Floats, to: int, a: int, b: int, sign: float) -> None:
    last, total = models.shape[1] - 1, lanes[_SUM]
    for lane in range(LANES):
        total[lane] = 0.0
    for term in range(last):
        for lane in range(LANES):
            value = models[a, term, lane] + sign * models[b, term, lane]
            models[to, term, lane] = value
            total[lane] += abs(value)
    for lane in range(LANES):
        carried = models[a, last, lane] + models[b, last, lane]
        models[to, last, lane] = raised(carried + 0.5 * EPS * total[lane], last + 2)


@lanewise
def combine(models: Floats, lanes: Floats, to: int, a: int, b: int) -> None:
    """WEIGHT_A * a + WEIGHT_B * b + SHIFT, give or take SLACK. `to` may be an operand."""
    last, total = models.shape[1] - 1, lanes[_SUM]
    for lane in range(LANES):
        total[lane] = 0.0
    for term in range(last):
        for lane in range(LANES):
            first = lanes[WEIGHT_A, lane] * models[a, term, lane]
            second = lanes[WEIGHT_B, lane] * models[b, term, lane]
            models[to, term, lane] = first + second
            total[lane] += abs(first) + abs(second)
    for lane in range(LANES):
        shift = lanes[SHIFT, lane]
        models[to, 0, lane] += shift
        rounding = EPS * total[lane] + (0.5 * EPS * abs(models[to, 0, lane]) if shift else 0.0)
        carried = abs(lanes[WEIGHT_A, lane]) * models[a, last, lane]
        carried += abs(lanes[WEIGHT_B, lane]) * models[b, last, lane]
        models[to, last, lane] = raised(carried + lanes[SLACK, lane] + rounding, 2 * last + 8)


@lanewise
def scale(models: Floats, lanes: Floats, to: int, a: int, factor: int) -> None:
    """Times a model that has only a constant term and a remainder."""
    last = models.shape[1] - 1
    spread(models, a, lanes[_SIZE])
    for lane in range(LANES):
        size = lanes[_SIZE, lane] + abs(models[a, 0, lane])
        lanes[WEIGHT_A, lane], lanes[SLACK, lane] = models[factor, 0, lane], size
        lanes[SLACK, lane] *= models[factor, last, lane]
        lanes[WEIGHT_B, lane] = lanes[SHIFT, lane] = 0.0
    combine(models, lanes, to, a, a)


@lanewise
def _norms_by_degree(models: Floats, terms: Monomials, a: int, norms: Floats) -> None:
    for degree in range(len(norms)):
        for lane in range(LANES):
            norms[degree, lane] = 0.0
    for term in range(len(terms.degree)):
        degree = terms.degree[term]
        for lane in range(LANES):
            norms[degree, lane] += abs(models[a, term, lane])


@lanewise
def multiply(desk: Desk, terms: Monomials, to: int, a: int, b: int) -> None:
    """`to` must be neither operand.

    A monomial is at most 1 in size, so a dropped product errs by its coefficient. A kept one goes
    through at most `last` roundings, and the constant through one.
    """
    models, norms, last, total = desk.models, desk.norms, len(terms.degree), desk.lane[_SUM]
    _norms_by_degree(models, terms, a, norms[0])
    _norms_by_degree(models, terms, b, norms[1])
    fill(models, to, 0.0, 0.0)
    for pair in range(len(terms.products)):
        one, other, term = terms.products[pair, 0], terms.products[pair, 1], terms.products[pair, 2]
        for lane in range(LANES):
            models[to, term, lane] += models[a, one, lane] * models[b, other, lane]
    for lane in range(LANES):
        total[lane] = models[a, last, lane] * models[b, last, lane]
    for first in range(terms.order + 1):
        for lane in range(LANES):
            total[lane] += norms[0, first, lane] * models[b, last, lane]
            total[lane] += norms[1, first, lane] * models[a, last, lane]
        for second in range(terms.order + 1):
            kept = 0.5 * EPS * (last + 1 if first + second else 1)
            share = 1.0 if first + second > terms.order else kept
            for lane in range(LANES):
                total[lane] += share * (norms[0, first, lane] * norms[1, second, lane])
    for lane in range(LANES):
        models[to, last, lane] = raised(total[lane], 2 * last + (terms.order + 3) ** 2)


@lanewise
def whole_power(desk: Desk, terms: Monomials, to: int, a: int, exponent: int) -> None:
    spare = len(desk.models) - 1
    copy(desk.models, to, a)
    for _ in range(exponent - 1):
        copy(desk.models, spare, to)
        multiply(desk, terms, to, spare, a)


@lanewise
def kink(desk: Desk, to: int, a: int, b: int, difference: int, sign: float) -> None:
    """max(a, b) for a sign of 1, and min for -1; `difference` is a - b. With b < 0, abs(a).

    For any w in [0, 1], max(d, 0) - w d lies between 0 and its values at the ends of d's range.
    """
    models, lanes = desk.models, desk.lane
    spread(models, difference, lanes[_SIZE])
    for lane in range(LANES):
        centre, size = models[difference, 0, lane], lanes[_SIZE, lane]
        under, over = greater(size - centre, 0.0), greater(size + centre, 0.0)
        weight = lesser(greater(over / (over + under), 0.0), 1.0)
        weight = np.floor(weight / _WEIGHT_STEP) * _WEIGHT_STEP  # so that 1 - weight is exact
        gap = greater((1.0 - weight) * over, weight * under) * (1.0 + 4 * EPS)
        if b < 0:
            lanes[WEIGHT_A, lane], lanes[WEIGHT_B, lane] = 2.0 * weight - 1.0, 0.0
        else:
            lanes[WEIGHT_A, lane] = weight if sign > 0 else 1.0 - weight
            lanes[WEIGHT_B, lane] = 1.0 - weight if sign > 0 else weight
        lanes[SLACK, lane] = gap if b < 0 else 0.5 * gap
        lanes[SHIFT, lane] = sign * lanes[SLACK, lane]
    combine(models, lanes, to, a, a if b < 0 else b)


@inline
def _coefficients(series: Floats, operation: int, exponent: float, doubt: float) -> None:
    """Of exp(u), log(1 + u) or (1 + u)^p, where p is within `doubt` of the exponent."""
    series[0, 0], series[1, 0] = 0.0 if operation == LOG else 1.0, 0.0
    for k in range(series.shape[1] - 1):
        if operation == LOG:
            value, error = (-1.0 if k & 1 else 1.0) / (k + 1), 0.0
        else:
            factor = 1.0 if operation == EXP else exponent - k
            value = series[0, k] * factor / (k + 1)
            error = (series[1, k] * (abs(factor) + doubt) + abs(series[0, k]) * doubt) / (k + 1)
        series[0, k + 1], series[1, k + 1] = value, raised(error + 2 * EPS * abs(value), 8)


@lanewise
def curve(
    desk: Desk,
    terms: Monomials,
    operation: int,
    to: int,
    a: int,
    low: float,
    high: float,
    even: bool,
) -> None:
    """exp(a), log(a), 1 / a, or a to a power in [low, high], by Taylor's theorem about a0.

    With u = a - a0 for exp, and u = a / a0 - 1 for the others, and |u| <= s, the rest of the series
    is at most its next coefficient times s^(order + 1) times e^s, or (1 - s)^-|p - order - 1|.
    Those need s < 1, which keeps `a` on one side of 0. Only a reciprocal or an `even` power
    allows the negative side.
    """
    models, lanes, series = desk.models, desk.lane, desk.series
    order, last = terms.order, len(terms.degree)
    step, total, other = len(models) - 3, len(models) - 2, len(models) - 1
    exponent = middle(low, high)
    doubt = radius_about(exponent, low, high)
    _coefficients(series, operation, exponent, doubt)
    copy(models, step, a)
    for lane in range(LANES):
        lanes[_BASE, lane], models[step, 0, lane] = models[a, 0, lane], 0.0
    if operation != EXP:
        fill(models, other, 0.0, 0.0)
        for lane in range(LANES):
            models[other, 0, lane] = 1.0 / lanes[_BASE, lane]
            models[other, last, lane] = raised(EPS * abs(models[other, 0, lane]), 1)
        scale(models, lanes, step, step, other)
    fill(models, total, series[0, order], series[1, order])
    for k in range(order - 1, -1, -1):
        if k == order - 1:
            scale(models, lanes, other, step, total)
        else:
            multiply(desk, terms, other, total, step)
        total, other = other, total
        for lane in range(LANES):  # exact, since the step has no constant term
            models[total, 0, lane] = series[0, k]
            models[total, last, lane] = raised(models[total, last, lane] + series[1, k], 1)
    spread(models, step, lanes[_SIZE])
    following = abs(series[0, order + 1]) + series[1, order + 1]
    steepness = np.ceil(abs(exponent - (order + 1)) + doubt + 0.5)
    uncertainty = 2.0 * doubt / abs(exponent) if doubt else 0.0
    fill(models, other, 0.0, 0.0)
    for lane in range(LANES):
        base, size = lanes[_BASE, lane], lanes[_SIZE, lane]
        if operation == EXP:
            growth, (lower, upper) = exp_bounds(size, 0.0)[1], exp_bounds(base, 0.0)
        else:
            growth = power_bounds((1.0 - size) * (1.0 - EPS), -steepness, 0.0)[1]
            growth = growth if (size < 0.999) & ((base > 0.0) | even) else INF
            if operation == LOG:
                lower, upper = log_bounds(base)
            elif operation == INVERT:
                lower, upper = (1.0 - 2 * EPS) / base, (1.0 + 2 * EPS) / base
                lower, upper = lesser(lower, upper), greater(lower, upper)
            else:
                lower, upper = power_bounds(abs(base), exponent, uncertainty)
        tail = following * growth
        for _ in range(order + 1):
            tail = tail * size + SLIVER
        models[total, last, lane] = raised(models[total, last, lane] + tail, 2 * order + 6)
        models[other, 0, lane] = middle(lower, upper)
        models[other, last, lane] = raised(radius_about(models[other, 0, lane], lower, upper), 0)
    if operation == LOG:
        add(models, lanes, to, total, other, 1.0)
    else:
        scale(models, lanes, to, total, other)


@scalar
def _normal_term(x: float, k: int) -> tuple[float, float]:
    """The normal distribution function's k-th derivative over k!, and its error.

    That is the density times Hermite's polynomial of degree k - 1 at -x. The same recurrence on
    sizes bounds every term, and each step rounds three times.
    """
    if k == 0:
        lower, upper = normal_bounds(x)
        return lower, raised(upper - lower, 1)
    value, before, size, size_before, divisor = 1.0, 0.0, 1.0, 0.0, 1.0
    for degree in range(k - 1):
        value, before = -x * value - degree * before, value
        size, size_before = abs(x) * size + degree * size_before, size
        divisor *= degree + 2
    least, most = density_bounds(x)
    error = size / divisor * ((most - least) + (3 * k + 4) * EPS * most)
    return value / divisor * least, raised(error, 4 * k + 6)


@scalar
def normal(desk: Desk, terms: Monomials, to: int, a: int) -> None:
    """The normal distribution function of a, by Taylor's theorem about a0.

    By Cramer's inequality, derivative n + 1 is at most 0.434 sqrt(n!) exp(-x^2 / 4) in size.
    """
    models, lanes, order, last = desk.models, desk.lane, terms.order, len(terms.degree)
    step, total, other = len(models) - 3, len(models) - 2, len(models) - 1
    copy(models, step, a)
    for lane in range(LANES):
        models[step, 0, lane] = 0.0
    fill(models, total, 0.0, 0.0)
    for k in range(order, -1, -1):
        if k < order:
            multiply(desk, terms, other, total, step)
            total, other = other, total
        for lane in range(LANES):  # exact, since the step has no constant term
            models[total, 0, lane], error = _normal_term(models[a, 0, lane], k)
            models[total, last, lane] = raised(models[total, last, lane] + error, 1)
    spread(models, step, lanes[_SIZE])
    for lane in range(LANES):
        size = lanes[_SIZE, lane]
        nearest = greater(abs(models[a, 0, lane]) - size, 0.0)
        tail = 0.434 * exp_bounds(-0.25 * nearest * nearest, 4 * EPS)[1] * size / (order + 1)
        for k in range(1, order + 1):
            tail = tail * size / np.sqrt(k) + SLIVER
        models[total, last, lane] = raised(models[total, last, lane] + tail, 4 * order + 6)
    copy(models, to, total)
