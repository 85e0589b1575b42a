"""A solve from start to result: the run, its refinements, and why it stopped."""

import time
from dataclasses import dataclass, field

from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.sets.cover import Cover
from setcorr.sets.diagnosis import explain_empty
from setcorr.sets.grid import Grid
from setcorr.sets.pieces import largest_width
from setcorr.sets.problem import Problem
from setcorr.sets.refinement import finer_grid
from setcorr.sets.result import Result
from setcorr.sets.run import Run
from setcorr.sets.windows import to_cells
from setcorr.store.cells import Cells
from setcorr.store.record import Record, Status

_MOST_SWEEPS_ON_A_GRID = 1000


@dataclass(frozen=True)
class Settings:
    """All that decides the result, beside the model."""

    grid: dict[str, int]
    width: float | None = None
    upright: bool = False


@dataclass
class Job:
    """Call `advance` until there is a verdict. The set is valid at any point."""

    settings: Settings
    run: Run
    widths: list[float] = field(default_factory=list)  # of the grids finished
    verdict: tuple[Status, str] | None = None
    started: float = field(default_factory=time.monotonic)
    _cells: tuple[Cover, Cells] | None = None

    @classmethod
    def begin(cls, model: Model, settings: Settings, team: Team) -> "Job":
        grid = Grid.of(model, settings.grid)
        problem = Problem.of(model, grid, not settings.upright, _solve_functions(model, team))
        return cls(settings, Run(problem, problem.whole(grid.coarsest()), team))

    def advance(self) -> None:
        run = self.run
        run.advance()
        if len(run.cover) == 0:
            self.verdict = "empty", explain_empty(run)
        elif run.done:
            self._after_grid()
        elif run.plan.sweeps >= _MOST_SWEEPS_ON_A_GRID:
            self.verdict = (
                "limit",
                (
                    f"The set was still shrinking after {run.plan.sweeps} sweeps of one grid. "
                    "It is valid, but wider than it could be."
                ),
            )

    def result(self, verdict: tuple[Status, str] | None = None) -> Result:
        """The set as it stands. Without a verdict of its own, a job needs one given."""
        status, reason = verdict or self.verdict or ("running", "The run has not ended.")
        seconds = time.monotonic() - self.started
        record = Record(status, reason, vars(self.settings), tuple(self.run.history), seconds)
        return Result(self.run.problem.model, self._current_cells(), record)

    def _current_cells(self) -> Cells:
        run = self.run
        if self._cells is None or self._cells[0] is not run.cover:
            self._cells = run.cover, to_cells(run.cover, run.problem.tilted, run.team)
        return self._cells[1]

    def _after_grid(self) -> None:
        target = self.settings.width
        if target is None:
            self.verdict = "converged", "Further sweeps on this grid no longer shrink the set."
            return
        self.widths.append(largest_width(self._current_cells()))
        if self.widths[-1] <= target:
            self.verdict = "converged", f"The width is within the {target:.3g} asked for."
        elif isinstance(finer := finer_grid(self.run, self.widths, target), str):
            self.verdict = "limit", finer
        else:
            self._cells = None
            self.run.move_to(self.run.cover.on(finer))


def _solve_functions(model: Model, team: Team) -> dict[str, Cover]:
    solved: dict[str, Cover] = {}
    for name, function in model.functions.items():
        job = Job.begin(function.model, Settings(function.grid), team)
        while job.verdict is None:
            job.advance()
        solved[name] = job.run.cover
    return solved
