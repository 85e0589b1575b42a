"""The algebra that shows a formula of irrational numbers, such as p + (1 - p), to be rational.

A formula becomes a quotient of polynomials over atoms: roots of whole numbers, exponentials and
logarithms. Every step is an identity, and what has no rule becomes an atom of its own. So a value
that is found is proved, while a failure proves nothing.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from setcorr.model.language.formulas import Digits, Formula, steps_of

_MOST_PRODUCTS = 200_000
_MOST_BITS = 65_536
_LARGEST_DIVISOR = 1_000


@dataclass(eq=False)
class _Atom:
    """Only an atom with a known logarithm is surely positive, and takes a fractional power."""

    logarithm: "_Quotient | None" = None
    exponential: "_Quotient | None" = None
    whole: int | None = None  # its value, if it is a whole number; its power is then below 1


_Monomial = frozenset[tuple[_Atom, Fraction]]
_Polynomial = dict[_Monomial, Fraction]
_ONE: _Polynomial = {frozenset(): Fraction(1)}


class _Quotient(NamedTuple):
    above: _Polynomial
    below: _Polynomial = _ONE

    @property
    def rational(self) -> Fraction | None:
        monomial, coefficient = next(iter(self.below.items()))
        ratio = self.above.get(monomial, 0) / coefficient
        same = self.above == {m: ratio * c for m, c in self.below.items() if ratio}
        return ratio if same else None

    @property
    def key(self) -> Hashable:
        return frozenset(self.above.items()), frozenset(self.below.items())


class _NoRuleError(Exception):
    """A step has no rule, or is too much work."""


def rational_value(formula: Formula, digits: Digits) -> Fraction | None:
    """The formula's value, if identities show it to be rational."""
    return _Algebra(digits).quotient(formula).rational


def _number(value: Fraction | int) -> _Quotient:
    return _Quotient({frozenset(): Fraction(value)} if value else {})


def _alone(atom: _Atom) -> _Quotient:
    return _Quotient({frozenset([(atom, Fraction(1))]): Fraction(1)})


def _collected(terms: Iterable[tuple[_Monomial, Fraction]]) -> _Polynomial:
    total: _Polynomial = {}
    for monomial, coefficient in terms:
        total[monomial] = found = total.get(monomial, 0) + coefficient
        if max(found.numerator.bit_length(), found.denominator.bit_length()) > _MOST_BITS:
            raise _NoRuleError
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def _term(
    powers: Iterable[tuple[_Atom, Fraction]], coefficient: Fraction
) -> tuple[_Monomial, Fraction]:
    exponents: dict[_Atom, Fraction] = {}
    for atom, exponent in powers:
        exponents[atom] = exponents.get(atom, 0) + exponent
    for atom, exponent in exponents.items():
        if atom.whole is not None:
            times, exponents[atom] = divmod(exponent, 1)
            if abs(times) * atom.whole.bit_length() > _MOST_BITS:
                raise _NoRuleError
            coefficient *= Fraction(atom.whole) ** times
    return frozenset(power for power in exponents.items() if power[1]), coefficient


def _factors(number: int) -> list[tuple[int, int]]:
    """Small primes and whatever is left, with their powers."""
    factors = []
    for divisor in range(2, min(_LARGEST_DIVISOR, math.isqrt(number)) + 1):
        times = 0
        while number % divisor == 0:
            number, times = number // divisor, times + 1
        factors += [(divisor, times)] * (times > 0)
    return factors + [(number, 1)] * (number > 1)


