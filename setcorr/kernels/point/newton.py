"""Solve one period's conditions at one point: a semismooth Newton, and least squares behind it.

Unknowns are measured relative to their size and each side relative to its gradient, so nothing
here depends on a model's units.
"""

import math
from typing import NamedTuple

from setcorr.kernels.jit.decorators import inline, routine, separate
from setcorr.kernels.point.interpolants import Floats, Indices, Tables, Terms
from setcorr.kernels.point.linear_systems import factor, solve
from setcorr.kernels.point.tape_values import (
    CORE,
    FLOOR,
    ROWS,
    UNKNOWNS,
    Code,
    Values,
    differentiate,
    run,
)

_NEWTON_STEPS, _SETBACKS, _HALVINGS, _FITTING_STEPS = 40, 6, 9, 60
_LAST_STEP = 2e-8  # what remains after a Newton step of this size is rounding
_ROUNDING = 4e-15
# Below this sum of squares a step is taken even if it rises: portfolio problems have narrow,
# curved valleys, along which a monotone search only creeps.
_NEAR = 1e-7


class System(NamedTuple):
    """Scratch space for one point."""

    scale: Floats  # by unknown
    norm: Floats  # by side
    side: Floats  # the sides' values over their norms
    active: Indices  # by row: the side that is held at zero
    matrix: Floats
    pivots: Indices
    step: Floats
    trial: Floats
    slope: Floats  # by row and unknown, for least squares


@inline
def _paired(sides: Indices, row: int) -> bool:
    return sides[2 * row] != sides[2 * row + 1]


