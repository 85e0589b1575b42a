"""What the ranks of a node share: arrays in segments of memory, and a queue of tasks."""

import math
import threading
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from setcorr.former_names import forwarder
from setcorr.parallel.segments import shared_segment
from setcorr.parallel.world import World

_SMALLEST_WINDOW, _WORTH_FREEING = 1 << 16, 1 << 20
# MPI counts in 32 bits, so longer messages go in parts.
LONGEST_MESSAGE = 1 << 30
_SHORT_MESSAGE = 1 << 13


@dataclass(eq=False)
class _Window:
    segment: Any
    size: int
    user: Callable[[], object] = lambda: None  # the array over it, while that lives


class ComputeNode:
    """Every method but `next_task` must be called by all of the node's ranks."""

    def __init__(self, world: World) -> None:
        self._world, self._ranks = world, world.node
        self._windows: list[_Window] = []
        self._lock, self._turn = threading.Lock(), 0
        self._counters = world.mpi.Win.Allocate_shared(
            16 * (self._ranks.rank == 0), 1, comm=self._ranks
        )
        self._counters.Lock_all()
        self._counts = np.frombuffer(self._counters.Shared_query(0)[0], np.int64, 2)
        if self._ranks.rank == 0:
            self._counts[:] = 0
        self.meet()

    def meet(self) -> None:
        """Wait for the node's ranks; what each wrote is then seen by all."""
        self.fence()
        self._world.wait(self._ranks.Ibarrier())
        self.fence()

    def fence(self) -> None:
        self._counters.Sync()

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """One array for the node. Its window is used again once every rank has dropped it."""
        count = math.prod(shape)
        window = self._window_for(max(count * np.dtype(dtype).itemsize, _SMALLEST_WINDOW))
        flat = np.frombuffer(window.segment, dtype, count)
        window.user = weakref.ref(flat)  # every view keeps `flat` alive, as its base
        return flat.reshape(shape)

    def holds(self, array: NDArray[Any]) -> bool:
        return array.base is not None and any(w.user() is array.base for w in self._windows)

    def release(self) -> None:
        """Use no window again. One that an array still needs is freed with that array."""
        self._windows.clear()

    def next_task(self) -> int:
        """0, 1, 2 and so on, each to one caller on the node."""
        one, taken = np.ones(1, np.int64), np.empty(1, np.int64)
        with self._lock:
            self._counters.Fetch_and_op(one, taken, 0, 8 * self._turn)
            self._counters.Flush(0)
        return int(taken[0])

    def restart_tasks(self) -> None:
        """Call once all ranks have finished taking. Counters alternate, so none need wait."""
        if self._ranks.rank == 0:
            self._counts[self._turn] = 0
        self._turn = 1 - self._turn

    def _window_for(self, size: int) -> _Window:
        idle = np.array([window.user() is None for window in self._windows] + [True], np.uint8)
        mpi = self._world.mpi
        self._world.wait(self._ranks.Iallreduce(mpi.IN_PLACE, idle, mpi.MIN))
        spare = [window for window, free in zip(self._windows, idle, strict=False) if free]
        for window in spare:
            if size <= window.size <= max(1.25 * size, _WORTH_FREEING):
                return window
        for window in spare:
            if window.size > _WORTH_FREEING or window.size < size:
                self._windows.remove(window)
        self._windows.append(_Window(shared_segment(self._world, size), size))
        return self._windows[-1]


@cache
def node_of(world: World) -> ComputeNode:
    return ComputeNode(world)


def join(world: World, ranks: Any, mine: NDArray[Any]) -> NDArray[Any]:
    """The arrays of a communicator's ranks end to end along their first axis, however long."""
    lengths = np.empty(ranks.size, np.int64)
    world.wait(ranks.Iallgather(np.array([len(mine)], np.int64), lengths))
    whole = np.empty((lengths.sum(), *mine.shape[1:]), mine.dtype)
    sizes = lengths * (mine.itemsize * math.prod(mine.shape[1:]))
    starts, received = np.cumsum(sizes) - sizes, whole.reshape(-1).view(np.uint8)
    sent = np.ascontiguousarray(mine).reshape(-1).view(np.uint8)
    for first in range(0, len(received), LONGEST_MESSAGE):
        part = received[first : first + LONGEST_MESSAGE]
        begins, ends = (np.clip(at - first, 0, len(part)) for at in (starts, starts + sizes))
        skipped = max(first - starts[ranks.rank], 0)
        own = sent[skipped : skipped + (ends - begins)[ranks.rank]]
        layout = part, ((ends - begins).tolist(), begins.tolist())
        # A long message moves only while MPI is called, and all ranks have arrived by now.
        if len(part) > _SHORT_MESSAGE:
            ranks.Allgatherv(own, layout)
        else:
            world.wait(ranks.Iallgatherv(own, layout))
    return whole


def swap(
    world: World, sent: Mapping[int, NDArray[Any]], wanted: Mapping[int, NDArray[Any]]
) -> None:
    """Contiguous arrays to and from other ranks, however long. MPI keeps their parts in order."""
    requests = [
        post(data[first : first + LONGEST_MESSAGE], rank)
        for post, arrays in ((world.everyone.Irecv, wanted), (world.everyone.Isend, sent))
        for rank, array in arrays.items()
        for data in [array.reshape(-1).view(np.uint8)]
        for first in range(0, len(data), LONGEST_MESSAGE)
    ]
    for request in requests:
        world.wait(request)


__getattr__ = forwarder(__name__)
