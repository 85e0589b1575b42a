"""The compiled kernels: they round as Python does, and whole runs keep exact solutions."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from kernels.exact import exact, interpreted
from sets.planted import planted_model

import setcorr
from setcorr import Model
from setcorr.kernels.relations.cheap_sweeps import cheap_sweep
from setcorr.kernels.relations.stream import Stream
from setcorr.kernels.search.face_search import Effort, Outcome, contract
from setcorr.sets.cover.grid import Grid
from setcorr.sets.sweeps.problem import Problem


def one_sweep(call, problem, cover):
    """All that a full and a cheap sweep write for the first shock's first tiles."""
    tiles = [array[: min(cover.span(0)[1], 2)] for array in (cover.lower, cover.upper, cover.faces)]
    shape = tiles[2].shape[:2]
    outcome = Outcome(*(array.copy() for array in tiles), np.zeros(shape), np.full(shape, -1))
    stream, effort = Stream(np.zeros(50_000), np.zeros(1, np.int64)), Effort(2, 0.01, True)
    period, halt = (
        (problem.tapes[0], cover.tiles, cover.table, problem.functions),
        np.zeros(1, np.int64),
    )
    call(contract, *period, 0, 2, effort, outcome, stream, halt)
    searches = np.column_stack(
        [*np.nonzero(outcome.search >= 0), outcome.search[outcome.search >= 0]]
    )
    faces, lowered = cover.faces.copy(), np.zeros((len(searches), cover.states + 1))
    faces[: shape[0]] = outcome.faces
    call(cheap_sweep, stream.data, searches, faces, cover.lower, cover.upper, lowered, 1e-3)
    return *outcome, stream.data, lowered


def test_compiled_sweeps_give_the_bits_that_python_does():
    """So the compiler fuses and reorders nothing, and a test of either is a test of both."""
    relations = 0
    for seed in range(8):
        model = planted_model(seed)[0]
        grid = Grid.of(model)
        problem = Problem.of(model, grid, True, {})
        cover = problem.whole(grid)
        ours = one_sweep(lambda kernel, *arguments: kernel(*arguments), problem, cover)
        for array, expected in zip(ours, one_sweep(interpreted, problem, cover), strict=True):
            np.testing.assert_array_equal(array, expected)
        relations += len(ours[-1])
    assert relations > 10


@pytest.mark.parametrize("seed", range(15))
def test_faces_close_on_an_exact_solution_and_never_cross_it(seed):
    """With a linear solution the faces fall until only their rounding holds them off it."""
    rng, states = np.random.default_rng(seed), [f"x{k}" for k in range(seed % 5)]
    far = 10 ** int(rng.integers(0, 5))
    slopes = [Fraction(int(n), 7) for n in rng.integers(-30, 30, len(states))]
    level = Fraction(int(rng.integers(-9, 9)), 3) - far * sum(slopes) * (seed % 2)
    planted = " + ".join([f"({level}) + z/3", *map("({})*{}".format, slopes, states)])
    laws = {
        x: f"{x}(+1) = {far} + 0.1 + 0.6*({rng.choice(states)} - {far}) + 0.1*z + 0.01*(y - g)"
        for x in states
    }
    model = Model(
        shocks={"z": [0, 1], "transition": [["1/3", "2/3"], [0.9, 0.1]]},
        states=dict.fromkeys(states, [far, far + 1]),
        variables={"y": [-30 * far, 30 * far]},
        definitions={"g": planted},
        equations=laws | {"euler": "y - g = 0.7*E[y(+1) - g(+1)]"},
    )
    result = setcorr.solve(model, dict.fromkeys(states, 2) | {"y": 1}, threads=1, verdicts=False)
    arrays, cells = result.engine.arrays, 2 ** len(states)
    assert arrays["cell"].tolist() == list(range(2 * cells))
    for tile, (lower, upper) in enumerate(zip(arrays["lower"], arrays["upper"], strict=True)):
        assert all((upper - lower)[: len(states)] == 0.5)
        for point in itertools.product(*np.column_stack([lower, upper])[: len(states)]):
            point = exact(np.append(point, 1))
            value = np.array([*slopes, level + Fraction(tile // cells, 3)]) @ point
            room = exact(arrays["faces"][tile]) @ point - [value, -value]
            assert all(room >= 0) and all(room < 1e-9 * far)
            assert float(lower[len(states)]) <= value <= float(upper[len(states)])


@pytest.mark.parametrize("seed", range(12))
def test_a_short_run_keeps_a_planted_solution(seed):
    """For the bounds checks: pairs, kinks, contingent states, and both kinds of face."""
    model, values = planted_model(seed)
    result = setcorr.solve(model, upright=seed % 4 == 3, max_sweeps=3, threads=1, verdicts=False)
    points = {axis.name: np.linspace(0, 1, 50) for axis in result.states}
    assert np.all(result.contains(points | values(points, 0), 0))


def test_a_search_for_holes_separates_two_solutions():
    model = Model(
        states={"x": [0, 1]},
        variables={"y": [-3, 3]},
        equations={"law": "x(+1) = 0.5*x + 0.01*y(+1)^2", "two": "y^2 = 1 + x"},
    )
    result = setcorr.solve(model, {"x": 20}, verdicts=False)
    low, high = (piece["y"] for piece in result.at({"x": 0.44}))
    assert low[0] <= -1.2 <= low[1] < -1.1 and 1.1 < high[0] <= 1.2 <= high[1]


def test_slanted_faces_close_in_on_complex_roots():
    model = Model(
        variables={"a": [-1, 1], "b": [-1, 1]},
        equations={"a": "a = 0.6*a(+1) - 0.7*b(+1)", "b": "b = 0.7*a(+1) + 0.6*b(+1)"},
    )
    result = setcorr.solve(model, {"a": 1, "b": 1}, max_sweeps=6, threads=1, verdicts=False)
    assert len(result.engine.arrays["directions"]) > 4
    assert result.contains({"a": 0, "b": 0}) and not result.contains({"a": 0.01, "b": 0})
