"""Affine enclosures of a tape's nodes, over many boxes at once.

Each unknown is written centre + radius * s with |s| <= 1. At every solution in the box, a node
then equals its centre + the sum of its coefficients times the s, to within its error.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.normal import density_bounds, normal_bounds
from setcorr.kernels.interval.operations import LANES, SPARE_ROWS, fill, narrow
from setcorr.kernels.interval.outward import (
    EPS,
    INF,
    TINY,
    above_sum,
    below_sum,
    greater,
    is_finite,
    lesser,
    middle,
    padded,
    radius_about,
)
from setcorr.kernels.interval.tape_ranges import exponent_of, forward
from setcorr.kernels.jit.decorators import allocating, inline, lanewise, scalar
from setcorr.model.compile.tape import (
    ABS,
    ADD,
    CONSTANT,
    EVEN_POWER,
    EXP,
    FORM_A,
    FORM_B,
    INVERT,
    LOG,
    MAX,
    MIN,
    MULTIPLY,
    NORMAL,
    POWER,
    SUBTRACT,
    Floats,
    Integers,
    Tape,
)

# Rows of the rule for one node: it is WEIGHT_A * a + WEIGHT_B * b + SHIFT, give or take SLACK.
_WEIGHT_A, _WEIGHT_B, _SHIFT, _SLACK, _BEND, _SLOPE, _SLOPE_ERROR = range(7)
# Interval rows after the nodes: an operand's two ends and middle, and a function's values there.
_POINT_ROWS = 6
_WEIGHT_STEP = 2.0**-30


class Lanes(NamedTuple):
    """Working arrays, by node or coefficient and then by lane."""

    lo: Floats
    hi: Floats
    centre: Floats
    error: Floats
    reach: Floats  # the error plus the absolute coefficients; for an unknown, its radius
    coefficient: Floats  # the last row is zero, for an operand that lacks a column
    rule: Floats
    empty: Integers


@allocating
def new_lanes(tape: Tape) -> Lanes:
    """Scratch space for the ranges and affine forms of a tape's nodes, over `LANES` boxes."""
    nodes = len(tape.code)
    return Lanes(
        np.zeros((nodes + _POINT_ROWS + SPARE_ROWS, LANES)),
        np.zeros((nodes + _POINT_ROWS + SPARE_ROWS, LANES)),
        np.zeros((nodes, LANES)),
        np.zeros((nodes, LANES)),
        np.zeros((nodes, LANES)),
        np.zeros((len(tape.form) + 1, LANES)),
        np.zeros((7, LANES)),
        np.zeros(LANES, np.int64),
    )


@inline
def _set_rule(rule: Floats, lane: int, a: float, b: float, shift: float, slack: float) -> None:
    rule[_WEIGHT_A, lane], rule[_WEIGHT_B, lane] = a, b
    rule[_SHIFT, lane], rule[_SLACK, lane] = shift, slack


@lanewise
def _product_rule(lo: Floats, hi: Floats, rule: Floats, a: int, b: int, lanes: int) -> None:
    """a b = mid_b a + mid_a b - mid_a mid_b + (a - mid_a)(b - mid_b)."""
    for lane in range(lanes):
        mid_a, mid_b = middle(lo[a, lane], hi[a, lane]), middle(lo[b, lane], hi[b, lane])
        radius_a = radius_about(mid_a, lo[a, lane], hi[a, lane])
        radius_b = radius_about(mid_b, lo[b, lane], hi[b, lane])
        _set_rule(rule, lane, mid_b, mid_a, -mid_a * mid_b, radius_a * radius_b)


@lanewise
def _kink_rule(
    lo: Floats, hi: Floats, rule: Floats, operation: int, difference: int, lanes: int
) -> None:
    """With d = a - b and any w in [0, 1], max(d, 0) - w d lies between 0 and its end values."""
    for lane in range(lanes):
        under, over = greater(-lo[difference, lane], 0.0), greater(hi[difference, lane], 0.0)
        weight = lesser(greater(over / (over + under), 0.0), 1.0)
        weight = np.floor(weight / _WEIGHT_STEP) * _WEIGHT_STEP  # so that 1 - weight is exact
        half = 0.5 * greater((1.0 - weight) * over, weight * under)
        half = half if is_finite(over + under) else INF
        if operation == MAX:
            _set_rule(rule, lane, weight, 1.0 - weight, half, half)
        else:
            _set_rule(rule, lane, 1.0 - weight, weight, -half, half)


