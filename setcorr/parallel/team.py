"""The ranks and threads that share a job. Callers make no MPI calls of their own."""

import copy
import itertools
import math
import operator
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from setcorr.errors import InputError, SetcorrError, SetcorrWarning
from setcorr.kernels.jit.allowance import allow
from setcorr.parallel import launcher
from setcorr.parallel.background import in_background
from setcorr.parallel.gauge import Gauge
from setcorr.parallel.node import join, node_of, swap
from setcorr.parallel.starting import telling_if_late
from setcorr.parallel.world import World, started_world, world

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
# Work on a block of this many numbers stays in the cache, and is worth a thread.
_BLOCK = 1 << 16
_SECONDS_BETWEEN_LOOKS = 0.05
# Bytes: less is not worth a look at the gauge; and more is not worth a copy on each rank of a node.
_SMALL, _LARGE = 1 << 23, 1 << 28
# Not empty while this rank does work that the others do not.
_apart: list[None] = []


class Stopped(Exception):
    """Raised on every rank together, when one was asked to stop."""


def _never() -> bool:
    return False


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="setcorr")


if hasattr(os, "register_at_fork"):
    # A fork has none of the threads, so its tasks would queue for ever.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _attempt(work: Callable[[], Outcome]) -> tuple[Outcome | None, Exception | None]:
    """The outcome of one rank's work, or a failure that the others should learn of."""
    _apart.append(None)
    try:
        return work(), None
    except (SetcorrError, OSError, MemoryError, Stopped) as error:
        return None, error
    finally:
        _apart.pop()


