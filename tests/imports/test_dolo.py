"""dolo's files, in the present syntax and the older one."""

import math

import numpy as np
import pytest
from pytest import approx

import setcorr

PRESENT = """name: growth
symbols:
  exogenous: [e]
  states: [z, k]
  controls: [i]
  parameters: [α, β]
definitions: |
  c[t] = y[t] - i[t]
  y[t] = exp(z[t])*k[t]^α
equations:
  arbitrage: |
    1 - β*c[t]/c[t+1]*   # goes on
      α*y[t+1]/k[t+1]  ⟂ 0 <= i[t] <= inf
  transition: |
    z[t] = 0.9*z[t-1] + e[t]
    k[t] = i[t-1]
calibration:
  i: y - c
  c: 0.7*y
  k: 0.2
  z: 0
  α: 0.3
  β: 0.95
exogenous: !UNormal
  σ: 1e-2
domain:
  k: [k/2, 2*k]
"""
OLDER = """name: growth
symbols:
  shocks: [e]
  states: [z, k]
  controls: [i]
  parameters: [α, β]
definitions:
  c: y - i
  y: exp(z)*k**α
equations:
  arbitrage:
    - 1 - β*c/c(1)*α*y(1)/k(1) | 0 <= i <= inf
  transition:
    - z = 0.9*z(-1) + e
    - k == i(-1)
calibration: {i: k, k: 0.2, z: 0, α: 0.3, β: 0.95}
options:
  distribution:
    Normal:
      sigma: [[0.01^2]]
  grid: !Cartesian
    a: [-1, k/2]
    b: [1, 2*k]
"""
CAPITAL = (0.3 * 0.95) ** (1 / 0.7)


def with_process(process, names="a", arbitrage="x[t] - 0.5*x[t+1] - 1", more=""):
    """The process is in line 6."""
    return f"""symbols: {{exogenous: [{names}], controls: [x]}}
equations:
  arbitrage: ["{arbitrage}"]
  {more}
calibration: {{x: 1, a: 0.25}}
{process}"""


def load(files, process, names="a"):
    total = " - ".join(names.split(", "))
    return files.load(with_process(process, names, f"x - 0.5*x(1) - {total}"), name="m.yaml")


@pytest.mark.parametrize("text", [PRESENT, OLDER, PRESENT.replace("\n  ", "\n\t")])
def test_growth_has_its_closed_form(files, response, text):
    model, y = files.load(text, name="m.yaml"), CAPITAL**0.3
    rest = {"z": 0, "k": CAPITAL, "i": CAPITAL, "c": y - CAPITAL, "y": y}
    assert setcorr.steady_state(model) == approx(rest)
    assert list(model.states) == ["k"] and model.bounds["k"] == approx((0.1, 0.4))
    assert response(model, "k", "z", 3) == approx([0, 0.01 * CAPITAL, 0.012 * CAPITAL])


def test_a_parameter_can_be_replaced(files):
    assert files.steady(PRESENT, {"β": "3*α"}, "m.yml")["k"] == approx(0.27 ** (1 / 0.7))


def test_an_exogenous_symbol_needs_no_calibration(files):
    text = PRESENT.replace("k: 0.2", "k: 0.2*exp(e)")
    assert files.load(text, name="m.yaml").bounds["k"] == approx((0.1, 0.4))


CORRELATED = PRESENT.replace("[e]", "[e, u]").replace(
    "!UNormal\n  σ: 1e-2", "!Normal {Σ: [[1e-4, 5e-5], [5e-5, 1e-4]]}"
)


@pytest.mark.parametrize(("text", "given"), [(PRESENT, {"z.method": "state"}), (CORRELATED, {})])
def test_a_process_that_stays_a_state_keeps_its_name_and_domain(files, text, given):
    model = files.load(text + "  z: [-0.5, 0.5]", given, "m.yaml")
    assert list(model.states) == ["z", "k"] and model.states["z"] == (-0.5, 0.5)
    assert model.contingent == {"z"}


