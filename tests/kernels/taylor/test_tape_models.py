"""Each operation on Taylor models encloses its exact result."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from kernels.exact import run as run_helper
from kernels.taylor.taylor_tools import encloses, extreme, some_model, some_point, some_terms

from setcorr.kernels.taylor.arithmetic import _normal_term
from setcorr.kernels.taylor.monomials import monomials
from setcorr.kernels.taylor.tape_models import compose
from setcorr.model.compile.graph import Graph
from setcorr.proofs.enclosures import TaylorProgram

THIRD = Fraction(1, 3)


def precisely(function):
    def exact(*numbers):
        with mpmath.workprec(400):
            value = function(*(mpmath.mpf(n.numerator) / n.denominator for n in numbers))
            return Fraction(*mpmath.libmp.to_rational(value._mpf_))

    return exact


def power(exponent):
    return lambda graph, a, b: graph.apply("^", [a, graph.constant(exponent)])


def plain(operator, count):
    return lambda graph, *operands: graph.apply(operator, operands[:count])


ANYWHERE = {
    "sum": (plain("+", 2), lambda a, b: a + b),
    "difference": (Graph.subtract, lambda a, b: a - b),
    "product": (plain("*", 2), lambda a, b: a * b),
    "inexact factor": (lambda g, a, b: g.apply("*", [a, g.constant(THIRD)]), lambda a, b: a / 3),
    "inexact term": (lambda g, a, b: g.apply("+", [a, g.constant(THIRD)]), lambda a, b: a + THIRD),
    "cube": (power(3), lambda a, b: a**3),
    "min": (plain("min", 2), min),
    "max": (plain("max", 2), max),
    "normcdf": (plain("normcdf", 1), precisely(lambda a, b: mpmath.ncdf(max(-99, min(a, 99))))),
    "abs": (plain("abs", 1), lambda a, b: abs(a)),
}
AWAY_FROM_ZERO = {
    "exp": (plain("exp", 1), precisely(lambda a, b: mpmath.exp(a))),
    "reciprocal": (plain("inv", 1), lambda a, b: 1 / a),
    "even": (power(-4), lambda a, b: a**-4),
    "odd": (power(-5), lambda a, b: a**-5),
    "high": (power(40), lambda a, b: a**40),
}
POSITIVE = {
    "log": (plain("log", 1), precisely(lambda a, b: mpmath.log(a))),
    "root": (power(THIRD), precisely(lambda a, b: mpmath.cbrt(a))),
    "steep": (power(-23 * THIRD), precisely(lambda a, b: mpmath.cbrt(a) ** -23)),
}
OPERATIONS = ANYWHERE | AWAY_FROM_ZERO | POSITIVE


def program(name):
    graph = Graph()
    inputs = [graph.unknown(), graph.unknown()]
    return TaylorProgram.of(graph, inputs, [OPERATIONS[name][0](graph, *inputs)])


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_encloses_its_exact_result(name):
    rng, run, known = np.random.default_rng(0), program(name), 0
    for _ in range(12):
        terms = some_terms(rng)
        variations = [None] * 40 if name in ANYWHERE else rng.choice([0, 1e-9, 1e-3, 0.1], 40)
        inputs = np.array([[some_model(rng, terms, v) for _ in "ab"] for v in variations])
        inputs[..., 0] = np.abs(inputs[..., 0]) if name in POSITIVE else inputs[..., 0]
        for operands, (found,) in zip(inputs, run(terms, inputs), strict=True):
            point = some_point(rng, terms)
            exact = OPERATIONS[name][1](*(extreme(rng, m, terms, point) for m in operands))
            assert not np.isfinite(found[-1]) or encloses(found, terms, point, exact)
            known += np.isfinite(found[-1])
    assert known > 400


@pytest.mark.parametrize("name", [*POSITIVE, "reciprocal", "even", "odd"])
def test_nothing_is_known_where_an_operation_may_be_undefined(name):
    models = [[1.0, 1.0, 0.0], [1.0, 0.5, 0.5], [0.0, 0.0, 0.0], [np.nan, 0, 0], [1, 0, np.inf]]
    models += [[-1.0, 0.1, 0.0]] * (name in POSITIVE)
    inputs = np.repeat(np.array(models)[:, None], 2, axis=1)
    assert (program(name)(monomials(1, 1), inputs)[..., -1] == np.inf).all()


def test_the_remainder_falls_with_the_order():
    def remainder(order):
        inputs = np.zeros((1, 2, order + 2))
        inputs[..., :2] = 1.0, 0.01
        return program("root")(monomials(1, order), inputs)[0, 0, -1]

    assert remainder(2) < 1e-7 and remainder(4) < 1e-11 and remainder(8) < 1e-14


def test_the_normal_functions_coefficients_are_enclosed():
    """Also at roots of Hermite's polynomials, where all digits cancel."""
    points = [0.0, 1e-200, 1.0, -math.sqrt(3), math.sqrt(3 + math.sqrt(6)), 37.0, -38.0]
    for x in points + np.random.default_rng(2).uniform(-8, 8, 15).tolist():
        for k in range(13):

            def coefficient(t, k=k):
                hermite = k and mpmath.hermite(k - 1, -t / mpmath.sqrt(2), zeroprec=2000)
                density = mpmath.npdf(t) / mpmath.sqrt(2) ** (k - 1)
                return hermite * density / math.factorial(k) if k else mpmath.ncdf(t)

            value, error = run_helper(_normal_term, x, k)
            assert abs(precisely(coefficient)(Fraction(x)) - Fraction(value)) <= error < 1e-13


