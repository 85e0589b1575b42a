"""How kernels are compiled. Only a kernel can call a helper, whose indices are never negative."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from setcorr.kernels.jit import cache
from setcorr.kernels.jit.fingerprint import fingerprint
from setcorr.kernels.jit.pipelines import Compact, LinkOnly, Whole

Function = TypeVar("Function", bound=Callable[..., Any])
_CONFIG: Any = numba.config
BOUNDS_CHECKED = bool(_CONFIG.BOUNDSCHECK)


def kernel(function: Function) -> Function:
    """A kernel that Python calls: cached on disk, free to allocate, and run without the GIL."""
    module = function.__module__.removeprefix("setcorr.")
    folder = cache.cache_root() / f"{module}-{fingerprint(module)}{_variant()}"
    # Never fastmath: the error bounds rely on each operation being rounded as written.
    jit: Any = numba.njit
    compiled = jit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    return cast(Function, cache.compiling_once(compiled, folder))


def routine(function: Function) -> Function:
    """A kernel's helper. It cannot allocate, so passing it arrays counts no references."""
    return _helper(function, LinkOnly, _nrt=False)


def inline(function: Function) -> Function:
    """A routine that is merged into its callers, so that their loops vectorise."""
    return _helper(function, LinkOnly, _nrt=False, forceinline=True)


def scalar(function: Function) -> Function:
    """A routine whose loops are too short to gain from unrolling or vectors."""
    return _helper(function, Compact, _nrt=False)


def lanewise(function: Function) -> Function:
    """A routine whose loops run over lanes, kept whole so that they vectorise whoever calls it."""
    return _helper(function, Whole, _nrt=False)


def allocating(function: Function) -> Function:
    """A kernel's helper that makes arrays."""
    return _helper(function, Compact, _nrt=True)


def _helper(function: Function, pipeline: type[LinkOnly], **options: bool) -> Function:
    options.setdefault("forceinline", False)  # else a helper takes its caller's setting
    register = register_jitable(
        error_model="numpy", no_cfunc_wrapper=True, pipeline_class=pipeline, **options
    )
    return cast(Function, register(function))


def _variant() -> str:
    """The settings that change a kernel's code."""
    checked = "-checked" if BOUNDS_CHECKED else ""
    return checked + ("" if _CONFIG.OPT == 3 else f"-O{int(_CONFIG.OPT)}")
