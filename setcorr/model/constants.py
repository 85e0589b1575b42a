"""Constants as the user wrote them: exact fractions, or intervals around irrational values."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property, lru_cache, reduce
from typing import Any

from setcorr.errors import ModelError

_MOST_EXACT_BITS = 4096
_LARGEST = Fraction(sys.float_info.max)
_LARGEST_EXPONENT = 710


@dataclass(frozen=True)
class Constant:
    """A real number known to lie in [low, high]; the two are equal when it is known exactly."""

    low: Fraction
    high: Fraction

    @classmethod
    def of(cls, number: float | Fraction) -> "Constant":
        """A float stands for the decimal that it prints as; its enclosure holds the float too."""
        value = Fraction(repr(float(number))) if isinstance(number, float) else Fraction(number)
        return between(value, value)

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

    def __float__(self) -> float:
        return float((self.low + self.high) / 2)


def fold(operator: str, arguments: Sequence[Constant]) -> Constant:
    """Apply an operator of the syntax tree to constants."""
    if operator in _BINARY:
        return reduce(_BINARY[operator], arguments)
    return _UNARY[operator](arguments[0])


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
        raise ModelError("division by a constant that is zero. Check the parameters.")
    low = 1 / a.high
    return between(low, low if a.low is a.high else 1 / a.low)


def _absolute(a: Constant) -> Constant:
    return Constant(max(a.low, -a.high, Fraction(0)), max(-a.low, a.high))


@cache
def _interval_context() -> Any:
    from mpmath.ctx_iv import MPIntervalContext

    context = MPIntervalContext()
    context.prec = 120
    return context


@lru_cache(maxsize=4096)
def _increasing(function: str, a: Constant) -> Constant:
    from mpmath.libmp import to_rational

    context = _interval_context()
    low, high = (
        getattr(context, function)(context.mpf(end.numerator) / end.denominator)._mpi_[side]
        for side, end in enumerate((a.low, a.high))
    )
    return between(Fraction(*map(int, to_rational(low))), Fraction(*map(int, to_rational(high))))


def _exp(a: Constant) -> Constant:
    if a.high > _LARGEST_EXPONENT:
        raise _too_large()
    floor = Fraction(-2 * _LARGEST_EXPONENT)
    if a.low < floor:
        top = max(a.high, floor)
        return Constant(Fraction(0), _increasing("exp", Constant(top, top)).high)
    return _increasing("exp", a)


def _log(a: Constant) -> Constant:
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
    if base.low <= 0:
        raise ModelError(
            f"{float(base):g} to the power {float(exponent):g} is not a real number. "
            "Check the parameters."
        )
    return _exp(_multiply(exponent, _log(base)))


def _high_power(base: Constant, exponent: Constant) -> Constant:
    """A whole power too high for repeated squaring."""
    if base.low <= 0 <= base.high:
        if exponent.low < 0 or _absolute(base).high > 1:
            return _invert(base)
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
}
