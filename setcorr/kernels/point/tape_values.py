"""One period's conditions at a point, and their exact derivatives, by interpreting a tape."""

from typing import NamedTuple

from setcorr.kernels.jit.decorators import inline, routine, separate
from setcorr.kernels.point.interpolants import Floats, Indices, Tables, Terms, combine, weigh
from setcorr.kernels.point.operations import operate
from setcorr.model.compile.tape import POWER

LOOKUP = 100  # fills the nodes of a group from a table
TOMORROW = 0  # the table of the variables that appear with a lead
# Columns of `Code.counts` and of `Code.limits`.
UNKNOWNS, LED, WATCHED, ROWS, CORE, INSTRUCTIONS, GROUPS = range(7)
LOWER, UPPER, FAR_LOWER, FAR_UPPER, FLOOR, CENTRE = range(6)


class Code(NamedTuple):
    """Every shock's program; each array is led by the shock, and padded."""

    counts: Indices
    initial: Floats  # by node: the constants, and NaN for what nothing determines
    instructions: Indices  # operation, target, operands; the first CORE give the conditions
    groups: Indices  # table, first and last member, the nodes of the point
    members: Indices  # columns, then the nodes that they fill
    inputs: Indices  # the nodes of today's states
    watched: Indices  # the unknowns, tomorrow's variables, then others whose effect is wanted
    sides: Indices  # two nodes a row, the same one twice for an equation
    edge_starts: Indices  # by side
    edges: Indices  # node, operand, the operand's place; last node first
    limits: Floats  # by unknown


class Values(NamedTuple):
    """Scratch space for one point."""

    value: Floats
    partial: Floats  # by node and operand
    adjoint: Floats  # all zero between uses
    jacobian: Floats  # by side and watched node


@routine
def load(code: Code, shock: int, point: Floats, value: Floats) -> None:
    """Put a shock's constants and today's states into their nodes."""
    for node in range(code.initial.shape[1]):
        value[node] = code.initial[shock, node]
    for axis in range(len(point)):
        value[code.inputs[shock, axis]] = point[axis]


@routine
def look_up(
    group: Indices, members: Indices, tables: Tables, terms: Terms, at: Values, gradient: bool
) -> None:
    """Fill a group's nodes from its table, and with `gradient` their derivatives by the point."""
    table = int(group[0])
    columns, nodes = members[0][group[1] : group[2]], members[1][group[1] : group[2]]
    dimensions = tables.layout[table, 0]
    for axis in range(dimensions):
        terms.point[axis] = at.value[group[3 + axis]]
    count = weigh(tables, table, terms, gradient)
    for row in range(1 + dimensions if gradient else 1):
        combine(tables, table, columns, terms, count, row)
        for k in range(len(nodes)):
            if row == 0:
                at.value[nodes[k]] = terms.sums[k]
            else:
                at.partial[nodes[k], row - 1] = terms.sums[k]


@inline
def _operate(op: int, x: float, y: float) -> tuple[float, float, float]:
    """Squares are common, and a product is far quicker than a power."""
    return (x * x, 2 * x, 0.0) if op == POWER and y == 2 else operate(op, x, y)


@separate
@routine
def run(
    code: Code,
    shock: int,
    tables: Tables,
    terms: Terms,
    at: Values,
    unknowns: Floats,
    count: int,
    gradient: bool,
    given: bool,
) -> None:
    """Run `count` instructions. If `given`, tomorrow's variables are already in their nodes."""
    value, partial, instructions = at.value, at.partial, code.instructions[shock]
    for k in range(code.counts[shock, UNKNOWNS]):
        value[code.watched[shock, k]] = unknowns[k]
    for i in range(count):
        op, target = instructions[i, 0], instructions[i, 1]
        if op != LOOKUP:
            x, y = value[instructions[i, 2]], value[instructions[i, 3]]
            value[target], partial[target, 0], partial[target, 1] = _operate(op, x, y)
        elif not (given and code.groups[shock, target, 0] == TOMORROW):
            look_up(code.groups[shock, target], code.members[shock], tables, terms, at, gradient)


@separate
@routine
def differentiate(code: Code, shock: int, at: Values) -> None:
    """The Jacobian of the last run, by one reverse sweep over each side's own ancestors."""
    adjoint, edges, watched = at.adjoint, code.edges[shock], code.watched[shock]
    for side in range(2 * code.counts[shock, ROWS]):
        root = code.sides[shock, side]
        if side % 2 and root == code.sides[shock, side - 1]:
            continue
        first, last = code.edge_starts[shock, side], code.edge_starts[shock, side + 1]
        adjoint[root] = 1.0
        for e in range(first, last):
            adjoint[edges[e, 1]] += adjoint[edges[e, 0]] * at.partial[edges[e, 0], edges[e, 2]]
        for k in range(code.counts[shock, WATCHED]):
            at.jacobian[side, k] = adjoint[watched[k]]
        adjoint[root] = 0.0
        for e in range(first, last):
            adjoint[edges[e, 1]] = 0.0
