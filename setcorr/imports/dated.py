"""Expressions whose names may have any lead or lag, and plain algebra on them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction

from setcorr.model.fields import fraction_value
from setcorr.model.language.syntax import Apply, Expression, Name, Number, evaluate, names_in


@dataclass(frozen=True)
class Dated(Name):
    """A variable or an innovation. A plain `Name` is a parameter."""

    offset: int = 0


@dataclass(frozen=True)
class Steady(Name):
    """A variable's value in the steady state."""


ZERO, ONE = Number(Fraction(0)), Number(Fraction(1))


def number(value: float) -> Expression:
    size = Number(Fraction(repr(abs(float(value)))))
    return negated(size) if value < 0 else size


def dates_in(*expressions: Expression) -> set[tuple[str, int]]:
    names = (name for expression in expressions for name in names_in(expression))
    return {(name.name, name.offset) for name in names if isinstance(name, Dated)}


def latest(*expressions: Expression) -> int:
    """The longest lead, or 0."""
    return max([0, *(offset for _, offset in dates_in(*expressions))])


def is_constant(expression: Expression) -> bool:
    return not any(isinstance(name, Dated | Steady) for name in names_in(expression))


def replaced(expression: Expression, rule: Callable[[Name], Expression]) -> Expression:
    def rebuilt(part: Expression, arguments: list[Expression]) -> Expression:
        if isinstance(part, Apply):
            return Apply(part.operator, tuple(arguments))
        return rule(part) if isinstance(part, Name) else part

    return evaluate(expression, rebuilt)


def shifted(expression: Expression, periods: int) -> Expression:
    """An "expectation" has the date at which it is formed as its last argument."""

    def moved(part: Expression, arguments: list[Expression]) -> Expression:
        if isinstance(part, Dated):
            return Dated(part.name, offset=part.offset + periods)
        if operands(part, "expectation") and isinstance(date := arguments[-1], Number):
            arguments[-1] = Number(date.value + periods)
        return Apply(part.operator, tuple(arguments)) if isinstance(part, Apply) else part

    return evaluate(expression, moved)


def operands(expression: Expression, operator: str) -> tuple[Expression, ...]:
    """Its arguments if it is this operation, and otherwise none."""
    is_it = isinstance(expression, Apply) and expression.operator == operator
    return expression.arguments if isinstance(expression, Apply) and is_it else ()


def negated(expression: Expression) -> Expression:
    (found,) = operands(expression, "neg") or (Apply("neg", (expression,)),)
    return ZERO if expression == ZERO else found


def total(terms: Iterable[Expression]) -> Expression:
    kept = [term for term in terms if term != ZERO]
    return Apply("+", tuple(kept)) if len(kept) > 1 else kept[0] if kept else ZERO


def product(*factors: Expression) -> Expression:
    """With any sign in front."""
    sizes = [(operands(factor, "neg") or (factor,))[0] for factor in factors]
    kept = [size for size in sizes if size != ONE]
    found = Apply("*", tuple(kept)) if len(kept) > 1 else kept[0] if kept else ONE
    is_negative = sum(size is not factor for size, factor in zip(sizes, factors, strict=True)) % 2
    return ZERO if ZERO in kept else negated(found) if is_negative else found


def inverse(expression: Expression) -> Expression:
    if inner := operands(expression, "neg"):
        return negated(inverse(inner[0]))
    return ONE if expression == ONE else Apply("inv", (expression,))


_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def readable(expression: Expression) -> str:
    """In setcorr's language, with no more parentheses than it needs."""
    if isinstance(expression, Number):
        return str(fraction_value(expression.value))
    if isinstance(expression, Name):
        return f"{expression.name}(+1)" if expression.lead else expression.name
    first, *others = expression.arguments
    match expression.operator:
        case "+":
            return readable(first) + "".join(_joined(term, "neg", " + ", " - ") for term in others)
        case "*":
            rest = "".join(_joined(factor, "inv", "*", "/") for factor in others)
            return _within(first, _PRODUCT) + rest
        case "neg":
            return f"-{_within(first, _PRODUCT)}"
        case "inv":
            return f"1/{_within(first, _POWER)}"
        case "^":
            return f"{_within(first, _ATOM)}^{_within(others[0], _ATOM)}"
        case "E":
            text = readable(first)
            return f"E[({text})]" if text.split()[0] == "t" else f"E[{text}]"  # E[t] is a date
    return f"{expression.operator}({', '.join(map(readable, expression.arguments))})"


def _joined(part: Expression, undoing: str, plain: str, opposite: str) -> str:
    inner, level = operands(part, undoing), _PRODUCT if undoing == "neg" else _POWER
    return opposite + _within(inner[0], level) if inner else plain + _within(part, level)


def _within(part: Expression, least: int) -> str:
    text, level = readable(part), _ATOM
    if isinstance(part, Apply):
        levels = {"+": _SUM, "neg": _SUM, "*": _PRODUCT, "inv": _PRODUCT, "^": _POWER}
        level = levels.get(part.operator, _ATOM)
    elif "/" in text:
        level = _PRODUCT
    return text if level >= least else f"({text})"
