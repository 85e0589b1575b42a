"""One box's linear relaxation: the conditions, and the faces of the set at each successor."""

from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.affine_forms import Lanes
from setcorr.kernels.interval.outward import (
    INF,
    above,
    above_sum,
    below,
    below_sum,
    greater,
    is_finite,
    lesser,
    padded,
)
from setcorr.kernels.jit.decorators import allocating, inline, scalar, separate
from setcorr.kernels.polytope.faces import link_length, most, motion_length
from setcorr.kernels.polytope.lookup import Found, TileTable, covering_face, look_up, regress, weigh
from setcorr.kernels.polytope.simplex import (
    LOWER,
    NORM,
    UPPER,
    LinearProgram,
    basic_excess,
    basic_range,
    close_row,
    eliminate,
    new_program,
)
from setcorr.model.compile.tape import FORM_COLUMN, SUCCESSOR, ZERO, Floats, Integers, Tape

# What a row came from: its kind, then the node, pair or look-up, and for a look-up the face.
CONDITION, PAIR, FACE = range(3)
# How far past the box the simplex may go. See `face_bound`.
STRETCH = 4.0
# A look-up that meets more tiles than this is a constant in the cheap sweeps.
MOST_LINKS = 256
# The rows of a box: its range, and the bounds that were declared or chosen by a split.
LO, HI, HARD_LO, HARD_HI = range(4)
# Columns of `Relaxation.met`.
COUNT, BRANCHED, FIRST_LINK, VIEW = range(4)
_WORTH_PROVING = 0.05


class Relaxation(NamedTuple):
    program: LinearProgram
    origin: Integers  # by row
    centre: Floats  # by unknown
    radius: Floats
    found: Found
    faces: Floats  # by look-up and face: the one that covers the tiles met
    floors: Floats  # by row of a face: the opposite face's offset under the opposite slopes
    met: Integers  # by look-up
    motions: Floats  # by look-up and state; see `stream`


@allocating
def new_relaxation(
    tape: Tape, table: TileTable, functions: TileTable, halt: Integers | None = None
) -> Relaxation:
    """Scratch space for one box's linear program, with room for all its look-ups."""
    sites, faces, today = len(tape.sites), len(table.directions), table.cells.shape[1]
    states, sides = max(today, functions.cells.shape[1]), tape.site_columns.shape[1]
    rows = len(tape.roots) + len(tape.pairs) + sites * faces
    links = sites * MOST_LINKS + max(len(table.faces), len(functions.faces))
    return Relaxation(
        new_program(rows, tape.columns, (rows + 1) * max(tape.columns, sides), halt),
        np.zeros((rows + 1, 3), np.int64),
        np.zeros(tape.unknowns),
        np.zeros(tape.unknowns),
        Found(
            np.empty(links * link_length(states)),
            np.zeros((3, states), np.int64),
            np.zeros((4, sides)),
            np.zeros((states, states + 2)),
            np.zeros((states + 1, states)),
        ),
        np.zeros((sites, faces, states + 1)),
        np.zeros(rows + 1),
        np.zeros((sites, 4), np.int64),
        np.zeros((sites, today, motion_length(today))),
    )


@inline
def _note(origin: Integers, row: int, kind: int, source: int, face: int) -> None:
    origin[row, 0], origin[row, 1], origin[row, 2] = kind, source, face


@inline
def _condition_rows(tape: Tape, work: Lanes, lane: int, relaxation: Relaxation) -> int:
    program, rows = relaxation.program, 0
    for root in range(len(tape.roots)):
        node, end = tape.roots[root, 0], program.start[rows]
        centre, error = work.centre[node, lane], work.error[node, lane]
        entailed = tape.roots[root, 1] != ZERO and centre >= STRETCH * work.reach[node, lane]
        if entailed or not is_finite(abs(centre) + error):
            continue
        for entry in range(tape.form_start[node], tape.form_start[node + 1]):
            program.column[end] = tape.form[entry, FORM_COLUMN]
            program.entry[end] = work.coefficient[entry, lane]
            end += 1
        # The node is centre + row, to within its error, and is zero or nonnegative at a solution.
        upper = above_sum(error - centre) if tape.roots[root, 1] == ZERO else INF
        _note(relaxation.origin, rows, CONDITION, node, 0)
        rows = close_row(program, rows, end, below_sum(-error - centre), upper, error)
    return rows


@inline
def is_open(tape: Tape, pair: int, hi: Floats) -> bool:
    """Whether either side of a complementarity may still be the positive one."""
    return bool(hi[tape.pairs[pair, 0]] > 0.0 and hi[tape.pairs[pair, 1]] > 0.0)


