"""Backward induction, on models whose solution is known in terms of the last state."""

import mpmath
import numpy as np
import pytest

from setcorr.errors import ProofError
from setcorr.model.model import Model
from setcorr.proofs.backward import step
from setcorr.proofs.backward.branches import branches
from setcorr.proofs.backward.curves import POINT, Curves, fit, nodes_in
from setcorr.proofs.enclosures import constants, ends, widened
from setcorr.proofs.equations import SquareSystem

CUBIC = "x = x(+1) - v(+1)", "v = v(+1)", "v = x^3"  # x = y - y^3 folds at 2/sqrt(27)


def chain(motion, value, last, horizon=1, bounds=(-99, 99), **more):
    return Model(
        "chain",
        states={"x": [-2, 2]},
        variables={"v": bounds},
        equations={"motion": motion, "value": value, **more},
        terminal={"value": last},
        horizon=horizon,
    )


def root_of(model, cells=8):
    return [*branches(model, cells)][-1].get(0)


def test_values_and_slopes_hold_the_closed_form_through_three_dates():
    root = root_of(chain("x = x(+1) + v(+1)/4", "v = log(1 + v(+1)) + x/8", "v = exp(x)", 3), 32)

    def back(x):
        v = mpmath.exp(x)
        for _ in range(3):
            x += v / 4
            v = mpmath.log(1 + v) + x / 8
        return x, v

    assert root.covers(-1.5, 2) and root.directions("v") == {1}
    with mpmath.workdps(40):
        for state in np.linspace(-1.5, 2, 15).tolist():
            last = mpmath.findroot(lambda y, x=state: back(y)[0] - x, 0)
            slopes = [mpmath.diff(lambda y, k=k: back(y)[k], last) for k in (0, 1)]
            low, high = ends(root.curves(["v"]).at(np.array([state]))[0])
            assert low[0] <= back(last)[1] <= high[0] < low[0] + 1e-8
            assert low[1] <= slopes[1] / slopes[0] <= high[1] < low[1] + 1e-6


def test_a_branch_stops_short_of_a_fold():
    root = root_of(chain(*CUBIC), 80)
    assert root.covers(-0.34, 0.34) and np.abs(root.edges).max() < 2 / 27**0.5
    ((successor, low, high),) = root.within(-0.3, 0.3).next_states()
    assert successor == 1 and -(3**-0.5) < low < -0.3389 and 0.3389 < high < 3**-0.5


@pytest.mark.parametrize(
    ("last", "signs"),
    [
        ("x + x^3", {1}),
        ("-x - x^3", {-1}),
        ("x^3 - x", {-1, 0, 1}),
        ("(x - 0.1)^3 - x/1e9", {0, 1}),
    ],
)
def test_a_map_is_monotone_only_if_it_never_turns(last, signs):
    assert root_of(chain("x(+1) = x/2", "v = v(+1)", f"v = {last}")).directions("v") == signs


@pytest.mark.parametrize(
    "limit",
    [{"bounds": (-99, 0.7)}, {"cap": "x(+1) <= 0.7"}, {"value": "v = v(+1) + 0*log(0.7 - x(+1))"}],
)
def test_a_branch_keeps_to_bounds_inequalities_and_domains(limit):
    given = {"motion": "x(+1) = x/2", "value": "v = v(+1)", "last": "v = x/9"}
    given |= {"value": "v = 9*v(+1)"} if "bounds" in limit else {}
    assert 1.39 < root_of(chain(**given | limit)).edges[-1] <= 1.4


def test_a_branch_keeps_to_the_range_that_is_proved_tomorrow():
    edges = root_of(chain("x(+1) = 3*x", "v = v(+1)", "v = x")).edges
    assert 0.5 <= edges[-1] <= 2 / 3 and -2 / 3 <= edges[0] <= -0.5


def cubes(error=0.0, slope_error=0.0):
    """Tomorrow's x^3 and its slope, as far off as their remainders allow."""
    nodes = nodes_in(np.array([-2.0]), np.array([2.0]))
    models = fit(np.stack([nodes**3 + error, 3 * nodes**2 + slope_error], axis=-1))
    return [Curves(np.array([-2.0, 2.0]), widened(models, np.abs([error, slope_error]) + 1e-11))]


