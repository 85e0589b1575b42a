"""The ranks and threads that share a job. Callers make no MPI calls of their own."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from setcorr.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
_LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")


@cache
def _world() -> Any:
    """MPI's communicator, or None when no launcher started several processes."""
    launched = next((int(os.environ[key]) for key in _LAUNCHER_SIZES if key in os.environ), 1)
    if launched == 1:
        return None
    from mpi4py import MPI

    return MPI.COMM_WORLD


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="setcorr")


class Team:
    """Every rank must make the same calls in the same order. `alone` ignores the other ranks."""

    def __init__(self, threads: int | None = None, alone: bool = False) -> None:
        if threads is not None and threads < 1:
            raise InputError(f"threads is {threads}. Ask for 1 or more.")
        self._world = None if alone else _world()
        self.rank: int = self._world.rank if self._world else 0
        self.size: int = self._world.size if self._world else 1
        self.threads = threads or (1 if _world() else os.cpu_count() or 1)

    @property
    def leads(self) -> bool:
        """Whether this is the rank that prints and writes."""
        return self.rank == 0

    def on_threads(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """Do the tasks on this rank's threads; the outcomes are in the tasks' order."""
        if self.threads == 1 or len(tasks) < 2:
            return [work(task) for task in tasks]
        return list(_pool(self.threads).map(work, tasks))

    def map(self, work: Callable[[Task], Outcome], tasks: Sequence[Task]) -> list[Outcome]:
        """Deal the tasks out to ranks and threads; every rank gets every outcome, in order."""
        shares = self.gather(self.on_threads(work, tasks[self.rank :: self.size]))
        return [shares[index % self.size][index // self.size] for index in range(len(tasks))]

    def gather(self, value: Outcome) -> list[Outcome]:
        """Every rank's value, on every rank."""
        return self._world.allgather(value) if self._world else [value]

    def on_leader(self, work: Callable[[], Outcome]) -> Outcome:
        """Do the work on one rank; all get its outcome, or its exception."""
        if not self._world:
            return work()
        outcome: Any = None
        failure = None
        if self.leads:
            try:
                outcome = work()
            except Exception as error:
                failure = error
        outcome, failure = self._world.bcast((outcome, failure))
        if failure is not None:
            raise failure
        return outcome

    def concatenate(self, mine: NDArray[Any], counts: Sequence[int]) -> NDArray[Any]:
        """The ranks' flat arrays end to end; `counts` holds their lengths."""
        if not self._world:
            return mine
        whole = np.empty(sum(counts), mine.dtype)
        self._world.Allgatherv(mine, (whole, counts))
        return whole
