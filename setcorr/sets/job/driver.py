"""Drive a job to its conclusion or to a stop, keeping a checkpoint on the way."""

import math
import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from setcorr.errors import InputError, SetcorrError, SetcorrWarning, require_positive
from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.model.model import Model
from setcorr.model.notices import notices
from setcorr.parallel.agreement import UNLIKE_ROUNDING, require_same_call, rounds_alike
from setcorr.parallel.gauge import Gauge
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs.search import Round
from setcorr.sets import checkpoint
from setcorr.sets.job.job import Conclusion, Job, Settings
from setcorr.sets.job.memory import in_words
from setcorr.sets.result.result import Result
from setcorr.sets.snapshot import Snapshot
from setcorr.store.lock import claim
from setcorr.store.reader import Store
from setcorr.store.record import Sweep
from setcorr.store.rescue import moved_notice, other_place
from setcorr.store.swap import holds_something

CHECKPOINT_SECONDS = 600.0
_VALID = "The set is valid, but wider than it could be."
_KILLED = (
    "the last job was ended before it could save, so this one goes on from its checkpoint after "
    "sweep {}. At most one checkpoint interval of finished sweeps is done again."
)
_RUNNING: Conclusion = "running", f"This is a checkpoint of a run that had not ended. {_VALID}"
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
    moved_to: Path | None = None  # where it was saved, if the output had become unusable


def drive(model: Model, settings: Settings, conduct: Conduct, team: Team) -> Ending:
    require_positive("width", settings.width)
    require_standard_arithmetic()
    conduct = agreed(model, settings, conduct, team)
    return _driven(model, settings, conduct, team)


def agreed(model: Model, settings: Settings, conduct: Conduct, team: Team) -> Conduct:
    """Refuse ranks that were given other work, and do without proofs on those that differ."""
    names = ("output", "force", "resume", "max_sweeps", "verdicts")
    options = vars(settings) | {name: getattr(conduct, name) for name in names}
    require_same_call(team, "solve", model, options | {"having a start": conduct.start is not None})
    if not conduct.verdicts or rounds_alike(team):
        return conduct
    _warn([f"this run gives no verdicts, since {UNLIKE_ROUNDING}."], team)
    return replace(conduct, verdicts=False)


def _driven(model: Model, settings: Settings, conduct: Conduct, team: Team) -> Ending:
    with ExitStack() as held:
        target, exists = team.on_leader(lambda: _claim(conduct, held))
        team.should_stop = conduct.should_stop
        stored = _resumable(model, settings, conduct, team) if conduct.resume and exists else None
        if stored is None:
            _warn(notices(model), team)
        elif stored.status == "running":
            _warn([_KILLED.format(len(stored.record.history))], team)
        try:
            job = _prepare(model, settings, conduct, team, stored)
            if job.conclusion is not None and (job.is_decided or not conduct.verdicts):
                return Ending(checkpoint.snapshot_of(job, job.conclusion).delivered(team, target))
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
        warnings.warn(message, SetcorrWarning, stacklevel=5)


def _why_stopped(conduct: Conduct, team: Team) -> Conclusion:
    if limit := _memory_reached(team):
        return "limit", (
            f"The run was about to outgrow its {in_words(limit)} of memory: resume with more, or "
            f"on more nodes. {_VALID}"
        )
    names = [name for names in team.gather(conduct.signals) for name in names]
    if names:
        return "interrupted", f"The run was stopped by {names[0]}. {_VALID}"
    hint = " `prove` needs no set, and may give a verdict sooner." * conduct.verdicts
    return "limit", f"The time limit of {conduct.time_limit:g} s was reached. {_VALID}{hint}"


def _memory_reached(team: Team) -> float | None:
    return next(filter(None, team.gather(team.gauge.reached if team.gauge else None)), None)


def _claim(conduct: Conduct, held: ExitStack) -> tuple[Path | None, bool]:
    if conduct.output is None:
        return None, False
    target = held.enter_context(claim(conduct.output, conduct.force or conduct.resume))
    return target, holds_something(target)


