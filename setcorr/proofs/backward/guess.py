"""Newton's method along one shock's solution. It proves nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats
from setcorr.proofs.backward.curves import POINT, Curves
from setcorr.proofs.enclosures import constants, near_inverse
from setcorr.proofs.equations import SquareSystem

_STEPS, _STRIDE = 16, 16
_SETTLED = 1e-7  # a relative step after which the next is near rounding


class Points(NamedTuple):
    """Each array is led by the point."""

    unknowns: Floats
    slopes: Floats
    inverse: Floats  # of the Jacobian in the unknowns
    gains: Floats  # of the unknowns in tomorrow's values, in size
    solved: Flags


class Guesser:
    def __init__(self, system: SquareSystem, ahead: Sequence[Curves], reach: float) -> None:
        """`ahead` has the led variables and then their slopes; no step moves a state by `reach`."""
        self.system, self.ahead, self.reach = system, ahead, reach
        self.next = system.next_states[:, 0]

    def solve(self, states: Floats, unknowns: Floats, steps: int = _STEPS) -> Points:
        unknowns, count = unknowns.copy(), unknowns.shape[1]
        jacobian, _ = self._linear(states, unknowns)
        moving, settled = np.arange(len(states)), np.zeros(len(states), bool)
        for _ in range(steps):
            if not len(moving):
                break
            inverse = near_inverse(jacobian[moving, :, :count])
            residual = self._residual(states[moving], unknowns[moving])
            step = (inverse @ residual[..., None])[..., 0]
            longest = np.abs(step[:, self.next]).max(axis=1, initial=0)
            unknowns[moving] -= step / np.maximum(longest / self.reach, 1)[:, None]
            jacobian[moving], known = self._linear(states[moving], unknowns[moving])
            known &= inverse.any(axis=(1, 2))
            small = (np.abs(step) <= _SETTLED * (1 + np.abs(unknowns[moving]))).all(axis=1)
            settled[moving], moving = small & known, moving[known & ~small]
        own = jacobian[..., :count]
        inverse = near_inverse(own)
        # Entries may differ by many powers of ten, and this gives the small ones their own digits.
        for _ in range(3):
            inverse = inverse + (np.eye(count) - inverse @ own) @ inverse
        for place, curves in zip(self.next, self.ahead, strict=True):
            settled &= (curves.edges[0] < unknowns[:, place]) & (
                unknowns[:, place] < curves.edges[-1]
            )
        moves = inverse @ jacobian[..., count:]
        return Points(unknowns, -moves[..., -1], inverse, np.abs(moves[..., :-1]), settled)

    def follow(self, states: Floats, seed: int) -> tuple[Floats, Floats, Floats]:
        """The states that the solution can be followed to from one, its values and its slopes."""
        first = self.solve(states[seed, None], self._start(states[seed]), 4 * _STEPS)
        unknowns, slopes = (np.repeat(part, len(states), axis=0) for part in first[:2])
        if not first.solved[0]:
            return states[:0], unknowns[:0], slopes[:0]
        reached = []
        for way in (-1, 1):
            at = seed
            while 0 <= at + way < len(states):
                more = at + way * np.arange(1, _STRIDE + 1)
                more = more[(more >= 0) & (more < len(states))]
                start = unknowns[at] + (states[more] - states[at])[:, None] * slopes[at]
                found = self.solve(states[more], start, _STEPS // 2)
                if not found.solved[0]:
                    found = self.solve(states[more[:1]], unknowns[at, None], 4 * _STEPS)
                good = int(np.cumprod(found.solved).sum())
                if not good:
                    break
                unknowns[more[:good]] = found.unknowns[:good]
                slopes[more[:good]], at = found.slopes[:good], more[good - 1]
            reached.append(at)
        part = slice(reached[0], reached[1] + 1)
        return states[part], unknowns[part], slopes[part]

    def _start(self, state: float) -> Floats:
        """The state stays where it is, and a variable is in the middle of its bounds."""
        start = 0.5 * self.system.least + 0.5 * self.system.most
        start[self.next] = state
        return start[None]

    def _tomorrow(self, unknowns: Floats) -> tuple[Floats, Floats]:
        led = len(self.system.model.led)
        found = np.zeros((len(unknowns), len(self.ahead), 2, led))
        for at, (place, curves) in enumerate(zip(self.next, self.ahead, strict=True)):
            found[:, at] = curves.guess(unknowns[:, place]).reshape(len(unknowns), 2, led)
        return found[:, :, 0], found[:, :, 1]

    def _residual(self, states: Floats, unknowns: Floats) -> Floats:
        inputs = states, unknowns, self._tomorrow(unknowns)[0]
        return self.system.residuals(POINT, *(constants(part, POINT) for part in inputs))[..., 0]

    def _linear(self, states: Floats, unknowns: Floats) -> tuple[Floats, Flags]:
        inputs = states, unknowns, *self._tomorrow(unknowns), np.zeros_like(unknowns)
        found = self.system.full_jacobian(POINT, *(constants(part, POINT) for part in inputs))
        return found[..., 0].reshape(*unknowns.shape, -1), np.isfinite(found[:, 0, 1])
