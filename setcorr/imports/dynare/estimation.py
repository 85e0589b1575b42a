"""Where an estimation would start, for what a file estimates and never calibrates."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from setcorr.imports.dynare.statements import Statement

_COMMA = re.compile(r",(?![^(]*\))")


class Start(NamedTuple):
    line: int
    name: str
    is_deviation: bool
    text: str


def starts_in(entries: Sequence[Statement]) -> Iterator[Start]:
    """Each entry's initial value, or else the mean of its prior."""
    for entry in entries:
        subject, *fields = (field.strip() for field in _COMMA.split(entry.text))
        *kind, name = subject.split() or [""]
        if (text := _start(fields)) and kind in ([], ["stderr"]):
            yield Start(entry.line, name, bool(kind), text)


def _start(fields: list[str]) -> str:
    shape = next((at for at, own in enumerate(fields) if own.lower().endswith("_pdf")), None)
    if fields and fields[0] and shape != 0:
        return fields[0]
    if shape is None:
        return ""
    mean, _, lower, upper = [*fields[shape + 1 :], "", "", "", ""][:4]
    return mean or (lower and upper and f"({lower} + {upper})/2")
