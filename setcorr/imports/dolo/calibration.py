"""The calibration, whose entries come in any order and may use the definitions."""

from collections.abc import Mapping
from typing import Any

from setcorr.errors import ModelError
from setcorr.imports.assignments import Assignments
from setcorr.imports.dolo.nodes import in_line, items_of, line_of, text_of
from setcorr.imports.economy import Overrides, listed
from setcorr.imports.expressions import expression_from, parsed
from setcorr.model.language.syntax import Expression

Texts = Mapping[str, tuple[int, str]]  # by name, a line and an expression


class Calibration:
    """Each entry is worked out when it is first needed."""

    def __init__(self, constants: Assignments, texts: Texts, overrides: Overrides) -> None:
        self._constants, self._texts, self._overrides = constants, texts, overrides
        self.value, self._open = constants.value, list[str]()
        for name in texts:
            overrides.get(name)

    def meaning(self, name: str) -> Expression | None:
        line, text = self._texts.get(name, (0, None))
        if (given := self._overrides.get(name)) is not None:
            line, text = 0, str(given)
        if name not in self._constants and text is not None:
            if name in self._open:
                raise ModelError(f"{listed(self._open)} are calibrated in a circle. Give a number.")
            self._open.append(name)
            try:
                with in_line(line):
                    self._constants.assign(name, expression_from(parsed(text), self))
            finally:
                self._open.pop()
        return self._constants.meaning(name)

    def of(self, node: Any) -> Expression:
        text = text_of(node)
        with in_line(line_of(node)):
            return expression_from(parsed(text), self)

    def matrix(self, node: Any) -> list[list[Expression]]:
        return [[*map(self.of, items_of(row))] for row in items_of(node)]
