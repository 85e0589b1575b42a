"""Real launchers: the same arrays however the work is shared, and what starting may run into."""

import json
import shutil
from pathlib import Path

import pytest
from launching import SETCORR, assert_identical, mpirun, open_mpi, program, run, unbroken

import setcorr
from setcorr.errors import SetcorrWarning
from setcorr.parallel import launcher
from setcorr.parallel.team import Team

# One state; holes; no state, and so fewer slabs than ranks; two states; closing in.
MODELS = {
    "growth": {"k": 600},
    "money_olg": {},
    "new_keynesian": {},
    "olg_production": {"K": 3, "x": 2},
    "cash_in_advance": {"k": 16},
}


def assert_solves_identically(launch, folder, threads, **variables):
    command = [*launch, *program("solving"), json.dumps(MODELS), threads]
    done = run(command, folder, SETCORR_CORES=threads, **variables)
    assert done.returncode == 0, done.stderr
    for name, grid in MODELS.items():
        assert_identical(setcorr.open(folder / f"{name}.zarr"), unbroken(name, **grid))


@pytest.mark.parametrize(
    ("ranks", "threads", "per_node"),
    [pytest.param(*team, "", marks=pytest.mark.long) for team in [(1, 2), (2, 1)]] + [(3, 2, 2)],
)
def test_ranks_threads_and_nodes_give_identical_arrays(tmp_path, ranks, threads, per_node):
    assert_solves_identically(mpirun(ranks), tmp_path, threads, SETCORR_RANKS_PER_NODE=per_node)


# Shaving alone; and with two states, where linear programs take over.
@pytest.mark.parametrize(
    "models",
    [
        {"brock_mirman": {"k": 700}},
        pytest.param({"olg_production": {"K": 20, "x": 9}}, marks=pytest.mark.long),
    ],
)
def test_ranks_shave_an_upright_set_identically(tmp_path, models):
    done = run([*mpirun(3), *program("solving"), json.dumps(models), 1, "upright"], tmp_path)
    assert done.returncode == 0, done.stderr
    for name, grid in models.items():
        alone = setcorr.solve(setcorr.load_model(name), grid, upright=True, verdicts=False)
        assert_identical(setcorr.open(tmp_path / f"{name}.zarr"), alone)


@pytest.mark.long
def test_open_mpi_gives_identical_arrays(tmp_path):
    launch, library = open_mpi(3)
    assert_solves_identically(launch, tmp_path, 1, **library)


def test_nodes_share_one_copy_and_exchange_only_changes(tmp_path):
    done = run([*mpirun(3), *program("sharing")], tmp_path, SETCORR_RANKS_PER_NODE=2)
    assert done.stdout.count("checked") == 3, done.stderr


@pytest.mark.skipif(launcher.memory_bytes() < 12 * 2**30, reason="needs 12 GiB of memory")
@pytest.mark.long
def test_a_message_above_two_gibibytes(tmp_path):
    done = run([*mpirun(2), *program("long_message")], tmp_path, SETCORR_RANKS_PER_NODE=1)
    assert done.stdout.count("checked") == 2, done.stderr


@pytest.mark.parametrize("launcher_is_open_mpi", [True, False])
def test_another_librarys_launcher_is_explained(tmp_path, launcher_is_open_mpi):
    launch, library = open_mpi(2)
    launch, library = (launch, {}) if launcher_is_open_mpi else (mpirun(2), library)
    done = run([*launch, *SETCORR, "solve", "growth", "-o", "out.zarr"], tmp_path, **library)
    assert done.returncode == 2 and done.stderr.count("does not match the MPI library") == 1
    assert not any(tmp_path.iterdir())


def test_tasks_that_cannot_reach_each_other_are_refused_unless_meant_to_run_alone(tmp_path):
    mpirun(1)
    step = {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 0}
    command = [*SETCORR, "solve", "brock_mirman", "--no-verdicts", "-o", "out.zarr"]
    done = run(command, tmp_path, **step)
    assert done.returncode == 2 and "started 4 processes" in done.stderr
    done = run(command, tmp_path, **step | {"SLURM_PROCID": 3, "SETCORR_MPI": 0})
    assert done.returncode == 0 and "brock_mirman" in done.stdout


def test_one_process_needs_no_mpi_library(tmp_path):
    command, missing = [*SETCORR, "solve", "growth", "-o", "out.zarr"], tmp_path / "libmpi.so"
    done = run([*mpirun(2), *command], tmp_path, MPI4PY_LIBMPI=missing)
    assert done.returncode == 2 and done.stderr.count("no MPI library can be loaded") == 1
    assert run(command, tmp_path, MPI4PY_LIBMPI=missing).returncode == 0
    assert_identical(setcorr.open(tmp_path / "out.zarr"), unbroken("growth"))


def test_threads_keep_to_the_cores(monkeypatch):
    monkeypatch.setattr(launcher, "allowed_cores", lambda: {0, 1, 2, 3})
    monkeypatch.setattr(launcher, "_group_limits", lambda file: [])
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    assert launcher.own_cores([{0, 1, 2, 3}, {4, 5, 6, 7}]) == 4
    assert launcher.own_cores([{0, 1, 2, 3}] * 2) == 2
    assert launcher.own_cores([{0, 1, 2, 3}] * 5) == 1
    monkeypatch.setattr(launcher, "_group_limits", lambda file: [["200000", "100000"]])
    with pytest.warns(SetcorrWarning, match="cores for 2"):
        assert Team(8).threads == 2


def test_ranks_that_start_together_compile_once(tmp_path):
    done = run([*mpirun(3), *program("compiling")], tmp_path, NUMBA_CACHE_DIR=tmp_path)
    assert done.stdout.split() == ["1"] and done.stderr.count("Compiling") == 1, done.stderr


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_an_installation_that_cannot_be_written_still_caches(tmp_path, home_is_writable):
    package = tmp_path / "site" / "setcorr"
    shutil.copytree(Path(setcorr.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in a folder's place stops even root, whom permissions do not.
    (package / "kernels" / "__pycache__").touch()
    if not home_is_writable:
        (tmp_path / "home").touch()
    places = {"XDG_CACHE_HOME": tmp_path / "home", "TMPDIR": tmp_path, "NUMBA_CACHE_DIR": ""}
    first, second = (
        run(program("compiling"), tmp_path, PYTHONPATH=package.parent, **places) for _ in range(2)
    )
    assert (first.stdout, second.stdout, second.stderr) == ("1\n", "0\n", ""), first.stderr
    assert str(tmp_path / ("home" if home_is_writable else "setcorr-")) in first.stderr