def test_a_state_that_takes_the_shock_is_contingent(files):
    text = """symbols: {exogenous: [y], states: [w], controls: [c]}
equations:
  arbitrage: |
    0.9*c[t]/c[t+1] - 1 ⟂ 0 <= c[t] <= w[t]
  transition: |
    w[t] = y[t] + w[t-1] - c[t-1]
calibration: {w: 1, c: 0.9}
exogenous: !MarkovChain {values: [[0.5], [1.5]], transitions: [[0.5, 0.5], [0.5, 0.5]]}
"""
    model = files.load(text, name="m.yaml")
    assert list(model.fields["contingent"]) == ["w"]
    assert model.fields["equations"] == {
        "arbitrage_1": "E[0.9*c/c(+1) - 1] >= 0 perp 0 <= c <= w",
        "transition_1": "w(+1) = y(+1) + w - c",
    }
    assert setcorr.steady_state(model) == approx({"w": 1, "c": 1})


@pytest.mark.parametrize(
    ("arbitrage", "more", "expected"),
    [
        ("x - 2 ⟂ 3 <= x <= inf", "", 3),
        ("x - 2 | -inf <= x <= 1", "", 1),
        ("2 = x ⟂ 3 <= x <= 4", "", 3),
        ("x - 2 ⟂ -inf <= x <= inf", "", 2),
        ("x - 2", "controls_lb: [3]", 3),
        ("2 = x", "controls_ub: [x = 1.5]", 1.5),
        ("x - 2", "arbitrage_lb: [12*a]", 3),
        ("2 = x", "arbitrage_lb: [-inf]\n  arbitrage_ub: [1.5]", 1.5),
    ],
)
def test_complementarities(files, arbitrage, more, expected):
    text = with_process("", "a", arbitrage, more)
    assert files.steady(text, name="m.yaml") == approx({"x": expected})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("exogenous: !Normal {Σ: [[0.04]], μ: [1]}", [1, 0, 0.2]),
        ("exogenous: !Normal {σ: 0.2}", [0, 0, 0.2]),
        ("exogenous: !UNormal {sigma: 0.2, mu: 1}", [1, 0, 0.2]),
        ("exogenous: !Normal {Σ: [[0.04]], \N{GREEK CAPITAL LETTER MU}: [1]}", [1, 0, 0.2]),
        ("exogenous: !Normal [[0.04]]", [0, 0, 0.2]),
        ("exogenous: !Normal [[[0.04]], [1]]", [1, 0, 0.2]),
        ("exogenous: !UNormal [0.2]", [0, 0, 0.2]),
        ("exogenous: !AR1 [0.9, 0.04, 1]", [1, 0.9, 0.2]),
        ("exogenous: !VAR1 [0.9, [[0.04]], [1]]", [1, 0.9, 0.2]),
        ("exogenous: !AR1 {rho: 0.9, sigma: [[0.04]], N: 3}", [0, 0.9, 0.2]),
        ("exogenous: {a: !VAR1 {rho: 0.9, Sigma: [[0.04]]}}", [0, 0.9, 0.2]),
        ("distribution: {Normal: [[0.04]]}", [0, 0, 0.2]),
        ("covariances: [[0.04]]", [0, 0, 0.2]),
    ],
)
def test_normal_processes(files, process, text, expected):
    assert process(load(files, text), "a") == approx(expected)


def test_the_sigma_of_an_ar1_is_a_variance_as_in_dolo(files, process):
    model = load(files, "exogenous: !AR1 {ρ: 0.9, σ: 0.04}")
    assert process(model, "a") == approx([0, 0.9, 0.2])
    assert "The sigma of !AR1 in line 6 is read as a variance" in files.notices


@pytest.mark.parametrize("rho", ["[0.9, 0.5]", "[[0.9, 0], [0, 0.5]]"])
def test_a_persistence_for_each(files, process, rho):
    model = load(files, f"exogenous: !VAR1 {{rho: {rho}, Sigma: [[1, 0], [0, 4]]}}", "a, b")
    assert process(model, "a") + process(model, "b") == approx([0, 0.9, 1, 0, 0.5, 2])