@routine
def _linearise(
    code: Code, shock: int, tables: Tables, terms: Terms, at: Values, system: System, u: Floats
) -> bool:
    """Leave the scaled Jacobian in the unknowns' columns of `at.jacobian`; False if not finite."""
    size, sides = code.counts[shock, UNKNOWNS], code.sides[shock]
    run(code, shock, tables, terms, at, u, code.counts[shock, CORE], True, False)
    differentiate(code, shock, at)
    for k in range(size):
        system.scale[k] = max(abs(u[k]), code.limits[shock, k, FLOOR])
    for side in range(2 * code.counts[shock, ROWS]):
        if side % 2 and not _paired(sides, side // 2):
            continue
        norm = 0.0
        for k in range(size):
            at.jacobian[side, k] *= system.scale[k]
            norm += abs(at.jacobian[side, k])
        if not math.isfinite(norm + at.value[sides[side]]):
            return False
        norm = norm if norm > 0 else 1.0
        inverse = 1 / norm
        for k in range(size):
            at.jacobian[side, k] *= inverse
        system.norm[side], system.side[side] = norm, at.value[sides[side]] * inverse
    return True


@routine
def _direction(sides: Indices, size: int, jacobian: Floats, system: System) -> bool:
    """Solve the linearised complementarity problem by swapping sides until none is negative."""
    active, step = system.active, system.step
    pairs = 0
    for row in range(size):
        second = _paired(sides, row) and system.side[2 * row + 1] < system.side[2 * row]
        active[row] = 2 * row + second
        pairs += _paired(sides, row)
    for attempt in range(3 * pairs + 1):
        for row in range(size):
            step[row] = -system.side[active[row]]
            for k in range(size):
                system.matrix[row, k] = jacobian[active[row], k]
        regular = factor(system.matrix, size, system.pivots)
        if regular:
            solve(system.matrix, size, system.pivots, step)
        swaps, pair = 0, 0
        for row in range(size):
            if not _paired(sides, row):
                continue
            other = active[row] ^ 1
            predicted = system.side[other]
            for k in range(size):
                predicted += jacobian[other, k] * step[k]
            # Swapping all at once is quick but can cycle; one at a time does not.
            wrong = predicted < -1e-13 and (attempt < 3 or swaps == 0)
            if wrong if regular else pair == attempt % pairs:
                swaps += 1
                if attempt < 3 * pairs:
                    active[row] = other
            pair += 1
        if swaps == 0 or attempt == 3 * pairs:
            return regular
    return False


@routine
def _move(
    limits: Floats, size: int, bound: int, system: System, u: Floats, length: float, to: Floats
) -> None:
    for k in range(size):
        moved = u[k] + length * system.step[k] * system.scale[k]
        to[k] = min(max(moved, limits[k, bound]), limits[k, bound + 1])


@routine
def _pressing(limits: Floats, size: int, bound: int, system: System, u: Floats) -> int:
    for k in range(size):
        step = system.step[k]
        if abs(step) > 1e-4 and u[k] == limits[k, bound + (step > 0)]:
            return 2
    return 0


@routine
def worst_residual(sides: Indices, rows: int, value: Floats, norm: Floats) -> float:
    """The largest |value / norm|, with min(a, b) for a pair. Infinite if one is undefined."""
    worst = 0.0
    for row in range(rows):
        residual = value[sides[2 * row]] / norm[2 * row]
        if _paired(sides, row):
            other = value[sides[2 * row + 1]] / norm[2 * row + 1]
            residual = residual if residual < other or math.isnan(residual) else other
        worst = max(worst, abs(residual) if math.isfinite(residual) else math.inf)
    return worst


@routine
def newton(
    code: Code,
    shock: int,
    tables: Tables,
    terms: Terms,
    at: Values,
    system: System,
    u: Floats,
    bound: int,
) -> bool:
    """Improve u within the limits in columns `bound` and `bound + 1`; True if it is a solution.

    The last Jacobian's factors stay in `system.matrix`; `system.pivots[0]` is -1 if singular.
    """
    size, sides, limits = code.counts[shock, UNKNOWNS], code.sides[shock], code.limits[shock]
    setbacks = 0
    for _ in range(_NEWTON_STEPS):
        if not _linearise(code, shock, tables, terms, at, system, u):
            return False
        residual = worst_residual(sides, size, at.value, system.norm)
        if not _direction(sides, size, at.jacobian, system):
            system.pivots[0] = -1
            return residual <= 100 * _ROUNDING
        longest, merit = 0.0, 0.0
        for k in range(size):
            longest = max(longest, abs(system.step[k]))
            merit += system.side[system.active[k]] ** 2
        if longest <= _LAST_STEP and residual <= _LAST_STEP:
            _move(limits, size, bound, system, u, 1.0, u)
            return True
        if residual <= _ROUNDING:
            return True
        length, reached = 1.0, math.inf
        for _ in range(_HALVINGS):
            _move(limits, size, bound, system, u, length, system.trial)
            run(
                code, shock, tables, terms, at, system.trial, code.counts[shock, CORE], False, False
            )
            reached = 0.0
            for k in range(size):
                reached += (at.value[sides[system.active[k]]] / system.norm[system.active[k]]) ** 2
            if reached < max(merit * (1 - 1e-3 * length), _NEAR):
                break
            length, reached = length * 0.4, math.inf
        # Where there is no solution the steps press on a limit, or gain next to nothing.
        setbacks += _pressing(limits, size, bound, system, u) + (reached > 0.8 * merit)
        if reached == math.inf or setbacks > _SETBACKS:
            return False
        for k in range(size):
            u[k] = system.trial[k]
    return False


@inline
def _smoothed(a: float, b: float) -> tuple[float, float, float]:
    """Fischer and Burmeister's function, zero just where a and b are complementary."""
    length = math.hypot(a, b)
    if length == 0:
        return 0.0, 0.3, 0.3
    return a + b - length, 1 - a / length, 1 - b / length


@routine
def _misfit(
    sides: Indices, rows: int, weights: Floats, at: Values, system: System, size: int
) -> float:
    """The weighted sum of squares; for `size` unknowns, the rows and their slopes too."""
    total = 0.0
    for row in range(rows):
        residual, by_a, by_b = at.value[sides[2 * row]] / system.norm[2 * row], 1.0, 0.0
        if _paired(sides, row):
            other = at.value[sides[2 * row + 1]] / system.norm[2 * row + 1]
            residual, by_a, by_b = _smoothed(residual, other)
        total += (weights[row] * residual) ** 2
        if size:
            system.side[row] = weights[row] * residual
        for k in range(size):
            second = by_b * at.jacobian[2 * row + 1, k] if by_b else 0.0
            system.slope[row, k] = weights[row] * (by_a * at.jacobian[2 * row, k] + second)
    return total


@routine
def _damped_step(
    limits: Floats, rows: int, size: int, system: System, u: Floats, damping: float
) -> bool:
    for i in range(size):
        push = 0.0
        for row in range(rows):
            push -= system.slope[row, i] * system.side[row]
        blocked = u[i] <= limits[i, 0] if push < 0 else u[i] >= limits[i, 1]
        system.step[i] = 0.0 if blocked else push
        for j in range(i + 1):
            total = 0.0
            for row in range(rows):
                total += system.slope[row, i] * system.slope[row, j]
            system.matrix[i, j] = system.matrix[j, i] = total
        system.matrix[i, i] += 1e12 if blocked else damping
    if not factor(system.matrix, size, system.pivots):
        return False
    solve(system.matrix, size, system.pivots, system.step)
    return True


@separate
@routine
def least_squares(
    code: Code,
    shock: int,
    tables: Tables,
    terms: Terms,
    at: Values,
    system: System,
    u: Floats,
    weights: Floats,
) -> float:
    """Levenberg and Marquardt's method within the declared limits; returns the sum of squares."""
    size, rows = code.counts[shock, UNKNOWNS], code.counts[shock, ROWS]
    sides, limits = code.sides[shock], code.limits[shock]
    damping, misfit = 0.1, math.inf
    for _ in range(_FITTING_STEPS):
        if not _linearise(code, shock, tables, terms, at, system, u):
            return math.inf
        misfit = _misfit(sides, rows, weights, at, system, size)
        reached = math.inf
        while damping < 1e4 and not reached < misfit:
            if _damped_step(limits, rows, size, system, u, damping):
                _move(limits, size, 0, system, u, 1.0, system.trial)
                count = code.counts[shock, CORE]
                run(code, shock, tables, terms, at, system.trial, count, False, False)
                reached = _misfit(sides, rows, weights, at, system, 0)
            damping = max(damping / 5, 1e-12) if reached < misfit else damping * 8
        if not reached < misfit:
            break
        for k in range(size):
            u[k] = system.trial[k]
        if reached < 1e-22 or (damping < 1e-9 and reached > misfit * (1 - 1e-4)):
            return reached
    return misfit
