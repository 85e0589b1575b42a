"""Expand `@#` directives and `@{...}`, keeping the line that each piece of text came from."""

import re
from collections import ChainMap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from setcorr.errors import ModelError
from setcorr.imports.dynare.macro_values import Evaluator, Function, Macros, as_text, macro_tree
from setcorr.imports.economy import Overrides
from setcorr.imports.expressions import tidied
from setcorr.model import limits
from setcorr.model.fields import located
from setcorr.model.io.text_files import read_text

_DIRECTIVE = re.compile(r"\s*@#\s*([A-Za-z]+)(.*)", re.DOTALL)
_INSERTION = re.compile(r"@\{([^{}]*)\}")
_ENDS = {"if": "endif", "ifdef": "endif", "ifndef": "endif", "for": "endfor"}


class Line(NamedTuple):
    """An included file's lines have the number of the line that includes it."""

    number: int
    text: str


class _Directive(NamedTuple):
    line: int
    word: str
    argument: str
    body: list[Any]
    others: list["_Directive"]  # an if's further branches


class _Given(dict[str, Any]):
    """The user's value of a macro goes before the file's."""

    def __init__(self, overrides: Overrides) -> None:
        self._overrides = overrides

    def __contains__(self, name: object) -> bool:
        return self._overrides.get(str(name)) is not None

    def __missing__(self, name: str) -> Any:
        if (value := self._overrides.get(name)) is None:
            raise KeyError(name)
        if not isinstance(value, str):
            return value if isinstance(value, bool | list) else float(value)
        is_word = value.isidentifier() and value not in ("true", "false")
        return value if is_word else Evaluator().value(macro_tree(value), {})


def expanded(text: str, path: Path, overrides: Overrides) -> list[Line]:
    expansion = _Expansion(path, overrides)
    expansion.run(_nested(_lines(text)), None)
    return expansion.lines


def _lines(text: str) -> Iterator[Line]:
    """A directive goes on after a double backslash."""
    lines = enumerate(text.split("\n"), start=1)
    for number, line in lines:
        while _DIRECTIVE.match(line) and line.rstrip().endswith("\\\\"):
            line = line.rstrip()[:-2] + next(lines, (0, ""))[1]
        yield Line(number, line)


def _nested(lines: Iterator[Line]) -> list[Any]:
    top = _Directive(0, "", "", [], [])
    open_ones = [top]
    for line in lines:
        block = open_ones[-1]
        body = (block.others or [block])[-1].body
        if not (match := _DIRECTIVE.match(line.text)):
            body.append(line)
            continue
        own = _Directive(line.number, match[1].lower(), match[2].strip(), [], [])
        if own.word in ("else", "elseif") and _ENDS.get(block.word) == "endif":
            block.others.append(own)
        elif own.word == _ENDS.get(block.word):
            open_ones.pop()
        elif own.word in ("else", "elseif", *_ENDS.values()):
            raise ModelError(
                f"line {own.line}: @#{own.word} has no opening. Add one, or remove it."
            )
        else:
            body.append(own)
            open_ones += [own] * (own.word in _ENDS)
    if (block := open_ones[-1]) is not top:
        raise ModelError(
            f"line {block.line}: @#{block.word} never ends. Add @#{_ENDS[block.word]}."
        )
    return top.body


class _Expansion:
    def __init__(self, path: Path, overrides: Overrides) -> None:
        self.lines: list[Line] = []
        self._folders, self._evaluator, self._size = [path.parent], Evaluator(), 0
        self._defined: dict[str, Any] = {}
        self._macros: Macros = ChainMap(_Given(overrides), self._defined)
        self._overrides = overrides

    def run(self, parts: list[Any], shown_as: int | None) -> None:
        for part in parts:
            self._evaluator.spend()
            number = shown_as or part[0]
            if isinstance(part, Line):
                with located(f"line {number}"):
                    self._write(Line(number, _INSERTION.sub(self._inserted, part.text)))
                continue
            with located(f"line {number}"):
                bodies = self._bodies(part)
            for values, body in bodies:
                self._defined |= values
                self.run(body, number if part.word == "include" else shown_as)

    def _write(self, line: Line) -> None:
        self.lines.append(line)
        self._size += len(line.text)
        limits.require_at_most(self._size, limits.MODEL_FILE_BYTES, "characters", "Loop less.")

    def _inserted(self, match: re.Match[str]) -> str:
        try:
            return as_text(self._value(match[1]))
        except ModelError:
            if re.search("//|%", match.string[: match.start()]):  # in a comment
                return match[0]
            raise

    def _value(self, text: str) -> Any:
        return self._evaluator.value(macro_tree(text), self._macros)

    def _bodies(self, directive: _Directive) -> list[tuple[dict[str, Any], list[Any]]]:
        """The parts that a directive stands for, each with the macros to set before it."""
        argument = directive.argument
        match directive.word:
            case "if" | "ifdef" | "ifndef":
                branches = (own for own in (directive, *directive.others) if self._is_taken(own))
                return [({}, own.body)] if (own := next(branches, None)) else []
            case "for":
                turns = self._evaluator.turns(macro_tree(argument, "loop"), self._macros)
                return [(values, directive.body) for values in turns]
            case "include":
                path = self._found(as_text(self._value(argument)))
                with located(path.name):
                    return [({}, _nested(_lines(tidied(read_text(path)))))]
            case "define":
                name, targets, tree = macro_tree(argument, "definition").children
                self._overrides.get(str(name))
                if targets is not None:
                    return [({str(name): Function([*map(str, targets.children)], tree)}, [])]
                value = 1.0 if tree is None else self._evaluator.value(tree, self._macros)
                return [({str(name): value}, [])]
            case "includepath":
                self._folders.append(self._folders[0] / as_text(self._value(argument)))
            case "error":
                raise ModelError(f"the file stops itself with '{as_text(self._value(argument))}'.")
            case word if word not in ("echo", "echomacrovars", "line"):
                raise ModelError(f"@#{word} is no directive. Correct it.")
        return []

    def _is_taken(self, branch: _Directive) -> bool:
        if branch.word in ("ifdef", "ifndef"):
            name = re.split(r"\W", branch.argument)[0]
            return (name in self._macros) == (branch.word == "ifdef")
        return branch.word == "else" or bool(self._value(branch.argument))

    def _found(self, name: str) -> Path:
        places = [folder / name.replace("\\", "/") for folder in self._folders]
        if (found := next((place for place in places if place.is_file()), None)) is None:
            raise ModelError(f"the included file '{name}' is not there. Put it beside this one.")
        return found
