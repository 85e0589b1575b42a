"""A straight-line program over unknowns, with constants folded and repeats shared."""

from collections.abc import Hashable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from setcorr.model.compile.tape import Op
from setcorr.model.language.constants import Constant, fold


class Node(NamedTuple):
    """Operands are earlier nodes, or -1."""

    op: Op
    a: int = -1
    b: int = -1


_UNARY = {"inv": Op.INVERT, "exp": Op.EXP, "log": Op.LOG, "abs": Op.ABS, "normcdf": Op.NORMAL}
_CHAINED = {"+": Op.ADD, "*": Op.MULTIPLY, "min": Op.MIN, "max": Op.MAX}


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.constants: dict[int, Constant] = {}
        self.dropped: list[int] = []  # by 0*u and u^0, which have a value only where u does
        self._known: dict[Hashable, int] = {}

    def unknown(self) -> int:
        self.nodes.append(Node(Op.UNKNOWN))
        return len(self.nodes) - 1

    def constant(self, value: Constant | float | Fraction) -> int:
        constant = value if isinstance(value, Constant) else Constant.of(value)
        index = self._intern(constant, Node(Op.CONSTANT))
        if not self.constants.setdefault(index, constant).is_interchangeable_with(constant):
            index = self._intern((constant, constant.formula), Node(Op.CONSTANT))
            self.constants[index] = constant
        return index

    def apply(self, operator: str, arguments: Sequence[int]) -> int:
        """Apply any operator of the syntax tree but the expectation."""
        if all(argument in self.constants for argument in arguments):
            return self.constant(fold(operator, [self.constants[a] for a in arguments]))
        if operator in _CHAINED:
            return self._chain(operator, arguments)
        if operator == "^":
            return self._power(*arguments)
        if operator == "sqrt":
            return self._power(arguments[0], self.constant(0.5))
        if operator == "erf":
            scaled = self.apply("*", [arguments[0], self.apply("sqrt", [self.constant(2)])])
            doubled = self.apply("*", [self.apply("normcdf", [scaled]), self.constant(2)])
            return self.subtract(doubled, self.constant(1))
        if operator == "normpdf":
            square = self._power(arguments[0], self.constant(2))
            bell = self.apply("exp", [self.apply("*", [square, self.constant(-0.5)])])
            return self.apply("*", [bell, self.apply("normpdf", [self.constant(0)])])
        if operator == "neg":
            return self.subtract(self.constant(0), arguments[0])
        return self._node(_UNARY[operator], arguments[0])

    def subtract(self, a: int, b: int) -> int:
        return self._node(Op.SUBTRACT, a, b)

    def with_operands(self, index: int, a: int, b: int) -> int:
        """A node's operation on other operands. An unknown or a constant stays as it is."""
        op = self.nodes[index].op
        return index if op <= Op.CONSTANT else self._node(op, a, b)

    def ancestors(self, roots: Iterable[int]) -> list[int]:
        """The nodes that the roots depend on, themselves included, in evaluation order."""
        seen: set[int] = set()
        waiting = list(roots)
        while waiting:
            index = waiting.pop()
            if index >= 0 and index not in seen:
                seen.add(index)
                waiting += self.nodes[index][1:]
        return sorted(seen)

    def _intern(self, key: Hashable, node: Node) -> int:
        index = self._known.setdefault(key, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def _node(self, op: Op, a: int, b: int = -1) -> int:
        node = Node(op, a, b)
        return self._intern(node, node)

    def _equals(self, index: int, value: int) -> bool:
        return index in self.constants and self.constants[index].exact == value

    def _chain(self, operator: str, arguments: Sequence[int]) -> int:
        operands = [a for a in arguments if a not in self.constants]
        if fixed := [a for a in arguments if a in self.constants]:
            constant = self.apply(operator, fixed)
            if operator == "*" and self._equals(constant, 0):
                self.dropped += operands
                return constant
            if (operator, self.constants[constant].exact) not in (("+", 0), ("*", 1)):
                operands.append(constant)
        return reduce(lambda a, b: self._pair(_CHAINED[operator], a, b), operands)

    def _pair(self, op: Op, a: int, b: int) -> int:
        if op == Op.MULTIPLY and a == b:
            return self._power(a, self.constant(2))
        if op == Op.ADD:
            for term, other in ((b, a), (a, b)):
                node = self.nodes[term]
                if node.op == Op.SUBTRACT and self._equals(node.a, 0):
                    return self.subtract(other, node.b)
        return self._node(op, min(a, b), max(a, b))

    def _power(self, base: int, exponent: int) -> int:
        if exponent not in self.constants:
            return self.apply("exp", [self.apply("*", [exponent, self.apply("log", [base])])])
        if self._equals(exponent, 0):
            self.dropped.append(base)
            return self.constant(1)
        if self._equals(exponent, 1):
            return base
        exact = self.constants[exponent].exact
        if exact is not None and exact < 0 and exact % 2 == 1:
            # A pole with a change of sign is left to the one operation that handles it.
            return self._node(Op.INVERT, self._power(base, self.apply("neg", [exponent])))
        return self._node(Op.POWER, base, exponent)
