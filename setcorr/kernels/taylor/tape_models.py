"""Taylor models of a tape's nodes, and of a polynomial of other models, over many cells."""

import numpy as np

from setcorr.kernels.interval.outward import EPS, INF, is_finite, middle, radius_about
from setcorr.kernels.jit.decorators import inline, kernel, lanewise
from setcorr.kernels.taylor.arithmetic import (
    LANES,
    Desk,
    add,
    curve,
    fill,
    kink,
    multiply,
    new_desk,
    normal,
    raised,
    scale,
    whole_power,
)
from setcorr.kernels.taylor.monomials import Monomials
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
    ODD_POWER,
    SUBTRACT,
    Floats,
    Integers,
)

_MOST_FACTORS = 32


@lanewise
def _operate(desk: Desk, terms: Monomials, code: Integers, ends: Floats, node: int) -> None:
    operation, a, b = code[node, 0], code[node, 1], code[node, 2]
    if operation in (ADD, SUBTRACT):
        add(desk.models, desk.lane, node, a, b, 1.0 if operation == ADD else -1.0)
    elif operation == MULTIPLY and (code[a, 0] == CONSTANT or code[b, 0] == CONSTANT):
        varying, factor = (b, a) if code[a, 0] == CONSTANT else (a, b)
        scale(desk.models, desk.lane, node, varying, factor)
    elif operation == MULTIPLY:
        multiply(desk, terms, node, a, b)
    elif operation in (MIN, MAX):
        kink(desk, node, a, b, code[node, 3], 1.0 if operation == MAX else -1.0)
    elif operation == ABS:
        kink(desk, node, a, -1, a, 1.0)
    elif operation == NORMAL:
        normal(desk, terms, node, a)
    elif operation in (EXP, LOG, INVERT):
        exponent = -1.0 if operation == INVERT else 0.0
        curve(desk, terms, operation, node, a, exponent, exponent, operation == INVERT)
    else:
        low, high = ends[b, 0], ends[b, 1]
        whole = operation in (EVEN_POWER, ODD_POWER) and low == high
        if whole and 0 < low <= _MOST_FACTORS:
            whole_power(desk, terms, node, a, int(low))
        else:
            curve(desk, terms, operation, node, a, low, high, whole and operation == EVEN_POWER)


@inline
def _to_lanes(models: Floats, to: int, source: Floats, first: int, column: int) -> None:
    """Idle lanes repeat the last cell."""
    for lane in range(LANES):
        cell = min(first + lane, len(source) - 1)
        for term in range(models.shape[1]):
            models[to, term, lane] = source[cell, column, term]


@kernel
def evaluate(
    code: Integers, ends: Floats, terms: Monomials, inputs: Floats, wanted: Integers
) -> Floats:
    """Models of some nodes of a tape, from models of its unknowns.

    Args:
        code: (node, 4), as in a `Tape`. ends: (node, 2), the enclosures of its constants.
        inputs: (cell, unknown, term). wanted: the nodes to return.

    Returns (cell, wanted, term). Each operation encloses its result, so by induction each node
    does. In a cell where any node may be undefined, every remainder is infinite.
    """
    cells, unknowns, last = len(inputs), inputs.shape[1], len(terms.degree)
    desk, found = new_desk(len(code), terms), np.empty((cells, len(wanted), last + 1))
    models, total = desk.models, np.zeros(LANES)
    for node in range(unknowns, len(code)):
        if code[node, 0] == CONSTANT:
            value = middle(ends[node, 0], ends[node, 1])
            fill(models, node, value, radius_about(value, ends[node, 0], ends[node, 1]))
    for first in range(0, cells, LANES):
        total[:] = 0.0
        for node in range(len(code)):
            if node < unknowns:
                _to_lanes(models, node, inputs, first, node)
            elif code[node, 0] != CONSTANT:
                _operate(desk, terms, code, ends, node)
            for lane in range(LANES):
                total[lane] += models[node, last, lane]
        for lane in range(min(LANES, cells - first)):
            known = is_finite(total[lane])
            for at in range(len(wanted)):
                for term in range(last):
                    found[first + lane, at, term] = models[wanted[at], term, lane] if known else 0.0
                found[first + lane, at, last] = models[wanted[at], last, lane] if known else INF
    return found


@kernel
def compose(terms: Monomials, outer_terms: Monomials, outer: Floats, inner: Floats) -> Floats:
    """Models of outer(inner(t)), wherever the functions that `inner` encloses are in [-1, 1].

    Args:
        outer: (cell, function, outer term). inner: (cell, variable, term).

    Returns (cell, function, term): the sum of each outer coefficient times a model of its
    monomial of the inner functions. The outer remainder holds at every such point, and is added.
    """
    cells, functions, last = len(outer), outer.shape[1], len(terms.degree)
    total = len(outer_terms.degree)
    desk, found = new_desk(total + 1, terms), np.empty((cells, functions, last + 1))
    models, weights, size = desk.models, np.zeros((1, total + 1, LANES)), np.zeros((total, LANES))
    fill(models, 0, 1.0, 0.0)
    for first in range(0, cells, LANES):
        for term in range(1, total):
            if outer_terms.degree[term] == 1:
                _to_lanes(models, term, inner, first, term - 1)
            else:
                multiply(desk, terms, term, outer_terms.parent[term], outer_terms.factor[term])
            # What a unit of this monomial adds to the remainder, with the rounding of the sum.
            size[term] = 0.0
            for part in range(last):
                for lane in range(LANES):
                    size[term, lane] += abs(models[term, part, lane])
            for lane in range(LANES):
                size[term, lane] = size[term, lane] * (EPS * total) + models[term, last, lane]
        for function in range(functions):
            _to_lanes(weights, 0, outer, first, function)
            fill(models, total, 0.0, 0.0)
            for term in range(total - 1, 0, -1):
                for part in range(last):
                    for lane in range(LANES):
                        models[total, part, lane] += (
                            weights[0, term, lane] * models[term, part, lane]
                        )
                for lane in range(LANES):
                    models[total, last, lane] += abs(weights[0, term, lane]) * size[term, lane]
            for lane in range(min(LANES, cells - first)):
                models[total, 0, lane] += weights[0, 0, lane]
                rest = models[total, last, lane] + weights[0, total, lane]
                rest += 0.5 * EPS * abs(models[total, 0, lane])
                for part in range(last):
                    found[first + lane, function, part] = models[total, part, lane]
                found[first + lane, function, last] = raised(rest, 2 * total + last + 6)
    return found