class Team:
    """Every rank must make the same calls in the same order.

    It has the ranks of `comm`, or else all. One that is `alone`, or is made inside work that one
    rank does, ignores the other ranks, and does not start MPI.

    Attributes:
        should_stop: asked while `watched` work runs, and by `total`.
        halt: one number, which kernels read. It is set from when `should_stop` says so, until
            `Stopped` is raised.
        gauge: if there is one, the team also stops when memory runs short.
        received: the bytes that this rank has got by routes and reductions.
    """

    def __init__(self, threads: int | None = None, alone: bool = False, comm: Any = None) -> None:
        if threads is not None and not (isinstance(threads, int | np.integer) and threads >= 1):
            raise InputError(f"threads is {threads!r}. Ask for a whole number, 1 or more.")
        self._world = joined = None if alone or _apart else world(comm)
        everyone = joined or started_world()
        self._node = node_of(joined) if joined else None
        self.rank: int = joined.rank if joined else 0
        self.size: int = joined.size if joined else 1
        self.nodes: int = joined.nodes if joined else 1
        self.node_rank: int = joined.node.rank if joined else 0
        self.node_size: int = joined.node.size if joined else 1
        self._neighbours = self.node_size  # even while they work apart, they take memory together
        self.should_stop: Callable[[], bool] = _never
        self.gauge: Gauge | None = None
        self.halt = np.zeros(1, np.int64)
        self.received = 0
        cores = everyone.cores if everyone else launcher.own_cores([launcher.allowed_cores()])
        self.threads = int(min(threads or cores, cores))
        if not alone and not launcher.is_worker():
            allow(self.threads, self.node_memory / self.node_size, launcher.speaks())
        if threads is not None and threads > cores:
            message = f"{threads} threads were asked for, but this process has cores for {cores}."
            warnings.warn(message, SetcorrWarning, stacklevel=2)
        if joined:
            _check_thread_level(joined)

    @property
    def leads(self) -> bool:
        """Whether this is the rank that prints and writes."""
        return self.rank == 0

    @property
    def node_memory(self) -> float:
        if self._world:
            return self._world.memory
        return launcher.memory_bytes() / launcher.ranks_here()

    def assemble(self) -> None:
        """Wait for all ranks at the start of a call, and say so if that takes long."""
        if self._world:
            with telling_if_late(self._world.mpi.COMM_WORLD.rank):
                self._world.wait(self._world.everyone.Ibarrier())

    def on_threads(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """Do the tasks on this rank's threads; the outcomes are in the tasks' order."""
        if self.threads == 1 or len(tasks) < 2:
            return [work(task) for task in tasks]
        done = self._drain(work, tasks, itertools.count().__next__, lambda: False)
        return [done[index] for index in range(len(tasks))]

    def watched(self, work: Callable[[], Outcome]) -> Outcome:
        """Do work whose kernels read `halt`, and set that when the team should stop."""
        future = in_background(work)
        try:
            while not wait([future], _SECONDS_BETWEEN_LOOKS).done:
                self.halt[0] |= self._is_asked_to_stop()
        except BaseException:
            self.halt[0] = 1
            wait([future])
            raise
        return future.result()

    def each_for_itself(self, steps: Iterable[Outcome]) -> list[Outcome]:
        """Every rank works through the same steps, which change nothing and call on no team.

        A stop leaves the step in hand to finish by itself, so it takes hold at once.
        """
        abandoned: list[None] = []
        future = in_background(lambda: [*itertools.takewhile(lambda _: not abandoned, steps)])
        try:
            while self.total(not wait([future], _SECONDS_BETWEEN_LOOKS).done)[0]:
                pass
        finally:
            abandoned.append(None)
        return future.result()

    def map(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """Deal the tasks out to ranks and threads; every rank gets every outcome, in order."""
        shares = self.on_each(lambda: self.on_threads(work, tasks[self.rank :: self.size]))
        return [shares[index % self.size][index // self.size] for index in range(len(tasks))]

    def deal(
        self, work: Callable[[Task], Outcome], tasks: Sequence[Task], brief: bool = False
    ) -> dict[int, Outcome]:
        """Do each task once; a rank gets the outcomes of those it did, by their index.

        Nodes take turns, and within a node whichever thread is free takes the next task.
        Tasks that are `brief` are stopped only between them, which saves a thread to watch them.
        """
        watched = operator.call if brief else self.watched
        if not (self._world and self._node and _may_use_threads(self._world)):
            take = itertools.count(self.rank, self.size).__next__
            done = watched(lambda: self._drain(work, tasks, take, self._is_stopping))
            self.total()
            return done
        node, ranks = self._node, self._world.node_ranks

        def take_turn() -> int:
            turn, place = divmod(node.next_task(), len(ranks))
            return turn * self.size + ranks[place]

        done = watched(lambda: self._drain(work, tasks, take_turn, self._is_stopping))
        try:
            self.total()
        finally:
            node.restart_tasks()
        return done

    def total(self, *counts: int) -> list[int]:
        """Each count summed over the ranks. Raises `Stopped` if any of them should stop."""
        sums = [*counts, self._is_stopping()]
        if self._node:
            self._node.fence()
            sums = self.summed(np.array(sums, np.int64)).tolist()
            self._node.fence()
        if sums.pop():
            self.halt[0] = 0
            raise Stopped
        return sums

    def summed(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """Over the ranks. They are whole numbers, so the order of the sum does not matter."""
        return self._reduced(counts, "SUM")

    def highest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each value's largest over the ranks. None may be NaN."""
        return self._reduced(values, "MAX")

    def _reduced(self, values: NDArray[Any], operation: str) -> NDArray[Any]:
        if not self._world:
            return values
        world, values = self._world, np.array(values, order="C")
        reduction = getattr(world.mpi, operation)
        world.wait(world.everyone.Iallreduce(world.mpi.IN_PLACE, values, reduction))
        self.received += values.nbytes
        return values

    def announce(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """Given a count for each rank, the count that each rank has for this one."""
        if not self._world:
            return counts
        theirs = np.empty_like(counts)
        self._world.wait(self._world.everyone.Ialltoall(counts, theirs))
        self.received += theirs.nbytes
        return theirs

    def swap(self, sent: Mapping[int, NDArray[Any]], wanted: Mapping[int, NDArray[Any]]) -> None:
        """Send contiguous arrays to other ranks, and fill those that others send to this one."""
        if self._world:
            swap(self._world, sent, wanted)
            self.received += sum(array.nbytes for array in wanted.values())

    def apart(self, work: Callable[["Team"], Outcome]) -> Outcome:
        """Each rank does work of its own, as a team by itself. If one stops or fails, all do."""
        if not self._world:
            return work(self)
        alone = copy.copy(self)
        alone._world, alone._node, alone.rank, alone.node_rank = None, None, 0, 0
        alone.size = alone.nodes = alone.node_size = 1
        outcome, failure = _attempt(lambda: work(alone))
        if self.summed(np.array([failure is not None], np.int64))[0]:
            self.halt[0] = 0
            raise next(filter(None, self.gather(failure)))
        return cast(Outcome, outcome)

    def pause(self) -> None:
        """Raise `Stopped` on every rank if one should stop. It is free if nothing can stop them."""
        if self.should_stop is not _never:
            self.total()

    def pause_apart(self) -> None:
        """Within `on_each` or `on_leader`, end the work on every rank if this one should stop."""
        if self._is_asked_to_stop():
            raise Stopped

    def require_room(self, on_node: float, on_rank: float = 0.0) -> None:
        """Raise `Stopped` on every rank if some node has no room for so many more bytes."""
        if self.gauge and on_node + on_rank > _SMALL:  # alike on nodes of any size
            self.gauge.is_short(on_node + on_rank * self._neighbours)
            self.total()

    def watched_apart(self, work: Callable[[], Outcome]) -> Outcome:
        """As `pause_apart` throughout some work that changes nothing, and is left to finish."""
        future = in_background(work)
        while not wait([future], _SECONDS_BETWEEN_LOOKS).done:
            self.pause_apart()
        return future.result()

    def gather(self, value: Outcome) -> list[Outcome]:
        """Every rank's value, on every rank."""
        if not self._world:
            return [value]
        self._world.wait(self._world.everyone.Ibarrier())
        return self._world.objects.allgather(value)

    def on_each(self, work: Callable[[], Outcome]) -> list[Outcome]:
        """Do the work on every rank; all get every outcome, or the first rank's failure."""
        if not self._world:
            return [work()]
        outcomes, failures = zip(*self.gather(_attempt(work)), strict=True)
        for failure in filter(None, failures):
            raise failure
        return list(outcomes)

    def on_leader(self, work: Callable[[], Outcome]) -> Outcome:
        """Do the work on one rank; all get its outcome, or its failure."""
        outcomes: list[Any] = self.on_each(work if self.leads else lambda: None)
        return outcomes[0]

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """An array that the ranks of a node share."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        self.require_room(*((size, 0) if self._node else (0, size)))
        return self._node.empty(shape, dtype) if self._node else np.empty(shape, dtype)

    def kept(self, array: NDArray[Any]) -> NDArray[Any]:
        """For a result, which a script may keep by the thousand: a small one leaves its window."""
        return array.copy() if self._node and array.nbytes * self.node_size < _LARGE else array

    def release(self) -> None:
        """Give back the shared memory that no array needs. Every rank calls this."""
        if self._node:
            self._node.release()

    def is_shared(self, array: NDArray[Any]) -> bool:
        return self._node is None or self._node.holds(array)

    def meet(self) -> None:
        """Wait until the node's ranks have all written to their shared arrays."""
        if self._node:
            self._node.meet()

    def over_rows(self, work: Callable[[slice], object], shape: tuple[int, ...]) -> None:
        """On each node, do the work once on every block of an array's rows."""
        step = max(_BLOCK // max(math.prod(shape[1:]), 1), 1)
        blocks = [slice(first, min(first + step, shape[0])) for first in range(0, shape[0], step)]
        self.on_threads(work, blocks[self.node_rank :: self.node_size])
        self.meet()

    def build(
        self, shape: tuple[int, ...], dtype: DTypeLike, values: Callable[[slice], Any]
    ) -> NDArray[Any]:
        """A shared array, from a function that gives its rows."""
        array = self.empty(shape, dtype)
        self.over_rows(lambda rows: array.__setitem__(rows, values(rows)), shape)
        return array

    def copy(self, array: NDArray[Any]) -> NDArray[Any]:
        return self.build(array.shape, array.dtype, array.__getitem__)

    def spread(self, array: NDArray[Any], changed: NDArray[np.bool_]) -> None:
        """Send the rows that a node changed to the other nodes, and clear their marks."""
        self.meet()
        if self._world and self.node_rank < self._world.rails:
            rail, rails = self._world.rail, self._world.rails
            first, last = (len(array) * (self.node_rank + end) // rails for end in (0, 1))
            rows = first + np.flatnonzero(changed[first:last])
            changed[rows] = False
            values = join(self._world, rail, array[rows])
            array[join(self._world, rail, rows)] = values
        self.meet()

    def _is_stopping(self) -> bool:
        return bool(self.halt[0]) or self._is_asked_to_stop()

    def _is_asked_to_stop(self) -> bool:
        return self.should_stop() or bool(self.gauge and self.gauge.is_short())

    def _drain(
        self,
        work: Callable[[Task], Outcome],
        tasks: Sequence[Task],
        take: Callable[[], int],
        should_stop: Callable[[], bool],
    ) -> dict[int, Outcome]:
        """Every thread, this one too, takes tasks until none is left or one has failed."""
        done: dict[int, Outcome] = {}
        failed: list[None] = []

        def keep_working() -> None:
            try:
                while not (failed or should_stop()) and (index := take()) < len(tasks):
                    done[index] = work(tasks[index])
            except BaseException:
                failed.append(None)
                raise

        count = min(self.threads, len(tasks)) - 1
        others = [_pool(self.threads - 1).submit(keep_working) for _ in range(count)]
        try:
            keep_working()
        finally:
            # One that has not started is not needed, and may be queued behind this very call.
            others = [other for other in others if not other.cancel()]
            if others:
                wait(others)
        for other in others:
            other.result()
        return done


@cache
def lone_team() -> Team:
    """One thread that nothing stops, for a measure of what is all at hand."""
    return Team(1, alone=True)


def _may_use_threads(ranks: World) -> bool:
    """Whether any thread may call MPI, one at a time."""
    return bool(ranks.thread_level >= ranks.mpi.THREAD_SERIALIZED)


def _check_thread_level(ranks: World) -> None:
    if _may_use_threads(ranks):
        return
    level = "funneled" if ranks.thread_level == ranks.mpi.THREAD_FUNNELED else "single"
    cause = f"MPI was started with the thread level '{level}'"
    remedy = "Set mpi4py.rc.thread_level = 'serialized' before MPI is imported."
    if not ranks.mpi.Is_thread_main():
        raise InputError(f"{cause}, so only the main thread may share work. {remedy}")
    if ranks.rank == 0:
        message = f"{cause}, so the ranks take tasks in fixed turns, which is slower. {remedy}"
        warnings.warn(message, SetcorrWarning, stacklevel=3)
