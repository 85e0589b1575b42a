"""Deterministic and stochastic steady states. They are found numerically, and prove nothing."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from setcorr.analysis.steady.roots import StaticSystem
from setcorr.analysis.steady.slopes import Point, residual_of
from setcorr.errors import InputError, SetcorrError
from setcorr.model.compile.tape import Floats
from setcorr.model.fields import entry, located, require_known, require_list, require_table
from setcorr.model.language.parser import parse_condition
from setcorr.model.language.syntax import names_in
from setcorr.model.model import Model
from setcorr.model.shocks.long_run import long_run_shares, transition_matrix

if TYPE_CHECKING:
    from setcorr.analysis.steady.steps import Steps

_STARTS, _SETTLING_PERIODS = 24, 30


def steady_state(source: Any, *, stochastic: bool = False) -> dict[str, float]:
    """The values that stay as they are while the shocks stay at their means.

    Of several it gives one: that of the model's `[steady]` table, or else the first that a search
    from the middle of the bounds finds. `cycles` proves all those of a model without shocks.

    Args:
        source: a model; or a set, policy or proof, or its store.
        stochastic: let agents expect shocks, though none comes. That takes a policy, which is
            solved for unless `source` has one. If no shock has the means, the policy is averaged.

    Returns:
        Each shock, state, variable and definition; for an imported model, its file's own names.

    Raises:
        InputError: if the model has a last date.
        SetcorrError: if none is found.

    Examples:
        >>> round(setcorr.steady_state(model)["k"], 3)
        38.017
    """
    if stochastic or not isinstance(source, Model) or source.horizon is not None:
        from setcorr.analysis.steady.steps import opened, steps_of, usual_names

        source = opened(source)
    model = source if isinstance(source, Model) else source.model
    if not stochastic:
        return _deterministic(model)
    steps, names = steps_of(source), usual_names(model)
    values = _at_means(steps, state_of_rest(steps), names)[0]
    return dict(zip(names, values.tolist(), strict=True))


def _shock_values(model: Model) -> tuple[Floats, Floats]:
    """Each shock's share in the long run, and by name its values."""
    values = [[*map(float, column)] for column in model.shocks.values()]
    shares = long_run_shares(transition_matrix(model))
    return shares, np.reshape(values, (len(values), len(shares)))


def _deterministic(model: Model) -> dict[str, float]:
    shares, values = _shock_values(model)
    means = values @ shares
    means[np.abs(means) < 1e-12 * np.abs(values).max(axis=1)] = 0.0
    constants = model.parameters | dict(zip(model.shocks, means.tolist(), strict=True))
    start, further, reported = _table(model, {*constants})
    conditions = [c for c in model.conditions.values() if c.relation != "nonnegative"]
    names = [*model.bounds, *(name for name in start if name not in model.bounds)]
    residuals = [*map(residual_of, conditions + further)]
    system = StaticSystem(residuals, names, constants, model.definitions)
    limits = [c.sides[0] for c in model.conditions.values() if c.relation == "nonnegative"]
    for found in _solutions(system, model, start):
        point = Point(constants, dict(zip(names, found.tolist(), strict=True)), model.definitions)
        if all(point.of(side)[0] > -1e-9 for side in limits):
            every = reported or [*model.shocks, *model.bounds, *model.fields["definitions"]]
            return {name: point.value(name) + 0.0 for name in every}
    raise SetcorrError(
        f"no steady state of {model.name} was found within its bounds, which does not show that "
        "there is none. Widen them, or give values near it in [steady.start]."
    )


def _table(model: Model, constants: set[str]) -> tuple[dict[str, float], list[Any], list[str]]:
    """`[steady]`: where to start, the further names' equations, and the names to report."""
    table, start, further = model.fields.get("steady", {}), {}, []
    with located("[steady]"):
        given = require_table(table.get("start", {}), "start = {k = 38}")
        equations = require_table(table.get("equations", {}), "[steady.equations]")
        known = [*model.bounds, *model.definitions, *constants, *equations]
        require_known(given, [*model.bounds, *equations], "state or variable")
        reported = require_list(table.get("names", []), 'names = ["k"]')
        require_known(map(str, reported), known, "name")
    for name, value in (dict.fromkeys(equations, 0) | given).items():
        with entry("steady.start", name):
            start[name] = float(model.constant(value))
    for name, text in equations.items():
        with entry("steady.equations", name):
            further.append(condition := parse_condition(str(text), (), known))
            require_known((n.name for s in condition.sides for n in names_in(s)), known, "name")
    return start, further, reported


def _solutions(system: StaticSystem, model: Model, start: dict[str, float]) -> Iterator[Floats]:
    ends = [model.bounds.get(name, (-np.inf, np.inf)) for name in system.names]
    lower, upper = np.array(ends).T
    given = np.array([start.get(name, np.nan) for name in system.names])
    # The table may be another file's word, which goes before the bounds that were proposed.
    if np.isfinite(given).all() and (found := system.solved(given)) is not None:
        yield found
    room, chance = 1e-9 * np.minimum(upper - lower, 1.0) + 1e-12, np.random.default_rng(0)
    for turn in range(_STARTS):
        with np.errstate(all="ignore"):
            share = chance.uniform(0.05, 0.95, len(lower)) if turn > 1 else 0.5
            even, in_logs = lower + share * (upper - lower), lower * (upper / lower) ** share
        guess = np.where((lower > 0) & (turn % 2 == 1), in_logs, even)
        guess = np.where(np.isfinite(given) & ((turn < 2) | np.isinf(lower)), given, guess)
        found = system.solved(np.clip(guess, lower, upper), (lower - room, upper + room))
        if (
            found is not None
            and (lower - 2 * room <= found).all()
            and (found <= upper + 2 * room).all()
        ):
            yield found


def _at_means(steps: "Steps", state: Floats, names: list[str]) -> tuple[Floats, Floats]:
    """The names' values and the next states, in the shock that has the means or on average."""
    shares, values = _shock_values(steps.model)
    gaps = np.abs(values - (values @ shares)[:, None])
    if (is_mean := (gaps <= 1e-9 * gaps.max(axis=1, keepdims=True)).all(axis=0)).any():
        shares = is_mean / is_mean.sum()
    today, ahead = np.zeros(len(names)), np.zeros(len(state))
    for shock in np.flatnonzero(shares).tolist():
        step = steps.step(steps.place(shock, state), np.tile(state, (2, 1, 1)), names)
        today += shares[shock] * step.values.mean(axis=0)[0]
        for _, chance, moved in step.branches:
            ahead += shares[shock] * chance * moved.mean(axis=0)[0]
    return today, ahead


def state_of_rest(steps: "Steps") -> Floats:
    """The states of the stochastic steady state."""
    from scipy.optimize import root

    model, (lower, upper) = steps.model, steps.bounds
    start = model.fields.get("steady", {}).get("start", {})
    middles = zip(model.states, 0.5 * (lower + upper), strict=True)
    state = np.array([float(model.constant(start.get(name, x))) for name, x in middles])
    if not len(state):
        return state

    def moved(x: Floats) -> Floats:
        return _at_means(steps, np.clip(x, lower, upper), [])[1]

    for _ in range(_SETTLING_PERIODS):
        state = moved(state)
    state = np.clip(
        root(lambda x: (moved(x) - x) / (upper - lower), state, tol=1e-12).x, lower, upper
    )
    if not (np.abs(moved(state) - state) <= 1e-7 * (upper - lower)).all():
        raise InputError(
            f"{model.name} comes to rest nowhere that was found within its bounds. Widen them."
        )
    return state
