"""Memory that the ranks of a node share. It is the system's and not MPI's, so it outlives MPI."""

import mmap
import os
import secrets
import shutil
import sys
import tempfile
from typing import Any

import numpy as np

from setcorr.errors import SetcorrError
from setcorr.parallel.world import World

FOLDER = "/dev/shm" if os.path.isdir("/dev/shm") else tempfile.gettempdir()


def shared_segment(world: World, size: int) -> Any:
    """A buffer that all ranks of a node see. It is freed once the last has dropped it."""
    ranks = world.node
    if ranks.size == 1:
        return np.empty(size, np.uint8).data
    agreed = np.array([secrets.randbits(63), shutil.disk_usage(FOLDER).free], np.int64)
    world.wait(ranks.Ibcast(agreed))
    name, free = f"setcorr-{agreed[0]:x}", agreed[1]
    if sys.platform == "win32":
        return mmap.mmap(-1, size, name)
    if free < size:  # a segment that outgrew its file system would end in a bus error
        raise SetcorrError(
            f"{FOLDER} has no room for {size / 2**20:,.0f} MiB more of the set. "
            "Enlarge it (in Docker, with --shm-size), or run one rank a node, with threads."
        )
    path = os.path.join(FOLDER, name)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
    try:
        world.wait(ranks.Ibarrier())
        # At once, so that a job that is killed leaves nothing behind.
        if ranks.rank == 0:
            os.unlink(path)
            os.ftruncate(descriptor, size)
        world.wait(ranks.Ibarrier())
        return mmap.mmap(descriptor, size)
    finally:
        os.close(descriptor)
