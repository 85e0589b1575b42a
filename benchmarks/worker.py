"""One warm solve in a process of its own, so that its peak memory is its own."""

import dataclasses
import functools
import hashlib
import json
import os
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import setcorr
from benchmarks.processes import JobError, run
from benchmarks.reference import Accuracy, accuracy
from benchmarks.symbols import kernel_symbols
from setcorr.parallel.team import Team
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.driver import Conduct, drive
from setcorr.sets.job.job import Settings


@dataclass(frozen=True)
class Task:
    model: str
    grid: tuple[tuple[str, int], ...] = ()
    threads: int = 1
    ranks: int = 1
    width: float | None = None
    upright: bool = False
    time_limit: float | None = None
    profiled: bool = False
    verdicts: bool = False
    saved: bool = False


@dataclass(frozen=True)
class Outcome:
    """One rank's account. `began` is on the monotonic clock."""

    pid: int
    began: float
    seconds: float
    megabytes: float
    megabytes_before: float
    status: str
    grid: str
    last_state_cells: int
    width: float
    tests: int
    sweeps: list[tuple[int, float]]  # state cells and seconds
    received: list[int]  # bytes in each sweep
    digest: str
    accuracy: Accuracy | None
    symbols: list[tuple[int, str]] = field(default_factory=list)


def launch(task: Task, wrapper: Sequence[object] = ()) -> list[Outcome]:
    """Every rank's outcome."""
    mpirun = Path(sys.executable).with_name("mpirun")
    launcher = [mpirun if mpirun.exists() else "mpirun", "-n", task.ranks] * (task.ranks > 1)
    with tempfile.TemporaryDirectory() as folder:
        arguments = [json.dumps(dataclasses.asdict(task)), folder]
        run([*wrapper, *launcher, sys.executable, "-m", "benchmarks.worker", *arguments])
        found = [json.loads(path.read_text()) for path in Path(folder).glob("*.json")]
    for fields in found:
        fields["accuracy"] = fields["accuracy"] and Accuracy(*fields["accuracy"])
    return [Outcome(**fields) for fields in found]


@functools.cache
def measure(task: Task, repeats: int) -> Outcome:
    """The run with the median time, by its slowest rank. Jobs that ask for the same share it."""
    runs = [max(launch(task), key=lambda rank: rank.seconds) for _ in range(repeats)]
    if task.time_limit is None and len({outcome.digest for outcome in runs}) > 1:
        raise JobError(f"repeats of {task} gave different sets.")
    return sorted(runs, key=lambda outcome: outcome.seconds)[repeats // 2]


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if not status.exists():  # macOS, which counts in bytes
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Linux's ru_maxrss would start from the parent's.
    return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def _digest(result: "setcorr.Result") -> str:
    digest, cells = hashlib.sha256(), result.cells
    for array in (cells.bits, cells.lower, cells.upper, cells.slope):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _solve(task: Task, folder: Path) -> Outcome:
    model = setcorr.load_model(task.model)
    # This loads every kernel, and leaves nothing that the timed solve could use.
    setcorr.solve(
        setcorr.load_model("brock_mirman"),
        {"k": 16, "m": 16},
        output=folder / "first.zarr" if task.saved else None,
        threads=task.threads,
        verdicts=task.verdicts,
    )
    if task.upright:
        setcorr.solve(setcorr.load_model("brock_mirman"), upright=True, verdicts=False)
    team, received = Team(task.threads), [0]
    before, marks = _peak_megabytes(), [time.monotonic()]

    def mark(*_: object) -> None:
        marks.append(time.monotonic())
        received.append(team.received)

    settings = Settings(Grid.of(model, dict(task.grid)).cells, task.width, task.upright)
    output = folder / "set.zarr" if task.saved else None
    conduct = Conduct(output, time_limit=task.time_limit, progress=mark, verdicts=task.verdicts)
    result = drive(model, settings, conduct, team).result
    seconds, megabytes = time.monotonic() - marks[0], _peak_megabytes()
    history = result.record.history
    cells = [sweep.state_cells for sweep in history]
    return Outcome(
        pid=os.getpid(),
        began=marks[0],
        seconds=seconds,
        megabytes=megabytes,
        megabytes_before=before,
        status=result.status,
        grid=" × ".join(str(axis.cells) for axis in (*result.states, *result.variables)),
        last_state_cells=cells[-1] if cells else 0,
        width=result.width,
        tests=sum(sweep.tests for sweep in history),
        sweeps=list(zip(cells, np.diff(marks).tolist(), strict=True)),
        received=np.diff(received).tolist(),
        digest=_digest(result),
        accuracy=accuracy(task.model, result),
        symbols=kernel_symbols() if task.profiled else [],
    )


if __name__ == "__main__":
    outcome = _solve(Task(**json.loads(sys.argv[1])), Path(sys.argv[2]))
    Path(sys.argv[2], f"{outcome.pid}.json").write_text(json.dumps(dataclasses.asdict(outcome)))
