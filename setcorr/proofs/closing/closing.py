"""Close in on a policy: alternate B with the refinement of the leaves, and change what stalls.

No choice here bears on soundness, except that a value is measured in logs only once every leaf
proves its sign.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from setcorr.errors import ProofError
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.model import Model
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre
from setcorr.proofs.closing.frame import Frame
from setcorr.proofs.closing.leaves import joined
from setcorr.proofs.closing.paving import Paving
from setcorr.proofs.closing.reference import Policies
from setcorr.proofs.closing.regimes import Lifted, Regime, regimes_of
from setcorr.proofs.closing.strips import Strips
from setcorr.proofs.mesh import Mesh

_FIRST_CELLS = 16  # of a shock
_ORDERS = {5: 4, 7: 3, 10: 2}  # by the most states and channels
_TOLERANCE, _LEAST_TOLERANCE = 0.5, 0.06  # the share of the widths that errors may account for
_GAIN = 0.1  # in the mean logarithm of the widths
_PATIENCE = 2.0  # the least seconds to wait for a gain; or else as long as all before it took
_NARROW = 1e-2  # a stall below this is the policy's own error, which no remedy lowers
_FEW = 0.01  # with no more than this share of the leaves to renew, the tolerance is met
_MOST_IDLE_REMEDIES = 2
_MOST_LEAVES = 200_000


class Closing:
    """Its `strips` hold every equilibrium that those at the start did, at any point."""

    def __init__(
        self,
        model: Model,
        centre: Centre,
        start: Sequence[Strips],
        budget: Budget,
        is_smoothed: bool = False,
    ) -> None:
        """`start` is by shock, within the centre's box, and off its stated unknowns.

        A centre that `is_smoothed` errs by more than any leaf, and only finer cells make up for it.
        """
        if not can_close(model):
            raise ProofError("it has no state, no future value, or a last date")
        lifted, self.budget = Lifted.of(model), budget
        shocks = (list(regimes_of(lifted, shock)) for shock in range(model.shock_count))
        by_shock = budget.team.each_for_itself(shocks)
        self.regimes = [own[0] for own in by_shock]
        self._orders: list[Integers] = []
        self.order = _order(self.regimes)
        self.policies = Policies.of(centre, self.regimes)
        box = np.transpose(centre.charts[0].cells.bounds).tolist()
        mesh = Mesh.even(box, [max(int(_FIRST_CELLS ** (1 / len(box))), 2)] * len(box))
        self.pavings = []
        for own, strips, chart in zip(by_shock, start, centre.charts, strict=True):
            order = [chart.stated_labels.index(label) for label in own[0].labels]
            leaves = strips.in_order(order).leaves(own[0], mesh)
            self.pavings += [Paving(regime, leaves) for regime in own]
            self._orders.append(np.argsort(order))
        self._wanted, self._with_chain = self.policies.signs, False
        self._remedies = self._finer_cells() if is_smoothed else self._each_remedy()
        self._least_tolerance = _TOLERANCE if is_smoothed else _LEAST_TOLERANCE
        self._measure(0 * self._wanted, mesh)

    @property
    def width(self) -> float:
        """About the largest relative one of the values that have a lead."""
        return float(self.frame.widths[:, : len(self._wanted)].max(initial=0.0))

    @property
    def strips(self) -> list[Strips]:
        """By shock, as at the start."""
        return [self._strips(shock).in_order(order) for shock, order in enumerate(self._orders)]

    def _strips(self, shock: int) -> Strips:
        leaves = joined([p.leaves for p in self.pavings if p.regime.shock == shock])
        states, unknowns = self.regimes[shock].states, leaves.off.shape[2]
        return Strips(
            leaves.box[..., :states], leaves.box[..., states:][..., :unknowns], leaves.off
        )

    def reach(self, goal: float) -> bool:
        """Go on until the width is within the goal, nothing more gains, or the budget is used."""
        idle, spread = 0, math.inf
        with np.errstate(all="ignore"):
            while not self._while_gaining(goal) and self.typical_width > _NARROW:
                before, spread = spread, self._spread()
                idle = 0 if spread < before - _GAIN else idle + 1
                if idle > _MOST_IDLE_REMEDIES or self._is_spent():
                    break
                next(self._remedies)
        return self.width <= goal

    def _while_gaining(self, goal: float) -> bool:
        budget, tolerance, began = self.budget, _TOLERANCE, self.budget.spent
        mark, last, marked_at = math.inf, math.inf, budget.spent
        while self.width > goal and tolerance >= self._least_tolerance and not self._is_spent():
            self._respond()
            if not any(paving.known for paving in self.pavings):
                self.frame.offsets[:] = -np.inf
                break
            self.frame.tighten(self.pavings, tolerance, 0.5 * goal, budget)
            level = _mean_logarithm(self.frame.widths, 1e-300)
            waiting = sum(len(paving.waiting.cell) for paving in self.pavings)
            if level < mark - _GAIN:
                mark, marked_at = level, budget.spent
            elif budget.spent - marked_at > max(marked_at - began, _PATIENCE):
                break
            elif level > last - 0.1 * _GAIN and waiting <= _FEW * self._count:
                tolerance *= 0.5
            last = level
        return self.width <= goal

    @property
    def typical_width(self) -> float:
        widths = self.frame.widths[:, : len(self._wanted)]
        return float(np.median(widths.max(axis=1))) if len(widths) else 0.0

    @property
    def _count(self) -> int:
        return sum(len(paving.leaves.cell) for paving in self.pavings)

    def _is_spent(self) -> bool:
        return self.budget.is_used() or self._count > _MOST_LEAVES

    def _respond(self) -> None:
        self.frame.respond(self.pavings, self.order, self.budget)
        values = [paving.known[1].values for paving in self.pavings if paving.known]
        signs = self.frame.signs
        if values and (signs != self._wanted).any():
            has_sign = (np.concatenate(values) * self._wanted > 0).all(axis=(0, 1))
            if (has_sign & (signs == 0)).any():
                self._measure(
                    np.where(has_sign & (signs == 0), self._wanted, signs), self.frame.mesh
                )
                self.frame.respond(self.pavings, self.order, self.budget)

    def _measure(self, signs: Integers, mesh: Mesh) -> None:
        regimes = [paving.regime for paving in self.pavings]
        self.frame = Frame.of(regimes, self.policies.reference(signs), mesh, self._with_chain)
        for paving in self.pavings:
            paving.forget()

    def _each_remedy(self) -> Iterator[None]:
        """Logs straighten the period's equations, and levels the expectations; so try each."""
        self._with_chain, finer = True, self._finer_cells()
        for turn in itertools.count():
            if turn % 2 or len(self._wanted) == 1:
                next(finer)
            if len(self._wanted) > 1 and (turn == 0 or self.policies.signs.any()):
                self._wanted = self.policies.signs * (turn % 2)
                self._measure(0 * self._wanted, self.frame.mesh)
            yield

    def _finer_cells(self) -> Iterator[None]:
        while True:
            mesh = self.frame.mesh
            self.frame.move_to(mesh.split([np.ones(count, np.bool_) for count in mesh.shape]))
            for paving in self.pavings:
                paving.move_to(self.frame.mesh)
            yield

    def _spread(self) -> float:
        """The mean logarithm of the unknowns' widths, which no way of measuring affects."""
        offs = [own.off_by_cell(self.frame.mesh) for own in self.strips]
        lengths = np.concatenate([np.diff(off, axis=1).ravel() for off in offs])
        return _mean_logarithm(lengths[lengths >= 0], _NARROW**2)


def can_close(model: Model) -> bool:
    return bool(model.states and model.led and model.horizon is None and not model.functions)


def _mean_logarithm(widths: Floats, least: float) -> float:
    return float(np.mean(np.log(np.clip(widths, least, 1e30)))) if widths.size else -math.inf


def _order(regimes: list[Regime]) -> int:
    if not all(regime.channels for regime in regimes):
        raise ProofError("some shock looks at no future value")
    most = max(regime.states + len(regime.channels) for regime in regimes)
    if most > max(_ORDERS):
        raise ProofError(
            f"its states and expectations are {most}, and at most {max(_ORDERS)} are followed"
        )
    return next(order for count, order in _ORDERS.items() if most <= count)
