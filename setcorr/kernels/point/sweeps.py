"""The policy solver's loops over many points, and over the periods of a path.

F(x, u, y) are one shock's conditions, x today's states, u the unknowns, which include tomorrow's
states x', and y the variables with a lead, by successor. The first table holds them as y = g(x').
"""

import math

import numpy as np
from numpy.typing import NDArray

from setcorr.kernels.jit.decorators import kernel, routine, separate
from setcorr.kernels.jit.references import refer
from setcorr.kernels.point.interpolants import Floats, Indices, Tables, Terms, combine, weigh
from setcorr.kernels.point.linear_systems import solve_transposed
from setcorr.kernels.point.newton import System, least_squares, newton, worst_residual
from setcorr.kernels.point.tape_values import (
    CENTRE,
    FAR_LOWER,
    GROUPS,
    INSTRUCTIONS,
    LED,
    LOWER,
    ROWS,
    TOMORROW,
    UNKNOWNS,
    UPPER,
    Code,
    Values,
    differentiate,
    load,
    look_up,
    run,
)

# Points borrow starts only from their own block, so dealing out blocks cannot change a result.
BLOCK = 64
_RESTARTS = 10
_FAILURES_WITH_RESTARTS = 2
_PATH_TOLERANCE = 1e-9


@routine
def _start(limits: Floats, size: int, source: Floats, scatter: int, u: Floats) -> None:
    """Begin at `source`, or at the point numbered `scatter` of a sequence that fills the limits."""
    for k in range(size):
        lower, upper = limits[k, LOWER], limits[k, UPPER]
        u[k] = min(max(source[k], lower), upper) if math.isfinite(source[k]) else limits[k, CENTRE]
        if scatter == 0:
            u[k] = limits[k, CENTRE]
        elif scatter > 0:
            share = (0.5 + scatter * math.sqrt(4 * k + 2) + 0.618034 * scatter * k) % 1
            share = 0.02 if scatter == 2 else 0.98 if scatter == 4 else share  # roots hide there
            u[k] = (
                lower * (upper / lower) ** share if lower > 0 else lower + share * (upper - lower)
            )


@separate
@routine
def _settle(
    code: Code,
    shock: int,
    tables: Tables,
    terms: Terms,
    at: Values,
    system: System,
    u: Floats,
    spare: Floats,
    restarts: int,
) -> bool:
    """Solve from u, then from a neighbour's solution, then from all over the limits.

    `spare` holds the neighbour, a row of ones, and two free rows. Failing all, u is the best fit.
    """
    size, limits = code.counts[shock, UNKNOWNS], code.limits[shock]
    neighbour, ones, first, best = spare[0], spare[1], spare[2], spare[3]
    strayed = False
    for k in range(size):
        first[k] = best[k] = u[k]
        strayed |= u[k] < limits[k, LOWER] - 1e-9 or u[k] > limits[k, UPPER] + 1e-9
    least = math.inf
    for attempt in range(-4, restarts + 1):
        # The first and last attempts may pass the declared bounds, as an early iterate may need.
        far = attempt in (-4, restarts)
        if (far and not strayed and attempt < 0) or (attempt == -2 and math.isnan(neighbour[0])):
            continue
        if attempt == -3 and math.isnan(first[0]) and not math.isnan(neighbour[0]):
            continue
        source = best if far else neighbour if attempt == -2 else first
        _start(limits, size, source, -1 if far else attempt, u)
        if attempt >= -1 and not far:
            misfit = least_squares(code, shock, tables, terms, at, system, u, ones)
            if misfit < 0.5 * least:
                least = misfit
                for k in range(size):
                    best[k] = u[k]
        if newton(code, shock, tables, terms, at, system, u, FAR_LOWER if far else LOWER):
            return True
    _start(limits, size, best, -1, u)
    return False


@routine
def _respond(
    code: Code, shock: int, at: Values, system: System, slots: Indices, response: Floats
) -> None:
    """How the unknowns in `slots` move with tomorrow's variables, by the implicit function rule."""
    size, dual = code.counts[shock, UNKNOWNS], system.step
    for i in range(len(response)):
        for row in range(size):
            dual[row] = row == slots[i]
        solve_transposed(system.matrix, size, system.pivots, dual)
        for row in range(size):
            dual[row] *= -system.scale[slots[i]] / system.norm[system.active[row]]
        for j in range(code.counts[shock, LED]):
            total = 0.0
            for row in range(size):
                total += dual[row] * at.jacobian[system.active[row], size + j]
            response[i, j] = total


