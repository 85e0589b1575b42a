"""A model made ready for the kernels: a tape per shock, and the sets of its functions."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from setcorr.kernels.polytope.lookup import TileTable
from setcorr.kernels.upright.recipes import write_recipe
from setcorr.kernels.upright.steps import Recipe
from setcorr.model.compile.shadow_values import lifted
from setcorr.model.compile.tape import Floats, Integers, Tape
from setcorr.model.compile.tape_writer import PLACEHOLDER, write_tape
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.proofs.closing.closing import can_close
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover, make_table
from setcorr.sets.cover.grid import Grid
from setcorr.sets.schedule.facts import Traits


class _Translation(NamedTuple):
    """The part of a problem that no grid or set bears on."""

    model: Model
    tapes: tuple[Tape, ...]
    quick_tapes: tuple[Tape, ...]
    recipes: dict[int, Recipe]

    @classmethod
    def of(
        cls,
        stated: Model,
        shown: tuple[str, ...],
        tilted: bool,
        solved: Mapping[str, Cover],
        team: Team,
    ) -> "_Translation":
        (model,) = team.each_for_itself(map(lifted, [stated])) if tilted else (stated,)
        charts, states = function_charts(solved)
        names = [*shown, *_added(stated, model)] or [PLACEHOLDER]

        def write(look_ahead: bool) -> tuple[Tape, ...]:
            shocks = range(model.shock_count)
            tapes = (write_tape(model, z, names, charts, states, look_ahead) for z in shocks)
            return tuple(team.each_for_itself(tapes))

        tapes = write(True)
        conditions = (*model.conditions.values(), *model.terminal.values())
        quick_tapes = write(False) if any(model.usage(c).static for c in conditions) else tapes
        return cls(model, tapes, quick_tapes, {})


@lru_cache(maxsize=1)
def _translation(
    identity: int, stated: Model, shown: tuple[str, ...], tilted: bool
) -> list[_Translation]:
    """Room for the last model's, since a model is often solved again on another grid."""
    return []


