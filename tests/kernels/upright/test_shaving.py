"""The kernel alone, with no linear program behind it."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from sets.planted import planted_model

import setcorr
from setcorr import Model
from setcorr.kernels.jit.decorators import BOUNDS_CHECKED
from setcorr.kernels.upright.shaving import Blade, shave
from setcorr.sets.cover.grid import Grid
from setcorr.sets.sweeps.problem import Problem

BLADE = Blade(0.2, 2.0, 2, 6, 0.5, True)
unchecked = pytest.mark.skipif(BOUNDS_CHECKED, reason="slow; test_compiled has short upright runs")


def start(model, **cells):
    grid = Grid.of(model, cells)
    problem = Problem.of(model, grid, False, {})
    return problem, problem.whole(grid)


def shaved(problem, cover, blade=BLADE, table=None, length=10**6, halt=0):
    """One pass, in slabs of so many tiles."""
    lower, upper, padding = cover.lower.copy(), cover.upper.copy(), np.ones(cover.variables)
    sets = table or cover.table, True, problem.functions
    for shock in range(cover.shocks):
        recipe, (first, last) = problem.recipe(shock, cover.variables), cover.span(shock)
        for row in range(first, last, length):
            boxes = (ends[row : min(row + length, last)] for ends in (lower, upper))
            shave(recipe, *sets, blade, padding, *boxes, np.array([halt]))
    return replace(cover, lower=lower, upper=upper)


def iterated(problem, cover, passes):
    for done in range(passes):
        cover = shaved(
            problem, cover, BLADE._replace(depth=0.3 ** (1 + done % 3), thorough=done % 4 == 0)
        )
    return cover


@unchecked
@pytest.mark.parametrize("seeds", np.arange(24).reshape(2, -1))
def test_planted_solutions_stay_in_boxes_that_close_in(seeds):
    shares = []
    for seed in seeds:
        model, values = planted_model(seed)
        problem, whole = start(model)
        cover, states = iterated(problem, whole, 16), len(model.states)
        own = slice(states, states + cover.variables)
        for place in itertools.product((0.0, 0.4, 1.0), repeat=states):
            ends = whole.lower[:, :states], whole.upper[:, :states]
            at = np.multiply(ends[0], np.subtract(1, place)) + np.multiply(ends[1], place)
            planted = values(
                dict(zip(model.states, at.T, strict=True)), cover.cell // cover.grid.size
            )
            point = np.column_stack([at, *(planted[a.name] for a in cover.grid.variables)])
            # The planted values themselves are rounded.
            assert (cover.lower[:, : own.stop] <= point + 1e-14).all()
            assert (point - 1e-14 <= cover.upper[:, : own.stop]).all()
        shares.append(
            (cover.upper - cover.lower)[:, own].sum() / (whole.upper - whole.lower)[:, own].sum()
        )
    assert min(shares) < 0.1


@pytest.mark.parametrize("numerator", [1, 2, 10, 23])
def test_slices_close_on_an_exact_solution_and_never_cross_it(numerator):
    """The variable stands on both sides, so that propagation alone gains nothing."""
    exact = Fraction(numerator, 7)
    equation = (
        f"3*y = y*(2 + 0*y^2) + 0.3*y(+1) + 0.7*({exact}) + 0.5*(y - y*1.0001) + ({exact})/20000"
    )
    problem, cover = start(Model(variables={"y": [0, 4]}, equations={"e": equation}), y=1)
    cover = iterated(problem, cover, 250)
    lower, upper = float(cover.lower[0, 0]), float(cover.upper[0, 0])
    assert lower <= exact <= upper and upper - lower < 1e-12


@pytest.mark.parametrize("states", [1, 2, 3])
def test_a_look_up_gives_the_hull_of_the_tiles_met(states):
    """Today's value is tomorrow's, so that it shows what was found."""
    names, rng = [f"x{k}" for k in range(states)], np.random.default_rng(states)
    ys = ["y", "z"][: 1 + (states == 2)]
    laws = {x: f"{x}(+1) >= -1" for x in names} | {y: f"{y} = {y}(+1)" for y in ys}
    model = Model(
        states=dict.fromkeys(names, [0.1, 0.8]), variables=dict.fromkeys(ys, [0, 1]), equations=laws
    )
    problem, cover = start(model, **dict.fromkeys(names, 7), **dict.fromkeys(ys, 1))
    cover, sides = cover.take(np.sort(rng.integers(0, len(cover), 150))), states + len(ys)
    y, ahead = slice(states, sides), slice(sides, sides + states)
    cover.lower[:, y], cover.upper[:, y] = np.sort(rng.random((2, 150, len(ys))), axis=0)
    cover.lower[::9], cover.upper[::9] = np.inf, -np.inf
    cover.upper[1::50, states] = np.nan
    today = replace(cover, lower=cover.lower.copy(), upper=cover.upper.copy())
    today.lower[:, :states], today.upper[:, :states] = 0.1, 0.8
    today.lower[:, y], today.upper[:, y] = np.sort(rng.random((2, 150, len(ys))), axis=0)
    # On the cells' edges, which belong to the tiles on both sides.
    edges = np.sort(rng.choice(cover.grid.edges[0], (2, 150, states)), axis=0)
    today.lower[:, ahead], today.upper[:, ahead] = edges
    after = shaved(problem, today, BLADE._replace(tries=0), cover.table)
    columns, tops = (
        [*range(sides, sides + states), *range(states, sides)],
        np.nan_to_num(cover.upper, nan=2),
    )
    for tile in range(150):
        least = np.maximum(cover.lower[:, :sides], today.lower[tile, columns])
        most = np.minimum(tops[:, :sides], today.upper[tile, columns])
        met = (least <= most).all(axis=1)
        expected = least[met].min(axis=0, initial=np.inf), most[met].max(axis=0, initial=-np.inf)
        found = after.lower[tile, columns], after.upper[tile, columns]
        assert (found[0] <= expected[0]).all() and (expected[1] <= found[1]).all()
        np.testing.assert_allclose(found, expected, atol=1e-14)


@unchecked
def test_a_box_comes_out_the_same_in_any_slab():
    problem, cover = start(setcorr.load_model("closed_country"), k=150)
    cover = iterated(problem, cover, 10)
    for blade in BLADE, BLADE._replace(depth=0.01, thorough=False):
        together, apart = (shaved(problem, cover, blade, length=n) for n in (150, 7))
        assert together.lower.tobytes() == apart.lower.tobytes() != cover.lower.tobytes()
        assert together.upper.tobytes() == apart.upper.tobytes()


@pytest.mark.parametrize("corner", [0, 1])
def test_a_cell_that_the_table_lacks_is_reported(corner):
    """It lies within the table's box of cells, or before it."""
    problem, cover = start(setcorr.load_model("brock_mirman"), k=8)
    held = np.arange(8)[None, corner:] > 0
    table = cover.take(np.arange(1, 8)).table_over(np.array([corner]), held)
    shaved(problem, cover)
    shaved(problem, cover, table=table)
    assert table.missed[0] and not cover.table.missed[0]


def test_a_halt_leaves_the_boxes_as_they_were():
    problem, cover = start(setcorr.load_model("brock_mirman"), k=8)
    assert (shaved(problem, cover, halt=1).upper == cover.upper).all()
    assert (shaved(problem, cover).upper < cover.upper).any()
