"""Checkpoints, resuming, seeding and sizing, in one process."""

import json
import os
import signal

import pytest
from launching import assert_holds_growth, assert_identical, unbroken

import setcorr
from setcorr.cli import main
from setcorr.parallel.team import Stopped, Team
from setcorr.sets import checkpoint
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.job import Job, Settings

GROWTH = setcorr.load_model("growth")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("money_olg", {}),
        ("new_keynesian", {}),
        ("brock_mirman", {"grid": {"k": 20}, "width": 1e-3}),
        ("brock_mirman", {"grid": {"k": 30}, "upright": True}),
    ],
)
def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path, name, options):
    model, store = setcorr.load_model(name), tmp_path / "out.zarr"
    expected = setcorr.solve(model, **options)
    sweeps = len(expected.record.history)
    for limit in (sweeps // 2, sweeps - 1, None):
        result = setcorr.solve(model, **options, output=store, resume=True, max_sweeps=limit)
        assert len(result.record.history) == (limit or sweeps)
    assert_identical(setcorr.open(store), expected)
    written = (store / "zarr.json").stat()
    assert_identical(setcorr.solve(model, **options, output=store, resume=True), expected)
    assert os.path.samestat((store / "zarr.json").stat(), written)


def test_a_sweep_that_is_abandoned_at_any_point_leaves_no_trace():
    team, model = Team(1), setcorr.load_model("money_olg")
    job, abandoned = Job.begin(model, Settings(Grid.of(model).cells), team), 0
    while job.conclusion is None:
        sweeps, patience = len(job.run.history), 1
        while job.conclusion is None and len(job.run.history) == sweeps:
            asked = iter(range(patience))
            team.should_stop = lambda asked=asked: next(asked, None) is None
            try:
                job.advance()
            except Stopped:
                patience, abandoned = patience + 1 + patience // 2, abandoned + 1
    assert abandoned > 50
    job.run.team.should_stop = lambda: False
    job.decide()
    assert_identical(checkpoint.result_of(job, job.conclusion), unbroken("money_olg"))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (["--set", "beta=0.98"], "parameters.beta is 0.99 there and 0.98 here"),
        (["--grid", "k=50"], "grid.k is 200 there and 50 here"),
        (["--upright"], "upright is false there and true here"),
        (["--width", "0.1"], "width is absent there and 0.1 here"),
        (["--force"], "Give one of them"),
    ],
)
def test_resuming_something_else_names_the_difference(tmp_path, capsys, change, named):
    unbroken("growth").save(tmp_path / "out.zarr")
    assert main.run(["solve", "growth", "-o", str(tmp_path / "out.zarr"), "--resume", *change]) == 2
    assert named in capsys.readouterr().err
    assert_identical(setcorr.open(tmp_path / "out.zarr"), unbroken("growth"))


@pytest.mark.parametrize("chunk", ["alive/c/0/0/0", "engine/cell/c/0"])
def test_a_checkpoint_that_lacks_a_chunk_is_not_resumed(tmp_path, chunk):
    setcorr.solve(GROWTH, max_sweeps=2, output=tmp_path / "out.zarr")
    (tmp_path / "out.zarr" / chunk).unlink()
    with pytest.raises(setcorr.InputError, match="is missing"):
        setcorr.solve(GROWTH, output=tmp_path / "out.zarr", resume=True)


def test_a_finished_set_seeds_a_finer_run_of_the_same_model_only(tmp_path):
    unbroken("growth", k=50).save(tmp_path / "seed.zip")
    seeded = setcorr.solve(GROWTH, start=tmp_path / "seed.zip")
    assert_identical(seeded, setcorr.solve(GROWTH, start=unbroken("growth", k=50)))
    assert_holds_growth(seeded)
    assert seeded.width < 1.5 * unbroken("growth").width
    assert len(seeded.record.history) < len(unbroken("growth").record.history) / 2
    with pytest.raises(setcorr.InputError, match="parameters.beta"):
        setcorr.solve(setcorr.load_model("growth", {"beta": 0.98}), start=seeded)
    with pytest.raises(setcorr.InputError, match="its axes are k, m"):
        setcorr.solve(GROWTH, {"c": 4}, start=seeded)


