"""The shocks blocks: each innovation's size, and their correlations."""

import re
from collections.abc import Mapping

from setcorr.errors import ModelError
from setcorr.imports.dated import ONE, ZERO, number, operands
from setcorr.imports.dynare.statements import Statement
from setcorr.imports.economy import Economy, Innovation, Overrides
from setcorr.imports.expressions import expression_from, parsed
from setcorr.model.fields import located, require_known
from setcorr.model.language.syntax import Apply, Expression

_ENTRY = re.compile(r"(\w*)\s*(.*)", re.DOTALL)


class ShockSizes:
    """A size that cannot be worked out is an error only if nothing replaces it.

    Attributes:
        deviations: by name, its standard deviation.
    """

    def __init__(self, economy: Economy, kinds: Mapping[str, str]) -> None:
        self._economy, self._constants, self._kinds = economy, economy.constants, kinds
        self.deviations: dict[str, Expression | ModelError] = {}
        self._pairs: dict[tuple[str, str], tuple[str, Expression | ModelError]] = {}

    def read(self, block: Statement, is_uncertain: bool) -> None:
        if "overwrite" in block.text:
            self.deviations, self._pairs = {}, {}
        names: list[str] = []
        for statement in block.body:
            word, text = _ENTRY.findall(statement.text)[0]
            if (word := word.lower()) in ("var", "corr"):
                before, _, text = text.partition("=")
                names = before.replace(",", " ").split()
                with located(f"line {statement.line}"):
                    require_known(names, self._kinds, "shock")
            if word not in ("var", "corr", "stderr") or not text:
                continue
            if len(names) not in {"var": (1, 2), "corr": (2,), "stderr": (1,)}[word]:
                raise ModelError(
                    f"line {statement.line}: expected 'var e; stderr 0.01;', 'var e = 0.0001;' or "
                    "'corr e, u = 0.5;'. Correct it."
                )
            is_variance = word == "var" and len(names) == 1
            size = self._size(None if is_uncertain else text, is_variance, statement.line)
            if len(names) == 1:
                self.deviations[names[0]] = size
            else:
                self._pairs[min(names), max(names)] = word, size

    def _size(self, text: str | None, is_variance: bool, line: int) -> Expression | ModelError:
        try:
            with located(f"line {line}"):
                if text is None:
                    raise ModelError("MATLAB decides whether this holds. Take it out of its block.")
                size = expression_from(parsed(text), self._constants)
                return self._root(size) if is_variance else size
        except ModelError as error:
            return error

    def _root(self, variance: Expression) -> Expression:
        if not self._constants.value(variance) >= 0:
            raise ModelError("a variance is negative. Correct it.")
        if operands(variance, "^")[1:] == (number(2),):
            return operands(variance, "^")[0]
        return variance if variance in (ZERO, ONE) else Apply("sqrt", (variance,))

    def set_innovations(self, exogenous: list[str], overrides: Overrides) -> None:
        economy, value = self._economy, self._constants.value
        for name in exogenous:
            if overrides.get(key := f"{name}.stderr") is not None:
                self.deviations[name] = number(overrides.number(key, 0))
            deviation = _known(self.deviations.get(name, ZERO))
            mean = self._constants.meaning(name) or ZERO
            size = deviation if value(deviation) >= 0 else Apply("abs", (deviation,))
            economy.innovations[name] = Innovation(size, mean if value(mean) else ZERO)
        for pair, (word, given) in self._pairs.items():
            sizes = [value(economy.innovations.get(name, Innovation()).deviation) for name in pair]
            if all(sizes):
                scale = 1 if word == "corr" else sizes[0] * sizes[1]
                economy.correlations[pair] = value(_known(given)) / scale


def _known(size: Expression | ModelError) -> Expression:
    if isinstance(size, ModelError):
        raise size
    return size
