"""`setcorr sweep`."""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from setcorr.cli.figures import figure_options
from setcorr.cli.options import (
    duration,
    force_option,
    grid_option,
    json_option,
    model_argument,
    number,
    output_option,
    reading,
    set_option,
)
from setcorr.cli.output import note, print_json, say
from setcorr.cli.progress import quiet_option
from setcorr.errors import InputError

if TYPE_CHECKING:
    from setcorr.analysis.parameters.table import SweptPoint
    from setcorr.views.style import Style

_STOPPED, _MOST_VALUES = 75, 100_000


def _values(name: str, text: str) -> list[float]:
    if ":" not in text:
        return [number(name, part) for part in text.split(",")]
    *ends, count = (Fraction(repr(number(name, part))) for part in text.split(":"))
    if len(ends) != 2 or count.denominator != 1 or not 2 <= count <= _MOST_VALUES:
        raise InputError(
            f"--over {name}={text} is not FIRST:LAST:COUNT, with a count of 2 or more. Write it "
            f"like {name}=0.5:2:31, or list the values with commas."
        )
    return [float(ends[0] + (ends[1] - ends[0]) * at / (count - 1)) for at in range(int(count))]


def _tell(point: "SweptPoint") -> None:
    note(f"{', '.join(f'{name} = {v:.6g}' for name, v in point.values.items())}: {point.verdict}")


@click.command("sweep")
@model_argument
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=FIRST:LAST:COUNT",
    callback=reading(_values),
    help="A parameter's values, or a list of them with commas. Once or twice.",
)
@output_option("The folder for the table and the figure.  [default: MODEL-sweep]", required=False)
@set_option
@grid_option
@click.option("--period", default=4, show_default=True, help="The longest cycle to search for.")
@click.option(
    "-y", "--y", metavar="NAME", help="What the diagram shows: a state or stored variable."
)
@click.option("--time-limit", callback=duration, metavar="TIME", help="For each point, say 5m.")
@click.option("--threads", type=int, help="By default all the cores that a rank has to itself.")
@click.option("--resume", is_flag=True, help="Keep the points that the folder has.")
@quiet_option
@force_option
@json_option
@figure_options
def command(
    source: str,
    over: dict[str, list[float]],
    output: Path | None,
    parameters: dict[str, float | str],
    y: str | None,
    resume: bool,
    quiet: bool,
    force: bool,
    as_json: bool,
    style: "Style",
    dpi: int,
    **options: Any,
) -> int:
    """Solve across one or two parameters, and draw the verdicts and the long run.

    Ranks share the points. SIGTERM and SIGUSR1 keep those that are done, and exit with code 75.
    """
    from setcorr.analysis.parameters.sweep import sweep
    from setcorr.economies.catalogue import load_model
    from setcorr.parallel.team import Team
    from setcorr.views.charts import draw_sweep
    from setcorr.views.style import save_figure

    if both := over.keys() & parameters.keys():
        raise InputError(f"'{both.pop()}' is both set and swept. Give one of the two.")
    folder, team = (output or Path(f"{Path(source).stem}-sweep")).expanduser(), Team()
    team.on_leader(lambda: _prepare(folder, resume, force))
    found = sweep(
        lambda values: load_model(source, parameters | values),
        over,
        output=folder,
        progress=None if quiet else _tell,
        **options,
    )
    print_json(found.as_dict()) if as_json else say(repr(found))

    def write() -> None:
        found.to_csv(folder / "sweep.csv", force=True)
        save_figure(draw_sweep(found, y, None, style).figure, folder / "sweep.png", True, dpi)

    team.on_leader(write)
    note(f"Wrote sweep.csv and sweep.png to {folder}.")
    if not found.complete:
        note("The sweep was stopped. To go on, run the same command with --resume.")
    return 0 if found.complete else _STOPPED


def _prepare(folder: Path, resume: bool, force: bool) -> None:
    if resume and force:
        raise InputError("--resume keeps the output and --force replaces it. Give one of them.")
    if folder.exists() and not (folder.is_dir() and (resume or force or not any(folder.iterdir()))):
        raise InputError(f"{folder} exists. Go on with --resume, or start afresh with --force.")
    for point in folder.glob("points/" + "[0-9a-f]" * 16 + ".json") if force else ():
        point.unlink()