@kernel
def solve_points(
    code: Code,
    tables: Tables,
    terms: Terms,
    at: Values,
    system: System,
    shocks: Indices,
    points: Floats,
    thorough: Indices,
    unknowns: Floats,
    slots: Indices,
    responses: NDArray[np.float32],
) -> Indices:
    """Solve F(x, u, g(x')) = 0 for u at each point, with min(a, b) = 0 for each complementarity.

    Args:
        code, tables: F by shock, and g.
        terms, at, system: scratch space.
        shocks, points: (points,), and x, (points, states).
        thorough: (points,), whether to try starts all over the limits if the near ones fail.
        unknowns: (points, unknowns), the starts or NaN. They become solutions, or the best fits.
        slots: (shocks, carried), the places in u whose responses are wanted.
        responses: (points, carried or 0, leads), filled with those rows of du/dy = -F_u^-1 F_y,
            where a point is solved and F_u is regular.

    Returns:
        (points,), whether each is solved.
    """
    code, tables, terms = refer(code), refer(tables), refer(terms)
    at, system = refer(at), refer(system)
    solved = np.zeros(len(points), np.bool_)
    spare = np.ones((4, unknowns.shape[1]))
    failures = 0
    for i in range(len(points)):
        shock = shocks[i]
        if i % BLOCK == 0:
            failures = 0
        if i % BLOCK == 0 or shock != shocks[i - 1]:
            spare[0] = np.nan
        load(code, shock, points[i], at.value)
        restarts = _RESTARTS if failures < _FAILURES_WITH_RESTARTS else 0
        restarts = restarts if thorough[i] else -1
        solved[i] = _settle(code, shock, tables, terms, at, system, unknowns[i], spare, restarts)
        if not solved[i]:
            failures += thorough[i]
            continue
        for k in range(unknowns.shape[1]):
            spare[0, k] = unknowns[i, k]
        if system.pivots[0] >= 0:
            _respond(code, shock, at, system, slots[shock], responses[i])
    return solved


@kernel
def fit_points(
    code: Code,
    tables: Tables,
    terms: Terms,
    at: Values,
    system: System,
    shocks: Indices,
    points: Floats,
    weights: Floats,
) -> Floats:
    """At each point, a u within its limits at which sum over rows of (w F / |F_u|)^2 is least.

    The minimum is local. A complementarity counts as a + b - sqrt(a^2 + b^2), and |F_u| is the sum
    of a row's slopes, each times its unknown's size.

    Args:
        code, tables: F by shock, which may have more rows than unknowns, and its tables.
        terms, at, system: scratch space.
        shocks, points: (points,), and x, (points, states).
        weights: w, (shocks, rows).

    Returns:
        u, (points, unknowns).
    """
    code, tables, terms = refer(code), refer(tables), refer(terms)
    at, system = refer(at), refer(system)
    unknowns = np.zeros((len(points), code.limits.shape[1]))
    for i in range(len(points)):
        shock, u = shocks[i], unknowns[i]
        load(code, shock, points[i], at.value)
        follows = i % BLOCK > 0 and shock == shocks[i - 1]
        for attempt in range(-1 if follows else 0, 3 * _RESTARTS):
            _start(code.limits[shock], code.counts[shock, UNKNOWNS], unknowns[i - 1], attempt, u)
            if least_squares(code, shock, tables, terms, at, system, u, weights[shock]) < math.inf:
                break
    return unknowns


@kernel
def propagate(
    code: Code,
    tables: Tables,
    terms: Terms,
    at: Values,
    shocks: Indices,
    unknowns: Floats,
    responses: NDArray[np.float32],
) -> Floats:
    """Today's first-order response du/dy dg(x') to a change dg in tomorrow's functions.

    Args:
        code, tables: F by shock, and dg in the place of g.
        terms, at: scratch space.
        shocks, unknowns: (points,), and the solutions u, (points, unknowns), which include x'.
        responses: du/dy from `solve_points`, (points, carried, leads).

    Returns:
        (points, carried).
    """
    code, tables, terms, at = refer(code), refer(tables), refer(terms), refer(at)
    change = np.zeros(responses.shape[:2])
    for i in range(len(shocks)):
        shock = shocks[i]
        size, watched = code.counts[shock, UNKNOWNS], code.watched[shock]
        for k in range(size):
            at.value[watched[k]] = unknowns[i, k]
        for group in code.groups[shock][: code.counts[shock, GROUPS]]:
            if group[0] == TOMORROW:
                look_up(group, code.members[shock], tables, terms, at, False)
        for j in range(code.counts[shock, LED]):
            for k in range(responses.shape[1]):
                change[i, k] += responses[i, k, j] * at.value[watched[size + j]]
    return change


