"""Cut a cover down to a band around a policy, which `proofs/closing/` proves to hold the set."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from setcorr.errors import ModelError, ProofError
from setcorr.kernels.interval.outward import EPS, TINY
from setcorr.kernels.taylor.expansions import CENTRE, RADIUS
from setcorr.kernels.taylor.monomials import Monomials, monomials
from setcorr.model.compile.period import Period
from setcorr.model.compile.shadow_values import expression_of
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.language.syntax import Name
from setcorr.parallel.team import Team
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Chart, state_models
from setcorr.proofs.closing.closing import Closing
from setcorr.proofs.closing.leaves import is_occupied
from setcorr.proofs.closing.strips import Strips, strips_around
from setcorr.proofs.enclosures import TaylorProgram, between, difference, ends, transformed, up
from setcorr.proofs.markov import first_centre, is_smoothed
from setcorr.proofs.mesh import Mesh, as_boxes
from setcorr.proofs.windows import Windows
from setcorr.sets.cover.cover import Cover, heights_of, joined
from setcorr.sets.cover.measures import typical_width
from setcorr.sets.cover.outer import whole_windows
from setcorr.sets.cover.shares import balanced, count, on_grid, own_share
from setcorr.sets.cover.windows import own_windows
from setcorr.sets.result.widths import NARROW
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.tuning import WIDE

_GOAL = 1e-4  # planes over a cell are seldom closer; the tube goes on from there
_ORDER, _TILES_AT_ONCE, _TILE_COST = 3, 2048, 5e-5


class Closed(NamedTuple):
    cover: Cover
    is_last: bool = False  # whether another try would close in on the same inexact centre


def closed_in(problem: Problem, cover: Cover, is_close: bool, budget: Budget) -> Closed:
    """The same equilibria in a smaller cover, which is on the final grid if it is narrow."""
    model, team = problem.stated, budget.team
    cover = own_share(cover, team)
    windows = whole_windows(_windows(problem, cover), cover.shape, team, is_one=True)
    if len(np.unique(windows.shocks)) < model.shock_count:
        return Closed(cover)
    with suppress(ProofError, ModelError):  # there is no policy to close in on
        charts = (centre := first_centre(model, windows, is_close, budget)).charts
        is_rough = is_smoothed([chart.equations for chart in charts])
        closing = Closing(model, centre, strips_around(centre, windows), budget, is_rough)
        closing.reach(_GOAL)
        cut = _cut(problem, cover, charts, closing.strips, budget)
        if cut.grid.is_final or not (
            closing.typical_width <= NARROW and typical_width(cut, team) <= WIDE
        ):
            return Closed(cut, is_rough)
        finest = on_grid(cut.with_faces(2 * cut.variables), cut.grid.final(), team)
        return Closed(_cut(problem, finest, charts, closing.strips, budget), is_rough)
    return Closed(cover)


def _windows(problem: Problem, cover: Cover) -> Windows:
    """A window for each tile, in the stated variables. Those without faces are level."""
    names, states = problem.variables_of(cover), cover.states
    lower, upper = (
        ends[:, states : states + len(names)].copy() for ends in (cover.lower, cover.upper)
    )
    slope, own = np.zeros((*lower.shape, states)), slice(cover.variables)
    lower[:, own], upper[:, own], slope[:, own] = own_windows(cover)
    stated = [at for at, name in enumerate(names) if name in problem.stated.variables]
    place = (
        cover.cell,
        cover.cell // cover.grid.size,
        cover.lower[:, :states],
        cover.upper[:, :states],
    )
    ranges = lower[:, stated], upper[:, stated], slope[:, stated]
    return Windows(tuple(names[at] for at in stated), *place, *ranges)


def _cut(
    problem: Problem,
    cover: Cover,
    charts: Sequence[Chart],
    strips: Sequence[Strips],
    budget: Budget,
) -> Cover:
    names, team = problem.variables_of(cover), budget.team
    programs = [_variables(problem, chart, names) for chart in charts]
    budget.spend(_TILE_COST * count(cover, team))
    cover = balanced(cover, np.ones(len(cover)), team)[0]

    def cut_shock(shock: int, alone: Team) -> list[Cover]:
        tiles = cover.tiles_in([shock])
        off = _off_by_tile(strips[shock], cover, tiles)
        rows = np.flatnonzero(is_occupied(off))

        def cut_some(first: int) -> Cover:
            alone.pause_apart()
            some = rows[first : first + _TILES_AT_ONCE]
            own = cover.take(tiles[some])
            _narrow(own, charts[shock], programs[shock], off[some])
            return own.take(np.flatnonzero((own.lower <= own.upper).all(axis=1)))

        return alone.on_threads(cut_some, range(0, len(rows), _TILES_AT_ONCE))

    shocks = np.unique(cover.cell // cover.grid.size).tolist()
    parts = team.apart(lambda alone: [own for shock in shocks for own in cut_shock(shock, alone)])
    return joined([cover.take(np.arange(0)), *parts])


def _off_by_tile(strips: Strips, cover: Cover, tiles: Integers) -> Floats:
    """As `Strips.off_by_cell`, which is worked out for the least box of these tiles' cells."""
    index = np.unravel_index(cover.cell[tiles], cover.shape)[1:]
    ends = zip(cover.grid.edges, index, strict=True)
    mesh = Mesh(tuple(edges[at.min() : at.max() + 2] for edges, at in ends))
    places = (np.zeros_like(tiles), *(at - at.min() for at in index))
    return strips.off_by_cell(mesh)[np.ravel_multi_index(places, (1, *mesh.shape))]


