"""A leaf's surface and linear bounds hold at exact solutions of one period."""

import itertools
from fractions import Fraction as F
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from kernels.deviations.deviation_tools import exp, log
from kernels.exact import down, exact, up
from kernels.taylor.taylor_tools import encloses, polynomial
from proofs.closing.closing_tools import centre_of, is_within, values_of

from setcorr import Model
from setcorr.kernels.deviations.offsets import EXPECTATION
from setcorr.kernels.taylor.monomials import monomials
from setcorr.proofs.closing.leaves import Leaves, taken
from setcorr.proofs.closing.outlooks import outlooks_of
from setcorr.proofs.closing.reference import Gauge, Policies
from setcorr.proofs.closing.regimes import Lifted, regimes_of
from setcorr.proofs.closing.responses import responses_of, with_channels_in
from setcorr.proofs.closing.surfaces import embedded, models_over, surfaces_of
from setcorr.proofs.mesh import Mesh
from setcorr.proofs.ranges import summed

MODEL = Model(
    "explicit",
    shocks={"z": [1, 2], "transition": [["2/3", "1/3"], ["1/10", "9/10"]]},
    states={"x": [0, 1]},
    variables={"a": [0.1, 5], "b": [-9, -0.1]},
    equations={
        "first": "1/a = 0.3*E[z(+1)/a(+1)] + 0.4 + 0.1*x",
        "second": "a*b = 0.3*max(E[b(+1)], -1.2) - 1 - x^2",
        "law": "x(+1) = 0.2 + 0.3*x + 0.1*z(+1) + 0.05*a + 0.03*b(+1)",
    },
    contingent=["x"],
)
CHANCES = np.array([F(2, 3), F(1, 3)])  # in shock 0
DIRECTIONS = np.array([[1, 0], [0, 1], [1, -1], [0.3, 1.0]])
SIZES = [1e-13, 1e-6, 1e-3, 1e-2, 0.1, 0.3]


class Solution(NamedTuple):
    columns: np.ndarray
    off: np.ndarray
    today: np.ndarray  # by axis: b, and then z/a
    ahead: np.ndarray  # by branch and axis
    side: int


@cache
def gauges(signs):
    """Measured from a policy that solves nothing."""
    regimes = list(regimes_of(Lifted.of(MODEL), 0))
    centre = centre_of(MODEL, lambda x, z: {"a": 1.1 + z / 3 - x[0] / 5, "b": -1 - x[0] ** 2 - z})
    policies = Policies.of(centre, [regimes[0], next(regimes_of(Lifted.of(MODEL), 1))])
    return [Gauge(regime, policies.reference(np.array(signs))) for regime in regimes]


def solution(gauge, x, ahead):
    means = CHANCES @ ahead
    a = 1 / (F(3, 10) * means[1] + F(2, 5) + x / 10)
    b = (F(3, 10) * max(means[0], F(-6, 5)) - 1 - x**2) / a
    moves = F(1, 5) + F(3, 10) * x + np.array([1, 2]) * F(1, 10) + a / 20 + ahead[:, 0] * F(3, 100)
    values = {"a": a, "b": b, "x(+1)[0]": moves[0], "x(+1)[1]": moves[1]}
    own = np.array([values[label] for label in gauge.regime.labels])
    channels = [means[k] if at == EXPECTATION else ahead[at, k] for k, at in gauge.regime.channels]
    off = own - values_of(gauge.reference.policies[0], [x])
    columns = np.array([x, *own, *channels])
    return Solution(columns, off, np.array([b, 1 / a]), ahead, int(means[0] < F(-6, 5)))


def hull(points):
    return [[*map(down, np.min(points, axis=0))], [*map(up, np.max(points, axis=0))]]


def some_leaves(rng, signs):
    """Gauges, each with the least leaf around a few solutions, so that those are at its ends."""
    for size, share in itertools.product(SIZES, [1, 1e-6]):
        middle = np.array(
            [rng.uniform(0.3, 0.7), *rng.uniform([-1.6, 0.8], [-0.8, 2], (2, 2)).flat]
        )
        # With the state nearly fixed, little but the rounding is left in a linear bound's rest.
        reach = size * np.array([share, 1, 1, 1, 1])
        points = exact(middle + reach * rng.choice([-1.0, 1.0, rng.random()], (5, 5)))
        found = [solution(gauges(signs)[0], own[0], own[1:].reshape(2, 2)) for own in points]
        for side, gauge in enumerate(gauges(signs)):
            if own := [one for one in found if one.side == side]:
                box, off = (np.array([hull([one[k] for one in own])]) for k in (0, 1))
                off += rng.choice([0, 0, np.inf]) * np.array([[-1.0], [1.0]])
                yield gauge, Leaves(np.zeros(1, np.int64), box, off), own


