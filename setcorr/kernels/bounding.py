"""Bound a face over one box, and keep the relation that gave the bound.

The simplex may leave the box, except across a hard bound. It then leans on the successors' faces
and not on ranges that merely follow from them, so the relation improves when those faces do.
"""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.compilation import allocating, inline, routine
from setcorr.kernels.relaxation import (
    FACE,
    HARD_HI,
    HARD_LO,
    MOST_LINKS,
    STRETCH,
    Relaxation,
    link_shift,
)
from setcorr.kernels.rounding import INF, greater, is_finite, lesser, padded
from setcorr.kernels.simplex import (
    LOWER,
    MULTIPLIER,
    UPPER,
    basic_excess,
    certify,
    maximise,
    take_multipliers,
)
from setcorr.kernels.table import Table
from setcorr.model.tape import SUCCESSOR, Floats, Integers, Tape

# A face is fitted to this middle share of the state cell, where the relaxation is feasible.
_CORE = 0.25
TERMS, LINKS = range(2)


class Terms(NamedTuple):
    """A bound falls by each term's weight times the largest (offset + shift) among its links."""

    weight: Floats
    first_link: Integers  # by term, and one more
    source: Integers  # by link: a flat index into the table's offsets
    shift: Floats
    used: Integers  # how many terms and links there are


@allocating
def new_terms(links: int) -> Terms:
    first_link = np.empty(links + 1, np.int64)
    first_link[0] = 0
    return Terms(
        np.empty(links),
        first_link,
        np.empty(links, np.int64),
        np.empty(links),
        np.zeros(2, np.int64),
    )


@inline
def _set_limits(relaxation: Relaxation, box: Floats, direction: Floats, states: int) -> None:
    limit = relaxation.program.limit
    for column in range(states, box.shape[1]):
        centre, radius = relaxation.centre[column], relaxation.radius[column]
        own = column < states + len(direction) and direction[column - states] != 0.0
        lower = -INF if own else (box[HARD_LO, column] - centre) / radius
        upper = INF if own else (box[HARD_HI, column] - centre) / radius
        limit[LOWER, column] = lesser(greater(lower, -STRETCH), -1.0)
        limit[UPPER, column] = greater(lesser(upper, STRETCH), 1.0)


@inline
def _set_objective(relaxation: Relaxation, direction: Floats, slope: Floats, scale: float) -> None:
    residual, radius, states = relaxation.program.residual, relaxation.radius, len(slope)
    for column in range(len(residual)):
        residual[column] = 0.0
    for side in range(states + len(direction)):
        weight = -slope[side] if side < states else direction[side - states]
        residual[side] = weight * radius[side] * scale


@inline
def _tilt(
    relaxation: Relaxation, direction: Floats, slope: Floats, bound: float, tilted: bool
) -> float:
    """Move what the rows leave on the states into the slope, and return the face's offset."""
    residual, centre, radius = relaxation.program.residual, relaxation.centre, relaxation.radius
    states, magnitude = len(slope), abs(bound)
    for state in range(states):
        before = slope[state] * radius[state]
        if tilted and radius[state] > 1e-9 * abs(centre[state]) + 1e-100:
            slope[state] += residual[state] / radius[state]
        after = slope[state] * radius[state]
        bound += abs(residual[state] + before - after) - slope[state] * centre[state]
        magnitude += abs(residual[state]) + abs(before) + abs(after)
        magnitude += abs(slope[state] * centre[state])
    for variable in range(len(direction)):
        bound += direction[variable] * centre[states + variable]
        magnitude += abs(direction[variable]) * (
            abs(centre[states + variable]) + radius[states + variable]
        )
    return padded(bound, magnitude, 4 * states + len(direction))


@routine
def bound_face(
    relaxation: Relaxation, rows: int, box: Floats, direction: Floats, slope: Floats, tilted: bool
) -> float:
    """Improve `slope` and return the face's offset: -inf if the box is empty, inf if unknown."""
    program, states = relaxation.program, len(slope)
    size = 0.0
    for variable in range(len(direction)):
        size += abs(direction[variable]) * relaxation.radius[states + variable]
    scale = 1.0 / greater(size, 1e-200)
    _set_limits(relaxation, box, direction, states)
    core = _CORE if tilted and states else 1.0
    while True:
        for state in range(states):
            program.limit[LOWER, state], program.limit[UPPER, state] = -core, core
        _set_objective(relaxation, direction, slope, scale)
        stuck, side = maximise(program, rows)
        if stuck < 0:
            break
        if core == 1.0:
            if basic_excess(program, rows, stuck, side) < -1.0:
                return -INF
            break
        core = 1.0
    take_multipliers(program, rows, rows, 1.0 / scale)
    _set_objective(relaxation, direction, slope, 1.0)
    offset = _tilt(relaxation, direction, slope, certify(program, rows, states), tilted)
    if is_finite(offset):
        return offset
    for state in range(states):
        slope[state] = 0.0
    return INF


@inline
def record_terms(tape: Tape, table: Table, relaxation: Relaxation, rows: int, terms: Terms) -> None:
    """Follows `bound_face`. A term that is left out only makes the relation weaker."""
    origin, used = relaxation.origin, terms.used
    for row in range(rows):
        weight, site = relaxation.program.row[MULTIPLIER, row], origin[row, 1]
        if weight == 0.0 or origin[row, 0] != FACE or tape.sites[site, 0] != SUCCESSOR:
            continue
        count, first = relaxation.met[site, 0], used[LINKS]
        if count > MOST_LINKS or first + count > len(terms.shift):
            continue
        face = origin[row, 2] if weight > 0.0 else origin[row, 2] ^ 1
        for met in range(count):
            terms.source[first + met] = relaxation.pieces[site, met] * len(table.directions) + face
            terms.shift[first + met] = link_shift(table, relaxation, site, face, met)
        terms.weight[used[TERMS]] = abs(weight)
        used[TERMS] += 1
        used[LINKS] += count
        terms.first_link[used[TERMS]] = used[LINKS]