def _variables(problem: Problem, chart: Chart, names: Sequence[str]) -> TaylorProgram:
    """The tiles' variables, shadow values too, from the states and the stated unknowns."""
    model, equations = problem.model, chart.equations
    period = Period(model, equations.shock)
    keys = [(name,) for name in model.states] + [
        equations.unknowns[c] for c in chart.stated_columns
    ]
    inputs = [period.unknowns[period.unknown(*key)] for key in keys]
    stated = problem.stated.variables
    wanted = [period.node(Name(n) if n in stated else expression_of(model, n)) for n in names]
    return TaylorProgram.of(period.graph, inputs, wanted)


@np.errstate(all="ignore")
def _narrow(tiles: Cover, chart: Chart, variables: TaylorProgram, off: Floats) -> None:
    """Lower the tiles' boxes and faces, in place, to what the policy and `off` allow."""
    states, terms = tiles.states, monomials(tiles.states, _ORDER)
    boxes = as_boxes(tiles.lower[:, :states], tiles.upper[:, :states])
    unknowns = difference(
        chart.stated_spline.models(terms, boxes), between(-off[:, 1], -off[:, 0], terms)
    )
    models = variables(terms, state_models(boxes, terms), unknowns)
    own, (least, most) = slice(states, states + models.shape[1]), ends(models)
    tiles.lower[:, own], tiles.upper[:, own] = (
        np.fmax(tiles.lower[:, own], least),
        np.fmin(tiles.upper[:, own], most),
    )
    faces = _planes_above(transformed(tiles.directions, models[:, : tiles.variables]), boxes, terms)
    box = tiles.lower, tiles.upper
    is_lower = (heights_of(faces, *box) < heights_of(tiles.faces, *box)) & np.isfinite(faces).all(2)
    tiles.faces[is_lower] = faces[is_lower]


def _planes_above(models: Floats, boxes: Floats, terms: Monomials) -> Floats:
    """By box and function, the slopes and offset of a plane that lies above it.

    An even monomial is between 0 and 1, and any other within 1 of 0.
    """
    states = boxes.shape[1]
    centre, radius = boxes[:, None, :, CENTRE], boxes[:, None, :, RADIUS]
    linear, curved = models[..., 1 : 1 + states], models[..., 1 + states : -1]
    is_even = (terms.exponents[1 + states :] % 2 == 0).all(axis=1)
    rest = np.where(is_even, np.maximum(curved, 0.0), np.abs(curved)).sum(axis=-1) + models[..., -1]
    # A tile may be a single state, along which no slope is worth its rounding.
    slopes = np.where(radius > 1e-9 * np.abs(centre) + 1e-100, linear / radius, 0.0)
    rest += np.abs(linear * (slopes == 0)).sum(axis=-1)
    moves = slopes * centre
    magnitude = np.abs(models[..., 0]) + (np.abs(moves) + np.abs(linear)).sum(axis=-1) + rest
    offsets = models[..., 0] - moves.sum(axis=-1) + up(rest, models.shape[-1] + states)
    return np.dstack([slopes, offsets + (EPS * (2 * states + 6) * magnitude + TINY)])