@scalar
def _normal_rule(lo: Floats, hi: Floats, rule: Floats, a: int, lanes: int) -> None:
    """By Taylor's theorem, as the second derivative is -x times the density; or else [0, 1]."""
    for lane in range(lanes):
        first, last = lo[a, lane], hi[a, lane]
        mid = middle(first, last)
        radius = radius_about(mid, first, last)
        (least, most), (slope, steepest) = normal_bounds(mid), density_bounds(mid)
        nearest, farthest = greater(greater(first, -last), 0.0), greater(-first, last)
        bend = lesser(farthest * density_bounds(nearest)[1], 0.25)
        slack = (most - least) + (steepest - slope) * radius + 0.5 * bend * radius * radius
        slack = padded(slack, slack + least + slope * abs(mid), 8)
        if slack < 0.5:
            _set_rule(rule, lane, slope, 0.0, least - slope * mid, slack)
        else:
            _set_rule(rule, lane, 0.0, 0.0, 0.5, 0.5)


@lanewise
def _tangents(
    lo: Floats, hi: Floats, rule: Floats, operation: int, a: int, b: int, points: int, lanes: int
) -> None:
    """The derivative at the middle, and the bend: 1 if convex throughout, -1 if concave, or 0."""
    exponent, uncertainty = exponent_of(lo, hi, b) if operation >= POWER else (-1.0, 0.0)
    right_bend = 1.0 if exponent * (exponent - 1.0) >= 0.0 else -1.0
    left_bend = 1.0 if operation == EVEN_POWER else 0.0 if operation == POWER else -1.0
    across_bend = 1.0 if operation == EVEN_POWER and exponent > 0.0 else 0.0
    if operation >= POWER and lo[b, 0] <= 1.0 <= hi[b, 0]:
        right_bend = left_bend = 0.0
    if operation == LOG:
        right_bend, left_bend = -1.0, 0.0
    elif operation in (EXP, ABS):
        left_bend = across_bend = 1.0
    for lane in range(lanes):
        x = lo[points + 1, lane]
        value, spread = lo[points + 4, lane], hi[points + 4, lane] - lo[points + 4, lane]
        if operation == EXP:
            slope, error = value, spread
        elif operation == LOG:
            slope, error = 1.0 / x, 0.0
        elif operation == ABS:
            slope, error = (1.0 if x > 0.0 else -1.0), 0.0
        else:
            at_vertex = (x == 0.0) & (exponent > 1.0)
            slope = 0.0 if at_vertex else exponent * (value / x)
            error = 0.0 if at_vertex else 2.0 * abs(exponent) * (spread / abs(x) + TINY)
        rule[_SLOPE, lane] = slope
        rule[_SLOPE_ERROR, lane] = error + abs(slope) * (4 * EPS + uncertainty) + TINY
        right, left = lo[a, lane] >= 0.0, hi[a, lane] <= 0.0
        rule[_BEND, lane] = right_bend if right else left_bend if left else across_bend


@lanewise
def _chords(lo: Floats, hi: Floats, rule: Floats, node: int, points: int, lanes: int) -> None:
    """A convex function lies between its chord and its tangent; else use the node's range."""
    for lane in range(lanes):
        first, mid, last = lo[points, lane], lo[points + 1, lane], lo[points + 2, lane]
        radius = radius_about(mid, first, last)
        tangent, bend = rule[_SLOPE, lane], rule[_BEND, lane]
        chord = (lo[points + 5, lane] - lo[points + 3, lane]) / (last - first)
        slope = chord if radius > 1e-7 * (abs(mid) + 1e-100) else tangent
        to_first, to_last = slope * (first - mid), slope * (last - mid)
        lean = (abs(tangent - slope) + rule[_SLOPE_ERROR, lane]) * radius
        ends0 = lesser(lo[points + 3, lane] - to_first, lo[points + 5, lane] - to_last)
        ends1 = greater(hi[points + 3, lane] - to_first, hi[points + 5, lane] - to_last)
        least = lo[points + 4, lane] - lean if bend > 0.0 else ends0
        most = ends1 if bend > 0.0 else hi[points + 4, lane] + lean
        magnitude = abs(least) + abs(most) + abs(slope) * (abs(mid) + 2.0 * radius) + 2.0 * lean
        slack = padded(0.5 * (most - least), magnitude, 4)
        flat = middle(lo[node, lane], hi[node, lane])
        flat_slack = radius_about(flat, lo[node, lane], hi[node, lane])
        usable = (bend != 0.0) & is_finite(slack)
        rule[_WEIGHT_A, lane] = slope if usable else 0.0
        rule[_WEIGHT_B, lane] = 0.0
        rule[_SHIFT, lane] = middle(least, most) - slope * mid if usable else flat
        rule[_SLACK, lane] = slack if usable else flat_slack


