"""Another tool's text as a syntax tree of ours. Nothing is run."""

import math
import operator
import re
from collections.abc import Callable
from fractions import Fraction
from functools import cache, reduce
from pathlib import Path
from statistics import NormalDist
from typing import Any, Protocol

from setcorr.errors import ModelError
from setcorr.imports.dated import (
    ONE,
    Dated,
    Steady,
    is_constant,
    negated,
    number,
    replaced,
    shifted,
    total,
)
from setcorr.model import limits
from setcorr.model.fields import shortened
from setcorr.model.language.characters import INVISIBLE, MINUS_SIGNS
from setcorr.model.language.parser import scaled_normal
from setcorr.model.language.syntax import Apply, Expression, Name, Number, difference

_PASTED = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(INVISIBLE + "\xa0\u202f\u2009", " ")
)
_PLAIN_QUOTES = dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"')
# A curly quote within plain ones or within a word is text, as in 'Tobin’s Q'.
_QUOTE = re.compile(r"""\$[^$\n]*\$|(?<![\w)\]}])'[^'\n]*'|"[^"\n]*"|\w’(?=\w)|[‘’“”]""")
_LONGEST_OFFSET = 1000
_OURS = {name: name for name in ("exp", "log", "sqrt", "abs", "normcdf", "normpdf", "erf")}
_OURS["ln"] = "log"
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
# These have no bounds of ours, so they are worked out once, and only of constants.
_OF_CONSTANTS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: getattr(math, name) for name in ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")},
    **{name: getattr(math, name) for name in ("floor", "ceil", "gamma", "cbrt", "log2")},
    "factorial": lambda n: math.gamma(n + 1),
    "real": float,
    "fix": math.trunc,
    "gammaln": math.lgamma,
    "mod": operator.mod,
    "norminv": lambda p, mean=0.0, deviation=1.0: NormalDist(mean, deviation).inv_cdf(p),
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "sign": lambda x: (x > 0) - (x < 0),
    **COMPARISONS,
    "~=": operator.ne,
    "either": lambda a, b: bool(a or b),
    "both": lambda a, b: bool(a and b),
    "not": operator.not_,
}
_FUNCTIONS = {
    *_OURS,
    *_OF_CONSTANTS,
    "min",
    "max",
    "power",
    "steady_state",
    "diff",
    "log10",
    "erfc",
}


class Scope(Protocol):
    def meaning(self, name: str) -> Expression | None:
        """What a name stands for today, or None if it is not declared."""

    def value(self, expression: Expression) -> float:
        """That of a constant."""


def tidied(text: str) -> str:
    """With the signs and quotes of a word processor made plain."""
    return _QUOTE.sub(lambda own: _PLAIN_QUOTES.get(own[0], own[0]), text.translate(_PASTED))


@cache
def parser_of(grammar: Path, *starts: str) -> Any:
    from lark import Lark

    return Lark(grammar.read_text(encoding="utf-8"), parser="lalr", start=[*starts])


def parsed(text: str, start: str = "expression", parser: Any = None) -> Any:
    """Lark's tree."""
    from lark import UnexpectedInput

    limits.require_at_most(len(text), limits.EXPRESSION_CHARACTERS, "characters", "Split it.")
    grammar = Path(__file__).with_name("grammar.lark")
    try:
        return (parser or parser_of(grammar, "expression", "equation", "names")).parse(text, start)
    except UnexpectedInput as error:
        is_cut = getattr(getattr(error, "token", None), "type", "") == "$END"
        rest = shortened(" ".join(text[error.pos_in_stream :].split()), 30)
        where = "ends too soon" if is_cut else f"cannot be read from '{rest}'"
        raise ModelError(
            f"'{shortened(' '.join(text.split()))}' {where}. Look for a missing operator, "
            "bracket or ';'."
        ) from None


def expression_from(tree: Any, scope: Scope) -> Expression:
    kind, children = str(tree.data), tree.children
    if kind == "number":
        text = children[0].lower().replace("d", "e")
        if len(text) > limits.NUMBER_CHARACTERS or abs(int(text.partition("e")[2] or 0)) > 300:
            raise ModelError(f"{shortened(text)} is beyond floating point. Rescale the model.")
        return Number(Fraction(text))
    if kind == "name":
        return _named(children[0], scope)
    if kind == "dated":
        return shifted(_named(children[0], scope), _offset(children[1], _Today(scope)))
    if kind == "call":
        return _called(str(children[0]), [[*filter(None, g.children)] for g in children[1:]], scope)
    signs = [str(child) for child in children if isinstance(child, str)]
    first, *others = (expression_from(c, scope) for c in children if not isinstance(c, str))
    if kind == "signed":
        is_sign = signs[0] in "+-"
        signed = negated(first) if signs[0] == "-" else first
        return signed if is_sign else _worked_out("not", [first], scope)
    if kind == "power":  # from the left, as MATLAB has it
        return reduce(lambda base, exponent: Apply("^", (base, exponent)), others, first)
    if kind in ("sum", "product"):
        undoing, opposite = ("neg", "-") if kind == "sum" else ("inv", "/")
        pairs = zip(signs, others, strict=True)
        rest = (Apply(undoing, (part,)) if opposite in sign else part for sign, part in pairs)
        return Apply("+" if kind == "sum" else "*", (first, *rest))
    for sign, other in zip(signs or [kind], others, strict=True):
        first = _worked_out(sign, [first, other], scope)
    return first


