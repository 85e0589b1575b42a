"""The first-order policy at a state of rest. It proves nothing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from setcorr.analysis.steady.slopes import Key, Point
from setcorr.model.compile.tape import Floats
from setcorr.model.language.syntax import Expression

_MOST_PERIODS = 5000


class Tangent(NamedTuple):
    """The slopes of the next states and then of the variables, by row."""

    in_states: Floats
    in_shocks: Floats


@np.errstate(all="ignore")
def tangent_at(
    point: Point,
    residuals: Sequence[Expression],
    states: Sequence[str],
    variables: Sequence[str],
    persistence: Mapping[str, float],
) -> Tangent | None:
    """By time iteration, which finds the most stable one. `persistence` is by shock."""
    rows, count = [point.of(residual)[1] for residual in residuals], len(states)

    def slopes(names: Sequence[str], lead: bool) -> Floats:
        keys: list[Key] = [(name, lead) for name in names]
        return np.array([[row.get(key, 0.0) for key in keys] for row in rows], ndmin=2)

    own = np.hstack([slopes(states, True), slopes(variables, False)])
    ahead = np.hstack([np.zeros((len(rows), count)), slopes(variables, True)])
    given, moves = slopes(states, False), np.eye(count, own.shape[1])
    # Level slopes might leave the next states open.
    policy = 1e-3 * np.cos(np.outer(np.arange(own.shape[1]) + 1, np.arange(count) + 2))
    try:
        for _ in range(_MOST_PERIODS):
            policy, before = -np.linalg.solve(own + ahead @ policy @ moves, given), policy
            if not np.abs(policy - before).max(initial=0.0) > 1e-9 * np.abs(policy).max(initial=0):
                break
        responses = np.zeros((len(policy), len(persistence)))
        for at, (shock, rho) in enumerate(persistence.items()):
            impact = slopes([shock], False) + rho * slopes([shock], True)
            matrix = own + ahead @ policy @ moves + rho * ahead
            responses[:, at] = -np.linalg.solve(matrix, impact)[:, 0]
    except np.linalg.LinAlgError:
        return None
    is_found = np.isfinite(policy).all() and np.isfinite(responses).all()
    return Tangent(policy, responses) if is_found else None
