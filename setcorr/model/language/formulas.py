"""How an inexact constant was computed, so that it can be computed again with more digits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

_BITS = 4096
_SMALLEST_EXPONENT = -16_384
_LARGEST_EXPONENT = 2048


@dataclass(frozen=True, eq=False, slots=True)
class Formula:
    """An operator of the syntax tree on arguments at which it is known to be defined."""

    operator: str
    arguments: tuple["Formula | Fraction", ...] = field(repr=False)


class Ends(NamedTuple):
    """`sign` is 0 unless the value is proved positive or negative; a tiny one may have an end 0."""

    low: Fraction
    high: Fraction
    sign: int


def steps_of(formula: Formula) -> Iterator[Formula]:
    """Each part once, after its arguments. No depth overflows it."""
    seen, waiting = set(), [(formula, False)]
    while waiting:
        part, ready = waiting.pop()
        if ready:
            yield part
        elif part not in seen:
            seen.add(part)
            waiting.append((part, True))
            waiting += [(a, False) for a in part.arguments if isinstance(a, Formula)]


@cache
def interval_context(bits: int) -> Any:
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = bits
    return context


class Digits:
    """Encloses formulas to more than 1,200 digits, and remembers their parts."""

    def __init__(self) -> None:
        self._known: dict[Formula, Any] = {}

    def ends(self, formula: Formula | Fraction) -> Ends | None:
        """None if even these digits do not keep every step defined and within range."""
        if isinstance(formula, Fraction):
            return Ends(formula, formula, (formula > 0) - (formula < 0))
        for part in () if formula in self._known else steps_of(formula):
            if part not in self._known:
                self._known[part] = self._step(part)
        value = self._known[formula]
        if value is None:
            return None
        sign = int(value.a > 0) - int(value.b < 0)
        return Ends(_fraction(value._mpi_[0], -1), _fraction(value._mpi_[1], 1), sign)

    def _step(self, part: Formula) -> Any:
        context = interval_context(_BITS)
        values = [
            self._known[a] if isinstance(a, Formula) else context.mpf(a.numerator) / a.denominator
            for a in part.arguments
        ]
        if any(value is None for value in values):
            return None
        last = part.arguments[-1]
        if part.operator == "^" and isinstance(last, Fraction) and last.denominator == 1:
            value = values[0] ** last.numerator
        else:
            value = _applied(context, part.operator, values)
        return value if value is not None and abs(value).b < 2**_LARGEST_EXPONENT else None


def _applied(context: Any, operator: str, values: list[Any]) -> Any:
    first = values[0]
    match operator:
        case "+":
            return reduce(lambda a, b: a + b, values)
        case "*":
            return reduce(lambda a, b: a * b, values)
        case "min" | "max":
            pick = min if operator == "min" else max
            return context.mpf([pick(v.a for v in values), pick(v.b for v in values)])
        case "neg":
            return -first
        case "abs":
            return abs(first)
        case "inv":
            return 1 / first
        case "exp":
            return context.exp(first) if first.b < _LARGEST_EXPONENT else None
    if operator not in ("^", "log", "sqrt") or not first.a > 0:
        return None
    if operator == "^":
        return _applied(context, "exp", [values[1] * context.log(first)])
    return getattr(context, operator)(first)


def _fraction(end: Any, outward: int) -> Fraction:
    negative, mantissa, exponent, bits = map(int, end)
    sign = -1 if negative else 1
    if mantissa and exponent + bits < _SMALLEST_EXPONENT:
        return sign * Fraction(2) ** _SMALLEST_EXPONENT * (sign == outward)
    return sign * mantissa * Fraction(2) ** exponent
