"""Drive a job to its conclusion or to a stop, keeping a checkpoint on the way."""

import math
import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from setcorr.errors import InputError, SetcorrWarning, require_positive
from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.model.model import Model
from setcorr.model.notices import notices
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs.search import Round
from setcorr.sets import checkpoint
from setcorr.sets.job.job import Conclusion, Job, Settings
from setcorr.sets.result.result import Result
from setcorr.store.lock import claim
from setcorr.store.reader import Store
from setcorr.store.record import Sweep
from setcorr.store.swap import holds_something

CHECKPOINT_SECONDS = 600.0
_VALID = "The set is valid, but wider than it could be."
Place = str | os.PathLike[str]


@dataclass(frozen=True)
class Conduct:
    """How a job is run. Apart from `start` and `verdicts`, none of it bears on the final set."""

    output: Place | None = None
    force: bool = False
    resume: bool = False
    start: Result | Place | None = None
    checkpoint_every: float = CHECKPOINT_SECONDS
    time_limit: float | None = None
    max_sweeps: int | None = None
    progress: Callable[[int, Sweep], None] | None = None
    verdicts: bool = True
    proof_progress: Callable[[Round], None] | None = None
    signals: list[str] = field(default_factory=list)  # grows as they arrive
    began: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        for name in ("checkpoint_every", "time_limit", "max_sweeps"):
            require_positive(name, getattr(self, name))
        if self.resume and self.output is None:
            raise InputError("resume needs the output to go on from. Give output too.")
        if self.resume and self.force:
            raise InputError("--resume keeps the output and --force replaces it. Give one of them.")

    def should_stop(self) -> bool:
        return bool(self.signals) or time.monotonic() - self.began > (self.time_limit or math.inf)


class Ending(NamedTuple):
    result: Result
    stopped: bool = False  # by a signal or the time limit
    sweeps: int = 0  # made by this job, not by those that it resumed


def drive(model: Model, settings: Settings, conduct: Conduct, team: Team) -> Ending:
    require_positive("width", settings.width)
    require_standard_arithmetic()
    with ExitStack() as held:
        target, exists = team.on_leader(lambda: _claim(conduct, held))
        team.should_stop = conduct.should_stop
        stored = _resumable(model, settings, conduct, team) if conduct.resume and exists else None
        if stored is None:
            _warn(notices(model), team)
        try:
            job = _prepare(model, settings, conduct, team, stored)
            if job.conclusion is not None and (job.is_decided or not conduct.verdicts):
                return Ending(checkpoint.result_of(job, job.conclusion))
        except Stopped:
            if stored is not None:  # it is as far as the run has come
                return Ending(stored, not (stored.engine and stored.engine.attributes["finished"]))
            seconds, conclusion = time.monotonic() - conduct.began, _why_stopped(conduct, team)
            result = checkpoint.declared_bounds(model, settings, conclusion, seconds)
            if target:
                checkpoint.save(result, target, exists, team)
            return Ending(result, True)
        ending = _Driver(job, conduct, target, exists).run()
    summary = ending.result.summary()
    # One piece looks like a policy function, and `converged` alone would pass for a narrow one.
    as_asked = settings.width is not None and summary.widest_variable in summary.variables
    if summary.status == "converged" and summary.is_wide and summary.pieces == 1 and not as_asked:
        _warn([f"{model.name} converged, but is not narrow. {summary.verdict}"], team)
    return ending


def _warn(messages: list[str], team: Team) -> None:
    for message in messages if team.leads else ():
        warnings.warn(message, SetcorrWarning, stacklevel=4)


def _why_stopped(conduct: Conduct, team: Team) -> Conclusion:
    names = [name for names in team.gather(conduct.signals) for name in names]
    if names:
        return "interrupted", f"The run was stopped by {names[0]}. {_VALID}"
    hint = " `prove` needs no set, and may give a verdict sooner." * conduct.verdicts
    return "limit", f"The time limit of {conduct.time_limit:g} s was reached. {_VALID}{hint}"


def _claim(conduct: Conduct, held: ExitStack) -> tuple[Path | None, bool]:
    if conduct.output is None:
        return None, False
    target = held.enter_context(claim(conduct.output, conduct.force or conduct.resume))
    return target, holds_something(target)


def _resumable(model: Model, settings: Settings, conduct: Conduct, team: Team) -> Result | None:
    name = str(conduct.output)
    stored = _open(name, team)
    checkpoint.check_resumable(stored, name, model, settings)
    team.on_leader(lambda: Store(name).verify())
    return stored if checkpoint.has_begun(stored) else None


def _prepare(
    model: Model, settings: Settings, conduct: Conduct, team: Team, stored: Result | None
) -> Job:
    job = Job.begin(model, settings, team)
    job.run.guided = conduct.verdicts
    if stored is not None:
        checkpoint.resume(job, stored, str(conduct.output))
    elif isinstance(conduct.start, Result):
        checkpoint.seed(job, conduct.start, "that result")
    elif conduct.start is not None:
        checkpoint.seed(job, _open(conduct.start, team), str(conduct.start))
    return job


def _open(path: Place, team: Team) -> Result:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"start is {path!r}. Give a result of solve, or the path of its store.")
    opened: list[Result] = []
    team.on_each(lambda: opened.append(Result.open(path)))
    return opened[0]


@dataclass
class _Driver:
    job: Job
    conduct: Conduct
    target: Path | None
    replaces: bool
    saved_at: float = field(default_factory=time.monotonic)

    def run(self) -> Ending:
        history, stopped = self.job.run.history, False
        earlier = len(history)
        try:
            conclusion = self._sweep_on()
            if self.job.conclusion and self.conduct.verdicts and not self.job.is_decided:
                self.job.decide(self.conduct.proof_progress)
            result = self._keep(self.job.conclusion or conclusion)
        except Stopped:
            if len(self.job.run.cover):  # that a set is empty shows on any cells
                self.job.reopen()
            stopped = self.job.conclusion is None
            result = self._keep(
                self.job.conclusion or _why_stopped(self.conduct, self.job.run.team), True
            )
        return Ending(result, stopped, len(history) - earlier)

    def _sweep_on(self) -> Conclusion:
        job, conduct, run = self.job, self.conduct, self.job.run
        checked = None
        while job.conclusion is None:
            made = len(run.history)
            if conduct.max_sweeps is not None and made >= conduct.max_sweeps:
                return "limit", f"The limit of {conduct.max_sweeps} sweeps was reached. {_VALID}"
            if run.cover.grid is not checked and (lack := job.shortage()):
                return "limit", f"The next sweep {lack}: resume on more nodes. {_VALID}"
            checked = run.cover.grid
            (due,) = run.team.total(time.monotonic() > self.saved_at + conduct.checkpoint_every)
            if due and self.target:
                self._keep(
                    ("running", f"This is a checkpoint of a run that had not ended. {_VALID}")
                )
            job.advance()
            if conduct.progress is not None and len(run.history) > made:
                conduct.progress(len(run.history), run.history[-1])
        return job.conclusion

    def _keep(self, conclusion: Conclusion, hasty: bool = False) -> Result:
        result, team = checkpoint.result_of(self.job, conclusion, hasty), self.job.run.team
        if self.target:
            checkpoint.save(
                result, self.target, self.replaces, team, self.job.is_bulky(result.cells)
            )
            self.replaces, self.saved_at = True, time.monotonic()
        team.gather(None)  # no rank leaves while another node is still at work
        return result
