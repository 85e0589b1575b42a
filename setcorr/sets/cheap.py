"""Cheap sweeps: iterate the linear relations of one full sweep until they have little left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from setcorr.kernels.relations import cheap_sweep, publish
from setcorr.model.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets.cover import Cover

_STREAM_WORTH_A_THREAD = 200_000
_STRAGGLERS, _WAIT_FOR_STRAGGLERS = 0.005, 40


class Patience(NamedTuple):
    sweeps: int
    notable: float  # go on while faces fall by this share of their piece's width


def reuse_relations(
    cover: Cover, mine: Sequence[tuple[int, Integers, Floats]], patience: Patience, team: Team
) -> int:
    """Lower the cover's faces in place, and return the number of sweeps.

    `mine` holds this rank's slabs: the first piece, the places of its searches, and its stream.
    """
    if patience.sweeps == 0:
        return 0
    stream, searches = _joined(mine)
    shares = team.gather(searches[:, 0] * len(cover.directions) + searches[:, 1])
    # A rank's message ends with a row that counts its faces that moved.
    targets = np.concatenate([np.append(share, -1) for share in shares])
    message = np.zeros((len(searches) + 1, cover.states + 1))
    sizes = [(len(share) + 1) * message.shape[1] for share in shares]
    threads = max(min(team.threads, len(stream) // _STREAM_WORTH_A_THREAD), 1)
    cuts = [len(searches) * part // threads for part in range(threads + 1)]
    runs = [slice(first, last) for first, last in zip(cuts, cuts[1:], strict=False)]

    def sweep_run(run: slice) -> int:
        pieces = (cover.faces, cover.lower, cover.upper)
        return cheap_sweep(stream, searches[run], *pieces, message[run], patience.notable)

    for sweeps in range(1, patience.sweeps + 1):
        message[-1, 0] = sum(team.on_threads(sweep_run, runs))
        moved = publish(team.concatenate(message.reshape(-1), sizes), targets, cover.faces)
        if moved <= _STRAGGLERS * len(targets) * (sweeps >= _WAIT_FOR_STRAGGLERS):
            return sweeps
    return patience.sweeps


def _joined(slabs: Sequence[tuple[int, Integers, Floats]]) -> tuple[Floats, Integers]:
    searches, length = [np.zeros((0, 3), np.int64)], 0
    for first, places, stream in slabs:
        piece, face = np.nonzero(places >= 0)
        searches.append(np.column_stack([first + piece, face, length + places[piece, face]]))
        length += len(stream)
    return np.concatenate([np.zeros(0), *(s for _, _, s in slabs)]), np.concatenate(searches)
