"""Where a period's conditions are undefined: their divisors, and rows with a pole cleared."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction

from setcorr.errors import ModelError
from setcorr.model.checked import CheckedModel
from setcorr.model.compile.graph import Graph, Op
from setcorr.model.compile.period import Period, Row
from setcorr.model.language.constants import Constant, fold
from setcorr.model.language.syntax import Apply, Condition, Expression, Name, parts_of

_OPERATORS = {
    Op.ADD: "+",
    Op.MULTIPLY: "*",
    Op.INVERT: "inv",
    Op.POWER: "^",
    Op.EXP: "exp",
    Op.LOG: "log",
    Op.ABS: "abs",
    Op.NORMAL: "normcdf",
    Op.MIN: "min",
    Op.MAX: "max",
}
Bounds = Mapping[str, tuple[float, float]]


def ranges_of(period: Period, bounds: Bounds, nodes: Iterable[int]) -> dict[int, Constant | None]:
    """The values of the nodes and their ancestors within bounds; None if they may be undefined."""
    graph, names = period.graph, {node: key.name for key, node in period.unknowns.items()}
    ranges: dict[int, Constant | None] = {}
    for index in graph.ancestors(nodes):
        op, a, b = graph.nodes[index]
        operands = [ranges[operand] for operand in (a, b) if operand >= 0]
        known = [operand for operand in operands if operand is not None]
        ranges[index] = graph.constants.get(index)
        if index in names:
            lower, upper = bounds[names[index]]
            ranges[index] = Constant(Fraction(lower), Fraction(upper))
        elif known and len(known) == len(operands):
            if op == Op.SUBTRACT:
                op, known[1] = Op.ADD, fold("neg", [known[1]])
            with suppress(ModelError):
                ranges[index] = fold(_OPERATORS[op], known)
    return ranges


def never_defined(model: CheckedModel, shock: int) -> tuple[str, str, tuple[float, float]] | None:
    """A condition that is nowhere defined in the bounds, the operation, and its operand's range."""
    period = Period(model, shock)
    rows, graph = period.rows(), period.graph
    ranges = ranges_of(period, model.bounds, (side for row in rows for side in row.sides))
    for index in (index for index, values in ranges.items() if values is None):
        op, a, b = graph.nodes[index]
        if (values := ranges.get(a)) is None:
            continue
        exponent = graph.constants[b] if op == Op.POWER else None
        is_root = exponent is not None and math.ceil(exponent.low) > exponent.high
        if (op == Op.LOG and values.high <= 0) or (is_root and values.high < 0):
            name = next(row.name for row in rows if index in graph.ancestors(row.sides))
            return name, "a fractional power" if is_root else "the logarithm", values.enclosure
    return None


def may_vanish(values: Constant | None) -> bool:
    return values is None or values.low <= 0 <= values.high


def divisor_of(graph: Graph, node: int) -> int | None:
    """What a node divides by, if it is a reciprocal or a negative power."""
    op, a, b = graph.nodes[node]
    return a if op == Op.INVERT or (op == Op.POWER and graph.constants[b].high < 0) else None


def divisors_in(model: CheckedModel, condition: Condition) -> list[Expression]:
    """What a condition divides by, through its definitions too, where that holds no lead."""
    waiting, seen, divisors = list(condition.sides), set[str](), []
    while waiting:
        for part in parts_of(waiting.pop()):
            if isinstance(part, Name) and not part.lead and part.name not in seen:
                seen.add(part.name)
                waiting += [model.definitions[part.name]] if part.name in model.definitions else []
            elif isinstance(part, Apply) and _divides(model, part):
                divisors.append(part.arguments[0])
    usages = map(model.usage, divisors)
    return [d for d, use in zip(divisors, usages, strict=True) if use.static and use.today]


def _divides(model: CheckedModel, part: Apply) -> bool:
    if part.operator != "^":
        return part.operator == "inv"
    exponent, period = part.arguments[1], Period(model, 0)
    if not model.usage(exponent).static:
        return False
    value = period.graph.constants.get(period.node(exponent))
    return value is not None and value.high < 0


