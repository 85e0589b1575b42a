"""Whether more could be gained once shaving ends, tried on a sample of tiles. It changes no set."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from setcorr.kernels.search.face_search import Effort
from setcorr.kernels.search.hole_search import ANY_UNKNOWN
from setcorr.kernels.upright.shaving import WHOLE_GAIN, Blade, shave
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover
from setcorr.sets.cover.measures import gains, windows
from setcorr.sets.sweeps.cheap import Patience
from setcorr.sets.sweeps.full import find_holes, lower_faces
from setcorr.sets.sweeps.problem import Problem
from setcorr.sets.sweeps.surroundings import Surroundings

_TURN, _GOLDEN = 2**16, 40503


def paddings(cover: Cover) -> Floats:
    """By set variable, a length that would hardly show in the stored cells."""
    cells = [
        (axis.upper - axis.lower) / max(axis.cells, tuning.LEAST_CELLS_FOR_GAPS)
        for axis in cover.grid.variables
    ]
    return tuning.VARIABLE_PADDING * np.array(cells or [1.0])


def exceeds_cells(
    problem: Problem, cover: Cover, shocks: Sequence[int], around: Surroundings, team: Team
) -> bool:
    """Whether tiles are far wider than the set's move across their cells, which none is below.

    The ratios are squared, so that a few tiles that hide a gap outweigh the rest.
    """
    tiles = _sample(cover, shocks, tuning.CELLS_SAMPLED, team)
    parts = [
        part
        for part in np.split(
            tiles, np.flatnonzero(np.diff(cover.cell[tiles] // cover.grid.size)) + 1
        )
        if len(part)
    ]
    measure = partial(_widths_in_moves, problem, cover, around, team.halt)
    ratios = team.apart(lambda alone: alone.deal(measure, parts, brief=True)).values()
    allowed = tuning.FINAL_MOVES if cover.grid.is_final else tuning.COARSE_MOVES
    excess = (_whole(np.fmin(part, 1e3) ** 2 - allowed**2) for part in ratios)
    return team.total(sum(excess))[0] >= 0


def programs_gain(problem: Problem, cover: Cover, shocks: Sequence[int], team: Team) -> bool:
    """Whether linear programs would lower the faces, or find a gap."""
    tiles = _sample(cover, shocks, tuning.PROGRAMS_SAMPLED, team)
    effort = Effort(tuning.FACE_SPLITS[1], tuning.UPRIGHT_TOLERANCE / 3, False)
    swept = lower_faces(problem, cover, shocks, effort, Patience(0, 0.0), team, tiles)
    gained = gains(cover, swept.cover, swept.parent, False, False)[tiles]
    # With cells as long as the bounds, only a gap divides a tile.
    whole = windows(cover, False)
    scales = (
        whole,
        np.broadcast_to(
            paddings(cover) * (tuning.GAP_IN_CELLS / tuning.VARIABLE_PADDING), whole.shape
        ),
    )
    divided = find_holes(
        problem, cover, shocks, tuning.HOLE_SPLITS[0], ANY_UNKNOWN, team, scales, tiles
    )
    gained[np.bincount(divided.parent, minlength=len(cover))[tiles] != 1] = 1.0
    return team.total(_whole(gained - tuning.PROGRAMS_PAY))[0] >= 0


def _whole(values: Floats) -> int:
    """A sum that does not depend on which rank has which value."""
    return int((WHOLE_GAIN * values).astype(np.int64).sum())


def _sample(cover: Cover, shocks: Sequence[int], about: int, team: Team) -> Integers:
    """Tiles of the shocks that the golden ratio spreads evenly. A wider one is likelier taken."""
    own, tiles = slice(cover.states, cover.states + cover.variables), cover.tiles_in(shocks)
    widths = ((cover.upper[:, own] - cover.lower[:, own]) / paddings(cover)).max(axis=1)
    weights = np.fmin(widths[tiles] + 1.0, _TURN).astype(np.int64)
    (total,) = team.total(int(weights.sum()))
    return tiles[cover.cell[tiles] * _GOLDEN % _TURN < weights * (about * _TURN / max(total, 1))]


def _widths_in_moves(
    problem: Problem, cover: Cover, around: Surroundings, halt: Integers, tiles: Integers
) -> Floats:
    """For tiles of one shock. The move is found by shaving the middle of each side of the cell."""
    states, padding, lower, upper = (
        cover.states,
        paddings(cover),
        cover.lower[tiles],
        cover.upper[tiles],
    )
    least, most = np.empty((2, states, 2, *lower.shape))  # by state, side, tile and column
    least[:], most[:] = lower, upper
    least[..., :states] = 0.5 * (lower + upper)[:, :states]
    for state in range(states):
        least[state, :, :, state] = lower[:, state], upper[:, state]
    most[..., :states] = least[..., :states]
    boxes = [ends.reshape(-1, lower.shape[1]) for ends in (least, most)]
    recipe = problem.recipe(int(cover.cell[tiles[0]] // cover.grid.size), cover.variables)
    blade, own = (
        Blade(tuning.FIRST_DEPTH, *tuning.TRIAL_SLICES, True),
        slice(states, states + cover.variables),
    )
    sets = around.table, around.route is not None, problem.functions
    shave(recipe, *sets, blade, padding, boxes[0], boxes[1], halt)
    with np.errstate(invalid="ignore"):  # an empty side gives NaN, and explains nothing
        middles = 0.5 * (least[..., own] + most[..., own])
        moves = np.fmax(np.abs(middles[:, 0] - middles[:, 1]), 0.0).sum(axis=0)
    return np.asarray(((upper - lower)[:, own] / (moves + padding)).max(axis=1))
