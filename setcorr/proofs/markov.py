"""A tube with one chart for each shock: an equilibrium that is a function of the states."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from setcorr.errors import ProofError, SetcorrError
from setcorr.model.compile.shadow_values import with_fewest_leads
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.proofs.bootstrap import bootstrapped, narrowing
from setcorr.proofs.branches import Branch, guess_along
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre
from setcorr.proofs.equations import SquareSystem
from setcorr.proofs.guesses import Guess, guess_from
from setcorr.proofs.search import Ambition, Round, Sketch, TubeSearch
from setcorr.proofs.smoothing import smoothed
from setcorr.proofs.tube import Tube
from setcorr.proofs.windows import Windows

Box = Mapping[str, tuple[float, float]]
MANY_STATES = 3  # the policy solver is then slow, and most boxes' corners lead out of them
_ROUGH = Ambition(smooth=1e-4, kinked=1e-4, guess=1e-4)
# With several states, a closer guess at a kinked policy has far more points than any centre.
_KINKED_GUESS = 1e-3


def require_provable(model: Model) -> None:
    for name, (lower, upper) in model.states.items():
        if not upper - lower > 1e-9 * max(abs(lower), abs(upper)):
            raise ProofError(f"the bounds of {name} leave it no room. Widen them.")


def suited(ambition: Ambition, model: Model) -> Ambition:
    """With many states cells are dear, and a part must still be short beside a period's move."""
    if len(model.states) < MANY_STATES:
        return ambition
    return ambition._replace(smooth=1e-4, kinked=1e-4, parts=Ambition().parts)


def systems(model: Model, team: Team) -> list[SquareSystem]:
    """By shock."""
    lifted = with_fewest_leads(model)
    return team.each_for_itself(SquareSystem(lifted, model, s) for s in range(model.shock_count))


def markov_tube(
    model: Model,
    box: Box,
    guess: Guess | None,
    ambition: Ambition,
    budget: Budget,
    progress: Callable[[Round], None] | None = None,
) -> Tube:
    """Over the box. With many states and no guess, perhaps over a part around a state of rest."""
    if guess is None and len(box) >= MANY_STATES:
        whole = _sketches(model, box, budget.team)
        for sketches, grown in narrowing(model, whole, _no_guess, budget):
            search = TubeSearch(model, sketches, grown, ambition, budget, progress or _silent)
            if tube := search.smooth_tube():
                return tube
    return markov_search(model, box, guess, ambition, budget, progress).run()


def _silent(_: Round) -> None:
    pass


def markov_search(
    model: Model,
    box: Box,
    guess: Guess | None,
    ambition: Ambition,
    budget: Budget,
    progress: Callable[[Round], None] | None = None,
) -> TubeSearch:
    """Without a guess, the policy solver makes one, or failing that the middle of the bounds."""
    sketches = _sketches(model, box, budget.team)
    if guess is None:
        try:
            guess = _solved_guess(model, sketches, ambition, budget.team)
        except ProofError:
            if ambition.coarse or not (guess := bootstrapped(model, sketches, _no_guess, budget)):
                raise
    return TubeSearch(model, sketches, guess, ambition, budget, progress or _silent)


def _sketches(model: Model, box: Box, team: Team) -> list[Sketch]:
    return [Sketch(e, tuple(e.successors), list(box.values())) for e in systems(model, team)]


def _solved_guess(
    model: Model, sketches: Sequence[Sketch], ambition: Ambition, team: Team
) -> Guess:
    from setcorr.policy.solve import rough_policy

    box = dict(zip(model.states, sketches[0].box, strict=True))
    is_dear = len(box) > 1 and any(sketch.equations.kinks for sketch in sketches)
    accuracy = max(ambition.guess, _KINKED_GUESS * is_dear)
    try:
        return guess_from(rough_policy(model, box, accuracy, team), model)
    except SetcorrError as error:
        raise ProofError(str(error)) from None


def _no_guess(_: int, equations: SquareSystem, points: Floats) -> Floats:
    return np.full((len(points), len(equations.unknowns)), np.nan)


def guess_within(windows: Windows, shocks: int) -> Guess:
    return guess_along([Branch(windows.of_shock(shock)) for shock in range(shocks)])


def is_smoothed(by_shock: Sequence[SquareSystem]) -> bool:
    """Whether `first_centre` passes over the kinks."""
    return len(by_shock[0].model.states) >= MANY_STATES and any(own.kinks for own in by_shock)


def first_centre(model: Model, windows: Windows, is_close: bool, budget: Budget) -> Centre:
    """A policy over a set's states, from the cheapest guess that gives an isolated one."""
    require_provable(model)
    box, within = windows.box(list(model.states)), guess_within(windows, model.shock_count)
    sketches = _sketches(model, box, budget.team)

    if is_smoothed([sketch.equations for sketch in sketches]):
        if not is_close:
            raise ProofError("with so many states and kinks, sweeps narrow a wide set faster")
        return smoothed(model, sketches, _solved_guess(model, sketches, _ROUGH, budget.team))

    def guesses() -> Iterator[Guess | None]:
        if is_close:
            yield within
        else:
            yield bootstrapped(model, sketches, within, budget)
        if len(box) < MANY_STATES:
            yield _solved_guess(model, sketches, _ROUGH, budget.team)

    for guess in filter(None, guesses()):
        if centre := TubeSearch(model, sketches, guess, _ROUGH, budget).first_centre():
            return centre
    raise ProofError("no isolated policy was found")
