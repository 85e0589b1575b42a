"""The search of all portfolios, on nodes with planted solutions and log utility."""

import numpy as np
import pytest
from scipy.optimize import fsolve
from scipy.special import expit

from setcorr.proofs.backward.curves import Curves, fit, nodes_in
from setcorr.proofs.enclosures import widened
from setcorr.proofs.portfolios import uniqueness
from setcorr.proofs.portfolios.lines import Boxes, Plane
from setcorr.proofs.portfolios.outcomes import Outcomes, Stretch
from setcorr.proofs.portfolios.ranges import Range

EDGES = np.linspace(-6, 6, 385)
THIRDS = np.full(3, 1 / 3)


def functions(odds, share, wealth, payoff, slope, bend=0.0, scale=1.0):
    """Wealth, payoff, marginal utilities and their slopes; the first two are given at `share`."""
    s, move = expit(odds), expit(odds) * expit(-odds)
    gap = s - share
    values = wealth + scale * gap, payoff + slope * gap + bend * gap**2, 1 / (1 - s), 1 / s
    slopes = scale * move, (slope + 2 * bend * gap) * move, move / (1 - s) ** 2, -move / s**2
    return np.stack([*values, *slopes], axis=-1)


def in_wealth(true):
    """As a `Stretch` has them."""
    wealth, payoff, one, two, move, *slopes = np.moveaxis(true, -1, 0)
    return (
        wealth,
        payoff,
        slopes[0] / move,
        one,
        two,
        slopes[1] / one / move,
        -slopes[2] / two / move,
    )


def outcomes(*successor):
    models = fit(functions(nodes_in(EDGES[:-1], EDGES[1:]), *successor))
    return Outcomes(Curves(EDGES, widened(models, 1e-10 * (1 + np.abs(models[..., 0])))))


def is_proved(successors):
    chances = Range.of(np.full(len(successors), 1 / len(successors)))
    return uniqueness.has_one_solution_at_most([outcomes(*s) for s in successors], chances, 5000)


def planted(rng):
    """Next shares and payoffs that solve both groups' conditions, and the two scaled weights."""
    shares = rng.uniform(0.1, 0.9, 3)
    first, second = (weight / weight.sum() for weight in (1 / (1 - shares), 1 / shares))
    direction = np.cross(second - first, np.ones(3))
    return shares, 1 + 0.05 * direction / np.abs(direction).max(), first, second


def test_complete_markets_are_unique_until_the_payoffs_can_be_equal():
    assert is_proved([(0.5, 0, 1, 0.1), (0.5, 0.1, 1.3, -0.1)])
    # The curves cross at shares of 0.5 and 0.4, where every holding is a solution.
    assert not is_proved([(0.5, 0, 1, 0.1), (0.4, 0, 1, -0.1)])


def test_a_node_with_two_solutions_is_not_proved_and_is_with_flat_payoffs():
    shares, payoffs, first, second = planted(np.random.default_rng(0))
    slopes = 2 * np.sign((second - first) * (payoffs - payoffs.mean()))
    successors = list(zip(shares, np.zeros(3), payoffs, slopes, strict=True))
    ratio = (1 / (1 - shares)).sum() / (1 / shares).sum()

    def misses(unknowns):
        found = [functions(x, *s)[:4] for x, s in zip(unknowns, successors, strict=False)]
        wealth, payoff, one, two = np.transpose(found)
        gaps = ratio * two - one
        return [*(wealth - unknowns[3] - unknowns[4] * payoff), gaps.sum(), gaps @ payoff]

    own = np.append(np.log(shares / (1 - shares)), [0, 0])
    other = fsolve(misses, [*np.full(3, np.log(ratio)), 0, 0])
    assert np.abs([misses(own), misses(other)]).max() < 1e-8 and np.abs(own - other).max() > 0.01
    assert not is_proved(successors)
    assert is_proved([(*successor[:3], 0) for successor in successors])


def test_wealth_that_does_not_rise_is_not_proved():
    assert not is_proved([(0.5, 0, 1, 0, 0, -1), (0.5, 0, 1.3, 0)])


@pytest.mark.parametrize("function", [0, 1])
def test_a_cell_in_which_wealth_or_the_payoff_is_unknown_is_not_proved(function):
    models = fit(functions(nodes_in(EDGES[:-1], EDGES[1:]), 0.5, 0, 1, 0.1))
    models[300, function] = np.nan
    # These curves cross, so every holding is a solution.
    ahead = [Outcomes(Curves(EDGES, widened(models, 1e-10))), outcomes(0.4, 0, 1, -0.1)]
    assert not ahead[0].is_monotone
    assert not uniqueness.has_one_solution_at_most(ahead, Range.of([0.5, 0.5]), 5000)


def test_a_node_whose_holdings_are_never_modest_is_left_open():
    assert not is_proved([(0.5, 0, 1, 0), (0.5, 0.5, 1.01, 0)])
    assert is_proved([(0.5, 0, 1, 0), (0.5, 0.5, 1.5, 0)])


def solutions(rng, count):
    """By successor and solution."""
    return np.transpose([planted(rng) for _ in range(count)], (1, 2, 0))


