"""Show a run's sweeps: a live line on a terminal, and a plain line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from setcorr.cli.output import note
from setcorr.kernels.jit.progress import shown_by
from setcorr.store.record import Sweep
from setcorr.text import percent

if TYPE_CHECKING:
    from setcorr.proofs import search

_SECONDS_BETWEEN_LINES = 30


def _hide_compiling(context: click.Context, option: click.Parameter, quiet: bool) -> bool:
    if quiet:
        context.find_root().with_resource(shown_by(lambda line: None))
    return quiet


# quiet: bool
quiet_option = click.option(
    "--quiet", is_flag=True, callback=_hide_compiling, help="Show no progress."
)


@contextmanager
def showing_progress(name: str, shown: bool) -> Iterator[Callable[[int, Sweep], None]]:
    """Yields the function to call with each sweep and its number."""
    started, last_line, last_cells = time.monotonic(), 0.0, 0

    def describe(number: int, sweep: Sweep) -> str:
        return (
            f"{name}: sweep {number}, {sweep.state_cells:,} state cells, "
            f"width {sweep.width:.3g}, volume {sweep.volume:.3g}"
        )

    def log(number: int, sweep: Sweep) -> None:
        nonlocal last_line, last_cells
        line, seconds = describe(number, sweep), time.monotonic() - started
        if shown and (
            sweep.state_cells != last_cells or seconds > last_line + _SECONDS_BETWEEN_LINES
        ):
            note(f"{line}, {seconds:.1f} s")
            last_line, last_cells = seconds, sweep.state_cells

    if not (shown and sys.stderr.isatty()):
        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as display:
        task, latest = display.add_task("Starting"), "Starting"

        def show(number: int, sweep: Sweep) -> None:
            nonlocal latest
            display.update(task, description=(latest := describe(number, sweep)))

        with shown_by(lambda line: display.update(task, description=line or latest)):
            yield show


def tell_round(progress: "search.Round") -> None:
    """A line for a round of a proof's refinement."""
    found = f"{percent(progress.share)} of the states, to {2 * progress.radius:.1e}"
    note(f"proof: {progress.cells:,} cells, {found if progress.share else 'none closes yet'}")
