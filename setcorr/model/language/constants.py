"""Constants as the user wrote them: exact fractions, or intervals around irrational values."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property, lru_cache, partial, reduce
from typing import Any

from setcorr.errors import ModelError
from setcorr.model.language.formulas import Digits, Ends, Formula, interval_context
from setcorr.model.language.identities import rational_value

_BITS = 120
_MOST_EXACT_BITS = 4096
_LARGEST = Fraction(sys.float_info.max)
_LARGEST_EXPONENT = 710
_NORMAL_STEPS, _FAR_TAIL = 120, 50


@dataclass(frozen=True)
class Constant:
    """A real number known to lie in [low, high]; the two are equal when it is known exactly.

    An enclosure alone answers no question about a value inside it: ask `sign` or `sharpened`.
    They use `formula`, which an exact constant does not need and a mere range does not have.
    """

    low: Fraction
    high: Fraction
    formula: Formula | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, number: float | Fraction) -> "Constant":
        """A float stands for the decimal that it prints as; its enclosure holds the float too."""
        value = Fraction(repr(float(number))) if isinstance(number, float) else Fraction(number)
        near = between(value, value)
        return near if near.low is near.high else cls(near.low, near.high, Formula("+", (value,)))

    @property
    def exact(self) -> Fraction | None:
        return self.low if self.low == self.high else None

    @cached_property
    def enclosure(self) -> tuple[float, float]:
        """The nearest floats on either side."""
        lower, upper = float(self.low), float(self.high)
        return (
            lower if lower <= self.low else math.nextafter(lower, -math.inf),
            upper if upper >= self.high else math.nextafter(upper, math.inf),
        )

    @property
    def sign(self) -> int | None:
        """1, 0 or -1, or None if none of them can be proved."""
        if self.low > 0 or self.high < 0 or self.low == self.high:
            return (self.low > 0) - (self.high < 0)
        low, high, sign = self._ends
        return sign if sign or low == high else None

    @property
    def sharpened(self) -> "Constant":
        """The same number: exact if identities show it to be rational, or else with more digits."""
        if self.formula is None:
            return self
        low, high, _ = self._ends
        return Constant(low, high, self.formula if low < high else None)

    def is_interchangeable_with(self, twin: "Constant") -> bool:
        """For one with the same enclosure: whether their formulas, if any, have the same value."""
        ours, theirs = self.formula, twin.formula
        if ours is None or theirs is None:
            return ours is theirs
        if (ours.operator, ours.arguments) == (theirs.operator, theirs.arguments):
            return True
        return fold("+", [self, fold("neg", [twin])]).sign == 0

    @cached_property
    def _ends(self) -> Ends:
        ends = None
        if self.formula is not None:
            digits = Digits()
            rational = rational_value(self.formula, digits)
            ends = digits.ends(self.formula if rational is None else rational)
        if ends is None:
            return Ends(self.low, self.high, 0)
        return Ends(max(ends.low, self.low), min(ends.high, self.high), ends.sign)

    def __float__(self) -> float:
        return float((self.low + self.high) / 2)


def fold(operator: str, arguments: Sequence[Constant]) -> Constant:
    """Apply an operator of the syntax tree to constants."""
    try:
        return _folded(operator, arguments)
    except ModelError:  # perhaps only the enclosures reach where the operator is undefined
        return _folded(operator, [argument.sharpened for argument in arguments])


def _folded(operator: str, arguments: Sequence[Constant]) -> Constant:
    if operator in _BINARY:
        return _computed(reduce(_BINARY[operator], arguments), operator, arguments)
    return _computed(_UNARY[operator](arguments[0]), operator, arguments)


def _computed(result: Constant, operator: str, arguments: Sequence[Constant]) -> Constant:
    """The result, with its formula if it needs one and no argument is a mere range."""
    if result.low is result.high:
        return result
    if result.low == result.high:
        return Constant(result.low, result.low)
    parts = tuple(a.formula or a.low for a in arguments if a.formula or a.low == a.high)
    formula = Formula(operator, parts) if len(parts) == len(arguments) else None
    return Constant(result.low, result.high, formula)


def between(low: Fraction, high: Fraction) -> Constant:
    """A constant from its ends, rounded outward if they have too many digits."""
    bits = max(low.numerator.bit_length(), high.numerator.bit_length())
    if bits >= sys.float_info.max_exp and max(-low, high) >= _LARGEST:
        raise _too_large()
    if max(low.denominator, high.denominator).bit_length() > _MOST_EXACT_BITS:
        scale = 1 << (_MOST_EXACT_BITS // 2)
        low, high = (
            Fraction(math.floor(low * scale), scale),
            Fraction(math.ceil(high * scale), scale),
        )
    return Constant(low, high)


def _too_large() -> ModelError:
    return ModelError("a constant is beyond the range of floating point. Rescale the model.")


def _undecided(role: str) -> ModelError:
    return ModelError(
        f"{role} is a constant that cannot be told from 0. Simplify it, or rescale the model."
    )


def _add(a: Constant, b: Constant) -> Constant:
    low = a.low + b.low
    return between(low, low if a.low is a.high and b.low is b.high else a.high + b.high)


def _multiply(a: Constant, b: Constant) -> Constant:
    if a.low is a.high and b.low is b.high:
        product = a.low * b.low
        return between(product, product)
    products = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
    return between(min(products), max(products))


def _invert(a: Constant) -> Constant:
    if a.low <= 0 <= a.high:
        if a.exact is None:
            raise _undecided("a divisor")
        raise ModelError("division by a constant that is zero. Check the parameters.")
    low = 1 / a.high
    return between(low, low if a.low is a.high else 1 / a.low)


def _absolute(a: Constant) -> Constant:
    return Constant(max(a.low, -a.high, Fraction(0)), max(-a.low, a.high))


@lru_cache(maxsize=4096)
def _increasing(function: str, a: Constant) -> Constant:
    context = interval_context(_BITS)
    own = partial(_below, context) if function == "normcdf" else getattr(context, function)
    low, high = (own(context.mpf(end.numerator) / end.denominator) for end in (a.low, a.high))
    return _hull(low, high)


def _hull(low: Any, high: Any) -> Constant:
    from mpmath.libmp import to_rational

    ends = (to_rational(end) for end in (low._mpi_[0], high._mpi_[1]))
    return between(*(Fraction(*map(int, end)) for end in ends))


def _below(context: Any, x: Any) -> Any:
    """The normal probability below a narrow interval, as `kernels.interval.normal` explains it."""
    t = abs(x)
    density = context.exp(-t * t / 2) / context.sqrt(2 * context.pi)
    if t.b <= 5:
        rest = context.mpf([1, 2])  # its terms fall by more than half
        for n in range(_NORMAL_STEPS, 0, -1):
            rest = 1 + rest * t * t / (2 * n + 1)
        return 0.5 + density * x * rest
    rest = t + context.mpf([0, _NORMAL_STEPS + 1]) / t
    for n in range(_NORMAL_STEPS, 0, -1):
        rest = t + n / rest
    return 1 - density / rest if x.a > 0 else density / rest


def _normal(a: Constant) -> Constant:
    if a.exact == 0:
        return Constant.of(0.5)
    least, most = (
        max(min(end, Fraction(_FAR_TAIL)), Fraction(-_FAR_TAIL)) for end in (a.low, a.high)
    )
    found = _increasing("normcdf", Constant(least, most))
    high = Fraction(1) if a.high > _FAR_TAIL else min(found.high, Fraction(1))
    return Constant(found.low * (a.low >= -_FAR_TAIL), high)


def _density(a: Constant) -> Constant:
    context, size = interval_context(_BITS), _absolute(a)
    peak = 1 / context.sqrt(2 * context.pi)
    size = Constant(min(size.low, Fraction(10**4)), min(size.high, Fraction(10**4)))
    return _multiply(_hull(peak, peak), _exp(_multiply(Constant.of(-0.5), _multiply(size, size))))


def _erf(a: Constant) -> Constant:
    share = _normal(_multiply(a, _sqrt(Constant.of(2))))
    return Constant(2 * share.low - 1, 2 * share.high - 1)


def _exp(a: Constant) -> Constant:
    if a.high > _LARGEST_EXPONENT:
        raise _too_large()
    floor = Fraction(-2 * _LARGEST_EXPONENT)
    if a.low < floor:
        top = max(a.high, floor)
        return Constant(Fraction(0), _increasing("exp", Constant(top, top)).high)
    return _increasing("exp", a)


def _log(a: Constant) -> Constant:
    if a.low <= 0 < a.high:
        raise _undecided("the argument of log")
    if a.low <= 0:
        raise ModelError(f"log of {float(a):g}, which is not positive. Check the parameters.")
    return _increasing("log", a)


def _power(base: Constant, exponent: Constant) -> Constant:
    whole = exponent.exact is not None and exponent.exact.denominator == 1
    if whole and abs(exponent.low) > _MOST_EXACT_BITS:
        return _high_power(base, exponent)
    if whole:
        result, square = Constant.of(1), base if exponent.low >= 0 else _invert(base)
        remaining = abs(int(exponent.low))
        while remaining:
            if remaining & 1:
                result = _multiply(result, square)
            remaining >>= 1
            if remaining:
                square = _multiply(square, square)
        return result
    if base.exact == 1 or (base.exact == 0 and exponent.low > 0):
        return base
    if base.low <= 0 <= base.high and base.exact is None:
        raise _undecided("the base of a power or root")
    if base.low <= 0 and exponent.exact is None and math.ceil(exponent.low) <= exponent.high:
        raise ModelError(
            f"{float(base):g} is raised to a power that cannot be told from the whole number "
            f"{math.ceil(exponent.low)}. Write the exponent as that number."
        )
    if base.low <= 0:
        raise ModelError(
            f"{float(base):g} to the power {float(exponent):g} is not a real number. "
            "Check the parameters."
        )
    return _exp(_multiply(exponent, _log(base)))


def _high_power(base: Constant, exponent: Constant) -> Constant:
    """A whole power too high for repeated squaring."""
    if base.low <= 0 <= base.high:
        if exponent.low < 0:
            return _invert(base)
        if _absolute(base).high > 1:
            raise _undecided("the base of a power or root")
        return Constant(-_absolute(base).high, _absolute(base).high)
    size = _exp(_multiply(exponent, _log(_absolute(base))))
    return fold("neg", [size]) if base.high < 0 and exponent.low % 2 else size


def _sqrt(a: Constant) -> Constant:
    if a.low >= 0:
        root = Fraction(math.isqrt(a.low.numerator), math.isqrt(a.low.denominator))
        if root * root == a.exact:
            return Constant(root, root)
    return _power(a, Constant.of(0.5))


_BINARY: dict[str, Callable[[Constant, Constant], Constant]] = {
    "+": _add,
    "*": _multiply,
    "^": _power,
    "min": lambda a, b: Constant(min(a.low, b.low), min(a.high, b.high)),
    "max": lambda a, b: Constant(max(a.low, b.low), max(a.high, b.high)),
}
_UNARY: dict[str, Callable[[Constant], Constant]] = {
    "neg": lambda a: Constant(-a.high, -a.low),
    "inv": _invert,
    "exp": _exp,
    "log": _log,
    "sqrt": _sqrt,
    "abs": _absolute,
    "normcdf": _normal,
    "normpdf": _density,
    "erf": _erf,
}
