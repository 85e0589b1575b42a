"""What a run would take, judged from its first, coarse grids."""

import math
import time
from dataclasses import dataclass

from setcorr.parallel.gauge import Gauge
from setcorr.parallel.team import Stopped
from setcorr.sets.job.job import Job
from setcorr.sets.job.memory import Density, in_words, memory_of, shortage, tiles_per_cell_of

_TRIAL_SECONDS = 10.0
_USUAL_SWEEPS = 10


@dataclass(frozen=True)
class Estimate:
    """Sizes are in bytes; `memory_on_node` and `seconds` are for the ranks and threads of now."""

    grid: dict[str, int]
    state_cells: int
    pieces: int  # the solver's tiles, under their released name
    memory_per_node: float
    memory_per_rank: float
    memory_divided: float
    memory_on_node: float
    memory_available: float
    fits: bool
    cores: int
    seconds: float | None

    def __str__(self) -> str:
        cells = ", ".join(f"{name}={count}" for name, count in self.grid.items())
        taken = "unknown: one sweep of the coarsest grid outlasts the trial"
        if self.seconds is not None:
            taken = (
                f"roughly {_duration(self.seconds)} on {self.cores} core{'s' * (self.cores > 1)}"
            )
        return (
            f"Grid    {cells}: {self.state_cells:,} state cells, about {self.pieces:,} tiles\n"
            f"Memory  about {in_words(self.memory_on_node)} of this node's "
            f"{in_words(self.memory_available)}: it {'fits' if self.fits else 'does not fit'}\n"
            f"        {in_words(self.memory_per_rank)} a rank + "
            f"{in_words(self.memory_divided)} divided between the ranks\n"
            f"Time    {taken}"
        )


def estimate(job: Job) -> Estimate:
    """Run a fresh job for a few seconds, and scale its last grid up to the final one."""
    run, team = job.run, job.run.team
    final = run.cover.grid.final()
    sweeps = _try(job)
    cover, tiles_per_cell = run.cover, tiles_per_cell_of(run)
    # A sweep that outlasts the trial is one that fills all its room.
    seen = Density.of(run) if sweeps else Density(relations=math.inf)
    memory = memory_of(run.problem, final, tiles_per_cell, seen, team.size)
    found = Estimate(
        final.cells,
        cover.shocks * final.size,
        round(cover.shocks * final.size * tiles_per_cell),
        *memory,
        memory.on_node(team.node_size, team.size),
        team.node_memory,
        shortage(run.problem, final, team, tiles_per_cell, seen) is None,
        sum(team.gather(team.threads)),
        _seconds(job, sweeps) if sweeps else None,
    )
    return team.gather(found)[0]


def _try(job: Job) -> dict[int, list[float]]:
    """The seconds of each sweep, by the size of its grid. Loading the kernels is left out."""
    run, sweeps = job.run, dict[int, list[float]]()
    deadline = time.monotonic() + 6 * _TRIAL_SECONDS
    run.team.should_stop = lambda: time.monotonic() > deadline
    run.team.gauge = Gauge(run.team.node_memory, run.team.node_size)
    try:
        while job.conclusion is None and not (run.history and job.shortage()):
            size, started = run.cover.grid.size, time.monotonic()
            job.advance()
            sweeps.setdefault(size, []).append(time.monotonic() - started)
            deadline = min(deadline, time.monotonic() + _TRIAL_SECONDS)
    except Stopped:
        pass
    for first in list(sweeps.values())[:1]:
        first[0] = min(first)
    return sweeps


def _seconds(job: Job, sweeps: dict[int, list[float]]) -> float:
    spent = sum(map(sum, sweeps.values()))
    if job.conclusion is not None:
        return spent
    grid = job.run.cover.grid
    # The first grid starts from the declared bounds, and takes many more sweeps than the others.
    counts = [len(seconds) for size, seconds in list(sweeps.items())[1:] if size != grid.size]
    count = counts[-1] if counts else _USUAL_SWEEPS
    size, seconds = list(sweeps.items())[-1]
    cells = max(count - len(sweeps.get(grid.size, ())), 1) * grid.size
    while not grid.is_final:
        grid = grid.finer()
        cells += count * grid.size
    return spent + cells * sum(seconds) / len(seconds) / size


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
