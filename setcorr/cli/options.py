"""Arguments and options that several commands share. Each comment gives the parameter it fills."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from setcorr.errors import InputError

if TYPE_CHECKING:
    from setcorr.sets.result.result import Result

Parsed = TypeVar("Parsed")
# Only a comma before the next NAME= separates, so that `a=min(b,c)` stays whole.
_SEPARATOR = re.compile(r",(?=\s*[^\W\d][\w()+'.]*\s*=)")

_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def assignments(texts: Iterable[str], parse: Callable[[str, str], Parsed]) -> dict[str, Parsed]:
    """Read NAME=VALUE words, each of which may hold several with commas between."""
    values: dict[str, Parsed] = {}
    for text in (part for word in texts for part in _SEPARATOR.split(word)):
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise InputError(f"'{text}' is not NAME=VALUE. Write it like k=1.5, without spaces.")
        if name in values:
            raise InputError(f"'{name}' is given twice. Give it once.")
        values[name] = parse(name, value)
    return values


def number(name: str, text: str) -> float:
    """A finite number, which may be a fraction."""
    top, slash, bottom = text.replace("\N{MINUS SIGN}", "-").partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{name}={text} is not a finite number. Write it like {name}=1.5.")
    return value


def _number_or_expression(name: str, text: str) -> float | str:
    for kind in (int, float):
        try:
            value = kind(text)
        except ValueError:
            continue
        if isinstance(value, int) or math.isfinite(value):
            return value
    return text


def _count(name: str, text: str) -> int:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not (value >= 1 and value.is_integer()):
        raise InputError(f"--grid {name}={text}: give a whole number of cells, 1 or more.")
    return int(value)


def reading(parse: Callable[[str, str], Any]) -> Callable[..., dict[str, Any]]:
    """A click callback that turns NAME=VALUE words into a dict."""
    return lambda context, parameter, texts: assignments(texts, parse)


# source: str, for `load_model(source, parameters)`
model_argument = click.argument("source", metavar="MODEL")
# store: Path
store_argument = click.argument("store", type=click.Path(path_type=Path))
# point: dict[str, float]
point_argument = click.argument(
    "point", nargs=-1, metavar="[NAME=VALUE]...", callback=reading(number)
)
# parameters: dict[str, float | str]
set_option = click.option(
    "--set",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    callback=reading(_number_or_expression),
    help="Replace a parameter by a number or an expression. Repeatable.",
)
# grid: dict[str, int]
grid_option = click.option(
    "--grid",
    multiple=True,
    metavar="NAME=CELLS",
    callback=reading(_count),
    help="The number of cells on an axis. Repeatable.",
)
# shock: int
shock_option = click.option(
    "--shock", type=int, default=0, show_default=True, help="The shock, counted from 0."
)
# start: dict[str, float]
start_option = click.option(
    "--start",
    multiple=True,
    metavar="NAME=VALUE",
    callback=reading(number),
    help="A state's first value, or for a set a variable's; by default mid-range. Repeatable.",
)
# rule: str | None
rule_option = click.option(
    "--rule",
    type=click.Choice(["nearest", "lowest", "highest", "random"]),
    help="How to pick among a set's continuations.  [default: nearest]",
)
# by: str | None
by_option = click.option("--by", metavar="NAME", help="What the rule goes by.")
# as_json: bool
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
# force: bool
force_option = click.option("--force", is_flag=True, help="Replace the output if it exists.")


def output_option(help: str, required: bool = True) -> Callable[[Any], Any]:
    """output: Path, or None if it is optional and absent."""
    return click.option(
        "-o", "--output", type=click.Path(path_type=Path), required=required, help=help
    )


def _split_names(
    context: click.Context, parameter: click.Parameter, texts: Iterable[str]
) -> list[str]:
    """Only a comma outside parentheses separates, so that `max(a,b)` stays whole."""
    names = []
    for text in texts:
        depth, start = 0, 0
        for at, character in enumerate(text + ","):
            depth += (character in "([") - (character in ")]")
            if character == "," and (depth <= 0 or at == len(text)):
                names.append(text[start:at].strip())
                start = at + 1
    return [name for name in names if name]


# names: list[str]
names_option = click.option(
    "--names",
    "--name",
    "names",
    multiple=True,
    metavar="NAME,...",
    callback=_split_names,
    help="Give these, stored or not: variables, definitions, or next states as k(+1).",
)


def names_options(command: Any) -> Any:
    """names: list[str], and every: bool; `chosen_names` joins them."""
    every = "Give every variable, next state and definition."
    return names_option(click.option("--all", "every", is_flag=True, help=every)(command))


def chosen_names(result: "Result", names: list[str], every: bool) -> list[str] | None:
    if not every:
        return names or None
    from setcorr.model.names import every_name

    return [*every_name(result.model), *names]


def duration(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    written, part = text.strip().lower(), r"(\d+\.?\d*|\.\d+)\s*(min|[smhd]|$)\s*"
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", written):
        written = "{}d{}h{}m{}s".format(*clock.groups("0"))
    seconds = sum(float(number) * _SECONDS[unit] for number, unit in re.findall(part, written))
    if re.sub(part, "", written) or not seconds:
        raise InputError(
            f"{parameter.opts[0]} {text} is not a duration above zero. "
            "Write it like 90s, 30m, 2h or 11:50:00."
        )
    return seconds
