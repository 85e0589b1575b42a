"""Operator B on an upright cover without linear programs: passes that shave every tile's box.

Each pass reads only the boxes of the pass before, and its gain is summed in whole numbers. So the
outcome is the same, bit for bit, however the slabs are cut and dealt out.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.kernels.upright.shaving import WHOLE_GAIN, Blade, shave
from setcorr.model.compile.tape import SUCCESSOR, Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.shares import balanced
from setcorr.sets.schedule.shaving import Pace, Shave, Shaved
from setcorr.sets.sweeps.full import Slab, slabs_of
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.reach import Reach
from setcorr.sets.sweeps.surroundings import Surroundings
from setcorr.sets.sweeps.upright_trials import exceeds_cells, paddings, programs_gain


def shave_slab(
    problem: Problem,
    boxes: Sequence[Floats],
    around: Surroundings,
    blade: Blade,
    padding: Floats,
    halt: Integers,
    slab: Slab,
) -> tuple[int, int]:
    """Narrow the slab's rows of today's boxes. Returns the tests, and the sum of the gains."""
    require_standard_arithmetic()  # each thread has a mode of its own
    lower, upper = (ends[slab.first : slab.last] for ends in boxes)
    recipe = problem.recipe(slab.shock, len(padding))
    sets = around.table, around.route is not None, problem.functions
    return shave(recipe, *sets, blade, padding, lower, upper, halt)


def shave_cover(
    problem: Problem, cover: Cover, shocks: Sequence[int], step: Shave, team: Team
) -> tuple[Cover, Shaved]:
    """A cover of V ∩ B(V) in the given shocks, and of V in the others."""
    expected = np.zeros(len(cover))
    expected[cover.tiles_in(shocks)] = 1.0
    cover = _within_faces(balanced(cover, expected, team)[0])
    around = _surroundings(problem, cover, shocks, team)
    cover, pace, tests = _after_passes(problem, cover, shocks, around, step, team)
    if len(alive := np.flatnonzero(cover.lower[:, 0] <= cover.upper[:, 0])) < len(cover):
        cover = cover.take(alive)
    cover, is_loose = _with_faces_at_boxes(cover), True
    if step.is_over(pace) and step.trial == "cells":
        is_loose = exceeds_cells(problem, cover, shocks, around, team)
    elif step.is_over(pace) and step.trial == "programs":
        is_loose = programs_gain(problem, cover, shocks, team)
    work = tuning.LEAST_SWEEP_COST + tests * problem.slice_cost
    return cover, Shaved(pace, tests, work, is_loose)


def _after_passes(
    problem: Problem,
    cover: Cover,
    shocks: Sequence[int],
    around: Surroundings,
    step: Shave,
    team: Team,
) -> tuple[Cover, Pace, int]:
    """The table's boxes follow each pass, in place. An empty box has the ends inf and -inf."""
    cost, padding = problem.slice_cost, paddings(cover)
    slabs = slabs_of(cover, shocks, tuning.TESTS_PER_SHAVE * cost, tuning.LONGEST_SLAB)
    (tiles,) = team.total(sum(last - first for _, first, last in slabs))
    boxes, pace, tests = (cover.lower.copy(), cover.upper.copy()), step.pace, 0
    is_small = tiles * tuning.TESTS_PER_SHAVE * cost < tuning.BRIEF_WORK

    def one_pass(pace: Pace, alone: Team) -> list[tuple[int, int]]:
        blade = Blade(pace.depth, *step.slices, pace.passes % step.thorough_every == 0)
        work = partial(shave_slab, problem, boxes, around, blade, padding, team.halt)
        # A run's first pass may have to compile, and a stop must take hold meanwhile.
        counts = alone.deal(work, slabs, brief=is_small and bool(problem.recipes))
        around.require_complete()
        return [*counts.values()]

    while pace == step.pace or not (step.is_over(pace) or tests * cost > step.allowed):
        counts = team.apart(partial(one_pass, pace))
        made, gains = team.total(sum(made for made, _ in counts), sum(gain for _, gain in counts))
        for ends, shown in zip(boxes, (around.table.lower, around.table.upper), strict=True):
            shown[around.own if len(around.copies) else slice(None)] = ends
            around.refresh(shown)
        pace, tests = pace.after(gains / (WHOLE_GAIN * tiles)), tests + made
    return replace(cover, lower=boxes[0], upper=boxes[1]), pace, tests


def _surroundings(
    problem: Problem, cover: Cover, shocks: Sequence[int], team: Team
) -> Surroundings:
    """A tile keeps the ranges of its next states, and every look-up for it lies within them."""
    if cover.division is None:
        return Surroundings.whole(cover)
    grid, successors = cover.table_in_rows(np.zeros(1, np.int64)), {}
    places = np.empty((len(cover), 2, cover.states))
    places[:, 0], places[:, 1] = np.inf, -np.inf
    for shock in shocks:
        tape, rows = problem.quick_tapes[shock], slice(*cover.span(shock))
        is_successor = tape.sites[:, 0] == SUCCESSOR
        if is_successor.any():
            successors[shock] = tape.sites[is_successor, 1]
            columns = tape.site_columns[is_successor, : cover.states]
            places[rows, 0] = cover.lower[rows][:, columns].min(axis=1)
            places[rows, 1] = cover.upper[rows][:, columns].max(axis=1)
    places = (places - grid.origin[0]) / grid.step[0] + [[-1.0], [1.0]] * grid.slack[0]
    ranges = np.clip(places, 0, grid.cells[0] - 1).astype(np.int64)
    ranges[~(places[:, 0] <= places[:, 1]).all(axis=1), 1] = -1
    return Surroundings.within(Reach(cover, ranges, successors), cover, team)


def _within_faces(cover: Cover) -> Cover:
    """Linear programs lower the faces and not the boxes. A level face is its variable's bound."""
    own, faces = (
        slice(cover.states, cover.states + cover.variables),
        cover.faces[:, : 2 * cover.variables],
    )
    offsets = np.where(faces[..., :-1].any(axis=2), np.inf, faces[..., -1])
    lower, upper = cover.lower.copy(), cover.upper.copy()
    lower[:, own] = np.fmax(lower[:, own], -offsets[:, 1::2])
    upper[:, own] = np.fmin(upper[:, own], offsets[:, 0::2])
    return replace(cover, lower=lower, upper=upper)


def _with_faces_at_boxes(cover: Cover) -> Cover:
    """The set variables' faces become the sides of the box, which is exact."""
    own, faces = slice(cover.states, cover.states + cover.variables), cover.faces.copy()
    faces[:, : 2 * cover.variables, :-1] = 0.0
    faces[:, 0 : 2 * cover.variables : 2, -1] = cover.upper[:, own]
    faces[:, 1 : 2 * cover.variables : 2, -1] = -cover.lower[:, own]
    return replace(cover, faces=faces)
