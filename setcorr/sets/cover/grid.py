"""The cells that a run is asked for, and the coarser grids on the way to them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from setcorr.errors import ModelError
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.sets import tuning
from setcorr.store.cells import Axis


@dataclass(frozen=True)
class Grid:
    """A working cell is `strides` of the axes' cells long; the last may be shorter."""

    states: tuple[Axis, ...]
    variables: tuple[Axis, ...]
    strides: tuple[int, ...]
    hidden: int = 0  # the last so many variables are the solver's own, with one cell each

    @classmethod
    def of(cls, model: Model, cells: Mapping[str, Any] | None = None) -> "Grid":
        chosen = model.grid | model.checked_grid({} if cells is None else cells)
        names = model.axes(chosen)
        states, variables = names[: len(model.states)], names[len(model.states) :]
        defaults = dict.fromkeys(
            states, tuning.STATE_CELLS.get(len(states), tuning.STATE_CELLS_BEYOND)
        )
        by_count = tuning.VARIABLE_CELLS if states else tuning.FREE_VARIABLE_CELLS
        each = by_count.get(len(variables), tuning.VARIABLE_CELLS_BEYOND)
        defaults |= dict.fromkeys(variables, each)
        axes = tuple(Axis(n, *model.bounds[n], chosen.get(n, defaults[n])) for n in names)
        for axis in axes:
            _check_divisible(axis)
        return cls(axes[: len(states)], axes[len(states) :], (1,) * len(states))

    def with_hidden(self, bounds: Mapping[str, tuple[float, float]]) -> "Grid":
        axes = tuple(Axis(name, *ends, 1) for name, ends in bounds.items())
        return replace(self, variables=self.variables + axes, hidden=len(axes))

    @property
    def shown(self) -> tuple[Axis, ...]:
        return self.variables[: len(self.variables) - self.hidden]

    @cached_property
    def edges(self) -> list[Floats]:
        return [
            np.append(axis.edges[:-1:stride], axis.upper)
            for axis, stride in zip(self.states, self.strides, strict=True)
        ]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        pairs = zip(self.states, self.strides, strict=True)
        return tuple(-(-axis.cells // stride) for axis, stride in pairs)

    @cached_property
    def size(self) -> int:
        """Working cells per shock."""
        return math.prod(self.shape)

    @property
    def cells(self) -> dict[str, int]:
        return {axis.name: axis.cells for axis in self.states + self.shown}

    @property
    def is_final(self) -> bool:
        return all(stride == 1 for stride in self.strides)

    def final(self) -> "Grid":
        return replace(self, strides=(1,) * len(self.states))

    def coarsest(self) -> "Grid":
        divided = sum(axis.cells > 1 for axis in self.states)
        most = tuning.COARSEST_CELLS ** (2 / max(divided, 2))
        steps = (math.log(axis.cells / most, self._factor) for axis in self.states)
        return replace(self, strides=tuple(self._factor ** max(math.ceil(n), 0) for n in steps))

    def finer(self) -> "Grid":
        return replace(self, strides=tuple(max(s // self._factor, 1) for s in self.strides))

    @property
    def _factor(self) -> int:
        return tuning.ONE_STATE_GRID_STEP if len(self.states) == 1 else tuning.GRID_STEP

    def multiplied(self, states: int, variables: int) -> "Grid":
        """Each cell divided along every axis, which keeps all edges."""
        shown = tuple(replace(axis, cells=axis.cells * variables) for axis in self.shown)
        return replace(
            self,
            states=tuple(replace(axis, cells=axis.cells * states) for axis in self.states),
            variables=shown + self.variables[len(shown) :],
        )


def is_divisible(axis: Axis) -> bool:
    """Whether floating point tells the cells' edges well apart."""
    length = (axis.upper - axis.lower) / axis.cells
    return 1e-13 * max(abs(axis.lower), abs(axis.upper), 1e-140) < length < 1e150


def _check_divisible(axis: Axis) -> None:
    if not is_divisible(replace(axis, cells=1)):
        raise ModelError(
            f"the range of {axis.name}, [{axis.lower!r}, {axis.upper!r}], is too narrow or too "
            "wide for an axis of the set. Change it, or if it has one value make it a parameter."
        )
    if not is_divisible(axis):
        raise ModelError(
            f"the range of {axis.name}, [{axis.lower!r}, {axis.upper!r}], cannot be cut into "
            f"{axis.cells} cells in floating point. Use fewer cells, or rescale {axis.name}."
        )
