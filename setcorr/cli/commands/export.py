"""`setcorr export`."""

from pathlib import Path

import click

from setcorr.cli.options import (
    chosen_names,
    force_option,
    names_options,
    output_option,
    store_argument,
)
from setcorr.cli.output import note


@click.command("export")
@store_argument
@output_option("The table to write: .csv, or .mat for MATLAB.")
@names_options
@force_option
def command(store: Path, output: Path, names: list[str], every: bool, force: bool) -> None:
    """Write a set's pieces or a policy's values as CSV, or for MATLAB."""
    from setcorr.analysis.stores import open_solution
    from setcorr.store.reader import retrying
    from setcorr.views.export import export

    def write() -> tuple[int, str]:
        result = open_solution(store)
        if not hasattr(result, "is_empty"):
            return export(result, output, force, None if every else names or None), "point"
        chosen = chosen_names(result, names, every)
        return export(result, output, force, chosen), "piece and state cell"

    rows, each = retrying(write)
    note(f"Wrote {output}: {rows:,} row{'' if rows == 1 else 's'}, one per {each}.")
