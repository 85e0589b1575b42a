import json

import numpy as np
import pytest

from setcorr import load_model, moments, solve_policy
from setcorr.cli.main import run
from setcorr.errors import SetcorrWarning

SMOOTH = ["two_country_liquidity", "two_country_tax", "two_country_complete"]
NAMES = {"c": "c{}", "l": "l{}", "m": "m{}", "k_next": "k{}(+1)"}


def largest_gap(policy, points):
    gaps = []
    for point in points:
        state = {name: point.get(name, point.get("k")) for name in ("k1", "k2")}
        state |= {"y": point["y_inherited"]} if "y" in point else {}
        found = policy.at(state, point["z"])
        gaps += [
            found[name.format(country)] / point[f"country{country}"][key] - 1
            for key, name in NAMES.items()
            for country in (1, 2)
        ]
    return np.abs(gaps).max()


@pytest.mark.parametrize("name", SMOOTH)
def test_reference_points(name, solved, reference):
    assert largest_gap(solved(name), reference("two_country")[name]["points"]) < 1e-7


def test_one_closed_country(solved):
    assert solved("closed_country").errors.consumption < 1e-8


def test_autarky_values(reference):
    for country in (1, 2):
        policy = solve_policy(load_model("two_country_autarky", {"country": country}))
        for point in reference("two_country")["two_country_liquidity"]["points"]:
            expected = point[f"country{country}"]["value"]
            assert policy.at({"k": point["k"]}, point["z"])["value"] == pytest.approx(
                expected, 1e-8
            )


def test_the_bond_economy_tends_to_the_liquidity_economy(solved):
    state = {"k1": 11.0, "k2": 14.0}
    closed = solved("two_country_liquidity").at(state, 2)
    for limit in (1e-2, 1e-4):
        model = load_model("two_country_bond", {"limit": limit})
        found = solve_policy(model, points={"k1": 10, "k2": 10, "b": 3}).at(state | {"b": 0.0}, 2)
        assert found["b(+1)"] == pytest.approx(-limit)
        assert abs(found["c1"] - closed["c1"]) < 0.1 * limit


def test_correlations_with_complete_markets(solved, reference):
    expected = reference("two_country")["two_country_complete"]["moments"]["hp1600"]["corr"]
    found = moments(
        solved("two_country_complete"), ["c1", "c2"], logs=True, hp=1600, periods=400_000
    )
    assert found.correlation["c1"]["c2"] == pytest.approx(expected["consumption"], abs=0.01)


@pytest.mark.long
def test_the_debt_economy_on_a_coarse_grid(reference):
    with pytest.warns(SetcorrWarning, match="gaps"):
        policy = solve_policy(load_model("two_country_debt"), points={"k1": 36, "k2": 36, "y": 9})
    assert largest_gap(policy, reference("two_country")["two_country_debt"]["points"]) < 5e-3
    binding = policy.at({"k1": 15.0, "k2": 11.7, "y": 0.02}, 2)
    assert binding["v1"] == pytest.approx(0.0456, abs=0.01)
    assert binding["slack1"] == pytest.approx(0, abs=1e-9)


@pytest.mark.long
def test_reproduce(tmp_path, capsys, reference):
    assert run(["reproduce"]) == 0
    assert "two-country" in capsys.readouterr().out
    assert run(["reproduce", "two-countries"]) == 2
    arguments = ["reproduce", "two-country", "--quick", "--no-certify", "-o", str(tmp_path)]
    assert run([*arguments, "--periods", "50000", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["tables"]["table2"]
    assert len(rows) == 16 and (tmp_path / "table2.png").exists()
    for row in (row for row in rows if row["economy"] != "debt"):
        expected = reference("two_country")[f"two_country_{row['economy']}"]["moments"]["hp1600"]
        assert row["hp"] == pytest.approx(expected["corr"][row["series"]], abs=4 * row["hp_se"])
    assert run(arguments) == 2
