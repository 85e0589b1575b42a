"""The options of every command that draws."""

import functools
import re
from collections.abc import Callable
from typing import Any

import click

from setcorr.cli.options import number
from setcorr.errors import InputError


def _pair(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    if len(parts := re.split("[:,x]", text)) != 2:
        raise InputError(f"{option.opts[0]} {text} is not two numbers. Write it like 4:6.")
    return tuple(number(option.opts[0], part) for part in parts)


def figure_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """style: Style, and dpi: int."""

    @click.option("--title", help="Replace the title; '' leaves it out.")
    @click.option("--xlabel", help="Replace the label across.")
    @click.option("--ylabel", help="Replace the label up.")
    @click.option("--xlim", callback=_pair, metavar="LOW:HIGH", help="The range across.")
    @click.option("--ylim", callback=_pair, metavar="LOW:HIGH", help="The range up.")
    @click.option("--size", "inches", callback=_pair, metavar="WxH", help="In inches, as 6x4.")
    @click.option("--dpi", type=click.IntRange(20, 2400), default=200, help="Pixels per inch.")
    @functools.wraps(command)
    def styled(**given: Any) -> Any:
        from setcorr.views.style import Style

        parts = {key: given.pop(key) for key in ("title", "xlabel", "ylabel", "xlim", "ylim")}
        style = Style(**parts, size=given.pop("inches"), is_detached=True)
        return command(style=style, **given)

    return styled
