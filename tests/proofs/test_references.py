"""Proofs of real economies, against independent solutions."""

import json
from pathlib import Path

import numpy as np
import pytest

import setcorr

TEXTBOOK = Path(__file__).parents[2] / "data" / "textbook"
# `make bench` has the two that take longest: open_economy and price_dispersion.
SMOOTH = ["habits", "indivisible_labour", "irreversible", "recursive_utility"]
KINKED = ["sudden_stop", "two_traders"] + [
    pytest.param(name, marks=pytest.mark.long)
    for name in ("household", "land_collateral", "overborrowing")
]


def assert_encloses(proof, state, shock, values, width, slack):
    found = proof.at(state, shock, list(values))
    for name, value in values.items():
        low, high = found[name]
        assert low - slack <= value <= high + slack, (name, state, shock)
        assert high - low <= width * max(abs(value), 0.1), (name, state, shock)


def assert_holds_the_textbooks_points(proof, name, width):
    reference = json.loads((TEXTBOOK / f"{name}.json").read_text("utf-8"))
    for point in reference["points"]:
        place, slack = (point["state"], point["shock"]), 10 * reference["error"]
        assert_encloses(proof, *place, point["values"], width, slack)


def test_growth(published):
    proof = setcorr.prove(setcorr.load_model("growth"))
    assert proof.share == 1 and proof.width < 1e-8 and proof.isolation >= 1e-4
    for k, by_shock in published("small_models")["growth"]["m_by_k_then_shock"].items():
        for shock, m in enumerate(by_shock):
            assert_encloses(proof, {"k": float(k)}, shock, {"m": m}, 1e-8, 1e-9)


def test_a_closed_form_is_enclosed_at_every_state():
    proof, k = setcorr.prove(setcorr.load_model("brock_mirman")), np.linspace(0.05, 0.5, 2001)
    found = proof.at({"k": k})
    for name, exact in {"m": 0.36 / (0.658 * k), "k(+1)": 0.342 * k**0.36}.items():
        low, high = found[name]
        assert (low <= exact).all() and (exact <= high).all()
        assert (high - low <= proof.width * high).all() and proof.width < 1e-8


@pytest.mark.parametrize(("case", "tax"), [("benchmark", 0), ("tax", 0.25)])
def test_olg_production(case, tax, published):
    proof = setcorr.prove(setcorr.load_model("olg_production", {"tax": tax}))
    for point in map(dict, published("olg_production")[case]["policy_points"]):
        shock, state = ["low", "high"].index(point.pop("shock")), {n: point.pop(n) for n in "Kx"}
        assert_encloses(proof, state, shock, point, 1e-8, 1e-9)


@pytest.mark.long
def test_two_countries(published):
    proof = setcorr.prove(setcorr.load_model("two_country_tax"), threads=1)
    for point in published("two_country")["two_country_tax"]["points"]:
        values = {f"{name}{n}": point[f"country{n}"][name] for name in "clm" for n in (1, 2)}
        state = dict.fromkeys(("k1", "k2"), point["k"])
        assert_encloses(proof, state, point["z"], values, 1e-8, 1e-8)


@pytest.mark.parametrize("name", SMOOTH + KINKED)
def test_the_textbook(name):
    proof = setcorr.prove(setcorr.load_model(name), threads=1)
    assert_holds_the_textbooks_points(proof, name, 1e-6 if name in SMOOTH else 1e-4)


@pytest.mark.long
def test_a_long_run_of_bad_shocks_takes_continuous_shock_out_of_its_bounds():
    model = setcorr.load_model("continuous_shock")
    with pytest.raises(setcorr.ProofError, match=r"k\(\+1\) (falls below|rises above) its bound"):
        setcorr.prove(model, threads=1)
    proof = setcorr.prove(model.replace(states={"k": [5, 16], "z": [-0.14, 0.14]}), threads=1)
    assert_holds_the_textbooks_points(proof, "continuous_shock", 1e-6)
    state = {"k": 10.2, "z": 0.0}
    for _ in range(400):
        state = {"k": proof.at(state)["k(+1)"][1], "z": 0.8 * state["z"] - 0.0277}
    assert state["k"] < 5.8