def measured(reference, values):
    factors = exact(1 / reference.scales)
    triples = zip(reference.signs.tolist(), values, factors, strict=True)
    return np.array([log(sign * value) if sign else value * k for sign, value, k in triples])


def views_of(gauge, one):
    """By view, the reference and tomorrow's deviation; and by branch, the expectation's weights."""
    reference, regime = gauge.reference, gauge.regime
    moves = one.columns[1 + regime.next_states]
    splines = np.array([values_of(s, x) for s, x in zip(reference.splines, moves, strict=True)])
    weights = np.where(reference.signs, np.frompyfunc(exp, 1, 1)(splines), 1) * CHANCES[:, None]
    mean = np.where(reference.signs, [*map(log, weights.sum(axis=0))], CHANCES @ splines)
    means = np.array([mean if at == EXPECTATION else splines[at] for at in regime.views])
    values = [CHANCES @ one.ahead if at == EXPECTATION else one.ahead[at] for at in regime.views]
    return means, [measured(reference, own) for own in values] - means, weights / weights.sum(0)


def test_a_surface_encloses_every_solution_at_one_point():
    solved, order = 0, 2
    for gauge, leaves, solutions in some_leaves(np.random.default_rng(order), (0, 0)):
        terms = monomials(1 + len(gauge.regime.channels), order)
        policy = models_over(gauge.reference.policies[0], leaves.box[..., :1], order)
        with np.errstate(all="ignore"):
            found = taken(surfaces_of(gauge.regime, leaves, embedded(policy, 1, terms), terms), 0)
        solved += found.is_solved
        for one in solutions if found.is_solved else ():
            point = [F(0)] * terms.exponents.shape[1]
            for at, column in enumerate([0, *found.free]):
                gap = one.columns[column] - polynomial(found.models[column], terms, point)
                point[at] = gap / F(found.models[column, 1 + at])
            assert max(map(abs, point)) <= 1
            for model, value in zip(found.models, one.columns, strict=True):
                assert encloses(model, terms, point, value)
    assert solved >= len(SIZES)


@pytest.mark.parametrize("signs, order", [((0, 0), 2), ((-1, 0), 3), ((-1, 1), 2), ((-1, 1), 4)])
def test_the_responses_hold_at_every_solution(signs, order):
    errors, mesh = [], Mesh.even([(0, 1)], [16])
    for gauge, leaves, solutions in some_leaves(np.random.default_rng(order), signs):
        regime, reference = gauge.regime, gauge.reference
        leaves, responses = responses_of(gauge, leaves, DIRECTIONS, order)
        outlooks, _ = outlooks_of([(regime, leaves, responses)], mesh, len(regime.views))
        found, places = (
            taken(responses, 0),
            [(regime.views.index(b), a) for a, b in regime.channels],
        )
        errors.append(np.ptp(found.rest, axis=0)[0] / np.ptp(found.cap, axis=0)[0])
        for one in solutions:
            assert is_within(leaves.box[0], one.columns) and is_within(leaves.off[0], one.off)
            assert is_within(found.policy, one.columns[1:5] - one.off)
            value, (means, ahead, weights) = measured(reference, one.today), views_of(gauge, one)
            today = value - values_of(reference.splines[0], one.columns[:1])
            rows = np.append(exact(DIRECTIONS) @ today, one.off)
            assert is_within(found.values, value) and is_within(found.cap, rows)
            assert is_within(found.rest, rows - (exact(found.slopes) * ahead).sum(axis=(1, 2)))
            assert is_within(found.own, ahead @ exact(DIRECTIONS).T)
            assert is_within(found.means, np.array([means[place] for place in places]))

            logs = np.frompyfunc(log, 1, 1)(weights)
            assert is_within(found.weights, logs) and (outlooks.weights[0] <= weights).all()
            assert outlooks.mismatch[0, 0, 1] >= np.ptp(logs[:, 0] - logs[:, 1])
            for branch, (move,) in enumerate(one.columns[1 + regime.next_states]):
                links = outlooks.cells[outlooks.start[branch] : outlooks.start[branch + 1]]
                assert 16 * branch + int(16 * move) in links

            given = np.array([hull([[ahead[place] for place in places]])])
            assert is_within(with_channels_in(gauge, leaves, responses, given).box[0], one.columns)
    assert min(errors) < 1e-3


def test_sums_of_ranges_are_rounded_outward():
    first, second = np.sort(np.random.default_rng(0).normal(size=(2, 50, 2)), axis=2)
    sums = exact(first) + exact(second), exact(first) - exact(second[:, ::-1])
    for sign, wanted in zip((1, -1), sums, strict=True):
        assert is_within(summed(first, second, sign).T[..., None], wanted)
    unbounded = np.array([[np.inf, np.inf]])
    with np.errstate(invalid="ignore"):
        assert summed(unbounded, unbounded, -1).tolist() == [[-np.inf, np.inf]]