@pytest.mark.parametrize("width", [1e-12, 1e-3])
def test_no_solution_is_ruled_out_and_psi_falls_where_that_is_said(width):
    rng, count = np.random.default_rng(1), 4000
    shares, payoffs, first, second = np.tile(solutions(rng, count // 20), 20)
    holding, slopes = rng.normal(size=count) * 2, rng.normal(size=(3, count)) * 0.4
    rise, fall = 0.2 / (1 - shares), 0.2 / shares
    parts = holding * payoffs, payoffs, slopes, first, second, rise, fall
    stretch = Stretch(*(Range(x - width * rng.random(x.shape), x + width) for x in parts))
    # Lower bounds on these two may be far from the truth.
    known = rng.choice([1, 1, 1, 1e-3], (3, count))
    stretch = stretch._replace(rise1=Range.of(rise * known), fall2=Range.of(fall * known))
    line, chances = np.array([np.ones(count), holding, np.zeros(count)]), Range.of(THIRDS[:, None])
    with np.errstate(all="ignore"):
        assert not uniqueness._is_impossible(stretch, chances).any()
        said = uniqueness._falls(Boxes(line, line, None, None), stretch, chances)
    # The budgets and the bond's equation, in wealth and the bond, as the holding rises by 1.
    pull, matrix = first * rise + second * fall, np.zeros((count, 4, 4))
    matrix[:, range(3), range(3)] = (1 - holding * slopes).T
    matrix[:, :3, 3], matrix[:, 3, :3] = -1, pull.T
    moves = np.linalg.solve(matrix, np.pad(payoffs, ((0, 1), (0, 0))).T[..., None])[:, :3, 0].T
    falls = (((second - first) * slopes - pull * payoffs) * moves).sum(axis=0) < 0
    assert falls[said].all() and said.mean() > 0.1 and falls.mean() < 0.9


def test_unbounded_weights_are_narrowed_to_what_the_payoffs_allow():
    _, payoffs, first, second = solutions(np.random.default_rng(3), 50)
    loose = Range(0.99 * second, second + [[np.inf], [np.inf], [1e-3]])
    with np.errstate(all="ignore"):
        _, found = uniqueness._balanced(
            Range.of(first), loose, Range(payoffs - 1e-9, payoffs + 1e-9)
        )
    assert ((found.low <= second) & (second <= found.high)).all()
    assert np.median(found.low[:2] / second[:2]) > 0.3


def test_outcomes_hold_between_any_cells_and_are_unbounded_at_the_ends():
    successor, rng = (0.5, 0.1, 1, 0.1, 1), np.random.default_rng(4)
    first, last = np.sort(rng.integers(0, len(EDGES) - 1, (2, 200)), axis=0)
    first[0], last[1] = 0, len(EDGES) - 2
    found = outcomes(*successor).between(first, last)
    assert np.isinf([found.marginal2.high[0], found.marginal1.high[1]]).all()
    for part in (0, 0.4, 1):
        odds = (1 - part) * EDGES[first] + part * EDGES[last + 1]
        for bounds, value in zip(found, in_wealth(functions(odds, *successor)), strict=True):
            assert ((bounds.low <= value) & (value <= bounds.high)).all()


def test_every_meeting_of_a_line_with_the_curves_stays_in_a_box_with_true_bounds():
    rng = np.random.default_rng(2)
    successors = [(0.5, 0.1, 1, 0.1, 1), (0.4, 0, 1.02, -0.1, 0.8)]
    plane, odds = Plane([outcomes(*s) for s in successors]), rng.uniform(-6, 6, (2, 60))
    true = np.array([functions(x, *s) for x, s in zip(odds, successors, strict=True)])
    wealth, payoff, *_ = values = in_wealth(true)
    cells, reached = np.searchsorted(EDGES, odds) - 1, np.zeros(60, int)
    holding = np.diff(wealth, axis=0)[0] / np.diff(payoff, axis=0)[0]
    for boxes, (a, b) in zip(plane.roots, ((1, holding), (1 / holding, 1)), strict=True):
        c = a * (wealth[0] - plane.origin[0].low) - b * (payoff[0] - plane.origin[1].low)
        lines = np.array(np.broadcast_arrays(a, b, c))[..., None]
        with np.errstate(all="ignore"):
            for _ in range(12):
                boxes = plane.narrowed(plane.halves(boxes, plane.stretch(boxes)))
        inside = ((boxes.low[:, None] <= lines) & (lines <= boxes.high[:, None])).all(axis=0)
        for side, sign in ((boxes.first, 1), (boxes.last, -1)):
            inside &= (sign * (cells[..., None] - side[:, None]) >= 0).all(axis=0)
        line, box = np.nonzero(inside)
        assert len(line) > 5 and np.median(boxes.last - boxes.first) < 60
        for found, value in zip(plane.stretch(boxes.take(box)), values, strict=True):
            assert ((found.low <= value[:, line]) & (value[:, line] <= found.high)).all()
        reached += inside.any(axis=1)
    assert (reached == 1).all()
