"""Scripts as users write them: some ranks only, groups of ranks, and pools of workers."""

import pytest
from launching import SETCORR, mpirun, open_mpi, program, run, unbroken

from setcorr.parallel import launcher

PARTS = ["some_ranks_alone", "groups", "differing_work", "differing_processors", "late_rank"]
PARTS += ["saving", "many_results", "workers_of_a_rank", "after_finalising"]


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("script")
    return run([*mpirun(3), *program("scripted"), *PARTS], folder, SETCORR_RANKS_PER_NODE=2)


@pytest.mark.parametrize("part", PARTS)
def test_a_script_under_a_launcher(script, part):
    assert script.stdout.count(f"{part} checked") == 3 and script.returncode == 0, script.stderr


def test_a_rank_that_waits_for_the_others_says_how_to_work_alone(script):
    assert "rank 0 is waiting" in script.stderr and "comm=MPI.COMM_SELF" in script.stderr


def test_groups_saving_and_a_low_thread_level_under_open_mpi(tmp_path):
    (launch, library), parts = open_mpi(3), ["low_thread_level", "saving", "after_finalising"]
    given = {"THREAD_LEVEL": "funneled", "SETCORR_CORES": 2, **library}
    done = run([*launch, *program("scripted"), *parts], tmp_path, **given)
    assert done.stdout.count("checked") == 9 and done.returncode == 0, done.stderr


def test_a_rank_that_finalises_early_ends_the_job(tmp_path):
    done = run([*mpirun(2), *program("scripted"), "finalising_early"], tmp_path)
    assert done.returncode == 1 and "rank 1 left" in done.stderr


def test_a_stale_model_file_on_one_node_is_refused_by_name(tmp_path):
    model, parts = unbroken("growth").model, []
    for node, own in enumerate([model, model.replace(states={"k": [20, 25]})]):
        (tmp_path / str(node)).mkdir()
        (tmp_path / str(node) / "model.toml").write_text(own.to_toml())
        parts += [":", "-n", 1, "-wdir", tmp_path / str(node)]
        parts += [*SETCORR, "solve", "model.toml", "-o", tmp_path / "out.zarr"]
    done = run([mpirun(1)[0], *parts[1:]], tmp_path)
    assert done.returncode == 2 and done.stderr.count("model.states.k is") == 1, done.stderr
    assert not (tmp_path / "out.zarr").exists()


def test_workers_save_and_end_when_their_pool_is_left(tmp_path):
    done = run([*program("pooled"), "joblib"], tmp_path, SETCORR_CORES=2)
    assert done.stdout == "4\n", done.stderr


def test_commands_that_read_do_not_start_mpi(tmp_path, monkeypatch, capsys):
    from setcorr.cli import main
    from setcorr.parallel import world

    unbroken("growth").save(tmp_path / "set.zarr")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PMI_SIZE", "4")
    monkeypatch.setattr(world, "start_mpi", lambda: pytest.fail("MPI was started"))
    for line in [
        "--version",
        "solve --help",
        "models",
        "info set.zarr --verify",
        "query set.zarr k=38 --names c",
        "simulate set.zarr --periods 5 -o path.csv",
        "check set.zarr path.csv",
        "plot set.zarr -o set.png",
    ]:
        assert main.run(line.split()) == 0, capsys.readouterr().err


def test_ranks_that_work_alone_still_divide_their_machine(monkeypatch):
    monkeypatch.setattr(launcher, "allowed_cores", lambda: set(range(8)))
    monkeypatch.setattr(launcher, "_group_limits", lambda file: [])
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "13")
    monkeypatch.setenv("SLURM_STEP_TASKS_PER_NODE", "4(x3),1")
    for is_bound, cores in ((False, 2), (True, 8)):
        monkeypatch.setattr(launcher, "_is_bound", lambda is_bound=is_bound: is_bound)
        assert launcher.own_cores([set(range(8))]) == cores
