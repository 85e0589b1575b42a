"""The shipped scripts under a private Slurm of one node. `make test-slurm` runs this file."""

import os
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from launching import assert_identical, open_mpi

import setcorr

JOBS = Path(__file__).parents[2] / "mpi_jobs"
PATIENCE = 900
CONFIGURATION = """
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MpiDefault=pmix
KillOnBadExit=1
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=localhost Default=YES
"""


class Slurm:
    def __init__(self, folder):
        tools = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
        self.variables = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": tools}
        # PyPI's MPICH often fails to start under srun, so the site's MPI is Open MPI.
        self.variables |= {name: str(value) for name, value in open_mpi(2)[1].items()}

    def __call__(self, *command, folder=None, **variables):
        given = self.variables | {key: str(value) for key, value in variables.items()}
        words = [*map(str, command)]
        return subprocess.run(words, cwd=folder, env=given, capture_output=True, text=True).stdout

    def submit(self, script, folder, *options, **variables):
        """The job's log, and the fields of each of its tasks, once all have ended."""
        command = "sbatch", "--parsable", "--nodes=1", "--ntasks-per-node=2", *options
        job = self(*command, JOBS / "slurm" / script, folder=folder, JOBS=JOBS, **variables).strip()
        assert job.isdecimal()
        wait_until(lambda: not self("squeue", "--noheader"))
        lines = self("scontrol", "--oneliner", "show", "job", job).splitlines()
        tasks = [dict(word.partition("=")[::2] for word in line.split()) for line in lines]
        return "".join(log.read_text() for log in folder.glob("slurm-*.out")), tasks


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.5)


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run `make test-slurm`"
    folder, daemons = tmp_path_factory.mktemp("slurm"), []
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    (folder / "munge.key").chmod(0o600)
    slurm = Slurm(folder)
    places = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]

    def start(*command):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        daemons.append(subprocess.Popen(command, env=slurm.variables, cwd=folder, **quiet))

    try:
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *places)
        wait_until((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(lambda: "idle" in slurm("sinfo") or any(d.poll() for d in daemons))
        assert not any(d.poll() for d in daemons), [f.read_text() for f in folder.glob("*.log")]
        yield slurm
    finally:
        slurm("scancel", "--user=root")
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


def assert_ends_as_a_plain_run(store, model, grid, **options):
    assert_identical(setcorr.open(store), setcorr.solve(model, grid, **options))


def test_a_job_that_runs_out_of_time_is_requeued_and_ends_in_the_same_bits(slurm, tmp_path):
    # Slurm looks at its clocks every 30 s, so the signal comes after 10 to 40 s.
    limits, grid = ("--time=2", "--signal=USR1@80"), {"k1": 160, "k2": 160}
    given = {"GRID": "k1=160,k2=160", "OPTIONS": "--no-verdicts"}
    log, (job,) = slurm.submit("two_country.sh", tmp_path, *limits, **given)
    assert job["JobState"] == "COMPLETED" and int(job["Restarts"]) >= 1, log
    assert "stopped by SIGUSR1" in log
    model = setcorr.load_model("two_country_liquidity")
    assert_ends_as_a_plain_run(tmp_path / "results/two_country.zarr", model, grid, verdicts=False)


def test_each_task_of_an_array_requeues_itself_and_ends_in_the_same_bits(slurm, tmp_path):
    name, grid = "two_country_liquidity", {"k1": 64, "k2": 64}
    given = {"MODEL": name, "GRID": "k1=64,k2=64", "TIME_LIMIT": "6s", "OPTIONS": "--no-verdicts"}
    log, tasks = slurm.submit("sweep.sh", tmp_path, "--array=3-4%1", "--cpus-per-task=2", **given)
    assert [task["JobState"] for task in tasks] == ["COMPLETED"] * 2, log
    restarts = [int(task["Restarts"]) for task in tasks]
    assert min(restarts) >= 1 and sum(restarts) == log.count("Checkpoint saved")
    for beta in (0.98, 0.99):
        model = setcorr.load_model(name, {"beta": beta})
        store = tmp_path / f"results/beta_{beta}.zarr"
        # The first set is empty, and the search for its cause would take minutes.
        assert_ends_as_a_plain_run(store, model, grid, verdicts=False, time_limit=90)


def test_a_job_that_makes_no_progress_is_given_up(slurm, tmp_path):
    log, (job,) = slurm.submit("olg.sh", tmp_path, GRID="theta=4", TIME_LIMIT="0.001s")
    assert (job["JobState"], job["Restarts"]) == ("FAILED", "1") and "no sweep of" in log
