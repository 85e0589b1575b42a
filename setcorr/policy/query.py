"""Users' states and shocks, checked and laid out as points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from setcorr.errors import InputError, suggestion
from setcorr.kernels.interpolation import Floats, Indices
from setcorr.policy.basis import Basis
from setcorr.policy.points import PointSolver


def flat_points(
    solver: PointSolver, states: Mapping[str, Any] | None, shock: Any, extrapolate: bool
) -> tuple[tuple[int, ...], Indices, Floats]:
    """The common shape, the shocks, and the states by point."""
    names, given = list(solver.program.domain), {} if states is None else states
    if not hasattr(given, "keys"):
        example = ", ".join(f"'{axis.name}': {axis.lower:g}" for axis in solver.basis.axes)
        raise InputError(f"states are given by name. Write them like {{{example}}}.")
    for name in list(given.keys()):
        if name not in names:
            raise InputError(f"'{name}' is not a state. {suggestion(name, names)}")
    if missing := [name for name in names if name not in given]:
        raise InputError(f"no value for {', '.join(missing)}. Give a value for every state.")
    arrays = [_shocks(shock, len(solver.program.systems)), *(_numbers(n, given[n]) for n in names)]
    try:
        shocks, *columns = np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(["shock", *names], arrays, strict=True))
        raise InputError(f"the shapes differ: {shapes}. Give arrays that broadcast.") from None
    points = np.reshape(columns, (len(names), shocks.size)).T.copy()
    if not extrapolate:
        _require_inside(solver.basis, points)
    return shocks.shape, shocks.astype(np.int64).ravel(), points


def _numbers(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(np.nan if np.iscomplexobj(value) else value, np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise InputError(f"{name} is {value!r:.60}. Give a finite number or an array of them.")
    return array


def _shocks(shock: Any, count: int) -> Floats:
    given = _numbers("shock", shock)
    wrong = given[(given < 0) | (given >= count) | (given != np.floor(given))]
    if wrong.size:
        choice = "0 is the only one" if count == 1 else f"give a whole number up to {count - 1}"
        raise InputError(f"there is no shock {wrong[0]:g}. Shocks count from 0: {choice}.")
    return given


def _require_inside(basis: Basis, points: Floats) -> None:
    for axis, column in zip(basis.axes, points.T, strict=True):
        outside = column[~Basis((axis,)).holds(column[:, None])]
        if outside.size:
            raise InputError(
                f"{axis.name} = {outside[0]:.15g} is outside the policy's domain "
                f"[{axis.lower:.15g}, {axis.upper:.15g}]. Choose a value within it, or solve "
                "again on a wider one."
            )
