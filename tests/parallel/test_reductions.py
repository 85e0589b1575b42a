"""Measures that must not depend on the order of their values."""

import math
from fractions import Fraction

import numpy as np
import pytest

from setcorr.parallel.reductions import exact_sum, largest, rough_median
from setcorr.parallel.team import lone_team


@pytest.mark.parametrize("seed", range(4))
def test_a_sum_is_the_exact_one_rounded_once(seed):
    values = np.exp(np.random.default_rng(seed).uniform(-20.0 * seed - 1, 3, 5000))
    assert exact_sum(values, lone_team()) == float(sum(map(Fraction, values.tolist())))


@pytest.mark.parametrize("count", [1, 2, 7, 1000])
def test_a_median_is_within_two_hundredths(count):
    values = np.exp(np.random.default_rng(count).uniform(-30, 2, count))
    assert rough_median(values, lone_team()) == pytest.approx(np.median(values), rel=0.02)


def test_zeros_and_no_values():
    for measure in (exact_sum, largest, rough_median):
        assert measure(np.zeros(3), lone_team()) == 0
    assert exact_sum(np.zeros(0), lone_team()) == largest(np.zeros(0), lone_team()) == 0
    assert math.isnan(rough_median(np.zeros(0), lone_team()))
