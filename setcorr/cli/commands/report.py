"""`setcorr report`."""

from pathlib import Path

import click

from setcorr.cli.options import force_option, output_option, store_argument
from setcorr.cli.output import note


@click.command("report")
@store_argument
@output_option("The page to write. [default: beside the store, as .html]", required=False)
@force_option
def command(store: Path, output: Path | None, force: bool) -> None:
    """Write one HTML page for exploring a set or a policy, with no network."""
    from setcorr.analysis.stores import open_solution
    from setcorr.store.reader import retrying
    from setcorr.views.files import beside
    from setcorr.views.report import report

    retrying(lambda: report(open_solution(store), output or beside(store, ".html"), force))
    note(f"Wrote {output or beside(store, '.html')}.")
