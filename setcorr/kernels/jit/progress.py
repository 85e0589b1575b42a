"""Show that kernels are being compiled: a live line on a terminal, and a few in a log."""

import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

Show = Callable[[str], None]
_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_LINES = 0.5, 5.0
_displays: list[Show] = []
_spent = _logged = 0.0


@contextmanager
def shown_by(display: Show) -> Iterator[None]:
    """Hand the line to a caller that has a display of its own, or wants none. '' ends it."""
    _displays.append(display)
    try:
        yield
    finally:
        _displays.remove(display)


@contextmanager
def showing(describe: Callable[[], str]) -> Iterator[None]:
    """The seconds count on from the last kernel's."""
    global _spent
    show = _displays[-1] if _displays else _overwrite if _is_terminal() else _log
    began, ended = time.monotonic() - _spent, threading.Event()

    def keep_showing() -> None:
        global _spent
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            _spent = time.monotonic() - began
            show(f"{describe()}, {_spent:.0f} s")

    thread = threading.Thread(target=keep_showing, name="setcorr", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
        _spent = time.monotonic() - began
        show("")


@functools.cache
def tell(message: str) -> None:
    """Say something, once."""
    _write(f"{_CLEAR * _is_terminal()}{message}\n")


_CLEAR = "\r\x1b[K"


def _overwrite(line: str) -> None:
    _write(_CLEAR + line)


def _log(line: str) -> None:
    global _logged
    if line and _spent >= _logged + _SECONDS_BETWEEN_LINES:
        _logged = _spent
        _write(f"{line}\n")


def _is_terminal() -> bool:
    with suppress(AttributeError, ValueError):
        return bool(_stream().isatty())
    return False


def _write(text: str) -> None:
    with suppress(AttributeError, OSError, ValueError):
        _stream().write(text)
        _stream().flush()


def _stream() -> Any:
    """Past any redirection, so that callers who capture messages see the same on every run."""
    return sys.stderr if "ipykernel" in sys.modules else sys.__stderr__
