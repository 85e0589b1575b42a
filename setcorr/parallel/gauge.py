"""How much memory is left, measured as a run goes."""

import math
import mmap
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from setcorr.parallel import launcher

PROGRAM_BYTES = 250 * 2**20
# The rest is for what is allocated between two looks, and for saving.
USABLE = 0.85
_MACHINE_RESERVE = 0.02
_SECONDS_BETWEEN_LOOKS = 0.02


class Gauge:
    """Watches a node's memory from one of its ranks, and takes the others to be like it.

    Attributes:
        reached: the limit that was about to be passed, from the first time that one was.
    """

    def __init__(self, limit: float, ranks: int) -> None:
        self._limit, self._ranks = limit, ranks
        self._first, self._looked = _resident(), 0.0
        self.reached: float | None = None

    def is_short(self, wanted: float = 0.0) -> bool:
        """Whether so many more bytes on the node would be too many."""
        if self.reached is None and (wanted or time.monotonic() > self._looked):
            self._looked = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            spare, limit = min(self._spares())
            self.reached = limit if spare < wanted else self.reached
        return self.reached is not None

    def _spares(self) -> Iterator[tuple[float, float]]:
        """Under each limit, the bytes left. A control group counts the job's other processes."""
        own, shared = (now - first for now, first in zip(_resident(), self._first, strict=True))
        used = self._ranks * (min(sum(self._first), PROGRAM_BYTES) + own) + shared
        yield USABLE * self._limit - used, self._limit
        for group, limit in launcher.memory_groups():
            counts = _counts(group / "memory.stat")
            # The cache of files is left out, since the system gives it up when asked.
            held = sum(counts.get(key, 0) for key in ("anon", "total_rss"))
            yield USABLE * limit - held - counts.get("total_shmem", counts.get("shmem", 0)), limit
        machine = _counts(Path("/proc/meminfo"))
        total, left = machine.get("MemTotal:", 0), machine.get("MemAvailable:", math.inf)
        yield 1024 * (left + machine.get("SwapFree:", 0) - _MACHINE_RESERVE * total), 1024 * total


def _resident() -> tuple[int, int]:
    """This process's own bytes, and those of the files and segments that it shares."""
    with suppress(OSError):
        resident, shared = map(int, Path("/proc/self/statm").read_bytes().split()[1:3])
        return (resident - shared) * mmap.PAGESIZE, shared * mmap.PAGESIZE
    if sys.platform == "darwin":
        import resource

        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, 0
    return 0, 0


def _counts(table: Path) -> dict[str, int]:
    with suppress(OSError, ValueError, IndexError):
        return {row[0]: int(row[1]) for row in map(str.split, table.read_text().splitlines())}
    return {}
