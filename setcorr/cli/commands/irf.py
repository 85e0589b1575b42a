"""`setcorr irf`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from setcorr.cli.figures import figure_options
from setcorr.cli.options import (
    force_option,
    json_option,
    model_argument,
    names_option,
    number,
    reading,
    set_option,
)
from setcorr.cli.output import note, print_json, say
from setcorr.cli.sources import model_or_store
from setcorr.parallel.launcher import speaks

if TYPE_CHECKING:
    from setcorr.views.style import Style


@click.command("irf")
@model_argument
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    type=click.Path(path_type=Path),
    help="A .csv table, or a .png, .pdf or .svg figure. Repeatable.",
)
@set_option
@click.option("--shock", metavar="NAME", help="The shock to move.  [default: the first]")
@click.option("--impulse", type=float, help="By how much.  [default: a standard deviation]")
@click.option("--periods", default=40, show_default=True)
@names_option
@click.option(
    "--start",
    multiple=True,
    metavar="NAME=VALUE",
    callback=reading(number),
    help="A state's first value; by default that of the stochastic steady state. Repeatable.",
)
@force_option
@json_option
@figure_options
def command(
    source: str,
    outputs: tuple[Path, ...],
    parameters: dict[str, float | str],
    shock: str | None,
    impulse: float | None,
    periods: int,
    names: list[str],
    start: dict[str, float],
    force: bool,
    as_json: bool,
    style: "Style",
    dpi: int,
) -> None:
    """Print or draw impulse responses, with proved bands where there is a proof.

    MODEL may also be the store of a set, a policy or a proof.
    """
    from setcorr.analysis.steady.responses import irf
    from setcorr.views.files import check_file
    from setcorr.views.style import FORMATS, save_figure

    if not speaks():
        return
    kinds = [check_file(output, [".csv", *FORMATS], force) for output in outputs]
    given = model_or_store(source, parameters)
    found = irf(given, shock, periods=periods, size=impulse, names=names or None, start=start)
    print_json(found.as_dict()) if as_json else say(repr(found))
    for output, kind in zip(outputs, kinds, strict=True):
        if kind == ".csv":
            found.to_csv(output, force)
        else:
            import numpy as np

            from setcorr.views.charts import draw_responses

            panels = np.ravel(draw_responses(found, None, None, style))
            save_figure(panels[0].figure, output, force, dpi)
        note(f"Wrote {output}.")
