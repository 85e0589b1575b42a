"""Read `plan.toml`: the kernels that each kind of run needs, and their arguments' types."""

import functools
import importlib
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from numba.core import types

_PACKAGE = "setcorr.kernels."
_ARRAY = re.compile(r"(readonly_)?(\w+)\[(\d)([CFA])\]")


@functools.cache
def _plan() -> dict[str, Any]:
    return tomllib.loads((Path(__file__).parents[1] / "plan.toml").read_text(encoding="utf-8"))


def name_of(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}".removeprefix(_PACKAGE)


def following(first: str) -> list[str]:
    """The kernels of the run that begins with this one, in the order of need; or none."""
    stages = _plan()["runs"].get(first, [])
    return [name for stage in stages for name in _plan()["kernels"][stage]]


def look_up(name: str) -> tuple[Any, tuple[Any, ...]]:
    """A kernel and its signature."""
    (words,) = (stage[name] for stage in _plan()["kernels"].values() if name in stage)
    return _imported(_PACKAGE + name), _types(words)


def spelled(signature: Any) -> str:
    """Types as the plan writes them, for a test to say what it should hold."""
    return " ".join(map(_word, signature))


def _word(kind: Any) -> str:
    if isinstance(kind, types.Array):
        return f"{'' if kind.mutable else 'readonly_'}{kind.dtype}[{kind.ndim}{kind.layout}]"
    return str(kind.instance_class.__name__ if hasattr(kind, "instance_class") else kind)


def _types(words: str) -> tuple[Any, ...]:
    return tuple(map(_type, words.split()))


def _type(word: str) -> Any:
    if array := _ARRAY.fullmatch(word):
        readonly, element, axes, layout = array.groups()
        return types.Array(_type(element), int(axes), cast(Any, layout), readonly=bool(readonly))
    if word not in _plan()["tuples"]:
        return types.boolean if word == "bool" else getattr(types, word)
    module, fields = _plan()["tuples"][word]
    return types.BaseTuple.from_types(_types(fields), _imported(f"setcorr.{module}.{word}"))


def _imported(name: str) -> Any:
    module, _, member = name.rpartition(".")
    return getattr(importlib.import_module(module), member)
