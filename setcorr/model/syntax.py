"""The syntax tree of expressions and conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal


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


Expression = Number | Name | Apply
Relation = Literal["zero", "nonnegative", "complementary"]


@dataclass(frozen=True)
class Condition:
    """One side that is zero or nonnegative, or two nonnegative sides of which one is zero."""

    relation: Relation
    sides: tuple[Expression, ...]


def names_in(expression: Expression) -> Iterator[Name]:
    if isinstance(expression, Name):
        yield expression
    elif isinstance(expression, Apply):
        for argument in expression.arguments:
            yield from names_in(argument)
