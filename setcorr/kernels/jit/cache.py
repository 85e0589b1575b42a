"""Where the kernels' machine code is kept, and how processes that start together share it."""

import functools
import gc
import hashlib
import os
import pickle
import secrets
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PATIENCE = 180.0  # seconds; the largest kernel takes about a fifth of this


@functools.cache
def cache_root() -> Path:
    """The first folder that can be written, so that a read-only installation still caches."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    candidates = [
        os.environ.get("NUMBA_CACHE_DIR"),
        Path(__file__).parents[1] / "__pycache__",
        Path(user_cache) / "setcorr",
    ]
    for folder in map(Path, filter(None, candidates)):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    with suppress(OSError):
        return _private_folder()
    return folder


def _private_folder() -> Path:
    """A lasting folder among the temporary ones. It holds code, so no other user may write it."""
    with suppress(OSError, AttributeError):
        folder = Path(tempfile.gettempdir()) / f"setcorr-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and status.st_mode & 0o077 == 0:
            return folder
    return Path(tempfile.mkdtemp(prefix="setcorr-"))


def compiling_once(dispatcher: Any, folder: Path) -> Any:
    """Cache a kernel in a folder. A process that misses waits for any that is compiling it."""
    if not hasattr(dispatcher, "_cache"):
        return dispatcher
    compile_, entries = dispatcher.compile, _Entries(dispatcher.py_func, folder)

    def compile_and_unlock(signature: Any) -> Any:
        with global_compiler_lock, entries.held:
            return compile_(signature)

    dispatcher.compile, dispatcher._cache = compile_and_unlock, entries
    return dispatcher


class _Entries:
    """In place of numba's cache, whose index may pair one processor with another's code when two
    nodes write at once. Here a file is named by all that its code depends on, and has a checksum.
    """

    def __init__(self, function: Any, folder: Path) -> None:
        self._function, self.cache_path, self.held = function, str(folder), ExitStack()

    def load_overload(self, signature: Any, context: Any) -> Any:
        key = self._key(signature, context.codegen())
        if (found := self._read(key)) is None:
            self.held.enter_context(_locked(self._path(key).with_suffix(".lock")))
            if (found := self._read(key)) is None:
                _announce()
                self.held.enter_context(_collecting_seldom())
                return None
        rtsys.initialize(context)  # all that stored code needs, of what numba loads to compile
        return CompileResult._rebuild(context, *found)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # they are addresses in this process
            return
        key = self._key(signature, compiled.codegen)
        content, path = dumps((key, compiled._reduce())), self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(draft, path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            _tell(
                f"Notice: compiled kernels cannot be kept in {cache_root()} ({error.strerror}), so "
                "each run compiles them again. Set NUMBA_CACHE_DIR to a folder with room."
            )

    def flush(self) -> None:
        """An entry cannot go stale."""

    def _key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """The folder's name has the sources' fingerprint."""
        closure = [cell.cell_contents for cell in self._function.__closure__ or ()]
        code = self._function.__code__.co_code + dumps(closure)
        tools = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        return signature, codegen.magic_tuple(), tools, hashlib.sha256(code).hexdigest()

    def _path(self, key: tuple[Any, ...]) -> Path:
        mark = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return Path(self.cache_path, f"{self._function.__name__}-{mark}.nbc")

    def _read(self, key: tuple[Any, ...]) -> Any:
        """None if the entry is missing or damaged, and it is then compiled again."""
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                own, reduced = pickle.loads(content[32:])
                return reduced if own == key else None
        return None


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would often go through."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """This only saves work. Without locks, or if the holder is stuck, each compiles for itself."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            path.parent.mkdir(parents=True, exist_ok=True)
            file, patience = stack.enter_context(open(path, "ab")), time.monotonic() + _PATIENCE
            while time.monotonic() < patience:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
        yield


def _announce() -> None:
    _tell(f"Compiling kernels, once for this installation, into {cache_root()}")


@functools.cache
def _tell(message: str) -> None:
    # Past any redirection, so that callers who capture messages see the same on every run.
    with suppress(OSError):
        print(message, file=sys.stderr if "ipykernel" in sys.modules else sys.__stderr__)