@inline
def _pair_rows(tape: Tape, hi: Floats, relaxation: Relaxation, rows: int) -> int:
    """The two branches lie under the chord a / most a + b / most b <= 1."""
    program = relaxation.program
    for pair in range(len(tape.pairs)):
        if is_open(tape, pair, hi):
            end, constant = program.start[rows], 0.0
            for column in (tape.pairs[pair, 0], tape.pairs[pair, 1]):
                program.column[end] = column
                program.entry[end] = relaxation.radius[column] / hi[column]
                constant += relaxation.centre[column] / hi[column]
                end += 1
            # Both sides are nonnegative, so no term needs its absolute value.
            magnitude = 1.0 + constant + program.entry[end - 1] + program.entry[end - 2]
            _note(relaxation.origin, rows, PAIR, pair, 0)
            rows = close_row(program, rows, end, -INF, padded(1.0 - constant, magnitude, 4), 0.0)
    return rows


@inline
def _is_visible(table: TileTable, columns: Integers, face: int) -> bool:
    """Whether the period has an unknown for every variable that the face involves."""
    states = table.cells.shape[1]
    for variable in range(table.directions.shape[1]):
        if table.directions[face, variable] != 0.0 and columns[states + variable] < 0:
            return False
    return True


@inline
def _face_row(
    table: TileTable,
    columns: Integers,
    site: int,
    face: int,
    looseness: float,
    relaxation: Relaxation,
    rows: int,
) -> int:
    """A face from above, and from below the opposite face under the same slope."""
    # The two slopes' mismatch is charged to `bottom` at its worst over the hull of the tiles met.
    # An entry's rounding moves the row by no more than itself, as |s| <= 1.
    program, hull, states = relaxation.program, relaxation.found.hull, table.cells.shape[1]
    slope, opposite = relaxation.faces[site, face], relaxation.faces[site, face ^ 1]
    top, bottom = slope[states], opposite[states]
    end, constant, magnitude = program.start[rows], 0.0, abs(top) + abs(bottom)
    for side in range(states + table.directions.shape[1]):
        weight = -slope[side] if side < states else table.directions[face, side - states]
        column = columns[side]
        if side < states and column >= 0:
            term = most(slope[side] + opposite[side], hull[0, side], hull[1, side])
            bottom += term
            magnitude += abs(term)
        if weight != 0.0 and column >= 0:
            program.column[end] = column
            program.entry[end] = weight * relaxation.radius[column]
            constant += weight * relaxation.centre[column]
            magnitude += abs(weight * relaxation.centre[column]) + abs(program.entry[end])
            end += 1
    terms = 2 * states + table.directions.shape[1]
    lower, upper = (
        -padded(bottom + constant, magnitude, terms),
        padded(top - constant, magnitude, terms),
    )
    _note(relaxation.origin, rows, FACE, site, face)
    relaxation.floors[rows] = bottom
    return close_row(program, rows, end, lower, upper, looseness) if is_finite(magnitude) else rows


@inline
def _are_parallel(relaxation: Relaxation, site: int, face: int, states: int) -> bool:
    """Whether one two-sided row says nearly all that a pair of faces does."""
    hull, mismatch = relaxation.found.hull, 0.0
    width = relaxation.faces[site, face, states] + relaxation.faces[site, face + 1, states]
    for state in range(states):
        slope = relaxation.faces[site, face, state] + relaxation.faces[site, face + 1, state]
        mismatch += abs(slope) * (hull[1, state] - hull[0, state])
        width += slope * hull[0, state]
    return bool(mismatch <= 1e-3 * width)


@inline
def _set_strip(
    table: TileTable, chart: int, columns: Integers, relaxation: Relaxation, row: int, strip: Floats
) -> bool:
    """Restate a row in the look-up's states alone. False if it would rule out little."""
    # The other columns move the row by at most `outside`. `reach` also covers the sums that a
    # look-up forms over a tile, which ends within a step, so within a radius, of the box.
    program, states = relaxation.program, table.cells.shape[1]
    inside = constant = magnitude = widest = 0.0
    for state in range(states):
        column, strip[state], size = columns[state], 0.0, 0.0
        for at in range(program.start[row], program.start[row + 1]):
            size += program.entry[at] if program.column[at] == column else 0.0
        if size != 0.0 and table.step[chart, state] < relaxation.radius[column]:
            strip[state] = size / relaxation.radius[column]
            constant += strip[state] * relaxation.centre[column]
            reach = abs(relaxation.centre[column]) + 4.0 * relaxation.radius[column]
            magnitude += abs(strip[state]) * reach
            inside, widest = inside + abs(size), greater(abs(size), widest)
    lower, upper, norm = program.row[LOWER, row], program.row[UPPER, row], program.row[NORM, row]
    outside, terms = norm - inside, program.start[row + 1] - program.start[row] + 2 * states
    magnitude += 3.0 * norm
    strip[states] = -padded(outside - lower - constant, magnitude + abs(lower), terms)
    strip[states + 1] = padded(outside + upper + constant, magnitude + abs(upper), terms)
    return bool(inside > 1.2 * widest and upper - lower + 2.0 * outside < 1.2 * inside)


