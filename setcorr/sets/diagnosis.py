"""Why a set is empty: solve again with one bound or condition relaxed, and see which helps."""

from collections.abc import Iterator
from typing import Any

from setcorr.errors import ModelError
from setcorr.model.model import Model
from setcorr.sets.grid import Grid
from setcorr.sets.problem import Problem
from setcorr.sets.run import Run

_PROOF = "No equilibrium stays within the bounds."
# Microseconds, by `Problem.test_cost`, for each trial and for all of them.
_TRIAL_WORK, _ALL_WORK = 3e5, 6e7
_MOST_NAMED = 3
_LEAST_CELLS = 128

Trial = tuple[str, dict[str, Any]]


def explain_empty(run: Run) -> str:
    model, spent = run.problem.stated, sum(sweep.tests for sweep in run.history)
    for name, cover in run.problem.solved.items():
        if len(cover) == 0:
            return f"{_PROOF} The model behind the function {name} has none: widen its bounds."
    tests = max(4 * spent, int(_TRIAL_WORK / run.problem.test_cost))
    trials_left = max(int(_ALL_WORK / run.problem.test_cost / tests), 4 * len(model.states), 2)
    rounds = (
        [*_wider_bounds(model, "states", 2), *_without(model, ("nonnegative",))],
        list(_wider_bounds(model, "states", 16)),
        list(_wider_bounds(model, "variables", 4)),
        list(_without(model, ("zero", "complementary"))),
    )
    for trials in rounds:
        widths = {cause: _width(run, fields, tests) for cause, fields in trials[:trials_left]}
        trials_left = max(trials_left - len(trials), 0)
        if culprits := _likeliest(widths):
            return f"{_PROOF} It was emptied by {culprits}: relax that, and the set is not empty."
    names = ", ".join(model.bounds)
    return f"{_PROOF} No one bound or condition tried is to blame: widen those of {names} together."


def _wider_bounds(model: Model, table: str, times: int) -> Iterator[Trial]:
    for name in model.fields[table]:
        lower, upper = model.bounds[name]
        reach = times * max(upper - lower, abs(lower), abs(upper))
        # A bound keeps its sign, since the equations may be undefined beyond zero.
        wider = (
            lower / (5 * times) if lower > 0 else lower - reach,
            upper / (5 * times) if upper < 0 else upper + reach,
        )
        for side, value, bounds in (
            ("lower", lower, [wider[0], upper]),
            ("upper", upper, [lower, wider[1]]),
        ):
            cause = f"the {side} bound of {name} ({value:.6g})"
            yield cause, {table: model.fields[table] | {name: bounds}}


def _without(model: Model, relations: tuple[str, ...]) -> Iterator[Trial]:
    for table, conditions in (("equations", model.conditions), ("terminal", model.terminal)):
        for name, condition in conditions.items():
            if condition.relation in relations:
                kept = {key: text for key, text in model.fields[table].items() if key != name}
                yield f"the condition '{name}'", {table: kept}


def _width(run: Run, fields: dict[str, Any], tests: int) -> float | None:
    """The width of the changed model's set, or None if that is empty too."""
    emptied = run.cover.grid
    least = _LEAST_CELLS if len(emptied.states) == 1 else 1
    states = zip(emptied.states, emptied.shape, strict=True)
    cells = emptied.cells | {axis.name: max(2 * count, least) for axis, count in states}
    try:
        model = run.problem.stated.replace(**fields)
        grid = Grid.of(model, cells)
        problem = Problem.of(model, grid, True, run.problem.solved)
    except ModelError:
        return None
    trial = Run(problem, problem.whole(grid.coarsest()), run.team)
    while not trial.done and sum(sweep.tests for sweep in trial.history) < tests:
        trial.advance()
    return trial.history[-1].width if len(trial.cover) else None


def _likeliest(widths: dict[str, float | None]) -> str:
    """A set that comes back tight is likely real; a wide one may be the coarse grid's doing."""
    found = sorted((width, cause) for cause, width in widths.items() if width is not None)
    named = [cause for width, cause in found if width <= 3 * found[0][0]]
    return " or by ".join(named[:_MOST_NAMED])
