"""A guess at a smooth policy, grown from its tangent at a state of rest. It only guides a proof.

Newton's method follows the tangent to wider boxes and higher degrees. Unlike the policy solver, it
reads its polynomials beyond their box, so that box need not be one that the economy stays in.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.proofs.budget import Budget
from setcorr.proofs.centre import Centre
from setcorr.proofs.collocation import Polished, polished, tapered, values_at
from setcorr.proofs.enclosures import constants
from setcorr.proofs.equations import SquareSystem
from setcorr.proofs.guesses import Guess, completed
from setcorr.proofs.search import Sketch, guessed

# How far the box reaches from the state of rest towards its ends, and the degree.
_STAGES = (0.2, 1), (0.4, 2), (0.6, 3), (0.8, 4), (1.0, 4)
_SHARES, _PROMISING = (1.0, 0.75, 0.55, 0.4), 1e-2
_ROUGH = 1.0  # an error that no truncation explains
_SOLVED, _MOST_STEPS, _PERIODS = 1e-7, 200, 3000


class _Tangent(NamedTuple):
    state: Floats
    values: dict[str, float]
    slopes: dict[str, Floats]

    def around(self, sketches: Sequence[Sketch], share: float) -> list[Sketch]:
        """With a box that reaches so far from the state of rest towards its ends."""
        box = np.array(sketches[0].box)
        part = np.clip(box + (1 - share) * (self.state[:, None] - box), box[:, :1], box[:, 1:])
        return [sketch._replace(box=part.tolist()) for sketch in sketches]

    def guess(self, _: int, equations: SquareSystem, points: Floats) -> Floats:
        names = [key.name for key in equations.unknowns]
        moves = (points - self.state) @ np.transpose([self.slopes[name] for name in names])
        return np.asarray([self.values[name] for name in names] + moves)


def bootstrapped(
    model: Model, sketches: Sequence[Sketch], start: Guess, budget: Budget
) -> Guess | None:
    """From the widest box on which Newton's method succeeds; None if there is none."""
    tangent = _tangent_of(model, sketches, start, budget)
    found = list(_grown(model, sketches, tangent, budget)) if tangent else []
    return _along(found[-1].centre) if found else None


def narrowing(
    model: Model, sketches: Sequence[Sketch], start: Guess, budget: Budget
) -> Iterator[tuple[list[Sketch], Guess]]:
    """Ever smaller boxes around the state of rest, on which a low degree is roughly right."""
    tangent = _tangent_of(model, sketches, start, budget)
    for share in _SHARES if tangent else ():
        assert tangent
        part = tangent.around(sketches, share)
        found = list(_grown(model, part, tangent, budget))
        if len(found) == len(_STAGES) and found[-1].error < _PROMISING:
            yield part, _along(found[-1].centre)


def _tangent_of(
    model: Model, sketches: Sequence[Sketch], start: Guess, budget: Budget
) -> _Tangent | None:
    at, box = len(sketches) // 2, np.array(sketches[0].box).reshape(-1, 2)
    equations, middle = sketches[at].equations, box.mean(axis=1)[None]
    if not (len(box) and equations.model.led) or equations.kinks or model.horizon is not None:
        return None
    first = completed(start(at, equations, middle), middle, equations, model)
    with np.errstate(all="ignore"):
        return budget.team.on_leader(lambda: _tangent(equations, box, first[0]))


def _grown(
    model: Model, sketches: Sequence[Sketch], tangent: _Tangent, budget: Budget
) -> Iterator[Polished]:
    guess: Guess = tangent.guess
    for share, degree in _STAGES:
        patches = [1] * len(tangent.state)
        centre = guessed(model, tangent.around(sketches, share), guess, patches, degree)
        if not (found := polished(tapered(centre), _SOLVED, budget)).error < _ROUGH:
            return
        guess = _along(found.centre)
        yield found


def _along(centre: Centre) -> Guess:
    return lambda at, _, points: values_at(centre.charts[at].spline, points)


def _tangent(equations: SquareSystem, box: Floats, first: Floats) -> _Tangent | None:
    """Where the states stay as they are if the shock does, and the slopes that do not explode."""
    from scipy.optimize import least_squares

    states, led = len(box), len(equations.model.led)
    moves = np.eye(len(first))[equations.next_states].mean(axis=0)
    stays = np.hstack([-np.eye(states), moves]) / np.ptp(box, axis=1)[:, None]
    lower, upper = np.append(box[:, 0], equations.least), np.append(box[:, 1], equations.most)
    start = np.clip(np.append(box.mean(axis=1), first), lower, upper)
    scale = np.where(np.isfinite(upper - lower), upper - lower, np.abs(start) + 1e-3)

    def linearised(point: Floats) -> tuple[Floats, Floats]:
        residual, in_states, own, ahead = _linearised(equations, point[:states], point[states:])
        own[:, :led] += ahead
        return np.append(residual, stays @ point), np.vstack([np.hstack([in_states, own]), stays])

    units = 1 / (np.abs(linearised(start)[1]) @ scale)
    if not (np.isfinite(units * linearised(start)[0]).all() and (lower < upper).all()):
        return None
    rest = least_squares(
        lambda point: units * linearised(point)[0],
        start,
        lambda point: units[:, None] * np.nan_to_num(linearised(point)[1]),
        (lower, upper),
        x_scale=scale,
        gtol=1e-14,
        max_nfev=_MOST_STEPS,
    )
    _, in_states, own, ahead = _linearised(equations, rest.x[:states], rest.x[states:])
    # Time iteration. Level slopes might leave the next states open.
    slopes = 1e-3 * np.cos(np.outer(np.arange(len(first)) + 1, np.arange(states) + 2))
    try:
        for _ in range(_PERIODS):
            slopes = -np.linalg.solve(own + ahead @ slopes[:led] @ moves, in_states)
    except np.linalg.LinAlgError:
        return None
    if not (np.abs(rest.fun).max() < 1e3 * _SOLVED and np.isfinite(slopes).all()):
        return None
    names = [key.name for key in equations.unknowns]
    values = dict(zip(names, rest.x[states:].tolist(), strict=True))
    return _Tangent(rest.x[:states], values, dict(zip(names, slopes, strict=True)))


def _linearised(
    equations: SquareSystem, state: Floats, today: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """With tomorrow as today: the residuals, and their slopes in the states, today and tomorrow."""
    terms, count, led = monomials(0, 0), len(today), len(equations.model.led)
    tomorrow = np.tile(today[:led], len(equations.successors))
    inputs = [constants(part[None], terms) for part in (state, today, tomorrow)]
    level = constants(np.zeros((1, (len(tomorrow) + count) * len(state))), terms)
    (residual,), (slopes,) = (
        equations.residuals(terms, *inputs),
        equations.full_jacobian(terms, *inputs, level),
    )
    own, ahead, in_states = np.hsplit(
        slopes[:, 0].reshape(count, -1), [count, count + len(tomorrow)]
    )
    known = np.where(np.isfinite(residual[:, -1]), residual[:, 0], np.nan)
    return known, in_states, own, ahead.reshape(count, -1, led).sum(axis=1)
