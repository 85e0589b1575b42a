"""`setcorr solve`."""

import re
from pathlib import Path

import click

from setcorr.cli.options import (
    force_option,
    grid_option,
    json_option,
    model_argument,
    output_option,
    set_option,
)
from setcorr.cli.output import note, print_json, say
from setcorr.cli.progress import showing_progress
from setcorr.errors import InputError

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def _duration(context: click.Context, parameter: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([smhd]?)", text.strip().lower()):
        return float(match[1]) * _SECONDS[match[2]]
    raise InputError(f"--time-limit {text} is not a duration. Write it like 90s, 30m or 2h.")


@click.command("solve")
@model_argument
@output_option("The store to write, such as growth.zarr.")
@set_option
@grid_option
@click.option("--width", type=float, help="Refine until no piece has a larger relative width.")
@click.option("--upright", is_flag=True, help="Keep the declared bounds as every window, untilted.")
@click.option("--threads", type=int, help="By default all cores, or one for each rank.")
@click.option("--time-limit", callback=_duration, metavar="TIME", help="Stop after, say, 2h.")
@click.option("--max-sweeps", type=int, help="Stop after this many sweeps.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
@force_option
@json_option
def command(
    source: str,
    output: Path,
    parameters: dict[str, float | str],
    grid: dict[str, int],
    width: float | None,
    upright: bool,
    threads: int | None,
    time_limit: float | None,
    max_sweeps: int | None,
    quiet: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Compute the set of all equilibria of a model, and save it."""
    from setcorr.economies.catalogue import load_model
    from setcorr.parallel.team import Team
    from setcorr.store.placing import check_output

    model, team = load_model(source, parameters), Team(threads)
    team.on_leader(lambda: check_output(output, force))
    from setcorr.sets.solve import solve

    with showing_progress(model.name, team.leads and not quiet) as progress:
        result = solve(
            model,
            grid,
            width=width,
            upright=upright,
            threads=threads,
            time_limit=time_limit,
            max_sweeps=max_sweeps,
            progress=progress,
        )
    result.save(output, force)
    if as_json:
        print_json(result.summary().as_dict())
    else:
        say(str(result.summary()))
    note(f"Saved to {output}")
