"""One equilibrium of a model, as a function of its states."""

import dataclasses
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, cast

import numpy as np

from setcorr.differences import digest
from setcorr.errors import InputError
from setcorr.kernels.point.interpolants import Floats, Indices
from setcorr.model.compile.period import Unknown
from setcorr.model.functions import Function
from setcorr.model.model import Model
from setcorr.parallel.agreement import require_same_call
from setcorr.parallel.team import Team
from setcorr.policy import acceptance
from setcorr.policy.accuracy import consumption_names, euler_errors
from setcorr.policy.levels import Start, at_centre, at_rest
from setcorr.policy.points import PointSolver
from setcorr.policy.policy import Policy, PolicyRecord, Samples, off_grid
from setcorr.policy.program import Bounds, PolicyProgram
from setcorr.policy.refinement import Refinement, Step
from setcorr.policy.settings import checked_settings

_ROUGH_STEPS = 500


class Solved(Protocol):
    """A set or a policy."""

    @property
    def model(self) -> Model: ...

    def at(self, states: Any, shock: Any) -> Any: ...


def solve_policy(
    model: Model,
    *,
    basis: str = "auto",
    points: int | Mapping[str, int] | None = None,
    domain: Mapping[str, Sequence[float]] | None = None,
    spacing: str | Mapping[str, str] | None = None,
    start: Solved | None = None,
    accuracy: float = 1e-9,
    tolerance: float | None = None,
    max_iterations: int = 500,
    threads: int | None = None,
    progress: Callable[[Step], None] | None = None,
    comm: Any = None,
) -> Policy:
    """Solve by time iteration, or backward through a finite horizon. No guess is needed.

    Args:
        model: the economy, with as many equations as unknowns.
        basis: chebyshev, linear, cubic, quintic or smolyak; auto takes splines if the model has
            kinks, and sparse grids if it has many states.
        points: for every state or by name. The others get points until `accuracy` is reached,
            more points stop helping, or the solve would take about a minute.
        domain: ranges of states, in place of their declared bounds.
        spacing: even, log, logit, or for splines crowded at the lower, upper or both ends.
        start: a set or a policy to begin from, which may be for other parameters.
        accuracy: the relative error of interpolation that is aimed at.
        tolerance: the relative change in one period's iteration that counts as none; by default
            1e-11, or up to 1e-7 where interpolation errs far more.
        max_iterations: on each grid.
        threads: by default all cores, or one for each rank.
        progress: called with a `Step` after each grid.
        comm: the ranks that share the work, as a communicator of mpi4py; by default all. With
            `MPI.COMM_SELF`, or "self", this rank works alone.

    Returns:
        One equilibrium as a function of the states: an approximation, without a proof.

    Raises:
        InputError: if an option is bad, the start does not fit the model, or ranks' calls differ.
        ModelError: if the model has more or fewer equations than unknowns, or some repeat others.
        SetcorrError: if no policy is found, saying where the search failed.

    Examples:
        >>> found = setcorr.solve_policy(setcorr.load_model("brock_mirman"))
        >>> round(found.at({"k": 0.2})["m"], 5)  # alpha / ((1 - alpha*beta) * k)
        2.73556
    """
    began = time.perf_counter()
    if not isinstance(model, Model):
        raise InputError(f"solve_policy needs a model, not {model!r:.60}. Use load_model first.")
    settings = checked_settings(
        model, basis, points, domain, spacing, accuracy, tolerance, max_iterations
    )
    team = Team(threads, comm=comm)
    first = None if start is None else _start_from(start, model)
    options = dataclasses.asdict(settings) | {"start": _mark(start) if team.size > 1 else None}
    require_same_call(team, "solve_policy", model, options)
    program = _program(id(model), model, tuple(settings.domain.items()))
    functions = _solve_functions(model, lambda own: solve_policy(own, threads=threads, comm=comm))
    search = Refinement(program, [f.table() for f in functions.values()], settings, team, progress)
    level = search.run(first)
    acceptance.require_sound(level)
    acceptance.require_feasible(level)
    on_path = acceptance.trial_path(level)
    errors = euler_errors(level.solver, *off_grid(level.solver))
    if not settings.points:
        acceptance.require_accurate(level, errors, on_path)
    acceptance.warn_of_doubts(level, search.failure, errors, on_path)
    record = PolicyRecord(
        errors,
        on_path,
        float(level.change.max(initial=0)),
        tuple(search.history),
        dataclasses.asdict(settings),
        team.gather(time.perf_counter() - began)[0],
    )
    samples = Samples(level.solver.basis, level.unknowns)
    return Policy(program, samples, level.solved, functions, record)


