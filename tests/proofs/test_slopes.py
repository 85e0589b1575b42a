"""Ranges of a policy's slopes, against exact arithmetic and an exact policy with kinks."""

from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from kernels.exact import exact

import setcorr
from setcorr.parallel.team import Team
from setcorr.proofs import ranges, slopes
from setcorr.proofs.budget import Budget
from setcorr.proofs.markov import markov_search
from setcorr.proofs.search import Ambition
from setcorr.proofs.signed_slopes import SlopeSystem, slope_ranges


def drawn(rng, shape, width, middle=0.0):
    """Ranges, and an exact corner of each."""
    lower = middle + rng.normal(size=shape) / 4
    ends = np.stack([lower, lower + width * rng.random(shape)], axis=1)
    return ends, exact(np.where(rng.random(shape) < 0.5, ends[:, 0], ends[:, 1]))


def holds(ends, values):
    return ((exact(ends[0]) <= values) & (values <= exact(ends[1]))).all()


def inverse(matrix):
    rows = np.hstack([matrix, exact(np.eye(len(matrix)))])
    for at in range(len(matrix)):
        pivot = rows[at] / rows[at, at]
        rows = rows - np.outer(rows[:, at], pivot)
        rows[at] = pivot
    return rows[:, len(matrix) :]


@pytest.mark.parametrize("width", [0.0, 0.1])
@pytest.mark.parametrize("count", [1, 3])
def test_products_and_solutions_hold_the_exact_ones(width, count):
    rng = np.random.default_rng(count)
    left, a = drawn(rng, (40, count, count), width, np.eye(count))
    right, b = drawn(rng, (40, count, 2), width)
    products, (found, is_regular) = ranges.matrix_product(left, right), ranges.solved(left, right)
    assert (
        is_regular.sum() > 30 and np.median(np.diff(found[is_regular], axis=1)) < 2 * width + 1e-14
    )
    for at in np.flatnonzero(is_regular):
        assert holds(products[at], a[at] @ b[at]) and holds(found[at], inverse(a[at]) @ b[at])


@np.errstate(all="ignore")
def test_ranges_that_hold_a_singular_matrix_are_not_regular():
    matrix = np.array([[[[1, 0.5], [0.5, 1]], [[1, 1], [1, 1]]]], float)
    assert not ranges.solved(matrix, np.ones((1, 2, 2, 1)))[1].any()


@pytest.mark.parametrize("width", [0.0, 0.1])
def test_today_s_slopes_hold_those_of_any_system_within_the_ranges(width):
    """Two modes, two states and two branches, which share only their first next state."""
    rng, moves = np.random.default_rng(0), np.zeros((30, 2, 2, 3))
    moves[:, [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 0, 2]] = 0.7, 1.3, 0.7, 0.4
    levels = rng.normal(size=(30, 2, 2, 2)) / 4
    (own, z), (gains, k) = drawn(rng, (30, 5, 2), width), drawn(rng, (30, 5, 4), width)
    ahead, t = drawn(rng, (30, 2, 2, 2), width)
    system = SlopeSystem(levels, own, gains, moves)
    found, is_regular = system.today(np.arange(30), ahead.swapaxes(1, 2), own)
    assert is_regular.sum() > 25
    for at in np.flatnonzero(is_regular):
        fed = k[at] @ ((t[at] - exact(levels[at])) @ exact(moves[at])).reshape(4, 3)
        whole = exact(np.eye(5)) - np.hstack([exact(np.zeros((5, 2))), fed])
        assert holds(found[at], (inverse(whole) @ z[at])[:2])


@cache
def saver():
    """Quadratic utility and a borrowing limit, so the policy is linear between its kinks."""
    model = setcorr.Model(
        states={"x": [0, 1]},
        variables={"m": [1, 2]},
        equations={"budget": "2 - m + x(+1) = x + 0.2", "euler": "m >= 0.9*m(+1) perp x(+1) >= 0"},
    )
    return markov_search(model, model.states, None, Ambition(), Budget(Team(1))).run()


