import pickle
import re

import numpy as np
import pytest

import setcorr
from setcorr import InputError, Model, ModelError, SetcorrError, load_model, solve_policy
from setcorr.errors import SetcorrWarning


def gap_to_growth_reference(policy, reference):
    table = reference("small_models")["growth"]["m_by_k_then_shock"]
    k = np.array(list(table), float)[:, None]
    return np.abs(policy.at({"k": k}, shock=[0, 1])["m"] / list(table.values()) - 1).max()


def test_growth_matches_the_reference(solved, reference):
    assert gap_to_growth_reference(solved("growth"), reference) < 1e-8
    assert list(solved("growth").at({"k": 38.0})) == ["m", "c", "R", "k(+1)"]


@pytest.mark.parametrize("basis, within", [("linear", 5e-4), ("cubic", 1e-8), ("quintic", 1e-8)])
def test_every_basis_solves_growth(basis, within, reference):
    policy = solve_policy(load_model("growth"), basis=basis, points=60)
    assert [(axis.basis, axis.points) for axis in policy.samples.basis.axes] == [(basis, 60)]
    assert gap_to_growth_reference(policy, reference) < within


@pytest.mark.parametrize("alpha, beta", [(0.36, 0.95), (0.25, 0.9), (0.5, 0.99)])
def test_brock_mirman_is_its_closed_form(alpha, beta):
    policy = solve_policy(load_model("brock_mirman", {"alpha": alpha, "beta": beta}))
    k = np.linspace(0.05, 0.5, 31)
    assert policy.at({"k": k})["k(+1)"] == pytest.approx(alpha * beta * k**alpha, rel=1e-8)


def test_a_model_without_states(solved, reference):
    for shock, expected in enumerate(reference("small_models")["new_keynesian"]["y_pi_by_shock"]):
        assert list(solved("new_keynesian").at({}, shock).values()) == pytest.approx(expected, 1e-9)


def test_wide_bounds_and_units_do_not_matter(reference):
    growth = load_model("growth")
    wide = growth.replace(variables={"m": [1e-6, 1e4], "c": [1e-3, 1e3]})
    assert gap_to_growth_reference(solve_policy(wide), reference) < 1e-8
    scaled = growth.fields["equations"] | {"euler": "1e-9 * c^-sigma = 1e-9 * beta * E[m(+1)]"}
    assert gap_to_growth_reference(solve_policy(growth.replace(equations=scaled)), reference) < 1e-8


def test_euler_errors_are_those_computed_by_hand():
    policy = solve_policy(load_model("growth"), basis="linear", points=5)
    shock, state = policy.errors.worst
    today = policy.at(state, shock)
    tomorrow = policy.at({"k": today["k(+1)"]}, [0, 1])["m"]
    implied = (0.99 * tomorrow @ [[0.9, 0.1], [0.1, 0.9]][shock]) ** -0.5
    assert policy.errors.consumption == pytest.approx(abs(implied / today["c"] - 1), rel=1e-2)
    assert policy.errors.largest == pytest.approx(2 * policy.errors.consumption, rel=1e-2)
    assert policy.errors.largest > 1e-6


def saver(**changes):
    fields = {
        "shocks": {"income": [0.5, 1.5], "transition": [[0.8, 0.2], [0.2, 0.8]]},
        "states": {"a": [0, 20]},
        "variables": {"c": [0.01, 30]},
        "equations": {
            "budget": "c + a(+1) = 1.01*a + income",
            "euler": "1/c >= 0.95*1.01 * E[1/c(+1)] perp a(+1) >= 0",
        },
    }
    return Model(**fields | changes)


def test_a_borrowing_limit_matches_the_endogenous_grid_method():
    grid, income = np.linspace(0, 1, 3000) ** 2 * 20, np.array([[0.5], [1.5]])
    c = 1.01 * grid + income
    for _ in range(500):
        now = 1 / (0.95 * 1.01 * np.array([[0.8, 0.2], [0.2, 0.8]]) @ (1 / c))
        saved = [np.interp(grid, before, grid) for before in (now + grid - income) / 1.01]
        c = 1.01 * grid + income - saved
    found = solve_policy(saver()).at({"a": grid[::50]}, [[0], [1]])
    assert found["c"] == pytest.approx(c[:, ::50], rel=2e-4)
    assert found["a(+1)"][0, 0] == pytest.approx(0, abs=1e-13)
    assert found["a(+1)"].min() >= -1e-13


def test_contingent_states_have_a_value_for_each_successor():
    model = Model(
        contingent=["a"],
        shocks={"income": [0.5, 1.5], "transition": [[0.8, 0.2], [0.3, 0.7]]},
        states={"a": [-3, 3]},
        variables={"c": [0.01, 5]},
        equations={"budget": "c + 0.9*E[a(+1)] = a + income", "insurance": "c(+1) = c"},
    )
    wealth = np.linalg.solve(np.eye(2) - 0.9 * np.array([[0.8, 0.2], [0.3, 0.7]]), [0.5, 1.5])
    policy = solve_policy(model)
    found = policy.at({"a": 0.5}, 1)
    assert found["c"] == pytest.approx(0.1 * (0.5 + wealth[1]))
    assert found["a(+1)"] == pytest.approx(0.5 + wealth[1] - wealth)
    assert policy.at({"a": np.zeros((4, 3))})["a(+1)"].shape == (4, 3, 2)
    path = setcorr.simulate(policy, 50, start={"a": 0.0})
    assert path["a"] == pytest.approx(wealth[0] - wealth[path["shock"]], abs=1e-7)


