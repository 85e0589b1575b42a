"""Each rank has a share of a set, and the result does not show how many there were."""

import json
from dataclasses import replace

import pytest
from launching import assert_identical, mpirun, program, run

import setcorr

RUNS = {
    "turning": {"grid": {"x": 19, "y": 18, "p": 2, "q": 2}, "verdicts": False},
    "calling": {"grid": {"x": 40, "y": 2}, "verdicts": False},
    "tree": {"grid": {"share2": 12}, "verdicts": False},
    "growth": {"grid": {"k": 400, "m": 2}},
    "kinked": {"grid": {"x": 16, "v": 1}, "width": 3e-4, "verdicts": False},
    "money_olg": {"grid": {"b": 64, "b_next": 64}, "upright": True, "verdicts": False},
}


def solved(folder, ranks, runs):
    command = [*(mpirun(ranks) if ranks > 1 else []), *program("dividing"), json.dumps(runs)]
    done = run(command, folder, SETCORR_RANKS_PER_NODE=2)
    assert done.returncode == 0, done.stderr
    return {k: v for line in done.stdout.splitlines() for k, v in json.loads(line).items()}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    solved(folder := tmp_path_factory.mktemp("alone"), 1, RUNS)
    return lambda name: setcorr.open(folder / f"{name}.zarr")


def assert_same(folder, alone, names):
    for name in names:
        ours, theirs = setcorr.open(folder / f"{name}.zarr"), alone(name)
        assert_identical(ours, theirs)
        assert replace(ours.summary(), seconds=0) == replace(theirs.summary(), seconds=0)
        assert (ours.verdicts() == theirs.verdicts()).all()


def test_the_runs_take_the_ways_that_they_are_meant_to(alone):
    turning = alone("turning").summary()
    assert len(alone("turning").engine.arrays["directions"]) > 4
    assert turning.poles and turning.live_state_cells < turning.state_cells
    assert set(alone("growth").summary().verdicts) == {"unique"}
    assert alone("kinked").states[0].cells > 16


def test_a_result_is_gathered_where_there_is_no_store(tmp_path, alone):
    facts = solved(tmp_path, 3, RUNS)
    assert_same(tmp_path, alone, RUNS)
    assert not any(own["is_opened"] for own in facts.values())
    assert max(facts["turning"]["held"]) < 0.6 and sum(facts["turning"]["held"]) == pytest.approx(1)


def test_a_run_goes_on_with_other_ranks_and_leaves_a_large_result_in_its_store(tmp_path, alone):
    names = ["turning", "growth", "kinked"]
    for ranks, share in ((4, 0.7), (2, None)):
        runs = {name: RUNS[name] | {"output": f"{name}-run.zarr", "resume": True} for name in names}
        for name in names if share else ():
            runs[name]["max_sweeps"] = int(share * len(alone(name).record.history))
        facts = solved(tmp_path, ranks, runs)
    assert_same(tmp_path, alone, names)
    assert facts["turning"]["is_opened"] and facts["growth"]["is_opened"]


def test_a_start_on_a_grid_whose_cells_straddle_the_ranks(tmp_path):
    model, start = setcorr.load_model("growth"), tmp_path / "start.zarr"
    setcorr.solve(model, {"k": 37}, verdicts=False, output=start)
    options = {"grid": {"k": 23, "m": 2}, "start": str(start), "verdicts": False, "max_sweeps": 2}
    solved(tmp_path, 3, {"growth": options})
    assert_identical(setcorr.open(tmp_path / "growth.zarr"), setcorr.solve(model, **options))
