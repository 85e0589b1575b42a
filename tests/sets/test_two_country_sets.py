"""The two-country economies on coarse grids; the benchmarks run them at full size."""

import json
from pathlib import Path

import pytest

import setcorr
from setcorr.sets.cover.grid import Grid
from setcorr.sets.sweeps.arbitrage import arbitrage_directions
from setcorr.sets.sweeps.problem import Problem

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "two_country.json").read_text())


def reference_boxes(result, name):
    """For each reference point and country: the set's range of m, and the reference value."""
    for point in REFERENCE[name]["points"]:
        state = {key: point.get(key, point.get("k")) for key in ("k1", "k2")}
        state |= {"y": point["y_inherited"]} if "y" in point else {}
        (piece,) = result.at(state, point["z"])
        for country in (1, 2):
            yield *piece[f"m{country}"], point[f"country{country}"]["m"]


@pytest.mark.parametrize("name", ["two_country_liquidity", "two_country_tax"])
def test_closed_economies_close_in_from_wide_bounds(name):
    result = setcorr.solve(setcorr.load_model(name), {"k1": 14, "k2": 14}, verdicts=False)
    assert all(low <= m <= high < 1.06 * low for low, high, m in reference_boxes(result, name))


@pytest.mark.long
def test_complete_markets_close_in_from_wide_bounds_and_fix_the_portfolio():
    name = "two_country_complete"
    result = setcorr.solve(
        setcorr.load_model(name), {"k1": 13, "k2": 13}, max_sweeps=40, verdicts=False
    )
    assert all(low <= m <= high < 1.4 * low for low, high, m in reference_boxes(result, name))
    assert [1, -1] in result.engine.arrays["directions"].tolist()


@pytest.mark.parametrize("name, expected", [("complete", [[1, -1]]), ("liquidity", [])])
def test_only_equal_returns_call_for_an_arbitrage_face(name, expected):
    model = setcorr.load_model(f"two_country_{name}")
    grid = Grid.of(model).coarsest()
    problem = Problem.of(model, grid, True, {})
    found = arbitrage_directions(problem, problem.whole(grid))
    assert (found * found[:, :1]).tolist() == expected


@pytest.mark.long
def test_the_debt_economy_keeps_its_reference():
    result = setcorr.solve(
        setcorr.load_model("two_country_debt"),
        {"k1": 4, "k2": 4, "y": 1},
        max_sweeps=2,
        verdicts=False,
    )
    assert all(low <= m <= high for low, high, m in reference_boxes(result, "two_country_debt"))
    assert result.at({"k1": 12.5, "k2": 12.5, "y": 0})[0]["p1"][0] > -136


def test_the_bond_economy_keeps_the_closed_one_at_a_tiny_limit():
    model = setcorr.load_model("two_country_bond", {"limit": 1e-9})
    result = setcorr.solve(model, {"k1": 7, "k2": 7, "b": 1}, max_sweeps=8, verdicts=False)
    for point in REFERENCE["two_country_liquidity"]["points"]:
        values = {f"m{country}": point[f"country{country}"]["m"] for country in (1, 2)}
        assert result.contains({"k1": point["k"], "k2": point["k"], "b": 0} | values, point["z"])
    assert result.record.history[-1].volume < 0.6
