"""What the sections of a dolo file mean."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from setcorr.errors import ModelError
from setcorr.imports.dated import ZERO, Dated, replaced, shifted
from setcorr.imports.dolo.calibration import Calibration, Texts
from setcorr.imports.dolo.exogenous import Processes
from setcorr.imports.dolo.nodes import (
    composed,
    entries_of,
    equations_in,
    in_line,
    items_of,
    line_of,
    text_of,
)
from setcorr.imports.economy import Economy, Equation, Overrides, listed
from setcorr.imports.expressions import expression_from, is_infinite, limits_from, parsed
from setcorr.imports.processes import chain_in
from setcorr.model.language.syntax import Expression

_EXOGENOUS = ("exogenous", "markov_states", "shocks")
_LIMITS = {
    "arbitrage_lb": "lower",
    "arbitrage_ub": "upper",
    "controls_lb": "lower",
    "controls_ub": "upper",
}


def read_dolo(text: str, path: Path, overrides: Overrides) -> Economy:
    top = entries_of(composed(text))
    if missing := [key for key in ("symbols", "equations", "calibration") if key not in top]:
        raise ModelError(f"a model of dolo has {listed(missing)}, and this has none. Add that.")
    name = text_of(top["name"]) if "name" in top else path.name.partition(".")[0]
    return _Reader(Economy(name), top, overrides).read()


def _assignments_in(node: Any) -> Texts:
    """Written as `name: value` or as `name[t] = value`."""
    if node.id == "mapping":
        found = [(line_of(own), key, text_of(own)) for key, own in entries_of(node).items()]
    else:
        found = [(line, *text.partition("=")[::2]) for line, text in equations_in(node)]
    return {re.split(r"[\[(]", name)[0].strip(): (line, text) for line, name, text in found}


class _Reader:
    def __init__(self, economy: Economy, top: dict[str, Any], overrides: Overrides) -> None:
        self._economy, self.value = economy, economy.constants.value
        self._overrides = overrides
        self._sections = (entries_of(top["options"]) if "options" in top else {}) | top
        self._groups = entries_of(top["equations"])
        groups = entries_of(top["symbols"]).items()
        symbols = {key: [*map(text_of, items_of(node))] for key, node in groups}
        self._states, self._controls = symbols.get("states", []), symbols.get("controls", [])
        self._exogenous = [name for key in _EXOGENOUS for name in symbols.get(key, [])]
        economy.variables = dict.fromkeys([*self._states, *self._controls], "")
        economy.descriptions = dict.fromkeys(symbols.get("parameters", []), "")
        self._defined: dict[str, tuple[int, str]] = {}
        for node in filter(None, (top.get("definitions"), self._groups.pop("auxiliary", None))):
            self._defined |= _assignments_in(node)
        self._definitions: dict[str, Expression | None] = {}  # None while it is being read
        unset = dict.fromkeys(self._exogenous, (0, "0"))  # as dolo has them
        texts = {**unset, **self._defined, **_assignments_in(top["calibration"])}
        self._calibration = Calibration(economy.constants, texts, overrides)

    def meaning(self, name: str) -> Expression | None:
        if name in self._economy.variables or name in self._exogenous:
            return Dated(name)
        return self._definition(name) if name in self._defined else self._calibration.meaning(name)

    def _definition(self, name: str) -> Expression:
        if name not in self._definitions:
            self._definitions[name], (line, text) = None, self._defined[name]
            with in_line(line):
                self._definitions[name] = expression_from(parsed(text), self)
        if (found := self._definitions[name]) is None:
            raise ModelError(f"'{name}' is defined by itself. Make it a state or a control.")
        return found

    def read(self) -> Economy:
        economy = self._economy
        definitions = {name: self._definition(name) for name in self._defined}
        economy.equations = self._with_limits(self._equations("arbitrage"))
        economy.equations += self._equations("transition")
        if self._groups:
            economy.notes.append(f"Skipped: the equations of {listed(self._groups)}.")
        Processes(economy, self._calibration).read(self._sections, self._exogenous)
        economy.start = {n: own for n in economy.variables if (own := self._calibration.meaning(n))}
        self._read_domain()
        # The definitions are written out in the equations, and kept beside them as outputs.
        for name, meaning in definitions.items():
            economy.variables[name] = ""
            economy.equations.append(Equation(name, self._defined[name][0], Dated(name), meaning))
            with suppress(ModelError):
                economy.start[name] = self._calibration.meaning(name) or ZERO
        self._date_states()
        economy.hint = "Calibrate the states and controls near it, or give a domain."
        return economy

    def _equations(self, group: str) -> list[Equation]:
        texts, found = equations_in(self._groups.pop(group)) if group in self._groups else (), []
        for count, (line, text) in enumerate(texts, 1):
            with in_line(line):
                found.append(self._equation(f"{group}_{count}", line, text))
        return found

    def _with_limits(self, equations: list[Equation]) -> list[Equation]:
        """Groups such as `arbitrage_lb` bound the controls in their order."""
        for group, end in _LIMITS.items():
            if group not in self._groups:
                continue
            texts = list(equations_in(node := self._groups.pop(group)))
            if not len(texts) == len(equations) == len(self._controls):
                raise ModelError(f"line {line_of(node)}: {group} has one entry a control. Give so.")
            for at, (line, text) in enumerate(texts):
                with in_line(line):
                    if not is_infinite(tree := parsed(text.rpartition("=")[2])):
                        limit: Any = {end: expression_from(tree, self)}
                        equations[at] = replace(
                            equations[at], limited=Dated(self._controls[at]), **limit
                        )
        return equations

    def _read_domain(self) -> None:
        """Older files give the corners of the grid instead."""
        sections, spans = self._sections, dict[str, list[Any]]()
        for key in ("approximation_space", "grid"):
            box = (
                entries_of(sections[key])
                if getattr(sections.get(key), "id", "") == "mapping"
                else {}
            )
            for corners in (("a", "b"), ("smin", "smax"), ("min", "max")):
                if box.keys() >= {*corners}:
                    lower, upper = (items_of(box[corner]) for corner in corners)
                    spans |= {n: ends for n, *ends in zip(self._states, lower, upper, strict=False)}
        for name, node in (entries_of(sections["domain"]) if "domain" in sections else {}).items():
            if len(ends := items_of(node)) != 2:
                raise ModelError(f"line {line_of(node)}: a domain has two ends. Write [min, max].")
            spans[name] = ends
        for name, (least, most) in spans.items():
            self._economy.bounds[name] = self._calibration.of(least), self._calibration.of(most)

    def _equation(self, name: str, line: int, text: str) -> Equation:
        _, left, right, bounded = parsed(text, "equation").children
        sides = [ZERO if tree is None else expression_from(tree, self) for tree in (left, right)]
        if right is not None and (bounded is not None or self._groups.keys() & _LIMITS):
            sides.reverse()  # dolo's residual is right less left
        if bounded is None:
            return Equation(name, line, sides[0], sides[1])
        limited, lower, upper = limits_from(bounded, self)
        is_free = lower is None and upper is None
        return Equation(name, line, sides[0], sides[1], None if is_free else limited, lower, upper)

    def _date_states(self) -> None:
        """dolo dates a state by the period that it is known in, and its law by the one before."""
        economy = self._economy
        for at, law in enumerate(economy.equations):
            if not law.name.startswith("transition_") or chain_in(law, economy, self._overrides):
                continue
            if not (isinstance(law.left, Dated) and law.left.name in self._states):
                raise ModelError(
                    f"line {law.line}: a transition has a state on its left. Write so."
                )
            is_random = any(name in self._exogenous and not when for name, when in law.dates)
            (economy.contingent if is_random else economy.predetermined).add(law.left.name)
            ahead = law.mapped(lambda side: shifted(side, 1))
            economy.equations[at] = replace(ahead, is_pathwise=True)

        def carried(name: Any) -> Expression:
            is_carried = isinstance(name, Dated) and name.name in economy.predetermined
            return shifted(name, -1) if is_carried else name

        economy.equations = [e.mapped(lambda s: replaced(s, carried)) for e in economy.equations]
