"""A job's whole state between two sweeps: saving it, resuming from it, and seeding another."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from setcorr.differences import differences, digest, listed
from setcorr.errors import InputError
from setcorr.model.model import Model
from setcorr.parallel.agreement import require_same
from setcorr.parallel.team import Team
from setcorr.proofs.band import stored_band
from setcorr.sets.cover.cover import ARRAYS, Cover
from setcorr.sets.cover.grid import Grid
from setcorr.sets.job.job import Conclusion, Job, Settings
from setcorr.sets.result.pieces import declared
from setcorr.sets.result.result import Result
from setcorr.sets.result.summary import summarise
from setcorr.sets.result.verdicts import stored_decision
from setcorr.sets.schedule.plan import SweepPlan
from setcorr.store.cells import Cells
from setcorr.store.draft import Draft
from setcorr.store.plain import plain
from setcorr.store.record import EngineState, Record
from setcorr.store.sets import commit_set, declare_cells, declare_engine, write_cells, write_engine

# These fields of a model do not bear on its set; its grid is compared as a setting.
_LABELS = ("name", "description", "grid", "policy", "steady")


def result_of(job: Job, conclusion: Conclusion, hasty: bool = False) -> Result:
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
    model, cells, record = run.problem.stated, job.cells(hasty), job.record(conclusion)
    record = dataclasses.replace(record, seconds=run.team.gather(record.seconds)[0])
    summary = job.summary or job.outline(cells, record)
    return Result(model, cells, record, engine, summary.of_run(record), job.decision, job.band)


def kept(result: Result, team: Team) -> Result:
    """The same result, with arrays that no later run will touch."""
    team.release()
    if team.size == 1 or "_stored" in vars(result) or result.engine is None:
        return result
    names = ("bits", "lower", "upper", "slope")
    own: Any = {name: team.kept(getattr(result.cells, name)) for name in names}
    arrays = {name: team.kept(array) for name, array in result.engine.arrays.items()}
    engine = EngineState(arrays, result.engine.attributes)
    proved = result.summary(), result.decision, result.band
    return Result(
        result.model, dataclasses.replace(result.cells, **own), result.record, engine, *proved
    )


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


def save(result: Result, path: Path, force: bool, team: Team, stoppable: bool = False) -> None:
    """Write a store, whole or not at all. Every rank writes its own chunks."""
    model, cells, engine = result.model, result.cells, result.engine or EngineState()
    draft = team.on_leader(lambda: Draft.create(path, force))

    def declare() -> tuple[Draft, list[Any], list[Any]]:
        return (
            draft,
            declare_cells(draft, model, cells),
            declare_engine(draft, engine) if result.has_engine else [],
        )

    def write() -> None:
        for region in regions[team.rank :: team.size]:
            if stoppable:
                team.pause_apart()
            write_cells(draft, cells, region)
        # From the other end, so that few chunks still spread over the ranks.
        for name, region in parts[team.size - 1 - team.rank :: team.size]:
            write_engine(draft, engine, name, region)

    def commit() -> None:
        summary = result.summary().as_dict()
        commit_set(
            draft,
            model,
            cells,
            result.record,
            summary,
            result.has_engine,
            stored_decision(result.decision),
            stored_band(result.band),
        )

    try:
        draft, regions, parts = team.on_leader(declare)
        team.on_each(write)
        team.on_leader(commit)
    finally:
        if team.leads:
            draft.discard()


def check_resumable(stored: Result, name: str, model: Model, settings: Settings) -> None:
    remedy = "Repeat the first command, or start afresh with another output or --force."
    _require_same(f"cannot resume {name}", stored.model_fields, model, remedy)
    if found := list(differences(stored.record.settings, plain(settings))):
        raise InputError(f"cannot resume {name}: {listed(found)}. {remedy}")


def resume(job: Job, stored: Result, name: str) -> None:
    """Put a fresh job where the stored one stood."""
    run = job.run
    run.cover, state = _load(job, stored, name)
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
    run.move_to(cover.on(grid, run.team))


def _load(job: Job, stored: Result, name: str) -> tuple[Cover, dict[str, Any]]:
    """One rank of each node reads the working set, into memory that its ranks share."""
    team, fresh = job.run.team, job.run.cover

    def read() -> tuple[dict[str, Any], list[tuple[int, ...]]] | None:
        if team.node_rank:
            return None
        if stored.engine is None or set(stored.engine.arrays) != set(ARRAYS):
            raise InputError(f"{name} lacks the solver's working set. Solve from the beginning.")
        return stored.engine.attributes, [stored.engine.arrays[key].shape for key in ARRAYS]

    state, shapes = next(filter(None, team.on_each(read)))
    if team.size > 1:  # each node has read its own copy
        own = stored.engine.arrays if team.node_rank == 0 and stored.engine else {}
        marks = team.gather(digest(*(own[key] for key in sorted(own))))
        mark = digest(marks[team.rank if own else 0], stored.record.history)
        require_same(team, {"the set to go on from": mark})
    arrays = {}
    for key, shape in zip(ARRAYS, shapes, strict=True):
        arrays[key] = team.empty(shape, getattr(fresh, key).dtype)
        if team.node_rank == 0 and stored.engine:
            arrays[key][...] = stored.engine.arrays[key]
    team.meet()
    problem = job.run.problem
    grid = problem.working(Grid.of(problem.stated, state["cells"]))
    cover = Cover(
        dataclasses.replace(grid, strides=tuple(state["strides"])), fresh.shocks, **arrays
    )
    # The kernels check no index.
    if not _is_like(cover, fresh):
        raise InputError(f"the working set of {name} does not fit its model. Solve afresh.")
    return cover, state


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
