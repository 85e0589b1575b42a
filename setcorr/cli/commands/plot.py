"""`setcorr plot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from setcorr.cli.figures import figure_options
from setcorr.cli.options import force_option, number, output_option, reading, store_argument
from setcorr.cli.output import note

if TYPE_CHECKING:
    from setcorr.views.style import Style


@click.command("plot")
@store_argument
@output_option("A .png, .pdf or .svg. [default: beside the store, as .png]", required=False)
@click.option(
    "--kind",
    type=click.Choice(["set", "width", "pieces", "verdict", "convergence"]),
    default="set",
    show_default=True,
    help="The set, a map of its width, pieces or verdict, or its progress by sweep.",
)
@click.option("-x", "--x", metavar="NAME", help="Across: any name, such as k or k(+1), or 'shock'.")
@click.option("-y", "--y", metavar="NAME", help="Up: likewise.")
@click.option("--shock", type=int, multiple=True, help="Show this shock. Repeatable.")
@click.option(
    "--at",
    multiple=True,
    metavar="NAME=VALUE",
    callback=reading(number),
    help="Slice here. Other states are sliced at their midpoints. Repeatable.",
)
@click.option("--project", is_flag=True, help="Show the other states' whole ranges, not a slice.")
@click.option(
    "--overlay",
    "overlays",
    multiple=True,
    type=click.Path(path_type=Path),
    help="Draw a second store, a policy's store, or a path in a CSV file. Repeatable.",
)
@force_option
@figure_options
def command(
    store: Path,
    output: Path | None,
    overlays: tuple[Path, ...],
    style: "Style",
    dpi: int,
    force: bool,
    **view: Any,
) -> None:
    """Draw a set, its width, its pieces, its verdicts or its convergence; or a policy."""
    from setcorr.analysis.stores import open_solution
    from setcorr.store.reader import retrying
    from setcorr.views.files import beside, check_file
    from setcorr.views.style import FORMATS, save_figure

    output = output or beside(store, ".png")
    check_file(output, FORMATS, force)

    def draw() -> Any:
        result = open_solution(store)
        from setcorr.views.plot import drawn

        axes = (*getattr(result, "states", ()), *getattr(result, "variables", ()))
        names = [axis.name for axis in axes]
        names += [view[side] for side in "xy" if view[side] not in (None, "shock", *names)]
        things, labels = [_overlay(path, names) for path in overlays], [p.stem for p in overlays]
        return drawn(result, style, overlays=things, labels=labels, **view)

    save_figure(retrying(draw).figure, output, force, dpi)
    note(f"Wrote {output}.")


def _overlay(path: Path, names: list[str]) -> Any:
    from setcorr.analysis import stores
    from setcorr.views.paths import PathFile

    is_table = path.is_file() and path.suffix.lower() != ".zip"
    return PathFile(path, names) if is_table else stores.open_solution(path)
