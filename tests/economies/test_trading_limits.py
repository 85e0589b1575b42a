import numpy as np
import pytest

import setcorr
from setcorr.economies.experiments.trading_limits import limits_at, run
from setcorr.economies.reproduction import Request

SMALL = {"incomes": 3, "productivities": 1}


def test_the_chain_is_the_reference_one(reference):
    model, chosen = setcorr.load_model("trading_limits"), reference["calibration"]["chosen_here"]
    assert list(map(float, model.shocks["eps1"])) == pytest.approx(chosen["eps"] * 2)
    chain = [list(map(float, model.successors(shock).values())) for shock in range(14)]
    wanted = np.kron([[0.875, 0.125], [0.125, 0.875]], chosen["eps_transition"])
    assert np.array(chain) == pytest.approx(wanted)


@pytest.mark.long
@pytest.mark.parametrize("limits", ["zero", "endogenous"])
def test_policies_match_the_reference(limits, policy_of, reference):
    policy = policy_of("trading_limits", limits=limits)
    for point in reference[f"{limits}_limits"]["policy_points"]:
        wanted = dict(point)
        shock = 7 * (wanted.pop("z") > 1) + round((wanted.pop("eps1") - 0.17) / 0.11)
        values = policy.at({"k1": wanted.pop("k1"), "K": wanted.pop("K")}, shock)
        assert {name: values[name] for name in wanted} == pytest.approx(wanted, abs=1e-3)


@pytest.mark.long
def test_limits_match_the_reference(policy_of, reference):
    rows = reference["endogenous_limits"]["limits"]
    policy = policy_of("trading_limits", limits="endogenous")
    found = limits_at(policy, np.array([row["K"] for row in rows]))
    assert found.max(axis=1) == pytest.approx([row["effective"] for row in rows], abs=1e-3)
    assert found == pytest.approx(
        np.reshape([r["by_z_then_eps"] for r in rows], (-1, 14)), abs=1e-3
    )


def test_complete_markets_share_risk_until_a_type_would_default(policy_of):
    policy = policy_of("trading_limits", limits="complete", **SMALL)
    equal = policy.at({"K": 38.0, "weight": 0.5}, range(3))
    assert equal["c1"] == pytest.approx(equal["c2"])
    assert equal["k1"][1] == pytest.approx(19, abs=1e-3)
    poor = policy.at({"K": 38.0, "weight": [0.355, 0.365]}, 2)
    assert poor["W1"] == pytest.approx(poor["V1"])
    assert poor["weight(+1)"][0] == pytest.approx(poor["weight(+1)"][1])
    assert (poor["v1"] > 0).all() and (poor["k1"] < 0).all()


@pytest.mark.long
def test_the_experiment_lists_the_limits(policy_of, reference, monkeypatch):
    def solve_once(model, **options):
        for limits in ("endogenous", "zero"):
            if (policy := policy_of("trading_limits", limits=limits)).model == model:
                return policy
        return setcorr.solve_policy(model, **options)

    monkeypatch.setattr("setcorr.economies.experiments.trading_limits.solve_policy", solve_once)
    findings = run(Request(quick=True, certify=False, periods=100, threads=1))
    found, wanted = (
        {row["K"]: row["effective"] for row in source["limits"]}
        for source in (findings.as_dict(), reference["endogenous_limits"])
    )
    assert found == pytest.approx(wanted, abs=1e-3)
    assert {"values", "limits", "policies", "welfare"} <= set(findings.figures)


def test_an_edge_inside_the_limit_is_refused():
    model = setcorr.load_model("trading_limits", {"depth": 0.05, **SMALL})
    with pytest.raises(setcorr.SetcorrError, match="depth_exceeds_limit"):
        setcorr.solve_policy(model, points={"K": 4, "position": 39}, threads=1)


@pytest.mark.parametrize(
    ("options", "words"), [({"limits": "none"}, "zero"), ({"incomes": 1}, "2 to 15")]
)
def test_bad_options_are_named(options, words):
    with pytest.raises(setcorr.ModelError, match=words):
        setcorr.load_model("trading_limits", options)
