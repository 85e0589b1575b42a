"""More faces, for economies in which B turns the set so that no box around it shrinks.

A face's bound rests on some direction in the successors' sets. That direction gets a face too, and
so on, until the chain is long enough for the turns to cancel and the contraction to show.
"""

from collections.abc import Sequence

import numpy as np

from setcorr.kernels.contraction import Effort
from setcorr.kernels.stream import leaned_on
from setcorr.model.tape import Floats
from setcorr.sets.cover import Cover
from setcorr.sets.problem import Problem
from setcorr.sets.sweeps import Slab, contract_slab

_SAMPLES = 3
# Directions closer than this angle, with the set scaled to a cube, count as one.
_LEAST_ANGLE = 0.01


def with_more_directions(problem: Problem, cover: Cover, shocks: Sequence[int], most: int) -> Cover:
    """The same set, with up to `most` pairs of faces."""
    lower, upper = cover.ranges
    scale = np.maximum(np.median(upper - lower, axis=0), 1e-100)
    samples = [span for shock in shocks if (span := cover.span(shock))[0] < span[1]]
    samples = samples[:: -(-len(samples) // _SAMPLES)]
    probed = 0
    while probed < len(cover.directions) < 2 * most:
        known = [_unit(direction * scale) for direction in cover.directions[::2]]
        count, fresh = len(known), []
        for first, last in samples:
            for direction in _pulled_back(problem, cover, (first + last) // 2)[probed::2]:
                unit = _unit(direction * scale)
                nearest = max(abs(float((unit * other).sum())) for other in known)
                if unit.any() and nearest < np.cos(_LEAST_ANGLE) and len(known) < most:
                    known.append(unit)
                    fresh.append(direction / np.abs(direction).max())
        probed = 2 * count
        cover = cover.with_directions(np.array(fresh).reshape(-1, cover.variables))
    return cover


def _pulled_back(problem: Problem, cover: Cover, piece: int) -> Floats:
    """By face, the direction in its heaviest successor that a piece's bound rests on."""
    slab = Slab(int(cover.cell[piece]) // cover.grid.size, piece, piece + 1)
    outcome, stream, _ = contract_slab(problem, cover, slab, Effort(0, 0.0, problem.tilted))
    pulled = np.zeros_like(cover.directions)
    for face, search in enumerate(outcome.search[0]):
        views: dict[int, Floats] = {}
        for view, source, weight in leaned_on(stream, search, cover.states) if search >= 0 else ():
            views[view] = views.get(view, 0.0) + weight * cover.directions[source]
        if views:
            pulled[face] = max(views.values(), key=lambda direction: np.abs(direction).sum())
    return pulled


def _unit(vector: Floats) -> Floats:
    return vector / max(float(np.sqrt((vector * vector).sum())), 1e-300)
