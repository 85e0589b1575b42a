"""Follow MATLAB's `if` and loops far enough to know whether a statement runs exactly once."""

import re
from dataclasses import dataclass

from setcorr.errors import ModelError
from setcorr.imports.expressions import Scope, expression_from, parsed

_KEYWORD = re.compile(
    r"(if|elseif|else|for|parfor|while|switch|try|end(?:if|for|while|switch|_try_catch)?)\b(.*)",
    re.DOTALL,
)
_CLOSED = re.compile(r"\send$")  # as in `for j = 1:3 disp(j) end`


@dataclass
class _Block:
    """None stands for not known."""

    runs: bool | None
    has_run: bool | None


class Branches:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._open = scope, list[_Block]()

    @property
    def is_skipped(self) -> bool:
        return any(block.runs is False for block in self._open)

    @property
    def is_uncertain(self) -> bool:
        return any(block.runs is None for block in self._open)

    def follow(self, text: str) -> bool:
        """Returns whether this piece of MATLAB opens, divides or closes a block."""
        if not (match := _KEYWORD.match(text)):
            return False
        word, rest = match.groups()
        if word.startswith("end"):
            del self._open[-1:]
        elif not word.startswith("else"):
            runs = self._holds(rest) if word == "if" else None
            self._open += [_Block(runs, runs)] * (not _CLOSED.search(rest))
        elif self._open and (block := self._open[-1]).has_run is not None:
            block.runs = not block.has_run and (word == "else" or self._holds(rest))
            block.has_run = block.has_run or block.runs
        return True

    def _holds(self, condition: str) -> bool | None:
        try:
            return bool(self._scope.value(expression_from(parsed(condition), self._scope)))
        except ModelError:
            return None
