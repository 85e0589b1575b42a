"""Text to syntax trees. Nothing here, or anywhere, evaluates text as Python."""

import re
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import NamedTuple

from setcorr.errors import ModelError, suggestion
from setcorr.model import limits
from setcorr.model.fields import shortened
from setcorr.model.language.characters import INVISIBLE, MINUS_SIGNS
from setcorr.model.language.syntax import (
    Apply,
    Call,
    Condition,
    Expression,
    Name,
    Number,
    TwoSided,
    difference,
)

FUNCTIONS = ("exp", "log", "sqrt", "abs", "min", "max")
# A model may have these as names of its own, and then they are no functions in it.
NORMAL_FUNCTIONS = ("normcdf", "normpdf", "erf")
RESERVED = (*FUNCTIONS, "perp", "transition")

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
NAME = re.compile(rf"[^\W\d{_RAISED}¼½¾](?:[^\W{_RAISED}]|[\u0300-\u036f])*+")
_TOKEN = re.compile(
    r"\s*+(?:(?P<number>(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE](?P<exponent>[+-]?[0-9]++))?)"
    rf"|(?P<name>{NAME.pattern})|(?P<raised>⁻?[{_RAISED}]++)"
    r"|(?P<symbol>\*\*|[<>=!~]=|=[<>]|\S))"
)
_DATE = re.compile(
    r"\s*+(?:\(\s*+(?P<count>[+-]?\s*+[0-9]{1,9})\s*+\)|(?P<primes>'++)"
    r"|\[\s*+t\s*+(?P<square>[+-]\s*+[0-9]{1,9})?\s*+\]"
    r"|\(\s*+t\s*+(?P<round>[+-]\s*+[0-9]{1,9})?\s*+\))"
)
# One character for one, so that columns in messages are those of the user's text.
_PASTED = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("’′‘´ʹʼ", "'")
    | dict.fromkeys(INVISIBLE + "“”„", " ")
    | dict(zip("ˆ（）［］＝＋，", "^()[]=+,", strict=True))
)
_SPELLINGS = (
    {"**": "^", "==": "="}
    | dict.fromkeys("⟂⊥", "perp")
    | dict.fromkeys("≥⩾≧", ">=")
    | dict.fromkeys("≤⩽≦", "<=")
)
_RELATIONS = ("=", ">=", "<=")
_STRICT = "strict inequalities are not allowed, as the set is closed. Write {}."
_STRAY_SYMBOLS = {
    ">": _STRICT.format(">="),
    "<": _STRICT.format("<="),
    "=>": "'=>' is not a relation. Write >=.",
    "=<": "'=<' is not a relation. Write <=.",
    ",": "unexpected ','. Write decimals with a point, and one condition to an entry.",
    ";": "unexpected ';'. Give each condition an entry of its own.",
    "'": "only a name takes a lead. Name the expression in [definitions], and lead that.",
    "?": "unexpected '?', perhaps a symbol lost in saving. Type it again, and save as UTF-8.",
} | dict.fromkeys(("!=", "~=", "≠"), "'not equal' is not a relation. Use =, >= or <=.")
_OTHER_FUNCTIONS = {"ln": "log(x)", "pow": "x^y", "power": "x^y", "log10": "log(x)/log(10)"}
_LARGEST_EXPONENT = 9_999


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class _Comparison(NamedTuple):
    """One to three terms, each at least the next, or two that are equal."""

    terms: tuple[Expression, ...]
    equal: bool
    after: _Token

    @property
    def side(self) -> Expression:
        """What it says is zero or nonnegative; a lone term stands for itself."""
        gaps = tuple(map(difference, self.terms, self.terms[1:])) or self.terms
        return gaps[0] if len(gaps) == 1 else Apply("min", gaps)


def parse_expression(
    text: str, functions: Collection[str] = (), declared: Collection[str] = ()
) -> Expression:
    """`functions` are the names that the model lets be called, and `declared` all of its names."""
    parser = _Parser(text, functions, declared)
    expression = parser.sum()
    if parser.token.text in _RELATIONS:
        raise parser.error("this entry takes an expression. Put conditions in [equations].")
    parser.finish()
    return expression


