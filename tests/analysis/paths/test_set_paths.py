import warnings

import numpy as np
import pytest

import setcorr
from setcorr import InputError, Model, continuations, simulate

RULES = ("nearest", "lowest", "highest", "random")
E2 = 2 ** (6 / 7) - 2 ** (1 / 7)


def solve(model, **grid):
    return setcorr.solve(model, grid, threads=1, verdicts=False)


def stays_in(result, path):
    point = {axis.name: path[axis.name] for axis in (*result.states, *result.variables)}
    return result.contains(point, path["shock"]).all()


@pytest.mark.parametrize("gamma", [7, 12])
@pytest.mark.parametrize("rule", RULES)
def test_money_paths_solve_the_savings_equation(enclosed, rule, gamma):
    result = enclosed("money_olg", gamma=gamma)
    path = simulate(result, 300, start={"b": 0.8}, rule=rule, seed=3)
    b, ahead = path["b"][:-1], path["b"][1:]
    saved, paid = b * 0.45 * (2 - b) ** -0.55, ahead * 0.8 * (E2 + ahead) ** -gamma
    np.testing.assert_allclose(saved, paid, rtol=1e-10, atol=1e-30)
    assert path.residual < 1e-12 and stays_in(result, path)


def test_each_arm_has_its_own_limit(enclosed):
    upper, lower = (simulate(enclosed("money_olg"), 200, rule=r) for r in ("highest", "lowest"))
    assert upper["b"][-1] == pytest.approx(0.41814256, abs=1e-8) and lower["b"][-1] < 1e-100


def test_a_dead_end_in_the_margin_is_avoided(enclosed):
    # The upper arm leads just past the largest b, 0.86288956, but not out of the set's cells.
    ahead, grid = 0.8635, np.linspace(0, 1, 100_001)
    b = np.interp(ahead * 0.8 * (E2 + ahead) ** -7, grid * 0.45 * (2 - grid) ** -0.55, grid)
    result = enclosed("money_olg")
    assert result.contains({"b": b, "b_next": ahead})
    assert simulate(result, 1, start={"b": b}, rule="highest")["b_next"][0] < 0.1
    assert len(continuations(result, {"b": b})) == 1
    with pytest.raises(InputError, match="no equilibrium was found"):
        simulate(result, 5, start={"b": ahead})


def test_both_arms_are_listed_up_to_the_fold(enclosed):
    for b in (0.1, 0.5, 0.8628, 0.8628895):
        assert len(continuations(enclosed("money_olg"), {"b": b})) == 2
    assert continuations(enclosed("money_olg"), {"b": 1.5}) == []


@pytest.mark.parametrize("shock", [0, 1])
def test_two_good_choices(enclosed, reference, shock):
    wanted, result = reference["two_good_olg"], enclosed("two_good_olg")
    found = continuations(result, {"theta": 0, "p": 7.855525}, shock)
    rows = sorted([*c["p(+1)"].values(), c["q"], c["theta(+1)"]] for c in found)
    np.testing.assert_allclose(rows, wanted["choices_by_shock"][shock], atol=1e-8)
    every = continuations(result, {"theta": 0}, shock)
    prices = np.repeat(wanted["p_at_theta_0"], len(found))
    np.testing.assert_allclose([c["p"] for c in every], prices, rtol=1e-9)


@pytest.mark.long
def test_two_good_rules(enclosed):
    result = enclosed("two_good_olg")
    quiet = simulate(result, 400, start={"theta": 0, "p": 1}, rule="lowest", by="q", seed=1)
    np.testing.assert_allclose(quiet["p"][1:], np.where(quiet["shock"], 7.855524, 1)[:-1], 1e-6)
    drawn, again = (simulate(result, 400, rule="random", seed=1) for _ in range(2))
    assert np.array_equal(drawn["shock"], quiet["shock"]) and np.array_equal(drawn["p"], again["p"])
    assert {*drawn["p"][1:].round(3)} == {0.309, 1, 7.856, 8.414}
    assert max(quiet.residual, drawn.residual) < 1e-12 and stays_in(result, drawn)
    found = setcorr.moments(result, ["q"], periods=3000, rule="random")
    assert found.mean["q"] == pytest.approx(1 + 0.828788 / 3, abs=0.03)


def test_a_function_as_the_rule(enclosed):
    def alternate(choices):
        return (min if choices[0]["b"] > 0.5 else max)(choices, key=lambda c: c["b(+1)"])

    path = simulate(enclosed("money_olg"), 4, start={"b": 0.8525402206}, rule=alternate)
    np.testing.assert_allclose(path["b"], [0.85254022, 0.09609995] * 2, atol=1e-7)
    with pytest.raises(InputError, match="the rule returned"):
        simulate(enclosed("money_olg"), 4, rule=lambda choices: None)


def test_a_saddle_path_follows_the_policy(enclosed):
    result, options = enclosed("growth"), {"start": {"k": 30.0}, "seed": 2}
    path = simulate(result, 1500, rule="random", **options)
    true = simulate(setcorr.solve_policy(result.model, threads=1), 1500, **options)
    assert path.names == true.names and stays_in(result, path)
    np.testing.assert_allclose(path["c"], true["c"], rtol=result.width)
    assert 0 < path.residual < result.width


