"""`setcorr prove`."""

from pathlib import Path

import click

from setcorr.cli.options import (
    duration,
    force_option,
    json_option,
    model_argument,
    output_option,
    set_option,
)
from setcorr.cli.output import note, print_json, say
from setcorr.cli.progress import quiet_option, tell_round
from setcorr.cli.saving import saved


@click.command("prove")
@model_argument
@output_option("The store to write, such as proof.zarr.", required=False)
@set_option
@click.option("--policy", type=click.Path(path_type=Path), help="A policy's store, to look near.")
@click.option("--width", type=float, help="The relative width to aim at.")
@click.option("--threads", type=int, help="By default all the cores that a rank has to itself.")
@click.option("--time-limit", callback=duration, metavar="TIME", help="End within, say, 10m.")
@quiet_option
@force_option
@json_option
def command(
    source: str,
    output: Path | None,
    parameters: dict[str, float | str],
    policy: Path | None,
    width: float | None,
    threads: int | None,
    time_limit: float | None,
    quiet: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Prove that an equilibrium exists, and enclose it.

    It exits with code 1, and says what stood in the way, if no state is proved.
    """
    from setcorr.analysis import stores
    from setcorr.economies.catalogue import load_model
    from setcorr.parallel.team import Team
    from setcorr.store.swap import check_output

    model = load_model(source, parameters)
    if output is not None:
        Team(threads).on_leader(lambda: check_output(output, force))
    from setcorr.proofs.prove import prove

    proof = prove(
        model,
        None if policy is None else stores.open(policy),
        width=width,
        threads=threads,
        time_limit=time_limit,
        progress=None if quiet else tell_round,
    )
    place = output and saved(proof.save, output, force)
    print_json(proof.summary()) if as_json else say(str(proof))
    note("Not saved: give -o to keep it." if place is None else f"Saved to {place}")
