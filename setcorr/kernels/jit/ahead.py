"""Compile the kernels that a run will need, before it asks, on the cores that would be idle.

When a run's first kernel is missing, worker processes go through the others in `plan.toml`. So does
a rank that waits for another. The cache's locks deal out the work, and its files return it.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from setcorr.kernels.jit import allowance, cache, plan, progress

_WORKER = "from setcorr.kernels.jit.ahead import work; work()"
_planned: list[str] = []
_untried: list[str] = []
_for_workers: list[str] = []
_workers: list[subprocess.Popen[bytes]] = []  # each ends when its pipe is closed


@contextmanager
def awaiting(function: Callable[..., Any]) -> Iterator[None]:
    """Around the compiling of a kernel that this process needs now, or the wait for it."""
    name = plan.name_of(function)
    if name not in _planned and (run := plan.following(name)):
        _planned[:] = _untried[:] = _for_workers[:] = run
    if name in _untried:
        _untried.remove(name)

    def describe() -> str:
        ready = f": {sum(map(_is_ready, _planned))} of {len(_planned)} kernels are ready"
        return f"compiling {function.__name__}{ready if _planned else ''}"

    with progress.showing(describe) if allowance.current.speaks else nullcontext():
        yield


def start_workers() -> None:
    """New interpreters, as a fork is unsafe beside threads and MPI. They end with this process."""
    missing = [name for name in _for_workers if not _is_ready(name)]
    _for_workers.clear()
    if not sys.executable or getattr(sys, "frozen", False):
        return
    places = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    places |= {"NUMBA_CACHE_DIR": str(cache.cache_root()), "OPENBLAS_NUM_THREADS": "1"}
    for _ in range(min(allowance.current.workers, len(missing) - 1)):
        with suppress(OSError):
            worker = subprocess.Popen(
                [sys.executable, "-P", "-c", _WORKER, *missing],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | places,
            )
            _workers.append(worker)
            threading.Thread(target=worker.wait, name="setcorr", daemon=True).start()


def compile_next() -> bool:
    """Whether there was one left to try."""
    if not _untried:
        return False
    # A plan that is out of date costs only time: whoever needs the kernel compiles it.
    with suppress(Exception):
        kernel, signature = plan.look_up(_untried.pop(0))
        kernel.compile_if_unclaimed(signature)
    return True


def work() -> None:
    """A worker's whole life."""

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    _untried[:] = sys.argv[1:]
    while compile_next():
        pass
    os._exit(0)


def _is_ready(name: str) -> bool:
    """For some processor, at least."""
    module, _, function = name.rpartition(".")
    return any(cache.folder_of(f"kernels.{module}").glob(f"{function}-*.nbc"))
