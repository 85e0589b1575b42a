"""Where to split a box. These are heuristics: any split is sound."""

from setcorr.kernels.interval.affine_forms import Lanes
from setcorr.kernels.interval.elementary import power_bounds
from setcorr.kernels.interval.outward import greater, is_finite, lesser
from setcorr.kernels.jit.decorators import inline, scalar
from setcorr.kernels.polytope.relaxation import (
    BRANCHED,
    CONDITION,
    COUNT,
    FACE,
    HARD_HI,
    HARD_LO,
    HI,
    LO,
    Relaxation,
    is_open,
)
from setcorr.kernels.polytope.simplex import LOOSENESS, MULTIPLIER, NORM, optimal_value, span
from setcorr.kernels.search import tuning
from setcorr.kernels.search.bench import Bench
from setcorr.model.compile.tape import FORM_COLUMN, FORM_CURVED, SUCCESSOR, ZERO, Floats, Tape

NO_SPLIT = -1
# Rows of `scores`: the share of an unknown's range that a split can remove, and its merit.
REDUCIBLE, _MERIT = range(2)


@inline
def pair_split(pair: int) -> int:
    """The code for branching on a complementarity, and also the pair of such a code."""
    return -2 - pair


@scalar
def rate_unknowns(bench: Bench, rows: int, index: int) -> None:
    """Follows `relax_lane`."""
    relaxation, box, scores = bench.relaxation, bench.boxes[index], bench.scores
    program, radius, states = relaxation.program, relaxation.radius, bench.table.cells.shape[1]
    slopes = bench.today.faces[bench.tile[index], : 2 * bench.table.directions.shape[1]]
    explained, unknowns = scores[_MERIT], box.shape[1]
    for column in range(unknowns):
        explained[column], scores[REDUCIBLE, column] = 1.0 if column < states else 0.0, 0.0
    for face in range(0, len(slopes), 2):
        for state in range(states):
            column = states + face // 2
            explained[column] += abs(slopes[face, state]) * radius[state] / radius[column]
    for row in range(rows):
        if program.basic[row] < unknowns:
            share = total = 0.0
            for column in range(len(program.nonbasic)):
                source = program.nonbasic[column]
                reach = 0.5 * abs(program.tableau[column, row]) * span(program, source)
                share += reach * lesser(explained[source], 1.0) if source < unknowns else 0.0
                total += reach
            scores[REDUCIBLE, program.basic[row]] = share / greater(total, 1.0)
    for column in range(unknowns):
        share = greater(scores[REDUCIBLE, column], explained[column])
        noise = tuning.NOISE * abs(relaxation.centre[column]) + 1e-200
        wide = box[HI, column] - box[LO, column] > noise
        scores[REDUCIBLE, column] = greater(1.0 - share / tuning.EXPLAINED, 0.0) if wide else 0.0


@inline
def _pull(tape: Tape, work: Lanes, lane: int, node: int, entry: int) -> float:
    """How much of a node's error a column accounts for, up to a common factor."""
    column = tape.form[entry, FORM_COLUMN]
    if column >= tape.unknowns or not tape.form[entry, FORM_CURVED]:
        return 0.0
    relative = work.reach[column, lane] / (tape.upper[column] - tape.lower[column])
    pull = abs(work.coefficient[entry, lane]) + work.error[node, lane] * relative
    return float(pull if is_finite(pull) else greater(relative, 0.0))


@scalar
def _blame_condition(
    tape: Tape, work: Lanes, lane: int, node: int, amount: float, scores: Floats
) -> None:
    total = 0.0
    for entry in range(tape.form_start[node], tape.form_start[node + 1]):
        total += _pull(tape, work, lane, node, entry)
    for entry in range(tape.form_start[node], tape.form_start[node + 1]):
        pull = _pull(tape, work, lane, node, entry)
        if pull > 0.0:
            scores[_MERIT, tape.form[entry, FORM_COLUMN]] += amount * pull / total


@inline
def _curved_error(tape: Tape, work: Lanes, lane: int, node: int) -> float:
    error = work.error[node, lane]
    for entry in range(tape.form_start[node], tape.form_start[node + 1]):
        if tape.form[entry, FORM_COLUMN] >= tape.unknowns:
            error += abs(work.coefficient[entry, lane])
    return float(error)


