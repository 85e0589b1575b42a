"""The model block: its local variables, tags and equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from setcorr.errors import ModelError
from setcorr.imports.assignments import Unknowable
from setcorr.imports.dated import ZERO, Dated, is_constant
from setcorr.imports.dynare.statements import Statement
from setcorr.imports.economy import Economy, Equation
from setcorr.imports.expressions import expression_from, limits_from, parsed
from setcorr.model import limits
from setcorr.model.language.syntax import Expression, parts_of


class ModelScope:
    """Attributes:
    parameters: those that the equations have used.
    """

    def __init__(self, economy: Economy, kinds: Mapping[str, str]) -> None:
        self._economy, self._kinds = economy, kinds
        self._locals: dict[str, Expression | ModelError] = {}
        self.parameters: set[str] = set()

    def meaning(self, name: str) -> Expression | None:
        if isinstance(local := self._locals.get(name), ModelError):
            raise local
        if local is not None or name not in self._kinds:
            return local
        if self._kinds[name] != "parameters":
            return Dated(name, offset=-(name in self._economy.predetermined))
        self.parameters.add(name)
        if (found := self._economy.constants.meaning(name)) is None:
            raise ModelError(
                f"the parameter '{name}' has no value. Give it one in the file, or with --set; a "
                "MATLAB steady-state file cannot be carried over."
            )
        return found

    def value(self, expression: Expression) -> float:
        return self._economy.constants.value(expression)

    def define(self, name: str, tree: Any) -> None:
        """One of parameters alone becomes a parameter; any other is written out where used."""
        constants = self._economy.constants
        try:
            own = expression_from(tree, self)
            if is_constant(own):
                own = constants.assign(name, own)
            size = sum(1 for _ in parts_of(own))
            limits.require_at_most(size, limits.EXPRESSION_CHARACTERS, "terms", "Add a variable.")
            self._locals[name] = own
        except ModelError as error:
            self._locals[name] = error


def equations_of(block: Sequence[Statement], scope: ModelScope, economy: Economy) -> None:
    static, has_own = [], False
    for statement in block:
        try:
            if statement.text.startswith("#"):
                name, _, text = statement.text[1:].partition("=")
                scope.define(name.strip(), parsed(text))
                continue
            equation, tags = _equation(statement, scope, len(economy.equations) + 1)
        except Unknowable:
            raise
        except ModelError as error:
            raise ModelError(f"line {statement.line}: {error}") from None
        has_own |= "static" in tags
        static += [equation] * ("dynamic" not in tags)
        economy.equations += [equation] * ("static" not in tags)
    economy.static = static if has_own else None


def _equation(statement: Statement, scope: ModelScope, count: int) -> tuple[Equation, Any]:
    written, left, right, bounded = parsed(statement.text, "equation").children
    pairs = (tag.children for tag in (written.children if written else ()))
    tags = {str(key).lower(): str(value or "").strip("'\"") for key, value in pairs}
    if tags.keys() & {"bind", "relax"}:
        raise ModelError("OccBin's regimes cannot be carried over. Use an mcp tag, or max.")
    equation = Equation(
        tags.get("name") or f"equation_{count}",
        statement.line,
        expression_from(left, scope),
        ZERO if right is None else expression_from(right, scope),
    )
    if "mcp" in tags or bounded is not None:
        limited, lower, upper = limits_from(bounded or parsed(tags["mcp"]), scope)
        if isinstance(limited, Dated) and bounded is None:
            limited = Dated(limited.name)  # of a predetermined variable, the value chosen today
        equation = replace(equation, limited=limited, lower=lower, upper=upper)
    return equation, tags
