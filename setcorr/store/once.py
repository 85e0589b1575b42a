"""Save from all ranks, or from any one, without their meeting: the first to come writes.

The others know its store by its stamp, which is a hash of what they would have written.
"""

import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from setcorr.errors import InputError
from setcorr.store import swap
from setcorr.store.reader import Store

_BEGAN = time.time()
_NAP, _SECONDS_FOR_OLD_TICKET = 0.02, 30.0
_saves: Counter[tuple[Path, str]] = Counter()


def write_once(
    path: str | os.PathLike[str], mark: str | None, write: Callable[[str | None], None]
) -> None:
    """Call `write` with a stamp, unless another process has made this same save.

    Args:
        mark: a hash of the content, or None if no other process may be saving it.
    """
    if mark is None:
        return write(None)
    target = swap.real_path(path)
    _saves[target, mark] += 1
    turn = _saves[target, mark]
    # Creating a file is atomic across nodes, where a lock may not be.
    ticket = target.parent / f".{target.name}.saving-{mark}"
    while True:
        _wait_for(ticket)
        if _is_saved(target, mark, turn):
            return None
        with suppress(OSError):  # `write` has the words for a folder that cannot be written
            target.parent.mkdir(parents=True, exist_ok=True)
        try:
            ticket.touch(exist_ok=False)
        except FileExistsError:
            continue
        except OSError:
            pass
        try:
            return None if _is_saved(target, mark, turn) else write(f"{mark}-{turn}")
        finally:
            swap.remove(ticket)


def _wait_for(ticket: Path) -> None:
    """One that is older than this process was most likely left by a job that was killed."""
    patience = time.monotonic() + _SECONDS_FOR_OLD_TICKET
    with suppress(OSError):
        while ticket.stat().st_mtime >= _BEGAN or time.monotonic() < patience:
            time.sleep(_NAP)
        ticket.unlink()


def _is_saved(target: Path, mark: str, turn: int) -> bool:
    with suppress(InputError, OSError, ValueError):
        store = Store(target)
        theirs, _, count = str(store.attributes.get("stamp")).partition("-")
        if theirs == mark and int(count) >= turn:
            return target.stat().st_mtime >= _BEGAN or store.verify() >= 0
    return False
