"""`normcdf`, `normpdf` and `erf`: as constants, as names, and in a model with a known solution."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import setcorr
from setcorr import Model, ModelError
from setcorr.analysis.cycles.orbits import Orbits
from setcorr.kernels.interval.programs import IntervalProgram
from setcorr.model.compile.derivatives import Derivatives
from setcorr.model.compile.graph import Graph
from setcorr.model.language import constants
from setcorr.model.language.constants import Constant, fold
from setcorr.model.language.formulas import interval_context
from setcorr.model.language.parser import NORMAL_FUNCTIONS, parse_expression
from setcorr.model.language.syntax import Apply, Name

EXACT = {"normcdf": mpmath.ncdf, "normpdf": mpmath.npdf, "erf": mpmath.erf}
# The series gives way to the fraction at 5, and the tails are cut at 50.
SIZES = ["0", "1e-40", "1/3", "2.5", "3.5355", "3.5356", "5", "5.000001", "12", "35.4", "50", "51"]
POINTS = sorted({sign * Fraction(size) for size in SIZES for sign in (1, -1)})


def precisely(function, x, bits=600):
    with mpmath.workprec(bits):
        value = function(mpmath.mpf(x.numerator) / x.denominator)
        return Fraction(*mpmath.libmp.to_rational(value._mpf_))


def constant(text):
    return Model(variables={"y": [0, 1]}, equations={"y": "y = 0"}).constant(text)


@pytest.mark.parametrize("name", NORMAL_FUNCTIONS)
def test_a_constant_is_enclosed_closely(name):
    for x in POINTS:
        found, value = fold(name, [Constant.of(x)]), precisely(EXACT[name], x)
        assert found.low <= value <= found.high
        size = 1 if name == "erf" else value
        assert found.high - found.low <= size / 10**27 + Fraction(1, 10**540)


@pytest.mark.parametrize("name", NORMAL_FUNCTIONS)
def test_a_range_holds_every_value_in_it(name):
    for ends in [(-1, 2), (-60, -55), (55, 60), (-60, 60), (-7, -3), (4, 6), (-(10**9), 0)]:
        found = fold(name, [Constant(*map(Fraction, ends))])
        for x in (*ends, min(max(0, ends[0]), ends[1])):
            assert found.low <= precisely(EXACT[name], Fraction(max(x, -99))) <= found.high
        assert found.formula is None


@pytest.mark.parametrize("steps", [24, 25])
def test_what_is_cut_off_is_closely_enclosed(monkeypatch, steps):
    """With all the steps the rounding hides it."""
    monkeypatch.setattr(constants, "_NORMAL_STEPS", steps)
    context = interval_context(120)
    for x in (-6, -5, 3, 6):
        value = constants._below(context, context.mpf(x))
        found = constants._hull(value, value)
        assert found.low <= precisely(mpmath.ncdf, Fraction(x)) <= found.high < found.low + 0.01


def test_only_what_is_proved_is_exact():
    assert constant("normcdf(0)").exact == Fraction(1, 2) and constant("erf(0)").exact == 0
    for text in ("1 - normcdf(60)", "normcdf(-60)", "normpdf(1e5)", "1 - erf(60)"):
        assert constant(text).sign in (1, None)
    # Identities must take it neither for a maximum of one argument, nor for another function.
    for text in ("normcdf(2)", "erf(2)", "normcdf(2) - erf(2)", "normpdf(2) - normpdf(3)"):
        found = constant(text).sharpened
        assert found.exact is None and found.low <= constant(text).high


def test_a_mean_and_a_deviation_scale_the_standard_functions():
    for name, divisor in (("normcdf", 1), ("normpdf", 4)):
        found = constant(f"{name}(3, 1, 4)")
        assert found.low <= precisely(EXACT[name], Fraction(1, 2)) / divisor <= found.high


@pytest.mark.parametrize("text", ["normcdf()", "normpdf(1, 2)", "erf(1, 0, 1)"])
def test_other_numbers_of_arguments_are_refused(text):
    with pytest.raises(ModelError, match="takes one argument"):
        parse_expression(text)


@pytest.mark.parametrize("name", NORMAL_FUNCTIONS)
@pytest.mark.parametrize("lead", ["(+1)", "(1)"])
def test_a_models_own_name_comes_first(name, lead):
    assert isinstance(parse_expression(name + lead), Apply)
    assert parse_expression(name + lead, (), [name]) == Name(name, lead=True)
    law, other = f"y = 0.5*E[{name}{lead}]", {"y": [-9, 9]}
    for tables in (
        {"variables": other | {name: [-9, 9]}, "equations": {"law": law, "own": f"{name} = 1"}},
        {"variables": other, "definitions": {name: "2*y"}, "equations": {"law": law}},
        {"variables": other, "shocks": {name: [1, 2], "transition": [[0.5, 0.5]] * 2}},
    ):
        model = Model(**{"equations": {"law": law}} | tables)
        assert repr(Name(name, lead=True)) in repr(model.conditions["law"])


@pytest.mark.parametrize("name", NORMAL_FUNCTIONS)
def test_values_and_derivatives_on_a_graph_are_enclosed(name):
    graph = Graph()
    x = graph.unknown()
    value = graph.apply(name, [x])
    slope = Derivatives(graph, [x], [value]).of[value][0]
    points = np.array([[-6.0], [-2.5], [-0.3], [0.0], [1.0], [3.0]])
    program = IntervalProgram.of(graph, {x: (-9.0, 9.0)}, [value, slope])
    slopes = {
        "normcdf": mpmath.npdf,
        "normpdf": lambda t: -t * mpmath.npdf(t),
        "erf": lambda t: 2 * mpmath.exp(-t * t) / mpmath.sqrt(mpmath.pi),
    }
    for (point,), lower, upper, _ in zip(points, *program.ranges(points, points), strict=True):
        for at, function in enumerate((EXACT[name], slopes[name])):
            assert float(lower[at]) <= precisely(function, Fraction(point)) <= float(upper[at])
        assert (upper - lower < 1e-13).all()


@pytest.fixture(scope="module")
def probit():
    """Its one solution is y = normcdf(x), and x rests at 0."""
    return Model(
        states={"x": [-1, 1]},
        variables={"y": [-1, 2]},
        equations={
            "law": "x(+1) = 0.4*x + 0.1*erf(x) + 0.1*x*normpdf(x)",
            "euler": "y - normcdf(x) = 0.5*(y(+1) - normcdf(x(+1)))",
        },
    )


STATES = np.array([-1.0, -0.37, 0.0, 0.5, 1.0])
SOLUTION = [precisely(mpmath.ncdf, Fraction(x), 200) for x in STATES]


def test_the_set_holds_the_solution(probit):
    result = setcorr.solve(probit, {"x": 32}, threads=1, verdicts=False)
    for x, y in zip(STATES, SOLUTION, strict=True):
        (piece,) = result.at({"x": x})
        assert float(piece["y"][0]) <= y <= float(piece["y"][1]) < piece["y"][0] + 0.01


def test_the_proof_holds_the_solution(probit):
    lower, upper = setcorr.prove(probit, width=1e-6, threads=1).at({"x": STATES})["y"]
    for low, y, high in zip(lower.tolist(), SOLUTION, upper.tolist(), strict=True):
        assert low <= y <= high < low + 1e-5


def test_the_policy_is_near_the_solution(probit):
    found = setcorr.solve_policy(probit, threads=1).at({"x": STATES})
    assert found["y"] == pytest.approx([*map(float, SOLUTION)], abs=1e-5)
    assert found["x(+1)"][3] == pytest.approx(0.2 + 0.1 * math.erf(0.5) + 0.0176033, abs=1e-5)


def test_a_steady_state_is_checked_exactly(probit):
    orbits = Orbits(probit)
    assert orbits.rests_exactly_at([Fraction(0), Fraction(1, 2)])
    assert not orbits.rests_exactly_at([Fraction(0), Fraction(1, 3)])
