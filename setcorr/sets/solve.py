"""Compute the set of all equilibria."""

import math
import numbers
import time
from collections.abc import Callable, Mapping

from setcorr.errors import InputError
from setcorr.kernels.environment import require_standard_arithmetic
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.sets.grid import Grid
from setcorr.sets.job import Job, Settings
from setcorr.sets.result import Result
from setcorr.store.record import Sweep


def solve(
    model: Model,
    grid: Mapping[str, int] | None = None,
    *,
    width: float | None = None,
    upright: bool = False,
    threads: int | None = None,
    time_limit: float | None = None,
    max_sweeps: int | None = None,
    progress: Callable[[Sweep], None] | None = None,
) -> Result:
    """Cells that contain every equilibrium that stays within the model's bounds forever.

    Under `mpirun` every rank makes this call, and every rank gets the result.

    Args:
        grid: cells by axis, over those of the model.
        width: refine the grid until no piece has a larger relative width.
        upright: keep the declared bounds as every window, with no tilt.
        threads: by default all cores, or one for each rank.
        time_limit: seconds after which to stop, with a set that is valid but wider.
        max_sweeps: likewise, a number of sweeps.
        progress: called after each sweep.
    """
    if not isinstance(model, Model):
        raise InputError(f"solve takes a Model, not {model!r}. Get one with setcorr.load_model.")
    for name, value in (("width", width), ("time_limit", time_limit), ("max_sweeps", max_sweeps)):
        if value is not None and not (isinstance(value, numbers.Real) and 0 < value < math.inf):
            raise InputError(f"{name} is {value!r}. Give a positive number.")
    require_standard_arithmetic()
    team = Team(threads)
    job = Job.begin(model, Settings(Grid.of(model, grid).cells, width, bool(upright)), team)
    history, valid = job.run.history, "The set is valid, but wider than it could be."
    while job.verdict is None:
        if max_sweeps is not None and len(history) >= max_sweeps:
            return job.result(("limit", f"The limit of {max_sweeps} sweeps was reached. {valid}"))
        if time_limit is not None and any(team.gather(time.monotonic() - job.started > time_limit)):
            return job.result(("limit", f"The time limit of {time_limit:g} s was reached. {valid}"))
        made = len(history)
        job.advance()
        if progress is not None and len(history) > made:
            progress(history[-1])
    return job.result()