def test_the_residual_is_that_of_the_path_itself(enclosed):
    path = simulate(enclosed("brock_mirman"), 100, start={"k": 0.06})
    errors = np.abs(path["m"][1:] * 0.95 * path["c"][:-1] - 1)
    assert path.residual == pytest.approx(errors.max(), rel=0.01)


def test_sunspots_on_a_saddle_path():
    result = solve(setcorr.load_model("new_keynesian", {"phi": 0.8}), y=32, pi=32)
    path = simulate(result, 60, rule="random")
    assert path.residual < 1e-5 and stays_in(result, path)
    assert np.ptp(path["pi"][path["shock"] == 0]) > 0.05


def test_more_unknowns_than_equations():
    law = {"law": "x(+1) = 1.5*x + u"}
    result = solve(Model(states={"x": [-1, 1]}, variables={"u": [-0.2, 0.2]}, equations=law), x=64)
    path = simulate(result, 300, rule="lowest")
    assert -0.4 <= path["x"].min() < -0.3 and path.residual < 1e-12
    assert {c.freedom for c in continuations(result, {"x": 0})} == {1}


def test_complementarity():
    model = Model(
        shocks={"y": [0.5, 1.5], "transition": [[0.7, 0.3], [0.3, 0.7]]},
        states={"a": [0, 6]},
        variables={"c": [0.1, 4], "mu": [0, 10]},
        definitions={"growth": "c(+1)/c", "later": "mu(+1)"},
        equations={
            "budget": "c + a(+1) = y + 1.01*a",
            "euler": "1/c = 0.9*1.01*E[1/c(+1)] + mu",
            "limit": "mu >= 0 perp a(+1) >= 0",
        },
    )
    result = solve(model, a=100, c=16)
    path = simulate(result, 300)
    assert (path["mu"] > 0.1).any() and np.abs(path["mu"][:-1] * path["a"][1:]).max() < 1e-12
    np.testing.assert_allclose(path["growth"][:-1], path["c"][1:] / path["c"][:-1])
    np.testing.assert_allclose(path["later"][:-1], path["mu"][1:])
    assert path.residual < result.width and stays_in(result, path)


def test_contingent_names():
    model = Model(
        contingent=["wealth", "a"],
        shocks={"income": [0.9, 1.1], "transition": [0.5, 0.5]},
        states={"wealth": [-1, 1]},
        variables={"c": [0.1, 3], "a": [-1, 1]},
        equations={
            "budget": "c + 0.95*E[a] = income + wealth",
            "payoff": "wealth(+1) = a",
            "euler": "c(+1) = c",
        },
    )
    result = solve(model, wealth=160, c=4)
    path, ((low, high),) = (
        simulate(result, 50, start={"wealth": 0}),
        result.at({"wealth": 0})[0].values(),
    )
    assert high - low < 1e-5  # a path is no more accurate than its set
    np.testing.assert_allclose(path["c"], 0.995, atol=1e-5)
    np.testing.assert_allclose(path["a"][:-1], path["wealth"][1:], atol=1e-12)


def test_a_finite_horizon():
    model = Model(
        horizon=3,
        states={"a": [0, 5]},
        variables={"c": [0.01, 6]},
        equations={"budget": "c + a(+1) = a", "euler": "c(+1) = c"},
        terminal={"last": "c = a"},
    )
    path = simulate(solve(model, a=20, c=4), start={"a": 4})
    np.testing.assert_allclose(path["a"], [4, 3, 2, 1], atol=1e-6)


def test_another_models_variable():
    model = Model(
        states={"k": [0.1, 0.4]},
        variables={"v": [0, 20]},
        functions={"M": {"model": setcorr.load_model("brock_mirman"), "variable": "m"}},
        equations={"law": "k(+1) = 0.5*k + 0.1", "value": "v = M(k(+1))"},
    )
    path = simulate(solve(model, k=8), 10, start={"k": 0.4})
    np.testing.assert_allclose(path["v"][:-1], 0.36 / (0.658 * path["k"][1:]), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "lowst"}, "Did you mean 'lowest'"),
        ({"rule": "lowest", "by": "bnext"}, "Did you mean 'b_next'"),
        ({"rule": "random", "by": "b"}, "Leave it out"),
        ({"start": {"B": 0.5}}, "Did you mean 'b'"),
        ({"start": {"b": 3}}, "not within its bounds"),
        ({"start": {"b": 0.5, "b_next": 0.2}}, "no equilibrium was found"),
        ({"shock": 1}, "no shock 1"),
    ],
)
def test_bad_input(enclosed, options, message):
    with pytest.raises(InputError, match=message):
        simulate(enclosed("money_olg"), 5, **options)


def test_a_path_is_held_to_the_cells_and_not_to_the_narrower_band(enclosed):
    result = enclosed("growth", verdicts=True)
    with warnings.catch_warnings(action="error", category=setcorr.SetcorrWarning):
        path = simulate(result, 20)
    assert result.width < 1e-8 < path.residual < 1e-3