@pytest.mark.parametrize(
    "errors", [(1e-5, 0, 0, 0), (0, 1e-3, 0, 0), (0, 0, 1e-5, 0), (0, 0, 0, 1e-2), (0, 0, 0, 0)]
)
def test_a_step_answers_for_errors_in_tomorrow_and_in_the_guess(errors):
    model = chain(*CUBIC)
    sides = np.array([0.2]), np.array([0.21])

    def solution(states, error=0.0, slope_error=0.0):
        y = 2 / 3**0.5 * np.sin(np.arcsin(27**0.5 / 2 * (states + error)) / 3)
        steep = 3 * y**2 + slope_error
        slopes = np.stack([steep, np.ones_like(y)], -1) / (1 - steep)[..., None]
        return np.stack([y**3 + error, y], -1), slopes

    values, slopes = solution(nodes_in(*sides), *errors[:2])
    system = SquareSystem(model, model, 0)
    inverse = 0.85 * np.linalg.inv([[0, -0.85], [1, -0.15]])
    centre = step.Centre(
        fit(values + errors[2]),
        fit(slopes + errors[3]),
        fit(np.broadcast_to(inverse, (*values.shape[:2], 2, 2))),
        np.ones((1, 2, 1)),
    )
    found = step.enclose(system, cubes(*errors[:2]), *sides, centre)
    assert found.proved.all()
    states = np.linspace(0.2, 0.21, 5)
    for models, true in zip(found[:2], solution(states), strict=True):
        low, high = ends(Curves(np.append(*sides), models).at(states))
        assert ((low <= true) & (true <= high) & (high < low + 0.1)).all()
    useless = centre._replace(inverse=-centre.inverse)
    assert not step.enclose(system, cubes(*errors[:2]), *sides, useless).proved.any()


@pytest.mark.parametrize(
    ("pace", "top", "proved"), [(1, 2, True), (0.2, 2, False), (1, 0.9, False)]
)
def test_a_step_claims_nothing_beyond_the_box_and_the_range_that_it_checked(pace, top, proved):
    model, sides = chain("x(+1) = x", "v = v(+1)", "v = x"), (np.zeros(1), np.ones(1))
    nodes, known = nodes_in(*sides)[..., None], np.array([-2.0, top])
    ahead = nodes_in(known[:1], known[1:])
    inverse = np.broadcast_to(pace * np.linalg.inv([[0, 1], [1, -1]]), (*nodes.shape[:2], 2, 2))
    centre = step.Centre(
        fit(nodes + [2e-6, 1e-6]), fit(0 * nodes + [1, 1]), fit(inverse), np.ones((1, 2, 1))
    )
    curves = Curves(known, fit(np.stack([ahead, np.ones_like(ahead)], axis=-1)))
    assert step.enclose(SquareSystem(model, model, 0), [curves], *sides, centre).proved[0] == proved


def test_a_branch_ends_where_its_cells_are_not_joined(monkeypatch):
    monkeypatch.setattr(step, "are_one", lambda system, ahead, states, *_: states != 1)
    assert root_of(chain("x(+1) = x/4", "v = v(+1)", "v = x")).edges[[0, -1]].tolist() == [-2, 1]


def test_cells_are_joined_only_on_one_solution():
    model = chain(*CUBIC)
    # At x = 0 the solutions are v = x(+1) = -1, 0 and 1.
    sides = constants(np.array([[[0, 0], [0, 0]], [[1e-6, 1e-6], [1, 1]]]), POINT)
    inverse = np.linalg.inv([[[0, -1], [1, 0]]] * 2)
    with np.errstate(all="ignore"):
        joined = step.are_one(SquareSystem(model, model, 0), cubes(), np.zeros(2), sides, inverse)
    assert joined.tolist() == [True, False]


def test_a_radius_is_settled_only_under_a_contraction():
    feedback = np.array([[[0.25, 1e-40], [0.5, 0.5]], [[0, 2], [0.5, 0]]])
    radius, holds = step.settled(feedback, np.array([[1e-40, 1], [1, 1]]))
    assert holds.tolist() == [True, False]
    assert (radius[0] > [4e-40, 2]).all() and (radius[0] < [5e-40, 2.1]).all()


def test_other_models_are_refused():
    endless = Model("endless", states={"x": [0, 1]}, equations={"rest": "x(+1) = x"})
    with pytest.raises(ProofError, match="one state and a last date"):
        next(branches(endless))
    with pytest.raises(ProofError, match="no perp, min, max or abs"):
        next(branches(chain("x(+1) = x", "v = v(+1)", "v = abs(x)")))
