"""Faults in real processes: each ends the whole job, and the last checkpoint survives."""

import os
import random
import signal
import time

import pytest
from launching import (
    PATIENCE,
    SETCORR,
    assert_holds_growth,
    assert_identical,
    finish,
    is_open_mpi,
    mpirun,
    open_mpi,
    program,
    run,
    start,
    unbroken,
    without_banners,
)

import setcorr
from setcorr.cli import main
from setcorr.store.reader import Store

SOLVE = ["solve", "growth", "-o", "out.zarr", "--resume", "--quiet"]
OFTEN = ["--checkpoint-every", "0.000001s"]
IN_A_SWEEP = "parallel.team Team total"
IN_A_WRITE = "store.draft Draft write"


@pytest.fixture
def store(tmp_path):
    """A checkpoint after three sweeps."""
    setcorr.solve(setcorr.load_model("growth"), max_sweeps=3, output=tmp_path / "out.zarr")
    return tmp_path / "out.zarr"


def assert_survived(store):
    Store(store).verify()
    assert_holds_growth(setcorr.open(store))


def assert_resumes(store):
    setcorr.solve(setcorr.load_model("growth"), output=store, resume=True)
    assert_identical(setcorr.open(store), unbroken("growth"))
    assert [entry.name for entry in store.parent.iterdir()] == [store.name]


@pytest.mark.parametrize("kills", [8, pytest.param(20, marks=pytest.mark.long)])
def test_kills_lose_nothing(store, kills):
    chance, sweeps = random.Random(6), [3]
    for turn in range(kills):
        rank, call, place = [
            (chance.randrange(2), chance.randint(2, 30), IN_A_SWEEP),
            (chance.randrange(2), chance.randint(1, 5), IN_A_WRITE),
            (chance.randrange(2), chance.randint(1, 3), "sets.job.job Job advance"),
            # Before and after the new store takes the place of the old.
            (0, chance.randint(1, 4), "store.swap flush"),
        ][turn % 4]
        command = [*mpirun(2), *program("faulty"), *SOLVE, *OFTEN]
        done = run(command, store.parent, FAULT=f"SIGKILL {rank} {call} {place}")
        assert done.returncode not in (0, 2, 75), done.stderr
        assert_survived(store)
        sweeps.append(len(setcorr.open(store).record.history))
    assert sweeps == sorted(sweeps) and sweeps[-1] > sweeps[0]
    assert_resumes(store)


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        (f"full 1 1 {IN_A_WRITE}", 1, "Error: cannot write"),
        (f"bug 1 5 {IN_A_SWEEP}", 1, "ZeroDivisionError: planted fault"),
        (f"input 1 5 {IN_A_SWEEP}", 2, "Error: planted fault"),
        (f"exit 1 5 {IN_A_SWEEP}", 1, "Error: rank 1 left"),
    ],
)
def test_a_fault_on_one_rank_ends_the_job_with_one_message(store, fault, code, message):
    done = run([*mpirun(2), *program("faulty"), *SOLVE], store.parent, FAULT=fault)
    assert done.returncode == code and done.stderr.count(message) == 1, done.stderr
    assert ("Traceback" in done.stderr) == fault.startswith("bug")
    assert_survived(store)
    assert_resumes(store)


def test_a_fault_on_one_rank_ends_a_policy_job_under_open_mpi(tmp_path):
    launch, library = open_mpi(2)
    command = [*launch, *program("faulty"), "policy", "growth"]
    done = run(command, tmp_path, FAULT="input 1 1 parallel.team Team map", **library)
    assert done.returncode == 2 and done.stderr.count("Error: planted fault") == 1, done.stderr


def test_bad_input_on_all_ranks_is_one_message(tmp_path):
    done = run([*mpirun(3), *SETCORR, *SOLVE, "--set", "betta=1"], tmp_path)
    assert done.returncode == 2 and done.stderr.count("betta") == 1, done.stderr
    (message,) = without_banners(done.stderr).splitlines()
    assert "'beta'" in message and not any(tmp_path.iterdir())


