"""Where the kernels' machine code is kept, and how processes that start together share it."""

import functools
import gc
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite
import numba
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from setcorr.kernels.jit.fingerprint import fingerprint
from setcorr.kernels.jit.linking import MachineLibrary, Part
from setcorr.kernels.jit.progress import tell as _tell
from setcorr.model.compile import tape

_PATIENCE = 180.0  # seconds; the largest kernel takes about a tenth of this
_CONFIG: Any = numba.config
BOUNDS_CHECKED = bool(_CONFIG.BOUNDSCHECK)
# Loading a model imports these, so their file may have changed by the time of a fingerprint.
_TAPE = tape.Tape._fields, [item for item in vars(tape).items() if type(item[1]) is int]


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


def folder_of(module: str) -> Path:
    """Named by the module's sources, and by the settings that change its code."""
    module = module.removeprefix("setcorr.")
    checked = "-checked" if BOUNDS_CHECKED else ""
    level = "" if _CONFIG.OPT == 3 else f"-O{int(_CONFIG.OPT)}"
    return cache_root() / f"{module}-{fingerprint(module)}{checked}{level}"


class Entry(NamedTuple):
    callee: Any  # numba's description of the function
    parts: dict[str, Part]
    can_raise: bool

    def library(self) -> MachineLibrary:
        return MachineLibrary.load(cpu_target.target_context.codegen(), self.parts, self.can_raise)


class Entries:
    """A function's files, one for each signature.

    numba's cache has an index, which may pair one processor with another's code when two nodes
    write at once. Here a file is named by all that its code depends on, and has a checksum.

    Attributes:
        held: to be closed once the function is found or kept.
        is_claimed: whether this process holds the lock that makes others wait for its code.
    """

    def __init__(self, function: Any, folder: Path | None = None) -> None:
        self.function, self.folder = function, folder or folder_of(function.__module__)
        self.held, self.is_claimed = ExitStack(), False

    def find(self, signature: Any, meanwhile: Callable[[], bool] = bool) -> Entry | None:
        """None if this process is to compile it. `meanwhile` says whether it found other work.

        Locks only save work. Without them, or if the holder is stuck, each compiles for itself.
        """
        if found := self.read(signature):
            return found
        patience = _PATIENCE
        with suppress(ImportError, OSError):
            while not self._lock(signature) and patience > 0:
                if not meanwhile():
                    time.sleep(0.05)
                    patience -= 0.05
        if not (found := self.read(signature)):
            _announce()
            self.held.enter_context(_collecting_seldom())
        return found

    def claim(self, signature: Any) -> bool:
        """Whether it is missing and no other process is compiling it; this one then must."""
        with suppress(ImportError, OSError):
            if not self.read(signature) and self._lock(signature) and not self.read(signature):
                self.held.enter_context(_collecting_seldom())
                return True
        return False

    def read(self, signature: Any) -> Entry | None:
        """None if the entry is missing or damaged, and it is then compiled again."""
        key = self._key(signature)
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                own, entry = pickle.loads(content[32:])
                return entry if own == key else None
        return None

    def keep(self, signature: Any, callee: Any, library: MachineLibrary) -> None:
        if library.has_dynamic_globals:  # they are addresses in this process
            return
        key = self._key(signature)
        callee.typemap = callee.calltypes = None  # large, and of no more use
        content = dumps((key, Entry(callee, library.parts, library.can_raise)))
        path = self._path(key)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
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

    def _lock(self, signature: Any) -> bool:
        import fcntl

        self.folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack, suppress(BlockingIOError):
            path = self._path(self._key(signature)).with_suffix(".lock")
            fcntl.flock(stack.enter_context(open(path, "ab")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.held.push(stack.pop_all())
            self.held.callback(setattr, self, "is_claimed", False)
            self.is_claimed = True
        return self.is_claimed

    def _key(self, signature: Any) -> tuple[Any, ...]:
        closure = [cell.cell_contents for cell in self.function.__closure__ or ()]
        code = self.function.__code__.co_code + dumps(closure) + repr(_TAPE).encode()
        tools = numba.__version__, llvmlite.__version__, sys.implementation.cache_tag
        processor = cpu_target.target_context.codegen().magic_tuple()
        return signature, processor, tools, hashlib.sha256(code).hexdigest()

    def _path(self, key: tuple[Any, ...]) -> Path:
        mark = hashlib.sha256(repr(key).encode()).hexdigest()[:24]
        return self.folder / f"{self.function.__name__}-{mark}.nbc"


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would often go through."""
    usual = gc.get_threshold()
    gc.set_threshold(100_000, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _announce() -> None:
    _tell(f"Compiling kernels, once for this installation, into {cache_root()}")
