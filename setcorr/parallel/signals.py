"""Turn the signals that ask a job to end into a note that it reads between slabs."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from setcorr.parallel.launcher import is_worker

_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1")
# A terminal and a launcher may both pass on one Ctrl-C.
_ECHO_SECONDS = 1.0
# The handlers that have been set aside, the latest last.
_earlier: list[dict[int, Any]] = []


@contextmanager
def catching_signals(
    wanted: bool = True, tell: Callable[[str], None] = lambda name: None
) -> Iterator[list[str]]:
    """Yields the names of the signals received so far. A second Ctrl-C interrupts at once.

    A pool ends its workers by SIGTERM and waits for them, so in a worker that is only put off.
    """
    received: list[str] = []
    first = 0.0

    def note(number: int, frame: object) -> None:
        nonlocal first
        first = first or time.monotonic()
        if number == signal.SIGINT and time.monotonic() > first + _ECHO_SECONDS:
            raise KeyboardInterrupt
        received.append(signal.Signals(number).name)
        if len(received) == 1:
            tell(received[0])

    if not (wanted and threading.current_thread() is threading.main_thread()):
        yield received
        return
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    _earlier.append({number: signal.signal(number, note) for number in numbers})
    depth = len(_earlier) - 1
    try:
        yield received
    finally:
        _restore(depth)
        if "SIGTERM" in received and is_worker():
            signal.raise_signal(signal.SIGTERM)


def _restore(depth: int = 0) -> None:
    while len(_earlier) > depth:
        for number, handler in _earlier.pop().items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore)
