"""The short cuts from statements to instructions give what Python gives, and leak nothing."""

import sys
from typing import NamedTuple

import numpy as np
import pytest

from setcorr.kernels.jit.decorators import allocating, kernel, routine

pytestmark = pytest.mark.usefixtures("empty_cache")


class Pair(NamedTuple):
    table: np.ndarray
    flags: np.ndarray


def accesses(pair, at):
    table, flags = pair.table, pair.flags
    plane, row = table[at], table[1, at]
    table[at, 2, at], flags[at] = 7, plane[at, 1]
    return plane, row, plane.size, row[at] + table[0, at, 3] + len(row) * table.shape[1], flags[0]


def test_elements_and_rows_are_numpys():
    compiled = kernel(accesses)
    for at in (0, 1, -1, -2):
        ours, theirs = (Pair(np.arange(24.0).reshape(2, 3, 4), np.zeros(3, bool)) for _ in "ab")
        found, expected = (*compiled(ours, at), *ours), (*accesses(theirs, at), *theirs)
        for one, other in zip(found, expected, strict=True):
            np.testing.assert_array_equal(one, other, strict=True)


@routine
def counted(start, stop, step):
    total, last = 0, -99
    for last in range(start, stop):
        for inner in range(last):
            total += inner
    for down in range(stop, start, step):
        total = 3 * total + down
    return total, last


def test_loops_are_pythons():
    compiled = kernel(lambda start, stop, step: counted(start, stop, step))
    for given in [(0, 5, -1), (-3, 4, -2), (4, 4, 1), (6, 2, 3), (6, 2, -1), (2, 3, -5)]:
        assert compiled(*given) == counted(*given)
    with pytest.raises(ValueError, match="must not be zero"):
        compiled(0, 1, 0)


@allocating
def made(rows, columns):
    return np.zeros((rows, columns), np.int32), np.ones((rows, 2, columns)), np.ones(rows, np.bool_)


def test_new_arrays_are_numpys_and_an_impossible_size_is_refused():
    compiled = kernel(lambda rows, columns: made(rows, columns))
    for shape in [(3, 5), (0, 2)]:
        for ours, theirs in zip(compiled(*shape), made(*shape), strict=True):
            np.testing.assert_array_equal(ours, theirs, strict=True)
    for shape in [(-1, -1), (2**40, 2**40)]:
        with pytest.raises(ValueError, match="negative or too big"):
            compiled(*shape)
    with pytest.raises(MemoryError):
        compiled(2**30, 2**30)


def views(pair, count):
    own = Pair(np.ones((2, 2, 2)), pair.flags)
    row = pair.table[0]
    for turn in range(count):
        row = own.table[1] if turn % 2 else pair.table[1]
    return row, pair.table[0], own.table[0]


def test_an_array_lives_as_long_as_its_views_and_no_longer():
    compiled, pair = kernel(views), Pair(np.zeros((2, 2, 2)), np.zeros(1, bool))
    before = [sys.getrefcount(array) for array in pair]
    for count, of_argument in enumerate([2, 2, 1, 2]):
        found = compiled(pair, count)
        assert [view.base.refcount for view in found] == [2, of_argument, 3 - of_argument]
        del found
        assert [sys.getrefcount(array) for array in pair] == before
