"""One operation at a point, with its derivatives: what every point evaluator is made of."""

import math

from setcorr.kernels.jit.decorators import inline
from setcorr.model.compile.tape import (
    ABS,
    ADD,
    EXP,
    INVERT,
    LOG,
    MIN,
    MULTIPLY,
    NORMAL,
    POWER,
    SUBTRACT,
)


@inline
def operate(operation: int, x: float, y: float) -> tuple[float, float, float]:
    """The result, and its derivative by each operand. An exponent is a constant, and gets 0."""
    if operation == MULTIPLY:
        return x * y, y, x
    if operation == ADD:
        return x + y, 1.0, 1.0
    if operation == SUBTRACT:
        return x - y, 1.0, -1.0
    if operation >= POWER:
        power = x**y
        return power, y * (power / x if x != 0 else x ** (y - 1)), 0.0
    if operation == INVERT:
        return 1 / x, -1 / (x * x), 0.0
    if operation == EXP:
        result = math.exp(x)
        return result, result, 0.0
    if operation == LOG:
        return math.log(x), 1 / x, 0.0
    if operation == NORMAL:
        density = math.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)
        return 0.5 * math.erfc(-x / math.sqrt(2.0)), density, 0.0
    if operation == ABS:
        return abs(x), math.copysign(1.0, x), 0.0
    if math.isnan(x) or math.isnan(y):
        return math.nan, 0.0, 0.0
    return (x, 1.0, 0.0) if (x <= y) == (operation == MIN) else (y, 0.0, 1.0)
