"""Dynare's statements: declarations, parameters, the model block, steady states and refusals."""

import math

import pytest
from pytest import approx

import setcorr

GROWTH = """var c k z; varexo e; parameters alpha beta;
alpha = 0.3; beta = 0.95;
model;
1/c = beta*alpha*exp(z(+1))*k^(alpha - 1)/c(+1);
c + k = exp(z)*k(-1)^alpha;
z = 0.9*z(-1) + e;
end;
shocks; var e; stderr 0.01; end;
"""
GUESS = "initval; k = 0.5; c = 0.5; end;\n"
CAPITAL = (0.3 * 0.95) ** (1 / 0.7)
REST = {"c": CAPITAL**0.3 - CAPITAL, "k": CAPITAL, "z": 0}


def with_parameter(lines, after=""):
    """A file whose steady state is y = a. The lines begin at line 2."""
    return f"var y; parameters a b;\n{lines}\nmodel; y = 0.5*y(+1) + a/2; end;\n{after}"


@pytest.mark.parametrize(
    "block",
    [
        GUESS,
        "initval; k = 30; c = 0.001; end;",
        "",
        "steady_state_model; r = alpha*beta; k = r^(1/(1 - alpha)); c = k^alpha - k; z = 0; end;",
        "steady_state_model; k = 0.1664; c = 0.4175; end;",
        GUESS + "steady_state_model; [k, info] = helper(alpha); c = k^alpha - k; end;",
    ],
)
def test_steady_state(files, block):
    assert files.steady(GROWTH + block) == approx(REST, abs=1e-9)


def test_the_response_is_that_of_the_closed_form(files, response):
    logs = [0.01]
    for period in range(1, 5):
        logs.append(0.3 * logs[-1] + 0.01 * 0.9**period)
    found = response(files.load(GROWTH + GUESS), "k", "z")
    assert found == approx([CAPITAL * own for own in logs], rel=1e-6)


def test_the_set_holds_the_closed_form(files):
    model = files.load(GROWTH + GUESS, {"z.points": 2})
    result = setcorr.solve(model, {"k_lag": 16, "c": 16}, threads=1, verdicts=False)
    for shock, z in enumerate(model.shocks["z"]):
        exact = (1 - 0.3 * 0.95) * math.exp(float(z)) * CAPITAL**0.3
        ends = [end for piece in result.at({"k_lag": CAPITAL}, shock) for end in piece["c"]]
        assert exact - 0.05 < min(ends) <= exact <= max(ends) < exact + 0.05


def test_a_steady_state_block_has_the_last_word_on_a_parameter(files):
    block = "steady_state_model; k = 0.2; beta = k^0.7/alpha; c = k^alpha - k; end;"
    model = files.load(GROWTH + block)
    assert model.parameters["beta"] == approx(0.2**0.7 / 0.3)
    assert setcorr.steady_state(model)["k"] == approx(0.2)


@pytest.mark.parametrize(
    ("between", "expected"), [("", 4), ("steady;", 2), ("resid; steady; check;", 2)]
)
def test_endval_counts_before_the_first_computing_command(files, between, expected):
    text = f"""var y; varexo x; model; y = 0.5*y(+1) + x; end;
    initval; x = 1; end;
    {between}
    endval; x = 2; end; steady;"""
    assert files.steady(text) == approx({"y": expected})


@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("cp1252", "\r\n")])
def test_comments_names_and_tags_in_odd_places(files, encoding, end):
    text = """/* Galí’s model; 'open */
    VAR y ${y'}$ (long_name='Tobin’s Q; 5% // (real)', units='x'), // it's output
        z $\\%$ % “quoted”
    ;
    parameters a, /* b, */ s;
    a = 5d-1; s = 2^-1 – 0.25;
    model;
    [name=‘demand’] y = a*y(1) /* ; */ + z // ;
      + s;
    end;
    var u;
    Model(use_dll); z - 1; [name='it’s; 50%'] u = STEADY_STATE(y)*y + 0*u(+1); END;
    """
    model = files.load(text.replace("\n", end), encoding=encoding)
    assert setcorr.steady_state(model) == approx({"y": 2.5, "z": 1, "u": 6.25})
    assert list(model.conditions) == ["demand", "equation_2", "it’s; 50%"]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^-1*3", 1.5),
        ("8/2/2 - 1 - 1", 0),
        ("ln(exp(2)) + log10(100) + sqrt(4) + abs(-1)", 7),
        ("normcdf(1, 1, 3) + erf(0) + erfc(0)", 1.5),
        ("max(1, 2) + min(3, 4) + sign(-3) + round(2.5)", 7),
        ("(2 > 1) + (1 == 2) + (1 && 0) + ~0", 2),
        ("cos(pi) + gamma(4) + norminv(0.5)", 5),
    ],
)
def test_expressions(files, text, value):
    assert files.steady(with_parameter(f"a = {text};"))["y"] == approx(value)