def _resumable(model: Model, settings: Settings, conduct: Conduct, team: Team) -> Result | None:
    name = str(conduct.output)
    stored = _open(name, team)
    checkpoint.check_resumable(stored, name, model, settings)
    team.on_each(lambda: Store(name).verify(team.rank, team.size))
    return stored if checkpoint.has_begun(stored) else None


def _prepare(
    model: Model, settings: Settings, conduct: Conduct, team: Team, stored: Result | None
) -> Job:
    job = Job.begin(model, settings, team)
    job.run.guided, job.run.is_gathered = conduct.verdicts, conduct.output is None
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
    moved_to: Path | None = None

    def run(self) -> Ending:
        run, earlier = self.job.run, len(self.job.run.history)
        run.team.gauge = gauge = Gauge(run.team.node_memory, run.team.node_size)
        kept, stopped = None, False
        try:
            kept = self._finish()
        except Stopped:
            pass  # its frames hold the sweep's memory until this block ends
        except MemoryError:
            if run.team.size > 1:
                raise
            gauge.reached = run.team.node_memory
        if kept is None:
            if run.tiles:  # that a set is empty shows on any cells
                self.job.reopen()
            # More time would not help a run that lacks memory.
            stopped = self.job.conclusion is None and not _memory_reached(run.team)
            conclusion = self.job.conclusion or _why_stopped(self.conduct, run.team)
            kept = self._keep(conclusion, hasty=True)
        result = kept.delivered(run.team, self.target)
        return Ending(result, stopped, len(run.history) - earlier, self.moved_to)

    def _finish(self) -> Snapshot:
        job, team = self.job, self.job.run.team
        conclusion = self._sweep_on()
        if job.conclusion and self.conduct.verdicts and not job.is_decided:
            self._keep_if_due(job.conclusion)
            job.decide(self.conduct.proof_progress)
            if limit := _memory_reached(team):
                _warn([f"the proof was cut short by the {in_words(limit)} of memory."], team)
                team.gauge = None
        return self._keep(job.conclusion or conclusion)

    def _sweep_on(self) -> Conclusion:
        job, conduct, run = self.job, self.conduct, self.job.run
        while job.conclusion is None:
            made = len(run.history)
            if conduct.max_sweeps is not None and made >= conduct.max_sweeps:
                return "limit", f"The limit of {conduct.max_sweeps} sweeps was reached. {_VALID}"
            if lack := job.shortage():
                return "limit", f"The next sweep {lack}: resume on more nodes. {_VALID}"
            self._keep_if_due(_RUNNING)
            job.advance()
            if conduct.progress is not None and len(run.history) > made:
                conduct.progress(len(run.history), run.history[-1])
        return job.conclusion

    def _keep_if_due(self, conclusion: Conclusion) -> None:
        is_due = time.monotonic() > self.saved_at + self.conduct.checkpoint_every
        if self.job.run.team.total(is_due)[0] and self.target:
            self._keep(conclusion)

    def _keep(self, conclusion: Conclusion, hasty: bool = False) -> Snapshot:
        kept, team = checkpoint.snapshot_of(self.job, conclusion, hasty), self.job.run.team
        if self.target:
            try:
                self._save(kept, self.target)
            except SetcorrError as failure:
                failure.result = kept.gathered(team)  # type: ignore[attr-defined]
                raise
            self.replaces, self.saved_at = True, time.monotonic()
        team.gather(None)  # no rank leaves while another node is still at work
        return kept

    def _save(self, kept: Snapshot, target: Path) -> None:
        team, is_bulky = self.job.run.team, self.job.is_bulky(kept.cells)
        try:
            kept.save(target, self.replaces, team, is_bulky)
        except SetcorrError as failure:
            # A checkpoint that cannot be written ends the run, and the last one stands.
            if not (isinstance(failure, InputError) or self.job.conclusion):
                raise
            place = team.on_leader(partial(other_place, target, failure))
            kept.save(place, False, team, is_bulky)
            self.target = self.moved_to = place
            _warn([moved_notice(place, failure)], team)
