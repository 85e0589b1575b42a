"""First values for a centre. Any guess is sound, and a poor one costs only time or the proof."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from setcorr.differences import digest
from setcorr.errors import InputError, SetcorrError
from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.policy.policy import Policy
from setcorr.proofs.enclosures import constants
from setcorr.proofs.equations import SquareSystem

# From a chart's number, its equations and some states: a value of each unknown, or NaN.
Guess = Callable[[int, SquareSystem, Floats], Floats]


def guess_from(policy: Any, model: Model) -> Guess:
    """From a `Policy`, anything else with `at(state, shock)`, or a function of those two."""
    ask = getattr(policy, "at", policy)
    if not callable(ask) or hasattr(policy, "is_empty") or hasattr(policy, "covers"):
        raise InputError(
            f"policy is a {type(policy).__name__}. Give the result of `solve_policy`, or a "
            "function of a dict of states and a shock that returns a dict of values."
        )
    theirs = policy.model if isinstance(policy, Policy) else model
    if set(theirs.states) != set(model.states) or theirs.shock_count != model.shock_count:
        raise InputError(
            f"the policy is for {theirs.name}, whose states or shocks are not those of "
            f"{model.name}. Give a policy of the same model, or none."
        )

    def guess(_: int, equations: SquareSystem, points: Floats) -> Floats:
        states, shock = list(equations.model.states), equations.shock
        if isinstance(policy, Policy):
            columns = dict(zip(states, points.T, strict=True))
            found = policy.at(columns, shock, extrapolate=True, gaps="nan")
            return _in_order(found, equations, len(points))
        rows = (_ask(ask, dict(zip(states, row, strict=True)), shock) for row in points.tolist())
        return np.concatenate([_in_order(found, equations, 1) for found in rows])

    return guess


def mark_of(policy: Any, model: Model) -> str:
    """A hash that tells one guess from another: of a function, by its values at a few states."""
    if isinstance(policy, Policy):
        return digest(policy.samples.values)
    ask = getattr(policy, "at", policy)
    states = [
        {name: low + share * (high - low) for name, (low, high) in model.states.items()}
        for share in (0.1, 0.4, 0.8)
    ]
    return digest([_ask(ask, state, z) for state in states for z in range(model.shock_count)])


def _ask(ask: Callable[..., Any], state: dict[str, float], shock: int) -> Mapping[str, Any]:
    try:
        found = ask(state, shock)
    except (SetcorrError, ArithmeticError):
        return {}
    if not isinstance(found, Mapping):
        raise InputError(f"the policy returned {found!r:.60}. Return a dict of values by name.")
    return found


def _in_order(found: Mapping[str, Any], equations: SquareSystem, count: int) -> Floats:
    values = np.full((count, len(equations.unknowns)), np.nan)
    for at, (name, lead, successor) in enumerate(equations.unknowns):
        value = found.get(name + "(+1)" * lead, np.nan)
        if isinstance(value, Mapping):
            value = value.get(successor, np.nan)
        try:
            columns = np.asarray(value, float).reshape(count if np.size(value) >= count else 1, -1)
        except (TypeError, ValueError):
            raise InputError(f"the policy gives {value!r:.60} for {name}. Give a number.") from None
        branch = equations.successors.index(successor) if successor is not None else 0
        values[:, at] = columns[:, min(branch, columns.shape[1] - 1)]
    return values


def completed(values: Floats, points: Floats, equations: SquareSystem, stated: Model) -> Floats:
    """With each gap filled from the nearest point, or by a plain guess, and shadow values added."""
    values, states = values.copy(), list(stated.states)
    spans = np.ptp(points, axis=0) + 1e-300
    for at, (name, lead, _) in enumerate(equations.unknowns):
        known = np.isfinite(values[:, at])
        if not known.any():
            middle = np.mean(equations.model.bounds[name])
            values[:, at] = points[:, states.index(name)] if lead else middle
        elif not known.all():
            from scipy.spatial import KDTree

            nearest = KDTree(points[known] / spans).query(points[~known] / spans)[1]
            values[~known, at] = values[known, at][nearest]
    if equations.is_shadow.any():
        terms = monomials(len(states), 0)
        found = equations.shadow_values(terms, *(constants(a, terms) for a in (points, values)))
        known = np.isfinite(found[:, 0, -1])
        if known.any():
            values[known], values[~known] = (
                found[known, :, 0],
                np.median(found[known, :, 0], axis=0),
            )
    return values