@scalar
def _blame_look_up(
    tape: Tape, relaxation: Relaxation, row: int, states: int, amount: float, scores: Floats
) -> None:
    """Branches in one cell are told apart by the variables, and different cells by the states."""
    site, program = relaxation.origin[row, 1], relaxation.program
    if relaxation.met[site, BRANCHED]:
        for at in range(program.start[row], program.start[row + 1]):
            share = abs(program.entry[at]) / program.row[NORM, row]
            scores[_MERIT, program.column[at]] += amount * share
        return
    # Any box meets a few cells, so only the steps between further ones can be split away.
    amount *= greater(1.0 - tuning.CELLS_MET_ANYWAY * 2**states / relaxation.met[site, COUNT], 0.0)
    sides = states if tape.sites[site, 0] == SUCCESSOR else tape.sites[site, 2] - 1
    total = 0.0
    for final in (False, True):
        for side in range(sides):
            column = tape.site_columns[site, side]
            if column >= 0:
                part = relaxation.radius[column] / (tape.upper[column] - tape.lower[column])
                if final:
                    scores[_MERIT, column] += amount * part / total
                else:
                    total += part


@scalar
def _blame_all_conditions(
    tape: Tape, work: Lanes, lane: int, amount: float, scores: Floats
) -> None:
    """Each by how curved it is over the box, unless it holds throughout."""
    for root in range(len(tape.roots)):
        node = tape.roots[root, 0]
        reach = work.reach[node, lane]
        if tape.roots[root, 1] == ZERO or not work.centre[node, lane] >= reach:
            curvature = lesser(_curved_error(tape, work, lane, node) / reach, 1.0)
            _blame_condition(tape, work, lane, node, amount * curvature, scores)


@inline
def _best(scores: Floats) -> tuple[int, float]:
    """The unknown to split, and the error that splits could remove in all."""
    chosen, best, total = NO_SPLIT, 0.0, 0.0
    for column in range(scores.shape[1]):
        merit = greater(scores[_MERIT, column] * scores[REDUCIBLE, column], 0.0)
        total += merit
        if merit > best:
            chosen, best = column, merit
    return chosen, total


@inline
def _violated_pair(tape: Tape, relaxation: Relaxation, rows: int, box: Floats) -> int:
    chosen, worst = -1, tuning.LEAST_VIOLATION
    for pair in range(len(tape.pairs)):
        if is_open(tape, pair, box[HI]):
            first = optimal_value(relaxation.program, rows, tape.pairs[pair, 0])
            violation = 1.0 + lesser(
                first, optimal_value(relaxation.program, rows, tape.pairs[pair, 1])
            )
            if violation > worst:
                chosen, worst = pair, violation
    return chosen


@scalar
def split_for_face(bench: Bench, lane: int, rows: int, box: Floats) -> tuple[int, float, float]:
    """Follows `bound_face`. Returns the split, the bound's error, and the part that can go."""
    tape, work, relaxation, scores = bench.tape, bench.work, bench.relaxation, bench.scores
    program, origin, states = relaxation.program, relaxation.origin, bench.table.cells.shape[1]
    for column in range(tape.unknowns):
        scores[_MERIT, column] = 0.0
    own = shared = cancelled = unexplained = looked_up = 0.0
    for column in range(states, tape.columns):
        left = program.residual[column]
        if column >= tape.unknowns:
            cancelled += abs(left)
        elif box[HI if left > 0 else LO, column] != box[HARD_HI if left > 0 else HARD_LO, column]:
            unexplained += abs(left)
    for row in range(rows):
        weight = abs(program.row[MULTIPLIER, row])
        if weight > 0.0 and origin[row, 0] == CONDITION:
            own += weight * program.row[LOOSENESS, row]
            shared += weight * _curved_error(tape, work, lane, origin[row, 1])
    for row in range(rows):
        weight = abs(program.row[MULTIPLIER, row])
        if weight > 0.0 and origin[row, 0] == CONDITION:
            share = weight * _curved_error(tape, work, lane, origin[row, 1]) / shared
            _blame_condition(tape, work, lane, origin[row, 1], (own + cancelled) * share, scores)
        elif weight > 0.0 and origin[row, 0] == FACE:
            amount = 0.5 * weight * program.row[LOOSENESS, row]
            looked_up += amount
            _blame_look_up(tape, relaxation, row, states, amount, scores)
    if unexplained > tuning.UNEXPLAINED * (own + cancelled):
        _blame_all_conditions(tape, work, lane, unexplained, scores)
    chosen, removable = _best(scores)
    pair = _violated_pair(tape, relaxation, rows, box)
    if pair >= 0:
        return pair_split(pair), float("inf"), float("inf")
    return chosen, 2.0 * (own + cancelled + looked_up) + unexplained, 2.0 * removable


