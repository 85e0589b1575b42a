"""The syntax tree of expressions and conditions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Number:
    value: Fraction


@dataclass(frozen=True)
class Name:
    name: str
    lead: bool = False


@dataclass(frozen=True)
class Apply:
    """`+`, `*`, `min` and `max` take any number of arguments, `^` two, and the rest one.

    The rest are `neg`, `inv`, `exp`, `log`, `sqrt`, `abs`, `normcdf`, `normpdf`, `erf`, and `E` for
    the expectation.
    """

    operator: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True)
class Call(Apply):
    """A call of an entry of `[functions]`; its operator is `call`."""

    function: str


Expression = Number | Name | Apply
Relation = Literal["zero", "nonnegative", "complementary"]


@dataclass(frozen=True)
class Condition:
    """One side that is zero or nonnegative, or two nonnegative sides of which one is zero.

    `lower <= x <= upper perp F` is `x - lower >= 0 perp max(F, x - upper) >= 0`, provided that
    `lower <= upper`. No pair of continuous sides implies that, so `two_sided` stands for it.
    """

    relation: Relation
    sides: tuple[Expression, ...]
    two_sided: bool = False


class TwoSided(NamedTuple):
    """`lower <= middle <= upper perp other`."""

    lower: Expression
    middle: Expression
    upper: Expression
    other: Expression

    @classmethod
    def of(cls, condition: Condition) -> "TwoSided":
        above, either = condition.sides
        other, beyond = _arguments(either)
        middle, lower = _arguments(above)
        upper = _arguments(beyond)[1]
        return cls(_arguments(lower)[0], middle, _arguments(upper)[0], other)

    @property
    def condition(self) -> Condition:
        either = Apply("max", (self.other, difference(self.middle, self.upper)))
        return Condition("complementary", (difference(self.middle, self.lower), either), True)

    @property
    def order(self) -> Condition:
        return Condition("nonnegative", (difference(self.upper, self.lower),))


def difference(left: Expression, right: Expression) -> Expression:
    return Apply("+", (left, Apply("neg", (right,))))


def _arguments(expression: Expression) -> tuple[Expression, ...]:
    assert isinstance(expression, Apply)
    return expression.arguments


def parts_of(expression: Expression) -> Iterator[Expression]:
    """Every subexpression, left to right, each after its arguments. No depth overflows it."""
    backward, waiting = [], [expression]
    while waiting:
        backward.append(part := waiting.pop())
        if isinstance(part, Apply):
            waiting += part.arguments
    return reversed(backward)


def names_in(expression: Expression) -> Iterator[Name]:
    return (part for part in parts_of(expression) if isinstance(part, Name))


def evaluate(expression: Expression, rule: Callable[[Expression, list[T]], T]) -> T:
    """Work upward from the leaves: `rule` gets each part with its arguments' results."""
    results: list[T] = []
    for part in parts_of(expression):
        first = len(results) - (len(part.arguments) if isinstance(part, Apply) else 0)
        results[first:] = [rule(part, results[first:])]
    return results[0]