@kernel
def read_points(
    code: Code,
    tables: Tables,
    terms: Terms,
    at: Values,
    shocks: Indices,
    points: Floats,
    unknowns: Floats,
    tomorrow: Floats,
    nodes: Indices,
    jacobians: Floats,
) -> Floats:
    """The values of some nodes at (x, u, y), and the derivatives of F there. Nothing is solved.

    Args:
        code, tables: F by shock, and g.
        terms, at: scratch space.
        shocks, points, unknowns: (points,); x, (points, states); and u, (points, unknowns).
        tomorrow: y, (points, leads); or empty, for y = g(x').
        nodes: (shocks, nodes), those that are wanted.
        jacobians: (points, sides, watched), filled with each side's derivatives by the nodes of
            `code.watched`; or empty.

    Returns:
        (points, nodes).
    """
    code, tables, terms, at = refer(code), refer(tables), refer(terms), refer(at)
    values = np.empty((len(points), nodes.shape[1]))
    given, gradient = len(tomorrow) > 0, len(jacobians) > 0
    for i in range(len(points)):
        shock = shocks[i]
        load(code, shock, points[i], at.value)
        for j in range(code.counts[shock, LED] if given else 0):
            at.value[code.watched[shock, code.counts[shock, UNKNOWNS] + j]] = tomorrow[i, j]
        count = code.counts[shock, INSTRUCTIONS]
        run(code, shock, tables, terms, at, unknowns[i], count, gradient, given)
        for k in range(nodes.shape[1]):
            values[i, k] = at.value[nodes[shock, k]]
        if gradient:
            differentiate(code, shock, at)
            for side in range(jacobians.shape[1]):
                for k in range(jacobians.shape[2]):
                    jacobians[i, side, k] = at.jacobian[side, k]
    return values


@kernel
def walk(
    code: Code,
    tables: Tables,
    terms: Terms,
    at: Values,
    system: System,
    columns: Indices,
    shocks: Indices,
    branches: Indices,
    nodes: Indices,
    state: Floats,
    path: Floats,
) -> int:
    """Follow the economy: solve F(x[t], u[t], g(x')) = 0, and let x[t + 1] be the realised x'.

    The last table guesses u, and Newton's method corrects a guess that is not good enough.

    Args:
        code, tables: F by shock, and g.
        terms, at, system: scratch space.
        columns: (shocks, unknowns), the last table's columns.
        shocks, branches: (periods,), each period's shock, and which of its successors comes next.
        nodes: (shocks, branches, names + states), the nodes to report, and then those of x'.
        state: (states,), x[0]. It is left at the first period that is not solved, or past the last.
        path: (names, periods), filled with the nodes' values.

    Returns:
        The number of periods solved.
    """
    code, tables, terms = refer(code), refer(tables), refer(terms)
    at, system = refer(at), refer(system)
    guesses = len(tables.layout) - 1
    u, spare = np.zeros(columns.shape[1]), np.ones((4, columns.shape[1]))
    norms = np.zeros((len(code.counts), len(system.norm)))
    spare[0] = np.nan
    for t in range(len(shocks)):
        shock = shocks[t]
        count, rows = code.counts[shock, INSTRUCTIONS], code.counts[shock, ROWS]
        for axis in range(len(state)):
            terms.point[axis] = state[axis]
        combine(tables, guesses, columns[shock], terms, weigh(tables, guesses, terms, False), 0)
        _start(code.limits[shock], code.counts[shock, UNKNOWNS], terms.sums, -1, u)
        load(code, shock, state, at.value)
        run(code, shock, tables, terms, at, u, count, False, False)
        if worst_residual(code.sides[shock], rows, at.value, norms[shock]) > _PATH_TOLERANCE:
            if not _settle(code, shock, tables, terms, at, system, u, spare, _RESTARTS):
                return t
            for side in range(2 * rows):
                norms[shock, side] = system.norm[side]
            run(code, shock, tables, terms, at, u, count, False, False)
        wanted = nodes[shock, branches[t]]
        for k in range(len(path)):
            path[k, t] = at.value[wanted[k]]
        for axis in range(len(state)):
            state[axis] = at.value[wanted[len(path) + axis]]
    return len(shocks)
