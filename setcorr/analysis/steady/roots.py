"""Solve static equations numerically. Where they leave something open, it stays as it starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from setcorr.analysis.steady.slopes import Point
from setcorr.model.compile.tape import Floats
from setcorr.model.language.syntax import Expression

_SOLVED, _ROUNDING = 1e-9, 1e-15
_NEWTON_STEPS, _HALVINGS = 100, 30


@dataclass(frozen=True)
class StaticSystem:
    """Residuals in which a name has one value at all dates."""

    residuals: Sequence[Expression]
    names: Sequence[str]
    constants: Mapping[str, float]
    definitions: Mapping[str, Expression] = field(default_factory=dict)

    def linearised(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals, their slopes, and the size of the terms that each is made of."""
        point = Point(self.constants, dict(zip(self.names, x, strict=True)), self.definitions)
        column = {name: at for at, name in enumerate(self.names)}
        values, sizes = np.zeros((2, len(self.residuals)))
        slopes = np.zeros((len(values), len(x)))
        for row, residual in enumerate(self.residuals):
            values[row], own = point.of(residual)
            for (name, _), slope in own.items():
                slopes[row, column[name]] += slope
                sizes[row] += abs(slope) * (abs(x[column[name]]) + 1e-4)
        return values, slopes, sizes

    @np.errstate(all="ignore")
    def errors(self, x: Floats) -> Floats:
        """By equation, relative to its terms; infinite where it is undefined."""
        values, _, sizes = self.linearised(x)
        errors = np.abs(values) / np.where(sizes > 0, sizes, 1e-4)
        return np.where(np.isfinite(errors * sizes), errors, np.inf)

    def holds(self, x: Floats) -> bool:
        return bool(self.errors(x).max(initial=0.0) <= _SOLVED)

    @np.errstate(all="ignore")
    def solved(self, start: Floats, bounds: tuple[Floats, Floats] | None = None) -> Floats | None:
        """A solution from this start, by Newton's method or else by trust regions."""
        if self.holds(start):
            return start
        if not np.isfinite(self.errors(start)).all():
            return None
        if bounds is None and self.holds(found := self._newton(start)):
            return self._without_dust(found)
        for is_scaled in (True, False):
            if self.holds(found := self._newton(self._least(start, bounds, is_scaled))):
                return self._without_dust(found)
        return None

    def _without_dust(self, x: Floats) -> Floats:
        """What rounding leaves of a zero."""
        clean = np.where(np.abs(x) < _ROUNDING, 0.0, x)
        return clean if self.holds(clean) else x

    def _newton(self, x: Floats) -> Floats:
        for _ in range(_NEWTON_STEPS):
            values, slopes, sizes = self.linearised(x)
            if not np.isfinite(slopes).all() or (np.abs(values) <= _ROUNDING * sizes).all():
                break
            scale = np.abs(x) + 0.1
            units = 1 / (np.abs(slopes) @ scale + 1e-12)
            matrix = units[:, None] * slopes * scale
            step = scale * np.linalg.lstsq(matrix, -units * values, rcond=1e-12)[0]
            trials = (x + step * 0.5**halvings for halvings in range(_HALVINGS))
            before = np.linalg.norm(units * values)
            better = (t for t in trials if np.linalg.norm(units * self.linearised(t)[0]) < before)
            if (found := next(better, None)) is None:
                break
            x = found
        return x

    def _least(self, x: Floats, bounds: tuple[Floats, Floats] | None, is_scaled: bool) -> Floats:
        from scipy.optimize import least_squares

        scale = np.abs(x) + 0.1
        units = 1 / (np.abs(self.linearised(x)[1]) @ scale + 1e-12) ** is_scaled
        found = least_squares(
            lambda x: units * self.linearised(x)[0],
            x,
            lambda x: units[:, None] * np.nan_to_num(self.linearised(x)[1], posinf=0, neginf=0),
            bounds or (-np.inf, np.inf),
            x_scale=scale**is_scaled,
            gtol=1e-14,
            max_nfev=4 * _NEWTON_STEPS,
        )
        return np.asarray(found.x)
