"""The syntax tree of expressions and conditions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeVar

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

    The rest are `neg`, `inv`, `exp`, `log`, `sqrt`, `abs`, and `E` for the expectation.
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
    """One side that is zero or nonnegative, or two nonnegative sides of which one is zero."""

    relation: Relation
    sides: tuple[Expression, ...]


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
