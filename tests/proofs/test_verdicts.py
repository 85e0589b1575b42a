"""The verdicts of a solve are right, and as strong as the truth."""

import math

import numpy as np
import pytest
from proofs.made import drifting, planted

import setcorr
from setcorr import Model
from setcorr.proofs.verdicts import theorem

X = np.linspace(0, 1, 41)


def solved(model, **options):
    return setcorr.solve(model, threads=1, **options)


def built_in(name, **parameters):
    return solved(setcorr.load_model(name, parameters))


def length(intervals):
    return sum(high - low for low, high in intervals)


@pytest.mark.parametrize("name", ["brock_mirman", "growth", "new_keynesian"])
def test_unique(name):
    result = built_in(name)
    assert set(result.verdicts().ravel()) == {"unique"} == set(result.summary().verdicts)
    assert "unique: exactly one equilibrium" in str(result.summary())


@pytest.mark.parametrize(
    ("phi", "verdict"), [(0.5, "continuum"), (0.9, "continuum"), (1.1, "unique")]
)
def test_the_taylor_principle(phi, verdict):
    result = built_in("new_keynesian", phi=phi)
    assert result.verdict({}, [0, 1]).tolist() == [verdict] * 2
    for name in ("y", "pi") if phi < 1 else ():
        outer = length(piece[name] for piece in result.at({}))
        assert 0.9 * outer <= length(result.inner({}, name)) <= outer


@pytest.mark.parametrize(
    "rule", ["i = max(0, rn + 1.5*pi + 0.125*x)", "i >= rn + 1.5*pi + 0.125*x perp i >= 0"]
)
def test_a_continuum_is_found_around_a_liquidity_trap(rule):
    chain, rates = np.array([[0.99, 0.01], [0.25, 0.75]]), np.array([0.01, -0.005])
    result = solved(
        Model(
            shocks={"rn": rates.tolist(), "transition": chain.tolist()},
            variables={"x": [-0.3, 0.3], "pi": [-0.05, 0.05], "i": [0, 0.1]},
            equations={
                "demand": "x = E[x(+1)] - (i - E[pi(+1)] - rn)",
                "phillips": "pi = 0.02*x + 0.99*E[pi(+1)]",
                "rule": rule,
            },
        )
    )
    assert result.verdict({}, [0, 1]).tolist() == ["continuum"] * 2
    one = np.eye(2)
    always_bound = np.block([[one - chain, -chain], [-0.02 * one, one - 0.99 * chain]])
    for shock, trap in enumerate(np.linalg.solve(always_bound, [*rates, 0, 0])[2:]):
        assert any(low < trap < high for low, high in result.inner({}, "pi", shock))


def test_both_arms_of_the_offer_curve_and_none_beyond_it():
    result = built_in("money_olg")
    assert result.verdict({"b": [0.5, 1.5]}).tolist() == ["several", "none"]
    found = [one["b_next"] for one in result.proof.equilibria({"b": 0.5})]
    assert len(found) == 2

    def excess(b_next):
        return 0.5 * 0.45 * 1.5**-0.55 - b_next * 0.8 * (2 ** (6 / 7) - 2 ** (1 / 7) + b_next) ** -7

    assert all(excess(low) * excess(high) < 0 for low, high in found)


@pytest.mark.long
def test_the_two_good_economy_has_three_prices(published):
    result, prices = built_in("two_good_olg"), published("small_models")["two_good_olg"]
    assert result.verdict({"theta": 0.0}, [0, 1]).tolist() == ["several"] * 2
    for low, high in (one["p"] for one in result.proof.equilibria({"theta": 0.0})):
        assert any(low <= price <= high for price in prices["p_at_theta_0"])


def test_two_tax_rates():
    equations = {"price": "p = 1 + 0.9*E[p(+1)]", "work": "h = 1 - tau", "revenue": "tau*h = 0.2"}
    result = solved(
        Model(variables={"p": [0, 50], "tau": [0, 1], "h": [0, 1]}, equations=equations)
    )
    assert result.verdict() == "several"
    found = sorted(one["tau"] for one in result.proof.equilibria())
    for (low, high), sign in zip(found, (-1, 1), strict=True):
        assert low <= 0.5 + sign * math.sqrt(0.05) <= high


def test_two_bond_prices():
    equations = {"price": "q = 1 - b(+1)", "budget": "q*b(+1) = 0.1 + 0.1*b"}
    result = solved(Model(states={"b": [0, 1]}, variables={"q": [0, 1]}, equations=equations))
    assert set(result.verdict({"b": X})) == {"several"}


@pytest.mark.filterwarnings("ignore::setcorr.SetcorrWarning")
def test_an_empty_set_says_none():
    result = solved(drifting("x + 0.1"))
    assert set(result.verdict({"x": X})) == {"none"} and result.proof is None
    assert result.inner({"x": 0.5}, "y") == []