def test_a_damaged_checkpoint_ends_the_job_and_is_left_alone(store):
    chunk = store / "engine" / "faces" / "c" / "0" / "0" / "0"
    chunk.write_bytes(cut := chunk.read_bytes()[:-9])
    done = run([*mpirun(2), *SETCORR, *SOLVE], store.parent)
    assert done.returncode == 2 and done.stderr.count("is damaged") == 1
    assert chunk.read_bytes() == cut


def test_a_signal_to_one_rank_stops_all_with_a_checkpoint(store):
    command = [*mpirun(3), *program("faulty"), *SOLVE]
    done = run(command, store.parent, FAULT=f"SIGUSR1 2 20 {IN_A_SWEEP}", SETCORR_RANKS_PER_NODE=2)
    assert done.returncode == 75 and done.stderr.count("--resume") == 1, done.stderr
    assert "SIGUSR1" in setcorr.open(store).record.reason
    assert_resumes(store)


@pytest.mark.parametrize(
    ("name", "ranks", "to_launcher"),
    [("SIGTERM", 2, True), ("SIGTERM", 2, False), ("SIGUSR1", 2, True), ("SIGINT", 0, False)],
)
def test_a_running_job_can_be_read_and_stopped_but_not_joined(
    store, name, ranks, to_launcher, capsys, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr("setcorr.store.lock.DYING_SECONDS", 0.05)
    command = [*(mpirun(ranks) if ranks else []), *program("faulty"), *SOLVE, *OFTEN]
    # Open MPI's launcher settles on 1 when it is told to end, before its ranks hear of it.
    overruled = to_launcher and name == "SIGTERM" and is_open_mpi(command)
    codes = tmp_path_factory.mktemp("codes")
    job = start(
        command,
        store.parent,
        FAULT="pause 0 2 sets.job.job Job advance",
        EXIT_CODES=codes,
        OMPI_MCA_odls_base_sigkill_timeout=10 if overruled else 1,
    )
    paused, deadline = store.with_name("paused"), time.monotonic() + PATIENCE
    try:
        while not paused.exists() and job.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        assert main.run(["info", str(store)]) == 0
        assert setcorr.open(store).status == "running"
        for flag in ([], ["--force"], ["--resume"]):
            assert main.run(["solve", "growth", "-o", str(store), *flag]) == 2
            assert "another job is writing" in capsys.readouterr().err
        with pytest.raises(setcorr.InputError, match="another job"):
            unbroken("growth").save(store, force=True)
        os.kill(job.pid if to_launcher else int(paused.read_text()), getattr(signal, name))
        done = finish(job)
    finally:
        paused.unlink(missing_ok=True)
        if job.poll() is None:
            finish(job)
    assert [file.read_text() for file in codes.iterdir()] == ["75"] * max(ranks, 1), done.stderr
    assert done.returncode == (1 if overruled else 75), done.stderr
    assert done.stderr.count("--resume") == 1
    record = setcorr.open(store).record
    assert record.status == "interrupted" and name in record.reason
    assert_resumes(store)


def test_a_schedulers_warning_just_outside_the_work_does_not_kill(tmp_path):
    done = run([*program("faulty"), "--version"], tmp_path, FAULT="SIGUSR1 0 1 cli.main run")
    assert done.returncode == 0


def test_a_job_that_open_mpi_kills_says_what_is_lost_and_so_does_the_next(store):
    (launch, library), paused = open_mpi(2), store.with_name("paused")
    command = [*launch, *program("faulty"), *SOLVE, *OFTEN]
    job = start(command, store.parent, FAULT="stall 0 3 sets.job.job Job advance", **library)
    while not paused.exists() and job.poll() is None:
        time.sleep(0.02)
    job.terminate()
    assert "at most one checkpoint interval" in finish(job).stderr
    paused.unlink()
    with pytest.warns(setcorr.SetcorrWarning, match="checkpoint after sweep 5"):
        assert_resumes(store)
