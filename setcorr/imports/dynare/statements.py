"""Divide a file into Dynare's statements and blocks, and MATLAB's lines.

As in Dynare, a statement begins with a command or a declared name and ends at a semicolon. Any
other line is MATLAB's.
"""

import bisect
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from setcorr.errors import ModelError
from setcorr.imports.dynare.macros import Line


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


BLOCKS = _words(
    """model steady_state_model initval endval histval shocks mshocks estimated_params
    estimated_params_init estimated_params_bounds estimated_params_remove observation_trends
    deterministic_trends optim_weights osr_params_bounds homotopy_setup
    conditional_forecast_paths svar_identification moment_calibration irf_calibration
    ramsey_constraints epilogue matched_moments matched_irfs matched_irfs_weights
    occbin_constraints filter_initial_state shock_groups init2shocks generate_irfs
    heteroskedastic_shocks model_replace pac_target_info"""
)
# The parameters are read as they stand at the first of these, and the shocks at the first solve.
SOLVING = _words(
    """stoch_simul simul perfect_foresight_setup perfect_foresight_solver estimation
    calib_smoother extended_path osr identification dynare_sensitivity sensitivity
    method_of_moments perfect_foresight_with_expectation_errors_setup occbin_solver"""
)
COMPUTING = SOLVING | {"steady", "check"}
_COMMANDS = COMPUTING | BLOCKS
_COMMANDS |= _words(
    """var varexo varexo_det parameters predetermined_variables model_local_variable trend_var
    log_trend_var change_type var_remove model_remove model_options planner_objective
    ramsey_model ramsey_policy discretionary_policy external_function
    load_params_and_steady_state varobs varexobs osr_params rplot shock_decomposition
    realtime_shock_decomposition plot_shock_decomposition forecast conditional_forecast
    plot_conditional_forecast evaluate_planner_objective occbin_setup occbin_graph
    initval_file histval_file dynatype dynasave unit_root_vars resid model_diagnostics model_info
    save_params_and_steady_state write_latex_dynamic_model write_latex_static_model
    write_latex_original_model write_latex_steady_state_model initial_condition_decomposition
    squeeze_shock_decomposition smoother2histval model_comparison bvar_density bvar_forecast"""
)
_COMMENT = r"(?P<comment>(?://|%)[^\n]*|/\*.*?(?:\*/|\Z))"
_SPACE = re.compile(rf"(?:[\s;]|{_COMMENT})*+", re.DOTALL)
_WORD = re.compile(r"([^\W\d]\w*)\s*(?:(=(?!=))|(\.))?")
_IN_DYNARE = re.compile(rf"""{_COMMENT}|'[^'\n]*'|"[^"\n]*"|\$[^$\n]*\$|(?P<end>;)""", re.DOTALL)
# After a name or a bracket, a quote transposes.
_IN_MATLAB = re.compile(
    rf"""{_COMMENT}|(?P<more>\.\.\.[^\n]*\n)|(?<![\w)\]}}.'])'[^'\n]*'|"[^"\n]*"|(?P<open>[(\[{{])"""
    r"|(?P<close>[)\]}])|(?P<part>[;,])|(?P<end>\n|\Z)",
    re.DOTALL,
)
_VERBATIM_END = re.compile(r"(?im)^\s*end\s*;")


class Statement(NamedTuple):
    """`word` is the command in lower case, "=" for an assignment, or "" for a piece of MATLAB."""

    line: int
    word: str
    text: str
    body: Sequence["Statement"] = ()


class Scanner:
    """`declared` is read as the statements are taken, so it may grow meanwhile."""

    def __init__(self, lines: Sequence[Line], declared: Collection[str]) -> None:
        self._text, self._at = "\n".join(line.text for line in lines), 0
        self._starts = [0, *itertools.accumulate(len(line.text) + 1 for line in lines)]
        self._numbers, self._declared = [line.number for line in lines], declared

    def __iter__(self) -> Iterator[Statement]:
        while self._skip():
            match = _WORD.match(self._text, self._at)
            name, is_assigned = (match[1], bool(match[2])) if match else ("", False)
            is_field = bool(match and match[3])
            word = "" if is_assigned or is_field else name.lower()
            if is_assigned and name in self._declared:
                yield self._statement("=")
            elif word == "verbatim":
                yield from self._verbatim()
            elif word in BLOCKS:
                yield self._block(self._statement(word))
            elif word in _COMMANDS:
                yield self._statement(word)
            else:
                yield from self._matlab()

    @property
    def _line(self) -> int:
        return self._numbers[min(bisect.bisect(self._starts, self._at), len(self._numbers)) - 1]

    def _skip(self) -> bool:
        """Pass over space and comments. Returns whether anything is left."""
        match = _SPACE.match(self._text, self._at)
        self._at = match.end() if match else self._at
        return self._at < len(self._text)

    def _statement(self, word: str) -> Statement:
        line, pieces = self._line, []
        for match in _IN_DYNARE.finditer(self._text, self._at):
            if match.lastgroup:
                pieces.append(self._text[self._at : match.start()])
                self._at = match.end()
            if match.lastgroup == "end":
                return Statement(line, word, " ".join(pieces).strip())
        if word in BLOCKS or word in ("=", "var", "varexo", "parameters"):
            raise ModelError(f"line {line}: the statement never ends. Add ';'.")
        self._at = len(self._text)
        return Statement(line, word, word)

    def _block(self, opening: Statement) -> Statement:
        body: list[Statement] = []
        while self._skip():
            if (statement := self._statement(opening.word)).text.lower() == "end":
                return opening._replace(body=body)
            body.append(statement)
        raise ModelError(f"line {opening.line}: the {opening.word} block never ends. Add 'end;'.")

    def _verbatim(self) -> Iterator[Statement]:
        self._statement("verbatim")
        end = _VERBATIM_END.search(self._text, self._at)
        first, last = end.span() if end else (len(self._text), len(self._text))
        while self._skip() and self._at < first:
            yield from self._matlab()
        self._at = max(self._at, last)

    def _matlab(self) -> Iterator[Statement]:
        """The commands of a line, which goes on within square brackets and after three dots."""
        line, pieces, brackets = self._line, [], list[str]()
        for match in _IN_MATLAB.finditer(self._text, self._at):
            kind = match.lastgroup
            if kind in ("open", "close"):
                brackets = [*brackets, match[0]] if kind == "open" else brackets[:-1]
            is_last = kind == "end" and not (match[0] and {"[", "{"} & {*brackets})
            is_over = is_last or (kind == "part" and not brackets)
            if is_over or kind in ("comment", "more"):
                pieces.append(self._text[self._at : match.start()])
                self._at = match.end()
            if is_over:
                text, pieces = " ".join(pieces).strip(), []
                yield from [Statement(line, "", text)] * bool(text)
            if is_last:
                return