def test_a_finite_horizon_is_solved_backward(tmp_path):
    model = Model(
        horizon=4,
        shocks={"A": [0.9, 1.1], "transition": [[0.7, 0.3], [0.3, 0.7]]},
        states={"k": [0.05, 0.5]},
        variables={"c": [0.01, 2]},
        equations={
            "resources": "c + k(+1) = A*k^0.36",
            "euler": "1/c = 0.95 * E[0.36*A(+1)*k(+1)^-0.64 / c(+1)]",
        },
        terminal={"eat": "c = A*k^0.36"},
    )
    solve_policy(model).save(tmp_path / "p.zarr")
    policy = setcorr.open(tmp_path / "p.zarr")
    for shock, date in enumerate(model.dates):
        share = (1 - 0.342) / (1 - 0.342 ** (5 - date))
        output = float(model.shocks["A"][shock]) * 0.2**0.36
        found = policy.at({"k": 0.2}, shock)
        assert found["c"] == pytest.approx(share * output, rel=1e-8)
        assert ("k(+1)" in found) == (date < 4)
    assert setcorr.simulate(policy, 100).periods == 5


def test_a_function_of_another_model_with_its_derivative():
    model = Model(
        states={"x": [2, 6]},
        variables={"k": [0.05, 0.5]},
        functions={"shadow": {"model": load_model("brock_mirman"), "variable": "m"}},
        equations={"inverse": "shadow(k) = x", "rest": "x(+1) = x"},
    )
    assert solve_policy(model).at({"x": 4.0})["k"] == pytest.approx(0.36 / 0.658 / 4, rel=1e-8)


@pytest.mark.filterwarnings("error")
def test_money_has_a_function_only_where_the_offer_curve_reaches():
    model = load_model("money_olg")
    with pytest.raises(SetcorrError, match="no solution .* at b = .*domain") as caught:
        solve_policy(model)
    assert float(re.search(r"at b = ([\d.]+)", str(caught.value))[1]) > 0.8629
    after = solve_policy(model, domain={"b": (0, 0.8)}).at({"b": 0.5})["b(+1)"]
    assert after < 0.1
    e2 = model.parameters["e2"]
    assert after * 0.8 * (e2 + after) ** -7 == pytest.approx(0.5 * 0.45 * 1.5**-0.55, rel=1e-12)


def test_no_function_is_returned_where_no_markov_equilibrium_exists():
    with pytest.raises(SetcorrError, match="theta = .*`solve`"):
        solve_policy(load_model("two_good_olg"))


def test_running_out_of_iterations_says_where():
    with pytest.raises(SetcorrError, match="2 iterations: m still changes by .* at k = .* shock"):
        solve_policy(load_model("growth"), max_iterations=2)


def test_a_model_that_is_not_square():
    with pytest.raises(ModelError, match=r"1 \(budget\) for 2 \(c, a\(\+1\)\)"):
        solve_policy(saver(equations={"budget": "c + a(+1) = a + income"}))


def test_inequalities_and_bounds_are_checked():
    growth = load_model("growth")
    with pytest.raises(SetcorrError, match="breaks 'cap'"):
        solve_policy(growth.replace(equations=growth.fields["equations"] | {"cap": "c <= 2.9"}))
    with pytest.warns(SetcorrWarning, match="passes the declared bounds .* c is 3.0"):
        solve_policy(growth.replace(variables=growth.fields["variables"] | {"c": [0.1, 3]}))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"basis": "cubics"}, "Did you mean 'cubic'"),
        ({"points": 0}, "1 or more"),
        ({"points": {"K": 9}}, "Did you mean 'k'"),
        ({"domain": {"k": (40, 30)}}, "lower first"),
        ({"spacing": "logit"}, "between 0 and 1"),
        ({"accuracy": float("nan")}, "positive"),
        ({"start": 3}, "set or a policy"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        solve_policy(load_model("growth"), **options)


@pytest.mark.parametrize(
    "state, shock, message",
    [
        ({}, 0, "no value for k"),
        ({"k": 38, "m": 1}, 0, "not a state"),
        ({"k": 3}, 0, "outside"),
        ({"k": np.nan}, 0, "finite"),
        ({"k": 38}, -1, "no shock -1"),
        ({"k": [38, 39, 40]}, [0, 1], "shapes differ"),
    ],
)
def test_bad_points(solved, state, shock, message):
    with pytest.raises(InputError, match=message):
        solved("growth").at(state, shock)


def test_starting_from_a_set_or_a_policy(solved, reference):
    model = load_model("growth")
    for start in (setcorr.solve(model, {"k": 20, "m": 1}), solved("growth")):
        policy = solve_policy(model, start=start)
        assert gap_to_growth_reference(policy, reference) < 1e-8
        assert policy.record.history[0].iterations < solved("growth").record.history[0].iterations


def test_threads_change_nothing():
    model = load_model("two_country_complete")
    one, three = (solve_policy(model, basis="cubic", points=20, threads=n) for n in (1, 3))
    assert np.array_equal(one.samples.values, three.samples.values)


@pytest.mark.parametrize("name", ["growth", "new_keynesian", "two_country_complete"])
def test_a_saved_policy_is_the_same(solved, name, tmp_path):
    policy, state = solved(name), {k: np.mean(ends) for k, ends in solved(name).domain.items()}
    policy.save(tmp_path / "p.zarr")
    for again in (setcorr.open(tmp_path / "p.zarr"), pickle.loads(pickle.dumps(policy))):
        assert again.at(state, 1) == policy.at(state, 1)
        assert again.errors == policy.errors


def test_xarray_reads_a_policy(solved, tmp_path):
    import xarray

    solved("growth").save(tmp_path / "p.zarr")
    data = xarray.open_zarr(tmp_path / "p.zarr", consolidated=False)
    expected = solved("growth").at({"k": data["k"].values}, 1)["c"]
    assert data["values"].sel(shock=1, unknown="c").values == pytest.approx(expected, rel=1e-9)
