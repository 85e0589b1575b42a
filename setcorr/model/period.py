"""One period of a model in one shock, written out over its successors as a graph."""

from typing import NamedTuple

from setcorr.model.constants import Constant
from setcorr.model.graph import Graph
from setcorr.model.model import Model
from setcorr.model.syntax import Condition, Expression, Name, Number, Relation


class Unknown(NamedTuple):
    """A state or variable: today's, or tomorrow's; `successor` is None if all share one value."""

    name: str
    lead: bool = False
    successor: int | None = None


class Row(NamedTuple):
    """A condition, or its copy for one successor, with its sides as graph nodes."""

    name: str
    relation: Relation
    sides: tuple[int, ...]
    successor: int | None


class Period:
    """Unknowns and nodes come into being as they are asked for, so callers choose the layout."""

    def __init__(self, model: Model, shock: int) -> None:
        self.model, self.shock = model, shock
        self.successors = model.successors(shock)
        self.graph = Graph()
        self.unknowns: dict[Unknown, int] = {}
        self._definitions: dict[tuple[str, bool, int | None], int] = {}

    def rows(self) -> list[Row]:
        """The model's conditions, once each or once per successor."""
        return [
            self.row(name, condition, successor)
            for name, condition in self.model.conditions_at(self.shock).items()
            for successor in (
                self.successors if self.model.usage(condition).by_successor else [None]
            )
        ]

    def row(
        self, name: str, condition: Condition, successor: int | None, tomorrow: bool = False
    ) -> Row:
        sides = tuple(self.node(side, successor, tomorrow) for side in condition.sides)
        return Row(name, condition.relation, sides, successor)

    def unknown(self, name: str, lead: bool = False, successor: int | None = None) -> Unknown:
        """The unknown that a name stands for when the next shock is `successor`."""
        contingent = name in self.model.contingent
        if name in self.model.states:
            key = Unknown(name, lead, successor if lead and contingent else None)
        elif contingent:
            key = Unknown(name, False, successor)
        else:
            key = Unknown(name, lead, successor if lead else None)
        if key not in self.unknowns:
            self.unknowns[key] = self.graph.unknown()
        return key

    def node(
        self, expression: Expression, successor: int | None = None, tomorrow: bool = False
    ) -> int:
        """The node of an expression; `tomorrow` moves a static one a period ahead."""
        if isinstance(expression, Number):
            return self.graph.constant(Constant.of(expression.value))
        if isinstance(expression, Name):
            return self._name(expression.name, tomorrow or expression.lead, successor)
        if expression.operator == "E":
            return self._expectation(expression.arguments[0])
        arguments = [self.node(argument, successor, tomorrow) for argument in expression.arguments]
        return self.graph.apply(expression.operator, arguments)

    def _expectation(self, inner: Expression) -> int:
        graph = self.graph
        if not self.model.usage(inner).by_successor:
            return self.node(inner)
        terms = [
            graph.apply("*", [graph.constant(probability), self.node(inner, successor)])
            for successor, probability in self.successors.items()
        ]
        return graph.apply("+", terms)

    def _name(self, name: str, lead: bool, successor: int | None) -> int:
        model = self.model
        if name in model.constants:
            return self.graph.constant(model.constants[name])
        if name in model.shocks:
            shock = successor if lead else self.shock
            assert shock is not None
            return self.graph.constant(model.shocks[name][shock])
        if name in model.definitions:
            key = (name, lead, successor)
            if key not in self._definitions:
                self._definitions[key] = self.node(model.definitions[name], successor, lead)
            return self._definitions[key]
        return self.unknowns[self.unknown(name, lead, successor)]
