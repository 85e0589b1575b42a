"""`setcorr new`"""

import click

from setcorr.cli.options import set_option
from setcorr.cli.output import say
from setcorr.economies.catalogue import built_in_text


@click.command()
@click.argument("name")
@set_option
def command(name: str, parameters: dict[str, float | str]) -> None:
    """Print a built-in model as a file to edit.

    For example: setcorr new growth > mine.toml
    """
    say(built_in_text(name, parameters).rstrip("\n"))
