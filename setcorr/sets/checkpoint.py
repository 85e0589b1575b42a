"""A job's whole state between two sweeps: saving it, resuming from it, and seeding another."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from setcorr.differences import differences, listed
from setcorr.errors import InputError
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.parallel.agreement import require_same
from setcorr.parallel.team import Team
from setcorr.sets.cover.cover import ARRAYS, Cover
from setcorr.sets.cover.grid import Grid
from setcorr.sets.cover.shares import dealt, on_grid
from setcorr.sets.job.job import Conclusion, Job, Settings
from setcorr.sets.result.outline import summarise
from setcorr.sets.result.pieces import declared
from setcorr.sets.result.result import Result
from setcorr.sets.run import Wake
from setcorr.sets.schedule.plan import SweepPlan
from setcorr.sets.snapshot import Snapshot
from setcorr.store.cells import Cells
from setcorr.store.plain import plain
from setcorr.store.record import EngineState, Record

_GAIN = "gain"  # a further array of a working set, by which later sweeps leave tiles out
# These fields of a model do not bear on its set; its grid is compared as a setting.
_LABELS = ("name", "description", "grid", "policy", "steady")


def snapshot_of(job: Job, conclusion: Conclusion, hasty: bool = False) -> Snapshot:
    """The set as it stands, with all that a later job needs to go on from it."""
    run = job.run
    state = {
        "cells": run.cover.grid.cells,
        "strides": list(run.cover.grid.strides),
        "plan": dataclasses.asdict(run.plan),
        "widths": list(job.widths),
        "finished": job.conclusion is not None,
        "decided": job.is_decided,
    }
    engine = EngineState({name: getattr(run.cover, name) for name in ARRAYS}, state)
    if run.wake:
        engine.arrays[_GAIN] = run.wake.gain
    model, cells, record = run.problem.stated, job.cells(hasty), job.record(conclusion)
    record = dataclasses.replace(record, seconds=run.team.gather(record.seconds)[0])
    summary = (job.summary or job.outline(cells, record)).of_run(record)
    return Snapshot(model, cells, record, engine, summary, job.decision, job.band)


def result_of(job: Job, conclusion: Conclusion, hasty: bool = False) -> Result:
    """The same, whole on every rank."""
    return snapshot_of(job, conclusion, hasty).gathered(job.run.team)


def declared_bounds(
    model: Model, settings: Settings, conclusion: Conclusion, seconds: float
) -> Result:
    """The set of a job that was stopped before it could begin."""
    grid = Grid.of(model, dict.fromkeys(settings.grid, 1))
    shape = (model.shock_count, *grid.shape)
    lower, upper = (np.tile(ends, (*shape, 1)) for ends in declared(grid.variables))
    slope = np.zeros((*lower.shape, len(grid.states)))
    cells = Cells(grid.states, grid.variables, np.ones((*shape, 1), np.uint8), lower, upper, slope)
    record = Record(*conclusion, vars(settings), (), seconds)
    return Result(model, cells, record, None, summarise(model.name, cells, record))


def has_begun(stored: Result) -> bool:
    """False for the store of `declared_bounds`."""
    return bool(stored.record.history) or stored.has_engine


def save(result: Result, path: Path, force: bool, team: Team) -> None:
    """Write a result that every rank has whole."""
    proved = result.summary(), result.decision, result.band
    Snapshot(result.model, result.cells, result.record, result.engine, *proved).save(
        path, force, team
    )


def check_resumable(stored: Result, name: str, model: Model, settings: Settings) -> None:
    remedy = "Repeat the first command, or start afresh with another output or --force."
    _require_same(f"cannot resume {name}", stored.model_fields, model, remedy)
    if found := list(differences(stored.record.settings, plain(settings))):
        raise InputError(f"cannot resume {name}: {listed(found)}. {remedy}")


def resume(job: Job, stored: Result, name: str) -> None:
    """Put a fresh job where the stored one stood."""
    run = job.run
    run.cover, run.wake, state = _load(job, stored, name)
    if not set(state["plan"]) <= {field.name for field in dataclasses.fields(SweepPlan)}:
        raise InputError(
            f"cannot resume {name}: another version of setcorr wrote it. Use that version, "
            "or give it as --start to a run with another output."
        )
    run.plan, job.widths = SweepPlan(**state["plan"]), state["widths"]
    run.history.extend(stored.record.history)
    job.started -= stored.record.seconds
    if state["finished"]:
        job.conclusion = stored.record.status, stored.record.reason
        job.summary = run.team.on_leader(stored.summary)
        job.decision, job.is_decided = stored.decision, state.get("decided", False)
        job.band = stored.band


def seed(job: Job, stored: Result, name: str) -> None:
    """Let a fresh job begin from a set of the same model, which holds all of its equilibria."""
    run, refusal = job.run, f"cannot start from {name}"
    remedy = "Another model's set may lack this one's equilibria: solve without --start."
    _require_same(refusal, stored.model_fields, run.problem.stated, remedy)
    theirs = [axis.name for axis in stored.states + stored.variables]
    if theirs != list(job.settings.grid):
        raise InputError(
            f"{refusal}: its axes are {', '.join(theirs)}, but this run's are "
            f"{', '.join(job.settings.grid)}. Name the same axes in the grid."
        )
    if stored.record.settings.get("upright") != job.settings.upright:
        raise InputError(
            f"{refusal}: only one of the two runs is upright. Make both so, or neither."
        )
    if not has_begun(stored):
        return
    cover, grid = _load(job, stored, name)[0], run.cover.grid
    while not grid.is_final and grid.size <= cover.grid.size:
        grid = grid.finer()
    run.move_to(on_grid(cover, grid, run.team))


def _load(job: Job, stored: Result, name: str) -> tuple[Cover, Wake | None, dict[str, Any]]:
    """Each rank reads a run of the working set's tiles, and they then go to their owners."""
    team, problem = job.run.team, job.run.problem

    def read(_: Team) -> tuple[Cover, Floats | None, dict[str, Any]]:
        arrays, state = stored._unread_engine or ({}, {})
        if set(arrays) - {_GAIN} != set(ARRAYS):
            raise InputError(f"{name} lacks the solver's working set. Solve from the beginning.")
        lengths = {arrays[key].shape[:1] for key in arrays if key != "directions"}
        tiles = sum(max(lengths))
        rows = slice(*(tiles * (team.rank + end) // team.size for end in (0, 1)))
        own: Any = {
            key: np.array(
                arrays[key][rows if key != "directions" else slice(None)],
                getattr(job.run.cover, key).dtype,
            )
            for key in ARRAYS
        }
        grid = problem.working(Grid.of(problem.stated, state["cells"]))
        grid = dataclasses.replace(grid, strides=tuple(state["strides"]))
        cover = Cover(grid, job.run.cover.shocks, **own)
        # The kernels check no index.
        if len(lengths) > 1 or not _is_like(cover, job.run.cover):
            raise InputError(f"the working set of {name} does not fit its model. Solve afresh.")
        return cover, arrays[_GAIN][rows].astype(float) if _GAIN in arrays else None, state

    cover, gain, state = team.apart(read)
    if team.size > 1:  # each node may have a copy of its own
        require_same(team, {"the set to go on from": stored._mark})
    cover, carry = dealt(cover, team)
    return cover, None if gain is None else Wake(np.ones(len(cover)), carry(gain)), state


def _is_like(cover: Cover, fresh: Cover) -> bool:
    tiles, cell = len(cover), cover.cell
    return bool(
        cover.lower.shape == cover.upper.shape == (tiles, fresh.lower.shape[1])
        and cover.faces.shape == (tiles, len(cover.directions), fresh.states + 1)
        and cover.directions[: len(fresh.directions)].tolist() == fresh.directions.tolist()
        and cover.holds_numbers
        and (cell[:-1] <= cell[1:]).all()
        and (tiles == 0 or 0 <= cell[0] <= cell[-1] < cover.shocks * cover.grid.size)
    )


def _require_same(refusal: str, fields: Mapping[str, Any], model: Model, remedy: str) -> None:
    theirs, ours = (
        {key: value for key, value in plain(side).items() if key not in _LABELS}
        for side in (fields, model.fields)
    )
    found = list(differences(theirs, ours))
    # The order of names fixes the layout of the arrays, and that of conditions the rounding.
    for table in ("states", "variables", "definitions", "equations"):
        if not found and list(theirs.get(table, ())) != list(ours.get(table, ())):
            found.append(f"its {table} are in another order")
    if found:
        raise InputError(f"{refusal}: {listed(found)}. {remedy}")
