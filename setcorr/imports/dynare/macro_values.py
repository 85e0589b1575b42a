"""Work out the expressions of the macro language: numbers, text, tuples and arrays."""

import itertools
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterator, MutableMapping
from pathlib import Path
from statistics import NormalDist
from typing import Any, NamedTuple

from setcorr.errors import ModelError
from setcorr.imports.expressions import COMPARISONS, parsed, parser_of
from setcorr.model import limits

Macros = MutableMapping[str, Any]
_MOST_ITEMS, _MOST_STEPS = 100_000, 2_000_000
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "cbrt", "erf", "erfc")
    },
    **{name: getattr(math, name) for name in ("floor", "ceil", "trunc", "gamma", "lgamma")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "normcdf": lambda x, mean=0.0, deviation=1.0: NormalDist(mean, deviation).cdf(x),
    "normpdf": lambda x, mean=0.0, deviation=1.0: NormalDist(mean, deviation).pdf(x),
    "ln": math.log,
    "length": len,
    "isempty": lambda items: not len(items),
    "sum": sum,
    "min": min,
    "max": max,
    "abs": abs,
    "mod": math.fmod,
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "sign": lambda x: (x > 0) - (x < 0),
    "isboolean": lambda x: isinstance(x, bool),
    "isreal": lambda x: isinstance(x, float | int) and not isinstance(x, bool),
    "isstring": lambda x: isinstance(x, str),
    "istuple": lambda x: isinstance(x, tuple),
    "isarray": lambda x: isinstance(x, list),
}
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": lambda a, b: float(a) * float(b),
    "/": operator.truediv,
    "^": math.pow,
    **COMPARISONS,
}


class Function(NamedTuple):
    arguments: list[str]
    body: Any


def macro_tree(text: str, start: str = "expression") -> Any:
    grammar = Path(__file__).with_name("macros.lark")
    return parsed(text, start, parser_of(grammar, "expression", "definition", "loop"))


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        items = ", ".join(map(as_text, value))
        return f"[{items}]" if isinstance(value, list) else f"({items})"
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:.15g}"


