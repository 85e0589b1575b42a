"""From a coarse grid to one that is fine enough, trying other starts and bases where one fails."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from setcorr.kernels.point_tape import CORE, LED, UNKNOWNS
from setcorr.parallel.team import Team
from setcorr.policy.basis import Axis, Basis, Table
from setcorr.policy.iteration import Stopping
from setcorr.policy.levels import Level, Start, at_centre, at_rest, from_level, solve_level
from setcorr.policy.points import PointSolver
from setcorr.policy.program import Program
from setcorr.policy.settings import Settings

_COLD, _WARM = 2.0, 300.0  # the first step's horizon, in periods
_MOST_WORK = 4e8  # operations in one sweep of a grid that nobody asked for
_MOST_POINTS = {"chebyshev": 130, "linear": 4097, "cubic": 2049, "quintic": 2049}
_SMOOTH_ENOUGH = 1e-6  # polynomials that stop short of this have met a kink or a pole


class Step(NamedTuple):
    """One grid, as `progress` is told of it. `error` is that of interpolation between nodes."""

    basis: str
    points: dict[str, int]
    iterations: int
    converged: bool
    error: float


class Refinement:
    def __init__(
        self,
        program: Program,
        functions: Sequence[Table],
        settings: Settings,
        team: Team,
        progress: Callable[[Step], None] | None,
    ) -> None:
        self.program, self.functions, self.settings = program, functions, settings
        self.team, self.progress = team, progress
        self.history: list[Step] = []
        self.failure: Level | None = None  # a finer grid than the one returned, if that failed

    def run(self, start: Start | None) -> Level:
        """The best level; it is not sound if none could be solved."""
        coarse = self._coarse(start)
        if not (coarse.sound and coarse.solver.basis.axes):
            return coarse
        best = None
        for family in self._families():
            level, failure = self._refine(coarse, family)
            if level is not None and (best is None or level.error < best.error):
                best, self.failure = level, failure
            suits = family != "chebyshev" or (best is not None and self._smooth_enough(best))
            if failure is None and suits:
                break
        chosen = best or failure
        assert chosen is not None
        return chosen

    def _smooth_enough(self, level: Level) -> bool:
        fixed = len(self.settings.points) == len(self.settings.domain)
        return fixed or level.error <= max(_SMOOTH_ENOUGH, self.settings.accuracy)

    def _families(self) -> list[str]:
        if self.settings.basis != "auto":
            return [self.settings.basis]
        many = max(self.settings.points.values(), default=0) > _MOST_POINTS["chebyshev"] // 3
        return ["cubic", "linear"] if self.program.kinked or many else ["chebyshev", "cubic"]

    def _coarse(self, start: Start | None) -> Level:
        failures = []
        for basis, first in self._openings(start):
            level = self._solve(basis, first, _WARM if first is start else _COLD)
            if level.sound:
                return level
            failures.append(level)
        return max(failures, key=lambda level: (level.converged, level.solver.basis.size))

    def _openings(self, start: Start | None) -> Iterator[tuple[Basis, Start]]:
        states = len(self.settings.domain)
        few, more = {1: (6, 33), 2: (6, 13), 3: (6, 9), 4: (4, 5)}.get(states, (3, 4))
        first, second = ("linear", "cubic") if self.program.kinked else ("chebyshev", "linear")
        if start is None:
            yield self.settings.grid(first, few), at_rest
            yield self.settings.grid(second, more), at_rest
            yield self.settings.grid("linear", few), at_centre
        else:
            yield self.settings.grid(first, few), start
            yield self.settings.grid(second, more), start

    def _refine(self, coarse: Level, family: str) -> tuple[Level | None, Level | None]:
        """The best level that meets the options, and the level that failed."""
        level, basis = coarse, coarse.solver.basis
        best = coarse if basis.axes[0].basis == family and self._as_asked(basis) else None
        while (finer := self._finer(level, family)) != level.solver.basis:
            previous, level = level, self._solve(finer, from_level(level), _WARM)
            if not level.sound:
                return best, level
            if self._as_asked(finer):
                stalled = best is not None and level.error > previous.error / 2
                if family != "chebyshev" or best is None or level.error < best.error:
                    best = level
                if stalled and family == "chebyshev":
                    break
        return best, None

    def _as_asked(self, basis: Basis) -> bool:
        return all(self.settings.points.get(a.name, a.points) == a.points for a in basis.axes)

    def _finer(self, level: Level, family: str) -> Basis:
        """More points on the axes that err most, as far as the work allows."""
        basis, errors = level.solver.basis, level.axis_errors
        means, largest = errors.mean(axis=1), errors.max(axis=1)
        free = [
            k
            for k, axis in enumerate(basis.axes)
            if axis.name not in self.settings.points and largest[k] > self.settings.accuracy
        ]
        share = 1e-3 if family == "chebyshev" else 0.25
        growing = [k for k in free if means[k] >= share * means[free].max()]
        for growth in (1.6, 1.3) if family == "chebyshev" else (2.0, 1.6, 1.3):
            points = [
                self._grown(axis, family, growth if k in growing else 1.0)
                for k, axis in enumerate(basis.axes)
            ]
            if self._work(basis.reshaped(points, family)) <= _MOST_WORK:
                return basis.reshaped(points, family)
        return basis.reshaped([self._grown(axis, family, 1.0) for axis in basis.axes], family)

    def _grown(self, axis: Axis, family: str, growth: float) -> int:
        if axis.name in self.settings.points:
            return min(self.settings.points[axis.name], 3 * axis.points)
        return min(round(axis.points * growth), _MOST_POINTS[family])

    def _work(self, basis: Basis) -> float:
        counts = self.program.code.counts
        reading = basis.terms_per_point * (1 + len(basis.axes)) * (counts[:, LED] + 1)
        work = basis.size * (reading + 10 * counts[:, CORE] + counts[:, UNKNOWNS] ** 3 / 3).sum()
        # A finite horizon is swept once, where an infinite one takes the time of many sweeps.
        return float(work) / (1 if self.program.model.horizon is None else 10)

    def _solve(self, basis: Basis, start: Start, horizon: float) -> Level:
        solver = PointSolver(self.program, basis, self.functions, self.team)
        stopping = Stopping(self.settings.tolerance, self.settings.max_iterations)
        level = solve_level(solver, start, horizon, stopping)
        step = Step(
            basis.axes[0].basis if basis.axes else "constant",
            {axis.name: axis.points for axis in basis.axes},
            level.iterations,
            bool(level.sound),
            level.error if level.sound else float("inf"),
        )
        self.history.append(step)
        if self.progress:
            self.progress(step)
        return level
