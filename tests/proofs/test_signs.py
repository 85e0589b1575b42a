import itertools
from fractions import Fraction

import numpy as np
import pytest

from setcorr.model.compile.graph import Graph
from setcorr.model.language.constants import Constant
from setcorr.proofs.signs import NEGATIVE, POSITIVE, ZERO, are_possible, signs_between

NUMBERS = [sign * size for sign in (-1, 1) for size in (0, Fraction(1, 3), 1, 7)]
OPERATIONS = {
    "sum": (lambda g, a, b: g.apply("+", [a, b]), lambda a, b: a + b),
    "difference": (Graph.subtract, lambda a, b: a - b),
    "product": (lambda g, a, b: g.apply("*", [a, b]), lambda a, b: a * b),
    "min": (lambda g, a, b: g.apply("min", [a, b]), min),
    "max": (lambda g, a, b: g.apply("max", [a, b]), max),
    "abs": (lambda g, a, b: g.apply("abs", [a]), lambda a, b: abs(a)),
    "reciprocal": (lambda g, a, b: g.apply("inv", [a]), lambda a, b: 1 / a if a else None),
    "cube": (lambda g, a, b: g.apply("^", [a, g.constant(3)]), lambda a, b: a**3),
    "even": (lambda g, a, b: g.apply("^", [a, g.constant(-2)]), lambda a, b: a**-2 if a else None),
}


def sign(number):
    return ZERO if number == 0 else POSITIVE if number > 0 else NEGATIVE


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_signs_of_exact_values_are_possible_and_some_others_are_not(name):
    graph, (write, compute) = Graph(), OPERATIONS[name]
    a, b = graph.unknown(), graph.unknown()
    result, pairs = write(graph, a, b), itertools.product(NUMBERS, repeat=2)
    true = {(sign(x), sign(y), sign(r)) for x, y in pairs if (r := compute(x, y)) is not None}
    cases = list(itertools.product((NEGATIVE, ZERO, POSITIVE), repeat=3))
    known = {node: np.full(27, sign(c.low), "u1") for node, c in graph.constants.items()}
    known |= dict(zip((a, b, result), np.array(cases, "u1").T, strict=True))
    assert true <= set(itertools.compress(cases, are_possible(graph, known))) < set(cases)


def test_the_signs_of_a_range():
    lower, upper = np.array([[-1, 0, 0, 5e-324, -1, np.nan], [0, 0, 1, 1, -5e-324, np.nan]])
    assert signs_between(lower, upper).tolist() == [3, 2, 6, 4, 1, 7]


def test_each_use_of_a_range_may_have_its_own_sign():
    """The errors of two calls are one node, and may turn a > 0 and b < 0 the other way each."""
    graph = Graph()
    a, b, error = (
        graph.unknown(),
        graph.unknown(),
        graph.constant(Constant(Fraction(-1), Fraction(1))),
    )
    one, other = (graph.apply("+", [node, error]) for node in (a, b))
    signs = {
        a: POSITIVE,
        b: NEGATIVE,
        error: NEGATIVE | ZERO | POSITIVE,
        one: NEGATIVE,
        other: POSITIVE,
    }
    assert are_possible(graph, {node: np.array([own], "u1") for node, own in signs.items()}).all()
