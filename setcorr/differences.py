"""Whether two things are the same, and if not, words for where they differ."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

_MOST_NAMED = 3


def digest(*parts: Any) -> str:
    """A hash of arrays by their bytes, and of anything else by its `repr`."""
    found = hashlib.sha256()
    for part in parts:
        if hasattr(part, "tobytes"):
            found.update(repr(part.shape).encode())
            found.update(part if part.flags.c_contiguous else part.tobytes())
        else:
            found.update(repr(part).encode())
    return found.hexdigest()[:16]


def differences(
    first: Any, second: Any, sides: tuple[str, str] = ("there", "here"), place: str = ""
) -> Iterator[str]:
    """A phrase for each entry in which two pieces of JSON differ."""
    if isinstance(first, dict) and isinstance(second, dict):
        for key in first | second:
            within = f"{place}.{key}".lstrip(".")
            yield from differences(first.get(key), second.get(key), sides, within)
    elif first != second:
        yield f"{place} is {_brief(first)} {sides[0]} and {_brief(second)} {sides[1]}"


def listed(phrases: list[str]) -> str:
    more = len(phrases) - _MOST_NAMED
    return "; ".join(phrases[:_MOST_NAMED]) + (f"; and {more} more differ" if more > 0 else "")


def _brief(value: Any) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:77]}..."
