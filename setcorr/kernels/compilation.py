"""How kernels are compiled, and where the machine code is kept."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from setcorr\.(kernels\.[\w.]+|model\.graph) import", re.MULTILINE)
# Never fastmath: the error bounds rely on each operation being rounded as written.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """A kernel that Python calls: cached on disk, and free to allocate."""
    return _compile(function, cache=True)


def routine(function: Function) -> Function:
    """A kernel's helper. It cannot allocate, so passing it arrays counts no references."""
    return _compile(function, cache=True, _nrt=False)


def inline(function: Function) -> Function:
    """A small helper that is merged into its callers, so that their loops vectorise."""
    return _compile(function, forceinline=True, _nrt=False, no_cpython_wrapper=False)


@functools.cache
def cache_root() -> Path:
    """The first folder that can be written, so that a read-only installation still caches."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    candidates = [
        os.environ.get("NUMBA_CACHE_DIR"),
        _PACKAGE / "kernels" / "__pycache__",
        Path(user_cache) / "setcorr",
    ]
    for folder in map(Path, filter(None, candidates)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return Path(tempfile.mkdtemp(prefix="setcorr-"))


@functools.cache
def _fingerprint(module: str) -> str:
    """numba notices a change to a kernel's own file only; this covers what it imports too."""
    source = (_PACKAGE / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8")
    imported = [_fingerprint(name) for name in _IMPORT.findall(source)]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:16]


def _compile(function: Function, **options: bool) -> Function:
    module = function.__module__.removeprefix("setcorr.")
    config: Any = numba.config
    users_choice = config.CACHE_DIR
    config.CACHE_DIR = str(cache_root() / f"{module}-{_fingerprint(module)}")
    try:
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
    finally:
        config.CACHE_DIR = users_choice
