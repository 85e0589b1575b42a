"""Why a set is empty: solve again with one bound or condition amended, and see which helps.

The emptiness is proved. The cause is a diagnosis.
"""

import math
from collections.abc import Iterable

from setcorr.errors import ModelError
from setcorr.model import amendments
from setcorr.model.amendments import Amendment
from setcorr.model.compile.poles import never_defined
from setcorr.model.model import Model
from setcorr.model.notices import surplus_equations
from setcorr.parallel.team import Stopped
from setcorr.sets import tuning
from setcorr.sets.cover.grid import Grid
from setcorr.sets.run import Run
from setcorr.sets.sweeps.problem import Problem

_PROOF = "No equilibrium stays within the bounds."
_MOST_NAMED = 3


def explain_empty(run: Run) -> str:
    for name, cover in run.problem.solved.items():
        if len(cover) == 0:
            return f"{_PROOF} The model behind the function {name} has none: widen its bounds."
    try:
        return f"{_PROOF} {_undefined(run) or _culprits(run)}"
    except Stopped:
        return f"{_PROOF} The run was stopped before it could look for the cause."


def _undefined(run: Run) -> str | None:
    model = run.problem.stated
    by_shock = (never_defined(model, shock) for shock in range(model.shock_count))
    for shock, found in enumerate(run.team.each_for_itself(by_shock)):
        if found:
            name, operation, (low, high) = found
            where = f" in shock {shock}" * (model.shock_count > 1)
            return (
                f"The condition '{name}' is undefined throughout them{where}: it takes {operation} "
                f"of a value between {low:.6g} and {high:.6g}. Check the signs in that expression."
            )
    return None


def _culprits(run: Run) -> str:
    model, trials = run.problem.stated, _Trials(run)
    slips = [*amendments.added_expectations(model), *amendments.flipped_pairs(model)]
    limits = amendments.dropped_conditions(model, ("nonnegative",))
    equations = amendments.dropped_conditions(model, ("zero", "complementary"))
    for batch in (
        [*slips, *amendments.wider_bounds(model, "states", tuning.NEAR_WIDENING), *limits],
        amendments.wider_bounds(model, "states", tuning.FAR_WIDENING),
        amendments.wider_bounds(model, "variables", tuning.VARIABLE_WIDENING),
        equations,
    ):
        if culprits := _likeliest(trials.widths(batch)):
            causes = ", or by ".join(f"{found.cause}: {found.remedy}" for found in culprits)
            return f"It was likely emptied by {causes}.{_surplus(model)}"
    trials.left = max(trials.left, len(model.conditions))
    alone = [
        found for width, found in trials.widths(amendments.lone_conditions(model)) if width < 0
    ]
    if alone:
        causes = " and ".join(found.cause for found in alone[:_MOST_NAMED])
        return f"Even without the others, {causes} cannot hold for ever: {alone[0].remedy}."
    names = ", ".join(model.bounds)
    blame = "No one bound or condition tried is to blame"
    return f"{blame}: widen the bounds of {names} together.{_surplus(model)}"


def _surplus(model: Model) -> str:
    count = surplus_equations(model)
    return f" There are more equations than unknowns, by {count}." if count > 0 else ""


class _Trials:
    """Coarse solves of amended models, within one budget of tests."""

    def __init__(self, run: Run) -> None:
        self.run, cost = run, run.problem.test_cost
        made = sum(sweep.tests for sweep in run.history)
        self.tests = max(tuning.TRIAL_TESTS * made, int(tuning.TRIAL_WORK / cost))
        fewest = tuning.TRIALS_PER_STATE * (len(run.problem.stated.states) + 1)
        self.left = max(int(tuning.DIAGNOSIS_WORK / cost / self.tests), fewest)

    def widths(self, batch: Iterable[Amendment]) -> list[tuple[float, Amendment]]:
        """The width of each amended model's set: negative if that is empty too, NaN if refused."""
        tried = list(batch)[: self.left]
        self.left -= len(tried)
        return [(self._width(amendment), amendment) for amendment in tried]

    def _width(self, amendment: Amendment) -> float:
        run, emptied = self.run, self.run.cover.grid
        least = tuning.LEAST_TRIAL_CELLS if len(emptied.states) == 1 else 1
        states = zip(emptied.states, emptied.shape, strict=True)
        cells = emptied.cells | {a.name: max(tuning.TRIAL_CELLS * n, least) for a, n in states}
        try:
            model = run.problem.stated.replace(**amendment.fields)
            grid = Grid.of(model, cells)
            problem = Problem.of(model, grid, True, run.problem.solved, run.team)
        except ModelError:
            return math.nan
        trial = Run(problem, problem.whole(grid.coarsest()), run.team)
        while not trial.done and sum(sweep.tests for sweep in trial.history) < self.tests:
            trial.advance()
        return trial.history[-1].width if trial.tiles else -1.0


def _likeliest(widths: list[tuple[float, Amendment]]) -> list[Amendment]:
    """A set that comes back tight is likely real; a wide one may be the coarse grid's doing."""
    found = sorted((trial for trial in widths if trial[0] >= 0), key=lambda trial: trial[0])
    likely = [one for width, one in found if width <= tuning.LIKELY_WIDTH * found[0][0]]
    return likely[:_MOST_NAMED]
