"""Faces for conditions that today's choices must meet through tomorrow's values alone.

With two assets, the Euler equations combine to say that expected returns are equal. That fixes
the portfolio only if the set at the successors is known to be thin along that same combination,
which no box can say. Any direction is sound, so plain floating point serves here.
"""

import numpy as np

from setcorr.kernels.point.operations import operate
from setcorr.model.compile import tape as ops
from setcorr.model.compile.tape import Floats, Tape
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.sweeps.problem import Problem


def arbitrage_directions(problem: Problem, cover: Cover) -> Floats:
    """Directions over the set variables, found at the middle of the set."""
    shock = next(int(cell) // cover.grid.size for cell in cover.cell[len(cover) // 2 :])
    tape, (first, last) = problem.quick_tapes[shock], cover.span(shock)
    sites = tape.site_columns[tape.sites[:, 0] == ops.SUCCESSOR]
    ahead = sites[:, cover.states : cover.states + cover.variables]
    none = np.zeros((0, cover.variables))
    if len(problem.model.led) < 2 or len(sites) == 0:
        return none
    point = np.zeros(tape.unknowns)
    point[: tape.kept] = (
        np.median(cover.lower[first:last] + cover.upper[first:last], 0)[: tape.kept] / 2
    )
    for columns in ahead:
        point[columns[columns >= 0]] = point[cover.states + np.flatnonzero(columns >= 0)]
    with np.errstate(all="ignore"):
        jacobian = _jacobian(tape, point)
    if not np.isfinite(jacobian).all():
        return none
    jacobian /= np.maximum(np.abs(jacobian).max(axis=1, keepdims=True), 1e-300)
    chosen = np.setdiff1d(np.arange(cover.states, tape.unknowns), ahead)
    left, values, _ = np.linalg.svd(jacobian[:, chosen])
    combined = left[:, np.count_nonzero(values > tuning.NEGLIGIBLE_WEIGHT) :].T @ jacobian
    weights = np.where(ahead >= 0, combined[:, ahead], 0.0)
    heaviest = int(np.abs(weights).sum(axis=(0, 2)).argmax())
    return _slanted(weights[:, heaviest])


def _slanted(rows: Floats) -> Floats:
    """A sparse basis of the rows' span, without the directions that lie along an axis."""
    rows, basis = rows.copy(), []
    for _ in range(len(rows)):
        others = [row for row in range(len(rows)) if row not in basis]
        at, column = np.unravel_index(np.abs(rows[others]).argmax(), rows[others].shape)
        if abs(rows[others[at], column]) < tuning.NEGLIGIBLE_WEIGHT:
            break
        pivot = rows[others[at]] / rows[others[at], column]
        rows -= np.outer(rows[:, column], pivot)
        rows[others[at]] = pivot
        basis.append(others[at])
    rows = np.round(rows[basis], tuning.WEIGHT_DECIMALS) + 0.0
    return rows[np.count_nonzero(rows, axis=1) > 1]


def _jacobian(tape: Tape, point: Floats) -> Floats:
    """Of the equations, by unknown.

    Equal returns give weights of equal size, so the last bit decides a direction's sign, and with
    it the order of the faces. The kernels' evaluator rounds otherwise, and would change results.
    """
    value = 0.5 * tape.lower + 0.5 * tape.upper
    value[: tape.unknowns] = point
    slope = np.eye(len(tape.code), tape.unknowns)
    for node, (operation, a, b, _) in enumerate(tape.code.tolist()):
        if operation > ops.CONSTANT:
            value[node], by_a, by_b = _derivatives(operation, value[a], value[b])
            slope[node] = by_a * slope[a] + (by_b * slope[b] if by_b else 0.0)
    return slope[tape.roots[tape.roots[:, 1] == ops.ZERO, 0]]


def _derivatives(operation: int, a: np.float64, b: np.float64) -> tuple[float, float, float]:
    match operation:
        case ops.ADD:
            return a + b, 1.0, 1.0
        case ops.SUBTRACT:
            return a - b, 1.0, -1.0
        case ops.MULTIPLY:
            return a * b, b, a
        case ops.MIN | ops.MAX:
            return (a, 1.0, 0.0) if (a < b) == (operation == ops.MIN) else (b, 0.0, 1.0)
        case ops.INVERT:
            return 1 / a, -1 / a**2, 0.0
        case ops.EXP:
            return np.exp(a), np.exp(a), 0.0
        case ops.LOG:
            return np.log(a), 1 / a, 0.0
        case ops.NORMAL:
            return operate(operation, float(a), 0.0)
        case ops.ABS:
            return abs(a), np.sign(a), 0.0
    return a**b, b * a ** (b - 1), 0.0
