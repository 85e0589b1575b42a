"""The bodies of the scripts in mpi_jobs/, with stand-ins for the schedulers' commands."""

import json
import os
import sys
from pathlib import Path

import pytest
from launching import mpirun, run

import setcorr

JOBS = Path(__file__).parents[2] / "mpi_jobs"
SMALL = {"olg": "theta=4", "two_country": "k1=1,k2=1", "sweep": "k=20", "scaling": "k=20"}


def submit(folder, scheduler, job, **variables):
    tools, launch = folder / "tools", mpirun(1)[0]
    tools.mkdir(exist_ok=True)
    bodies = dict.fromkeys(("scontrol", "qsub"), f'echo "$@" >> "{folder}/requeued"')
    bodies["srun"] = (
        f'echo "$@" >> "{folder}/launched"; while [ "$1" != -n ]; do shift; done; '
        f'exec "{launch}" "$@"'
    )
    bodies["mpiexec"] = f'exec "{launch}" "$@"'
    bodies["setcorr"] = f'exec "{sys.executable}" -m setcorr "$@"'
    for name, body in bodies.items():
        (tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (tools / name).chmod(0o755)
    (folder / "nodes").write_text("localhost\n" * 2)
    given = {
        "slurm": {"SLURM_JOB_ID": 7, "SLURM_NTASKS": 2, "SLURM_ARRAY_TASK_ID": 1},
        "pbs": {"PBS_O_WORKDIR": folder, "PBS_NODEFILE": folder / "nodes", "PBS_ARRAY_INDEX": 1},
    }[scheduler]
    given |= {"PATH": f"{tools}:{os.environ['PATH']}", "JOBS": JOBS, "GRID": SMALL[job]}
    return run(["bash", JOBS / scheduler / f"{job}.sh"], folder, **given | variables)


@pytest.mark.parametrize(
    ("scheduler", "request_"),
    [("slurm", "requeue 7"), pytest.param("pbs", "pbs/olg.sh", marks=pytest.mark.long)],
)
def test_runs_requeue_when_stopped_and_resume(tmp_path, scheduler, request_):
    requeued = tmp_path / "requeued"
    done = submit(tmp_path, scheduler, "olg", TIME_LIMIT="0.001s")
    assert done.returncode == 0 and request_ in requeued.read_text(), done.stderr
    assert setcorr.open(tmp_path / "results/olg.zarr").status == "limit"
    requeued.unlink()
    for job in ("olg", "two_country"):
        done = submit(tmp_path, scheduler, job, OPTIONS="--no-verdicts")
        assert setcorr.open(tmp_path / f"results/{job}.zarr").status == "converged", done.stderr
    assert submit(tmp_path, scheduler, "olg", GRID="nothing=3").returncode == 2
    assert not requeued.exists()


def test_a_task_of_an_array_requeues_itself_alone_and_only_while_it_gets_on(tmp_path):
    task = {"SLURM_ARRAY_JOB_ID": 7, "SLURM_CPUS_PER_TASK": 1, "TIME_LIMIT": "0.001s"}
    first, second = (submit(tmp_path, "slurm", "sweep", **task) for _ in range(2))
    assert (tmp_path / "requeued").read_text() == "requeue 7_1\n", first.stderr
    assert (first.returncode, second.returncode) == (0, 1) and "no sweep of" in second.stderr
    assert {"--cpus-per-task=1", "--kill-on-bad-exit=0"} < {
        *(tmp_path / "launched").read_text().split()
    }


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_the_array_solves_its_own_parameter(tmp_path, scheduler):
    assert submit(tmp_path, scheduler, "sweep").returncode == 0
    assert setcorr.open(tmp_path / "results/beta_0.96.zarr").model.parameters["beta"] == 0.96


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_the_scaling_study_tabulates_each_count_of_ranks(tmp_path, scheduler):
    done = submit(tmp_path, scheduler, "scaling", MODEL="growth")
    rows = [line.split(",") for line in (tmp_path / "results/scaling.csv").read_text().split()]
    assert [row[0] for row in rows] == ["ranks", "1", "2"], done.stderr
    assert rows[1][2] == rows[2][2]


def test_the_projection_never_promises_more_than_the_ranks(tmp_path):
    command = [sys.executable, JOBS / "projection.py", "growth", "--grid", "k=300", "--json"]
    rows = json.loads(run(command, tmp_path).stdout)
    assert rows[-1]["ranks"] == 1000 and rows[-1]["exchange"] > 0
    assert all(0 < row["speed_up"] <= row["ranks"] and row["balance"] <= 1 for row in rows)
