"""Steady states and impulse responses, against closed forms and against every path of shocks."""

import itertools
import json
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import setcorr
from setcorr.analysis.steady import responses
from setcorr.analysis.steady.impulses import impulse_of
from setcorr.cli import main

ALPHA, BETA, STAY = 0.36, 0.95, np.array([[0.9, 0.1], [0.3, 0.7]])
LEVELS, SHARES = np.array([0.9, 1.2]), np.array([0.75, 0.25])
# With full depreciation and log utility, k(+1) = alpha beta A k^alpha.
GROWTH = setcorr.Model(
    shocks={"A": LEVELS, "transition": STAY},
    states={"k": [0.1, 0.35]},
    variables={"c": [0.1, 1]},
    definitions={"y": f"A*k^{ALPHA}"},
    equations={
        "goods": "c + k(+1) = y",
        "euler": f"1/c = {BETA}*E[{ALPHA}*y(+1)/(k(+1)*c(+1))]",
    },
)
ASSET = setcorr.Model(
    shocks={"d": {"method": "rouwenhorst", "points": 3, "rho": 0.8, "sigma": 0.1, "mean": 1}},
    variables={"p": [0, 100]},
    equations={"price": "p = d + 0.9*E[p(+1)]"},
)


@pytest.fixture(scope="module")
def proof():
    return setcorr.prove(GROWTH, threads=1)


def test_the_shocks_are_at_their_long_run_means():
    found, mean = setcorr.steady_state(GROWTH), SHARES @ LEVELS
    k = (ALPHA * BETA * mean) ** (1 / (1 - ALPHA))
    y = mean * k**ALPHA
    assert found == pytest.approx({"A": mean, "k": k, "c": y - k, "y": y}, rel=1e-9)


def test_risk_moves_the_stochastic_steady_state():
    model = ASSET.replace(equations={"price": "p = d + 0.9*E[p(+1)] + E[(d(+1) - 1)^2]"})
    transition = [[*map(float, model.successors(z).values())] for z in range(3)]
    d = np.array([*map(float, model.shocks["d"])])
    prices = np.linalg.solve(np.eye(3) - 0.9 * np.array(transition), d + transition @ (d - 1) ** 2)
    assert setcorr.steady_state(model)["p"] == pytest.approx(10)
    assert setcorr.steady_state(model, stochastic=True)["p"] == pytest.approx(prices[1])
    assert prices[1] > 10.1


def test_without_a_middle_shock_the_policy_is_averaged(proof):
    found = setcorr.steady_state(proof, stochastic=True)
    assert found == pytest.approx(setcorr.steady_state(GROWTH), rel=1e-7)  # it is linear in A


def test_a_constraint_binds_and_an_inequality_selects():
    model = setcorr.Model(
        variables={"x": [-3, 3], "i": [-1, 1]},
        equations={"root": "x^2 = 4", "side": "x <= 0", "rule": "i >= x/4 perp i >= 0"},
    )
    assert setcorr.steady_state(model) == pytest.approx({"x": -2, "i": 0})
    with pytest.raises(setcorr.SetcorrError, match="no steady state .* was found"):
        setcorr.steady_state(model.replace(variables={"x": [-1, 3], "i": [-1, 1]}))


def test_the_table_chooses_among_steady_states_and_adds_names():
    model = setcorr.Model(states={"x": [-3, 3]}, equations={"law": "x(+1) = x^3"})
    table = {"start": {"x": -0.9}, "equations": {"g": "g = 2*x"}, "names": ["g"]}
    assert setcorr.steady_state(model.replace(steady=table)) == pytest.approx({"g": -2})
    with pytest.raises(setcorr.ModelError, match=r"\[steady\]: unknown state or variable 'y'"):
        setcorr.steady_state(model.replace(steady={"start": {"y": 1}}))
    with pytest.raises(setcorr.InputError, match="last date"):
        setcorr.steady_state(model.replace(horizon=2))


def test_a_linear_model_has_the_usual_response():
    found = setcorr.irf(setcorr.solve_policy(ASSET, threads=1), periods=6)
    assert found.size == pytest.approx(0.1) and found.bands is None
    assert found["d"] == pytest.approx(0.1 * 0.8 ** np.arange(6))
    assert found["p"] == pytest.approx(found["d"] / (1 - 0.9 * 0.8))


