"""One writer to an output. The system holds the lock, so it ends with a job that is killed."""

import os
import socket
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from setcorr.errors import InputError, SetcorrError, SetcorrWarning
from setcorr.store import swap

# A launcher may return before the system has cleared away the ranks that it killed.
DYING_SECONDS = 3.0


@contextmanager
def claim(path: str | os.PathLike[str], force: bool = False) -> Iterator[Path]:
    """Refuse an output that is taken or may not be written; else hold it, and yield its path."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    lock = target.parent / f".{target.name}.lock"
    # A running job's checkpoint also exists, but that is not the thing to say about it.
    if not os.path.exists(lock):
        swap.check_output(path, force)
    with ExitStack() as held:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            is_locked = held.enter_context(_locked(lock, str(path)))
        except OSError as error:
            raise SetcorrError(
                f"cannot write {path}: {error.strerror}. Free some space, or choose another folder."
            ) from None
        swap.check_output(path, force)
        if is_locked:
            swap.remove_drafts(target)
        yield target


@contextmanager
def _locked(lock: Path, name: str) -> Iterator[bool]:
    deadline = time.monotonic() + DYING_SECONDS
    while True:
        with open(lock, "a+b", buffering=0) as file:
            try:
                is_locked = _try_lock(file.fileno(), name)
            except BlockingIOError:
                if time.monotonic() < deadline:
                    time.sleep(0.02)
                    continue
                file.seek(0)
                holder = file.read(200).decode(errors="replace") or "just starting"
                raise InputError(
                    f"another job is writing {name} ({holder}). Wait for it to end, or choose "
                    "another name."
                ) from None
            if not _is_at(file.fileno(), lock):
                continue  # its last holder removed it meanwhile
            try:
                with suppress(OSError):
                    file.truncate(0)
                    file.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
                yield is_locked
            finally:
                swap.remove(lock)
            return


def _try_lock(descriptor: int, name: str) -> bool:
    try:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        message = f"the file system of {name} has no locks, so a second job there is not refused."
        warnings.warn(message, SetcorrWarning, stacklevel=2)
        return False
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
