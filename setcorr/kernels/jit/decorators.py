"""How kernels are compiled. Only a kernel can call a helper, whose indices are never negative."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from setcorr.kernels.jit.cache import BOUNDS_CHECKED as BOUNDS_CHECKED
from setcorr.kernels.jit.dispatchers import compiling_once
from setcorr.kernels.jit.helpers import Helper, Style

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """A kernel that Python calls: cached on disk, free to allocate, and run without the GIL."""
    # Never fastmath: the error bounds rely on each operation being rounded as written.
    jit: Any = numba.njit
    compiled = jit(nogil=True, error_model="numpy", fastmath=False, no_cfunc_wrapper=True)(function)
    return cast(Function, compiling_once(compiled))


def routine(function: Function) -> Function:
    """A kernel's helper. It cannot allocate, so passing it arrays counts no references."""
    return _helper(function, Style())


def inline(function: Function) -> Function:
    """A routine that is merged into its callers, so that their loops vectorise."""
    return _helper(function, Style(attribute="alwaysinline"))


def scalar(function: Function) -> Function:
    """A routine whose loops are too short to gain from unrolling or vectors."""
    return _helper(function, Style(attribute="optsize"))


def lanewise(function: Function) -> Function:
    """A routine whose loops run over lanes, kept whole so that they vectorise whoever calls it."""
    return _helper(function, Style(attribute="noinline"))


def allocating(function: Function) -> Function:
    """A kernel's helper that makes arrays."""
    return _helper(function, Style(allocates=True, attribute="optsize"))


def separate(helper: Function) -> Function:
    """Above one of the others, for a large helper that several kernels call.

    It gets machine code of its own, which is cached, in place of a copy in each of them.
    """
    return _helper(helper, cast(Any, helper)._numba_type_.style._replace(is_separate=True))


def _helper(function: Function, style: Style) -> Function:
    cast(Any, function)._numba_type_ = Helper(function, style)
    return function