@dataclass(frozen=True)
class Problem:
    stated: Model
    model: Model  # as it is solved: see `shadow_values`
    tapes: tuple[Tape, ...]
    functions: TileTable
    solved: Mapping[str, Cover]
    tilted: bool
    quick_tapes: tuple[Tape, ...]  # without the successors' own conditions
    recipes: dict[int, Recipe] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def of(
        cls,
        stated: Model,
        grid: Grid,
        tilted: bool,
        solved: Mapping[str, Cover],
        team: Team | None = None,
    ) -> "Problem":
        """`solved` holds the set of each function's model. The work may be `Stopped`."""
        team = team or Team(alone=True)
        shown = tuple(axis.name for axis in grid.shown)
        kept = _translation(id(stated), stated, shown, tilted)
        if team.total(not kept)[0]:  # ranks that worked apart may have kept different ones
            kept[:] = [_Translation.of(stated, shown, tilted, solved, team)]
        model, tapes, quick_tapes, recipes = kept[0]
        functions = function_table(model, solved, function_charts(solved)[1])
        return cls(stated, model, tapes, functions, solved, tilted, quick_tapes, recipes)

    @cached_property
    def traits(self) -> Traits:
        return Traits(
            tilted=self.tilted,
            endless=self.model.horizon is None,
            stages=len(self.model.stages),
            shocks=self.model.shock_count,
            led=len(self.model.led),
            has_pairs=self.has_pairs,
            has_quick_form=self.has_quick_form,
            test_cost=self.test_cost,
            shaves=not self.tilted,
        )

    def recipe(self, shock: int, variables: int) -> Recipe:
        """For shaving an upright cover, which has so many set variables."""
        if shock not in self.recipes:
            tape, states = self.quick_tapes[shock], len(self.model.states)
            self.recipes[shock] = write_recipe(tape, states, variables)
        return self.recipes[shock]

    @property
    def has_quick_form(self) -> bool:
        return any(
            a.unknowns > b.unknowns for a, b in zip(self.tapes, self.quick_tapes, strict=True)
        )

    @property
    def may_close(self) -> bool:
        """Whether the set is of a kind that can be closed in on a policy."""
        return self.tilted and can_close(self.stated)

    @property
    def has_pairs(self) -> bool:
        return any(len(tape.pairs) for tape in self.tapes)

    def variables_of(self, cover: Cover) -> list[str]:
        """Those of its tiles' boxes, in the order of their sides after the states."""
        names = [axis.name for axis in cover.grid.variables] or [PLACEHOLDER]
        return names + [
            n for n in self.model.variables if n not in {*names, *self.model.contingent}
        ]

    def ranges_in(self, cover: Cover, cells: Integers) -> dict[str, tuple[Floats, Floats]]:
        """For each variable, its least and greatest value in some live cells, given in order."""
        if len(cells) == 0:
            return {}
        tiles = slice(
            cover.cell.searchsorted(cells[0]), cover.cell.searchsorted(cells[-1], "right")
        )
        live, first = np.unique(cover.cell[tiles], return_index=True)
        rows = live.searchsorted(cells)
        assert (live[rows] == cells).all()
        lower = np.minimum.reduceat(cover.lower[tiles], first)[rows, cover.states :]
        upper = np.maximum.reduceat(cover.upper[tiles], first)[rows, cover.states :]
        return {
            name: (lower[:, at], upper[:, at]) for at, name in enumerate(self.variables_of(cover))
        }

    def quick(self) -> "Problem":
        return replace(self, tapes=self.quick_tapes)

    def working(self, grid: Grid) -> Grid:
        """A grid of the stated model, with an axis for each variable that lifting added."""
        return grid.with_hidden(_added(self.stated, self.model))

    def whole(self, grid: Grid) -> Cover:
        grid = self.working(grid)
        return Cover.whole(grid, self.tapes, max(len(grid.variables), 1))

    @property
    def test_cost(self) -> float:
        """Roughly the microseconds of one box test. Budgets use it, since a clock would differ."""
        tape = max(self.tapes, key=lambda tape: tape.columns)
        simplex, forms = tuning.TABLEAU_COST * tape.columns**2, tuning.FORM_COST * len(tape.form)
        return tuning.LEAST_TEST_COST + simplex + forms

    @cached_property
    def slice_cost(self) -> float:
        """The same for the test of a slice by propagation."""
        tape = max(self.quick_tapes, key=lambda tape: len(tape.code))
        return tuning.NODE_COST * len(tape.code) + tuning.LOOK_UP_COST * len(tape.sites)


def _added(stated: Model, model: Model) -> dict[str, tuple[float, float]]:
    return {name: ends for name, ends in model.variables.items() if name not in stated.variables}


def function_charts(solved: Mapping[str, Cover]) -> tuple[dict[tuple[str, int], int], int]:
    """The chart of each function and shock, and the most states that a function has."""
    keys = [(name, shock) for name, cover in solved.items() for shock in range(cover.shocks)]
    states = max((cover.states for cover in solved.values()), default=0)
    return {key: chart for chart, key in enumerate(keys)}, states


def function_table(model: Model, solved: Mapping[str, Cover], states: int) -> TileTable:
    """One table for all functions, with each one's variable as the only set variable."""
    total = sum(len(cover) for cover in solved.values())
    lower, upper = np.zeros((total, states + 1)), np.zeros((total, states + 1))
    faces = np.zeros((total, 2, states + 1))
    cell, charts, first, first_cell = np.zeros(total, np.int64), [], 0, 0
    for name, cover in solved.items():
        variable = [axis.name for axis in cover.grid.variables].index(
            model.functions[name].variable
        )
        rows, own = slice(first, first + len(cover)), slice(2 * variable, 2 * variable + 2)
        for ours, theirs in ((lower, cover.lower), (upper, cover.upper)):
            ours[rows, : cover.states] = theirs[:, : cover.states]
            ours[rows, states] = theirs[:, cover.states + variable]
        faces[rows, :, : cover.states] = cover.faces[:, own, :-1]
        faces[rows, :, -1] = cover.faces[:, own, -1]
        cell[rows] = cover.cell + first_cell
        charts += [(cover.grid.states, cover.grid.strides)] * cover.shocks
        first, first_cell = rows.stop, first_cell + cover.shocks * cover.grid.size
    return make_table(charts, states, cell, lower, upper, faces, np.array([[1.0], [-1.0]]))
