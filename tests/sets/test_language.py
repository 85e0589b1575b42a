"""Each part of the model language, on a model whose set is known in closed form."""

import numpy as np
import pytest

import setcorr
from setcorr import Model

X = np.linspace(0.013, 0.987, 60)
CHAIN = {"z": [0.2, 0.6], "transition": [[0.75, 0.25], [0.5, 0.5]]}


def is_tight_around(result, name, exact, tolerance, shock=0, at=X):
    boxes = [pieces[0][name] for pieces in result.at({"x": at}, shock) if len(pieces) == 1]
    lower, upper = np.array(boxes).T
    inside = (lower - 1e-13 <= exact) & (exact <= upper + 1e-13)
    return inside.all() and (upper - lower).max() <= tolerance


def test_complementarity_binds_on_one_side_of_a_kink():
    model = Model(
        states={"x": [0, 1]},
        variables={"mu": [0, 2], "y": [-3, 3]},
        equations={
            "law": "x(+1) = 0.5*x + mu",
            "floor": "mu >= 0 perp x(+1) >= 0.3",
            "value": "y = mu + 0.5*y(+1)",
        },
    )
    tomorrow = np.maximum(0.5 * X, 0.3)
    exact = (tomorrow - 0.5 * X) + 0.5 * ((0.3 - 0.5 * tomorrow) + 0.15)
    assert is_tight_around(setcorr.solve(model), "y", exact, 2e-3)


def test_a_contingent_state_takes_a_value_for_each_successor():
    model = Model(
        shocks=CHAIN,
        states={"x": [0, 1]},
        variables={"y": [-5, 5]},
        equations={"law": "x(+1) = z(+1)", "value": "y = x^2 + E[x(+1)^2]"},
        contingent=["x"],
        grid={"y": 1},
    )
    assert is_tight_around(setcorr.solve(model), "y", X**2 + 0.75 * 0.04 + 0.25 * 0.36, 1e-4)
    assert setcorr.solve(model.replace(contingent=[])).is_empty


def test_a_contingent_variable_is_chosen_for_each_successor():
    model = Model(
        shocks=CHAIN,
        variables={"claim": [-9, 9], "cost": [-9, 9]},
        equations={"cover": "claim = 1/z(+1)", "price": "cost = E[claim]"},
        contingent=["claim"],
        grid={"cost": 1},
    )
    assert setcorr.solve(model).at({}, 1)[0]["cost"] == pytest.approx([0.5 / 0.2 + 0.5 / 0.6] * 2)


def test_more_unknowns_than_equations_leave_a_band():
    model = Model(
        states={"x": [0, 1]},
        variables={"y": [-9, 9], "free": [0, 1]},
        equations={"law": "x(+1) = x", "value": "y = x + free^2 + 0.5*y(+1)"},
    )
    lower, upper = np.array([pieces[0]["y"] for pieces in setcorr.solve(model).at({"x": X})]).T
    assert (lower <= 2 * X).all() and (upper >= 2 * X + 2).all() and (upper - lower < 2.1).all()


def test_an_inequality_cuts_a_small_hole():
    model = Model(
        variables={"y": [0, 1]}, equations={"away": "(y - 0.3)^2 >= 0.0001"}, grid={"y": 1000}
    )
    left, right = (piece["y"] for piece in setcorr.solve(model).at({}))
    assert 0.29 <= left[1] < 0.293 and 0.307 < right[0] <= 0.31


def test_a_curve_without_states_is_kept_thin():
    model = Model(
        variables={"a": [-2, 2], "b": [-2, 2]},
        equations={"circle": "a^2 + b^2 = 1"},
        grid={"a": 64, "b": 64},
    )
    result, angle = setcorr.solve(model), np.linspace(0, 7, 500)
    assert result.contains({"a": np.cos(angle), "b": np.sin(angle)}).all()
    assert not result.contains({"a": 0.7 * np.cos(angle), "b": 0.7 * np.sin(angle)}).any()


def test_states_alone_give_those_from_which_the_economy_can_go_on():
    model = Model(states={"x": [0, 2]}, equations={"law": "x(+1) = x^2"}, grid={"x": 200})
    result = setcorr.solve(model)
    assert result.contains({"x": np.linspace(0, 1, 100)}).all()
    assert not result.contains({"x": np.linspace(1.02, 2, 100)}).any()


def test_three_variables_that_turn_close_in():
    model = Model(
        variables=dict.fromkeys("abc", [-1, 1]),
        equations={
            "a": "a = 0.01 + 0.6*a(+1) - 0.7*b(+1)",
            "b": "b = 0.6*a(+1) + 0.5*b(+1) - 0.4*c(+1)",
            "c": "c = 0.3*a(+1) + 0.3*b(+1) + 0.8*c(+1) + 0.05*a^2",
        },
    )
    assert 0 < setcorr.solve(model).width < 1e-6


