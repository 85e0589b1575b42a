"""The plan names the kernels that runs call, with the types that they are called with."""

import json
import sys

import pytest
from launching import run

from setcorr.kernels.jit import plan

# Prints the kernels in the order of their first calls, with their types and their tuples' types.
SCRIPT = """
import json, sys, setcorr
from setcorr.kernels.jit import dispatchers, plan
load, kernels, tuples = dispatchers._KernelEntries.load_overload, [], {}
def note(kinds):
    for kind in (kind for kind in kinds if hasattr(kind, "instance_class")):
        tuples[kind.instance_class.__name__] = note(kind)
    return plan.spelled(kinds)
def noted(self, signature, context):
    kernels.append([plan.name_of(self.function), note(signature)])
    return load(self, signature, context)
dispatchers._KernelEntries.load_overload = noted
setcorr.solve(setcorr.load_model("growth"), threads=1)
imported = [name for name in sys.modules if name in ("scipy.sparse", "scipy.linalg", "mpi4py")]
policy = len(kernels)
setcorr.solve_policy(setcorr.load_model("growth"), threads=1)
setcorr.solve(setcorr.load_model("money_olg"), threads=1)
setcorr.solve(setcorr.load_model("cash_in_advance"), {"k": 8}, threads=1)
print(json.dumps([kernels, policy, tuples, imported]))
"""


@pytest.fixture(scope="module")
def called(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    for _ in range(2):
        done = run([sys.executable, "-c", SCRIPT], folder)
        assert done.returncode == 0, done.stderr
        if "Compiling" not in done.stderr:  # compiling imports more
            break
    return json.loads(done.stdout)


def test_the_plan_has_the_types_that_runs_use(called):
    kernels, _, tuples, _ = called
    planned = {
        name: words for stage in plan._plan()["kernels"].values() for name, words in stage.items()
    }
    for name, (_, fields) in plan._plan()["tuples"].items():
        assert fields == tuples.get(name), f'in plan.toml, {name} has "{tuples.get(name)}"'
    for name, words in kernels:
        assert planned.get(name) == words, f'plan.toml needs "{name}" = "{words}"'
        assert plan.spelled(plan.look_up(name)[1]) == words
    assert planned.keys() == {name for name, _ in kernels}


def test_the_first_kernel_of_a_run_brings_on_the_others(called):
    kernels, policy, _, _ = called
    names = [name for name, _ in kernels]
    assert set(names[:policy]) <= set(plan.following(names[0]))
    assert {name for name in names if "point." in name} <= set(plan.following(names[policy]))


def test_a_small_solve_imports_neither_scipys_parts_nor_mpi(called):
    assert called[3] == []
