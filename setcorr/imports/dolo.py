"""dolo's YAML models. The file is read as a tree of text, and nothing in it is constructed."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from setcorr.errors import ModelError
from setcorr.imports.dated import ZERO, Dated, replaced, shifted
from setcorr.imports.economy import Economy, Equation, GivenChain, Innovation, Overrides, listed
from setcorr.imports.expressions import expression_from, limits_from, parsed
from setcorr.imports.processes import process_in
from setcorr.model.fields import located
from setcorr.model.language.syntax import Apply, Expression

_EXOGENOUS = ("exogenous", "markov_states", "shocks")
_GREEK = {"ρ": "rho", "σ": "sigma", "Σ": "Sigma", "μ": "mu"}
_BAR = re.compile(r"(?<![|_])\|(?![|_])")


def read_dolo(text: str, path: Path, overrides: Overrides) -> Economy:
    top = _entries(_composed(text))
    if missing := [key for key in ("symbols", "equations", "calibration") if key not in top]:
        raise ModelError(f"a model of dolo has {listed(missing)}, and this has none. Add that.")
    name = str(top["name"].value) if "name" in top else path.stem
    return _Reader(Economy(name), top, overrides).read()


def _composed(text: str) -> Any:
    """YAML has no tabs, so each stands for the first usual indent that fits."""
    import yaml

    for size in (4, 2, 8, 3):
        try:
            return yaml.compose(text.expandtabs(size), yaml.SafeLoader)
        except yaml.YAMLError as error:
            mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
    place = f"line {mark.line + 1}: " if mark else ""
    raise ModelError(f"{place}this is no YAML: {problem}. Check the indents.")


def _entries(node: Any) -> dict[str, Any]:
    if getattr(node, "id", "") != "mapping":
        place = f"line {_line(node)}: " if node else ""
        raise ModelError(f"{place}expected entries of the form 'name: value'. Correct it.")
    return {str(key.value): value for key, value in node.value}


def _items(node: Any) -> list[Any]:
    return list(node.value) if node.id == "sequence" else [node]


def _line(node: Any) -> int:
    return int(node.start_mark.line) + 1


def _texts(node: Any) -> Iterator[tuple[int, str]]:
    """Each equation of a list or of a block, with its line. Brackets may span lines."""
    for item in _items(node):
        if item.id != "scalar":
            raise ModelError(f"line {_line(item)}: expected an equation. Put it in quotes.")
        pending = ""
        for at, line in enumerate(item.value.split("\n"), _line(item) + (item.style == "|")):
            pending = f"{pending} {line.partition('#')[0]}".strip()
            if pending and pending.count("(") <= pending.count(")"):
                yield at, _BAR.sub("⟂", pending)
                pending = ""
        yield from [(_line(item), pending)] * bool(pending)


class _Calibration:
    """Its entries come in any order, so each is worked out when it is first needed."""

    def __init__(self, economy: Economy, entries: dict[str, Any], overrides: Overrides) -> None:
        self._constants, self._entries, self._overrides = economy.constants, entries, overrides
        self.value, self._open = economy.constants.value, list[str]()
        for name in entries:
            overrides.get(name)

    def meaning(self, name: str) -> Expression | None:
        node, given = self._entries.get(name), self._overrides.get(name)
        if name not in self._constants and (node is not None or given is not None):
            if name in self._open:
                raise ModelError(f"{listed(self._open)} are calibrated in a circle. Give a number.")
            self._open.append(name)
            try:
                own = self.of(node) if given is None else expression_from(parsed(str(given)), self)
                with located(f"'{name}'"):
                    self._constants.assign(name, own)
            finally:
                self._open.pop()
        return self._constants.meaning(name)

    def of(self, node: Any) -> Expression:
        with located(f"line {_line(node)}" * (len(self._open) < 2)):
            if node.id != "scalar":
                raise ModelError("expected one number or expression. Correct it.")
            return expression_from(parsed(node.value), self)

    def matrix(self, node: Any) -> list[list[Expression]]:
        return [[*map(self.of, _items(row))] for row in _items(node)]


class _Reader:
    def __init__(self, economy: Economy, top: dict[str, Any], overrides: Overrides) -> None:
        self._economy, self._top, self.value = economy, top, economy.constants.value
        groups = _entries(top["symbols"]).items()
        symbols = {key: [str(item.value) for item in _items(node)] for key, node in groups}
        self._states = symbols.get("states", [])
        self._exogenous = [name for key in _EXOGENOUS for name in symbols.get(key, [])]
        self._parameters = symbols.get("parameters", [])
        economy.variables = dict.fromkeys([*self._states, *symbols.get("controls", [])], "")
        self._calibration = _Calibration(economy, _entries(top["calibration"]), overrides)
        self._definitions: dict[str, Expression] = {}

    def meaning(self, name: str) -> Expression | None:
        if name in self._economy.variables or name in self._exogenous:
            return Dated(name)
        return self._definitions.get(name) or self._calibration.meaning(name)

    def read(self) -> Economy:
        economy, groups = self._economy, _entries(self._top["equations"])
        economy.descriptions = dict.fromkeys(self._parameters, "")
        self._read_definitions(groups.pop("auxiliary", None))
        for key in ("arbitrage", "transition"):
            for count, (line, text) in enumerate(
                _texts(groups.pop(key)) if key in groups else (), 1
            ):
                with located(f"line {line}"):
                    economy.equations.append(self._equation(f"{key}_{count}", line, text))
        if groups:
            economy.notes.append(f"Skipped: the equations of {listed(groups)}.")
        self._read_processes()
        economy.start = {n: own for n in economy.variables if (own := self._calibration.meaning(n))}
        domain = _entries(self._top["domain"]) if "domain" in self._top else {}
        for name, node in domain.items():
            if len(ends := [*map(self._calibration.of, _items(node))]) != 2:
                raise ModelError(f"line {_line(node)}: a domain has two ends. Write [min, max].")
            economy.bounds[name] = ends[0], ends[1]
        self._report_definitions()
        self._date_states()
        economy.hint = "Calibrate the states and controls near it, or give a domain."
        return economy

    def _read_definitions(self, auxiliary: Any) -> None:
        for node in filter(None, (self._top.get("definitions"), auxiliary)):
            if node.id == "mapping":
                texts = [
                    (_line(own), f"{key} = {own.value}") for key, own in _entries(node).items()
                ]
            else:
                texts = list(_texts(node))
            for line, text in texts:
                name, _, meaning = text.partition("=")
                with located(f"line {line}"):
                    own = expression_from(parsed(meaning), self)
                self._definitions[re.split(r"[\[(]", name)[0].strip()] = own

    def _report_definitions(self) -> None:
        """They are written out in the equations, and kept beside them as outputs."""
        for name, meaning in self._definitions.items():
            self._economy.variables[name] = ""
            self._economy.equations.append(Equation(name, 0, Dated(name), meaning))

    def _equation(self, name: str, line: int, text: str) -> Equation:
        _, left, right, bounded = parsed(text, "equation").children
        sides = [ZERO if tree is None else expression_from(tree, self) for tree in (left, right)]
        if bounded is None:
            return Equation(name, line, sides[0], sides[1])
        limited, lower, upper = limits_from(bounded, self)
        sides = sides if right is None else sides[::-1]  # dolo's residual is right less left
        is_free = lower is None and upper is None
        return Equation(name, line, sides[0], sides[1], None if is_free else limited, lower, upper)

    def _date_states(self) -> None:
        """dolo dates a state by the period that it is known in, and its law by the one before."""
        economy = self._economy
        for at, law in enumerate(economy.equations):
            if not law.name.startswith("transition_") or process_in(law, economy):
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

    def _read_processes(self) -> None:
        options = _entries(self._top["options"]) if "options" in self._top else {}
        keys = ("exogenous", "distribution", "discrete_transition")
        node = next((own[key] for own in (self._top, options) for key in keys if key in own), None)
        waiting = list(self._exogenous)
        if node is not None and node.tag.startswith("!"):
            waiting = self._read_process(node, waiting)
        elif node is not None:
            for key, own in _entries(node).items():
                names = [name.strip() for name in key.split(",")]
                self._read_process(own, names)
                waiting = [name for name in waiting if name not in names]
        for name in waiting:
            self._economy.innovations[name] = Innovation(
                ZERO, self._calibration.meaning(name) or ZERO
            )

    def _read_process(self, node: Any, names: list[str]) -> list[str]:
        """Returns the names that it leaves to the next one."""
        kind, economy = node.tag.lstrip("!"), self._economy
        if kind in ("Product", "MarkovTensor"):
            for part in _items(node) if node.id == "sequence" else _entries(node).values():
                names = self._read_process(part, names)
            return names
        given = {_GREEK.get(key, key): own for key, own in _entries(node).items()}
        parts = {key: self._calibration.matrix(own) for key, own in given.items()}
        with located(f"line {_line(node)}"):
            if kind in ("MarkovChain", "FiniteMarkovChain") and {"values", "transitions"} <= {
                *parts
            }:
                columns = [*map(list, zip(*parts["values"], strict=False))]
                own = _first(names, len(columns))
                economy.chains.append(
                    GivenChain(dict(zip(own, columns, strict=True)), parts["transitions"])
                )
            elif kind in ("Normal", "MvNormal", "UNormal", "AR1", "VAR1", "ConstantProcess"):
                own = self._read_normal(kind, parts, names)
            else:
                raise ModelError(f"!{kind} cannot be carried over. Write it as a !MarkovChain.")
        return names[len(own) :]

    def _read_normal(self, kind: str, parts: dict[str, Any], names: list[str]) -> list[str]:
        means = [mean for row in parts.get("mu", parts.get("Mu", [])) for mean in row]
        matrix = parts.get("Sigma", parts.get("sigma", [[ZERO] * len(means)] * len(means)))
        # A lone `sigma` is a standard deviation, and a matrix holds variances.
        is_deviation = "Sigma" not in parts and kind in ("UNormal", "AR1") and len(matrix) == 1
        rho = [own for row in parts.get("rho", [[ZERO]]) for own in row]
        if len(rho) > 1 or any(len(row) != len(matrix) for row in matrix) or not matrix:
            raise ModelError("give one rho, and a square Sigma.")
        own = _first(names, len(matrix))
        roots = [Apply("sqrt", (row[at],)) for at, row in enumerate(matrix)]
        sizes: list[Expression] = matrix[0] if is_deviation else [*roots]
        for at, (name, size) in enumerate(zip(own, sizes, strict=True)):
            mean = means[at] if at < len(means) else ZERO
            self._economy.innovations[name] = Innovation(size, mean, rho[0])
            for other in range(at):
                if scale := self.value(size) * self.value(sizes[other]):
                    self._economy.correlations[own[other], name] = (
                        self.value(matrix[at][other]) / scale
                    )
        return own


def _first(names: list[str], count: int) -> list[str]:
    if count > len(names):
        raise ModelError(f"the process has {count} values, for {len(names)} exogenous symbols.")
    return names[:count]
