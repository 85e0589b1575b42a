"""A solve from start to result: the run, its refinements, and why it stopped."""

import copy
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from setcorr.errors import InputError
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.model import Model
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs.band import Band
from setcorr.proofs.census import CUT_SHORT
from setcorr.proofs.search import Round
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.grid import Grid
from setcorr.sets.cover.shares import gathered, on_grid
from setcorr.sets.cover.windows import OwnCells, grid_to_show, own_cells
from setcorr.sets.job.decision import decided
from setcorr.sets.job.diagnosis import explain_empty
from setcorr.sets.job.memory import shortage, shortage_on
from setcorr.sets.job.next_grid import finer_grid
from setcorr.sets.result.outline import summarise
from setcorr.sets.result.pieces import Boxes, pieces
from setcorr.sets.result.summary import Summary
from setcorr.sets.result.survey import surveyed, with_others
from setcorr.sets.result.verdicts import SetVerdicts
from setcorr.sets.run import Run
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.solutions import Solutions
from setcorr.store.cells import Cells, CellSource, SomeCells, patches
from setcorr.store.record import Record, Status

Conclusion = tuple[Status, str]


@dataclass(frozen=True)
class Settings:
    """All that decides the result, beside the model."""

    grid: dict[str, int]
    width: float | None = None
    upright: bool = False