def test_the_ranges_hold_each_slope_of_an_exact_policy_and_little_else():
    knots = [(Fraction(0), Fraction(9, 5))]
    while knots[-1][0] < 1:  # each knot leads to the one before it
        x, m = knots[-1][0], Fraction(9, 10) * knots[-1][1]
        knots.append((x + Fraction(9, 5) - m, m))
    centre, links = (tube := saver()).centre, tube.bounds.links
    _, found, good = slope_ranges(centre, tube.trial, links, tube.exists, Budget(Team(1)))
    found, edges = exact(found[:, :, 0, 0]) * Fraction(centre.modes[0, 0]), centre.charts[0].cells
    left, right = (exact(ends[:, 0]) for ends in edges.cells(np.arange(centre.size)))
    assert good.all() and len(knots) == 4 and np.median(np.ptp(found.astype(float), 1)) < 1e-3
    for (x, m), (other_x, other_m) in zip(knots, knots[1:], strict=False):
        own, slope = found[(left < other_x) & (right > x)], (other_m - m) / (other_x - x)
        assert len(own) and ((own.min(axis=1) <= slope) & (slope <= own.max(axis=1))).all()


def test_signs_prove_uniqueness_at_a_kink_where_sizes_do_not(monkeypatch):
    model = setcorr.load_model("overborrowing")
    tube = markov_search(model, model.states, None, Ambition(kinked=1e-3), Budget(Team(1))).run()
    assert tube.exists.all() and tube.is_alone.all()
    monkeypatch.setattr(slopes, "alone_by_signs", lambda *given: ~given[3])
    given = tube.centre, tube.residual, tube.trial, tube.bounds, tube.exists
    assert not slopes.alone_cells(*given, Budget(Team(1))).any()


def test_slopes_that_feed_back_too_strongly_prove_nothing():
    """With tomorrow's slope anywhere in [0, 1.1], x' = z + slope * x' may have any solution."""
    one = np.ones((1, 2, 2, 1))
    system = SlopeSystem(np.zeros((1, 1, 1, 1)), one, one, np.ones((1, 1, 1, 1)))
    for most, is_regular in ((0.9, True), (1.1, False)):
        ahead = np.array([0, most]).reshape(1, 1, 2, 1, 1)
        assert system.today(np.arange(1), ahead, one)[1].tolist() == [is_regular]


@pytest.mark.parametrize("discs", [(), (0,), (1,)])
def test_a_frame_bounds_what_the_states_do_to_any_slope(discs):
    rng = np.random.default_rng(len(discs))
    basis, (stretch, s) = np.eye(3) + rng.normal(size=(3, 3)) / 3, drawn(rng, (9, 1, 3, 3), 0.01)
    drift, moves = rng.normal(size=(9, 2, 3)), rng.normal(size=(9, 1, 3, 2))
    frame = slopes.StateFrame.of(np.abs(drift), stretch, moves, basis, discs)
    blocks = np.eye(3, dtype=int)
    for disc in discs:
        blocks[disc : disc + 2, disc : disc + 2] = 1
    back, ahead = inverse(exact(basis)), exact(rng.normal(size=(50, 3)))
    sizes = exact(np.sqrt((ahead**2 @ blocks).astype(float)) * (1 + 1e-15))
    for at in range(9):
        turned = back @ s[at, 0] @ exact(basis)
        assert ((ahead @ turned) ** 2 @ blocks <= (sizes @ exact(frame.stretch[at, 0])) ** 2).all()
        assert (
            (exact(drift[at]) @ exact(basis)) ** 2 @ blocks <= exact(frame.drift[at]) ** 2
        ).all()
        assert (abs(back @ exact(moves[at, 0])) <= exact(frame.moves[at, 0])).all()


def test_states_that_turn_are_followed_in_their_own_modes(monkeypatch):
    """They shrink by 0.85 a period, but a box of them grows by 1.2."""
    equations = {"u": "u(+1) = 0.6*(u - v) + 0.01*p", "v": "v(+1) = 0.6*(u + v)"}
    model = setcorr.Model(
        states={"u": [-1, 1], "v": [-1, 1]},
        variables={"p": [-9, 9]},
        equations=equations | {"price": "p = 0.95*p(+1) + 0.1*u + 0.01*v^2"},
    )
    assert setcorr.prove(model).isolation > 0
    monkeypatch.setattr(slopes, "bases_for", lambda _: [])
    assert setcorr.prove(model).isolation == 0