def test_an_early_checkpoint_of_a_large_grid_is_stored_coarse(tmp_path):
    setcorr.solve(GROWTH, {"k": 1_000_003}, max_sweeps=12, output=tmp_path / "out.zarr")
    early = setcorr.open(tmp_path / "out.zarr")
    assert early.states[0].cells < 1000 and early.record.settings["grid"]["k"] == 1_000_003
    assert_holds_growth(early)


def test_the_time_limit_exits_with_the_code_to_requeue_on(tmp_path, capsys):
    solve = ["solve", "growth", "-o", str(tmp_path / "out.zarr"), "--resume"]
    assert main.run([*solve, "--time-limit", "0.000001s"]) == 75
    assert "No sweep was completed" in capsys.readouterr().err
    assert_holds_growth(setcorr.open(tmp_path / "out.zarr"))
    for wrong in ("soon", "0", "1:30", "-5m"):
        assert main.run([*solve, "--time-limit", wrong]) == 2
    assert main.run([*solve, "--time-limit", "1-02:00:00", "--checkpoint-every", "1h30m"]) == 0
    assert_identical(setcorr.open(tmp_path / "out.zarr"), unbroken("growth"))
    assert "\r" not in capsys.readouterr().err


def test_ctrl_c_in_python_saves_and_then_interrupts(tmp_path):
    handler = signal.getsignal(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        setcorr.solve(
            GROWTH,
            output=tmp_path / "o.zarr",
            progress=lambda _: signal.raise_signal(signal.SIGINT),
        )
    assert len(setcorr.open(tmp_path / "o.zarr").record.history) == 1
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_grid_that_cannot_fit_is_refused_before_any_sweep(tmp_path, capsys):
    huge = ["two_country_liquidity", "--grid", "k1=1000000,k2=1000000"]
    assert main.run(["solve", *huge, "-o", str(tmp_path / "out.zarr")]) == 2
    assert "of memory on a node that has" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_a_run_that_outgrows_its_memory_stops_where_it_can_resume(tmp_path, monkeypatch):
    options = {"grid": {"k": 60_000}, "output": tmp_path / "out.zarr", "resume": True}
    monkeypatch.setenv("SETCORR_MEMORY_MB", "340")
    short = setcorr.solve(GROWTH, **options)
    assert short.status == "limit" and "more nodes" in short.record.reason
    monkeypatch.delenv("SETCORR_MEMORY_MB")
    sweeps = len(short.record.history) + 1
    assert len(setcorr.solve(GROWTH, **options, max_sweeps=sweeps).record.history) == sweeps


def test_a_dry_run_estimates_and_writes_nothing(tmp_path, capsys):
    assert main.run(["solve", "growth", "--dry-run", "--json", "-o", str(tmp_path / "o.zarr")]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["fits"] and found["state_cells"] == 400 and found["seconds"] > 0
    assert found["pieces"] == len(unbroken("growth").engine.arrays["cell"])
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("sweeps", [3, 7, 12])
def test_a_resumed_run_leaves_out_the_tiles_that_an_unbroken_one_does(tmp_path, sweeps):
    """The gains of a finished date outlast the sweeps of the next."""
    model = setcorr.load_model("basak_cuoco", {"T": 2})
    options = {"grid": {"share2": 32}, "verdicts": False}
    setcorr.solve(model, **options, output=tmp_path / "out.zarr", max_sweeps=sweeps)
    resumed = setcorr.solve(model, **options, output=tmp_path / "out.zarr", resume=True)
    assert_identical(resumed, setcorr.solve(model, **options))
