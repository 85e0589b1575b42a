"""What a user can ask of a proof, and what is kept of it."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from proofs.made import drifting

import setcorr
from setcorr import InputError, Model, ProofError
from setcorr.cli.main import run
from setcorr.proofs import census
from setcorr.proofs.sheets import packed

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def proof():
    return setcorr.prove(setcorr.load_model("growth"), threads=1)


def assert_same(one, other):
    (shapes, arrays), (their_shapes, theirs) = packed(one.sheets), packed(other.sheets)
    assert one.claims == other.claims and shapes == their_shapes
    assert all(array.tobytes() == theirs[name].tobytes() for name, array in arrays.items())


def test_names_and_expressions_are_enclosed(proof):
    found = proof.at({"k": 38.0}, 1, ["c^-sigma", "beta*E[m(+1)]", "c(+1)", "k(+1)"])
    (low, high), (least, most) = found["c^-sigma"], found["beta*E[m(+1)]"]
    assert max(low, least) <= min(high, most) and most - least < 1e-9
    for shock, (low, high) in found["c(+1)"].items():
        assert low <= np.mean(proof.at({"k": np.mean(found["k(+1)"])}, shock)["c"]) <= high
    assert list(proof.at({"k": 38.0})) == ["m", "c", "k(+1)"] and len(found["c(+1)"]) == 2


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda proof: proof.at({"k": 99.0}), "bounds"),
        (lambda proof: proof.at({}), "k"),
        (lambda proof: proof.covers({"k": 38.0}, 2), "shock"),
        (lambda proof: proof.at({"k": 38.0}, names=["cc"]), "cc"),
        (lambda proof: proof.inner({"k": 38.0}, "c(+1)"), "differs by successor"),
        (lambda proof: setcorr.prove("growth"), "load_model"),
        (lambda proof: setcorr.prove(proof.model, width=0), "width"),
        (lambda proof: setcorr.prove(proof.model, policy=3), "policy is"),
        (lambda proof: setcorr.prove(proof.model, policy=lambda *_: 3), "Return a dict"),
    ],
)
def test_bad_input_is_named(proof, ask, message):
    with pytest.raises(InputError, match=message):
        ask(proof)


def test_what_is_beyond_the_bounds_is_not_covered(proof):
    assert not proof.covers({"k": [np.nan, -np.inf, 20.0, 99.0]}).any()


def test_a_continuum_is_refused_with_its_cause():
    with pytest.raises(ProofError, match="continuum"):
        setcorr.prove(setcorr.load_model("new_keynesian", {"phi": 0.5}))


def test_a_policy_and_the_threads_change_only_the_start(proof):
    assert_same(setcorr.prove(proof.model, threads=2), proof)
    given = setcorr.prove(proof.model, setcorr.solve_policy(proof.model))
    assert given.at({"k": 38.0})["m"] == pytest.approx(proof.at({"k": 38.0})["m"], 1e-10)


def test_a_time_limit_that_allows_nothing_is_a_refusal(proof):
    with pytest.raises(ProofError, match="time limit"):
        setcorr.prove(proof.model, time_limit=1e-9)


def test_a_finite_horizon():
    model = setcorr.load_model("basak_cuoco", {"T": 2})
    found, policy = setcorr.prove(model), setcorr.solve_policy(model)
    for name, (low, high) in found.at({"share2": 0.4}, names=list(model.led)).items():
        assert policy.at({"share2": 0.4})[name] == pytest.approx((low + high) / 2, 1e-4)


@pytest.mark.parametrize("name", ["proof.zarr", "proof.zip"])
def test_a_proof_is_kept_whole(proof, name, tmp_path):
    proof.save(tmp_path / name)
    assert_same(opened := setcorr.open(tmp_path / name), proof)
    assert_same(pickle.loads(pickle.dumps(opened)), proof)
    assert opened.at({"k": 30.0}, names="R") == proof.at({"k": 30.0}, names="R")
    with pytest.raises(InputError, match="exists"):
        proof.save(tmp_path / name)
    proof.save(tmp_path / name, force=True)


def test_a_set_keeps_its_verdicts(enclosed, tmp_path):
    (result := enclosed("money_olg", True)).save(tmp_path / "set.zarr")
    setcorr.open(tmp_path / "set.zarr").save(tmp_path / "again.zip")
    for opened in (setcorr.open(tmp_path / "again.zip"), pickle.loads(pickle.dumps(result))):
        assert_same(opened.proof, result.proof)
        assert (opened.verdicts() == result.verdicts()).all()
        assert opened.summary().verdicts == result.summary().verdicts
    stored = xarray.open_zarr(tmp_path / "set.zarr")["verdict"]
    words = np.array(stored.attrs["flag_meanings"].split())[stored.values]
    assert (words == result.verdicts()).all() and {"none", "several"} <= set(words.ravel())


def test_a_model_may_use_the_stores_new_names(tmp_path):
    equations = {"law": "verdict(+1) = 0.2 + verdict/2", "price": "proof = 1 + proof(+1)/2"}
    model = Model(states={"verdict": [0, 1]}, variables={"proof": [0, 5]}, equations=equations)
    setcorr.solve(model, output=tmp_path / "set.zarr")
    assert setcorr.open(tmp_path / "set.zarr").verdict({"verdict": 0.5}) == "unique"


def test_a_store_of_the_first_format_is_undecided():
    old = setcorr.open(DATA / "store_format_1.zip")
    assert old.verdict({"k": 0.2}) == "undecided" and old.inner({"k": 0.2}, "m") == []
    assert set(old.verdicts().ravel()) == {"undecided"} == set(old.summary().verdicts)


def test_a_store_of_the_second_format_keeps_its_proof():
    stored = setcorr.open(DATA / "store_format_2.zip")
    low, high = stored.proof.at({"k": 0.2})["m"]
    assert (
        stored.verdict({"k": 0.2}) == "unique" and low <= 0.36 / (0.658 * 0.2) <= high < low + 1e-8
    )


def test_a_stop_while_proving_keeps_the_set_and_a_resume_finishes(tmp_path, monkeypatch):
    def stopped(tube, model, windows, budget):
        budget.team.should_stop = lambda: True
        budget.spend(0)

    model, output = drifting("0.2 + 0.5*x"), tmp_path / "set.zarr"
    with monkeypatch.context() as patch:
        patch.setattr(census, "set_capture", stopped)
        setcorr.solve(model, output=output)
    cut = setcorr.open(output)
    assert cut.status == "converged" and cut.verdict({"x": 0.5}) == "exists"
    assert "resume" in cut.summary().obstacle
    resumed = setcorr.solve(model, output=output, resume=True)
    assert resumed.verdict({"x": 0.5}) == "unique" and not resumed.summary().obstacle
    assert_same(resumed.proof, setcorr.solve(model).proof)


def test_a_damaged_proof_is_an_error(proof, tmp_path):
    proof.save(tmp_path / "proof.zarr")
    shutil.rmtree(tmp_path / "proof.zarr" / "proof" / "radius" / "c")
    with pytest.raises(InputError, match="damaged"):
        setcorr.open(tmp_path / "proof.zarr")


def test_the_commands(tmp_path, monkeypatch, capsys):
    def output(line, code=0):
        assert run(line.split()) == code
        return "".join(capsys.readouterr()[: 1 + bool(code)])

    monkeypatch.chdir(tmp_path)
    assert json.loads(output("prove brock_mirman -o proof.zarr --json"))["share"] == 1
    assert "starts from every state" in output("info proof.zarr --verify")
    (one,) = json.loads(output("query proof.zarr k=0.2 --json"))["proved"]
    assert one["m"][0] <= 0.36 / (0.658 * 0.2) <= one["m"][1]
    assert "proof" in output("plot proof.zarr", 2)
    assert "continuum" in output("prove new_keynesian --set phi=0.5", 1)
    assert "unique: exactly one" in output("solve brock_mirman -o set.zarr")
    assert "Verdict: unique" in output("query set.zarr k=0.2")
    assert "undecided" in output("solve brock_mirman -o bare.zarr --no-verdicts")
    output("solve new_keynesian --set phi=0.5 --grid y=16,pi=16 -o loose.zarr")
    assert "one starts from every pi in [-0.1" in output("query loose.zarr")


def test_a_variable_that_the_last_date_leaves_out_has_its_bounds():
    model = Model(
        shocks={"A": [1], "transition": [[1]]},
        horizon=1,
        variables={"c": [0, 2], "z": [0, 1]},
        equations={"one": "c = A", "price": "z = 0.3*c(+1)"},
    )
    ((low, high),) = setcorr.prove(model).at(names="z(+1)")["z(+1)"].values()
    assert (low, high) == pytest.approx((0, 1)) and low <= 0 and high >= 1


def test_three_states_are_proved_around_their_rest_if_the_policy_bends_too_much_beyond():
    laws = {name: f"{name}(+1) = 0.15 + 0.5*{name}" for name in "abc"}
    price = "y - log(1.001 - a) - b*c = 0.5*(y(+1) - log(1.001 - a(+1)) - b(+1)*c(+1)) + 5"
    model = setcorr.Model(
        states=dict.fromkeys("abc", [0, 1]), variables={"y": [1, 20]}, equations=laws | {"y": price}
    )
    proof = setcorr.prove(model, width=1e-4)
    low, high = proof.at({"a": 0.4, "b": 0.3, "c": 0.5})["y"]
    assert low <= 10.15 + np.log(0.601) <= high and high - low < 1e-3
    assert not proof.covers({"a": 0.95, "b": 0.3, "c": 0.3}) and 0.05 < proof.share < 0.5
    assert "followed beyond a in [" in proof.obstacle