class _Algebra:
    def __init__(self, digits: Digits) -> None:
        self._digits = digits
        self._atoms: dict[Hashable, _Atom] = {}
        self._products = 0

    def quotient(self, formula: Formula) -> _Quotient:
        known: dict[Formula, _Quotient] = {}
        for part in steps_of(formula):
            values = [known[a] if isinstance(a, Formula) else _number(a) for a in part.arguments]
            try:
                known[part] = self._step(part, values)
            except _NoRuleError:
                known[part] = _alone(_Atom())
        return known[formula]

    def _step(self, part: Formula, values: list[_Quotient]) -> _Quotient:
        first = values[0]
        match part.operator:
            case "+":
                return self._sum(values)
            case "*":
                return reduce(self._product, values)
            case "neg":
                return self._scaled(first, -1)
            case "inv":
                return self._power(first, _number(-1))
            case "^":
                return self._power(*values)
            case "sqrt":
                return self._power(first, _number(Fraction(1, 2)))
            case "exp":
                return self._exp(first)
            case "log":
                return self._log(first)
            case "abs":
                return self._scaled(first, self._sign(part.arguments[0], first))
            case other if other not in ("min", "max"):
                raise _NoRuleError
        best, side = 0, 1 if part.operator == "max" else -1
        for at in range(1, len(values)):
            gap = Formula("+", (part.arguments[at], Formula("neg", (part.arguments[best],))))
            if self._sign(gap, self._sum([values[at], self._scaled(values[best], -1)])) == side:
                best = at
        return values[best]

    def _sign(self, formula: Formula | Fraction, value: _Quotient) -> int:
        if (rational := value.rational) is not None:
            return (rational > 0) - (rational < 0)
        ends = self._digits.ends(formula)
        if ends is None or not ends.sign:
            raise _NoRuleError
        return ends.sign

    def _times(self, a: _Polynomial, b: _Polynomial) -> _Polynomial:
        if _ONE in (a, b):
            return b if a == _ONE else a
        if self._products + len(a) * len(b) > _MOST_PRODUCTS:
            raise _NoRuleError
        self._products += len(a) * len(b)
        return _collected(_term([*m, *n], c * d) for m, c in a.items() for n, d in b.items())

    def _product(self, a: _Quotient, b: _Quotient) -> _Quotient:
        return self._reduced(self._times(a.above, b.above), self._times(a.below, b.below))

    def _scaled(self, value: _Quotient, factor: Fraction | int) -> _Quotient:
        return self._product(value, _number(factor))

    def _reduced(self, above: _Polynomial, below: _Polynomial) -> _Quotient:
        if len(below) > 1:
            rational = _Quotient(above, below).rational
            return _Quotient(above, below) if rational is None else _number(rational)
        ((monomial, coefficient),) = below.items()
        inverse = _term([(atom, -exponent) for atom, exponent in monomial], 1 / coefficient)
        return _Quotient(self._times(above, dict([inverse])))

    def _sum(self, values: list[_Quotient]) -> _Quotient:
        by_divisor: dict[Hashable, list[_Quotient]] = {}
        for value in values:
            by_divisor.setdefault(frozenset(value.below.items()), []).append(value)
        total = _number(0)
        for group in by_divisor.values():
            above, below = _collected(t for v in group for t in v.above.items()), group[0].below
            crossed = self._times(total.above, below), self._times(above, total.below)
            above = _collected(term for part in crossed for term in part.items())
            total = self._reduced(above, self._times(total.below, below))
        return total

    def _power(self, base: _Quotient, exponent: _Quotient) -> _Quotient:
        times = exponent.rational
        if times is None or times.denominator > 1:
            return self._exp(self._product(exponent, self._log(base)))
        if times < 0:
            base = self._reduced(base.below, base.above)
        result = _number(1)
        for bit in f"{abs(times.numerator):b}":
            result = self._product(result, result)
            result = self._product(result, base) if bit == "1" else result
        return result

    def _exp(self, value: _Quotient) -> _Quotient:
        if value.below != _ONE:
            return _alone(self._exponential(value))
        result = _number(1)
        for monomial, times in value.above.items():
            atom = self._exponential(_Quotient({monomial: Fraction(1)}))
            undone = [a.exponential for a, power in monomial if power == 1 and a.exponential]
            if len(monomial) == len(undone) == 1 and times.denominator == 1:
                factor = self._power(undone[0], _number(times))
            else:
                factor = _Quotient(dict([_term([(atom, times)], Fraction(1))]))
            result = self._product(result, factor)
        return result

    def _exponential(self, value: _Quotient) -> _Atom:
        return self._atoms.setdefault(("exp", value.key), _Atom(logarithm=value))

    def _log(self, value: _Quotient) -> _Quotient:
        if len(value.above) != 1 or value.below != _ONE:
            return self._logarithm(value)
        ((monomial, coefficient),) = value.above.items()
        terms = [self._scaled(atom.logarithm, power) for atom, power in monomial if atom.logarithm]
        if coefficient < 0 or len(terms) < len(monomial):
            return self._logarithm(value)
        for sign, number in ((1, coefficient.numerator), (-1, coefficient.denominator)):
            for factor, times in _factors(number):
                logarithm = self._logarithm(_number(factor))
                self._exponential(logarithm).whole = factor
                terms.append(self._scaled(logarithm, sign * times))
        return self._sum(terms)

    def _logarithm(self, value: _Quotient) -> _Quotient:
        return _alone(self._atoms.setdefault(("log", value.key), _Atom(exponential=value)))
