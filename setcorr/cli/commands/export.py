"""`setcorr export`."""

from pathlib import Path

import click

from setcorr.cli.options import force_option, output_option, store_argument
from setcorr.cli.output import note


@click.command("export")
@store_argument
@output_option("The table to write: .csv, or .mat for MATLAB.")
@force_option
def command(store: Path, output: Path, force: bool) -> None:
    """Write a set's pieces as CSV, or for MATLAB."""
    from setcorr.sets.result import Result
    from setcorr.store.reading import retrying
    from setcorr.views.export import export

    rows = retrying(lambda: export(Result.open(store), output, force))
    note(f"Wrote {output}: {rows:,} row{'' if rows == 1 else 's'}, one per piece and state cell.")
