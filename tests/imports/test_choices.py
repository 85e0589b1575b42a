"""The choices that an import makes can be overridden, and `setcorr import` writes them down."""

import json
from pathlib import Path

import pytest
from pytest import approx

import setcorr
from setcorr.cli import main

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
PRICES = """@#define drift = 1
var pi (long_name='inflation') p z; varexo e; parameters beta kappa;
beta = 0.5; kappa = 2*beta;
model;
[name='phillips'] pi = beta*pi(+1) + kappa*z;
p = 0.5*p(-1) + pi + @{drift};
z = 0.5*z(-1) + e;
end;
shocks; var e; stderr 0.1; end;
"""


def test_it_equals_the_model_written_by_hand(files):
    model = files.load(PRICES, {"pi.min": -1, "pi.max": 1})
    assert model == setcorr.Model(
        name="m",
        parameters={"beta": 0.5, "kappa": "2*beta"},
        shocks={"z": {"method": "rouwenhorst", "points": 3, "rho": 0.5, "sigma": 0.1}},
        variables={"pi": [-1, 1]},
        equations={"phillips": "pi = E[beta*pi(+1) + kappa*z]"},
        steady=model.fields["steady"],
    )


@pytest.mark.parametrize(
    ("given", "expected"),
    [({"beta": 0.25}, (0.25, 0.5)), ({"kappa": 3}, (0.5, 3)), ({"kappa": "beta/2"}, (0.5, 0.25))],
)
def test_parameters_follow_one_another(files, given, expected):
    parameters = files.load(PRICES, given).parameters
    assert (parameters["beta"], parameters["kappa"]) == expected


def test_a_macro(files):
    assert files.steady(PRICES, {"drift": 4})["p"] == approx(8)


def test_the_chain(files, process):
    assert files.load(PRICES, {"z.points": 7}).shock_count == 7
    assert files.load(PRICES, {"z.method": "tauchen"}).fields["shocks"]["z"]["method"] == "tauchen"
    assert list(files.load(PRICES, {"z.method": "state"}).states) == ["z_lag"]
    assert process(files.load(PRICES, {"e.stderr": 0.3}), "z") == [0, 0.5, 0.3]


def test_bounds(files):
    lower, upper = files.load(PRICES).bounds["pi"]
    reach = 4 / 3 * 0.1 * (2 / 0.75) ** 0.5  # of the exact policy, at the chain's ends
    assert -4 * reach < lower < -reach and reach < upper < 4 * reach
    assert files.load(PRICES, {"pi.max": 9}).bounds["pi"] == (lower, 9)
    assert files.load(PRICES, {"bounds.scale": 3}).bounds["pi"][1] > 1.5 * upper


def test_outputs(files, response):
    assert not files.load(PRICES).states
    assert "so they have only a steady state: p. To keep them" in files.notices
    kept = files.load(PRICES, {"outputs.keep": 1})
    assert response(kept, "p", "z", 3) == approx([0.4 / 3, 0.4 / 3, 0.1])


@pytest.mark.parametrize(
    ("given", "start"),
    [
        ({"betta": 1}, "unknown parameter or choice 'betta'"),
        ({"z.points": 2.5}, "z.points is 2.5. Give a whole number, 1 or more."),
        ({"z.method": "simpson"}, "unknown method 'simpson'"),
        ({"bounds.scale": 0}, "bounds.scale is 0. Give a positive number."),
        ({"pi.max": "wide"}, "pi.max is 'wide'. Give a finite number."),
    ],
)
def test_bad_overrides(files, given, start):
    assert files.refusal(PRICES, given).startswith(start)


@pytest.mark.parametrize("name", ["rbc.mod", "saver.yaml", "m.mod"])
def test_the_written_file_is_the_same_model(files, name):
    text = PRICES if name == "m.mod" else (EXAMPLES / name).read_text(encoding="utf-8")
    model, written = files.load(text, {"beta": 0.75}, name), files.folder / "m.toml"
    assert not main.run(["import", str(files.folder / name), "-o", str(written), "--set=beta=0.75"])
    assert setcorr.load_model(written) == model
    assert setcorr.steady_state(setcorr.load_model(written)) == setcorr.steady_state(model)


def test_the_command_prints_comments_or_json(files, capsys):
    files.load(PRICES)
    main.run(["import", str(files.folder / "m.mod")])
    printed = capsys.readouterr().out
    assert "# inflation\npi = [" in printed and "# line 5\nphillips = " in printed
    assert "# Normal shocks become Markov chains: z with 3 points." in printed
    main.run(["import", str(files.folder / "m.mod"), "--json", "--set", "z.points=5"])
    assert json.loads(capsys.readouterr().out)["model"]["shocks"]["z"]["points"] == 5
