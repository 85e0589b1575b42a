"""Time iteration, many periods at a step.

T solves today given tomorrow's policy g. A step over a horizon of h periods follows the flow
g' = T(g) - g implicitly: (1 + 1/h - T') d = T(g) - g, with T' exact and solved by GMRES. Short
horizons are damped time iteration, which finds the stable solution from afar; the horizon grows
while the linear model predicts well, until the steps are Newton's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interpolation import Floats, Indices
from setcorr.kernels.point_linear import extend_krylov, krylov_solution
from setcorr.policy.points import PointSolver, Solution

_SHORTEST, _LONGEST = 0.25, 1e9
_KRYLOV_STEPS = 80
_FROZEN_AFTER = 3  # sweeps in a row without a solution, after which a node keeps its value
_PATIENCE = 60  # sweeps without a new smallest change
_REPAIRS = 20


@dataclass(frozen=True)
class Stopping:
    tolerance: float
    max_iterations: int


class Outcome(NamedTuple):
    """Arrays are by shock and node; `change` is what one more period alters, by variable too."""

    unknowns: Floats
    solved: Indices
    change: Floats
    iterations: int
    converged: bool


class _Sweep(NamedTuple):
    carried: Floats
    solution: Solution
    gap: Floats  # T(carried) - carried
    failures: Indices  # by point, in a row


def solve_once(solver: PointSolver, stage: Sequence[int], start: Floats) -> Outcome:
    """Solve shocks whose successors are all solved already."""
    shocks, points = solver.grid(stage)
    solution = solver.solve(shocks, points, start.reshape(len(shocks), -1))
    _repair(solver, shocks, points, solution)
    unknowns = solution.unknowns.reshape(start.shape)
    carried = solver.carried(stage, unknowns)
    solver.expect(stage, carried)
    solved = solution.solved.reshape(start.shape[:2])
    return Outcome(unknowns, solved, np.zeros_like(carried), 1, True)


def _repair(solver: PointSolver, shocks: Indices, points: Floats, solution: Solution) -> None:
    """Spread solutions to the unsolved nodes beside them, for as long as that helps."""
    shape = (-1, *solver.basis.shape)
    numbers = np.arange(len(shocks)).reshape(shape)
    for _ in range(_REPAIRS * max(shape)):
        before = solution.solved.sum()
        for axis in range(1, len(shape) if before < len(shocks) else 0):
            along = np.moveaxis(numbers, axis, 0)
            for target, source in ((along[:-1], along[1:]), (along[1:], along[:-1])):
                edge = ~solution.solved[target] & solution.solved[source]
                to, start = target[edge], solution.unknowns[source[edge]]
                found = solver.solve(shocks[to], points[to], start)
                solution.unknowns[to[found.solved]] = found.unknowns[found.solved]
                solution.solved[to] = found.solved
        if solution.solved.sum() == before:
            return


class TimeIteration:
    """The fixed point for a group of shocks that lead to one another."""

    def __init__(self, solver: PointSolver, stage: Sequence[int]) -> None:
        self.solver, self.stage = solver, stage
        self.shocks, self.points = solver.grid(stage)
        program = solver.program
        self.floor = np.array([program.limits(name)[4] for name in program.carried])
        # Changes need a table of their own: in earlier stages they are zero.
        self.changes = PointSolver(program, solver.basis, solver.functions, solver.team)

    def run(self, start: Floats, horizon: float, stopping: Stopping) -> Outcome:
        carried = self.solver.carried(self.stage, start)
        failures = np.zeros(len(self.shocks), np.int64)
        now = self._sweep(carried, start.reshape(len(failures), -1), failures)
        best, best_at, iteration = np.inf, 0, 1
        while True:
            scale = np.maximum(np.abs(now.carried), self.floor)
            change = np.abs(now.gap) / scale
            largest = change.max(initial=0)
            if largest < 0.9 * best:
                best, best_at = largest, iteration
            stuck = iteration - best_at > _PATIENCE or (now.failures > 2 * _FROZEN_AFTER).all()
            if not largest > stopping.tolerance or stuck or iteration >= stopping.max_iterations:
                break
            now, horizon = self._advance(now, scale, horizon)
            iteration += 1
        unknowns = now.solution.unknowns.reshape(start.shape)
        solved = now.solution.solved.reshape(start.shape[:2])
        self.solver.expect(self.stage, self.solver.carried(self.stage, unknowns))
        return Outcome(unknowns, solved, change, iteration, bool(largest <= stopping.tolerance))

    def _sweep(self, carried: Floats, start: Floats, failures: Indices) -> _Sweep:
        self.solver.expect(self.stage, carried)
        solution = self.solver.solve(self.shocks, self.points, start, respond=True)
        unknowns = solution.unknowns.reshape(*carried.shape[:2], -1)
        failures = np.where(solution.solved, 0, failures + 1)
        frozen = (failures > _FROZEN_AFTER).reshape(*carried.shape[:2], 1)
        if frozen.any():
            slots = self.solver.program.slots[list(self.stage), None, :]
            kept = np.where(frozen, carried, self.solver.carried(self.stage, unknowns))
            np.put_along_axis(unknowns, slots, kept, axis=2)
        gap = self.solver.carried(self.stage, unknowns) - carried
        return _Sweep(carried, solution, gap, failures)

    def _advance(self, now: _Sweep, scale: Floats, horizon: float) -> tuple[_Sweep, float]:
        """Try a step; keep it unless it belies its prediction, and choose the next horizon."""
        gap = now.gap / scale

        def operator(vector: Floats) -> Floats:
            self.changes.expect(self.stage, vector * scale)
            response = self.changes.propagate(self.shocks, now.solution).reshape(scale.shape)
            return (1 + 1 / horizon) * vector - response / scale

        step = _gmres(operator, gap, 1e-2 if _norm(gap) > 1e-6 * gap.size**0.5 else 1e-3)
        then = self._sweep(now.carried + step * scale, now.solution.unknowns, now.failures)
        both = (now.solution.solved & then.solution.solved).reshape(*gap.shape[:2], 1)
        surprise = _norm(both * (then.gap / scale - step / horizon)) / (_norm(both * gap) or 1)
        lost = (now.solution.solved & ~then.solution.solved).sum()
        if (not surprise < 1 or lost > 0.02 * both.size) and horizon > _SHORTEST:
            return now, max(min(horizon / 4, 100), _SHORTEST)
        growth = 10 if surprise < 0.05 else 4 if surprise < 0.25 else 2 if surprise < 0.6 else 1
        return then, min(horizon * growth, _LONGEST)


def _norm(array: Floats) -> float:
    return float(np.sqrt(np.square(array).sum()))


def _gmres(operator: Callable[[Floats], Floats], right: Floats, reduction: float) -> Floats:
    """scipy's version sums through BLAS, whose rounding varies with the number of threads."""
    most, length = min(_KRYLOV_STEPS, right.size), _norm(right)
    basis, target = np.empty((most + 1, right.size)), np.zeros(most + 1)
    triangle, rotations = np.zeros((most, most)), np.zeros((most, 2))
    basis[0], target[0] = right.ravel() / length, length
    for j in range(most):
        basis[j + 1] = operator(basis[j].reshape(right.shape)).ravel()
        extend_krylov(basis, triangle, rotations, target, j)
        if not abs(target[j + 1]) > reduction * length:
            break
    step = krylov_solution(basis, triangle, target, j + 1).reshape(right.shape)
    return step if np.isfinite(step).all() else right / 2
