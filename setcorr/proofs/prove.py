"""Prove that an equilibrium exists near a policy."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from setcorr.errors import InputError, ProofError, require_positive
from setcorr.kernels.interval.float_mode import require_standard_arithmetic
from setcorr.model.model import Model
from setcorr.parallel.agreement import UNLIKE_ROUNDING, require_same_call, rounds_alike
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs.assembly import proof_of
from setcorr.proofs.budget import Budget
from setcorr.proofs.guesses import guess_from, mark_of
from setcorr.proofs.isolation import isolation
from setcorr.proofs.markov import markov_tube, require_provable, suited
from setcorr.proofs.obstacles import obstacle
from setcorr.proofs.proof import Proof
from setcorr.proofs.search import Ambition, Round

_ALLOWED = 60.0
_REFINING = 0.4  # the share of a time limit after which cells are split no further


def prove(
    model: Model,
    policy: Any = None,
    *,
    width: float | None = None,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Callable[[Round], None] | None = None,
    comm: Any = None,
) -> Proof:
    """Prove that an equilibrium starts from as many states as possible, and enclose it.

    Under `mpirun` every rank of `comm` makes this same call, and gets the proof.

    Args:
        model: the economy, with as many equations as unknowns.
        policy: where to look: the result of `solve_policy`, or a function of a dict of states and
            a shock that returns a dict of values. By default one is computed. It is polished first,
            and a wrong one costs only time or the proof.
        width: the relative width to aim at; by default about 1e-10, 1e-5 with kinks, and
            1e-4 with three states.
        threads: by default, and at most, the cores that this process has to itself.
        time_limit: seconds in which to end, with a wider enclosure if need be.
        progress: called with a `Round` after each round of refinement.
        comm: the ranks that share the work, as a communicator of mpi4py; by default all. With
            `MPI.COMM_SELF`, or "self", this rank works alone.

    Raises:
        InputError: if an argument is bad, or the ranks' calls or processors differ.
        ProofError: if no state is proved, with what stood in the way.

    Examples:
        >>> found = setcorr.prove(setcorr.load_model("brock_mirman"))
        >>> low, high = found.at({"k": 0.2})["m"]
        >>> low <= 0.36 / ((1 - 0.36 * 0.95) * 0.2) <= high, high - low < 1e-8  # the closed form
        (True, True)
    """
    if not isinstance(model, Model):
        raise InputError(f"prove takes a Model, not {model!r:.60}. Get one with load_model.")
    require_positive("width", width)
    require_positive("time_limit", time_limit)
    require_standard_arithmetic()
    began, limit, team = time.monotonic(), time_limit or math.inf, Team(threads, comm=comm)
    if time_limit is not None:
        team.should_stop = lambda: time.monotonic() > began + limit
    budget = Budget(team, _ALLOWED, lambda: time.monotonic() > began + _REFINING * limit)
    ambition = suited(Ambition(), model)
    if width is not None:
        ambition = ambition._replace(smooth=width / 4, kinked=width / 4)
    guess = None if policy is None else guess_from(policy, model)
    near = mark_of(policy, model) if guess and team.size > 1 else None
    options = {"width": width, "policy": near, "having a time_limit": time_limit is not None}
    require_same_call(team, "prove", model, options)
    if not rounds_alike(team):
        raise InputError(f"{UNLIKE_ROUNDING}.")
    refusal = f"no equilibrium of {model.name} was proved"
    try:
        require_provable(model)
        tube = markov_tube(model, model.states, guess, ambition, budget, progress)
    except ProofError as error:
        raise ProofError(f"{refusal}: {error}") from None
    except Stopped:
        raise ProofError(f"{refusal} within the time limit. Give it more time.") from None
    if not tube.exists.any():
        raise ProofError(f"{refusal}: {obstacle(tube)}. `solve` encloses all that there are.")
    distance = 0.0
    with suppress(Stopped):
        distance = isolation(tube, model, budget)
    return proof_of(model, [tube], obstacle(tube, model.states), distance)
