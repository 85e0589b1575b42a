"""The five small models, against closed forms and independently computed values."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import setcorr

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "small_models.json").read_text())


@cache
def solved(name, **parameters):
    return setcorr.solve(setcorr.load_model(name, parameters), verdicts=False)


def covers_growth(result):
    return all(
        low - 1e-10 <= m <= high + 1e-10  # the reference has ten decimals
        for k, values in REFERENCE["growth"]["m_by_k_then_shock"].items()
        for shock, m in enumerate(values)
        for low, high in [result.at({"k": float(k)}, shock)[0]["m"]]
    )


@pytest.mark.parametrize("upright", [False, True])
def test_brock_mirman_covers_the_exact_curve(upright):
    result = setcorr.solve(setcorr.load_model("brock_mirman"), upright=upright)
    k = np.random.default_rng(0).uniform(0.05, 0.5, 10_000)
    m = 0.36 / ((1 - 0.36 * 0.95) * k)
    assert result.contains({"k": k, "m": m}).all()
    assert not result.contains({"k": k, "m": m * (1.3 if upright else 1.01)}).any()
    assert result.status == "converged" and result.width <= (0.2 if upright else 1e-2)


def test_upright_keeps_the_declared_bounds_as_every_window():
    cells = setcorr.solve(setcorr.load_model("brock_mirman"), upright=True).cells
    assert (cells.lower == 0.5).all() and (cells.upper == 25).all() and not cells.slope.any()


def test_growth_is_covered_to_second_order():
    coarse, fine = (
        solved("growth"),
        setcorr.solve(setcorr.load_model("growth"), {"k": 800}, verdicts=False),
    )
    assert covers_growth(coarse) and covers_growth(fine)
    assert coarse.width <= 1e-3
    assert 12 < coarse.width / fine.width < 22


def test_width_refines_until_it_is_reached():
    result = setcorr.solve(setcorr.load_model("growth"), width=1e-6)
    assert result.status == "converged" and result.width <= 1e-6 and covers_growth(result)


def test_a_width_out_of_reach_says_what_was_reached_and_why():
    result = setcorr.solve(setcorr.load_model("new_keynesian", {"phi": 0.8}), width=1e-5)
    assert result.status == "limit"
    assert "short of 1e-05" in result.record.reason and "width reached" in result.record.reason


def backward_map(b_next, gamma):
    worth = b_next * 0.8 * (2 ** (6 / 7) - 2 ** (1 / 7) + b_next) ** -gamma
    return brentq(lambda b: b * 0.45 * (2 - b) ** -0.55 - worth, 0, 2 - 1e-12, xtol=1e-15)


@pytest.mark.parametrize("gamma", [7, 8, 12])
def test_money_keeps_the_whole_offer_curve_and_nothing_beyond(gamma):
    result, largest = (
        solved("money_olg", gamma=gamma),
        REFERENCE["money_olg"]["largest_b_by_gamma"][str(gamma)],
    )
    b_next = np.random.default_rng(1).uniform(0, largest, 2000)
    assert result.contains({"b": [backward_map(b, gamma) for b in b_next], "b_next": b_next}).all()
    assert not result.contains({"b": np.linspace(largest + 0.004, 1.8, 2000)}).any()
    assert not result.contains({"b": np.linspace(0, 1.8, 4000), "b_next": largest + 0.02}).any()


def test_money_has_two_arms_with_the_steady_states_and_the_cycle():
    result = solved("money_olg", gamma=7)
    assert all(len(pieces) == 2 for pieces in result.at({"b": np.linspace(0.1, 0.86, 200)}))
    b, b_next = [0, 0.41814256, 0.09609995, 0.85254022], [0, 0.41814256, 0.85254022, 0.09609995]
    assert result.contains({"b": b, "b_next": b_next}).all()


@pytest.mark.parametrize("shock, count", [(0, 6), (1, 3)])
def test_two_goods_have_each_price_with_each_bond_price(shock, count):
    reference, pieces = REFERENCE["two_good_olg"], solved("two_good_olg").at({"theta": 0}, shock)
    assert len(pieces) == count
    for p in reference["p_at_theta_0"]:
        for _, _, q, _ in reference["choices_by_shock"][shock]:
            holding = [
                piece
                for piece in pieces
                if piece["p"][0] <= p <= piece["p"][1]
                and piece["q"][0] - 1e-12 <= q <= piece["q"][1] + 1e-12
            ]
            assert len(holding) == 1


def test_new_keynesian_closes_on_its_one_solution():
    for shock, (y, pi) in enumerate(REFERENCE["new_keynesian"]["y_pi_by_shock"]):
        assert solved("new_keynesian").contains({"y": y, "pi": pi}, shock)
    assert solved("new_keynesian").width <= 1e-6


@pytest.mark.parametrize("phi", [1.02, 1.1, 3])
def test_new_keynesian_closes_for_any_active_rule(phi):
    assert solved("new_keynesian", phi=phi).width <= 1e-6


def test_a_passive_rule_leaves_a_thin_continuum():
    result = solved("new_keynesian", phi=0.8)
    backward = np.linalg.solve([[1, 0.8], [-0.3, 1]], [[1, 1], [0, 0.99]])
    impact = np.linalg.solve([[1, 0.8], [-0.3, 1]], [-0.01, 0])
    values, vectors = np.linalg.eig(backward)
    sunspots = np.outer(np.linspace(-0.1, 0.1, 50), vectors[:, values.argmax()])
    y, pi = (np.linalg.solve(np.eye(2) - 0.6 * backward, impact) + sunspots).T
    assert result.contains({"y": y, "pi": pi}).all()
    assert result.cells.alive().mean() < 0.1


def test_the_width_falls_with_the_square_of_the_cells_around_a_state_at_rest():
    """A period's move is far shorter than a cell there, so a tile leans mostly on itself."""
    laws = {"x": "x(+1) = 0.96*x + 0.0173", "y": "y(+1) = 0.96*y + 0.0231"}
    model = setcorr.Model(
        states={"x": [0, 1], "y": [0, 1]},
        variables={"v": [0, 99]},
        equations=laws | {"value": "v = 1 + x^2 + 0.95*v(+1)"},
    )
    coarse, fine = (
        setcorr.solve(model, {"x": n, "y": n, "v": 1}, verdicts=False) for n in (32, 64)
    )
    assert fine.width < coarse.width / 3.5 and fine.width < 1e-3
    rest, (x, y) = 0.0173 / 0.04, np.random.default_rng(0).uniform(0, 1, (2, 2000))
    v = (1 + rest**2) / 0.05 + 2 * rest * (x - rest) / 0.088 + (x - rest) ** 2 / 0.12448
    assert fine.contains({"x": x, "y": y, "v": v}).all()
