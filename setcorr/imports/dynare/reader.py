"""What the statements of a .mod file mean, up to its first computing command."""

import re
from contextlib import suppress
from pathlib import Path

from setcorr.errors import ModelError
from setcorr.imports.assignments import Unknowable
from setcorr.imports.dated import ZERO
from setcorr.imports.dynare.branches import Branches
from setcorr.imports.dynare.equations import ModelScope, equations_of
from setcorr.imports.dynare.estimation import starts_in
from setcorr.imports.dynare.macros import expanded
from setcorr.imports.dynare.shocks import ShockSizes
from setcorr.imports.dynare.statements import COMPUTING, SOLVING, Scanner, Statement
from setcorr.imports.economy import Economy, Overrides, listed
from setcorr.imports.expressions import expression_from, parsed
from setcorr.model.fields import located, require_known, shortened
from setcorr.model.io.text_files import read_text
from setcorr.model.language.syntax import Expression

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
_SETS_VARIANCE = re.compile(r"(M_\.)?Sigma_e\b[^=]*=(?!=)")
_TARGET = re.compile(r"([^\W\d]\w*)\s*[-+*/^]?=(?!=)")
_READ_LAST = ("model", "steady_state_model", "estimated_params", "estimated_params_init")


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
        self._blocks: dict[str, list[Statement]] = {word: [] for word in _READ_LAST}
        self._sizes, self._branches = ShockSizes(economy, self.kinds), Branches(self.constants)
        self._late_shocks: list[tuple[Statement, bool]] = []
        self._skipped: list[Statement] = []
        self._changed_later: dict[str, int] = {}  # by parameter, the line
        self._computed_at, self._is_solved = 0, False

    def take(self, statement: Statement) -> None:
        word, line = statement.word, statement.line
        if word in _REFUSED:
            raise ModelError(f"line {line}: {word} cannot be carried over. {_REFUSED[word]}.")
        if word in (*_KINDS, "predetermined_variables"):
            with located(f"line {line}"):
                self._declare(statement)
        elif word in self._blocks:
            self._blocks[word] += statement.body
            self._skipped += [statement] * word.startswith("estimated")
        elif not word:
            self._read_matlab(statement)
        elif self._branches.is_skipped:
            return
        elif word == "=":
            self._assign_as_written(statement)
        elif word in ("initval", "endval") and not self._computed_at:
            for assignment in statement.body:
                self._assign_as_written(assignment)
        elif word == "homotopy_setup" and not self._computed_at:
            for entry in statement.body:  # the steady state is that at the end of the path
                fields = entry.text.split(",")
                self._assign(fields[0].strip(), fields[-1], entry.line)
        elif word == "shocks" and not self._is_solved:
            own = statement, self._branches.is_uncertain
            if self._computed_at:  # they may use what the steady state sets
                self._late_shocks.append(own)
            else:
                self._sizes.read(*own)
            paths = (entry for entry in statement.body if entry.text.lower().startswith("periods"))
            self._skipped += [entry._replace(word="periods") for entry in paths]
        else:
            self._computed_at = self._computed_at or line * (word in COMPUTING)
            self._is_solved |= word in SOLVING
            self._skipped += [statement] * (word not in ("model_local_variable", "model_options"))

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
                require_known([name], economy.variables, "variable")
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
            self._assign(match[1], None if match[2] else match[3], statement.line)
        else:
            raise ModelError(f"line {statement.line}: expected name = value. Correct it.")

    def _assign(self, name: str, text: str | None, line: int) -> None:
        """Without text, MATLAB sets the name in a way that is not followed."""
        is_parameter = self.kinds.get(name) == "parameters"
        if self._is_solved or (self._computed_at and name in self.kinds and name in self.constants):
            if is_parameter:
                self._changed_later.setdefault(name, line)
            return
        remedy = f"Give it a number in the file{f', or with --set {name}=VALUE' * is_parameter}."
        given = self._overrides.get(name) if is_parameter else None
        text = None if self._branches.is_uncertain else text
        try:
            if (text := text if given is None else str(given)) is None:
                raise ModelError("MATLAB sets it")
            self.constants.assign(name, expression_from(parsed(text), self.constants))
        except Unknowable as cause:
            is_first = is_parameter and "needs" not in str(cause)
            more = f" The parameter '{name}' needs it." if is_first else ""
            self.constants.spoil(name, f"{cause}{more}")
        except ModelError as error:
            why = str(error).split(". ")[0].rstrip(".")
            self.constants.spoil(name, f"line {line}: '{name}' has no value, as {why}. {remedy}")

    def _read_matlab(self, statement: Statement) -> None:
        text, line = statement.text, statement.line
        self._skipped.append(statement)
        is_control = self._branches.follow(text)
        if self._branches.is_skipped:
            return
        if match := _SET_BY_NAME.fullmatch(text):
            self._assign(match[1], match[2], line)
        elif _SETS_ANY.search(text) or _SETS_ANY.search(self._script(text)):
            if not self._computed_at:
                raise ModelError(
                    f"line {line}: '{shortened(text)}' changes parameters in MATLAB, which cannot "
                    "be carried over. Write their values into the file."
                )
            self._changed_later.setdefault("", line)
        elif is_control:  # a loop's counter, or a command that no comma sets apart
            for name in _TARGET.findall(text):
                self._assign(name, None, line)
        elif _SETS_VARIANCE.match(text) and not self._is_solved:
            self.economy.notes.append(
                f"Line {line} sets variances in MATLAB, which is not followed. Give them in a "
                "shocks block, or with --set NAME.stderr=0.01."
            )
        elif (match := _ASSIGNED.match(text)) and match[1] in self.kinds:
            # Dynare would pass this to MATLAB, where it changes a copy and not the model's value.
            self._assign(match[1], None, line)
        elif match or _SEVERAL.match(text):
            self._assign_as_written(statement)
        else:
            self._forget_changed(statement)

    def _forget_changed(self, statement: Statement) -> None:
        """MATLAB's own names may be changed by `+=`, by `load` or by a script."""
        text = statement.text
        changed = _TARGET.findall(self._script(text))
        changed += [match[1]] if (match := _TARGET.match(text)) else []
        changed += re.findall(r"\w+", text)[2:] if re.match(r"load\b", text) else []
        for name in changed:
            if name in self.constants and name not in self.kinds:
                self._assign(name, None, statement.line)

    def _script(self, text: str) -> str:
        """The MATLAB file beside this one that a line runs."""
        word = re.match(r"\w{1,63}", text)
        file = self._path.with_name(f"{word[0] if word else '_'}.m")
        return read_text(file) if file.is_file() else ""

    def finished(self) -> Economy:
        economy, constants = self.economy, self.constants
        if not self._blocks["model"]:
            raise ModelError("there is no model block. Give the file that has 'model;'.")
        # Dynare runs this block when it computes, so the block has the last word on a parameter.
        computed_at = self._computed_at
        self._computed_at, self._is_solved, self._branches = 0, False, Branches(constants)
        exogenous = [name for name, kind in self.kinds.items() if kind.startswith("varexo")]
        for name in exogenous:
            if name not in constants:
                constants.assign(name, ZERO)
        guesses = self._values_of_variables()
        self._start_estimation(exogenous)
        for statement in self._blocks["steady_state_model"]:
            self._assign_as_written(statement)
        for late in self._late_shocks:
            self._sizes.read(*late)
        economy.start = guesses | self._values_of_variables()
        scope = ModelScope(economy, self.kinds)
        equations_of(self._blocks["model"], scope, economy)
        self._sizes.set_innovations(exogenous, self._overrides)
        economy.hint = (
            "Give an initval block near it, or a steady_state_model block; a MATLAB steady-state "
            f"file such as {economy.name}_steadystate.m cannot be carried over."
        )
        self._note_skipped(computed_at, scope.parameters | self._late_names())
        return economy

    def _values_of_variables(self) -> dict[str, Expression]:
        """Those that MATLAB would work out are left to be solved for."""
        values = {}
        for name in self.economy.variables:
            with suppress(Unknowable):
                if own := self.constants.meaning(name):
                    values[name] = own
        return values

    def _start_estimation(self, exogenous: list[str]) -> None:
        entries = self._blocks["estimated_params"] + self._blocks["estimated_params_init"]
        starts = {(start.name, start.is_deviation): start for start in starts_in(entries)}
        calibrated = self._sizes.deviations.keys() | self._late_names()
        taken = []
        for line, name, is_deviation, text in starts.values():
            if is_deviation and name in exogenous and name not in calibrated:
                with located(f"line {line}"):
                    self._sizes.deviations[name] = expression_from(parsed(text), self.constants)
                taken.append(f"the stderr of {name}")
            elif self.kinds.get(name) == "parameters" and name not in self.constants:
                self._assign(name, text, line)
                taken.append(name)
        if taken:
            self.economy.notes.append(
                f"Nothing is estimated, so these stay where estimation starts: {listed(taken)}."
            )

    def _late_names(self) -> set[str]:
        """The words of the shocks blocks that come after the first computing command."""
        entries = (entry for block, _ in self._late_shocks for entry in block.body)
        return {word for entry in entries for word in re.findall(r"\w+", entry.text)}

    def _note_skipped(self, computed_at: int, used: set[str]) -> None:
        if self._skipped:
            commands = listed(dict.fromkeys(own.word for own in self._skipped if own.word))
            count = len({own.line for own in self._skipped if not own.word})
            matlab = f"{count} line{'s' * (count > 1)} of MATLAB" * bool(count)
            self.economy.notes.append(f"Skipped: {'; '.join(filter(None, (commands, matlab)))}.")
        later = {name: at for name, at in self._changed_later.items() if name in used or not name}
        if later:
            changes = (f"{name or 'some'} in line {line}" for name, line in later.items())
            self.economy.notes.append(
                f"The parameters are those at the first computing command, in line {computed_at}. "
                f"The file goes on to change {listed(changes)}: give such values with --set."
            )
