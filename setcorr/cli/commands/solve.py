"""`setcorr solve`."""

import itertools
import math
import os
import time
from collections.abc import Callable
from concurrent.futures import wait
from pathlib import Path
from typing import TYPE_CHECKING

import click

from setcorr.cli.options import (
    duration,
    force_option,
    grid_option,
    json_option,
    model_argument,
    output_option,
    set_option,
)
from setcorr.cli.output import note, print_json, say
from setcorr.cli.progress import quiet_option, showing_progress, tell_round
from setcorr.errors import InputError
from setcorr.imports.files import is_foreign
from setcorr.parallel.background import in_background
from setcorr.parallel.launcher import speaks
from setcorr.parallel.signals import catching_signals

if TYPE_CHECKING:
    from setcorr.model.model import Model
    from setcorr.sets.job.driver import Ending
    from setcorr.sets.result.result import Result

# EX_TEMPFAIL of sysexits.h: try again later.
STOPPED = 75
_SECONDS_TO_LOAD = 2.0


@click.command("solve")
@model_argument
@output_option(
    "The store to write. By default MODEL.zarr here, or MODEL-2.zarr if that is taken.",
    required=False,
)
@set_option
@grid_option
@click.option("--width", type=float, help="Refine until no piece has a larger relative width.")
@click.option("--upright", is_flag=True, help="Keep the declared bounds as every window, untilted.")
@click.option("--start", type=click.Path(path_type=Path), help="A set of this model to begin from.")
@click.option("--resume", is_flag=True, help="Go on from the output, if it exists.")
@click.option(
    "--checkpoint-every", callback=duration, default="10m", show_default=True, metavar="TIME"
)
@click.option("--dry-run", is_flag=True, help="Estimate memory and time, and write nothing.")
@click.option("--threads", type=int, help="By default all the cores that a rank has to itself.")
@click.option("--time-limit", callback=duration, metavar="TIME", help="Stop after, say, 2h.")
@click.option("--max-sweeps", type=int, help="Stop after this many sweeps.")
@click.option("--no-verdicts", is_flag=True, help="Only sweep: no policy, and no proof.")
@quiet_option
@force_option
@json_option
def command(
    source: str,
    output: Path | None,
    parameters: dict[str, float | str],
    grid: dict[str, int],
    width: float | None,
    upright: bool,
    start: Path | None,
    resume: bool,
    checkpoint_every: float,
    dry_run: bool,
    threads: int | None,
    time_limit: float | None,
    max_sweeps: int | None,
    no_verdicts: bool,
    quiet: bool,
    force: bool,
    as_json: bool,
) -> int:
    """Compute the set of all equilibria of a model, and save it.

    SIGTERM, SIGUSR1, Ctrl-C and --time-limit save a checkpoint, and exit with code 75.
    """
    began = time.monotonic()
    with catching_signals(not dry_run, _warn_of_open_mpi) as signals:
        from setcorr.economies.catalogue import load_model
        from setcorr.parallel.team import Team

        model = _unless_stopped(lambda: load_model(source, parameters), signals, began, time_limit)
        team = Team(threads)
        from setcorr.sets.cover.grid import Grid
        from setcorr.sets.job.driver import Conduct, agreed, drive
        from setcorr.sets.job.estimate import estimate
        from setcorr.sets.job.job import Job, Settings

        cells = Grid.of(model, grid).cells
        if dry_run:
            settings = Settings(cells, None, upright)
            agreed(model, settings, Conduct(verdicts=False), team)
            found = estimate(Job.begin(model, settings, team, check=False))
            print_json(found) if as_json else say(str(found))
            if width is not None:
                note("This is for the grid as given; --width may go on to finer ones.")
            return 0
        usual = output or Path(f"{Path(source).stem}.zarr")
        output = usual if output or force or resume else team.on_leader(lambda: _free(usual))
        with showing_progress(model.name, team.leads and not quiet) as progress:
            conduct = Conduct(
                output=output,
                force=force,
                resume=resume,
                start=start,
                checkpoint_every=checkpoint_every,
                time_limit=time_limit,
                max_sweeps=max_sweeps,
                progress=progress,
                verdicts=not no_verdicts,
                proof_progress=None if quiet else tell_round,
                signals=signals,
                began=began,
            )
            ending = drive(model, Settings(cells, width, upright), conduct, team)
        if team.leads:
            _report(ending, ending.moved_to or output, usual, as_json)
            if is_foreign(Path(source)) and not ending.stopped:
                _compare_with_dynare(ending.result, Path(source).expanduser(), as_json)
        # A launcher may end every rank as soon as one exits with a code other than 0.
        team.gather(None)
    return STOPPED if ending.stopped else 0


def _free(usual: Path) -> Path:
    """A name that the user did not choose must neither stop the run nor replace an earlier one."""
    numbered = (usual.with_stem(f"{usual.stem}-{number}") for number in itertools.count(2))
    return next(path for path in itertools.chain([usual], numbered) if not os.path.lexists(path))


def _compare_with_dynare(result: "Result", file: Path, as_json: bool) -> None:
    """If Dynare has left its results beside the file, say how far they are from the truth."""
    name = f"{file.stem}_results.mat"
    places = file.parent / file.stem / "Output" / name, file.parent / name
    if result.proof and (found := next((place for place in places if place.is_file()), None)):
        from setcorr.analysis.checks.check import check

        try:
            (note if as_json else say)(f"\n{check(result, found).accuracy}")
        except InputError as error:
            note(f"Notice: {found} is not compared, as {error}")


def _warn_of_open_mpi(signal: str) -> None:
    if signal == "SIGTERM" and "OMPI_COMM_WORLD_SIZE" in os.environ and speaks():
        # Past Python's buffer, which a signal handler may find in use.
        os.write(
            2,
            b"Notice: Open MPI may kill the ranks before they have saved. The last checkpoint "
            b"then stands, and at most one checkpoint interval of finished sweeps is lost.\n",
        )


def _unless_stopped(
    load: Callable[[], "Model"], signals: list[str], began: float, time_limit: float | None
) -> "Model":
    """Reading a huge chain can outlast the limit. Then there is no set to save or to lose."""
    loaded = in_background(load)
    deadline = max(began + (time_limit or math.inf), time.monotonic()) + _SECONDS_TO_LOAD
    while not wait([loaded], 0.05).done:
        if signals:
            deadline = min(deadline, time.monotonic() + _SECONDS_TO_LOAD)
        if time.monotonic() > deadline:
            stopped = click.ClickException(
                "the run was stopped while its model was being read, so the output is as it was. "
                "Give it more time."
            )
            stopped.exit_code = STOPPED  # type: ignore[misc]
            raise stopped
    return loaded.result()


def _report(ending: "Ending", output: Path, usual: Path, as_json: bool) -> None:
    summary = ending.result.summary()
    print_json(summary.as_dict()) if as_json else say(str(summary))
    if not ending.stopped:
        note(f"Saved to {output}")
        return
    flags = "--resume" if output == usual else f"-o {output} --resume"
    note(f"Checkpoint saved to {output}. To go on, run the same command with {flags}.")
    if ending.sweeps == 0:
        note("No sweep was completed in this run: give the next one more time, or more ranks.")