@dataclass
class Job:
    """Call `advance` until there is a conclusion. The set is valid at any point."""

    settings: Settings
    run: Run
    widths: list[float] = field(default_factory=list)  # of the grids finished
    conclusion: Conclusion | None = None
    is_asked_for: bool = True  # or else it only serves another job, and needs no summary
    started: float = field(default_factory=time.monotonic)
    summary: Summary | None = None  # of the final set, without the run's record
    decision: SetVerdicts | None = None
    band: Band | None = None
    is_decided: bool = False
    _solved: list[Boxes] | None = None  # the final set in all the unknowns, if they were examined
    _cells: tuple[tuple[int, Grid], OwnCells] | None = None  # with their sweep and grid

    @property
    def verdict(self) -> Conclusion | None:
        """The released name of `conclusion`."""
        return self.conclusion

    @classmethod
    def begin(cls, model: Model, settings: Settings, team: Team, check: bool = True) -> "Job":
        """With `check`, a grid that cannot fit in memory is refused. It may be `Stopped`."""
        grid = Grid.of(model, settings.grid)
        solved = solve_functions(model, team)
        problem = Problem.of(model, grid, not settings.upright, solved, team)
        if check and (lack := shortage(problem, problem.working(grid), team, tuning.LEAST_LIVE)):
            raise InputError(
                f"even if most of its cells die, this grid {lack}. "
                "Use fewer cells or more nodes; --dry-run estimates what a run needs."
            )
        return cls(settings, Run(problem, problem.whole(grid.coarsest()), team))

    def advance(self) -> None:
        """Make one sweep. If the team is stopped meanwhile, the job is as it was before."""
        run = self.run
        before = run.cover, copy.copy(run.plan), run.wake
        sweeps, grids = len(run.history), len(self.widths)
        try:
            self._advance()
        except (Stopped, MemoryError):
            (run.cover, run.plan, run.wake), self.conclusion = before, None
            del run.history[sweeps:], self.widths[grids:]
            raise

    def shortage(self) -> str | None:
        """Why the next sweep would run out of memory, if it would."""
        return shortage_on(self.run, self.run.cover.grid)

    def _advance(self) -> None:
        run = self.run
        # On the first grid no tile is left alone, so that a width never makes a set wider.
        run.goal = self.settings.width if self.widths else None
        if not run.done:  # or else only the cells were left to make
            run.advance()
        if run.tiles == 0:
            self.conclusion = "empty", explain_empty(run)
        elif run.done:
            self._after_grid()
        elif run.plan.sweeps >= tuning.MOST_SWEEPS_ON_A_GRID:
            self.conclusion = (
                "limit",
                (
                    f"The set was still shrinking after {run.plan.sweeps} sweeps of one grid. "
                    "It is valid, but wider than it could be."
                ),
            )
        if self.conclusion is not None and run.tiles and self.is_asked_for and not self.summary:
            self._survey(self.conclusion)

    def _survey(self, conclusion: Conclusion) -> None:
        model, cells = self.run.problem.stated, self.cells()
        outline = self.outline(cells, self.record(conclusion))
        summary, self._solved = surveyed(
            outline, model, self._pieces, self._solutions, self.run.team
        )
        self.summary = summary
        if conclusion[0] == "converged":
            self.conclusion = "converged", conclusion[1] + _advice(summary)

    def _solutions(self) -> Solutions:
        problem, cover = self.run.problem, self.run.cover
        cells, division = self.own_cells()

        def known(numbers: Integers) -> dict[str, tuple[Floats, Floats]]:
            return problem.ranges_in(cover, numbers) if cover.grid.is_final else {}

        return Solutions(problem.stated, cells, problem.solved, self.run.team, known, division)

    def _throughout(self) -> list[Boxes]:
        self._solved = self._solved or self._solutions().throughout()
        return self._solved

    def decide(self, progress: Callable[[Round], None] | None = None) -> None:
        """Prove what can be about the equilibria in the final set, until the team is stopped."""
        if self.summary is not None and self.conclusion and not self.summary.empty:
            (status, reason), before = self.conclusion, self.summary
            summary, self.decision, band = decided(
                self.run.problem.stated,
                before,
                self.cells().shape,
                self._pieces,
                self._throughout,
                sum(sweep.tests for sweep in self.run.history),
                self.run.team,
                progress,
            )
            self.summary = summary = self._within(band, summary)
            if status == "converged":
                self.conclusion = status, reason.removesuffix(_advice(before)) + _advice(summary)
        self.is_decided = self.summary is None or self.summary.obstacle != CUT_SHORT

    def _within(self, band: Band | None, summary: Summary) -> Summary:
        """The set takes the band's widths, unless it is to be the paper's upright one."""
        if band is None or self.settings.upright:
            return summary
        try:
            own = self.outline(self.cells(), self.record(("running", "")), band)
        except Stopped:
            return replace(summary, obstacle=CUT_SHORT)
        self.band = band
        summary = replace(summary, width=own.width, widths=own.widths, widest=own.widest)
        return with_others(summary, self._solved, band, self.run.team) if self._solved else summary

    def outline(self, cells: CellSource, record: Record, band: Band | None = None) -> Summary:
        """What the cells say, within a band. For bulky ones this may be `Stopped`."""
        team, name = self.run.team, self.run.problem.stated.name
        if not self.is_bulky(cells):
            return summarise(name, cells, record, band=band, on_ranks=team.on_each)
        # One state cell alone may take seconds, so pauses between them do not suffice.
        return summarise(
            name,
            cells,
            record,
            team.pause_apart,
            band,
            lambda work: team.on_each(lambda: team.watched_apart(work)),
        )

    def _pieces(self) -> Iterable[Boxes]:
        """For bulky cells this may be `Stopped`."""
        found = map(pieces, patches(cells := self.cells()))
        if not self.is_bulky(cells):
            return found
        return self.run.team.apart(lambda alone: alone.each_for_itself(found))

    def is_bulky(self, cells: CellSource) -> bool:
        """Whether the cells take so long to go through that haste makes do with coarser ones."""
        return cells.variables != grid_to_show(self.run.cover, hasty=True).shown

    def reopen(self) -> None:
        """Take back the conclusion on a set that could not be kept in full, for a resumed job."""
        if self.conclusion is not None and self.run.done and self.settings.width is not None:
            self.widths.pop()
        self._forget_conclusion()

    def _forget_conclusion(self) -> None:
        self.conclusion = self.summary = self.decision = self.band = self._solved = None
        self.is_decided = False

    def record(self, conclusion: Conclusion) -> Record:
        seconds = time.monotonic() - self.started
        return Record(*conclusion, vars(self.settings), tuple(self.run.history), seconds)

    def cells(self, hasty: bool = False) -> Cells | SomeCells:
        return self.own_cells(hasty).source

    def own_cells(self, hasty: bool = False) -> OwnCells:
        """This rank's, of the set as it stands. Far from its end, they are on the grid of now.

        Rounding to cells may be `Stopped`. In haste it takes a moment at most, and is coarser.
        """
        run, team = self.run, self.run.team
        shown = len(run.history), run.cover.grid
        made = self._cells[1] if self._cells is not None and self._cells[0] == shown else None
        if made is not None and not (hasty and self.is_bulky(made.source)):
            return made
        if hasty:
            deadline = time.monotonic() + tuning.HASTY_SECONDS
            team.should_stop, team.gauge = lambda: time.monotonic() > deadline, None
        cells = own_cells(run.cover, run.problem.tilted, team, grid_to_show(run.cover, hasty))
        if not hasty:
            team.total()
            self._cells = shown, cells
        return cells

    def _after_grid(self) -> None:
        target = self.settings.width
        if target is None:
            self.conclusion = "converged", "Further sweeps on this grid no longer shrink the set."
            return
        cells = self.cells()
        self.widths.append(self.outline(cells, self.record(("running", ""))).width)
        if self.widths[-1] <= target:
            self.conclusion = _within_width(target)
            return
        finer, run = finer_grid(self.run, self.widths, target), self.run
        needed = math.prod(cells.shape) * (self.widths[-1] / target) ** (run.cover.states / 2)
        if (isinstance(finer, str) or needed > tuning.CHEAP_CELLS) and self._band_reaches(target):
            return
        if isinstance(finer, str):
            self.conclusion = "limit", finer
        else:
            self._cells = None
            run.move_to(on_grid(run.cover, finer, run.team))

    def _band_reaches(self, target: float) -> bool:
        """Conclude if a band brings the set within a width that its cells do not."""
        if not self.run.guided or self.settings.upright:
            return False
        self._survey(_within_width(target))
        self.decide()
        is_decided, is_reached = self.is_decided, self.summary and self.summary.width <= target
        if not (is_decided and is_reached):
            self._forget_conclusion()
        if not is_decided:
            raise Stopped
        return bool(is_reached)


def _within_width(target: float) -> Conclusion:
    return "converged", f"The width is within the {target:.3g} asked for."


def _advice(summary: Summary) -> str:
    """What follows the reason of a run that converged."""
    if not summary.is_wide:
        return ""
    name = summary.widest_variable
    if "continuum" in summary.verdicts:
        return f" It is still wide in {name}, and holds a continuum."
    if name in summary.variables:
        return f" It is still wide in {name}: refine the grid, unless the true set is thick."
    return f" It is still wide in {name}: refine the grid, or see if the equations settle {name}."


def solve_functions(model: Model, team: Team) -> dict[str, Cover]:
    """The set of each function's model."""
    solved: dict[str, Cover] = {}
    for name, function in model.functions.items():
        job = Job.begin(function.model, Settings(function.grid), team)
        job.is_asked_for = False
        while job.conclusion is None:
            job.advance()
        solved[name] = gathered(job.run.cover, team)
    return solved