def test_a_finite_horizon_is_solved_date_by_date():
    model = Model(
        horizon=3,
        states={"x": [0, 1]},
        variables={"y": [-1, 9]},
        equations={"law": "x(+1) = 0.5*x", "value": "y = x^2 + y(+1)"},
        terminal={"value": "y = x^2"},
    )
    assert is_tight_around(setcorr.solve(model), "y", X**2 * (1 + 1 / 4 + 1 / 16 + 1 / 64), 1e-4)


def test_a_function_carries_the_other_models_width():
    def solved(cells):
        other = Model(
            states={"s": [0, 2]},
            variables={"v": [0, 9]},
            equations={"law": "s(+1) = 0.5*s", "value": "v = s^2 + 0.5*v(+1)"},
        )
        model = Model(
            states={"x": [0, 1]},
            variables={"y": [0, 20]},
            functions={"V": {"model": other, "variable": "v", "grid": {"s": cells}}},
            equations={"law": "x(+1) = x", "value": "y = V(x + 1) + V(x(+1))"},
            grid={"y": 1},
        )
        return setcorr.solve(model)

    exact, coarse = ((X + 1) ** 2 + X**2) / (1 - 1 / 8), solved(8)
    assert is_tight_around(solved(512), "y", exact, 2e-4)
    assert is_tight_around(coarse, "y", exact, 0.2) and not is_tight_around(
        coarse, "y", exact, 2e-3
    )


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"states": {"k": [0.3, 0.5]}}, "the lower bound of k (0.3)"),
        ({"states": {"k": [0.05, 0.12]}}, "the upper bound of k (0.12)"),
        ({"variables": {"m": [5, 25]}}, "the lower bound of m (5)"),
        (
            {
                "equations": {
                    "resources": "k(+1) = k^alpha - c",
                    "euler": "m(+1) = 1/(beta*c)",
                    "limit": "k(+1) <= 0.9*k",
                }
            },
            "the condition 'limit'",
        ),
    ],
)
def test_an_empty_set_names_what_emptied_it(change, cause):
    result = setcorr.solve(setcorr.load_model("brock_mirman").replace(**change))
    assert result.status == "empty" and result.at({"k": result.states[0].upper}) == []
    assert cause in result.record.reason


def test_a_run_stopped_early_says_so_and_is_valid():
    result = setcorr.solve(setcorr.load_model("brock_mirman"), max_sweeps=2)
    k = 0.05 + 0.45 * X
    assert result.status == "limit" and "2 sweeps" in result.record.reason
    assert result.contains({"k": k, "m": 0.36 / (0.658 * k)}).all()


@pytest.mark.parametrize(
    "options, word",
    [
        ({"width": 0}, "width"),
        ({"grid": {"kk": 5}}, "kk"),
        ({"grid": {"k": 0}}, "k"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_are_refused_by_name(options, word):
    with pytest.raises(setcorr.InputError, match=word):
        setcorr.solve(setcorr.load_model("brock_mirman"), **options)


@pytest.mark.parametrize("root", [0.99, 0.999, 0.9995])
def test_a_root_near_one_still_closes(root):
    result = setcorr.solve(
        Model(variables={"p": [0, 5000]}, equations={"e": f"p = 1 + {root}*p(+1)"})
    )
    assert result.at({})[0]["p"] == pytest.approx([1 / (1 - root)] * 2, rel=1e-6)


def test_bounds_may_reach_a_divisor_that_cancels():
    model = Model(
        states={"k": [8, 16]},
        variables={"c": [0, 3], "n": [0, 1], "m": [0.3, 9]},
        definitions={"y": "k^0.36 * n^0.64"},
        equations={
            "labour": "1.8*c/(1 - n) = 0.64*y/n",
            "resources": "c + k(+1) = y + 0.975*k",
            "shadow": "m = (0.975 + 0.36*y/k)/c",
            "euler": "1/c = 0.99*m(+1)",
        },
        grid={"k": 64, "m": 1},
    )
    assert setcorr.solve(model).width < 1e-2


def test_the_saving_problem_is_emptied_by_a_bound_far_too_low():
    model = Model(
        shocks={"w": [0.6, 1.4], "transition": [[0.7, 0.3], [0.3, 0.7]]},
        states={"a": [0, 1]},
        variables={"c": [0.3, 4]},
        equations={
            "budget": "c + a(+1) = 1.02*a + w",
            "euler": "c^-2 >= 0.969*E[c(+1)^-2] perp a(+1) >= 0",
        },
    )
    assert "the upper bound of a (1)" in setcorr.solve(model).record.reason


def test_a_kink_is_refined_in_the_state_and_not_in_the_variable():
    model = Model(
        states={"x": [0, 1]},
        variables={"y": [0.5, 3]},
        equations={"law": "x(+1) = 0.5*x", "kink": "y = 1 + max(x - 1/3, 0)"},
        grid={"x": 16, "y": 64},
    )
    result = setcorr.solve(model, width=1e-4)
    assert result.width <= 1e-4 and result.variables[0].cells == 64
