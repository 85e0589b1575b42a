"""Cheap sweeps: iterate the linear relations of one full sweep until they have little left."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from setcorr.kernels.relations.cheap_sweeps import cheap_sweep, publish
from setcorr.kernels.relations.stream import Stream
from setcorr.model.compile.tape import Floats, Integers
from setcorr.parallel.team import Team
from setcorr.sets import tuning
from setcorr.sets.cover.cover import Cover


class Patience(NamedTuple):
    sweeps: int
    notable: float  # go on while faces fall by this share of their tile's width


class _Run(NamedTuple):
    """Searches that one kernel call serves."""

    stream: Floats
    searches: Integers
    targets: Integers  # by search: its row among all faces
    lowered: Floats


@dataclass
class _Block:
    data: Floats
    used: int = 0
    searches: list[Integers] = field(default_factory=list)


class Relations:
    """A rank's streams. A thread writes its slabs' end to end in a block, so none is copied.

    The part of a block that is never written takes no memory.

    Attributes:
        tiles: those of the whole set, which decide the room that each gets.
    """

    def __init__(self, slabs: int, kept: bool, tiles: int = 1) -> None:
        self._slabs, self._kept, self.tiles = slabs, kept, tiles
        self._blocks: list[_Block] = []
        self._open: dict[int, _Block] = {}

    @property
    def numbers(self) -> int:
        return sum(block.used for block in self._blocks)

    def stream(self, room: int) -> Stream:
        """Room for the next slab of this thread."""
        if not self._kept:
            return Stream(np.empty(0), np.zeros(1, np.int64))
        block = self._open.get(threading.get_ident())
        if block is None or block.used + room > len(block.data):
            spare = min(room * (self._slabs - 1), tuning.STREAM_BLOCK)
            block = self._open[threading.get_ident()] = _Block(np.empty(room + spare))
            self._blocks.append(block)
        return Stream(block.data[block.used : block.used + room], np.zeros(1, np.int64))

    def keep(self, stream: Stream, first: int, places: Integers) -> None:
        """`places` holds, by tile from `first` and by face, its search in the stream or -1."""
        if self._kept:
            block, (tile, face) = self._open[threading.get_ident()], np.nonzero(places >= 0)
            at = block.used + places[tile, face]
            block.searches.append(np.column_stack([first + tile, face, at]))
            block.used += int(stream.used[0])

    def runs(self, cover: Cover, threads: int, rows: Integers | None = None) -> list[_Run]:
        """`rows` has the cover's row for each tile that was swept, if those differ."""
        total, runs = self.numbers, []
        length = max(total // (threads * tuning.RUNS_PER_THREAD), tuning.STREAM_WORTH_A_THREAD)
        for block in (block for block in self._blocks if block.searches):
            parts = max(round(block.used / length), 1) if threads > 1 else 1
            for searches in np.array_split(np.concatenate(block.searches), parts):
                searches[:, 0] = searches[:, 0] if rows is None else rows[searches[:, 0]]
                targets = searches[:, 0] * len(cover.directions) + searches[:, 1]
                lowered = np.empty((len(searches), cover.states + 1))
                runs.append(_Run(block.data, searches, targets, lowered))
        return runs

    def release(self) -> None:
        self._blocks.clear()
        self._open.clear()

    @property
    def is_worth_threads(self) -> bool:
        return self.numbers >= 2 * tuning.STREAM_WORTH_A_THREAD


def reuse_relations(
    cover: Cover,
    relations: Relations,
    patience: Patience,
    team: Team,
    rows: Integers | None = None,
    refresh: Callable[[Floats], None] = lambda _: None,
) -> int:
    """Lower the cover's faces in place, and return the number of sweeps.

    The swept tiles are the cover's `rows`, by default all. `refresh` brings other ranks' faces.
    """
    if patience.sweeps == 0:
        return 0
    runs = relations.runs(cover, team.threads, rows)
    (searches,) = team.total(sum(len(run.searches) for run in runs))
    each = team.on_threads if relations.is_worth_threads else lambda work, runs: [*map(work, runs)]

    def lower(run: _Run) -> int:
        tiles = (cover.faces, cover.lower, cover.upper)
        return cheap_sweep(run.stream, run.searches, *tiles, run.lowered, patience.notable)

    for sweeps in range(1, patience.sweeps + 1):
        refresh(cover.faces)
        # No face is written until all have been worked out from the last sweep's.
        fallen = sum(each(lower, runs))
        each(lambda run: publish(run.lowered.reshape(-1), run.targets, cover.faces), runs)
        (moved,) = team.total(fallen)
        if moved <= tuning.STRAGGLERS * searches * (sweeps >= tuning.WAIT_FOR_STRAGGLERS):
            return sweeps
    return patience.sweeps
