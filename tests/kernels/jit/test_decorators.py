"""The options that numba does not document: `_nrt`, `forceinline`, and a cache folder by kernel."""

import math
import re

import numba
import numpy as np
import pytest

from setcorr.kernels.jit.decorators import allocating, inline, kernel, routine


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
