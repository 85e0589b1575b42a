"""The steps that a tape allows, and the bounds that they start from. Soundness rests on these."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from setcorr.kernels.upright import steps as kinds
from setcorr.kernels.upright.steps import LOOK_UP
from setcorr.model.compile import tape as ops
from setcorr.model.compile.tape import Tape

_INVERSES = {
    ops.ADD: ops.SUBTRACT,
    ops.MULTIPLY: kinds.DIVIDE,
    ops.MIN: kinds.MIN_OPERAND,
    ops.MAX: kinds.MAX_OPERAND,
    ops.INVERT: ops.INVERT,
    ops.EXP: ops.LOG,
    ops.LOG: ops.EXP,
    ops.ABS: kinds.EITHER_SIGN,
    ops.POWER: kinds.ROOT,
    ops.EVEN_POWER: kinds.EVEN_ROOT,
    ops.ODD_POWER: kinds.ODD_ROOT,
}
_WITHOUT_SIGNS = {
    ops.MULTIPLY: kinds.PRODUCT,
    kinds.DIVIDE: kinds.QUOTIENT,
    ops.INVERT: kinds.RECIPROCAL,
}
_KEEP_SIGN = (ops.ADD, ops.MULTIPLY, ops.MIN, ops.MAX, ops.INVERT)
_NEVER_NEGATIVE = (ops.EXP, ops.ABS, ops.NORMAL, ops.POWER, ops.EVEN_POWER)


class Step(NamedTuple):
    code: tuple[int, int, int, int]
    reads: tuple[int, ...]
    writes: tuple[int, ...]
    relation: int  # the steps of one node, pair or look-up tell each other nothing new


def node_bounds(tape: Tape) -> tuple[list[float], list[float]]:
    """What holds at every solution: the conditions, and signs that follow without arithmetic."""
    lower, upper, code = tape.lower.tolist(), tape.upper.tolist(), tape.code.tolist()
    for node, relation in tape.roots.tolist():
        lower[node] = max(lower[node], 0.0)
        upper[node] = min(upper[node], 0.0 if relation == ops.ZERO else math.inf)
    for operation, a, _, _ in code:
        if operation in (ops.POWER, ops.LOG):  # or it would be undefined
            lower[a] = max(lower[a], 0.0)
    for node, (operation, a, b, _) in enumerate(code):
        inherits = operation in _KEEP_SIGN and lower[a] >= 0.0 and (b < 0 or lower[b] >= 0.0)
        if inherits or operation in _NEVER_NEGATIVE:
            lower[node] = max(lower[node], 0.0)
    return lower, upper


def round_of(tape: Tape, lower: Sequence[float]) -> list[Step]:
    """Every step but the look-ups, for nodes that are no lower than this. Constants stay."""
    code = tape.code.tolist()
    steps = _round(code, tape.pairs.tolist())
    return [_signed(step, lower) for step in steps if code[step.writes[0]][0] != ops.CONSTANT]


def look_ups_of(tape: Tape) -> list[Step]:
    """Each reads and narrows all its columns."""
    columns = [tuple(column for column in row if column >= 0) for row in tape.site_columns.tolist()]
    return [Step((LOOK_UP, site, 0, 0), own, own, -1 - site) for site, own in enumerate(columns)]


def _round(code: Sequence[Sequence[int]], pairs: Sequence[Sequence[int]]) -> Iterator[Step]:
    """Forward through the nodes, backward, and the complementary pairs."""
    nodes = [(node, *row[:3]) for node, row in enumerate(code) if row[0] > ops.CONSTANT]
    for node, operation, a, b in nodes:
        yield _step(operation, node, a, b, node)
    for node, operation, a, b in reversed(nodes):
        if operation == ops.SUBTRACT:
            yield _step(ops.ADD, a, node, b, node)
            yield _step(ops.SUBTRACT, b, a, node, node)
        elif operation in _INVERSES:
            yield _step(_INVERSES[operation], a, node, b, node)
            if operation <= ops.MAX:
                yield _step(_INVERSES[operation], b, node, a, node)
    for relation, (a, b) in enumerate(pairs, start=len(code)):
        yield _step(kinds.COMPLEMENT, a, b, -1, relation)
        yield _step(kinds.COMPLEMENT, b, a, -1, relation)


def _step(kind: int, to: int, a: int, b: int, relation: int) -> Step:
    return Step((kind, to, a, b), (a, b) if b >= 0 else (a,), (to,), relation)


def _signed(step: Step, lower: Sequence[float]) -> Step:
    """The quicker form of a step, if none of its nodes can be negative."""
    quicker = _WITHOUT_SIGNS.get(step.code[0])
    if quicker is None or any(lower[node] < 0.0 for node in step.reads + step.writes):
        return step
    return Step((quicker, *step.code[1:]), *step[1:])
