"""The file as a tree of text. Nothing in it is constructed, so no tag runs anything."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from setcorr.errors import ModelError

_BAR = re.compile(r"(?<![|_])\|(?![|_])")
_UNFINISHED = tuple("+-*/^=⟂⊥|")


def composed(text: str) -> Any:
    """YAML has no tabs, so each stands for the first usual indent that fits."""
    import yaml

    for size in (4, 2, 8, 3):
        try:
            return yaml.compose(text.expandtabs(size), yaml.SafeLoader)
        except yaml.YAMLError as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
    place = f"line {mark.line + 1}: " if mark else ""
    raise ModelError(f"{place}this is no YAML: {problem}. Check the indents.")


def entries_of(node: Any) -> dict[str, Any]:
    """Without those that are left empty."""
    if getattr(node, "id", "") != "mapping":
        place = f"line {line_of(node)}: " if node else ""
        raise ModelError(f"{place}expected entries of the form 'name: value'. Correct it.")
    return {text_of(key): own for key, own in node.value if not own.tag.endswith(":null")}


def items_of(node: Any) -> list[Any]:
    return list(node.value) if node.id == "sequence" else [node]


def line_of(node: Any) -> int:
    return int(node.start_mark.line) + 1


@contextmanager
def in_line(line: int) -> Iterator[None]:
    """Entries are read as they are needed, so the innermost line is the one at fault."""
    try:
        yield
    except ModelError as error:
        is_placed = not line or str(error).startswith("line ")
        raise ModelError(str(error) if is_placed else f"line {line}: {error}") from None


def text_of(node: Any) -> str:
    if node.id != "scalar":
        raise ModelError(f"line {line_of(node)}: expected one name or expression. Correct it.")
    return str(node.value)


def equations_in(node: Any) -> Iterator[tuple[int, str]]:
    """Of a list or of a block, each with its line. One goes on after an operator or in brackets."""
    for item in items_of(node):
        if item.id != "scalar":
            raise ModelError(f"line {line_of(item)}: expected an equation. Put it in quotes.")
        pending, start = "", 0
        for at, line in enumerate(item.value.split("\n"), line_of(item) + (item.style == "|")):
            start = start if pending else at
            pending = f"{pending} {line.partition('#')[0]}".strip()
            is_open = pending.count("(") > pending.count(")") or pending.endswith(_UNFINISHED)
            if pending and not is_open:
                yield start, _BAR.sub("⟂", pending).replace("==", "=")
                pending = ""
        if pending:
            yield start, pending
