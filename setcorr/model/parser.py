"""Text to syntax trees. Nothing here, or anywhere, evaluates text as Python."""

import re
from dataclasses import dataclass
from fractions import Fraction

from setcorr.errors import ModelError
from setcorr.model.syntax import Apply, Condition, Expression, Name, Number

FUNCTIONS = ("exp", "log", "sqrt", "abs", "min", "max")
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|>=|<=|==|\S))"
)
_SPELLINGS = {"**": "^", "==": "=", "⟂": "perp"}
_DATE = re.compile(r"\s*(?:\(\s*([+-]?\s*[0-9]+)\s*\)|\[\s*t\s*([+-]\s*[0-9]+)?\s*\]|('+))")


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    start: int
    end: int


def parse_expression(text: str) -> Expression:
    parser = _Parser(text)
    expression = parser.sum()
    parser.finish()
    return expression


def parse_condition(text: str) -> Condition:
    parser = _Parser(text)
    condition = parser.comparison()
    if parser.accept("perp"):
        other = parser.comparison()
        if "zero" in (condition.relation, other.relation):
            raise ModelError("both sides of 'perp' must be inequalities. Write a >= b perp c >= d.")
        condition = Condition("complementary", condition.sides + other.sides)
    parser.finish()
    return condition


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self._move_to(0)

    def _move_to(self, position: int) -> None:
        match = _TOKEN.match(self.text, position)
        if match is None or match.lastgroup is None:
            self.token = _Token("end", "", len(self.text), len(self.text))
            return
        kind = match.lastgroup
        word = _SPELLINGS.get(match[kind], match[kind])
        self.token = _Token("symbol" if word == "perp" else kind, word, *match.span(kind))

    def error(self, problem: str) -> ModelError:
        return ModelError(f'at column {self.token.start + 1} of "{self.text}": {problem}')

    def accept(self, symbol: str) -> bool:
        found = self.token.kind == "symbol" and self.token.text == symbol
        if found:
            self._move_to(self.token.end)
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.error(f"'{symbol}' is missing. Add it, or a missing operator such as '*'.")

    def finish(self) -> None:
        if self.token.kind != "end":
            raise self.error(f"unexpected '{self.token.text}'. Remove it, or add an operator.")

    def comparison(self) -> Condition:
        left = self.sum()
        if self.accept("="):
            return Condition("zero", (_difference(left, self.sum()),))
        if self.accept(">="):
            return Condition("nonnegative", (_difference(left, self.sum()),))
        if self.accept("<="):
            return Condition("nonnegative", (_difference(self.sum(), left),))
        raise self.error("expected =, >= or <=. Write a condition such as a = b*c.")

    def sum(self) -> Expression:
        terms = [self.product()]
        while (plus := self.accept("+")) or self.accept("-"):
            terms.append(self.product() if plus else Apply("neg", (self.product(),)))
        return terms[0] if len(terms) == 1 else Apply("+", tuple(terms))

    def product(self) -> Expression:
        factors = [self.signed()]
        while (times := self.accept("*")) or self.accept("/"):
            factors.append(self.signed() if times else Apply("inv", (self.signed(),)))
        return factors[0] if len(factors) == 1 else Apply("*", tuple(factors))

    def signed(self) -> Expression:
        if self.accept("-"):
            return Apply("neg", (self.signed(),))
        if self.accept("+"):
            return self.signed()
        base = self.atom()
        return Apply("^", (base, self.signed())) if self.accept("^") else base

    def atom(self) -> Expression:
        token = self.token
        if self.accept("("):
            inner = self.sum()
            self.expect(")")
            return inner
        if token.kind == "number":
            self._move_to(token.end)
            return Number(Fraction(token.text))
        if token.kind != "name":
            raise self.error("expected a number, a name or '('. Complete the expression.")
        return self.call() if token.text in FUNCTIONS else self.dated_name()

    def call(self) -> Expression:
        function = self.token.text
        self._move_to(self.token.end)
        self.expect("(")
        arguments = [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        if (len(arguments) > 1) != (function in ("min", "max")):
            wanted = "one argument" if len(arguments) > 1 else "two or more arguments"
            raise self.error(f"{function} takes {wanted}. Correct the call.")
        self.expect(")")
        return Apply(function, tuple(arguments))

    def dated_name(self) -> Expression:
        name = self.token.text
        if date := _DATE.match(self.text, self.token.end):
            offset = len(date[3]) if date[3] else int("".join((date[1] or date[2] or "0").split()))
            if offset < 0:
                raise self.error(f"lags are not allowed. Add a state s with s(+1) = {name}.")
            if offset > 1:
                raise self.error(f"leads go one period. Add a variable v with v = E[{name}(+1)].")
            self._move_to(date.end())
            return Name(name, lead=offset == 1)
        self._move_to(self.token.end)
        if name == "E" and self.accept("["):
            inner = self.sum()
            self.expect("]")
            return Apply("E", (inner,))
        return Name(name)


def _difference(left: Expression, right: Expression) -> Expression:
    return Apply("+", (left, Apply("neg", (right,))))