def rough_policy(model: Model, domain: Mapping[str, Bounds], accuracy: float, team: Team) -> Policy:
    """A guess for a proof, which is its judge: it is not tested, and has no record."""
    settings = checked_settings(model, "auto", None, domain, None, accuracy, None, _ROUGH_STEPS)
    program = PolicyProgram(model, settings.domain, [])
    functions = _solve_functions(model, lambda own: rough_policy(own, own.states, accuracy, team))
    tables = [function.table() for function in functions.values()]
    level = Refinement(program, tables, settings, team, None).run(None)
    if not (level.converged and level.solved.any()):
        acceptance.require_sound(level)
    samples = Samples(level.solver.basis, level.unknowns)
    return Policy(program, samples, level.solved, functions, cast(PolicyRecord, None))


@functools.lru_cache(maxsize=1)
def _program(identity: int, model: Model, domain: tuple[tuple[str, Bounds], ...]) -> PolicyProgram:
    """Writing it is a third of a small solve, so the last is kept for that very model."""
    return PolicyProgram(model, dict(domain), consumption_names(model))


def _solve_functions(model: Model, solved: Callable[[Model], Policy]) -> dict[str, Samples]:
    policies: dict[Model, Policy] = {}
    for function in model.functions.values():
        if function.model not in policies:
            policies[function.model] = solved(function.model)
    return {name: _samples(policies[f.model], f) for name, f in model.functions.items()}


def _samples(policy: Policy, function: Function) -> Samples:
    basis, unknowns = policy.samples
    values = np.full((*unknowns.shape[:2], 1), np.nan)
    for system in policy.program.systems:
        if Unknown(function.variable) in system.unknowns:
            slot = list(system.unknowns).index(Unknown(function.variable))
            values[system.shock, :, 0] = unknowns[system.shock, :, slot]
    return Samples(basis, values)


def _mark(start: Solved | None) -> str | None:
    if isinstance(start, Policy):
        return digest(start.samples.values)
    return None if start is None else digest(getattr(getattr(start, "record", None), "history", 0))


def _start_from(source: Solved, model: Model) -> Start:
    theirs = getattr(source, "model", None)
    if not isinstance(theirs, Model):
        raise InputError(f"start is {source!r:.60}. Give a set or a policy, as `open` returns.")
    if set(theirs.states) != set(model.states) or theirs.shock_count != model.shock_count:
        raise InputError(
            f"the start is for {theirs.name}, whose states or shocks are not those of "
            f"{model.name}. Start from a solution of the same model, or from none."
        )
    if getattr(source, "is_empty", False):
        raise InputError("the start is an empty set, so it holds no guess. Leave it out.")

    def start(solver: PointSolver, shocks: Indices, points: Floats) -> Floats:
        guess = at_rest(solver, shocks, points)
        guess = at_centre(solver, shocks, points) if guess is None else guess
        known = _values(source, dict(zip(model.states, points.T, strict=True)), shocks)
        for system in (solver.program.systems[shock] for shock in np.unique(shocks)):
            for slot, key in enumerate(system.unknowns):
                values = known.get(f"{key.name}(+1)" if key.lead else key.name)
                if values is not None and values.ndim == 1:
                    use = (shocks == system.shock) & np.isfinite(values)
                    guess[use, slot] = values[use]
        return guess

    return start


def _values(source: Solved, states: dict[str, Floats], shocks: Indices) -> dict[str, Floats]:
    """What the source says at the points: of a set, the middle of each point's first piece."""
    ranges = source.domain if isinstance(source, Policy) else source.model.states
    inside = {name: np.clip(values, *ranges[name]) for name, values in states.items()}
    if isinstance(source, Policy):
        return source.at(inside, shocks, gaps="nan")
    pieces: list[dict[str, Any]] = [
        boxes[0] if boxes else {} for boxes in source.at(inside, shocks)
    ]
    names = {name for piece in pieces for name in piece}
    return {n: np.array([np.mean(piece.get(n, np.nan)) for piece in pieces]) for n in names}
