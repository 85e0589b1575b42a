"""What users' scripts do under a launcher, on three ranks. Each part checks itself."""

import os
import sys
import time
import warnings
from multiprocessing import get_context
from pathlib import Path

import mpi4py
import pytest

mpi4py.rc.thread_level = os.environ.get("THREAD_LEVEL", "multiple")
from mpi4py import MPI  # noqa: E402

import setcorr  # noqa: E402
from setcorr.parallel import agreement, node, starting, world  # noqa: E402

EVERYONE = MPI.COMM_WORLD
RANK = EVERYONE.rank
MODEL, GRID = setcorr.load_model("brock_mirman"), {"k": 8}


def solved(model=MODEL, **options):
    return setcorr.solve(model, GRID, **{"verdicts": False, "max_sweeps": 3} | options)


def bits(result):
    return result.cells.lower.tobytes() + result.engine.arrays["faces"].tobytes()


def with_beta(beta):
    return MODEL.with_parameters(beta=beta)


def some_ranks_alone():
    """First, since nothing may need the others before they have ever met."""
    if RANK == 1:
        policy = setcorr.solve_policy(MODEL, comm=MPI.COMM_SELF)
        assert policy.at({"k": 0.2})["m"] > 0
        assert solved(comm="self").at({"k": 0.2}, names=["c"])
    assert world.started_world() is None


def groups():
    freed = EVERYONE.Split(RANK // 2)
    joined = world.world(freed)
    freed.Free()
    group, own = EVERYONE.Split(RANK // 2), with_beta(0.95 - 0.01 * (RANK // 2))
    assert world.world(group) is joined  # or a loop would use up MPI's communicators
    assert bits(solved(own, comm=group)) == bits(solved(own, comm="self"))
    policy = setcorr.solve_policy(own, comm=group)
    assert setcorr.prove(own, policy, width=1e-3, comm=group).covers({"k": 0.2})
    with pytest.raises(setcorr.InputError, match="Give a communicator"):
        solved(comm=MPI.COMM_NULL)


def differing_work():
    own = with_beta(0.9 if RANK == 2 else 0.95)
    for call in (solved, setcorr.solve_policy, setcorr.prove):
        with pytest.raises(setcorr.InputError, match="beta is 0.95 on rank 0 and 0.9 on rank 2"):
            call(own)
    calls = {
        "grid.k is 8 on rank 0 and 9": lambda: setcorr.solve(MODEL, {"k": 8 + RANK}),
        "output is": lambda: solved(output=f"{RANK}.zarr"),
        "the call is": lambda: (setcorr.prove if RANK else solved)(MODEL),
        "policy is": lambda: setcorr.prove(MODEL, lambda state, shock: {"m": 2.0 + RANK}),
        "go on from is": lambda: solved(start=solved(comm="self", max_sweeps=1 + RANK)),
    }
    for words, call in calls.items():
        with pytest.raises(setcorr.InputError, match=words):
            call()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(agreement, "_release", lambda: f"0.{RANK}")
        with pytest.raises(setcorr.InputError, match='setcorr is "0.0" on rank 0 and "0.1"'):
            solved()
    assert not list(Path().glob("*.zarr"))


def differing_processors():
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        patch.setattr(agreement, "_rounding", lambda: str(RANK // 2))
        result = solved(verdicts=True, max_sweeps=None)
        with pytest.raises(setcorr.InputError, match="round differently"):
            setcorr.prove(MODEL)
    assert result.proof is None and result.status == "converged"
    assert RANK or "gives no verdicts" in str(said[0].message)


def late_rank():
    starting.SECONDS_TO_MEET = 0.1
    EVERYONE.Barrier()
    time.sleep(1.0 * (RANK > 0))
    solved()
    starting.SECONDS_TO_MEET = 100.0


def saving():
    policy = setcorr.solve_policy(MODEL)
    proof = setcorr.prove(MODEL, policy, width=1e-3)
    for name, thing in {"set": solved(), "policy": policy, "proof": proof}.items():
        if RANK < 2:
            thing.save(f"{name}_{RANK}.zarr")
        thing.save(f"{name}.zarr")
        assert type(setcorr.open(f"{name}.zarr")) is type(thing)
        with pytest.raises(setcorr.InputError, match="exists"):
            thing.save(f"{name}.zarr")
        EVERYONE.Barrier()
        thing.save(f"{name}.zarr", force=True)
    EVERYONE.Barrier()
    setcorr.Proof(MODEL.replace(name="other"), proof.sheets, proof.claims).save("proof.zarr", True)
    assert setcorr.open("proof.zarr").model.name == "other"
    setcorr.open("set.zarr").save("copy.zip")
    with pytest.raises(setcorr.InputError, match="exists"):
        solved().save("set.zarr")
    EVERYONE.Barrier()
    assert len(list(Path().iterdir())) == 10


def many_results():
    model, files = setcorr.load_model("new_keynesian"), len(os.listdir("/dev/fd"))
    pair = EVERYONE.Split(RANK // 2)
    if RANK < 2:
        kept = [setcorr.solve(model, verdicts=False, max_sweeps=1, comm=pair) for _ in range(300)]
        assert len({bits(result) for result in kept}) == 1
        assert not node.node_of(world.world(pair))._windows
        assert len(os.listdir("/dev/fd")) < files + 20
    world.world().wait(EVERYONE.Ibarrier())


def width_alone(_):
    return solved().width


def workers_of_a_rank():
    if RANK == 0:
        with get_context("fork").Pool(1) as pool:
            assert pool.map(width_alone, [0]) == [solved(comm="self").width]


def after_finalising():
    from setcorr.parallel import team

    team._LARGE = 0  # as for a set that stays in shared memory
    result = solved()
    MPI.Finalize()
    result.save("late.zarr")
    assert bits(setcorr.open("late.zarr")) == bits(result) == bits(solved())


def low_thread_level():
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        assert bits(solved(threads=2)) == bits(solved(comm="self"))
    assert RANK or "thread level 'funneled'" in str(said[0].message)


def finalising_early():
    solved()
    MPI.Finalize() if RANK else solved()


for part in sys.argv[1:]:
    globals()[part]()
    print(f"{part} checked\n", end="", flush=True)
