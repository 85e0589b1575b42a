"""The arithmetic that the point evaluators share, run as Python."""

import math

import mpmath
import pytest

from setcorr.kernels.point.operations import operate
from setcorr.model.compile import tape
from setcorr.model.compile.graph import Op

POWERS = (Op.POWER, Op.EVEN_POWER, Op.ODD_POWER)
FORMULAS = {
    Op.ADD: lambda x, y: x + y,
    Op.SUBTRACT: lambda x, y: x - y,
    Op.MULTIPLY: lambda x, y: x * y,
    Op.MIN: min,
    Op.MAX: max,
    Op.INVERT: lambda x, _: 1 / x,
    Op.EXP: lambda x, _: mpmath.exp(x),
    Op.LOG: lambda x, _: mpmath.log(x),
    Op.ABS: lambda x, _: abs(x),
    Op.NORMAL: lambda x, _: mpmath.ncdf(x),
} | dict.fromkeys(POWERS, pow)
POINTS = {
    Op.LOG: [(0.7, 0.0)],
    Op.POWER: [(0.7, 1.5), (2.5, -0.3)],
    Op.EVEN_POWER: [(-0.7, 4.0), (0.0, 2.0)],
    Op.ODD_POWER: [(-0.7, 3.0)],
}


def test_a_graph_and_a_tape_number_the_operations_alike():
    numbers = [getattr(tape, op.name) for op in Op]
    assert numbers == list(Op) and {type(number) for number in numbers} == {int}


@pytest.mark.parametrize("op", [op for op in Op if op > Op.CONSTANT], ids=lambda op: op.name)
def test_values_and_slopes(op):
    for point in POINTS.get(op, [(0.7, -1.5), (-2.5, 0.3)]):
        by_x = float(mpmath.diff(FORMULAS[op], point, (1, 0)))
        by_y = 0.0 if op in POWERS else float(mpmath.diff(FORMULAS[op], point, (0, 1)))
        expected = float(FORMULAS[op](*point)), by_x, by_y
        assert operate(int(op), *point) == pytest.approx(expected, rel=1e-14, abs=1e-15)


@pytest.mark.parametrize("op", [Op.MIN, Op.MAX])
def test_a_kink_does_not_hide_an_undefined_operand(op):
    assert math.isnan(operate(op, math.nan, 1.0)[0]) and math.isnan(operate(op, 1.0, math.nan)[0])
