"""The normal distribution function at a point, over a range and as a line, against mpmath."""

import math
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from kernels.exact import exact, interpreted, mixed, ranges, run

from setcorr.kernels.interval import normal
from setcorr.kernels.interval.affine_forms import _normal_rule
from setcorr.kernels.interval.normal import density_bounds, normal_bounds
from setcorr.kernels.interval.operations import LANES
from setcorr.kernels.interval.outward import EPS
from setcorr.kernels.interval.tape_ranges import _backward, forward
from setcorr.model.compile.tape import NORMAL, UNKNOWN

INF, LARGEST = math.inf, sys.float_info.max
SWITCH = [math.nextafter(2.5, 0), 2.5, math.nextafter(2.5, 3)]
# The density underflows from about 37.4, and the square from 1e154.
SIZES = [0, 5e-324, 1e-160, 1e-17, 1, *SWITCH, 8.3, 37, 37.4, 37.5, 38.6, 1e17, 1e160, LARGEST, INF]
EDGES = [sign * float(size) for size in SIZES for sign in (1, -1)]


def precisely(function, x):
    """Beyond 45 it is nearer to its limit than any float, so 45 stands in."""
    x = Fraction(max(-45, min(x, 45)))
    with mpmath.workprec(1600 if x > 12 else 300):
        value = function(mpmath.mpf(x.numerator) / x.denominator)
        return Fraction(*mpmath.libmp.to_rational(value._mpf_))


def below(x):
    return 1 - precisely(mpmath.ncdf, -x) if x > 0 else precisely(mpmath.ncdf, x)


def some_points():
    rng = np.random.default_rng(0)
    parts = rng.uniform(-3, 3, 300), rng.uniform(-39, 39, 100), mixed(rng, 50), EDGES
    return np.concatenate(parts).tolist()


def some_ranges(rng):
    """Also about 1 and -1, where the curve bends most, and between the awkward numbers."""
    reach = 10.0 ** rng.uniform(-17, 0.5, (2, LANES)) * [[-1], [1]]
    for centre in (rng.uniform(-9, 9, LANES), rng.choice([-1.0, 0.0, 1.0], LANES)):
        yield centre + reach
    yield rng.choice([-1.0, 1.0], LANES) + rng.uniform(0.01, 0.5, LANES) * [[-1], [1]]
    yield np.tile(rng.uniform(-9, 9, LANES), (2, 1))
    yield np.array(ranges(rng, LANES))
    yield np.sort(rng.choice(EDGES, (2, LANES)), axis=0)


def test_the_density_is_enclosed_closely():
    for x in some_points():
        (lower, upper), value = run(density_bounds, x), precisely(mpmath.npdf, -abs(x))
        assert 0 <= lower <= value <= upper
        assert upper - lower <= (25 + 3 * min(x * x, 1400)) * EPS * value + 1e-304


def test_the_probability_is_enclosed_closely():
    for x in some_points():
        (lower, upper), value = run(normal_bounds, x), below(x)
        assert 0 <= lower <= value <= upper <= 1
        assert upper - lower <= 120 * EPS
        if x < -2.5:
            assert upper - lower <= (200 + 3 * min(x * x, 1400)) * EPS * value + 3e-300


@pytest.mark.parametrize("quotients", [1, 6])
def test_the_fraction_may_be_cut_anywhere(monkeypatch, quotients):
    """At its full length the rounding hides the part that is cut off."""
    monkeypatch.setattr(normal, "_QUOTIENTS", quotients)
    for x in (-2.6, -4.0, -20.0, 3.0):
        lower, upper = interpreted(normal_bounds, x)
        assert lower <= below(x) <= upper


def test_no_number_bounds_nothing():
    assert run(normal_bounds, math.nan) == (0.0, 1.0)


def test_a_range_is_enclosed_by_its_ends():
    for first, last in some_ranges(np.random.default_rng(1)):
        lo, hi = np.array([first, [-INF] * LANES]), np.array([last, [INF] * LANES])
        run(forward, lo, hi, NORMAL, 1, 0, -1, LANES)
        for x, y, lower, upper in zip(first, last, exact(lo[1]), exact(hi[1]), strict=True):
            assert 0 <= below(float(x)) - lower < 120 * EPS
            assert 0 <= upper - below(float(y)) < 120 * EPS


def test_going_backward_keeps_the_operand():
    """It must not be taken for a power, whose exponent would be the last row."""
    lo, hi = (np.tile(np.array([ends]).T, LANES) for ends in ([-1, 0.15, 2, 2], [1, 0.85, 2, 2]))
    code = np.array([[UNKNOWN, -1, -1, -1], [NORMAL, 0, -1, -1]])
    run(_backward, lo, hi, code, 1, LANES)
    assert (lo[0] == -1).all() and (hi[0] == 1).all()


def rule_over(first, last):
    rule = np.full((7, LANES), np.nan)
    run(_normal_rule, np.array([first]), np.array([last]), rule, 0, LANES)
    return rule[:4]


def test_the_curve_lies_between_its_two_lines():
    rng, tilted = np.random.default_rng(2), 0
    for ends in some_ranges(rng):
        rules, finite = exact(rule_over(*ends)), exact(np.clip(ends, -LARGEST, LARGEST))
        for (weight, other, shift, slack), (first, last) in zip(rules.T, finite.T, strict=True):
            for x in (first, last, first + (last - first) * Fraction(rng.random())):
                assert abs(below(x) - weight * x - shift) <= slack <= 0.5
            assert other == 0
            tilted += weight > 0
    assert tilted > 4 * LANES


@pytest.mark.parametrize("radius", [1e-2, 1e-5, 0.0])
def test_the_lines_close_in_with_the_square_of_the_radius(radius):
    centre = np.linspace(-6, 6, LANES)
    assert (rule_over(centre - radius, centre + radius)[3] <= 0.126 * radius**2 + 150 * EPS).all()