class Evaluator:
    """It counts its steps, so that no file runs for ever."""

    def __init__(self) -> None:
        self._steps = 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        limits.require_at_most(self._steps, _MOST_STEPS, "steps of macros", "Shorten their loops.")

    def value(self, tree: Any, macros: Macros) -> Any:
        self.spend()
        try:
            found = self._value(str(tree.data), [c for c in tree.children if c is not None], macros)
        except ModelError:
            raise
        except (TypeError, ValueError, LookupError, ArithmeticError) as error:
            raise ModelError(f"a macro cannot be worked out ({error}). Correct it.") from None
        if isinstance(found, list | str):
            limits.require_at_most(len(found), _MOST_ITEMS, "items of a macro", "Use fewer.")
            self.spend(len(found) // 10)
        return found

    def turns(self, loop: Any, macros: Macros) -> Iterator[dict[str, Any]]:
        """The values of a loop's names, for each turn."""
        targets, source, condition = loop.children
        names = [*map(str, targets.children)]
        yield from self._turns(names, self.value(source, macros), condition, macros)

    def _turns(
        self, names: list[str], items: Any, condition: Any, macros: Macros
    ) -> Iterator[dict[str, Any]]:
        if not isinstance(items, list):
            raise ModelError("a macro's loop goes over an array. Write it like 1:3 or [1, 2, 3].")
        for item in items:
            values = item if len(names) > 1 else (item,)
            if not isinstance(values, tuple) or len(values) != len(names):
                raise ModelError(f"{as_text(item)} has no value for each of {', '.join(names)}.")
            own = dict(zip(names, values, strict=True))
            if condition is None or self.value(condition, ChainMap(own, macros)):
                yield own

    def _value(self, kind: str, children: list[Any], macros: Macros) -> Any:
        first = children[0] if children else None
        match kind:
            case "number":
                return float(children[0])
            case "string":
                return str(first)[1:-1]
            case "name":
                return _named(str(first), macros)
            case "call":
                return self._called(str(first), children[1:], macros)
            case "mapped":
                turns = self.turns(children[1], macros)
                return [self.value(first, ChainMap(own, macros)) for own in turns]
            case "filtered":
                target, source = children[0].children
                names = [str(token) for token in target.scan_values(lambda token: token)]
                turns = self._turns(names, self.value(source, macros), children[1], macros)
                return [(*own.values(),) if len(own) > 1 else own[names[0]] for own in turns]
            case "binary" if children[1] in ("||", "&&"):
                left = bool(self.value(first, macros))
                return (
                    left if left == (children[1] == "||") else bool(self.value(children[2], macros))
                )
        values = [self.value(child, macros) for child in children if not isinstance(child, str)]
        return _combined(kind, next((str(c) for c in children if isinstance(c, str)), ""), values)

    def _called(self, name: str, trees: list[Any], macros: Macros) -> Any:
        if name == "defined":
            return str(trees[0].children[0]) in macros
        values = [self.value(tree, macros) for tree in trees]
        if isinstance(own := macros.get(name), Function):
            bound = dict(zip(own.arguments, values, strict=True))
            return self.value(own.body, ChainMap(bound, macros))
        if name not in _FUNCTIONS:
            raise ModelError(f"the macro function '{name}' is unknown. Define it with @#define.")
        return _FUNCTIONS[name](*values)


def _named(name: str, macros: Macros) -> Any:
    if name in ("true", "false"):
        return name == "true"
    if name not in macros:
        raise ModelError(f"the macro '{name}' has no value. Give it one, as in --set {name}=1.")
    if isinstance(macros[name], Function):
        raise ModelError(f"the macro '{name}' is a function. Give it its arguments.")
    return macros[name]


def _combined(kind: str, sign: str, values: list[Any]) -> Any:
    match kind:
        case "array":
            return values
        case "tuple":
            return tuple(values)
        case "member":
            return values[0] in values[1]
        case "signed":
            return not values[0] if sign == "!" else -values[0] if sign == "-" else values[0]
        case "cast":
            return _cast(sign.strip("() "), values[0])
        case "range":
            step = values[1] if len(values) > 2 else 1
            count = math.floor((values[-1] - values[0]) / step + 1e-10) + 1
            return [values[0] + step * at for at in range(min(count, _MOST_ITEMS + 1))]
        case "index":
            whole, places = values[0], values[1] if isinstance(values[1], list) else values[1:]
            if min(places, default=1) < 1:
                raise IndexError("places count from 1")
            items = [whole[int(place) - 1] for place in places]
            is_one = len(values) == 2 and not isinstance(values[1], list)
            return "".join(items) if isinstance(whole, str) else items[0] if is_one else items
    left, right = values
    return _of_arrays(sign, left, right) if isinstance(left, list) else _OPERATORS[sign](*values)


def _cast(kind: str, value: Any) -> Any:
    if kind in ("array", "tuple"):
        items = list(value) if isinstance(value, list | tuple) else [value]
        return items if kind == "array" else tuple(items)
    if kind == "string":
        return as_text(value)
    (only,) = value if isinstance(value, list | tuple) else (value,)
    return float(only) if kind == "real" else only not in (0, "false", "0")


def _of_arrays(sign: str, left: list[Any], right: Any) -> Any:
    match sign:
        case "-" | "&":
            return [item for item in left if (item in right) == (sign == "&")]
        case "|":
            return left + [item for item in right if item not in left]
        case "*" | "^":
            factors = [left, right] if sign == "*" else [left] * min(int(right), 20)
            rows = itertools.islice(itertools.product(*factors), _MOST_ITEMS + 1)
            return [sum((i if isinstance(i, tuple) else (i,) for i in row), ()) for row in rows]
    return _OPERATORS[sign](left, right)
