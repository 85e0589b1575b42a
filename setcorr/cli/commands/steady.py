"""`setcorr steady`."""

import click

from setcorr.cli.options import json_option, model_argument, set_option
from setcorr.cli.output import print_json, say
from setcorr.cli.sources import model_or_store
from setcorr.text import columns


@click.command("steady")
@model_argument
@set_option
@click.option("--stochastic", is_flag=True, help="Also where it rests if agents expect shocks.")
@json_option
def command(
    source: str, parameters: dict[str, float | str], stochastic: bool, as_json: bool
) -> None:
    """Print the steady state, with the shocks at their means.

    MODEL may also be a store. The values are found numerically; `cycles` proves those of a model
    without shocks.
    """
    from setcorr.analysis.steady.steady_state import steady_state
    from setcorr.errors import SetcorrError

    given, found = model_or_store(source, parameters), {}
    try:
        found["deterministic"] = steady_state(given)
    except SetcorrError:  # with risk there may be one all the same, as for a saver who is patient
        if not stochastic:
            raise
    if stochastic:
        found["stochastic"] = steady_state(given, stochastic=True)
    if as_json:
        print_json(found)
        return
    names = dict.fromkeys(name for values in found.values() for name in values)
    rows = [["", *found]]
    rows += [[n, *(f"{v[n]:.10g}" if n in v else "" for v in found.values())] for n in names]
    say(columns(rows))
