"""The strongest verdicts that tubes within an outer set can give."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from setcorr.errors import ModelError, ProofError
from setcorr.model.model import Model
from setcorr.parallel.team import Stopped, Team
from setcorr.proofs import freedom
from setcorr.proofs.advice import advice
from setcorr.proofs.assembly import band_of, proof_of
from setcorr.proofs.band import Band
from setcorr.proofs.branches import guess_along, sketched, traced
from setcorr.proofs.budget import Budget
from setcorr.proofs.isolation import isolation, largest_reach, set_capture, wider_isolations
from setcorr.proofs.markov import (
    MANY_STATES,
    Box,
    guess_within,
    markov_search,
    markov_tube,
    require_provable,
    suited,
    systems,
)
from setcorr.proofs.obstacles import obstacle
from setcorr.proofs.proof import Proof
from setcorr.proofs.rivals import rivals
from setcorr.proofs.search import Ambition, Round, TubeSearch, is_accurate
from setcorr.proofs.sheets import Flags
from setcorr.proofs.tube import Tube
from setcorr.proofs.windows import Windows

# A verdict needs less than `prove` gives, and must not make a solve much slower.
_LONE = Ambition(smooth=1e-9, kinked=1e-4, cells=30_000, edge=1 / 256, parts=4_000_000, guess=1e-4)
_APART = _LONE._replace(uniqueness=False)
_THICK = _APART._replace(
    smooth=1e-6, kinked=1e-3, edge=1 / 512, parts=1_000_000, coarse=True, guess=0.1
)
_LEAST_ALLOWED, _TEST_COST = 8.0, 1e-5  # a costly set earns a longer search; in seconds
_PROMISING, _CAPTURE = 60.0, 10.0
_CLOSE = 0.25  # up to this relative width a set guides the tube, and may lie within its reach
_NARROW_REACH = 5e-3  # within this a band is narrow, and needs neither advice nor a continuum
_MOST_CHOICES, _MOST_BRANCHES = 3, 4_000
_STEEP = "the policy's slope, which uniqueness needs, could not be bounded"
_CALLS = "the slopes of its functions, which uniqueness needs, are not enclosed"
_TO_RULE_OUT = "to rule out other equilibria"
CUT_SHORT = "The run was stopped before its proof was finished. To go on with that, resume it."


@dataclass(frozen=True)
class Outer:
    """A set that holds every equilibrium within the bounds.

    Attributes:
        stored: its pieces.
        solve: gives it in every unknown, with separate solutions in separate windows.
        shape: the numbers of shocks and of cells in each state.
        width: the largest relative one that is known.
        wide: the names in which it is not narrow, the widest first.
        pieces: the most that are known at one state.
        tests: the boxes that were tested to make it.
        own_width: the largest relative one of the stored variables.
    """

    stored: Windows
    solve: Callable[[], Windows]
    shape: tuple[int, ...]
    width: float
    wide: list[str]
    pieces: int
    tests: int
    own_width: float = math.inf

    @property
    def is_close(self) -> bool:
        return self.width <= _CLOSE and self.pieces == 1

    @cached_property
    def solved(self) -> Windows:
        return self.solve()


def census(
    model: Model, outer: Outer, team: Team, progress: Callable[[Round], None] | None
) -> tuple[Proof | None, Band | None, str]:
    """The proof if any state has one, the band if any, and what stood in the way of more.

    If the team is stopped, what has been proved by then is kept, and the reason is `CUT_SHORT`.
    """
    budget = Budget(team, _LEAST_ALLOWED + _TEST_COST * outer.tests)
    found = _Census(model, outer, budget, progress or (lambda _: None))
    try:
        with found.attempt():
            require_provable(model)
            _require_affordable(model)
            found.run()
        reason = f"No more is proved, since {found.obstacles[0]}" if found.obstacles else ""
        reason = f"{reason}. {found.advice}" if reason and found.advice else reason
    except Stopped:
        reason = CUT_SHORT
    reason = reason.rstrip(".")
    proof = (
        proof_of(model, found.tubes, reason, found.isolation, found.unique) if found.tubes else None
    )
    return proof, found.band, reason and f"{reason}."


def _require_affordable(model: Model) -> None:
    branches = sum(len(model.successors(shock)) for shock in range(model.shock_count))
    if branches > _MOST_BRANCHES:
        raise ProofError(f"a proof over {branches:,} branches takes long. Run `setcorr prove`")


@dataclass
class _Census:
    model: Model
    outer: Outer
    budget: Budget
    progress: Callable[[Round], None]
    tubes: list[Tube] = field(default_factory=list)
    unique: Flags | None = None  # of the first tube
    isolation: float = 0.0
    advice: str = ""
    band: Band | None = None
    is_enclosed: bool = False  # in a narrow band
    obstacles: list[str] = field(default_factory=list)

    def run(self) -> None:
        if self.outer.pieces == 1:
            with self.attempt():
                self._lone()
        if self.outer.pieces > 1 or self._has_hidden_branches:
            with self.attempt():
                self._apart()
        if not self.tubes and self.outer.pieces > 1:
            with self.attempt():
                self._lone()
        # No continuum is near a tube. Far from one, it is worth a look only if that is cheap.
        is_near = self.outer.width <= _CLOSE or len(self.model.states) > 1
        if self.is_enclosed or (self.tubes and is_near):
            return
        choices = list(freedom.choices(self.model, self.outer.wide))[:_MOST_CHOICES]
        fewest = [choice for choice in choices if len(choice[0]) == len(choices[0][0])]
        nearby = (
            ((*choice, around) for around in self._rivals() for choice in fewest) if fewest else ()
        )
        for names, missing, around in chain(nearby, ((*choice, None) for choice in choices)):
            with self.attempt():
                if self._thick(names, missing, around):
                    break

    @contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except (ProofError, ModelError) as error:  # a rewritten model may pass a limit on size
            self.obstacles.append(str(error))

    @property
    def _has_hidden_branches(self) -> bool:
        known = vars(self.outer).get("solved")
        return known is not None and len(np.unique(known.cells)) < len(known.cells)

    def _renewed(self) -> Budget:
        """Each further attempt gets half the allowance of the last that had to work for it."""
        if self.budget.spent > 0.5 * self.budget.allowed:
            self.budget = Budget(self.budget.team, 0.5 * self.budget.allowed)
        return self.budget

    def _keep(self, tube: Tube, box: Box | None = None) -> bool:
        if reason := obstacle(tube, box):
            self.obstacles.append(reason)
        if tube.exists.any():
            self.tubes.append(tube)
        return bool(tube.exists.any())

    def _lone(self) -> None:
        """One function of the states, and whether the set holds any other equilibrium."""
        model, outer, guess, is_close = self.model, self.outer, None, self.outer.is_close
        if is_close and len(np.unique(outer.solved.shocks)) == model.shock_count:
            if self._has_hidden_branches:
                return
            guess = guess_within(outer.solved, model.shock_count)
        box, is_one = outer.stored.box(list(model.states)), outer.pieces == 1
        # A close set leaves little doubt that this will pay; with many states nothing else will.
        if len(model.states) >= (2 if is_close else MANY_STATES):
            self.budget.allowed = max(self.budget.allowed, _PROMISING)
        ambition = suited(_LONE if is_one else _APART, model)
        tube = markov_tube(model, box, guess, ambition, self._renewed(), self.progress)
        exists, budget = self._keep(tube, box), Budget(self.budget.team, _CAPTURE)
        if (exists or is_accurate(tube)) and self._may_capture(tube, box):
            found = set_capture(tube, model, outer.solved, budget)
            self.unique = found.is_unique if exists else None
            self.band = band_of(model, tube.centre, found.reaches)
            self.is_enclosed = largest_reach(tube, found) <= _NARROW_REACH
        if exists:
            self._explain(tube, budget)

    def _may_capture(self, tube: Tube, box: Box) -> bool:
        """A band holds all equilibria, so it must span the set, and no stand-in will do."""
        outer, model = self.outer, self.model
        is_near = outer.pieces == 1 and min(outer.width, outer.own_width) <= _CLOSE
        return (
            is_near
            and tube.centre.spans(box)
            and not model.functions
            and len(np.unique(outer.solved.shocks)) == model.shock_count
        )

    def _explain(self, tube: Tube, budget: Budget) -> None:
        """Why a proved equilibrium may not be the only one, and how far it is at least alone."""
        outer, is_one = self.outer, self.outer.pieces == 1
        unique = np.zeros_like(tube.exists) if self.unique is None else self.unique
        wide = f"the set is too wide{f' in {outer.wide[0]}' if outer.wide else ''} {_TO_RULE_OUT}"
        is_open = is_one and bool(outer.wide) and not (self.is_enclosed or unique.any())
        if is_one and (tube.is_alone != tube.exists).any():
            self.obstacles.append(_CALLS if self.model.functions else _STEEP)
        elif is_open:  # the advice that follows is about this, so it comes first
            self.obstacles.insert(0, wide)
        elif (unique != tube.exists).any():
            self.obstacles.append(f"{wide}. Try a finer grid, or narrower bounds")
        if is_open:
            self._isolate(tube, budget)

    def _isolate(self, tube: Tube, budget: Budget) -> None:
        """Each distance is kept as soon as it is proved, since the team may be stopped."""
        self.isolation = isolation(tube, self.model, budget)
        for distance in wider_isolations(tube, self.model, self.isolation, budget):
            self.isolation = distance
        self.advice = advice(tube, self.model, self.outer.stored, self.outer.wide, self.isolation)

    def _apart(self) -> None:
        outer, model = self.outer, self.model
        branches = traced(outer.solved if outer.width <= _CLOSE else outer.stored, outer.shape)
        if len({branch.shock for branch in branches}) < model.shock_count:
            raise ProofError("the set's pieces could not be followed from state to state")
        sketches = sketched(branches, systems(model, self.budget.team), model)
        self._keep(
            TubeSearch(
                model, sketches, guess_along(branches), _APART, self._renewed(), self.progress
            ).run()
        )
        self.obstacles.append("only one of the set's pieces was shown to hold an equilibrium")

    def _rivals(self) -> Iterator[Windows]:
        """Beside one proved equilibrium, in a set of one piece."""
        outer, model = self.outer, self.model
        if (
            self.tubes
            and outer.pieces == 1
            and len(self.tubes[0].centre.charts) == model.shock_count
        ):
            with self.attempt():
                if len(np.unique(outer.solved.shocks)) == model.shock_count:
                    yield from rivals(model, self.tubes[0].centre, outer.solved, self._renewed())

    def _thick(self, names: tuple[str, ...], missing: int, around: Windows | None) -> bool:
        """A continuum within some narrower windows, or else across the whole set."""
        outer = self.outer
        known = around or (outer.stored if set(names) <= {*outer.stored.labels} else outer.solved)
        other, box = freedom.freed(self.model, names, missing, known)
        tube = markov_search(other, box, None, _THICK, self._renewed(), self.progress).run()
        if tube.exists.any():
            self.tubes.append(tube)
            self.obstacles[:], self.advice = (
                ["the continuum was not shown to reach these states"],
                "",
            )
        return bool(tube.exists.any())