@lanewise
def _curve_rule(
    lo: Floats, hi: Floats, rule: Floats, code: Integers, node: int, lanes: int
) -> None:
    operation, a, b, points = code[node, 0], code[node, 1], code[node, 2], len(code)
    for point in range(3):
        for lane in range(lanes):
            first, last = lo[a, lane], hi[a, lane]
            mid = lesser(greater(middle(first, last), first), last)
            x = first if point == 0 else mid if point == 1 else last
            lo[points + point, lane] = x
            hi[points + point, lane] = x
        fill(lo, hi, points + 3 + point, -INF, INF, lanes)
        forward(lo, hi, operation, points + 3 + point, points + point, b, lanes)
    _tangents(lo, hi, rule, operation, a, b, points, lanes)
    _chords(lo, hi, rule, node, points, lanes)


@inline
def _apply_rule(tape: Tape, work: Lanes, node: int, a: int, b: int, lanes: int) -> None:
    # As |s| <= 1, the sizes bound all terms of the centre and of the coefficients. So the padding
    # covers their rounding, and the one rounding of a rule's shift and of its slack.
    centre, error, reach = work.centre, work.error, work.reach
    coefficient, rule = work.coefficient, work.rule
    for lane in range(lanes):
        weight_a, weight_b = rule[_WEIGHT_A, lane], rule[_WEIGHT_B, lane]
        shift, slack = rule[_SHIFT, lane], rule[_SLACK, lane]
        size_a = abs(weight_a) * (abs(centre[a, lane]) + reach[a, lane])
        size_b = abs(weight_b) * (abs(centre[b, lane]) + reach[b, lane])
        carried = abs(weight_a) * error[a, lane] + abs(weight_b) * error[b, lane] + slack
        error[node, lane] = padded(carried, size_a + size_b + abs(shift) + slack, 3)
    for lane in range(lanes):
        part_a = rule[_WEIGHT_A, lane] * centre[a, lane]
        centre[node, lane] = part_a + rule[_WEIGHT_B, lane] * centre[b, lane] + rule[_SHIFT, lane]
    for lane in range(lanes):
        reach[node, lane] = error[node, lane]
    first, last = tape.form_start[node], tape.form_start[node + 1]
    for entry in range(first, last):
        from_a, from_b = tape.form[entry, FORM_A], tape.form[entry, FORM_B]
        if from_a == len(tape.form) and from_b == from_a:  # the column for this node's own error
            for lane in range(lanes):
                coefficient[entry, lane] = error[node, lane]
                error[node, lane] = 0.0
            continue
        for lane in range(lanes):
            part_a = rule[_WEIGHT_A, lane] * coefficient[from_a, lane]
            value = part_a + rule[_WEIGHT_B, lane] * coefficient[from_b, lane]
            coefficient[entry, lane] = value
            reach[node, lane] += abs(value)
    for lane in range(lanes):
        most = padded(reach[node, lane], reach[node, lane], last - first)
        reach[node, lane] = most
        mid = centre[node, lane] if is_finite(centre[node, lane]) else np.nan
        narrow(work.lo, work.hi, node, lane, below_sum(mid - most), above_sum(mid + most))


@lanewise
def linearise(tape: Tape, work: Lanes, lanes: int) -> None:
    """Follows `propagate`. A form that is not finite says nothing, and callers skip it."""
    code, lo, hi, rule = tape.code, work.lo, work.hi, work.rule
    for node in range(len(code)):
        operation, a, b = code[node, 0], code[node, 1], code[node, 2]
        if operation <= CONSTANT:
            for lane in range(lanes):
                mid = middle(lo[node, lane], hi[node, lane])
                radius = radius_about(mid, lo[node, lane], hi[node, lane])
                work.centre[node, lane], work.reach[node, lane] = mid, radius
            for lane in range(lanes):
                if operation == CONSTANT:
                    work.error[node, lane] = work.reach[node, lane]
                else:
                    work.coefficient[tape.form_start[node], lane] = work.reach[node, lane]
            continue
        if operation in (ADD, SUBTRACT):
            for lane in range(lanes):
                _set_rule(rule, lane, 1.0, 1.0 if operation == ADD else -1.0, 0.0, 0.0)
        elif operation == MULTIPLY:
            _product_rule(lo, hi, rule, a, b, lanes)
        elif operation in (MIN, MAX):
            _kink_rule(lo, hi, rule, operation, code[node, 3], lanes)
        elif operation == NORMAL:
            _normal_rule(lo, hi, rule, a, lanes)
        else:
            _curve_rule(lo, hi, rule, code, node, lanes)
        _apply_rule(tape, work, node, a, b if operation < INVERT else a, lanes)
    for node in range(tape.unknowns, len(code)):
        for lane in range(lanes):
            work.empty[lane] |= lo[node, lane] > hi[node, lane]
