"""The values and first derivatives of syntax trees at one point, in floating point."""

import math
from collections.abc import Mapping

from setcorr.errors import ModelError
from setcorr.model.language.syntax import Apply, Condition, Expression, Name, Number, evaluate

Key = tuple[str, bool]  # a name, and whether it is tomorrow's
Sloped = tuple[float, dict[Key, float]]


class Point:
    """Every name has the same value at all dates, so an expectation is its content."""

    def __init__(
        self,
        constants: Mapping[str, float],
        values: Mapping[str, float],
        definitions: Mapping[str, Expression] | None = None,
    ) -> None:
        """Slopes are taken in the names of `values`."""
        self._constants, self._values, self._definitions = constants, values, definitions or {}
        self._known: dict[Key, Sloped] = {}

    def of(self, expression: Expression, lead: bool = False) -> Sloped:
        """NaN where it is undefined."""

        def rule(part: Expression, arguments: list[Sloped]) -> Sloped:
            if isinstance(part, Number):
                return float(part.value), {}
            if isinstance(part, Name):
                return self._name(part.name, lead or part.lead)
            try:
                value, factors = _applied(part.operator, arguments)
            except ModelError:
                raise
            except (ValueError, ArithmeticError):
                value, factors = math.nan, []
            slopes: dict[Key, float] = {}
            for factor, (_, own) in zip(factors, arguments, strict=False):
                for key, slope in own.items():
                    slopes[key] = slopes.get(key, 0.0) + factor * slope
            return value, slopes

        return evaluate(expression, rule)

    def value(self, name: str) -> float:
        return self._name(name, False)[0]

    def _name(self, name: str, lead: bool) -> Sloped:
        if name in self._values:
            return float(self._values[name]), {(name, lead): 1.0}
        if name in self._constants:
            return self._constants[name], {}
        if (name, lead) not in self._known:
            self._known[name, lead] = self.of(self._definitions[name], lead)
        return self._known[name, lead]


def residual_of(condition: Condition) -> Expression:
    """What is zero where an equation or a complementarity holds."""
    sides = condition.sides
    return sides[0] if len(sides) == 1 else Apply("min", sides)


def _applied(operator: str, arguments: list[Sloped]) -> tuple[float, list[float]]:
    values = [value for value, _ in arguments]
    x = values[0] if values else math.nan
    match operator:
        case "+" | "E":
            return sum(values), [1.0] * len(values)
        case "*":
            others = (values[:at] + values[at + 1 :] for at in range(len(values)))
            return math.prod(values), [*map(math.prod, others)]
        case "^":
            y, (in_base, in_exponent) = values[1], (slopes for _, slopes in arguments)
            power = math.pow(x, y)
            steep = y * math.pow(x, y - 1) if in_base and (x or y >= 1) else 0.0
            return power, [steep, power * math.log(x) if in_exponent and x else 0.0]
        case "min" | "max":
            best = (min if operator == "min" else max)(values) + 0 * sum(values)
            return best, [float(at == values.index(best)) for at in range(len(values))]
        case "neg":
            return -x, [-1.0]
        case "inv":
            return 1 / x, [-1 / x / x]
        case "exp":
            return math.exp(x), [math.exp(x)]
        case "log":
            return math.log(x), [1 / x]
        case "sqrt":
            return math.sqrt(x), [0.5 / math.sqrt(x) if x else 0.0]
        case "abs":
            return abs(x), [math.copysign(1.0, x)]
        case "normcdf":
            return 0.5 * math.erfc(-x / math.sqrt(2)), [_density(x)]
        case "normpdf":
            return _density(x), [-x * _density(x)]
        case "erf":
            return math.erf(x), [2 / math.sqrt(math.pi) * math.exp(-x * x)]
    raise ModelError(
        "a function of another model has no value at the shocks' means. Ask for the stochastic "
        "steady state."
    )


def _density(x: float) -> float:
    return math.exp(-0.5 * x * x) / math.sqrt(2 * math.pi)