@pytest.mark.parametrize(
    "lines",
    [
        "close all\nhalf = 1.5; % MATLAB's\na = 2*half;",
        "b = 1; a = 3*b; b = 5;",
        "disp('it’s; 100% a = 1'); x = [1 2\n3 4]';\na = 3;",
        "for j = 1:3, q(j) = j; end\na = 3;",
        "a = 1;\nset_param_value('a', 3)",
        "verbatim;\nh = 1 + ...\n 2;\nif h\n w = 1;\nend\nend;\na = h;",
        "b = 2;\nif b == 1\na = 1;\nelseif b == 2\na = 3;\nelse\na = 4;\nend",
        "a = 3;\nif 0\nif 1\na = 1;\nend\nsteady;\nend",
        "estimated_params; a, 3, 0, 9, normal_pdf, 1, 1; end;",
        "estimated_params; a, normal_pdf, max(3, 1), 1; end;",
        "estimated_params; a, uniform_pdf, , , 2, 4; end;",
        "estimated_params; a, normal_pdf, 1, 1; end; estimated_params_init; a, 3; end;",
        "a = 3; estimated_params; a, 1; end;",
        "a = 1; homotopy_setup; a, 2, 3; end;",
        "for j = 1:2 disp(j) end\nmodel.a = 3;\na = model.a;",
    ],
)
def test_ways_to_set_a_parameter(files, lines):
    assert files.steady(with_parameter(lines))["y"] == approx(3)


def test_what_is_skipped_gets_one_notice(files):
    after = "steady;\nstoch_simul(order=1,\nirf=0) y;\nfigure\nplot(1:3)\na = 5;\nb = 1;"
    assert files.steady(with_parameter("a = 3;", after))["y"] == approx(3)
    assert files.notices.splitlines()[:2] == [
        "m.mod: Skipped: steady, stoch_simul; 2 lines of MATLAB.",
        "m.mod: The parameters are those at the first computing command, in line 4. The file goes "
        "on to change a in line 9: give such values with --set.",
    ]


@pytest.mark.parametrize(
    "lines",
    [
        "a = 1;\nfor j = 1:3\na = j;\nend",
        "a = 1;\nif exist('data.mat')\na = 2;\nend",
        "a = 1;\nwhile 1\nset_param_value('a', 2);\nend",
    ],
)
def test_a_parameter_that_matlab_decides_must_be_given(files, lines):
    assert files.refusal(with_parameter(lines)) == (
        "line 4: 'a' has no value, as MATLAB sets it. Give it a number in the file, or with "
        "--set a=VALUE."
    )
    assert files.steady(with_parameter(lines), {"a": 7})["y"] == approx(7)


@pytest.mark.parametrize("change", ["for j = 1:3\nend", "j += 1", "load values j", "script"])
def test_no_stale_value_of_matlab_is_used(files, change):
    (files.folder / "script.m").write_text("j = 2;")
    assert files.refusal(with_parameter(f"j = 1;\n{change}\na = j;")) == (
        "line 3: 'j' has no value, as MATLAB sets it. Give it a number in the file. The parameter "
        "'a' needs it."
    )


def test_local_variables_equal_what_they_stand_for(files):
    head = "var y x; parameters a; a = 0.5; model;"
    tail = "x = 0.5*x(-1) + 0.1*y; end;"
    short = files.load(f"{head} #m = a*y(+1); # n = m + x; y = exp(-n); {tail}")
    assert short == files.load(f"{head} y = exp(-(a*y(+1) + x)); {tail}")


@pytest.mark.parametrize(("tag", "expected"), [("i > 0", 0), ("i > -5", -2), ("i < -3", -3)])
def test_mcp_tags(files, tag, expected):
    text = f"var i y; model; [mcp='{tag}'] i = y; y = 0.5*y(+1) - 1; end;"
    assert files.steady(text) == approx({"i": expected, "y": -2})


def test_an_mcp_tag_bounds_the_choice_of_a_predetermined_variable(files):
    text = "var k; predetermined_variables k; model; [mcp='k > 0'] k(+1) = 0.5*k - 1; end;"
    assert files.load(text).fields["equations"] == {
        "equation_1": "k(+1) >= 0.5*k - 1 perp 0 <= k(+1)"
    }


