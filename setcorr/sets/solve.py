"""Compute the set of all equilibria."""

from collections.abc import Callable, Mapping
from typing import Any

from setcorr.errors import InputError
from setcorr.model.model import Model
from setcorr.parallel.signals import catching_signals
from setcorr.parallel.team import Team
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.driver import CHECKPOINT_SECONDS, Conduct, Place, drive
from setcorr.sets.job.job import Settings
from setcorr.sets.result.result import Result
from setcorr.store.record import Sweep


def solve(
    model: Model,
    grid: Mapping[str, int] | None = None,
    *,
    width: float | None = None,
    upright: bool = False,
    start: Result | Place | None = None,
    output: Place | None = None,
    resume: bool = False,
    force: bool = False,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    threads: int | None = None,
    time_limit: float | None = None,
    max_sweeps: int | None = None,
    progress: Callable[[Sweep], None] | None = None,
    verdicts: bool = True,
    comm: Any = None,
) -> Result:
    """Cells that contain every equilibrium that stays within the model's bounds forever.

    Under `mpirun` every rank of `comm` makes this same call, and gets the result.

    Args:
        model: the economy, from `load_model` or `Model`.
        grid: cells by axis, over those of the model.
        width: refine the grid until no piece has a larger relative width.
        upright: keep the declared bounds as every window, with no tilt.
        start: a set of the same model to begin from, or the path of its store.
        output: a store for checkpoints and the result. With one, SIGTERM and SIGUSR1 save the set
            and return it as "interrupted"; Ctrl-C saves it and raises KeyboardInterrupt. A pool's
            worker saves it on SIGTERM, and then ends.
        resume: go on from the output, if it exists.
        force: replace the output, if it exists.
        checkpoint_every: the seconds between checkpoints, 600 by default.
        threads: by default, and at most, the cores that this process has to itself.
        time_limit: seconds after which to stop, with a set that is valid but wider.
        max_sweeps: likewise, a number of sweeps.
        progress: called with a `Sweep` after each sweep.
        verdicts: let a policy guide the run, and try to prove that equilibria exist, and how
            many. Without this the set may be far wider. See `Result.verdict`.
        comm: the ranks that share the work, as a communicator of mpi4py; by default all. With
            `MPI.COMM_SELF`, or "self", this rank works alone.

    Returns:
        The set. An empty or a wide one is a result too: see its `summary()`.

    Raises:
        InputError: if an argument is bad, the grid cannot fit in memory, the output is taken,
            the set to start or resume from does not fit the model, or the ranks' calls differ.
        SetcorrError: if the set cannot be written anywhere. Its attribute `result` has the set.

    Examples:
        >>> found = setcorr.solve(setcorr.load_model("brock_mirman"), {"k": 100, "m": 1})
        >>> (piece,) = found.at({"k": 0.2})
        >>> low, high = piece["m"]
        >>> low <= 0.36 / ((1 - 0.36 * 0.95) * 0.2) <= high  # the closed form
        True
    """
    if not isinstance(model, Model):
        raise InputError(f"solve takes a Model, not {model!r}. Get one with setcorr.load_model.")
    team = Team(threads, comm=comm)
    settings = Settings(Grid.of(model, grid).cells, width, bool(upright))
    with catching_signals(output is not None) as signals:
        conduct = Conduct(
            output=output,
            force=force,
            resume=resume,
            start=start,
            checkpoint_every=checkpoint_every,
            time_limit=time_limit,
            max_sweeps=max_sweeps,
            progress=(lambda _, sweep: progress(sweep)) if progress else None,
            verdicts=bool(verdicts),
            signals=signals,
        )
        result = drive(model, settings, conduct, team).result
    if any(team.gather("SIGINT" in signals)):
        raise KeyboardInterrupt
    return result