def test_without_proofs_nothing_is_decided():
    model = setcorr.load_model("brock_mirman")
    for result in (solved(model, verdicts=False), solved(model, max_sweeps=2)):
        assert result.verdict({"k": 0.2}) == "undecided" and result.proof is None


@pytest.mark.parametrize("seed", range(6))
def test_one_planted_equilibrium_is_unique(seed):
    model, values = planted(seed, "one")
    result = solved(model)
    for shock in range(model.shock_count):
        assert set(result.verdict({"x": X}, shock)) == {"unique"}
        low, high = result.proof.at({"x": X}, shock)["y"]
        assert (low <= values(X, shock)).all() and (values(X, shock) <= high).all()


@pytest.mark.parametrize("seed", range(6))
def test_two_planted_equilibria_are_several(seed):
    model, values = planted(seed, "two")
    result = solved(model)
    assert set(result.verdicts().ravel()) == {"several"}
    for shock in range(model.shock_count):
        found = sorted(one["y"] for one in result.proof.equilibria({"x": 0.3}, shock))
        for (low, high), shift in zip(found, (0, 0.8), strict=True):
            assert low <= values(0.3, shock) + shift <= high


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6, 1e-9, 1e-13])
def test_two_equilibria_however_close_are_never_unique(gap):
    equations = {"law": "x(+1) = 0.2 + 0.5*x", "price": "y = 1 + 0.5*y(+1)"}
    equations["twin"] = f"(u - x)*(u - x - {gap}) = 0"
    model = Model(states={"x": [0, 1]}, variables={"y": [0, 5], "u": [-1, 2]}, equations=equations)
    assert not {"unique", "none"} & set(solved(model, grid={"x": 16}).verdict({"x": X}))


@pytest.mark.filterwarnings("ignore::setcorr.SetcorrWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_planted_continuum_fills_its_set(seed):
    model, values = planted(seed, "many")
    result = solved(model)
    assert set(result.verdicts().ravel()) == {"continuum"}
    for x, shock in zip((0.1, 0.5, 0.9), range(model.shock_count), strict=False):
        inner, outer = result.inner({"x": x}, "y", shock), result.at({"x": x}, shock)
        assert any(low < values(x, shock) < high for low, high in inner)
        assert length(inner) >= 0.9 * length(piece["y"] for piece in outer)
        assert result.contains({"x": x, "y": np.ravel(inner)}, shock).all()


@pytest.mark.filterwarnings("ignore::setcorr.SetcorrWarning")
@pytest.mark.parametrize("seed", range(4))
def test_every_inner_point_starts_an_equilibrium(seed):
    """Without shocks the whole path follows from today's p, and can be walked."""
    a, b, c = np.random.default_rng(seed).uniform([0.5, 0.2, 0.3], [0.8, 0.4, 0.6]).round(2)
    equations = {
        "law": f"k(+1) = 0.2 + 0.5*k + {b}*p",
        "price": f"p(+1) = {a}*p + 0.1*(k - 0.4) + {c}*p^2",
    }
    result = solved(Model(states={"k": [0, 1]}, variables={"p": [-1, 1]}, equations=equations))
    for start in (0.05, 0.4, 0.9):
        inner, outer = result.inner({"k": start}, "p"), result.at({"k": start})
        assert length(inner) >= 0.9 * length(piece["p"] for piece in outer)
        k, p = start, np.concatenate([np.linspace(*ends, 500) for ends in inner])
        for _ in range(500):
            k, p = 0.2 + 0.5 * k + b * p, a * p + 0.1 * (k - 0.4) + c * p**2
            assert (np.abs(p) <= 1).all() and (np.abs(k - 0.5) <= 0.5).all()


@pytest.mark.filterwarnings("ignore::setcorr.SetcorrWarning")
@pytest.mark.parametrize("endowments", [[2], [1.95, 2.05]])
def test_money_may_lose_its_value_along_a_bound_of_zero(endowments):
    transition = [[0.8, 0.2], [0.3, 0.7]] if len(endowments) > 1 else [[1]]
    model = Model(
        shocks={"e": endowments, "transition": transition},
        variables={"m": [0, 0.9]},
        equations={"euler": "m/(e - m) = E[m(+1)/(1 + m(+1))]"},
    )
    result = solved(model)
    for shock in range(len(endowments)):
        ((low, high),), (outer,) = result.inner({}, "m", shock), result.at({}, shock)
        assert 0 <= low < 1e-3 and 0.9 * outer["m"][1] <= high <= outer["m"][1]


def test_an_empty_set_denies_an_equilibrium_at_each_state():
    assert theorem({"none": 8}, True, 2, None) == "none: no equilibrium starts from any state"
    assert theorem({"unique": 8}, True, 2, None).endswith("starts from every state")
