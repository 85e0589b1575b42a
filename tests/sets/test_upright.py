"""Whole upright runs: when they do without linear programs, and when they go on to them."""

import numpy as np
import pytest
from launching import assert_identical

import setcorr
from setcorr import Model
from setcorr.sets import tuning
from setcorr.sets.sweeps import full, operator_b, upright


def solve(model, grid=None, **options):
    model = setcorr.load_model(model) if isinstance(model, str) else model
    return setcorr.solve(model, grid, upright=True, verdicts=False, **options)


def test_brock_mirman_needs_no_linear_program(monkeypatch):
    monkeypatch.delattr(full, "contract")
    monkeypatch.delattr(full, "explore")
    result, k = solve("brock_mirman", {"k": 4096, "m": 4096}), np.linspace(0.05, 0.5, 9001)
    assert result.contains({"k": k, "m": 0.36 / (1 - 0.36 * 0.95) / k}).all()
    # Linear programs alone leave 7,052 cells, and up to 7 at a state.
    counts = result.cells.alive().sum(axis=2)
    assert counts.sum() <= 7052 and counts.max() <= 7


def test_a_tilted_run_shaves_nothing(monkeypatch):
    monkeypatch.delattr(upright, "shave")
    assert setcorr.solve(setcorr.load_model("brock_mirman"), verdicts=False).width < 1e-2


def test_a_slow_root_is_followed_to_its_end():
    """Linear programs alone stall at 0.19."""
    assert solve("growth", {"m": 512}).width < 0.09


@pytest.fixture
def dear_programs(monkeypatch):
    """The sweeps of linear programs that are made, when only a trial can call for them."""
    made, original = [], operator_b.lower_faces
    monkeypatch.setattr(tuning, "TRIAL_SWEEP", 0.0)
    monkeypatch.setattr(operator_b, "lower_faces", lambda *a: made.append(None) or original(*a))
    return made


def test_dear_programs_are_left_out_if_they_gain_nothing(dear_programs):
    assert solve("growth", {"k": 100, "m": 512}).width < 0.2
    assert not dear_programs


def test_dear_programs_take_over_where_propagation_is_weak(dear_programs):
    """No equation has a term that outweighs its others."""
    signs = ["+ + + +", "+ - + -", "+ + - -", "+ - - +"]
    sums = [" ".join(map("".join, zip(row.split(), "abcd", strict=True))) for row in signs]
    equations = {f"e{at}": f"0 {terms} = x + 0.1*a(+1)" for at, terms in enumerate(sums)}
    model = Model(
        states={"x": [0, 1]},
        variables=dict.fromkeys("abcd", [-9, 9]),
        equations=equations | {"law": "x(+1) = 0.5*x"},
    )
    result = solve(model, {"x": 40, "a": 512, "b": 1, "c": 1, "d": 1})
    (piece,) = result.at({"x": 0.38})
    assert dear_programs and 0.3 < piece["a"][0] <= 0.4 <= piece["a"][1] < 0.5


@pytest.mark.parametrize("is_dear", [False, True])
def test_a_gap_at_a_few_states_is_found(is_dear, request):
    if is_dear:
        request.getfixturevalue("dear_programs")
    model = Model(
        states={"x": [0, 1]},
        variables={"y": [-1, 3]},
        equations={
            "law": "x(+1) = 0.5*x",
            "two": "(y - x)*((y - 2)^2 + 100*abs(x - 0.7) - 0.1) = 0",
        },
    )
    assert len(solve(model, {"x": 2000, "y": 256}).at({"x": 0.7})) == 3


def test_a_run_that_pauses_among_its_passes_resumes_to_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "SHAVING_WORK", 2e3)
    grid, store = {"k": 60, "m": 64}, tmp_path / "out.zarr"
    expected = solve("growth", grid, threads=1)
    for limit in 3, None:
        result = solve("growth", grid, output=store, resume=True, max_sweeps=limit)
        assert limit is None or result.engine.attributes["plan"]["pace"]
    assert_identical(result, expected)