@scalar
def split_for_probe(bench: Bench, lane: int, rows: int) -> tuple[int, float]:
    """Follows `bound_face`. The split for the conditions that the bound does not rest on.

    Returns it with the largest share that is error in one of them. Such a condition may be idle
    only because its relaxation is so loose.
    """
    tape, work, relaxation, scores = bench.tape, bench.work, bench.relaxation, bench.scores
    for column in range(tape.unknowns):
        scores[_MERIT, column] = 0.0
    hidden = 0.0
    for row in range(rows):
        idle = relaxation.program.row[MULTIPLIER, row] == 0.0
        if idle and relaxation.origin[row, 0] == CONDITION:
            node = relaxation.origin[row, 1]
            curvature = lesser(_curved_error(tape, work, lane, node) / work.reach[node, lane], 1.0)
            hidden = greater(curvature, hidden)
            _blame_condition(tape, work, lane, node, curvature, scores)
    return _best(scores)[0], hidden


@scalar
def split_for_holes(bench: Bench, lane: int, rows: int, box: Floats) -> tuple[int, float]:
    """The split most likely to show a part to be empty, and how far the box is from convex."""
    tape, work, relaxation, scores = bench.tape, bench.work, bench.relaxation, bench.scores
    program, table = relaxation.program, bench.table
    for pair in range(len(tape.pairs)):
        if is_open(tape, pair, box[HI]):
            return pair_split(pair), 1.0
    for column in range(tape.unknowns):
        scores[_MERIT, column] = 0.0
    _blame_all_conditions(tape, work, lane, 1.0, scores)
    for row in range(rows):
        if relaxation.origin[row, 0] == FACE:
            steps = lesser(program.row[LOOSENESS, row] / program.row[NORM, row], 1.0)
            looseness = greater(steps - tuning.STAIRCASE, 0.0)
            _blame_look_up(tape, relaxation, row, table.cells.shape[1], 0.5 * looseness, scores)
    for site in range(len(tape.sites)):
        if relaxation.met[site, BRANCHED]:  # the branches' faces may all lie outside the box
            for side in range(tape.sites[site, 2]):
                column = tape.site_columns[site, side]
                if column >= 0 and side < table.cells.shape[1] + table.directions.shape[1]:
                    part = relaxation.radius[column] / (tape.upper[column] - tape.lower[column])
                    scores[_MERIT, column] += part
    return _best(scores)


@scalar
def split_box(bench: Bench, whole: int, first: int, second: int, split: int, share: float) -> None:
    """Write two boxes that cover the whole; the first gets the low `share` of the range."""
    tape, box, low, high = bench.tape, bench.boxes[whole], bench.boxes[first], bench.boxes[second]
    bench.tile[first] = bench.tile[second] = bench.tile[whole]
    bench.is_new[first] = bench.is_new[second] = False
    for row in range(4):
        for column in range(tape.unknowns):
            low[row, column] = high[row, column] = box[row, column]
    if split < NO_SPLIT:
        one, other = tape.pairs[pair_split(split), 0], tape.pairs[pair_split(split), 1]
        low[HI, one] = low[HARD_HI, one] = high[HI, other] = high[HARD_HI, other] = 0.0
        return
    lower, upper = box[LO, split], box[HI, split]
    if lower > 0.0 and tuning.LOG_SCALE_FROM * lower < upper < tuning.LOG_SCALE_TO * lower:
        point = lower * power_bounds(upper / lower, share, 0.0)[0]
    else:
        point = (1.0 - share) * lower + share * upper
    point = lesser(greater(point, lower), upper)
    low[HI, split] = low[HARD_HI, split] = high[LO, split] = high[HARD_LO, split] = point


@inline
def merit(bench: Bench, column: int) -> float:
    """Follows either choice of a split: the error that splitting this unknown could remove."""
    return float(bench.scores[_MERIT, column] * bench.scores[REDUCIBLE, column])
