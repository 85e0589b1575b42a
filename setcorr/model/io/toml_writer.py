"""Write a model's fields as a file laid out for editing: a matrix has one row to a line."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from setcorr.model.fields import Fields, shortened

_LINE_WIDTH = 100
_INDENT = "    "


Comments = Mapping[tuple[str, ...], Sequence[str]]


def toml_text(fields: Fields, comments: Comments | None = None) -> str:
    """`comments` has paragraphs to stand above entries, by their paths; and for (), the file."""
    comments = comments or {}
    head = [*_comment(comments.get((), ())), ""] if () in comments else []
    return "\n".join([*head, *_lines(fields, (), comments)]) + "\n"


def _comment(paragraphs: Sequence[str]) -> Iterator[str]:
    for paragraph in paragraphs:
        text = shortened(paragraph, len(paragraph))
        yield from textwrap.wrap(text, _LINE_WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _lines(table: Fields, path: tuple[str, ...], comments: Comments) -> Iterator[str]:
    is_model = len(path) % 3 == 0 and path[2::3] == ("model",) * (len(path) // 3)
    for key, value in sorted(table.items(), key=lambda pair: isinstance(pair[1], dict)):
        if is_model and value in ("", [], {}) and key != "name":
            continue
        if isinstance(value, dict):
            inner = (*path, key)
            yield f"\n[{'.'.join(map(_key, inner))}]"
            yield from _comment(comments.get(inner, ()))
            yield from _lines(value, inner, comments)
        else:
            yield from _comment(comments.get((*path, key), ()))
            yield f"{_key(key)} = {_wrapped(value, len(key) + 3)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f\ufeff]", lambda code: f"\\u{ord(code[0]):04x}", text)


def _wrapped(value: Any, used: int) -> str:
    text = _value(value)
    if not isinstance(value, list) or used + len(text) <= _LINE_WIDTH:
        return text
    lines: list[str] = []
    for item in value:
        cell = _value(item) + ","
        if not lines or isinstance(item, list) or len(lines[-1]) + len(cell) >= _LINE_WIDTH:
            lines.append(_INDENT + cell)
        else:
            lines[-1] += " " + cell
    return "\n".join(["[", *lines, "]"])