def test_correlated_processes(files, response):
    model = load(files, "exogenous: !VAR1 {rho: 0.5, Sigma: [[1, 1], [1, 4]]}", "a, b")
    paths = np.array([[response(model, n, draw, 2) for draw in model.shocks] for n in "ab"])
    assert paths[..., 0] == approx(np.array([[1, 0], [1, math.sqrt(3)]]))
    assert paths[..., 1] == approx(0.5 * paths[..., 0])


@pytest.mark.parametrize(
    ("text", "names", "count", "mean"),
    [
        ("", "a", 1, 0.25),
        ("exogenous: !ConstantProcess {μ: [2]}", "a", 1, 2),
        ("exogenous: !ConstantProcess [[2]]", "a", 1, 2),
        ("exogenous: !Bernouilli {π: 0.1}", "a", 2, 0.1),
        ("exogenous: !Bernouilli [0.1]", "a", 2, 0.1),
        ("exogenous: !MarkovChain [[[0.9, 0.1], [0.2, 0.8]], [[0], [3]]]", "a", 2, 1),
        ("discrete_transition: {MarkovChain: [[[0], [3]], [[0.9, 0.1], [0.2, 0.8]]]}", "a", 2, 1),
        ("exogenous: !Product [!Bernouilli {π: 0.5}, !UNormal {σ: 1, μ: 2}]", "a, b", 6, 2.5),
        ('exogenous: {"b, a": !Normal {Σ: [[1, 0], [0, 0]], μ: [1, 2]}}', "a, b", 3, 3),
    ],
)
def test_chains_and_products(files, text, names, count, mean):
    model = load(files, text, names)
    assert (model.shock_count, setcorr.steady_state(model)["x"]) == (count, approx(2 * mean))


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("exogenous: !Beta {α: 1}", "line 6: !Beta cannot be carried over. Write it as a !Markov"),
        ("exogenous: !UNormal {sd: 1}", "line 6: unknown entry 'sd'"),
        ("exogenous: {q: !UNormal {σ: 1}}", "line 6: unknown exogenous symbol 'q'"),
        ("exogenous: !Normal {Σ: [[-1]]}", "line 6: a variance is negative."),
        ("exogenous: !Normal {Σ: [[1, 0]]}", "line 6: a normal process has a square Sigma"),
        ("exogenous: !AR1 {ρ: 1, σ: 1}", "a has a persistence of 1. Keep it within 1."),
        ("exogenous: !VAR1 {ρ: [[1, 1], [0, 1]], Σ: [[1, 0], [0, 1]]}", "line 6: rho is not diag"),
        ("exogenous: !MarkovChain {values: [[1], [2]], transitions: [[1]]}", "line 6: a chain has"),
        ("exogenous: !MarkovChain {values: [[1]], transitions: [[2]]}", "line 6: row 1 of transi"),
        ("exogenous: !python/name:os.getcwd {}", "line 6: !python/name:os.getcwd cannot be"),
        ("domain: {x: [1]}", "line 6: a domain has two ends. Write [min, max]."),
        ("domain: [", "line 6: this is no YAML"),
        ("definitions: {c: d, d: c}", "line 6: 'c' is defined by itself."),
    ],
)
def test_refusals(files, text, start):
    assert files.refusal(with_process(text, "a, b", "x - a"), name="m.yaml").startswith(start)


def test_a_mistake_in_the_calibration_names_its_own_line(files):
    assert files.refusal(PRESENT.replace("k: 0.2", "k: kk"), name="m.yaml") == (
        "line 20: 'kk' is not declared, or has no value by then. Declare or set it."
    )
    circle = files.refusal(PRESENT.replace("k: 0.2", "k: i"), name="m.yaml")
    assert circle.endswith("are calibrated in a circle. Give a number.")
