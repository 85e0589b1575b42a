"""`setcorr negishi`."""

from pathlib import Path

import click

from setcorr.cli.options import json_option, number, point_argument, set_option, shock_option
from setcorr.cli.output import print_json, say
from setcorr.errors import InputError


@click.command("negishi")
@click.argument("source")
@point_argument
@click.option("--wealth", required=True, metavar="NUMBER", help="The initial wealth.")
@click.option("--name", help="What is wealth in the model.  [default: entering_wealth2]")
@shock_option
@set_option
@json_option
def command(
    source: str,
    point: dict[str, float],
    wealth: str,
    name: str | None,
    shock: int,
    parameters: dict[str, float | str],
    as_json: bool,
) -> None:
    """Find every initial share that supports a wealth, or say that none does.

    SOURCE is a model, or the store of a policy or a set. Give every state but the one sought.
    """
    from setcorr.analysis.negishi import negishi_map
    from setcorr.economies.catalogue import load_model

    amount, path = number("wealth", wealth), Path(source).expanduser()
    stored = (path / "zarr.json").exists() or path.suffix.lower() in (".zarr", ".zip")
    if stored and parameters:
        raise InputError(f"{source} is solved already, so --set cannot apply. Give the model.")
    found = negishi_map(
        path if stored else load_model(source, parameters), amount, name=name, at=point, shock=shock
    )
    if as_json:
        print_json(found.as_dict())
    else:
        say(str(found))