def parse_condition(
    text: str, functions: Collection[str] = (), declared: Collection[str] = ()
) -> Condition:
    parser = _Parser(text, functions, declared)
    first = parser.comparison()
    second = parser.comparison() if parser.accept("perp") else None
    parser.finish()
    if second is not None:
        return parser.complementarity(first, second)
    if len(first.terms) == 1:
        raise parser.error('expected =, >= or <=. Write a whole condition: name = "a = b*c".')
    return Condition("zero" if first.equal else "nonnegative", (first.side,))


def scaled_normal(function: str, x: Expression, mean: Expression, deviation: Expression) -> Apply:
    """`normcdf` or `normpdf` with three arguments, by the standard one."""
    over = Apply("inv", (deviation,))
    standard = Apply(function, (Apply("*", (difference(x, mean), over)),))
    return standard if function == "normcdf" else Apply("*", (standard, over))


def with_names_replaced(text: str, replacement: Callable[[str], str]) -> str:
    def replaced(match: re.Match[str]) -> str:
        name = match["name"]
        return match[0].replace(name, replacement(name)) if name else match[0]

    return _TOKEN.sub(replaced, text.translate(_PASTED).rstrip())


class _Parser:
    def __init__(self, text: str, functions: Collection[str], declared: Collection[str]) -> None:
        remedy = "Split the expression with [definitions]."
        limits.require_at_most(len(text), limits.EXPRESSION_CHARACTERS, "characters", remedy)
        self.written, self.functions, self.declared = text, functions, declared
        self.text = text.translate(_PASTED).rstrip().rstrip("; \t")
        self.depth = 0
        self._move_to(0)

    def _move_to(self, position: int) -> None:
        match = _TOKEN.match(self.text, position)
        if match is None or match.lastgroup is None:
            self.token = _Token("end", "", len(self.text), len(self.text))
            return
        kind = match.lastgroup
        word = _SPELLINGS.get(match[kind], match[kind])
        self.token = _Token("symbol" if word == "perp" else kind, word, *match.span(kind))

    def error(self, problem: str, token: _Token | None = None) -> ModelError:
        start = (token or self.token).start
        first = max(start - 60, 0) if len(self.written) > 120 else 0
        excerpt = "..." * (first > 0) + shortened(self.written[first:], 120)
        return ModelError(f'at column {start + 1} of "{excerpt}": {problem}')

    def stuck(self, problem: str) -> ModelError:
        """An error at the current token, in its own words if it is a common slip."""
        return self.error(_STRAY_SYMBOLS.get(self.token.text, problem))

    def accept(self, symbol: str) -> bool:
        found = self.token.kind == "symbol" and self.token.text == symbol
        if found:
            self._move_to(self.token.end)
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.stuck(f"'{symbol}' is missing. Add it, or a missing operator such as '*'.")

    def finish(self) -> None:
        if self.token.kind != "end":
            raise self.stuck(
                f"unexpected '{shortened(self.token.text)}'. "
                "Remove it, or add an operator such as '*'."
            )

    def comparison(self) -> _Comparison:
        terms = [self.sum()]
        relation = self.token.text
        while self.token.text in _RELATIONS:
            if len(terms) > 1 and (
                len(terms) > 2 or relation == "=" or self.token.text != relation
            ):
                raise self.error(
                    "comparisons cannot be chained, except as a <= x <= b or b >= x >= a. "
                    "Write each as an entry of its own."
                )
            self.accept(relation)
            terms.append(self.sum())
        ordered = terms[::-1] if relation == "<=" else terms
        return _Comparison(tuple(ordered), relation == "=", self.token)

    def complementarity(self, first: _Comparison, second: _Comparison) -> Condition:
        other, ranged = sorted((first, second), key=lambda part: len(part.terms))
        if len(other.terms) == 3:
            problem = "only one side of 'perp' may have two bounds. Write F perp a <= x <= b."
        elif len(ranged.terms) == 3 and other.equal:
            problem = (
                "an equation does not say which sign goes with which bound. Write "
                "F >= 0 perp a <= x <= b, for F >= 0 at x = a and F <= 0 at x = b."
            )
        elif len(ranged.terms) == 3:
            upper, middle, lower = ranged.terms
            return TwoSided(lower, middle, upper, other.side).condition
        elif first.equal or second.equal or len(other.terms) == 1:
            problem = (
                "both sides of 'perp' must be inequalities, unless one has two bounds. "
                "Write a >= b perp c >= d, or F perp a <= x <= b."
            )
        else:
            return Condition("complementary", (first.side, second.side))
        raise self.error(problem, first.after)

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
        """Every kind of nesting passes through here, so here its depth is counted."""
        if self.depth > limits.EXPRESSION_NESTING:
            raise self.error(
                f"nested more than {limits.EXPRESSION_NESTING} deep. Split it with [definitions]."
            )
        self.depth += 1
        result: Expression
        if self.accept("-"):
            result = Apply("neg", (self.signed(),))
        elif self.accept("+"):
            result = self.signed()
        else:
            result = self.atom()
            if self.token.kind == "raised":
                result = Apply("^", (result, self.number()))
            elif self.accept("^"):
                result = Apply("^", (result, self.signed()))
        self.depth -= 1
        return result

    def atom(self) -> Expression:
        token = self.token
        if self.accept("("):
            inner = self.sum()
            self.expect(")")
            return inner
        if token.kind == "number":
            return self.number()
        if token.kind != "name":
            raise self.stuck("expected a number, a name or '('. Complete the expression.")
        called = token.text in FUNCTIONS or token.text in self.functions
        if token.text in NORMAL_FUNCTIONS and token.text not in self.declared:
            called = called or self.text[token.end :].lstrip().startswith("(")
        return self.call() if called else self.dated_name()

    def number(self) -> Number:
        text = self.token.text.translate(_LOWERED)
        exponent = text.lower().partition("e")[2] or "0"
        if len(text) > limits.NUMBER_CHARACTERS or abs(int(exponent)) > _LARGEST_EXPONENT:
            raise self.error("the number is beyond floating point. Round it, or rescale.")
        self._move_to(self.token.end)
        return Number(Fraction(text))

    def call(self) -> Expression:
        token = self.token
        function = token.text
        self._move_to(token.end)
        if not self.accept("("):
            raise self.error(f"'{function}' is a function. Write {function}(...).", token)
        arguments = [] if self.token.text == ")" else [self.sum()]
        while self.accept(","):
            arguments.append(self.sum())
        self.expect(")")
        if function in self.functions:
            return Call("call", tuple(arguments), function)
        if function.startswith("norm") and len(arguments) == 3:
            return scaled_normal(function, *arguments)
        several = function in ("min", "max")
        if not arguments or (len(arguments) > 1) != several:
            wanted = "two or more arguments" if several else "one argument"
            wanted += ", or also a mean and a standard deviation" * function.startswith("norm")
            raise self.error(f"{function} takes {wanted}. Correct the call.", token)
        return Apply(function, tuple(arguments))

    def dated_name(self) -> Expression:
        token = self.token
        if date := _DATE.match(self.text, token.end):
            lead = self.is_lead(date)
            self._move_to(date.end())
            return Name(token.text, lead)
        self._move_to(token.end)
        if token.text == "E" and self.accept("["):
            inner = self.sum()
            self.expect("]")
            return Apply("E", (inner,))
        if self.token.text in ("(", "["):
            raise self.error(self.not_callable(token.text), token)
        return Name(token.text)

    def is_lead(self, date: re.Match[str]) -> bool:
        name = shortened(self.token.text)
        written = date["count"] or date["square"] or date["round"] or "0"
        offset = len(date["primes"]) if date["primes"] else int("".join(written.split()))
        if offset < 0:
            raise self.error(f"lags are not allowed. Add a state s with s(+1) = {name}, and use s.")
        if offset > 1:
            raise self.error(f"leads go one period. Add a variable v with v = E[{name}(+1)].")
        return offset == 1

    def not_callable(self, name: str) -> str:
        name = shortened(name)
        if name in ("E", "Et", "E_t", "𝔼"):
            return "write an expectation as E[...], and a product with '*'."
        if self.token.text == "[":
            return f"'[' follows '{name}'. Write a lead as {name}(+1), and a product with '*'."
        if name in _OTHER_FUNCTIONS:
            return f"unknown function '{name}'. Write {_OTHER_FUNCTIONS[name]}."
        hint = suggestion(name, [*FUNCTIONS, *NORMAL_FUNCTIONS, *self.functions])
        return f"'{name}' is not a function. For a product write {name}*(...). Otherwise: {hint}"