def cleared_rows(period: Period, rows: Sequence[Row]) -> list[Row]:
    """Further rows, in which a divisor that several terms share is multiplied away.

    Near its zero such terms are each unbounded, so intervals say nothing of their sum. The new
    row holds at every solution of the old one, since a solution's divisors are not zero.
    """
    graph, cleared = period.graph, []
    shared = [_shared_divisors(graph, row) for row in rows]
    ranges = ranges_of(period, period.model.bounds, {base for bases in shared for base in bases})
    for row, bases in zip(rows, shared, strict=True):
        sides = row.sides
        for base in (base for base in bases if may_vanish(ranges[base])):
            values = ranges[base]
            # A factor of unknown sign may turn an inequality round.
            if row.relation == "zero" or (values is not None and values.low >= 0):
                sides = tuple(_without_pole(graph, side, base) for side in sides)
        if sides != row.sides:
            cleared.append(row._replace(sides=sides))
    return cleared


def _shared_divisors(graph: Graph, row: Row) -> list[int]:
    """The factors by which a row divides in more than one place."""
    nodes = graph.ancestors(row.sides)
    uses = Counter(operand for node in nodes for operand in graph.nodes[node][1:])
    divisions: Counter[int] = Counter()
    for node in nodes:
        if (divisor := divisor_of(graph, node)) is not None:
            for base in factors_of(graph, divisor):
                divisions[base] += max(uses[node], 1)
    # A division that stands once may still reach two terms, through a product that they share.
    reused = graph.ancestors(n for n in nodes if uses[n] > 1 and graph.nodes[n].op == Op.MULTIPLY)
    for node in reused:
        if (divisor := divisor_of(graph, node)) is not None:
            divisions.update(factors_of(graph, divisor))
    return sorted(base for base, count in divisions.items() if count > 1)


def factors_of(graph: Graph, divisor: int) -> set[int]:
    """The factors of a divisor, none of which can be zero where the division is defined."""
    waiting, seen, bases = [divisor], set(), set()
    while waiting:
        index = waiting.pop()
        op, a, b = graph.nodes[index]
        if index not in seen and op == Op.MULTIPLY:
            waiting += [a, b]
        elif op == Op.POWER and graph.constants[b].low > 0:
            waiting.append(a)
        elif op not in (Op.CONSTANT, Op.MULTIPLY):
            bases.add(index)
        seen.add(index)
    return bases


def _without_pole(graph: Graph, side: int, base: int) -> int:
    """The side over a power of the base, or itself if no two of its terms have that pole."""
    # Where the side is defined and the base is not zero, a node is rest * base^exponent.
    parts: dict[int, tuple[int, Fraction]] = {}
    clashes = False

    def raised(rest: int, exponent: Fraction) -> int:
        return graph.apply("*", [rest, graph.apply("^", [base, graph.constant(exponent)])])

    for index in graph.ancestors([side]):
        op, a, b = graph.nodes[index]
        parts[index] = index, Fraction(0)
        (rest, first), (other, second) = (parts.get(n, (n, Fraction(0))) for n in (a, b))
        power = graph.constants[b].exact if op == Op.POWER else None
        if index == base:
            parts[index] = graph.constant(1), Fraction(1)
        elif not (first or second):
            continue
        elif op == Op.MULTIPLY:
            parts[index] = graph.apply("*", [rest, other]), first + second
        elif op == Op.INVERT:
            parts[index] = graph.apply("inv", [rest]), -first
        elif power is not None and (a == base or power.denominator == 1):
            parts[index] = graph.apply("^", [rest, b]), first * power
        elif op in (Op.ADD, Op.SUBTRACT) and (least := min(first, second)) < 0:
            clashes |= max(first, second) < 0
            terms = raised(rest, first - least), raised(other, second - least)
            total = graph.apply("+", terms) if op == Op.ADD else graph.subtract(*terms)
            parts[index] = total, least
    return parts[side][0] if clashes and parts[side][1] < 0 else side
