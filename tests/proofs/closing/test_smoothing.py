"""Closing in with three states and a kink, around a centre that passes over the kink."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from kernels.exact import exact

from setcorr import Model
from setcorr.parallel.team import Team
from setcorr.proofs.budget import Budget
from setcorr.proofs.collocation import values_at
from setcorr.proofs.markov import systems
from setcorr.proofs.search import Sketch
from setcorr.proofs.smoothing import smoothed
from setcorr.sets.cover.grid import Grid
from setcorr.sets.sweeps.guided import closed_in
from setcorr.sets.sweeps.problem import Problem

KINKED = Model(
    "kinked",
    states={"x": [-1, 1], "y": [-1, 1], "w": [-1, 1]},
    variables={"p": [1, 9]},
    equations={
        "x_law": "x(+1) = x/2",
        "y_law": "y(+1) = y/2",
        "w_law": "w(+1) = w/2",
        "price": "p = 2 + max(x + y, 0)/10 + w + E[p(+1)]/2",
    },
    grid={"x": 4, "y": 4, "w": 2},
)


def price(x, y, w):
    return 4 + (max(x + y, 0) / 10 + w) * 4 / 3


def closed(is_close):
    grid = Grid.of(KINKED)
    problem = Problem.of(KINKED, grid, True, {})
    return closed_in(problem, problem.whole(grid), is_close, Budget(Team(1), 0.5))


@pytest.mark.parametrize(
    ("function", "degrees", "error"),
    [
        (lambda x, y, w: x**3 + y**2 + w, (3, 2, 1), 1e-13),
        (lambda x, y, w: np.exp(x) + np.abs(x) / 100 + y**2 + w, (5, 2, 1), 2e-3),
    ],
)
def test_each_axis_gets_the_degree_that_it_needs(function, degrees, error):
    (system,) = systems(KINKED, Team(1))
    sketch = Sketch(system, (0,), [(-1.0, 1.0)] * 3)

    def guess(_, equations, points):
        return np.tile(function(*points.T)[:, None], len(equations.unknowns))

    spline = smoothed(KINKED, [sketch], guess).charts[0].spline
    points = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    assert spline.degrees == degrees
    assert np.abs(values_at(spline, points)[:, 0] - function(*points.T)).max() < error


def test_the_tiles_close_in_and_hold_the_kinked_solution():
    cover, is_last = closed(is_close=True)
    lower, upper = cover.ranges
    assert is_last and len(cover) == 32 and (upper - lower).max() < 0.5  # from 8
    for tile, shares in itertools.product(
        range(32), itertools.product([0, Fraction(1, 3), 1], repeat=3)
    ):
        least, most = exact(cover.lower[tile]), exact(cover.upper[tile])
        state = least[:3] + (most - least)[:3] * shares
        value = price(*state)
        assert least[3] <= value <= most[3]
        assert (exact(cover.directions) @ [value] <= exact(cover.faces[tile]) @ [*state, 1]).all()


def test_a_wide_set_is_left_to_the_sweeps():
    cover, is_last = closed(is_close=False)
    assert not is_last and (cover.upper - cover.lower)[:, 3].min() == 8