@scalar
def _find_strips(
    table: TileTable, chart: int, columns: Integers, relaxation: Relaxation, rows: int
) -> int:
    """A budget confines tomorrow's states to a strip, which may be a small part of their box."""
    states, strips, long_sides = table.cells.shape[1], 0, 0
    for state in range(states):
        column = columns[state]
        long_sides += column >= 0 and table.step[chart, state] < relaxation.radius[column]
        for earlier in range(state):
            if columns[earlier] == column:  # one unknown as two arguments of a function
                return 0
    for row in range(rows if long_sides > 1 else 0):
        if relaxation.origin[row, 0] == CONDITION and strips < states:
            strip = relaxation.found.strips[strips]
            strips += _set_strip(table, chart, columns, relaxation, row, strip)
    return strips


@scalar
def _site_rows(
    table: TileTable,
    chart: int,
    columns: Integers,
    site: int,
    box: Floats,
    relaxation: Relaxation,
    rows: int,
) -> int:
    found, states = relaxation.found, table.cells.shape[1]
    first = site * MOST_LINKS * link_length(relaxation.faces.shape[2] - 1)
    strips = _find_strips(table, chart, columns, relaxation, rows)
    count, branched = look_up(table, chart, columns, box, found, first, strips)
    if count == 0:
        return -1
    met = relaxation.met[site]
    met[COUNT], met[BRANCHED], met[FIRST_LINK] = count, branched, first
    weigh(table, chart, found, first, count)
    if strips and count > 2**states:
        regress(table, found, first, count)
    for pair in range(0, len(table.directions), 2):
        if not _is_visible(table, columns, pair):
            continue
        looseness = 0.0
        for face in range(pair, pair + 2):
            to = relaxation.faces[site, face]
            loose = covering_face(table, found, first, count, branched, face, to)
            looseness = greater(loose, looseness)
        for face in range(pair, pair + (1 if _are_parallel(relaxation, site, pair, states) else 2)):
            rows = _face_row(table, columns, site, face, looseness, relaxation, rows)
    return rows


@inline
def _narrow_basics(relaxation: Relaxation, rows: int, box: Floats) -> bool:
    """An interval Newton step, proved only where the tableau promises a gain."""
    program = relaxation.program
    for row in range(rows):
        variable = program.basic[row]
        least, greatest = basic_range(program, row)
        if variable >= len(program.nonbasic):
            short = greatest < program.limit[LOWER, variable]
            outside = short or least > program.limit[UPPER, variable]
            if outside and basic_excess(program, rows, row, 1.0 if short else -1.0) < -1.0:
                return False
        elif variable < box.shape[1]:
            centre, radius = relaxation.centre[variable], relaxation.radius[variable]
            if greatest < 1.0 - _WORTH_PROVING:
                reach = above(radius * basic_excess(program, rows, row, 1.0))
                box[HI, variable] = lesser(above_sum(centre + reach), box[HI, variable])
            if least > _WORTH_PROVING - 1.0:
                reach = below(-radius * basic_excess(program, rows, row, -1.0))
                box[LO, variable] = greater(below_sum(centre + reach), box[LO, variable])
            if box[LO, variable] > box[HI, variable]:
                return False
    return True


@separate
@scalar
def relax(
    tape: Tape,
    table: TileTable,
    functions: TileTable,
    work: Lanes,
    lane: int,
    box: Floats,
    relaxation: Relaxation,
) -> int:
    """Build and reduce the rows, and narrow the box. Returns their number, or -1 if it is empty."""
    for column in range(tape.unknowns):
        relaxation.centre[column] = work.centre[column, lane]
        relaxation.radius[column] = work.reach[column, lane]
    rows = _pair_rows(tape, box[HI], relaxation, _condition_rows(tape, work, lane, relaxation))
    for site in range(len(tape.sites)):
        source = table if tape.sites[site, 0] == SUCCESSOR else functions
        columns = tape.site_columns[site, : tape.sites[site, 2]]
        rows = _site_rows(source, tape.sites[site, 1], columns, site, box, relaxation, rows)
        if rows < 0:
            return -1
    eliminate(relaxation.program, rows, table.cells.shape[1], tape.unknowns, STRETCH)
    return rows if _narrow_basics(relaxation, rows, box) else -1
