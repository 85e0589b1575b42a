"""The options that numba does not document: `_nrt`, `forceinline`, and a cache folder by kernel."""

import math
import re

import numba
import numpy as np
import pytest

from setcorr.kernels.jit.decorators import allocating, inline, kernel, routine, separate
from setcorr.kernels.jit.helpers import Helper


def ratio(a, b):
    return a / b


def test_a_kernel_is_cached_in_a_folder_of_its_own(empty_cache):
    first, second = kernel(ratio), kernel(ratio)
    assert first(1.0, 0.0) == second(1.0, 0.0) == math.inf
    assert (len(first.stats.cache_misses), len(second.stats.cache_hits)) == (1, 1)
    assert len(list(empty_cache.glob("*/*.nbc"))) == 1


def test_only_an_allocating_helper_can_make_an_array():
    def caller_of(decorator):
        helper = decorator(lambda count: np.empty(count))
        return numba.njit(lambda count: len(helper(count)))

    assert caller_of(allocating)(3) == 3
    with pytest.raises(Exception, match="NRT|Only accept returning of array"):
        caller_of(routine)(3)


def test_an_inline_helper_leaves_no_call():
    @inline
    def merged(x):
        return 3 * x

    caller = numba.njit(lambda x: merged(x) + 1)
    assert caller(2) == 7
    assert not re.search(r"call .*6merged", caller.inspect_llvm(caller.signatures[0]))


@separate
@routine
def apart(row, at):
    return len(range(0, 5, at)) + row[at]


def calls_it(row, at):
    return apart(row, at)


def calls_it_too(row, at):
    return -apart(row, at)


def test_a_separate_helper_has_one_entry_and_its_callers_carry_its_code(empty_cache):
    first, second, row = kernel(calls_it), kernel(calls_it_too), np.arange(3.0)
    assert (first(row, 2), second(row, 2)) == (5, -5)
    (entry,) = empty_cache.glob("*/apart-*.nbc")
    for caller in (first, second):
        own, *others = reversed(caller.overloads[caller.signatures[0]].library.parts.values())
        assert [part.code in entry.read_bytes() for part in (own, *others)] == [False, True]
    with pytest.raises(ValueError, match="must not be zero"):
        second(row, 0)


def test_a_helper_is_compiled_once_whoever_calls_it_and_never_with_fastmath(monkeypatch):
    built, build = [], Helper._build
    monkeypatch.setattr(Helper, "_build", lambda *given: built.append(given[0]) or build(*given))
    lost = routine(lambda x, y: (x + y) - y)
    merged = inline(lambda x, y: lost(x, y))
    assert numba.njit(lambda x: lost(x, 1e30) + merged(x, 1e30), fastmath=True)(1.0) == 0
    assert len(built) == 2