def test_static_equations_settle_a_unit_root(files):
    text = "var b; model; [dynamic] b = b(-1); [static] b = 3; end;"
    assert files.steady(text) == approx({"b": 3})


def test_names_that_mean_something_to_setcorr(files, response):
    text = """var E t lambda pi transition y y_lag; varexo perp; parameters e; e = 0.5;
    model; t = e*t(-1) + perp; E = e*E(+1) + t(+1); lambda = E; pi = 0*pi(+1) + lambda;
    transition = pi; y = 0.5*y(-1) + transition; y_lag = 0*y_lag(+1) + 2*y; end;
    shocks; var perp = 1; end;"""
    assert response(files.load(text), "y_lag", "t", 2) == approx([4 / 3, 4 / 3])
    assert "Reserved names are changed: transition is transition_1, perp is perp_1" in files.notices


def test_a_large_model_loads_and_says_what_a_set_would_cost(files):
    text = """@#for j in 1:35
    var c@{j} k@{j} z@{j}; varexo e@{j};
    model;
    1/c@{j} = 0.95*0.3*exp(z@{j}(+1))*k@{j}^(-0.7)/c@{j}(+1);
    c@{j} + k@{j} = exp(z@{j})*k@{j}(-1)^0.3;
    z@{j} = 0.9*z@{j}(-1) + e@{j};
    end;
    initval; k@{j} = 0.2; c@{j} = 0.4; end;
    shocks; var e@{j} = (@{j} < 12)*1e-4; end;
    @#endfor"""
    model = files.load(text)
    assert (len(model.states), model.shock_count) == (35, 256)
    assert model.fields["steady"]["start"]["k35_lag"] == approx(CAPITAL)
    assert "z8 with 2 points, z9 at its mean alone" in files.notices
    assert "With 35 states a set is out of reach" in files.notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "var y;\nmodel; y = 1; end;\nramsey_model;",
            "line 3: ramsey_model cannot be carried over. Write the planner's first-order "
            "conditions as the model's equations.",
        ),
        ("var y;", "there is no model block. Give the file that has 'model;'."),
        ("var y;\nmodel; y = 1;", "line 2: the model block never ends. Add 'end;'."),
        (
            "var y x; model; y = 1; end;",
            "there are 1 equations for 2 variables. Give one for each.",
        ),
        ("var y;\nvarexo y;", "line 2: 'y' is declared twice. Rename one of the two."),
        (
            "var y; model;\ny = x; end;",
            "line 2: 'x' is not declared, or has no value by then. Declare or set it.",
        ),
        (
            "var y; model;\ny = 2 y; end;",
            "line 2: 'y = 2 y' cannot be read from 'y'. Look for a missing operator, bracket or "
            "';'.",
        ),
        (
            "var y; model;\ny = mine(y); end;",
            "line 2: 'mine' is not declared, and is no function that can be carried over. Declare "
            "it, or write it out.",
        ),
        (
            "var y; model;\ny = (y(-1) > 0); end;",
            "line 2: '>' of a variable cannot be carried over. Write it with min, max, abs or an "
            "mcp tag, if it has no jump.",
        ),
        (
            "var y; model;\ny = y(0.5); end;",
            "line 2: a lead or lag is a whole number. For a product, write '*'.",
        ),
        (
            "var y; model;\n[name='r', bind='zlb'] y = 0; end;",
            "line 2: OccBin's regimes cannot be carried over. Use an mcp tag, or max.",
        ),
        (
            with_parameter("a = 1;\nM_.params(1) = 2;"),
            "line 3: 'M_.params(1) = 2' changes parameters in MATLAB, which cannot be carried "
            "over. Write their values into the file.",
        ),
        (
            with_parameter(""),
            "line 3: the parameter 'a' has no value. Give it one in the file, or with --set; a "
            "MATLAB steady-state file cannot be carried over.",
        ),
        (
            "var y; model;\ny = y(-1) + 1; end;",
            "no steady state was found, and line 2 is furthest from holding. Give an initval block "
            "near it, or a steady_state_model block; a MATLAB steady-state file such as "
            "m_steadystate.m cannot be carried over.",
        ),
    ],
)
def test_refusals(files, text, message):
    assert files.refusal(text) == message


def test_a_matlab_steady_state_file_is_refused(files):
    (files.folder / "m_steadystate.m").write_text("function ys = m_steadystate()")
    assert files.refusal(GROWTH).startswith("m_steadystate.m, line 1: a MATLAB steady-state file")