def normal_models(order, centres, radius):
    inputs = np.zeros((len(centres), 2, order + 2))
    inputs[:, 0, 0], inputs[:, 0, 1] = centres, radius
    return program("normcdf")(monomials(1, order), inputs)[:, 0]


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 7, 10])
def test_the_normal_functions_remainder_holds_and_falls_with_the_order(order):
    """At order 0 the operand's variation is its remainder."""
    centres, terms = [0.0, 0.4, -1.0, 1.7, -2.5, 4.0, -9.0, 40.0], monomials(1, order)
    for radius in (0.0, 1e-3, 0.1, 1.0, 6.0):
        for centre, found in zip(centres, normal_models(order, centres, radius), strict=True):
            for t in map(Fraction, (-1, 0.3, 1)):
                exact = ANYWHERE["normcdf"][1](Fraction(centre) + t * Fraction(radius), t)
                assert encloses(found, terms, [t], exact)
            assert radius > 1 or found[-1] < 0.44 * radius ** (order + 1) / (order + 1) + 1e-13


@pytest.mark.parametrize("order", [0, 3])
def test_the_bounded_normal_function_does_not_hide_an_unknown_operand(order):
    graph = Graph()
    x = graph.unknown()
    run = TaylorProgram.of(graph, [x], [graph.apply("normcdf", [graph.apply("log", [x])])])
    inputs = np.zeros((2, 1, order + 2))
    inputs[:, 0, 0], inputs[:, 0, 1] = (-1.0, 1.0), (0.0, 2.0)
    assert (run(monomials(1, order), inputs)[..., -1] == np.inf).all()


def test_a_composition_encloses_the_exact_one():
    rng = np.random.default_rng(1)
    for _ in range(20):
        terms = some_terms(rng)
        outer = np.array([[some_model(rng, terms)] for _ in range(35)])
        count = terms.exponents.shape[1]
        inner = np.array([some_model(rng, terms) for _ in range(35 * count)])
        inner = inner.reshape(35, count, outer.shape[-1])
        inner /= 1.001 * np.abs(inner).sum(axis=-1, keepdims=True)
        for (own,), moves, (found,) in zip(
            outer, inner, compose(terms, terms, outer, inner), strict=True
        ):
            point = some_point(rng, terms)
            ahead = [extreme(rng, move, terms, point) for move in moves]
            assert encloses(found, terms, point, extreme(rng, own, terms, ahead))
