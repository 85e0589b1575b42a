"""Kernels are compiled ahead of need by workers and by those who wait, and a line shows it."""

import io
import itertools
import sys
import threading
import time

import pytest

from setcorr.kernels.jit import ahead, allowance, plan, progress
from setcorr.kernels.jit.decorators import kernel
from setcorr.parallel.team import Team

fcntl = pytest.importorskip("fcntl")
SMALL = ["relations.cheap_sweeps.publish", "taylor.products.sparse_product"]


def double(x):
    return 2 * x


def triple(x):
    return 3 * x


@pytest.fixture(autouse=True)
def fresh(monkeypatch, empty_cache):
    for name in ("_planned", "_untried", "_for_workers", "_workers"):
        monkeypatch.setattr(ahead, name, [])
    monkeypatch.setattr(allowance, "current", allowance.Allowance())


def test_a_worker_compiles_the_plan_with_the_keys_of_its_parent(empty_cache, monkeypatch):
    monkeypatch.setattr(plan, "following", lambda first: ["no.such_kernel", *SMALL])
    allowance.allow(2, 2**40, True)
    assert kernel(double)(2) == 4
    (worker,) = ahead._workers
    assert worker.wait(120) == 0
    for name in SMALL:
        usual, signature = plan.look_up(name)
        assert kernel(usual.py_func)._cache.read(signature)


def test_a_worker_ends_with_its_parent(empty_cache, monkeypatch):
    monkeypatch.setattr(plan, "following", lambda first: ["search.face_search.contract", *SMALL])
    allowance.allow(2, 2**40, True)
    assert kernel(double)(2) == 4
    ahead._workers[0].stdin.close()
    ahead._workers[0].wait(120)
    assert not list(empty_cache.glob("*/contract-*.nbc"))


def test_one_thread_or_little_memory_allows_no_worker(monkeypatch):
    monkeypatch.setenv("SETCORR_CORES", "4")
    for threads, megabytes, workers in [(None, 9000, 3), (1, 9000, 0), (None, 1500, 0)]:
        monkeypatch.setenv("SETCORR_MEMORY_MB", str(megabytes))
        Team(threads)
        assert allowance.current.workers == workers


def test_a_process_that_waits_for_a_kernel_compiles_another(empty_cache, monkeypatch):
    first = kernel(double)
    assert first(2) == 4
    next(empty_cache.rglob("*.nbc")).unlink()
    other = kernel(triple)
    with open(next(empty_cache.rglob("*.lock"))) as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        monkeypatch.setattr(plan, "following", lambda first: ["other"])
        monkeypatch.setattr(plan, "look_up", lambda _: lock.close() or (other, first.signatures[0]))
        assert kernel(double)(3) == 6
    assert other.signatures and len(list(empty_cache.rglob("*.nbc"))) == 2


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_terminal_has_a_live_line_and_a_log_a_few(monkeypatch, is_terminal):
    stream, looks, enough = io.StringIO(), itertools.count(1), threading.Event()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "__stderr__", stream)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)  # the notebook's test imports it
    for name, value in {"_SECONDS_BETWEEN_LOOKS": 0.001, "_spent": 60.0, "_logged": 0.0}.items():
        monkeypatch.setattr(progress, name, value)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 60)
    with progress.showing(lambda: (next(looks) > 3 and enough.set()) or "compiling it"):
        enough.wait(60)
    text = stream.getvalue()
    if is_terminal:
        assert text.count("\r\x1b[Kcompiling it, 6") > 3 and text.endswith("\r\x1b[K")
    else:
        assert text.startswith("compiling it, 6") and text.count("\n") == 1


def test_the_line_counts_the_kernels_that_are_ready(monkeypatch):
    monkeypatch.setattr(plan, "following", lambda first: SMALL)
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LOOKS", 0.001)
    usual, signature = plan.look_up(SMALL[1])
    kernel(usual.py_func).compile_if_unclaimed(signature)
    lines = []
    with progress.shown_by(lines.append), ahead.awaiting(double):
        while not lines:
            time.sleep(0.001)
    assert lines[0].startswith("compiling double: 1 of 2 kernels are ready, ") and lines[-1] == ""
