"""Ordinary economies close from their declared bounds, and take the width of their proofs."""

from functools import cache

import numpy as np
import pytest

import setcorr
from benchmarks.textbook import reference_of, widths_at_references
from setcorr.parallel.team import Team
from setcorr.proofs import census
from setcorr.proofs.budget import Budget
from setcorr.proofs.isolation import wider_isolations
from setcorr.proofs.markov import markov_search
from setcorr.proofs.search import Ambition
from setcorr.sets import tuning


@cache
def solved(name):
    # The band does not depend on the cells, so few serve.
    model = setcorr.load_model(name)
    return setcorr.solve(model, dict.fromkeys(model.states, 16), threads=1)


# `make bench` has all twenty, on their default grids.
@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("habits", "unique"),
        pytest.param("open_economy", "unique", marks=pytest.mark.long),
        ("recursive_utility", "unique"),
        # Every path may leave its bounds.
        pytest.param("continuous_shock", "undecided", marks=pytest.mark.long),
    ],
)
def test_economies_that_sweeps_leave_wide(name, verdict):
    result = solved(name)
    assert np.max(widths_at_references(result, name)) < 1e-6
    points = reference_of(name)["points"]
    assert {result.verdict(point["state"], point["shock"]) for point in points} == {verdict}
    assert result.summary().single_valued and "wide" not in result.summary().reason


def test_every_query_keeps_to_the_band_and_a_store_keeps_it(tmp_path):
    result, state = solved("recursive_utility"), {"k": 9.3}
    result.save(tmp_path / "set.zarr")
    opened = setcorr.open(tmp_path / "set.zarr")
    ((low, high),) = (piece["c"] for piece in opened.at(state, 1))
    assert opened.at(state, 1) == result.at(state, 1) and 0 < high - low <= result.width * high
    near = [np.nextafter(low, 0), low, high, np.nextafter(high, 2)]
    assert opened.contains(state | {"c": near}, 1).tolist() == [False, True, True, False]
    assert opened.widths().max() == opened.width == result.width < 1e-9
    (piece,) = opened.at(state, 1, ["y", "k(+1)", "E[c(+1)]"])
    for name, (least, most) in result.proof.at(state, 1, list(piece)).items():
        assert piece[name][0] <= most and least <= piece[name][1] < piece[name][0] + 1e-8


def test_a_width_beyond_cheap_cells_is_reached_by_the_band():
    result = setcorr.solve(setcorr.load_model("growth"), width=1e-10, threads=1)
    assert result.status == "converged" and result.width <= 1e-10
    assert result.states[0].cells == 200 and result.verdict({"k": 38.0}) == "unique"


def test_a_set_that_stays_wide_says_how_far_the_equilibrium_is_alone(monkeypatch):
    monkeypatch.setattr(tuning, "CLOSING_ALLOWED", 1.0)
    monkeypatch.setattr(tuning, "MOST_COARSE_SWEEPS", 1)
    monkeypatch.setattr(tuning, "PRICE", 1e9)
    monkeypatch.setattr(tuning, "TRIAL_SWEEP", 1.0)
    monkeypatch.setattr(census, "_CAPTURE", 1.0)
    monkeypatch.setattr(census, "_MOST_CHOICES", 0)
    with pytest.warns(setcorr.SetcorrWarning, match="not narrow"):
        result = setcorr.solve(setcorr.load_model("recursive_utility"), {"k": 8}, threads=1)
    assert result.verdict({"k": 9.5}) == "exists"
    assert result.proof.isolation > setcorr.prove(result.model).isolation > 0
    obstacle = result.summary().obstacle
    for words in ("too wide", f"distance of {result.proof.isolation:g}", "bound of", "fade", "Try"):
        assert words in obstacle


def test_an_equilibrium_is_not_called_alone_as_far_as_a_second_one():
    """Today y may be 2 or 2.1, and the second is 5% away."""
    model = setcorr.Model(
        states={"x": [0, 1]},
        variables={"y": [1, 3]},
        equations={"price": "(y - 2)*(y - 2.1) = 0.01*(y(+1) - 2)", "law": "x(+1) = 0.2 + 0.5*x"},
    )
    budget = Budget(Team(1), 5.0)

    def guess(_, equations, points):
        return np.column_stack([np.full(len(points), 2.0), 0.2 + 0.5 * points[:, 0]])

    tube = markov_search(model, model.states, guess, Ambition(), budget).run()
    assert list(wider_isolations(tube, model, 0.0, budget)) == [0.01, 0.03]


def test_a_variable_that_magnifies_the_set_s_width_does_not_hide_uniqueness():
    model = setcorr.Model(
        states={"x": [0, 1]},
        variables={"y": [0, 5], "w": [-1, 1]},
        definitions={"g": "exp(x)"},
        equations={
            "price": "y = 0.5*y(+1) + g - 0.5*g(+1)",
            "law": "x(+1) = 0.2 + 0.5*x",
            "gap": "w = 0.5 + 1000*(y - g)",
        },
    )
    assert max(setcorr.solve(model, {"x": 8}, verdicts=False).summary().all_widths.values()) > 0.25
    assert setcorr.solve(model, {"x": 8}).summary().verdicts == {"unique": 8}
