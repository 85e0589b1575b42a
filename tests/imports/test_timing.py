"""Leads, lags and shocks, against the responses that they have in closed form."""

import math

import numpy as np
import pytest
from pytest import approx


def driven(equations, names="y", rest=""):
    """With z, which is 1, 1/2, 1/4, ... after its innovation."""
    return (
        f"var z {names}; varexo e; {rest} model; z = 0.5*z(-1) + e; {equations} end;"
        "shocks; var e = 1; end;"
    )


def forward(law, rest="shocks; var e; stderr 0.1; var u = 0.04; end;"):
    return f"var y a; varexo e u; model; y = 0.5*y(+1) + a; {law}; end;\n{rest}"


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("z(+3)", [1 / 8, 1 / 16, 1 / 32, 1 / 64]),
        ("z(-2)", [0, 0, 1, 1 / 2]),
        ("e(-1) + e(+2)", [0, 1, 0, 0]),
        ("0.8*y(+2) + z", [1.25, 0.625, 0.3125, 0.15625]),
        ("0.5*y(-2) + z", [1, 1 / 2, 3 / 4, 3 / 8]),
        ("exp(z(+2) + z(-1))*exp(z(+1))", [3 / 4, 11 / 8, 11 / 16, 11 / 32]),
        ("diff(z)", [1, -1 / 2, -1 / 4, -1 / 8]),
        ("EXPECTATION(-2)(z)", [0, 0, 1 / 4, 1 / 8]),
        ("EXPECTATION(-1)(z + EXPECTATION(-1)(z(+1)))", [0, 3 / 4, 3 / 8, 3 / 16]),
    ],
)
def test_leads_and_lags(files, response, right, expected):
    model = files.load(driven(f"y = {right};"), {"outputs.keep": 1})
    (shock,) = model.shocks
    assert response(model, "y", shock, 4) == approx(expected, abs=1e-7)


def test_a_long_lead_keeps_its_function_inside_the_expectation(files):
    model = files.load(driven("y = y(+1)*exp(z(+2))/2 + 1;"))
    assert model.fields["equations"]["meaning of ahead"] == "ahead = E[exp(z(+1))]"


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("k(+1) = 0.5*k + z;", [0, 1, 1, 3 / 4]),
        ("k(+1) = 0.5*k(-1) + z;", [0, 1, 1 / 2, 3 / 4]),
        ("k(+1) = 0.4*k(+3) + 0.9*z;", [0, 1, 1 / 2, 1 / 4]),
    ],
)
def test_predetermined_variables(files, response, law, expected):
    model = files.load(driven(law, "k", "predetermined_variables k;"))
    assert response(model, "k", "z", 4) == approx(expected, abs=1e-7)


def test_a_predetermined_process(files, response):
    model = files.load(
        forward("a(+1) = 0.5*a + e", "predetermined_variables a; shocks; var e = 1; end;")
    )
    assert response(model, "y", "a", 3) == approx([2 / 3, 4 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("law", "name", "expected"),
    [
        ("a = 0.9*a(-1) + e", "a", [0, 0.9, 0.1]),
        ("a - 2 = 0.9*(a(-1) - 2) - 3*e", "a", [2, 0.9, 0.3]),
        ("2*a - a(-1) - e/10", "a", [0, 0.5, 0.005]),
        ("a = -0.5*a(-1) + e + u", "a", [0, -0.5, math.hypot(0.1, 0.2)]),
        ("log(a) = 0.9*log(a(-1)) + e", "log_a", [0, 0.9, 0.1]),
        ("ln(a/3) = 0.9*ln(a(-1)/3) + e", "log_a", [math.log(3), 0.9, 0.1]),
        ("a = 2^0.3*a(-1)^0.7*exp(u)", "log_a", [math.log(2), 0.7, 0.2]),
    ],
)
def test_an_autoregression_becomes_a_chain(files, process, law, name, expected):
    model = files.load(forward(law))
    assert (list(model.shocks), list(model.states)) == ([name], [])
    assert process(model, name) == approx(expected)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("a = 1.2*a(-1) - 0.3*a(-2) + e", [0.1, 0.12, 0.114]),
        ("a = a(-1) + e", [0.1, 0.1, 0.1]),
        ("a = 0.5*a(-1) + e(-1)", [0, 0.1, 0.05]),
    ],
)
def test_other_processes_become_states(files, response, law, expected):
    assert response(files.load(forward(law)), "a", "e", 3) == approx(expected)


def test_a_model_that_is_one_autoregression(files, response):
    model = files.load("var y; varexo e; model; y = 0.5*y(-1) + e; end; shocks; var e = 4; end;")
    assert response(model, "y", "e", 3) == approx([2, 1, 0.5])


@pytest.mark.parametrize("entry", ["corr e, u = 0.5;", "var u, e = 0.01;"])
def test_correlated_shocks(files, response, entry):
    blocks = f"shocks; var e = 0.01; var u = 0.04; end; shocks; {entry} end;"
    model = files.load(forward("a = e + u", blocks))
    factor = np.array([[response(model, n, draw, 1)[0] for draw in model.shocks] for n in "eu"])
    assert factor @ factor.T == approx(np.array([[0.01, 0.01], [0.01, 0.04]]))


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("shocks; var e = 1; var u = 1; end; shocks(overwrite); var u = 4; end;", 2),
        ("shocks; var e = 1; end; stoch_simul; shocks; var e = 4; end;", 1),
        ("steady; shocks; var e = 4; var y; stderr 9; end;", 2),
        ("if 0\nshocks; var e = 1; end;\nelse\nshocks; var u = 9; end;\nend", 3),
        ("estimated_params; stderr e, inv_gamma_pdf, 0.3, inf; end;", 0.3),
    ],
)
def test_which_shocks_block_counts(files, process, rest, expected):
    assert process(files.load(forward("a = e + u", rest)), "a")[2] == approx(expected)


@pytest.mark.parametrize(
    ("rest", "start"),
    [
        ("shocks; var ee = 1; end;", "line 2: unknown shock 'ee'"),
        ("shocks; var e = -1; end;", "line 2: a variance is negative. Correct it."),
        ("shocks; var e = 1; var u = 1; end; shocks; corr e, u = r; end;", "line 2: 'r' is not"),
        ("shocks; var e = 1; var u = 1; corr e, u = 2; end;", "the correlations of e, u are imp"),
        ("if rand\nshocks; var e = 1; end;\nend", "line 3: MATLAB decides whether this holds."),
    ],
)
def test_shocks_that_are_refused(files, rest, start):
    assert files.refusal(forward("a = e + u", rest)).startswith(start)


@pytest.mark.parametrize(
    ("rest", "notice"),
    [
        ("M_.Sigma_e(1, 1) = 2;", "Line 2 sets variances in MATLAB, which is not followed."),
        ("parameters s; s = 1; steady; s = 2; shocks; var e = s; end;", "to change s in line 2"),
    ],
)
def test_sizes_that_are_not_followed_are_reported(files, rest, notice):
    files.load(forward("a = e", rest))
    assert notice in files.notices


def test_debt_that_would_explode_stays_in_the_model(files, response):
    """No other equation holds b, yet its staying bounded is what settles c."""
    model = files.load(driven("c = c(+1); b = 1.25*b(-1) + z - c;", "c b"))
    assert list(model.states) == ["b_lag"]
    assert response(model, "c", "z", 3) == approx([1 / 3] * 3, abs=1e-7)
