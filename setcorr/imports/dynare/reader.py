"""What the statements of a .mod file mean, up to its first computing command."""

import re
from collections.abc import Callable
from pathlib import Path

from setcorr.errors import ModelError
from setcorr.imports.assignments import Unknowable
from setcorr.imports.dated import ONE, ZERO, number, operands
from setcorr.imports.dynare.equations import ModelScope, equations_of
from setcorr.imports.dynare.macros import expanded
from setcorr.imports.dynare.statements import COMPUTING, SOLVING, Scanner, Statement
from setcorr.imports.economy import Economy, Innovation, Overrides, listed
from setcorr.imports.expressions import expression_from, parsed
from setcorr.model.fields import located, shortened
from setcorr.model.io.text_files import read_text
from setcorr.model.language.syntax import Apply, Expression

_PLANNER = "Write the planner's first-order conditions as the model's equations"
_REFUSED = {
    "ramsey_model": _PLANNER,
    "ramsey_policy": _PLANNER,
    "discretionary_policy": _PLANNER,
    "occbin_constraints": "Write each constraint with an mcp tag, or with max",
    "load_params_and_steady_state": "Write the values into the file",
    **dict.fromkeys(("trend_var", "log_trend_var"), "Write the model without its trend"),
    **dict.fromkeys(
        ("change_type", "var_remove", "model_remove", "model_replace"), "Write the model as it ends"
    ),
}
_KINDS = ("var", "varexo", "varexo_det", "parameters")
_HEAD = re.compile(r"\w+\s*(\([^)]*\))?")
_ASSIGNED = re.compile(r"([^\W\d][\w.]*)\s*(\(.*?\))?\s*=(?!=)(.*)", re.DOTALL)
_SEVERAL = re.compile(r"\[([^\]]*)\]\s*=(?!=)")
_SET_BY_NAME = re.compile(r"""set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)""", re.DOTALL)
_SETS_ANY = re.compile(r"set_param_value|M_\.params[^=]*(?<![<>~=])=(?!=)")
_OPENS = re.compile(r"(if|for|parfor|while|switch|try)\b")


def read_dynare(text: str, path: Path, overrides: Overrides) -> Economy:
    stem = path.name.removesuffix(".txt").rpartition(".")[0]
    if (helper := path.with_name(f"{stem}_steadystate.m")).exists():
        raise ModelError(
            f"{helper.name}, line 1: a MATLAB steady-state file cannot be carried over. Write its "
            "parameters into the file, with a steady_state_model or initval block, and move it."
        )
    reader = _Reader(Economy(stem), path, overrides)
    for statement in Scanner(expanded(text, path, overrides), reader.kinds):
        reader.take(statement)
    return reader.finished()


