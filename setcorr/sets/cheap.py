"""Cheap sweeps: iterate the linear relations of one full sweep until they have little left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.bounding import Terms
from setcorr.kernels.leaves import CONVERSION, FLOOR, Outcome
from setcorr.kernels.relations import Relations, cheap_sweep
from setcorr.model.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets.cover import Cover

Spans = Sequence[Sequence[int]]
_LINKS_WORTH_A_THREAD = 100_000
_STRAGGLERS = 0.005


class Patience(NamedTuple):
    sweeps: int
    notable: float  # go on while faces fall by this share of their piece's width


def trimmed(outcome: Outcome) -> Outcome:
    """The outcome without the unused ends of its arrays."""
    leaves, terms = outcome.totals[0], outcome.terms
    count, links = terms.used
    return outcome._replace(
        bound=outcome.bound[:leaves].copy(),
        term_count=outcome.term_count[:leaves].copy(),
        terms=Terms(
            terms.weight[:count].copy(),
            terms.first_link[: count + 1].copy(),
            terms.source[:links].copy(),
            terms.shift[:links].copy(),
            terms.used,
        ),
    )


def lower_offsets(
    cover: Cover, spans: Sequence[Spans], mine: Sequence[Outcome], patience: Patience, team: Team
) -> int:
    """Lower this rank's outcomes' offsets in place, and return the number of sweeps.

    `spans` holds each rank's runs of pieces.
    """
    if patience.sweeps == 0:
        return 0
    faces = [_faces(share, len(cover.directions)) for share in spans]
    relations = _joined(cover, faces[team.rank], mine)
    # A rank's message ends with the number of its faces that moved.
    offsets, message = np.append(cover.offset, 0.0), np.zeros(len(relations.face) + 1)
    counts = [len(share) + 1 for share in faces]
    targets = np.concatenate([np.append(share, cover.offset.size) for share in faces])
    tallies = np.cumsum(counts) - 1
    runs = _runs(relations, team.threads)
    for sweep in range(patience.sweeps + 1):
        # The first pass only publishes the full sweep's own results.
        notable = patience.notable if sweep else -1.0
        moved = team.on_threads(
            lambda run, notable=notable: cheap_sweep(relations, *run, offsets, message, notable),
            runs,
        )
        message[-1] = sum(moved)
        received = team.concatenate(message, counts)
        offsets[targets] = received
        if received[tallies].sum() <= _STRAGGLERS * len(targets) * (sweep > 0):
            break
    start = 0
    for outcome in mine:
        outcome.offset.flat = relations.offset[start : start + outcome.offset.size]
        start += outcome.offset.size
    return sweep


def _faces(spans: Spans, per_piece: int) -> Integers:
    runs = [np.arange(first * per_piece, last * per_piece) for first, last in spans]
    return np.concatenate([np.zeros(0, np.int64), *runs])


def _runs(relations: Relations, threads: int) -> list[tuple[int, int]]:
    count = max(min(threads, len(relations.source) // _LINKS_WORTH_A_THREAD), 1)
    links = relations.first_link[relations.first_term[relations.first_leaf]]
    cuts = [0, *np.searchsorted(links, links[-1] * np.arange(1, count) / count), len(links) - 1]
    return [(int(first), int(last)) for first, last in zip(cuts, cuts[1:], strict=False)]


def _joined(cover: Cover, face: Integers, outcomes: Sequence[Outcome]) -> Relations:
    def numbers(parts: Sequence[Floats]) -> Floats:
        return np.concatenate([np.zeros(0), *(part.ravel() for part in parts)])

    def starts(counts: Sequence[Integers]) -> Integers:
        return np.cumsum(np.concatenate([np.zeros(1, np.int64), *(c.ravel() for c in counts)]))

    heights, offsets = cover.heights.ravel(), cover.offset.ravel()
    width = heights[face] + heights[face ^ 1]
    return Relations(
        face,
        width - offsets[face] - offsets[face ^ 1],
        1e-6 * np.abs(width) + 1e-12 * np.abs(heights[face]),
        numbers([outcome.search[..., FLOOR] for outcome in outcomes]),
        numbers([outcome.search[..., CONVERSION] for outcome in outcomes]),
        starts([outcome.leaf_count for outcome in outcomes]),
        numbers([outcome.bound for outcome in outcomes]).reshape(-1, 2),
        starts([outcome.term_count for outcome in outcomes]),
        numbers([outcome.terms.weight for outcome in outcomes]),
        starts([np.diff(outcome.terms.first_link) for outcome in outcomes]),
        np.concatenate([np.zeros(0, np.int64), *(outcome.terms.source for outcome in outcomes)]),
        numbers([outcome.terms.shift for outcome in outcomes]),
        numbers([outcome.offset for outcome in outcomes]),
    )
