"""The changed compiler. Were its hooks ignored, all would still work, but many times slower."""

import re

import numba
import numpy as np
import pytest
from numba.core.codegen import CPUCodeLibrary
from numba.core.registry import cpu_target

from setcorr.kernels.jit.decorators import lanewise, routine, scalar

INTERNALS = ["_optimize_final_module", "_optimize_functions", "_get_module_for_linking"]
INTERNALS += ["_final_module", "_shared_module", "_linking_libraries", "_finalized"]


@pytest.mark.parametrize("name", INTERNALS)
def test_a_library_has_the_internals_that_are_used(name):
    assert hasattr(cpu_target.target_context.codegen().create_library("probe"), name)


def test_only_the_caller_is_optimised(monkeypatch):
    optimised, optimise = [], CPUCodeLibrary._optimize_final_module

    def watched(library):
        optimised.append(library.name)
        optimise(library)

    @routine
    def helper(x):
        return 3 * x

    @numba.njit
    def caller(x):
        return helper(x) + 1

    monkeypatch.setattr(CPUCodeLibrary, "_optimize_final_module", watched)
    assert caller(2) == 7
    names = {name.rpartition(".")[2] for name in optimised}
    assert "caller" in names and "helper" not in names


def test_a_helper_gets_its_pipelines_attribute(monkeypatch):
    linked, link = {}, CPUCodeLibrary.add_linking_library

    def watched(library, other):
        linked[other.name] = other
        link(library, other)

    @scalar
    def short(x):
        return 3 * x

    @lanewise
    def whole(x):
        return 5 * x

    monkeypatch.setattr(CPUCodeLibrary, "add_linking_library", watched)
    assert numba.njit(lambda x: short(x) + whole(x))(2) == 16
    for name, attribute in {"short": "optsize", "whole": "noinline"}.items():
        code = str(linked[name]._get_module_for_linking())
        assert re.search(rf"^attributes .*\b{attribute}\b", code, re.MULTILINE)


def test_a_helpers_index_never_counts_from_the_end():
    """Index -1 is then the element before the view, which here lies in the same array."""

    @routine
    def swap(row, table, index):
        row[index], table[0, index] = table[0, index], row[index]

    row, table = np.array([1.0, 2, 3]), np.array([[4.0, 5], [6, 7]])
    numba.njit(lambda *arguments: swap(*arguments))(row[1:], table[1:], -1)
    assert row.tolist() == [5, 2, 3] and table.tolist() == [[4, 1], [6, 7]]
