"""Arrays of intervals, against rational numbers."""

import itertools
import operator

import numpy as np
import pytest
from kernels.exact import exact

from setcorr.proofs.portfolios.ranges import Range, mean, shares


def some(rng, shape, width):
    low = rng.normal(size=shape) * 10.0 ** rng.integers(-3, 3, shape)
    return Range(low, low + width * rng.random(shape))


def holds(found, values):
    return ((found.low <= values) & (values <= found.high)).all()


@pytest.mark.parametrize("width", [0, 1])
def test_each_operation_holds_its_exact_results(width):
    rng = np.random.default_rng(0)
    a, b = some(rng, (8, 20), width), some(rng, (8, 20), width)
    for x, y in itertools.product(map(exact, (a.low, a.high)), map(exact, (b.low, b.high))):
        for operation in (operator.add, operator.sub, operator.mul, operator.truediv):
            assert holds(operation(a, b), operation(x, y))
        assert holds(a.sum(), x.sum(axis=0)) and holds(a.others(), x.sum(axis=0) - x)
    assert np.isinf((a / b).high).tolist() == ((b.low <= 0) & (b.high >= 0)).tolist()


@pytest.mark.parametrize(("width", "unbounded"), [(0, 0), (1, 0), (1, 1), (1, 2)])
def test_means_and_shares_hold_every_corner_and_little_more(width, unbounded):
    rng = np.random.default_rng(1)
    low, values = rng.random((4, 20)), some(rng, (4, 20), width)
    weights = Range(low, low * (1 + 3 * width * rng.random(low.shape)))
    weights.high[:unbounded] = np.inf
    with np.errstate(all="ignore"):
        found, parts, means = mean(weights, values), shares(weights), []
    for corner in itertools.product([False, True], repeat=4):
        chosen = exact(np.where(np.array(corner)[:, None], np.minimum(weights.high, 1e30), low))
        assert holds(parts, chosen / chosen.sum(axis=0))
        for side in (values.low, values.high):
            means.append((chosen * exact(side)).sum(axis=0) / chosen.sum(axis=0))
            assert holds(found, means[-1])
    assert (found.high - found.low <= 1.01 * np.ptp(np.array(means, float), axis=0) + 1e-8).all()
