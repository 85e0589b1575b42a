"""Turn the signals that ask a job to end into a note that it reads between slabs."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGUSR1")
# A terminal and a launcher may both pass on one Ctrl-C.
_ECHO_SECONDS = 1.0


@contextmanager
def catching_signals(wanted: bool = True) -> Iterator[list[str]]:
    """Yields the names of the signals received so far. A second Ctrl-C interrupts at once."""
    received: list[str] = []
    first = 0.0

    def note(number: int, frame: object) -> None:
        nonlocal first
        first = first or time.monotonic()
        if number == signal.SIGINT and time.monotonic() > first + _ECHO_SECONDS:
            raise KeyboardInterrupt
        received.append(signal.Signals(number).name)

    possible = wanted and threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _NAMES if possible and hasattr(signal, name)]
    earlier = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
