"""A model: the fields that the user wrote, checked, and what follows from them."""

import copy
import graphlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from setcorr.errors import ModelError, suggestion
from setcorr.model.constants import Constant, fold
from setcorr.model.parser import parse_condition, parse_expression
from setcorr.model.syntax import Apply, Condition, Expression, Name, Number, names_in

Value = float | str


@dataclass(frozen=True)
class Usage:
    """What an expression refers to, through definitions too."""

    today: frozenset[str] = frozenset()
    tomorrow: frozenset[str] = frozenset()
    expects: bool = False
    by_successor: bool = False

    def __or__(self, other: "Usage") -> "Usage":
        return Usage(
            self.today | other.today,
            self.tomorrow | other.tomorrow,
            self.expects or other.expects,
            self.by_successor or other.by_successor,
        )

    @property
    def static(self) -> bool:
        """Whether it is settled within the period, and so can be restated for tomorrow."""
        return not (self.tomorrow or self.expects or self.by_successor)


class Model:
    """A dynamic economy. The arguments are the tables of a model file.

    Attributes:
        fields: the arguments as plain data; `Model(**model.fields)` is the same model.
        states, variables: each name's bounds, rounded outward.
        contingent: states whose lead, and variables whose value, differs by successor.
        led: the variables that appear with a lead.
    """

    def __init__(
        self,
        name: str = "model",
        description: str = "",
        *,
        parameters: Mapping[str, Value] | None = None,
        shocks: Mapping[str, Any] | None = None,
        states: Mapping[str, Sequence[Value]] | None = None,
        variables: Mapping[str, Sequence[Value]] | None = None,
        definitions: Mapping[str, Value] | None = None,
        equations: Mapping[str, str] | None = None,
        grid: Mapping[str, Value] | None = None,
        contingent: Sequence[str] = (),
    ) -> None:
        self.name, self.description = name, description
        self.fields: dict[str, Any] = copy.deepcopy(
            {
                "name": name,
                "description": description,
                "contingent": list(contingent),
                "parameters": dict(parameters or {}),
                "shocks": dict(shocks or {}),
                "states": dict(states or {}),
                "variables": dict(variables or {}),
                "definitions": dict(definitions or {}),
                "equations": dict(equations or {}),
                "grid": dict(grid or {}),
            }
        )
        self.constants: dict[str, Constant] = {}
        for key, expression in self._in_dependency_order("parameters").items():
            with _entry("parameters", key):
                self.constants[key] = self._evaluate(expression)
        self._read_shocks(self.fields["shocks"])
        self.states, self.variables = self._read_bounds("states"), self._read_bounds("variables")
        self.grid = {k: int(float(self.constant(v))) for k, v in self.fields["grid"].items()}
        self.definitions = self._in_dependency_order("definitions")
        self.conditions: dict[str, Condition] = {}
        for key, text in self.fields["equations"].items():
            with _entry("equations", key):
                self.conditions[key] = parse_condition(text)
        self._classify_names(frozenset(contingent))

    @property
    def parameters(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.constants.items()}

    @property
    def shock_count(self) -> int:
        return len(self._successors)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return self.states | self.variables

    def successors(self, shock: int) -> dict[int, Constant]:
        """The shocks that follow with positive probability, and their probabilities."""
        return self._successors[shock]

    def conditions_at(self, shock: int) -> dict[str, Condition]:
        return self.conditions

    @property
    def stages(self) -> list[list[int]]:
        """The shocks in groups, each of which leads only to itself and to earlier groups."""
        return [list(range(self.shock_count))]

    def replace(self, **fields: Any) -> "Model":
        """A model like this one, with whole fields replaced."""
        return Model(**(self.fields | fields))

    def constant(self, value: Value) -> Constant:
        """A number, or an expression of the parameters."""
        return self._evaluate(_expression(value))

    def usage(self, subject: Expression | Condition) -> Usage:
        if isinstance(subject, Number):
            return Usage()
        if isinstance(subject, Name):
            return self._usage_of_name(subject)
        total = Usage()
        for part in subject.sides if isinstance(subject, Condition) else subject.arguments:
            total |= self.usage(part)
        if isinstance(subject, Apply) and subject.operator == "E":
            return Usage(total.today, total.tomorrow, expects=True)
        return total

    def _usage_of_name(self, reference: Name) -> Usage:
        name = reference.name
        if name in self.constants:
            return Usage()
        if name in self._definition_usage:
            usage = self._definition_usage[name]
        elif name in self.states or name in self.variables or name in self.shocks:
            chosen = name in self.variables and name in self.contingent
            usage = Usage(frozenset([name]), by_successor=chosen)
            if chosen:
                return Usage(tomorrow=usage.today, by_successor=True) if reference.lead else usage
        else:
            known = [*self.constants, *self.shocks, *self.bounds, *self.definitions]
            raise ModelError(f"unknown name '{name}'. {suggestion(name, known)}")
        if not reference.lead:
            return usage
        if not usage.static:
            raise ModelError(f"{name}(+1) looks two periods ahead. Make '{name}' a variable.")
        varies = any(n not in self.states or n in self.contingent for n in usage.today)
        return Usage(tomorrow=usage.today, by_successor=varies)

    def _classify_names(self, declared: frozenset[str]) -> None:
        # A contingent variable that is written both with and without a lead is an ordinary one.
        self.contingent = declared & frozenset(self.states)
        total = self._total_usage()
        self.contingent = declared - (total.today & total.tomorrow & frozenset(self.variables))
        total = self._total_usage()
        self.led = tuple(
            name for name in self.variables if name in total.tomorrow - self.contingent
        )

    def _total_usage(self) -> Usage:
        self._definition_usage: dict[str, Usage] = {}
        for key, expression in self.definitions.items():
            with _entry("definitions", key):
                self._definition_usage[key] = self.usage(expression)
        total = Usage()
        for key, condition in self.conditions.items():
            with _entry("equations", key):
                total |= self.usage(condition)
        return total

    def _evaluate(self, expression: Expression) -> Constant:
        if isinstance(expression, Number):
            return Constant.of(expression.value)
        if isinstance(expression, Apply):
            return fold(expression.operator, [self._evaluate(a) for a in expression.arguments])
        if expression.name not in self.constants:
            hint = suggestion(expression.name, self.constants)
            raise ModelError(f"'{expression.name}' is not a parameter. {hint}")
        return self.constants[expression.name]

    def _in_dependency_order(self, table: str) -> dict[str, Expression]:
        parsed = {}
        for key, value in self.fields[table].items():
            with _entry(table, key):
                parsed[key] = _expression(value)
        needs = {k: [n.name for n in names_in(e) if n.name in parsed] for k, e in parsed.items()}
        try:
            return {key: parsed[key] for key in graphlib.TopologicalSorter(needs).static_order()}
        except graphlib.CycleError as error:
            circle = " -> ".join(reversed(error.args[1]))
            raise ModelError(f"[{table}] is circular: {circle}. Break the circle.") from None

    def _read_shocks(self, table: Mapping[str, Any]) -> None:
        self.shocks = {
            key: [self.constant(value) for value in values]
            for key, values in table.items()
            if key != "transition"
        }
        self._successors = [
            {to: p for to, p in enumerate(map(self.constant, row)) if p.high > 0}
            for row in table.get("transition", [[1]])
        ]

    def _read_bounds(self, table: str) -> dict[str, tuple[float, float]]:
        bounds = {}
        for key, (lower, upper) in self.fields[table].items():
            with _entry(table, key):
                bounds[key] = (self.constant(lower).enclosure[0], self.constant(upper).enclosure[1])
        return bounds


def _expression(value: Value) -> Expression:
    return parse_expression(value) if isinstance(value, str) else Number(Constant.of(value).low)


@contextmanager
def _entry(table: str, key: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"[{table}] {key}: {error}") from None