def _named(name: str, scope: Scope) -> Expression:
    if (found := scope.meaning(str(name))) is not None:
        return found
    constants = {"pi": math.pi, "true": 1, "false": 0, "eps": 2.0**-52}
    if name in constants:
        return number(constants[name])
    raise ModelError(f"'{name}' is not declared, or has no value by then. Declare or set it.")


class _Today:
    def __init__(self, scope: Scope) -> None:
        self.value = scope.value

    def meaning(self, name: str) -> Expression | None:
        return Number(Fraction(0)) if name == "t" else None


def _offset(tree: Any, scope: Any) -> int:
    expression = expression_from(tree, scope)
    value = scope.value(expression) if is_constant(expression) else math.nan
    if not (abs(value) <= _LONGEST_OFFSET and value.is_integer()):
        raise ModelError("a lead or lag is a whole number. For a product, write '*'.")
    return int(value)


def _called(name: str, groups: list[list[Any]], scope: Scope) -> Expression:
    if name.lower() == "expectation" and [*map(len, groups)] == [1, 1]:
        known_at = Number(Fraction(_offset(groups[0][0], scope)))
        return Apply("expectation", (expression_from(groups[1][0], scope), known_at))
    own = scope.meaning(name)
    if len(groups) > 1 or (own is not None and len(groups[0]) != 1):
        raise ModelError(f"'{name}(...)' is no lead, lag or function. For a product, write '*'.")
    if own is not None:
        return shifted(own, _offset(groups[0][0], scope))
    if (function := name.lower()) not in _FUNCTIONS:
        raise ModelError(
            f"'{name}' is not declared, and is no function that can be carried over. Declare it, "
            "or write it out."
        )
    arguments = [expression_from(tree, scope) for tree in groups[0]]
    if function in ("min", "max") and len(arguments) > 1:
        return Apply(function, tuple(arguments))
    if function in ("normcdf", "normpdf") and len(arguments) == 3:
        return scaled_normal(function, *arguments)
    if function == "power" and len(arguments) == 2:
        return Apply("^", tuple(arguments))
    return (len(arguments) == 1 and _of_one(function, arguments[0])) or _worked_out(
        function, arguments, scope
    )


def _of_one(function: str, x: Expression) -> Expression | None:
    def at_rest(name: Name) -> Expression:
        return Steady(name.name) if isinstance(name, Dated) else name

    match function:
        case "steady_state":
            return replaced(x, at_rest)
        case "diff":
            return difference(x, shifted(x, -1))
        case "log10":
            return Apply("*", (Apply("log", (x,)), Apply("inv", (Apply("log", (number(10),)),))))
        case "erfc":
            return total([ONE, negated(Apply("erf", (x,)))])
    return Apply(_OURS[function], (x,)) if function in _OURS else None


def _worked_out(function: str, arguments: list[Expression], scope: Scope) -> Expression:
    if function not in _OF_CONSTANTS:
        raise ModelError(
            f"'{function}' does not take {len(arguments)} arguments. Correct the call."
        )
    if not all(map(is_constant, arguments)):
        raise ModelError(
            f"'{function}' of a variable cannot be carried over. Write it with min, max, abs or "
            "an mcp tag, if it has no jump."
        )
    values = [*map(scope.value, arguments)]
    try:
        return number(_OF_CONSTANTS[function](*values))
    except (ValueError, TypeError, ArithmeticError):
        raise ModelError(f"'{function}' has no value at {values}. Correct the call.") from None


def limits_from(tree: Any, scope: Scope) -> tuple[Expression, Expression | None, Expression | None]:
    """What `a <= x <= b`, `x > a` and the like bound, and its lower and upper limit."""
    terms, signs = tree.children[::2], {str(sign)[0] for sign in tree.children[1::2]}
    if tree.data != "comparison" or len(terms) > 3 or signs not in ({"<"}, {">"}):
        raise ModelError("a complementarity bounds one variable. Write it like 'i > 0'.")
    rising = [
        None if is_infinite(term) else expression_from(term, scope)
        for term in (terms if signs == {"<"} else terms[::-1])
    ]
    if len(rising) == 2:
        first = rising[0 if signs == {"<"} else 1]
        is_upper = (signs == {"<"}) == (first is not None and not is_constant(first))
        rising = [None, *rising] if is_upper else [*rising, None]
    if rising[1] is None:
        raise ModelError("a complementarity bounds one variable. Write it like 'i > 0'.")
    return rising[1], rising[0], rising[2]


def is_infinite(tree: Any) -> bool:
    last = tree.children[-1]
    if tree.data == "signed":
        return is_infinite(last)
    return bool(tree.data == "name" and last.lower() == "inf")
