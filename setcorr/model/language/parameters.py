"""A model's parameters, and the numbers that are written as expressions of them."""

import graphlib
import math
from collections.abc import Collection, Mapping
from typing import Any

from setcorr.errors import ModelError, suggestion
from setcorr.model.fields import Fields, decimal_value, described, entry, plain, require_known
from setcorr.model.language.constants import Constant, fold
from setcorr.model.language.parser import parse_expression
from setcorr.model.language.syntax import Expression, Name, Number, evaluate, names_in


class Parameters:
    """`kinds` says what each of the model's other names is, for messages."""

    def __init__(self, table: Fields, kinds: Mapping[str, str] | None = None) -> None:
        self.values: dict[str, Constant] = {}
        self._kinds, self._declared = kinds or {}, list(table)
        self._known: dict[tuple[type, Any], Constant] = {}
        for key, expression in in_dependency_order("parameters", table).items():
            with entry("parameters", key):
                self.values[key] = self.evaluate(expression)
        self.values = {key: self.values[key] for key in table}

    def constant(self, value: Any) -> Constant:
        """A number, or an expression of the parameters."""
        if not isinstance(value, int | float | str):
            return self.evaluate(expression_of(value))
        key = (type(value), value)
        if key not in self._known:
            plain_float = isinstance(value, float) and math.isfinite(value)
            found = (
                Constant.of(float(value)) if plain_float else self.evaluate(expression_of(value))
            )
            self._known[key] = found
        return self._known[key]

    def whole(self, value: Any, least: int, most: int) -> int:
        return whole_number(self.constant(value), least, most)

    def evaluate(
        self, expression: Expression, more: Mapping[str, Constant] | None = None
    ) -> Constant:
        def rule(part: Expression, arguments: list[Constant]) -> Constant:
            if isinstance(part, Number):
                return Constant.of(part.value)
            if isinstance(part, Name):
                return self._value_of(part, more or {})
            if part.operator == "E":
                raise ModelError("E[...] has no place in a constant. Remove it.")
            return fold(part.operator, arguments)

        return evaluate(expression, rule)

    def _value_of(self, reference: Name, more: Mapping[str, Constant]) -> Constant:
        name = reference.name
        if name in self.values or name in more:
            if reference.lead:
                raise lead_on_constant(name)
            return more[name] if name in more else self.values[name]
        if name in self._kinds:
            raise ModelError(
                f"'{name}' is a {self._kinds[name]}, and only numbers and parameters may stand "
                "here. Use a parameter, or state the relation in [definitions] or [equations]."
            )
        if name.lower() in ("inf", "infinity", "nan"):
            raise _not_finite(name)
        raise ModelError(f"unknown name '{name}'. {suggestion(name, [*self._declared, *more])}")


def lead_on_constant(name: str) -> ModelError:
    return ModelError(
        f"'{name}' is a constant, so it takes no lead. Write {name}, or {name}*(1) for a product."
    )


def _not_finite(value: object) -> ModelError:
    return ModelError(f"{value} is not a finite number. Use a finite one, however large.")


def whole_number(constant: Constant, least: int, most: int) -> int:
    constant = constant.sharpened
    exact = constant.exact
    if exact is None and (near := float(constant)).is_integer() and least <= near <= most:
        raise ModelError(f"this is close to {near:.0f}, but not proved whole. Write {near:.0f}.")
    if exact is None or exact.denominator != 1 or not least <= exact <= most:
        raise ModelError(
            f"{float(constant):.12g} is not allowed. Use a whole number from {least} to {most:,}."
        )
    return exact.numerator


def expression_of(
    value: Any, functions: Collection[str] = (), declared: Collection[str] = ()
) -> Expression:
    if isinstance(value, str):
        return parse_expression(value, functions, declared)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ModelError(
            f"expected a number, not {described(value)}. Write a number, or an expression "
            "in quotes."
        )
    if isinstance(value, float) and not math.isfinite(value):
        raise _not_finite(value)
    return Number(Constant.of(value).low)


def in_dependency_order(
    table: str, entries: Fields, functions: Collection[str] = (), declared: Collection[str] = ()
) -> dict[str, Expression]:
    """The entries parsed, each after those that it uses."""
    parsed = {}
    for key, value in entries.items():
        with entry(table, key):
            parsed[key] = expression_of(value, functions, declared)
    needs = {k: [n.name for n in names_in(e) if n.name in parsed] for k, e in parsed.items()}
    try:
        return {key: parsed[key] for key in graphlib.TopologicalSorter(needs).static_order()}
    except graphlib.CycleError as error:
        circle = list(reversed(error.args[1]))
    shown = circle if len(circle) <= 12 else [*circle[:10], "...", circle[-1]]
    remedy = (
        "make one of them a variable with an equation"
        if table == "definitions"
        else ("give one of them a number")
    )
    with entry(table, circle[0]):
        raise ModelError(f"circular: {' -> '.join(shown)}. To break the circle, {remedy}.")


def replaced_parameters(
    table: Fields, changes: Mapping[str, Any], also_known: Collection[str] = ()
) -> Fields:
    """The table with new values. Text that is just a number, as from a shell, becomes one."""
    require_known(changes, [*table, *also_known], "parameter")
    replaced = dict(table)
    for key, value in changes.items():
        with entry("parameters", key):
            replaced[key] = decimal_value(value) if isinstance(value, str) else plain(value)
    return replaced