def exact_responses(size, k, periods):
    """Of k and c, over every path of shocks."""
    weights = (
        size * SHARES * (LEVELS - SHARES @ LEVELS) / (SHARES @ (LEVELS - SHARES @ LEVELS) ** 2)
    )
    found, alpha, saved = np.zeros((2, periods), object), mpmath.mpf("0.36"), mpmath.mpf("0.342")
    for path in itertools.product(range(2), repeat=periods):
        weight = mpmath.fprod([weights[path[0]], *STAY[path[:-1], path[1:]]])
        capital = mpmath.mpf(k)
        for period, shock in enumerate(path):
            output = mpmath.mpf(str(LEVELS[shock])) * capital**alpha
            found[:, period] += weight * capital, weight * (1 - saved) * output
            capital = saved * output
    return found.astype(float)


@pytest.mark.parametrize(("nodes", "widest"), [(64, 1e-9), (3, 0.05)])
def test_the_bands_hold_the_exact_response_however_paths_are_merged(
    proof, monkeypatch, nodes, widest
):
    monkeypatch.setattr(responses, "_NODES", nodes)
    monkeypatch.setattr(responses, "_LEAST_NODES", nodes)
    found = setcorr.irf(proof, "A", periods=7, size=-0.05, names=["k", "c"], start={"k": 0.125})
    for name, exact in zip("kc", exact_responses(-0.05, 0.125, 7), strict=True):
        lower, upper = found.bands[name]
        assert (lower <= exact).all() and (exact <= upper).all() and (upper - lower < widest).all()
        assert found[name] == pytest.approx(exact, abs=min(widest, 1e-4))


@pytest.mark.parametrize("levels", [[0.99, 1.01], [1000.1, 1000.2]])
def test_the_band_allows_for_the_rounding_of_the_impulse_itself(levels):
    model = ASSET.replace(shocks={"d": levels, "transition": STAY}, variables={"p": [0, 1e5]})
    lower, upper = setcorr.irf(model, size=0.01, periods=4, names="d").bands["d"]
    exact = [Fraction(0.01) * Fraction("0.6") ** period for period in range(4)]
    assert (lower <= exact).all() and (exact <= upper).all() and (upper - lower < 1e-8).all()


def test_the_weights_are_within_their_errors_of_the_exact_ones():
    counts = np.random.default_rng(0).integers(1, 10**6, (6, 6)).astype(object) ** 3
    rows = [[Fraction(n, sum(row)) for n in row] for row in counts]
    values = [Fraction(n, 7) + 1000 for n in (0, 1, 3, 4, 9, 10)]
    found = impulse_of(ASSET.replace(shocks={"d": values, "transition": rows}), "d", 1.0)
    with mpmath.workprec(300):
        chain = mpmath.matrix([[mpmath.mpf(p.numerator) / p.denominator for p in r] for r in rows])
        shares = np.array((chain ** (2**40)).tolist()[0])
        gaps = np.array([mpmath.mpf(v.numerator) / v.denominator for v in values])
        gaps -= shares @ gaps
        wrong = abs(shares * gaps / (shares @ gaps**2) - found.weights)
    assert (wrong <= found.errors).all() and wrong.max() > 0 and found.errors.max() < 1e-10
    assert (
        impulse_of(ASSET.replace(shocks={"d": [1, 2], "transition": np.eye(2)}), "d", 1).errors
        is None
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shock": "B"}, "no shock that varies"),
        ({"names": ["cc"]}, "Did you mean 'c'"),
        ({"start": {"k": 9}}, "outside"),
        ({"start": {"c": 0.2}}, "no state"),
        ({"periods": 0}, "periods"),
        ({"size": float("nan")}, "finite"),
    ],
)
def test_a_bad_option_is_named(proof, options, words):
    with pytest.raises(setcorr.InputError, match=words):
        setcorr.irf(proof, **options)


def test_the_commands_print_tabulate_and_draw(proof, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    proof.save("proof.zarr")
    assert main.run(["steady", "proof.zarr", "--stochastic", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["deterministic"] == setcorr.steady_state(GROWTH) and "k" in found["stochastic"]
    line = "irf proof.zarr --periods 3 --names c,k -o a.csv -o a.svg --title Mine"
    assert main.run(line.split()) == 0
    table = np.genfromtxt("a.csv", names=True, delimiter=",")
    assert table["c"].tolist() == setcorr.irf(proof, periods=3, names=["c", "k"])["c"].tolist()
    assert (table["c_lower"] < table["c_upper"]).all()
    assert "Mine" in (tmp_path / "a.svg").read_text()
