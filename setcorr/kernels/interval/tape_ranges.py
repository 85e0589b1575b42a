"""Forward-backward interval propagation of a tape, over many boxes at once."""

from setcorr.kernels.interval.operations import (
    absolute,
    add,
    complement,
    divide,
    either_sign,
    even_power,
    even_root,
    exp,
    fill,
    log,
    maximum,
    maximum_operand,
    minimum,
    minimum_operand,
    multiply,
    normal,
    odd_power,
    one_row,
    power,
    reciprocal_exponent,
    restrict,
    subtract,
)
from setcorr.kernels.interval.outward import INF, middle
from setcorr.kernels.jit.decorators import inline, lanewise
from setcorr.model.compile.tape import (
    ABS,
    ADD,
    CONSTANT,
    EVEN_POWER,
    EXP,
    INVERT,
    LOG,
    MAX,
    MIN,
    MULTIPLY,
    NORMAL,
    POWER,
    SUBTRACT,
    ZERO,
    Floats,
    Integers,
    Tape,
)


@inline
def exponent_of(lo: Floats, hi: Floats, constant: int) -> tuple[float, float]:
    """A constant exponent, and its relative uncertainty."""
    lower, upper = lo[constant, 0], hi[constant, 0]
    exponent = middle(lower, upper)
    return exponent, 2.0 * (upper - lower) / abs(exponent)


@lanewise
def forward(lo: Floats, hi: Floats, operation: int, to: int, a: int, b: int, lanes: int) -> None:
    """Narrow the row `to` to an enclosure of operation(a, b)."""
    if operation == ADD:
        add(lo, hi, to, a, b, lanes)
    elif operation == SUBTRACT:
        subtract(lo, hi, to, a, b, lanes)
    elif operation == MULTIPLY:
        multiply(lo, hi, to, a, b, lanes)
    elif operation == MIN:
        minimum(lo, hi, to, a, b, lanes)
    elif operation == MAX:
        maximum(lo, hi, to, a, b, lanes)
    elif operation == INVERT:
        divide(lo, hi, to, one_row(lo), a, lanes)
    elif operation == EXP:
        exp(lo, hi, to, a, lanes)
    elif operation == LOG:
        log(lo, hi, to, a, lanes)
    elif operation == ABS:
        absolute(lo, hi, to, a, lanes)
    elif operation == NORMAL:
        normal(lo, hi, to, a, lanes)
    elif operation >= POWER:
        exponent, uncertainty = exponent_of(lo, hi, b)
        if operation == POWER:
            power(lo, hi, to, a, exponent, uncertainty, lanes)
        elif operation == EVEN_POWER:
            even_power(lo, hi, to, a, exponent, uncertainty, lanes)
        else:
            odd_power(lo, hi, to, a, exponent, uncertainty, lanes)


@inline
def _backward_binary(
    lo: Floats, hi: Floats, operation: int, node: int, to: int, other: int, first: bool, lanes: int
) -> None:
    if operation == ADD:
        subtract(lo, hi, to, node, other, lanes)
    elif operation == SUBTRACT and first:
        add(lo, hi, to, node, other, lanes)
    elif operation == SUBTRACT:
        subtract(lo, hi, to, other, node, lanes)
    elif operation == MULTIPLY:
        divide(lo, hi, to, node, other, lanes)
    elif operation == MIN:
        minimum_operand(lo, hi, to, node, other, lanes)
    else:
        maximum_operand(lo, hi, to, node, other, lanes)


@inline
def power_base(
    lo: Floats, hi: Floats, operation: int, base: int, node: int, b: int, lanes: int
) -> None:
    """Narrow the base of one of the three powers, whose value is `node` and exponent `b`."""
    exponent, uncertainty = exponent_of(lo, hi, b)
    exponent, uncertainty = reciprocal_exponent(exponent, uncertainty)
    if operation == POWER:
        power(lo, hi, base, node, exponent, uncertainty, lanes)
    elif operation == EVEN_POWER:
        even_root(lo, hi, base, node, exponent, uncertainty, lanes)
    else:
        odd_power(lo, hi, base, node, exponent, uncertainty, lanes)


@inline
def _backward_unary(
    lo: Floats, hi: Floats, operation: int, node: int, a: int, b: int, lanes: int
) -> None:
    if operation == INVERT:
        divide(lo, hi, a, one_row(lo), node, lanes)
    elif operation == EXP:
        log(lo, hi, a, node, lanes)
    elif operation == LOG:
        exp(lo, hi, a, node, lanes)
    elif operation == ABS:
        either_sign(lo, hi, a, node, lanes)
    elif operation >= POWER:  # the normal function's operand is left to the linear relaxation
        power_base(lo, hi, operation, a, node, b, lanes)


@lanewise
def _backward(lo: Floats, hi: Floats, code: Integers, node: int, lanes: int) -> None:
    operation, a, b = code[node, 0], code[node, 1], code[node, 2]
    if operation > MAX:
        _backward_unary(lo, hi, operation, node, a, b, lanes)
    elif operation > CONSTANT:
        if code[a, 0] != CONSTANT:
            _backward_binary(lo, hi, operation, node, a, b, True, lanes)
        if code[b, 0] != CONSTANT:
            _backward_binary(lo, hi, operation, node, b, a, False, lanes)


@lanewise
def reset(tape: Tape, lo: Floats, hi: Floats, lanes: int) -> None:
    """Forget all but the unknowns."""
    for node in range(tape.unknowns, len(tape.code)):
        fill(lo, hi, node, tape.lower[node], tape.upper[node], lanes)
    fill(lo, hi, one_row(lo), 1.0, 1.0, lanes)


@lanewise
def propagate(tape: Tape, lo: Floats, hi: Floats, empty: Integers, passes: int, lanes: int) -> None:
    """Narrow every node to the values that it can take at a solution, and flag empty lanes."""
    code = tape.code
    for _ in range(passes):
        for node in range(tape.unknowns, len(code)):
            forward(lo, hi, code[node, 0], node, code[node, 1], code[node, 2], lanes)
        for root in range(len(tape.roots)):
            upper = 0.0 if tape.roots[root, 1] == ZERO else INF
            restrict(lo, hi, tape.roots[root, 0], 0.0, upper, lanes)
        for node in range(len(code) - 1, tape.unknowns - 1, -1):
            _backward(lo, hi, code, node, lanes)
        for pair in range(len(tape.pairs)):
            complement(lo, hi, tape.pairs[pair, 0], tape.pairs[pair, 1], lanes)
            complement(lo, hi, tape.pairs[pair, 1], tape.pairs[pair, 0], lanes)
    for node in range(len(code)):
        for lane in range(lanes):
            empty[lane] |= lo[node, lane] > hi[node, lane]