class _Reader:
    def __init__(self, economy: Economy, path: Path, overrides: Overrides) -> None:
        self.economy, self.constants, self.kinds = economy, economy.constants, dict[str, str]()
        self._path, self._overrides = path, overrides
        self._blocks: dict[str, list[Statement]] = {"model": [], "steady_state_model": []}
        self._deviations: dict[str, Expression | ModelError] = {}
        self._covariances: dict[tuple[str, str], tuple[bool, float]] = {}
        self._late_shocks: list[Statement] = []
        self._skipped: list[Statement] = []
        self._later: dict[
            str, int
        ] = {}  # the line that changes a parameter after the first command
        self._computed_at, self._is_solved, self._depth = 0, False, 0

    def take(self, statement: Statement) -> None:
        word, line = statement.word, statement.line
        if word in _REFUSED:
            raise ModelError(f"line {line}: {word} cannot be carried over. {_REFUSED[word]}.")
        if word in (*_KINDS, "predetermined_variables"):
            with located(f"line {line}"):
                self._declare(statement)
        elif word in self._blocks:
            self._blocks[word] += statement.body
        elif word == "=":
            self._assign_as_written(statement)
        elif word == "initval" and not self._computed_at:
            for assignment in statement.body:
                self._assign_as_written(assignment)
        elif word == "shocks" and not self._computed_at:
            self._read_shocks(statement)
        elif word == "shocks" and not self._is_solved:
            self._late_shocks.append(statement)  # they may use what the steady state sets
        elif word:
            self._computed_at = self._computed_at or line * (word in COMPUTING)
            self._is_solved |= word in SOLVING
            self._skipped += [statement] * (word not in ("model_local_variable", "model_options"))
        else:
            self._read_matlab(statement)

    def _declare(self, statement: Statement) -> None:
        head, economy = _HEAD.match(statement.text), self.economy
        assert head
        if "deflator" in head[0]:
            raise ModelError(
                "a deflator cannot be carried over. Write the model without its trend."
            )
        for entry in parsed(statement.text[head.end() :], "names").children:
            name, options = str(entry.children[0]), entry.children[2]
            if statement.word == "predetermined_variables":
                economy.predetermined.add(name)
                continue
            if self.kinds.setdefault(name, statement.word) != statement.word:
                raise ModelError(f"'{name}' is declared twice. Rename one of the two.")
            pairs = (option.children for option in (options.children if options else ()))
            about = next((str(text)[1:-1] for key, text in pairs if key == "long_name"), "")
            economy.descriptions[name] = about
            if statement.word == "var":
                economy.variables[name] = about
            elif statement.word == "parameters" and self._overrides.get(name) is not None:
                self._assign(name, "", statement.line)

    def _assign_as_written(self, statement: Statement) -> None:
        if several := _SEVERAL.match(statement.text):
            for name in re.findall(r"[\w.]+", several[1]):
                self._assign(name, None, statement.line)
        elif match := _ASSIGNED.match(statement.text):
            self._assign(match[1], None if match[2] or self._depth else match[3], statement.line)
        else:
            raise ModelError(f"line {statement.line}: expected name = value. Correct it.")

    def _assign(self, name: str, text: str | None, line: int) -> None:
        """Without text, MATLAB sets the name in a way that is not followed."""
        is_parameter = self.kinds.get(name) == "parameters"
        if self._is_solved or (self._computed_at and name in self.kinds and name in self.constants):
            if is_parameter:
                self._later.setdefault(name, line)
            return
        remedy = f"Give it a number in the file{f', or with --set {name}=...' * is_parameter}."
        given = self._overrides.get(name) if is_parameter else None
        try:
            if (text := text if given is None else str(given)) is None:
                raise ModelError("MATLAB sets it")
            self.constants.assign(name, expression_from(parsed(text), self.constants))
        except Unknowable as cause:
            more = f" The parameter '{name}' needs it." * (
                is_parameter and "needs" not in str(cause)
            )
            self.constants.spoil(name, f"{cause}{more}")
        except ModelError as error:
            why = str(error).split(". ")[0].rstrip(".")
            self.constants.spoil(name, f"line {line}: '{name}' has no value, as {why}. {remedy}")

    def _read_matlab(self, statement: Statement) -> None:
        text, line = statement.text, statement.line
        self._depth += bool(_OPENS.match(text)) - (
            text in ("end", "endif", "endfor") and self._depth > 0
        )
        self._skipped.append(statement)
        if match := _SET_BY_NAME.fullmatch(text):
            self._assign(match[1], None if self._depth else match[2], line)
        elif _SETS_ANY.search(text) or _SETS_ANY.search(self._script(text)):
            if not self._computed_at:
                raise ModelError(
                    f"line {line}: '{shortened(text)}' changes parameters in MATLAB, which cannot "
                    "be carried over. Write their values into the file."
                )
            self._later.setdefault("", line)
        elif (match := _ASSIGNED.match(text)) and match[1] in self.kinds:
            # Dynare would pass this to MATLAB, where it changes a copy and not the model's value.
            self._assign(match[1], None, line)
        elif match or _SEVERAL.match(text):
            self._assign_as_written(statement)

    def _script(self, text: str) -> str:
        """The MATLAB file beside this one that a line runs."""
        word = re.match(r"\w{1,63}", text)
        file = self._path.with_name(f"{word[0] if word else '_'}.m")
        return read_text(file) if file.is_file() else ""

    def _read_shocks(self, block: Statement) -> None:
        if "overwrite" in block.text:
            self._deviations, self._covariances = {}, {}
        name = ""
        for statement in block.body:
            word, _, rest = re.sub(r"^(\w+)\s*", r"\1 ", statement.text).partition(" ")
            word, (before, _, value) = word.lower(), rest.partition("=")
            names = [own.strip() for own in before.split(",")]
            name = names[0] if word == "var" else name
            try:
                with located(f"line {statement.line}"):
                    self._read_shock(word, names if value else [name], value or rest)
            except ModelError as error:
                self._deviations[name] = error
            self._skipped += [statement._replace(word="periods")] * (word == "periods")

    def _read_shock(self, word: str, names: list[str], text: str) -> None:
        def value() -> Expression:
            return expression_from(parsed(text), self.constants)

        if word == "stderr":
            self._deviations[names[0]] = value()
        elif word in ("var", "corr") and len(names) == 2:
            self._covariances[names[0], names[1]] = word == "corr", self.constants.value(value())
        elif word == "var" and text.strip() != names[0]:
            self._deviations[names[0]] = _root(value(), self.constants.value)

    def finished(self) -> Economy:
        economy, constants = self.economy, self.constants
        if not self._blocks["model"]:
            raise ModelError("there is no model block. Give the file that has 'model;'.")
        # Dynare runs this block when it computes, so the block has the last word on a parameter.
        computed_at = self._computed_at
        self._computed_at, self._is_solved, self._depth = 0, False, 0
        exogenous = [name for name, kind in self.kinds.items() if kind.startswith("varexo")]
        for name in exogenous:
            if name not in constants:
                constants.assign(name, ZERO)
        for statement in self._blocks["steady_state_model"]:
            self._assign_as_written(statement)
        for block in self._late_shocks:
            self._read_shocks(block)
        for name in economy.variables:
            try:
                economy.start |= {name: own} if (own := constants.meaning(name)) else {}
            except Unknowable:
                continue  # it is solved for
        scope = ModelScope(economy, self.kinds)
        equations_of(self._blocks["model"], scope, economy)
        self._set_innovations(exogenous)
        economy.hint = (
            "Give an initval block near it, or a steady_state_model block; a MATLAB steady-state "
            f"file such as {economy.name}_steadystate.m cannot be carried over."
        )
        self._note_skipped(computed_at, scope.parameters)
        return economy

    def _set_innovations(self, exogenous: list[str]) -> None:
        economy, value = self.economy, self.constants.value
        for name in exogenous:
            if isinstance(deviation := self._deviations.get(name, ZERO), ModelError):
                raise deviation
            mean = self.constants.meaning(name) or ZERO
            size = deviation if value(deviation) >= 0 else Apply("abs", (deviation,))
            economy.innovations[name] = Innovation(size, mean if value(mean) else ZERO)
        for pair, (is_correlation, given) in self._covariances.items():
            sizes = [value(economy.innovations.get(name, Innovation()).deviation) for name in pair]
            if all(sizes):
                economy.correlations[pair] = given / (1 if is_correlation else sizes[0] * sizes[1])

    def _note_skipped(self, computed_at: int, used: set[str]) -> None:
        if self._skipped:
            commands = listed(dict.fromkeys(own.word for own in self._skipped if own.word))
            count = len({own.line for own in self._skipped if not own.word})
            matlab = f"{count} line{'s' * (count > 1)} of MATLAB" * bool(count)
            self.economy.notes.append(f"Skipped: {'; '.join(filter(None, (commands, matlab)))}.")
        later = {name: line for name, line in self._later.items() if name in used or not name}
        if later:
            changes = (f"{name or 'some'} in line {line}" for name, line in later.items())
            self.economy.notes.append(
                f"The parameters are those at the first computing command, in line {computed_at}. "
                f"The file goes on to change {listed(changes)}: give such values with --set."
            )


def _root(variance: Expression, value: Callable[[Expression], float]) -> Expression:
    if not value(variance) >= 0:
        raise ModelError("a variance is negative. Correct it.")
    if operands(variance, "^")[1:] == (number(2),):
        return operands(variance, "^")[0]
    return variance if variance in (ZERO, ONE) else Apply("sqrt", (variance,))
